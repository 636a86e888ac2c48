//! Bellman backups within one tile, a row of eight cells at a time.
//!
//! Everything here is inlined into one function for each instruction set, which is chosen at run time.

#![allow(
    clippy::needless_range_loop,
    reason = "plain loops over headings unroll inside vector code; closures may not"
)]

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, mask64x8};

use super::operator::{ByHeading, MaxOperator, TileOperator};
use super::patch::{BOTTOM_ROW, HaloTile, TOP_ROW};
use super::stencil::Stencil;
use super::terms::TileTerms;
use super::tiling::{
    EAST, HEADINGS, LAST, NORTH, NORTH_EAST, NORTH_WEST, SIDE, SOUTH, SOUTH_EAST, SOUTH_EDGE, SOUTH_WEST, TileMask,
    TileValues, WEST,
};

/// A tile that has not settled after so many passes goes back into the queue.
const MAX_PASSES: usize = 64;

/// Differences below this are not followed, which keeps the values clear of slow subnormal numbers.
const NEGLIGIBLE: f64 = 1e-290;

/// The directions of a pass over a tile's rows.
const NORTHWARD: bool = true;
const SOUTHWARD: bool = false;

#[repr(align(64))]
struct RowTable([[f64; SIDE]; 1 << SIDE]);

/// By a row's mask, 1 in each lane that it has and 0 in the rest. Without AVX-512, spreading a mask over lanes takes
/// longer than the backup itself.
static BITS_AS_NUMBERS: RowTable = {
    let mut table = [[0.0; SIDE]; 1 << SIDE];
    let mut entry = 0;
    while entry < SIDE << SIDE {
        let mask = entry / SIDE;
        let lane = entry % SIDE;
        table[mask][lane] = (mask >> lane & 1) as f64;
        entry += 1;
    }
    RowTable(table)
};

/// What each outcome does from each cell of a tile. An outcome that neither moves nor stays is fatal.
pub struct OutcomeMasks<'a> {
    pub free: TileMask,
    /// The cells in which the robot stays in this layer, so that their values are also their worth on arrival.
    pub own: TileMask,
    /// By heading, the cells from which that outcome moves the robot.
    pub moves: &'a [TileMask; HEADINGS],
    /// By heading, the cells from which that outcome leaves it in place.
    pub stays: [TileMask; HEADINGS],
}

/// What [`relax`] did.
pub struct RelaxResult {
    /// The cells whose stored value changed.
    pub changed: TileMask,
    pub passes: usize,
    /// False if it stopped at [`MAX_PASSES`].
    pub settled: bool,
}

/// One tile, and what its backups read.
pub struct TileInputs<'a> {
    pub stencil: Stencil,
    pub masks: OutcomeMasks<'a>,
    /// These are read only if the tile `is_varied`: a zone or a hazard makes its cells differ.
    pub terms: &'a TileTerms,
    pub is_varied: bool,
    pub patch: &'a mut HaloTile,
}

/// Backs up the tile until it settles, and stores its values in `block`. A tile whose cells are all within the
/// tolerance already is left exactly as it is, so an empty queue means that every cell is within it.
#[inline(always)]
pub fn relax<S: Simd>(simd: S, visit: TileInputs, operator: impl TileOperator, block: &mut TileValues) -> RelaxResult {
    if visit.is_varied {
        relax_with::<S, _, true>(simd, visit, operator, block)
    } else {
        relax_with::<S, _, false>(simd, visit, operator, block)
    }
}

#[inline(always)]
fn relax_with<S: Simd, O: TileOperator, const VARIED: bool>(
    simd: S,
    visit: TileInputs,
    operator: O,
    block: &mut TileValues,
) -> RelaxResult {
    let masks = &visit.masks;
    let unhindered = masks.moves.iter().fold(masks.own, |all, moves| all & moves);
    let is_open_floor = unhindered == TileMask::MAX;
    let has_stays = masks.stays.iter().any(|&stays| stays != 0);
    // Each kind of kernel lengthens the build, so the other operators have only those that they gain most from.
    if !visit.stencil.is_usual {
        AnyMotionKernel::<S, O, VARIED>::new(simd, visit, operator).run(block)
    } else if (O::IS_HARD || !VARIED) && is_open_floor {
        OpenFloorKernel::<S, O, VARIED>::new(simd, visit, operator).run(block)
    } else if !O::IS_HARD || has_stays {
        BlockingKernel::<S, O, VARIED>::new(simd, visit, operator).run(block)
    } else {
        FatalKernel::<S, O, VARIED>::new(simd, visit, operator).run(block)
    }
}

/// Writes the worth of each move from each cell of the tile to `table`, by heading. Blocked cells get 0.
#[inline(always)]
pub fn tabulate<S: Simd>(simd: S, visit: TileInputs, table: &mut [TileValues; HEADINGS]) {
    match (visit.stencil.is_usual, visit.is_varied) {
        (true, false) => BlockingKernel::<S, _, false>::new(simd, visit, MaxOperator).tabulate(table),
        (true, true) => BlockingKernel::<S, _, true>::new(simd, visit, MaxOperator).tabulate(table),
        (false, false) => AnyMotionKernel::<S, _, false>::new(simd, visit, MaxOperator).tabulate(table),
        (false, true) => AnyMotionKernel::<S, _, true>::new(simd, visit, MaxOperator).tabulate(table),
    }
}

/// The usual motion, on a tile with no obstacle or exit near. Most tiles are such.
type OpenFloorKernel<'a, S, O, const VARIED: bool> = Kernel<'a, S, O, true, false, false, VARIED>;
/// The usual motion, where every outcome that does not move the robot is fatal.
type FatalKernel<'a, S, O, const VARIED: bool> = Kernel<'a, S, O, true, true, false, VARIED>;
/// The usual motion, where some outcomes leave the robot in place.
type BlockingKernel<'a, S, O, const VARIED: bool> = Kernel<'a, S, O, true, true, true, VARIED>;
/// Any motion, on any tile.
type AnyMotionKernel<'a, S, O, const VARIED: bool> = Kernel<'a, S, O, false, true, true, VARIED>;

/// A row of arrival values, and the same row seen one cell to the west and to the east.
#[derive(Clone, Copy)]
struct ShiftedRow<S: Simd> {
    west: f64x8<S>,
    here: f64x8<S>,
    east: f64x8<S>,
}

/// The backups of one tile. The constants leave out of the compiled code what a kind of tile does not need:
/// - `USUAL`: the motion is [`Stencil::is_usual`].
/// - `MASKED`: some outcome may be hindered, or some cell may leave the layer.
/// - `STAYS`: some hindered outcome may leave the robot in place.
/// - `VARIED`: a zone or a hazard makes the tile's cells differ from the stencil.
///
/// A row `y` is always a row of the patch, so the tile's own are from 1 to [`SIDE`].
struct Kernel<
    'a,
    S: Simd,
    O: TileOperator,
    const USUAL: bool,
    const MASKED: bool,
    const STAYS: bool,
    const VARIED: bool,
> {
    simd: S,
    operator: O,
    stencil: Stencil,
    masks: OutcomeMasks<'a>,
    terms: &'a TileTerms,
    patch: &'a mut HaloTile,
}

impl<'a, S: Simd, O: TileOperator, const USUAL: bool, const MASKED: bool, const STAYS: bool, const VARIED: bool>
    Kernel<'a, S, O, USUAL, MASKED, STAYS, VARIED>
{
    #[inline(always)]
    fn new(simd: S, visit: TileInputs<'a>, operator: O) -> Self {
        Self {
            simd,
            operator,
            stencil: visit.stencil,
            masks: visit.masks,
            terms: visit.terms,
            patch: visit.patch,
        }
    }

    #[inline(always)]
    fn run(&mut self, block: &mut TileValues) -> RelaxResult {
        // Values flow from the side where they are greater.
        let mut is_northward = self.load(BOTTOM_ROW).reduce_max() >= self.load(TOP_ROW).reduce_max();
        let mut passes = 0;
        let mut is_moving = true;
        while is_moving && passes < MAX_PASSES {
            is_moving = if is_northward {
                self.pass::<NORTHWARD>()
            } else {
                self.pass::<SOUTHWARD>()
            };
            passes += 1;
            // Some values flow the other way, so the third of every four passes goes against the rest.
            let turns_round = passes % 4 >= 2;
            is_northward ^= turns_round;
        }
        RelaxResult {
            changed: self.store(block, passes),
            passes,
            settled: !is_moving,
        }
    }

    /// One Gauss-Seidel pass over the rows. Returns whether any cell moved by more than the tolerance.
    #[inline(always)]
    fn pass<const DIRECTION: bool>(&mut self) -> bool {
        let is_northward = DIRECTION == NORTHWARD;
        let mut excess = self.splat(0.0);
        let mut behind = self.row(if is_northward { BOTTOM_ROW } else { TOP_ROW });
        let mut row = self.row(if is_northward { 1 } else { SIDE });
        for step in 0..SIDE {
            let y = if is_northward { 1 + step } else { SIDE - step };
            let ahead = self.row(if is_northward { y + 1 } else { y - 1 });
            let mut new = if is_northward {
                self.backup(y, behind, row, ahead)
            } else {
                self.backup(y, ahead, row, behind)
            };
            if MASKED {
                // Arriving in any other cell is worth what another layer says, whatever its value is in this one.
                new = self.lanes(self.masks.own, y).select(new, row.here);
            }
            excess = excess.max(self.excess(new, row.here));
            new.store_slice(&mut self.patch.rows[y]);
            behind = self.shifted(y, new);
            row = ahead;
        }
        excess.simd_gt(self.splat(NEGLIGIBLE)).any_true()
    }

    /// Writes what so many `passes` have found to `block`, and returns the cells that changed.
    #[inline(always)]
    fn store(&self, block: &mut TileValues, passes: usize) -> TileMask {
        // If the first pass was also the last, it found every cell within the tolerance.
        let has_moved = passes > 1;
        // Arriving in these cells leaves the layer, so the passes skip them. But a robot can enter the layer there.
        let exits = if MASKED { self.masks.free & !self.masks.own } else { 0 };
        if !has_moved && exits == 0 {
            return 0;
        }

        let mut changed = 0;
        for y in 1..=SIDE {
            let old = f64x8::from_slice(self.simd, &block[y - 1]);
            let mut new = if has_moved { self.load(y) } else { old };
            if MASKED {
                new = self.lanes(self.masks.own, y).select(new, old);
            }
            if exits != 0 {
                let backup = self.backup(y, self.row(y - 1), self.row(y), self.row(y + 1));
                let is_stale = self.excess(backup, old).simd_gt(self.splat(NEGLIGIBLE));
                new = (is_stale & self.lanes(exits, y)).select(backup, new);
            }
            changed |= new.simd_ne(old).to_bitmask() << (SIDE * (y - 1));
            new.store_slice(&mut block[y - 1]);
        }
        changed
    }

    #[inline(always)]
    fn tabulate(&self, table: &mut [TileValues; HEADINGS]) {
        for y in 1..=SIDE {
            let worth = self.moves(y, self.row(y - 1), self.row(y), self.row(y + 1));
            let factors = self.factors(y);
            for heading in 0..HEADINGS {
                let value = worth[heading] * factors[heading % 2] * self.ones(self.masks.free, y);
                value.store_slice(&mut table[heading][y - 1]);
            }
        }
    }

    /// The new value of each cell of row `y`.
    #[inline(always)]
    fn backup(&self, y: usize, south: ShiftedRow<S>, row: ShiftedRow<S>, north: ShiftedRow<S>) -> f64x8<S> {
        let worth = self.moves(y, south, row, north);
        let [straight, diagonal] = self.factors(y);
        self.operator.value(self.simd, y - 1, worth, straight, diagonal)
    }

    /// The worth of each move from row `y`, before its [`Kernel::factors`].
    #[inline(always)]
    fn moves(&self, y: usize, south: ShiftedRow<S>, row: ShiftedRow<S>, north: ShiftedRow<S>) -> ByHeading<S> {
        let mut arrivals = [
            row.east, north.east, north.here, north.west, row.west, south.west, south.here, south.east,
        ];
        let mut here = row.here;
        if VARIED {
            self.expose(y, &mut arrivals, &mut here);
        }
        // The passages of a varied tile have made the fatal outcomes worthless already.
        if MASKED && (STAYS || !VARIED) {
            self.hinder(y, &mut arrivals, here);
        }
        let slip = self.coefficient(self.stencil.slip, &self.terms.coefficients.slip, y);
        if USUAL {
            usual_moves(arrivals, slip)
        } else {
            self.general_moves(arrivals, here, slip)
        }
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
        if VARIED {
            f64x8::from_slice(self.simd, &by_cell[y - 1])
        } else {
            self.splat(uniform)
        }
    }

    /// Multiplies the worth of each outcome by the chance that the tighter of its two cells is clear.
    #[inline(always)]
    fn expose(&self, y: usize, arrivals: &mut ByHeading<S>, here: &mut f64x8<S>) {
        for heading in 0..HEADINGS {
            arrivals[heading] *= f64x8::from_slice(self.simd, &self.terms.passages[y - 1][heading]);
        }
        *here *= f64x8::from_slice(self.simd, &self.terms.clear[y - 1]);
    }

    /// Replaces the worth of each outcome that does not move the robot: by `here` if it stays, and by 0 if it is fatal.
    #[inline(always)]
    fn hinder(&self, y: usize, arrivals: &mut ByHeading<S>, here: f64x8<S>) {
        for heading in 0..HEADINGS {
            arrivals[heading] *= self.ones(self.masks.moves[heading], y);
            if STAYS {
                arrivals[heading] = here.mul_add(self.ones(self.masks.stays[heading], y), arrivals[heading]);
            }
        }
    }

    /// The worth of each move, before the stencil's `straight` or `diagonal`.
    #[inline(always)]
    fn general_moves(&self, arrivals: ByHeading<S>, here: f64x8<S>, slip: f64x8<S>) -> ByHeading<S> {
        // Eight moves that slip to the sides are the usual motion. So here only four do, whose sides are square on.
        const QUARTER_TURN: usize = HEADINGS / 4;
        let stencil = &self.stencil;
        let mut every = (arrivals[EAST] + arrivals[NORTH]) + (arrivals[WEST] + arrivals[SOUTH]);
        if stencil.has_diagonals {
            every += (arrivals[NORTH_EAST] + arrivals[NORTH_WEST]) + (arrivals[SOUTH_WEST] + arrivals[SOUTH_EAST]);
        }
        let shared = (every * stencil.all + here * stencil.rest) * slip;
        let intended = slip.mul_add(stencil.intended, 1.0);
        let sides = slip * stencil.sides;

        let mut worth = arrivals;
        for heading in 0..HEADINGS {
            let right = arrivals[(heading + HEADINGS - QUARTER_TURN) % HEADINGS];
            let left = arrivals[(heading + QUARTER_TURN) % HEADINGS];
            worth[heading] = arrivals[heading] * intended + (right + left) * sides + shared;
        }
        worth
    }

    /// How far `new` is from `old`, beyond the tolerance. Positive lanes have not settled.
    #[inline(always)]
    fn excess(&self, new: f64x8<S>, old: f64x8<S>) -> f64x8<S> {
        new.mul_add(self.splat(-self.stencil.tolerance), (new - old).abs())
    }

    #[inline(always)]
    fn splat(&self, value: f64) -> f64x8<S> {
        f64x8::splat(self.simd, value)
    }

    /// The part of `mask` for row `y`.
    #[inline(always)]
    fn lanes(&self, mask: TileMask, y: usize) -> mask64x8<S> {
        mask64x8::from_bitmask(self.simd, (mask >> (SIDE * (y - 1))) & SOUTH_EDGE)
    }

    /// The same as numbers.
    #[inline(always)]
    fn ones(&self, mask: TileMask, y: usize) -> f64x8<S> {
        f64x8::from_slice(
            self.simd,
            &BITS_AS_NUMBERS.0[usize::from((mask >> (SIDE * (y - 1))) as u8)],
        )
    }

    #[inline(always)]
    fn row(&self, y: usize) -> ShiftedRow<S> {
        self.shifted(y, self.load(y))
    }

    #[inline(always)]
    fn load(&self, y: usize) -> f64x8<S> {
        f64x8::from_slice(self.simd, &self.patch.rows[y])
    }

    /// Row `y` with the values `here`. Each shift takes in one value from the ring.
    #[inline(always)]
    fn shifted(&self, y: usize, here: f64x8<S>) -> ShiftedRow<S> {
        ShiftedRow {
            west: self.simd.slide_f64x8::<LAST>(self.splat(self.patch.west[y]), here),
            here,
            east: self.simd.slide_f64x8::<1>(here, self.splat(self.patch.east[y])),
        }
    }
}

/// The worth of each move under the usual motion, before the stencil's `straight` or `diagonal`.
#[inline(always)]
fn usual_moves<S: Simd>(arrivals: ByHeading<S>, slip: f64x8<S>) -> ByHeading<S> {
    let mut worth = arrivals;
    for heading in 0..HEADINGS {
        let right = arrivals[(heading + HEADINGS - 1) % HEADINGS];
        let left = arrivals[(heading + 1) % HEADINGS];
        worth[heading] = (right + left).mul_add(slip, arrivals[heading]);
    }
    worth
}
