//! The coefficients of a backup where they differ from cell to cell: in zones, and near what an error can hit.

use std::sync::Arc;

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, mask64x8};

use super::patch::PATCH_SIDE;
use super::stencil::Stencil;
use super::tiling::{HEADINGS, SIDE, SOUTH_EDGE, Tile, TileIndex, TileValues, Tiling};
use crate::solver::discount::Discount;
use crate::world::{Cell, HazardMap, SurvivalModel, World, ZoneDynamics};

/// The [`Stencil`] of each cell of a tile, as far as a zone or a hazard can change it.
#[derive(Clone, Debug, Default)]
#[repr(C, align(64))]
pub struct Coefficients {
    pub straight: TileValues,
    pub diagonal: TileValues,
    pub slip: TileValues,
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
pub struct ZoneCoefficients {
    /// The first are those of a tile outside all zones.
    distinct: Vec<Coefficients>,
    /// By slot, an index into `distinct`. Empty if there are no zones.
    of_slot: Vec<u32>,
}

impl ZoneCoefficients {
    pub fn new(world: &World, tiling: &Tiling, discount: Discount) -> Self {
        let plain = ZoneDynamics::plain(world.spec().motion);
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
    fn index(&self, slot: TileIndex) -> usize {
        self.of_slot.get(slot as usize).map_or(0, |&index| index as usize)
    }

    #[inline(always)]
    pub fn is_zoned(&self, slot: TileIndex) -> bool {
        self.index(slot) != 0
    }

    #[inline(always)]
    pub fn coefficients(&self, slot: TileIndex) -> &Coefficients {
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
fn hazard_row(hazard: &HazardMap, tile: &Tile, y: usize) -> [f32; PATCH_SIDE] {
    hazard.run(Cell {
        x: tile.x - 1,
        y: tile.y - 1 + y as i32,
    })
}

/// Whether there is any hazard in or around `tile`.
pub fn has_hazard(hazard: &HazardMap, tile: &Tile) -> bool {
    // A fold has no early exit, so it compiles to vector code.
    let is_nonzero = |y| {
        hazard_row(hazard, tile, y)
            .iter()
            .fold(0, |any, chance| any | chance.to_bits())
            != 0
    };
    (0..PATCH_SIDE).any(is_nonzero)
}

/// Whether the hazard in and around `tile` differs between two exposures.
pub fn hazard_differs(one: &SurvivalModel, other: &SurvivalModel, tile: &Tile) -> bool {
    if one.hazard.as_ref().map(Arc::as_ptr) == other.hazard.as_ref().map(Arc::as_ptr) {
        return false;
    }
    let row = |exposure: &SurvivalModel, y| match &exposure.hazard {
        Some(hazard) => hazard_row(hazard, tile, y),
        None => [0.0; PATCH_SIDE],
    };
    (0..PATCH_SIDE).any(|y| row(one, y) != row(other, y))
}

/// What the backups of a tile in a zone or near a hazard need besides values. It is filled for each visit, which
/// makes several passes.
#[derive(Default)]
#[repr(C, align(64))]
pub struct TileTerms {
    /// With [`SurvivalModel::scale`] taken in.
    pub coefficients: Coefficients,
    /// One less the hazard.
    pub clear: TileValues,
    /// By row and heading, the lesser of that and of the same where the outcome lands. It is 0 where the outcome does
    /// not move the robot.
    pub passages: [[[f64; SIDE]; HEADINGS]; SIDE],
}

/// One less the hazard of the eight cells from `first` on.
#[inline(always)]
fn clear_run<S: Simd>(simd: S, hazard: Option<&HazardMap>, first: Cell) -> f64x8<S> {
    let one = f64x8::splat(simd, 1.0);
    match hazard {
        Some(hazard) => one - f64x8::load_array(simd, hazard.run(first).map(f64::from)),
        None => one,
    }
}

/// [`clear_run`] for row `y` of the map, from one cell west of `tile`, from the tile, and from one cell east.
#[inline(always)]
fn clear_runs<S: Simd>(simd: S, hazard: Option<&HazardMap>, tile: &Tile, y: i32) -> [f64x8<S>; 3] {
    [
        clear_run(simd, hazard, Cell { x: tile.x - 1, y }),
        clear_run(simd, hazard, Cell { x: tile.x, y }),
        clear_run(simd, hazard, Cell { x: tile.x + 1, y }),
    ]
}

impl TileTerms {
    #[inline(always)]
    pub fn fill<S: Simd>(&mut self, simd: S, zoned: &Coefficients, exposure: &SurvivalModel, tile: &Tile) {
        let hazard = exposure.hazard.as_deref();
        let zero = f64x8::splat(simd, 0.0);
        self.coefficients.slip = zoned.slip;
        let mut south = clear_runs(simd, hazard, tile, tile.y - 1);
        let mut row = clear_runs(simd, hazard, tile, tile.y);
        for y in 0..SIDE {
            let north = clear_runs(simd, hazard, tile, tile.y + y as i32 + 1);
            let own = row[1];
            own.store_slice(&mut self.clear[y]);
            let landed = [
                row[2], north[2], north[1], north[0], row[0], south[0], south[1], south[2],
            ];
            for (heading, passage) in self.passages[y].iter_mut().enumerate() {
                let moves = mask64x8::from_bitmask(simd, (tile.open[heading] >> (SIDE * y)) & SOUTH_EDGE);
                moves.select(own.min(landed[heading]), zero).store_slice(passage);
            }

            let odds = f64x8::splat(simd, 1.0) / own - 1.0;
            let straight = odds.mul_add(1.0 - exposure.straight_renewal, 1.0);
            let diagonal = odds.mul_add(1.0 - exposure.diagonal_renewal, 1.0);
            (straight * f64x8::from_slice(simd, &zoned.straight[y])).store_slice(&mut self.coefficients.straight[y]);
            (diagonal * f64x8::from_slice(simd, &zoned.diagonal[y])).store_slice(&mut self.coefficients.diagonal[y]);
            south = row;
            row = north;
        }
    }
}
