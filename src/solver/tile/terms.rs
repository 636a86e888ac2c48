//! The coefficients of a backup where they differ from cell to cell: in zones, and where the localisation error is a
//! hazard.

use std::sync::Arc;

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, mask64x8};

use super::halo::HALO_SIDE_CELLS;
use super::stencil::Stencil;
use super::tiling::{HEADINGS, SIDE_CELLS, SOUTH_EDGE, Tile, TileIndex, TileValues, Tiling};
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
        let tile_values =
            |pick: fn(&Stencil) -> f64| std::array::from_fn(|y| std::array::from_fn(|x| pick(stencil_at(x, y))));
        Self {
            straight: tile_values(|stencil| stencil.straight),
            diagonal: tile_values(|stencil| stencil.diagonal),
            slip: tile_values(|stencil| stencil.slip),
        }
    }
}

/// The coefficients of every tile of a world.
#[derive(Debug)]
pub struct ZoneCoefficients {
    /// The first are those of a tile outside all zones.
    distinct: Vec<Coefficients>,
    /// By tile, an index into `distinct`. Empty if there are no zones.
    of_tile: Vec<u32>,
}

impl ZoneCoefficients {
    pub fn new(world: &World, tiling: &Tiling, discount: Discount) -> Self {
        let plain = ZoneDynamics::outside_zones(world.spec().motion);
        let plain_stencil = Stencil::new(&plain, discount);
        let mut zone_coefficients = Self {
            distinct: vec![Coefficients::new(|_, _| &plain_stencil)],
            of_tile: Vec::new(),
        };
        if !world.has_zones() {
            return zone_coefficients;
        }

        let dynamics_by_set = world.zone_dynamics_by_set();
        let stencils: Vec<Stencil> = dynamics_by_set
            .iter()
            .map(|zone_dynamics| Stencil::new(zone_dynamics, discount))
            .collect();
        // Tiles that lie wholly within one label set share their coefficients.
        let mut of_whole_set: Vec<Option<u32>> = dynamics_by_set
            .iter()
            .map(|zone_dynamics| (*zone_dynamics == plain).then_some(0))
            .collect();
        let is_plain: Vec<bool> = of_whole_set.iter().map(Option::is_some).collect();
        for tile in &tiling.tiles {
            let sets = label_sets(world, tile);
            let first = sets[0][0];
            let mut add = || {
                zone_coefficients
                    .distinct
                    .push(Coefficients::new(|x, y| &stencils[sets[y][x]]));
                zone_coefficients.distinct.len() as u32 - 1
            };
            let index = if sets.as_flattened().iter().all(|&set| set == first) {
                *of_whole_set[first].get_or_insert_with(add)
            } else if sets.as_flattened().iter().all(|&set| is_plain[set]) {
                0
            } else {
                add()
            };
            zone_coefficients.of_tile.push(index);
        }
        zone_coefficients
    }

    #[inline(always)]
    fn index(&self, tile_index: TileIndex) -> usize {
        self.of_tile.get(tile_index as usize).map_or(0, |&index| index as usize)
    }

    #[inline(always)]
    pub fn is_zoned(&self, tile_index: TileIndex) -> bool {
        self.index(tile_index) != 0
    }

    #[inline(always)]
    pub fn coefficients(&self, tile_index: TileIndex) -> &Coefficients {
        &self.distinct[self.index(tile_index)]
    }
}

/// The label set of each cell of `tile`, by row.
fn label_sets(world: &World, tile: &Tile) -> [[usize; SIDE_CELLS]; SIDE_CELLS] {
    let grid = world.geometry();
    let mut sets = [[0; SIDE_CELLS]; SIDE_CELLS];
    let rows = world.labeling().cells().chunks(grid.width).skip(tile.y as usize);
    for (sets, row) in sets.iter_mut().zip(rows) {
        for (set, &id) in sets.iter_mut().zip(&row[tile.x as usize..]) {
            *set = usize::from(id);
        }
    }
    sets
}

/// Row `y` of the hazard in `tile` and its halo, counted from the halo's bottom.
#[inline(always)]
fn hazard_row(hazard: &HazardMap, tile: &Tile, y: usize) -> [f32; HALO_SIDE_CELLS] {
    hazard.row_segment(Cell {
        x: tile.x - 1,
        y: tile.y - 1 + y as i32,
    })
}

/// Whether there is any hazard in `tile` or its halo.
pub fn has_hazard(hazard: &HazardMap, tile: &Tile) -> bool {
    // A fold has no early exit, so it compiles to vector code.
    let is_nonzero = |y| {
        hazard_row(hazard, tile, y)
            .iter()
            .fold(0, |any, probability| any | probability.to_bits())
            != 0
    };
    (0..HALO_SIDE_CELLS).any(is_nonzero)
}

/// Whether the hazard in `tile` or its halo differs between two survival models.
pub fn hazard_differs(one: &SurvivalModel, other: &SurvivalModel, tile: &Tile) -> bool {
    if one.hazard.as_ref().map(Arc::as_ptr) == other.hazard.as_ref().map(Arc::as_ptr) {
        return false;
    }
    let row = |survival_model: &SurvivalModel, y| match &survival_model.hazard {
        Some(hazard) => hazard_row(hazard, tile, y),
        None => [0.0; HALO_SIDE_CELLS],
    };
    (0..HALO_SIDE_CELLS).any(|y| row(one, y) != row(other, y))
}

/// The factors that the backups of a tile in a zone or near a hazard need. They are computed each time that the tile is
/// relaxed, and serve all of its passes.
///
/// With H and H′ the hazards of a move's two cells, and r the probability that the localisation error is drawn afresh
/// during it, the [`SurvivalModel`] lets the move survive with (1 − max(H, H′)) · (1 + (1 − r) H / (1 − H)).
#[derive(Default)]
#[repr(C, align(64))]
pub struct TileTerms {
    /// The zone's coefficients, with `straight` and `diagonal` multiplied by the second factor.
    pub coefficients: Coefficients,
    /// 1 − H.
    pub clear_probability: TileValues,
    /// By row and heading, the first factor. It is 0 where the outcome does not move the robot.
    pub outcome_survival: [[[f64; SIDE_CELLS]; HEADINGS]; SIDE_CELLS],
}

/// 1 − H for the eight cells from `first` eastwards.
#[inline(always)]
fn clear_probabilities<S: Simd>(simd: S, hazard: Option<&HazardMap>, first: Cell) -> f64x8<S> {
    let one = f64x8::splat(simd, 1.0);
    match hazard {
        Some(hazard) => one - f64x8::load_array(simd, hazard.row_segment(first).map(f64::from)),
        None => one,
    }
}

/// [`clear_probabilities`] for row `y` of the map: from one cell west of `tile`, from its edge, and from one cell east.
#[inline(always)]
fn shifted_clear_probabilities<S: Simd>(simd: S, hazard: Option<&HazardMap>, tile: &Tile, y: i32) -> [f64x8<S>; 3] {
    [
        clear_probabilities(simd, hazard, Cell { x: tile.x - 1, y }),
        clear_probabilities(simd, hazard, Cell { x: tile.x, y }),
        clear_probabilities(simd, hazard, Cell { x: tile.x + 1, y }),
    ]
}

impl TileTerms {
    #[inline(always)]
    pub fn fill<S: Simd>(&mut self, simd: S, zoned: &Coefficients, survival_model: &SurvivalModel, tile: &Tile) {
        let hazard = survival_model.hazard.as_deref();
        let zero = f64x8::splat(simd, 0.0);
        self.coefficients.slip = zoned.slip;
        let mut south = shifted_clear_probabilities(simd, hazard, tile, tile.y - 1);
        let mut row = shifted_clear_probabilities(simd, hazard, tile, tile.y);
        for y in 0..SIDE_CELLS {
            let north = shifted_clear_probabilities(simd, hazard, tile, tile.y + y as i32 + 1);
            let here = row[1];
            here.store_slice(&mut self.clear_probability[y]);
            let landed = [
                row[2], north[2], north[1], north[0], row[0], south[0], south[1], south[2],
            ];
            for (heading, passage) in self.outcome_survival[y].iter_mut().enumerate() {
                let moves = mask64x8::from_bitmask(simd, (tile.open[heading] >> (SIDE_CELLS * y)) & SOUTH_EDGE);
                moves.select(here.min(landed[heading]), zero).store_slice(passage);
            }

            let odds = f64x8::splat(simd, 1.0) / here - 1.0;
            let straight = odds.mul_add(1.0 - survival_model.straight_renewal, 1.0);
            let diagonal = odds.mul_add(1.0 - survival_model.diagonal_renewal, 1.0);
            (straight * f64x8::from_slice(simd, &zoned.straight[y])).store_slice(&mut self.coefficients.straight[y]);
            (diagonal * f64x8::from_slice(simd, &zoned.diagonal[y])).store_slice(&mut self.coefficients.diagonal[y]);
            south = row;
            row = north;
        }
    }
}
