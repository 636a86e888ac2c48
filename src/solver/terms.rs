//! The coefficients of a backup where they differ from cell to cell: in zones, and near what an error can hit.

use std::sync::Arc;

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::discount::Discount;
use super::patch::PATCH_SIDE;
use super::stencil::Stencil;
use super::tiling::{Block, SIDE, Slot, Tile, Tiling};
use crate::world::{Cell, Exposure, Footing, Hazard, World};

/// The [`Stencil`] of each cell of a tile, as far as a zone can change it.
#[derive(Clone, Debug, Default)]
#[repr(C, align(64))]
pub struct Coefficients {
    pub straight: Block,
    pub diagonal: Block,
    pub slip: Block,
}

impl Coefficients {
    fn new<'a>(stencil_at: impl Fn(usize, usize) -> &'a Stencil) -> Self {
        let block =
            |pick: fn(&Stencil) -> f64| std::array::from_fn(|y| std::array::from_fn(|x| pick(stencil_at(x, y))));
        Self {
            straight: block(|stencil| stencil.straight),
            diagonal: block(|stencil| stencil.diagonal),
            slip: block(|stencil| stencil.slip),
        }
    }
}

/// The coefficients of every tile of a world.
#[derive(Debug)]
pub struct Zoning {
    /// The first are those of a tile outside all zones.
    distinct: Vec<Coefficients>,
    /// By slot, an index into `distinct`. Empty if there are no zones.
    of_slot: Vec<u32>,
}

impl Zoning {
    pub fn new(world: &World, tiling: &Tiling, discount: Discount) -> Self {
        let plain = Footing::plain(world.spec().motion);
        let plain_stencil = Stencil::new(&plain, discount);
        let mut zoning = Self {
            distinct: vec![Coefficients::new(|_, _| &plain_stencil)],
            of_slot: Vec::new(),
        };
        if !world.has_zones() {
            return zoning;
        }

        let footings = world.footings();
        let stencils: Vec<Stencil> = footings.iter().map(|footing| Stencil::new(footing, discount)).collect();
        // Tiles that lie wholly within one label set share their coefficients.
        let mut of_whole_set: Vec<Option<u32>> = footings
            .iter()
            .map(|footing| (*footing == plain).then_some(0))
            .collect();
        let is_plain: Vec<bool> = of_whole_set.iter().map(Option::is_some).collect();
        for tile in &tiling.tiles {
            let sets = label_sets(world, tile);
            let first = sets[0][0];
            let mut add = || {
                zoning.distinct.push(Coefficients::new(|x, y| &stencils[sets[y][x]]));
                zoning.distinct.len() as u32 - 1
            };
            let index = if sets.as_flattened().iter().all(|&set| set == first) {
                *of_whole_set[first].get_or_insert_with(add)
            } else if sets.as_flattened().iter().all(|&set| is_plain[set]) {
                0
            } else {
                add()
            };
            zoning.of_slot.push(index);
        }
        zoning
    }

    #[inline(always)]
    fn index(&self, slot: Slot) -> usize {
        self.of_slot.get(slot as usize).map_or(0, |&index| index as usize)
    }

    #[inline(always)]
    pub fn is_zoned(&self, slot: Slot) -> bool {
        self.index(slot) != 0
    }

    #[inline(always)]
    pub fn coefficients(&self, slot: Slot) -> &Coefficients {
        &self.distinct[self.index(slot)]
    }
}

/// The label set of each cell of `tile`, by row.
fn label_sets(world: &World, tile: &Tile) -> [[usize; SIDE]; SIDE] {
    let grid = world.geometry();
    let mut sets = [[0; SIDE]; SIDE];
    let rows = world.labeling().cells().chunks(grid.width).skip(tile.y as usize);
    for (sets, row) in sets.iter_mut().zip(rows) {
        for (set, &id) in sets.iter_mut().zip(&row[tile.x as usize..]) {
            *set = usize::from(id);
        }
    }
    sets
}

/// Row `y` of the hazard in and around `tile`, counted from the ring's bottom.
#[inline(always)]
fn hazard_row(hazard: &Hazard, tile: &Tile, y: usize) -> [f32; PATCH_SIDE] {
    hazard.run(Cell {
        x: tile.x - 1,
        y: tile.y - 1 + y as i32,
    })
}

/// Whether the hazard in and around `tile` differs between two exposures.
pub fn hazard_differs(one: &Exposure, other: &Exposure, tile: &Tile) -> bool {
    if one.hazard.as_ref().map(Arc::as_ptr) == other.hazard.as_ref().map(Arc::as_ptr) {
        return false;
    }
    let row = |exposure: &Exposure, y| match &exposure.hazard {
        Some(hazard) => hazard_row(hazard, tile, y),
        None => [0.0; PATCH_SIDE],
    };
    (0..PATCH_SIDE).any(|y| row(one, y) != row(other, y))
}

/// All that the backups of one tile need besides values. It is filled for each visit.
#[derive(Default)]
pub struct Terms {
    /// With [`Exposure::scale`] taken in.
    pub coefficients: Coefficients,
    /// One less the hazard, for the tile and its ring.
    pub clear: [[f64; PATCH_SIDE]; PATCH_SIDE],
}

impl Terms {
    #[inline(always)]
    pub fn fill<S: Simd>(&mut self, simd: S, zoned: &Coefficients, exposure: &Exposure, tile: &Tile) {
        let Some(hazard) = &exposure.hazard else {
            self.coefficients.clone_from(zoned);
            self.clear = [[1.0; PATCH_SIDE]; PATCH_SIDE];
            return;
        };
        for (y, clear) in self.clear.iter_mut().enumerate() {
            for (clear, chance) in clear.iter_mut().zip(hazard_row(hazard, tile, y)) {
                *clear = 1.0 - f64::from(chance);
            }
        }
        self.coefficients.slip = zoned.slip;
        for y in 0..SIDE {
            let clear = f64x8::from_slice(simd, &self.clear[y + 1][1..=SIDE]);
            let odds = f64x8::splat(simd, 1.0) / clear - 1.0;
            let straight =
                odds.mul_add(1.0 - exposure.straight_renewal, 1.0) * f64x8::from_slice(simd, &zoned.straight[y]);
            let diagonal =
                odds.mul_add(1.0 - exposure.diagonal_renewal, 1.0) * f64x8::from_slice(simd, &zoned.diagonal[y]);
            straight.store_slice(&mut self.coefficients.straight[y]);
            diagonal.store_slice(&mut self.coefficients.diagonal[y]);
        }
    }
}
