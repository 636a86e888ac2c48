//! The map as a small graph: its connected patches of one letter, and which of them touch.

use crate::options::{Alphabet, LetterId};
use crate::planner::request::PlanRequest;
use crate::world::{Cell, Move};

/// The patch that holds the start.
pub const START_PATCH: usize = 0;
const NO_PATCH: u32 = u32::MAX;

pub struct LetterPatch {
    pub letter: LetterId,
    /// The cell by which the patch was first entered.
    pub cell: Cell,
    /// The patches that a move from this one can arrive in, itself included.
    pub neighbours: Vec<usize>,
}

/// The patches that moves can reach from the start of `request`.
pub fn patches(request: &PlanRequest, alphabet: &Alphabet) -> Vec<LetterPatch> {
    let world = &*request.world;
    let grid = world.geometry();
    let (straight, diagonal): (Vec<Move>, Vec<Move>) =
        world.spec().motion.commands().partition(|it| it.length() == 1.0);
    let mut patch_of = vec![NO_PATCH; grid.cell_count()];
    let mut patches: Vec<LetterPatch> = Vec::new();
    // Within a patch, every cell must lead to every other. So each cell of a one-way zone is a patch of its own.
    let is_one_way = |cell| world.zone_dynamics(cell).is_one_way();
    // Cells of other patches, each with the patch from which it was seen.
    let mut borders = vec![(request.cell, START_PATCH)];
    while let Some((first, seen_from)) = borders.pop() {
        if patch_of[grid.offset(first)] == NO_PATCH {
            let patch = patches.len();
            let letter = alphabet.letter_at(world, first);
            let neighbours = vec![patch];
            patches.push(LetterPatch {
                letter,
                cell: first,
                neighbours,
            });
            patch_of[grid.offset(first)] = patch as u32;
            let mut inside = vec![first];
            while let Some(cell) = inside.pop() {
                let borders_before = borders.len();
                let mut enter = |neighbour: Cell, borders: &mut Vec<_>| {
                    if patch_of[grid.offset(neighbour)] == patch as u32 {
                        return;
                    }
                    if alphabet.letter_at(world, neighbour) == letter && !is_one_way(cell) && !is_one_way(neighbour) {
                        patch_of[grid.offset(neighbour)] = patch as u32;
                        inside.push(neighbour);
                    } else {
                        borders.push((neighbour, patch));
                    }
                };
                for neighbour in straight
                    .iter()
                    .filter(|&&command| !world.zone_dynamics(cell).bars(command))
                    .map(|&command| cell + command)
                    .filter(|&it| world.is_free(it))
                {
                    enter(neighbour, &mut borders);
                }
                // A diagonal move cuts no corner, so away from a border two straight moves lead to the same cell.
                if borders.len() > borders_before {
                    for neighbour in diagonal
                        .iter()
                        .filter_map(|&command| world.successor(cell, Some(command)))
                    {
                        enter(neighbour, &mut borders);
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
