//! The map as a small graph: its connected patches of one letter, and which of them touch.

use super::product::Product;
use crate::options::LetterId;

/// The patch that holds the start.
pub const START: usize = 0;
const UNSEEN: u32 = u32::MAX;

pub struct LetterPatch {
    pub letter: LetterId,
    /// The patches that a move from this one can arrive in, itself included.
    pub neighbours: Vec<usize>,
}

/// The patches that moves can reach from the product's start.
pub fn patches(product: &Product) -> Vec<LetterPatch> {
    let world = product.world();
    let grid = world.geometry();
    let mut patch_of = vec![UNSEEN; grid.area()];
    let mut patches: Vec<LetterPatch> = Vec::new();
    // Cells of other patches, each with the patch from which it was seen.
    let mut borders = vec![(product.request.cell, START)];
    while let Some((first, seen_from)) = borders.pop() {
        if patch_of[grid.offset(first)] == UNSEEN {
            let patch = patches.len();
            let letter = product.letter_at(first);
            let neighbours = vec![patch];
            patches.push(LetterPatch { letter, neighbours });
            patch_of[grid.offset(first)] = patch as u32;
            let mut inside = vec![first];
            while let Some(cell) = inside.pop() {
                let commands = world.spec().motion.commands();
                for near in commands.filter_map(|command| world.land(cell, Some(command))) {
                    if product.letter_at(near) != letter {
                        borders.push((near, patch));
                    } else if patch_of[grid.offset(near)] == UNSEEN {
                        patch_of[grid.offset(near)] = patch as u32;
                        inside.push(near);
                    }
                }
            }
        }
        patches[seen_from]
            .neighbours
            .push(patch_of[grid.offset(first)] as usize);
    }
    for patch in &mut patches {
        patch.neighbours.sort_unstable();
        patch.neighbours.dedup();
    }
    patches
}
