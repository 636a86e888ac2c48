//! Gauss-Seidel passes of Bellman backups over one tile, a row of eight cells at a time.
//!
//! Everything here is inlined into one function for each instruction set, which is chosen at run time.

#![allow(
    clippy::needless_range_loop,
    reason = "plain loops over headings unroll inside vector code; closures may not"
)]

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, mask64x8};

use super::halo::{BOTTOM_ROW, HaloTile, TOP_ROW};
use super::operator::{ByHeading, MaxOperator, TileOperator};
use super::stencil::Stencil;
use super::terms::TileTerms;
use super::tiling::{
    EAST, HEADINGS, LAST_INDEX, NORTH, NORTH_EAST, NORTH_WEST, SIDE_CELLS, SOUTH, SOUTH_EAST, SOUTH_EDGE, SOUTH_WEST,
    TileMask, TileValues, WEST,
};

/// A tile that has not converged after this many passes goes back into the queue.
const MAX_PASSES: usize = 64;

/// Smaller residuals are ignored, which keeps the values clear of slow subnormal numbers.
const NEGLIGIBLE_RESIDUAL: f64 = 1e-290;

/// The directions of a pass over a tile's rows.
const NORTHWARD: bool = true;
const SOUTHWARD: bool = false;

#[repr(align(64))]
struct RowTable([[f64; SIDE_CELLS]; 1 << SIDE_CELLS]);

/// For each mask of a row, 1 in the lanes whose bits are set and 0 in the rest. Without AVX-512, expanding a mask to
/// lanes takes longer than the backup itself.
static BITS_AS_NUMBERS: RowTable = {
    let mut table = [[0.0; SIDE_CELLS]; 1 << SIDE_CELLS];
    let mut entry = 0;
    while entry < SIDE_CELLS << SIDE_CELLS {
        let mask = entry / SIDE_CELLS;
        let lane = entry % SIDE_CELLS;
        table[mask][lane] = (mask >> lane & 1) as f64;
        entry += 1;
    }
    RowTable(table)
};

/// What each outcome does from each cell of a tile. An outcome that neither moves nor stays is fatal.
pub struct OutcomeMasks<'a> {
    pub free: TileMask,
    /// The cells that keep the robot in this layer, so that their values are also their successor values.
    pub in_layer: TileMask,
    /// By heading, the cells from which that outcome moves the robot.
    pub moves: &'a [TileMask; HEADINGS],
    /// By heading, the cells from which that outcome leaves the robot in place.
    pub stays: [TileMask; HEADINGS],
    /// By heading, the cells in which it cannot be commanded. It is among their `stays` too.
    pub barred: Option<&'a [TileMask; HEADINGS]>,
}

/// What [`relax`] did.
pub struct RelaxResult {
    /// The cells whose stored value changed.
    pub changed: TileMask,
    pub passes: usize,
    /// False if it stopped at [`MAX_PASSES`].
    pub is_converged: bool,
}

/// One tile, and what its backups read.
pub struct TileInputs<'a> {
    pub stencil: Stencil,
    pub masks: OutcomeMasks<'a>,
    /// Read only if the tile `is_nonuniform`.
    pub terms: &'a TileTerms,
    /// Whether a zone or a hazard gives the tile's cells coefficients of their own.
    pub is_nonuniform: bool,
    pub halo: &'a mut HaloTile,
}

/// Backs up the tile until it converges, and stores the result in `tile_values`. A tile whose residuals are all within
/// the tolerance already is left exactly as it is, so an empty queue means that every residual is within it.
#[inline(always)]
pub fn relax<S: Simd>(
    simd: S,
    inputs: TileInputs,
    operator: impl TileOperator,
    tile_values: &mut TileValues,
) -> RelaxResult {
    if inputs.is_nonuniform {
        relax_with::<S, _, true>(simd, inputs, operator, tile_values)
    } else {
        relax_with::<S, _, false>(simd, inputs, operator, tile_values)
    }
}

#[inline(always)]
fn relax_with<S: Simd, O: TileOperator, const NONUNIFORM: bool>(
    simd: S,
    inputs: TileInputs,
    operator: O,
    tile_values: &mut TileValues,
) -> RelaxResult {
    let masks = &inputs.masks;
    let unobstructed = masks.moves.iter().fold(masks.in_layer, |all, moves| all & moves);
    let is_free_space = unobstructed == TileMask::MAX;
    let has_stays = masks.stays.iter().any(|&stays| stays != 0);
    // Each specialised kernel lengthens the build, so the softmax and policy operators get only the most useful ones.
    if !inputs.stencil.is_default_motion {
        AnyMotionKernel::<S, O, NONUNIFORM>::new(simd, inputs, operator).run(tile_values)
    } else if (O::IS_HARD || !NONUNIFORM) && is_free_space {
        FreeSpaceKernel::<S, O, NONUNIFORM>::new(simd, inputs, operator).run(tile_values)
    } else if !O::IS_HARD || has_stays {
        BlockingKernel::<S, O, NONUNIFORM>::new(simd, inputs, operator).run(tile_values)
    } else {
        FatalKernel::<S, O, NONUNIFORM>::new(simd, inputs, operator).run(tile_values)
    }
}

/// Writes the action values of each cell of the tile to `table`, by heading. Blocked cells get 0.
#[inline(always)]
pub fn tabulate<S: Simd>(simd: S, inputs: TileInputs, table: &mut [TileValues; HEADINGS]) {
    match (inputs.stencil.is_default_motion, inputs.is_nonuniform) {
        (true, false) => BlockingKernel::<S, _, false>::new(simd, inputs, MaxOperator).tabulate(table),
        (true, true) => BlockingKernel::<S, _, true>::new(simd, inputs, MaxOperator).tabulate(table),
        (false, false) => AnyMotionKernel::<S, _, false>::new(simd, inputs, MaxOperator).tabulate(table),
        (false, true) => AnyMotionKernel::<S, _, true>::new(simd, inputs, MaxOperator).tabulate(table),
    }
}

/// The default motion, on a tile with no obstacle near and no cell that leaves the layer. Most tiles are such.
type FreeSpaceKernel<'a, S, O, const NONUNIFORM: bool> = Kernel<'a, S, O, true, false, false, NONUNIFORM>;
/// The default motion, where every outcome that does not move the robot is fatal.
type FatalKernel<'a, S, O, const NONUNIFORM: bool> = Kernel<'a, S, O, true, true, false, NONUNIFORM>;
/// The default motion, where some outcomes leave the robot in place.
type BlockingKernel<'a, S, O, const NONUNIFORM: bool> = Kernel<'a, S, O, true, true, true, NONUNIFORM>;
/// Any motion, on any tile.
type AnyMotionKernel<'a, S, O, const NONUNIFORM: bool> = Kernel<'a, S, O, false, true, true, NONUNIFORM>;

/// A row of successor values, with the western and the eastern neighbour of each of its cells.
#[derive(Clone, Copy)]
struct ShiftedRow<S: Simd> {
    west: f64x8<S>,
    here: f64x8<S>,
    east: f64x8<S>,
}

/// The backups of one tile. The constants leave out of the compiled code what a kind of tile does not need:
/// - `DEFAULT_MOTION`: see [`Stencil::is_default_motion`].
/// - `MASKED`: some outcome may be blocked, or some cell may leave the layer.
/// - `STAYS`: some blocked outcome may leave the robot in place.
/// - `NONUNIFORM`: a zone or a hazard makes the coefficients of the tile's cells differ from the stencil.
///
/// A row `y` is always a row of the [`HaloTile`], so the tile's own are from 1 to [`SIDE_CELLS`].
struct Kernel<
    'a,
    S: Simd,
    O: TileOperator,
    const DEFAULT_MOTION: bool,
    const MASKED: bool,
    const STAYS: bool,
    const NONUNIFORM: bool,
> {
    simd: S,
    operator: O,
    stencil: Stencil,
    masks: OutcomeMasks<'a>,
    terms: &'a TileTerms,
    halo: &'a mut HaloTile,
}

impl<
    'a,
    S: Simd,
    O: TileOperator,
    const DEFAULT_MOTION: bool,
    const MASKED: bool,
    const STAYS: bool,
    const NONUNIFORM: bool,
> Kernel<'a, S, O, DEFAULT_MOTION, MASKED, STAYS, NONUNIFORM>
{
    #[inline(always)]
    fn new(simd: S, inputs: TileInputs<'a>, operator: O) -> Self {
        Self {
            simd,
            operator,
            stencil: inputs.stencil,
            masks: inputs.masks,
            terms: inputs.terms,
            halo: inputs.halo,
        }
    }

    #[inline(always)]
    fn run(&mut self, tile_values: &mut TileValues) -> RelaxResult {
        // Values propagate from the side where they are greater, so the passes start there.
        let mut is_northward = self.load(BOTTOM_ROW).reduce_max() >= self.load(TOP_ROW).reduce_max();
        let mut passes = 0;
        let mut is_changing = true;
        while is_changing && passes < MAX_PASSES {
            is_changing = if is_northward {
                self.pass::<NORTHWARD>()
            } else {
                self.pass::<SOUTHWARD>()
            };
            passes += 1;
            // Some values propagate the other way, so the third of every four passes is reversed.
            let turns_round = passes % 4 >= 2;
            is_northward ^= turns_round;
        }
        RelaxResult {
            changed: self.store(tile_values, passes),
            passes,
            is_converged: !is_changing,
        }
    }

    /// One Gauss-Seidel pass over the rows. Returns whether any cell's residual exceeded the tolerance.
    #[inline(always)]
    fn pass<const DIRECTION: bool>(&mut self) -> bool {
        let is_northward = DIRECTION == NORTHWARD;
        let mut excess = self.splat(0.0);
        let mut behind = self.row(if is_northward { BOTTOM_ROW } else { TOP_ROW });
        let mut row = self.row(if is_northward { 1 } else { SIDE_CELLS });
        for step in 0..SIDE_CELLS {
            let y = if is_northward { 1 + step } else { SIDE_CELLS - step };
            let ahead = self.row(if is_northward { y + 1 } else { y - 1 });
            let mut new = if is_northward {
                self.backup(y, behind, row, ahead)
            } else {
                self.backup(y, ahead, row, behind)
            };
            if MASKED {
                // The successor values of the other cells come from their targets, and must not be overwritten.
                new = self.row_mask(self.masks.in_layer, y).select(new, row.here);
            }
            excess = excess.max(self.excess_residual(new, row.here));
            new.store_slice(&mut self.halo.rows[y]);
            behind = self.shifted(y, new);
            row = ahead;
        }
        excess.simd_gt(self.splat(NEGLIGIBLE_RESIDUAL)).any_true()
    }

    /// Writes the result of the `passes` to `tile_values`, and returns the cells that changed.
    #[inline(always)]
    fn store(&self, tile_values: &mut TileValues, passes: usize) -> TileMask {
        // If the first pass was also the last, it found every cell within the tolerance.
        let has_changed = passes > 1;
        // Entering these cells leaves the layer, so the passes skip them. They still need values, since a run can begin
        // the layer there.
        let exits = if MASKED {
            self.masks.free & !self.masks.in_layer
        } else {
            0
        };
        if !has_changed && exits == 0 {
            return 0;
        }

        let mut changed = 0;
        for y in 1..=SIDE_CELLS {
            let old = f64x8::from_slice(self.simd, &tile_values[y - 1]);
            let mut new = if has_changed { self.load(y) } else { old };
            if MASKED {
                new = self.row_mask(self.masks.in_layer, y).select(new, old);
            }
            if exits != 0 {
                let backup = self.backup(y, self.row(y - 1), self.row(y), self.row(y + 1));
                let is_stale = self
                    .excess_residual(backup, old)
                    .simd_gt(self.splat(NEGLIGIBLE_RESIDUAL));
                new = (is_stale & self.row_mask(exits, y)).select(backup, new);
            }
            changed |= new.simd_ne(old).to_bitmask() << (SIDE_CELLS * (y - 1));
            new.store_slice(&mut tile_values[y - 1]);
        }
        changed
    }

    #[inline(always)]
    fn tabulate(&self, table: &mut [TileValues; HEADINGS]) {
        for y in 1..=SIDE_CELLS {
            let expected = self.expectations(y, self.row(y - 1), self.row(y), self.row(y + 1));
            let factors = self.factors(y);
            for heading in 0..HEADINGS {
                let value = expected[heading] * factors[heading % 2] * self.row_mask_as_numbers(self.masks.free, y);
                value.store_slice(&mut table[heading][y - 1]);
            }
        }
    }

    /// The Bellman backup of each cell of row `y`.
    #[inline(always)]
    fn backup(&self, y: usize, south: ShiftedRow<S>, row: ShiftedRow<S>, north: ShiftedRow<S>) -> f64x8<S> {
        let expected = self.expectations(y, south, row, north);
        let [straight, diagonal] = self.factors(y);
        self.operator.value(self.simd, y - 1, expected, straight, diagonal)
    }

    /// The expected successor value of each move from row `y`. Times its [`Kernel::factors`], that is the action value.
    #[inline(always)]
    fn expectations(&self, y: usize, south: ShiftedRow<S>, row: ShiftedRow<S>, north: ShiftedRow<S>) -> ByHeading<S> {
        let mut successors = [
            row.east, north.east, north.here, north.west, row.west, south.west, south.here, south.east,
        ];
        let mut here = row.here;
        if NONUNIFORM {
            self.apply_hazard(y, &mut successors, &mut here);
        }
        // In a non-uniform tile, `apply_hazard` has zeroed the fatal outcomes already.
        if MASKED && (STAYS || !NONUNIFORM) {
            self.apply_collisions(y, &mut successors, here);
        }
        let slip = self.coefficient(self.stencil.slip, &self.terms.coefficients.slip, y);
        let mut expected = if DEFAULT_MOTION {
            default_expectations(successors, slip)
        } else {
            self.general_expectations(successors, here, slip)
        };
        // A one-way zone is a zone, so only these kernels meet one.
        if STAYS
            && NONUNIFORM
            && let Some(barred) = self.masks.barred
        {
            for heading in 0..HEADINGS {
                expected[heading] *= self.row_mask_as_numbers(!barred[heading], y);
            }
        }
        expected
    }

    /// The stencil's `straight` and `diagonal` in row `y`.
    #[inline(always)]
    fn factors(&self, y: usize) -> [f64x8<S>; 2] {
        let coefficients = &self.terms.coefficients;
        [
            self.coefficient(self.stencil.straight, &coefficients.straight, y),
            self.coefficient(self.stencil.diagonal, &coefficients.diagonal, y),
        ]
    }

    #[inline(always)]
    fn coefficient(&self, uniform: f64, by_cell: &TileValues, y: usize) -> f64x8<S> {
        if NONUNIFORM {
            f64x8::from_slice(self.simd, &by_cell[y - 1])
        } else {
            self.splat(uniform)
        }
    }

    /// Multiplies each successor value by 1 − max(H, H′), where H and H′ are the hazards of the outcome's two cells.
    #[inline(always)]
    fn apply_hazard(&self, y: usize, successors: &mut ByHeading<S>, here: &mut f64x8<S>) {
        for heading in 0..HEADINGS {
            successors[heading] *= f64x8::from_slice(self.simd, &self.terms.outcome_survival[y - 1][heading]);
        }
        *here *= f64x8::from_slice(self.simd, &self.terms.clear_probability[y - 1]);
    }

    /// Replaces the successor value of each blocked outcome: by `here` if the robot stays, and by 0 if it is fatal.
    #[inline(always)]
    fn apply_collisions(&self, y: usize, successors: &mut ByHeading<S>, here: f64x8<S>) {
        for heading in 0..HEADINGS {
            successors[heading] *= self.row_mask_as_numbers(self.masks.moves[heading], y);
            if STAYS {
                successors[heading] = here.mul_add(
                    self.row_mask_as_numbers(self.masks.stays[heading], y),
                    successors[heading],
                );
            }
        }
    }

    /// The expected successor value of each move under any motion but the default. [`Stencil`] gives the formula.
    #[inline(always)]
    fn general_expectations(&self, successors: ByHeading<S>, here: f64x8<S>, slip: f64x8<S>) -> ByHeading<S> {
        // Eight moves that slip to the sides are the default motion. So `sides` applies here only to four moves, whose
        // sides are at right angles.
        const QUARTER_TURN: usize = HEADINGS / 4;
        let stencil = &self.stencil;
        let mut every = (successors[EAST] + successors[NORTH]) + (successors[WEST] + successors[SOUTH]);
        if stencil.has_diagonals {
            every +=
                (successors[NORTH_EAST] + successors[NORTH_WEST]) + (successors[SOUTH_WEST] + successors[SOUTH_EAST]);
        }
        let shared = (every * stencil.all + here * stencil.rest) * slip;
        let intended = slip.mul_add(stencil.intended, 1.0);
        let sides = slip * stencil.sides;

        let mut expected = successors;
        for heading in 0..HEADINGS {
            let right = successors[(heading + HEADINGS - QUARTER_TURN) % HEADINGS];
            let left = successors[(heading + QUARTER_TURN) % HEADINGS];
            expected[heading] = successors[heading] * intended + (right + left) * sides + shared;
        }
        expected
    }

    /// |new − old| − tolerance · new. Positive lanes have not converged.
    #[inline(always)]
    fn excess_residual(&self, new: f64x8<S>, old: f64x8<S>) -> f64x8<S> {
        new.mul_add(self.splat(-self.stencil.tolerance), (new - old).abs())
    }

    #[inline(always)]
    fn splat(&self, value: f64) -> f64x8<S> {
        f64x8::splat(self.simd, value)
    }

    /// The part of `mask` for row `y`.
    #[inline(always)]
    fn row_mask(&self, mask: TileMask, y: usize) -> mask64x8<S> {
        mask64x8::from_bitmask(self.simd, (mask >> (SIDE_CELLS * (y - 1))) & SOUTH_EDGE)
    }

    /// The part of `mask` for row `y`, as ones and zeros.
    #[inline(always)]
    fn row_mask_as_numbers(&self, mask: TileMask, y: usize) -> f64x8<S> {
        f64x8::from_slice(
            self.simd,
            &BITS_AS_NUMBERS.0[usize::from((mask >> (SIDE_CELLS * (y - 1))) as u8)],
        )
    }

    #[inline(always)]
    fn row(&self, y: usize) -> ShiftedRow<S> {
        self.shifted(y, self.load(y))
    }

    #[inline(always)]
    fn load(&self, y: usize) -> f64x8<S> {
        f64x8::from_slice(self.simd, &self.halo.rows[y])
    }

    /// Row `y` with the values `here`. Each shift takes in one value from the halo.
    #[inline(always)]
    fn shifted(&self, y: usize, here: f64x8<S>) -> ShiftedRow<S> {
        ShiftedRow {
            west: self.simd.slide_f64x8::<LAST_INDEX>(self.splat(self.halo.west[y]), here),
            here,
            east: self.simd.slide_f64x8::<1>(here, self.splat(self.halo.east[y])),
        }
    }
}

/// The expected successor value of each move under the default motion. [`Stencil`] gives the formula.
#[inline(always)]
fn default_expectations<S: Simd>(successors: ByHeading<S>, slip: f64x8<S>) -> ByHeading<S> {
    let mut expected = successors;
    for heading in 0..HEADINGS {
        let right = successors[(heading + HEADINGS - 1) % HEADINGS];
        let left = successors[(heading + 1) % HEADINGS];
        expected[heading] = (right + left).mul_add(slip, successors[heading]);
    }
    expected
}
