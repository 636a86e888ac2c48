//! Bellman backups within one tile, a row of eight cells at a time.
//!
//! Everything here is inlined into one function for each instruction set, which is chosen at run time.

#![allow(
    clippy::needless_range_loop,
    reason = "plain loops over headings unroll inside vector code; closures may not"
)]

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, mask64x8};

use super::field::Block;
use super::tiling::{Mask, Model, SIDE};
use crate::world::SlipTo;

/// A tile that has not settled after so many passes goes back into the queue.
const MAX_PASSES: usize = 64;

/// Differences below this are not followed, which keeps the values clear of slow subnormal numbers.
const NEGLIGIBLE: f64 = 1e-290;

/// The worth of arriving in each cell of a tile and of the ring around it. Index 0 is the ring's bottom row.
#[derive(Default)]
#[repr(C, align(64))]
pub struct Patch {
    pub rows: [[f64; SIDE]; SIDE + 2],
    pub west: [f64; SIDE + 2],
    pub east: [f64; SIDE + 2],
}

impl Patch {
    /// The entry `x` columns and `y` rows from the ring's bottom left corner.
    pub fn at(&mut self, x: usize, y: usize) -> &mut f64 {
        match x {
            0 => &mut self.west[y],
            1..=SIDE => &mut self.rows[y][x - 1],
            _ => &mut self.east[y],
        }
    }
}

/// What each outcome does from each cell of a tile. An outcome that neither moves nor stays is fatal.
pub struct Masks<'a> {
    pub free: Mask,
    /// The cells in which the robot stays in this layer, so that their values are also their worth on arrival.
    pub own: Mask,
    pub moves: &'a [Mask; 8],
    pub stays: &'a [Mask; 8],
}

/// The motion model as coefficients. A move is worth
/// `scale · (intended + sides · (left + right)) + all · (every heading) + rest · (staying put)`.
#[derive(Clone, Copy)]
pub struct Stencil {
    straight: f64,
    diagonal: f64,
    sides: f64,
    all: f64,
    rest: f64,
    intended: f64,
    tolerance: f64,
    /// Eight moves that slip to the sides: the default, which has its own code.
    is_usual: bool,
    has_diagonals: bool,
}

impl Stencil {
    pub fn new(model: &Model) -> Self {
        let motion = model.world.spec().motion;
        let (each, to_sides) = (motion.slip_each(), motion.slip_to == SlipTo::Sides);
        let all = if to_sides { 0.0 } else { each };
        Self {
            straight: model.discount.straight,
            diagonal: model.discount.diagonal,
            intended: 1.0 - motion.slip - all,
            sides: each - all,
            all,
            rest: if motion.slip_to == SlipTo::Adjacent { each } else { 0.0 },
            tolerance: model.discount.tolerance(),
            is_usual: motion.moves == 8 && to_sides,
            has_diagonals: motion.moves == 8,
        }
    }
}

/// What [`relax`] did.
pub struct Relaxed {
    /// The cells whose stored value changed.
    pub changed: Mask,
    pub passes: usize,
    pub settled: bool,
}

/// Backs up the tile until it settles, and stores its values in `block`. A tile whose cells are all within the
/// tolerance already is left exactly as it is, so an empty queue means that every cell is within it.
#[inline(always)]
pub fn relax<S: Simd>(simd: S, stencil: &Stencil, masks: &Masks, patch: &mut Patch, block: &mut Block) -> Relaxed {
    let is_open = masks.moves.iter().fold(masks.own, |all, moves| all & moves) == Mask::MAX;
    let stays = masks.stays.iter().any(|&stays| stays != 0);
    match (stencil.is_usual, is_open, stays) {
        (true, true, _) => Work::<S, true, false, false>::new(simd, stencil, masks, patch).run(block),
        (true, false, false) => Work::<S, true, true, false>::new(simd, stencil, masks, patch).run(block),
        (true, false, true) => Work::<S, true, true, true>::new(simd, stencil, masks, patch).run(block),
        (false, ..) => Work::<S, false, true, true>::new(simd, stencil, masks, patch).run(block),
    }
}

/// A row of arrival values, and the same row seen one cell to the west and to the east.
#[derive(Clone, Copy)]
struct Row<S: Simd> {
    west: f64x8<S>,
    here: f64x8<S>,
    east: f64x8<S>,
}

struct Work<'a, S: Simd, const USUAL: bool, const MASKED: bool, const STAYS: bool> {
    simd: S,
    stencil: Stencil,
    masks: &'a Masks<'a>,
    patch: &'a mut Patch,
}

impl<'a, S: Simd, const USUAL: bool, const MASKED: bool, const STAYS: bool> Work<'a, S, USUAL, MASKED, STAYS> {
    #[inline(always)]
    fn new(simd: S, stencil: &'a Stencil, masks: &'a Masks<'a>, patch: &'a mut Patch) -> Self {
        Self {
            simd,
            stencil: *stencil,
            masks,
            patch,
        }
    }

    #[inline(always)]
    fn splat(&self, value: f64) -> f64x8<S> {
        f64x8::splat(self.simd, value)
    }

    /// The part of `mask` for row `y` of the patch.
    #[inline(always)]
    fn lanes(&self, mask: Mask, y: usize) -> mask64x8<S> {
        mask64x8::from_bitmask(self.simd, mask >> (SIDE * (y - 1)) & 0xff)
    }

    #[inline(always)]
    fn row(&self, y: usize) -> Row<S> {
        self.spread(y, self.load(y))
    }

    #[inline(always)]
    fn load(&self, y: usize) -> f64x8<S> {
        f64x8::from_slice(self.simd, &self.patch.rows[y])
    }

    #[inline(always)]
    fn spread(&self, y: usize, here: f64x8<S>) -> Row<S> {
        let west = self.simd.slide_f64x8::<7>(self.splat(self.patch.west[y]), here);
        Row {
            west,
            here,
            east: self.simd.slide_f64x8::<1>(here, self.splat(self.patch.east[y])),
        }
    }

    #[inline(always)]
    fn backup(&self, y: usize, south: Row<S>, row: Row<S>, north: Row<S>) -> f64x8<S> {
        let stencil = &self.stencil;
        let mut to = [
            row.east, north.east, north.here, north.west, row.west, south.west, south.here, south.east,
        ];
        if MASKED {
            for heading in 0..8 {
                let mut otherwise = self.splat(0.0);
                if STAYS {
                    otherwise = self.lanes(self.masks.stays[heading], y).select(row.here, otherwise);
                }
                to[heading] = self.lanes(self.masks.moves[heading], y).select(to[heading], otherwise);
            }
        }
        let mut worth = to;
        if USUAL {
            let ratio = self.splat(stencil.sides / stencil.intended);
            for heading in 0..8 {
                worth[heading] = (to[(heading + 7) % 8] + to[(heading + 1) % 8]).mul_add(ratio, to[heading]);
            }
        } else {
            let mut every = (to[0] + to[2]) + (to[4] + to[6]);
            if stencil.has_diagonals {
                every += (to[1] + to[3]) + (to[5] + to[7]);
            }
            let shared = every * stencil.all + row.here * stencil.rest;
            for heading in 0..8 {
                let sides = to[(heading + 6) % 8] + to[(heading + 2) % 8];
                worth[heading] = to[heading] * stencil.intended + sides * stencil.sides + shared;
            }
        }
        let scale = if USUAL { stencil.intended } else { 1.0 };
        let diagonal_scale = if USUAL || stencil.has_diagonals {
            scale * stencil.diagonal
        } else {
            0.0
        };
        let straight = worth[0].max(worth[4]).max(worth[2].max(worth[6])) * (scale * stencil.straight);
        let diagonal = worth[1].max(worth[3]).max(worth[5].max(worth[7])) * diagonal_scale;
        straight.max(diagonal)
    }

    /// How far `new` is from `old`, beyond the tolerance. Positive lanes have not settled.
    #[inline(always)]
    fn excess(&self, new: f64x8<S>, old: f64x8<S>) -> f64x8<S> {
        new.mul_add(self.splat(-self.stencil.tolerance), (new - old).abs())
    }

    /// One Gauss-Seidel pass over the rows. Returns whether any cell moved by more than the tolerance.
    #[inline(always)]
    fn pass<const UP: bool>(&mut self) -> bool {
        let mut excess = self.splat(0.0);
        let (mut behind, mut row) = if UP {
            (self.row(0), self.row(1))
        } else {
            (self.row(SIDE + 1), self.row(SIDE))
        };
        for step in 0..SIDE {
            let y = if UP { 1 + step } else { SIDE - step };
            let ahead = self.row(if UP { y + 1 } else { y - 1 });
            let mut new = if UP {
                self.backup(y, behind, row, ahead)
            } else {
                self.backup(y, ahead, row, behind)
            };
            if MASKED {
                new = self.lanes(self.masks.own, y).select(new, row.here);
            }
            excess = excess.max(self.excess(new, row.here));
            new.store_slice(&mut self.patch.rows[y]);
            (behind, row) = (self.spread(y, new), ahead);
        }
        excess.simd_gt(self.splat(NEGLIGIBLE)).any_true()
    }

    #[inline(always)]
    fn run(&mut self, block: &mut Block) -> Relaxed {
        // Values flow from the side where they are greater.
        let mut up = self.load(0).reduce_max() >= self.load(SIDE + 1).reduce_max();
        let (mut passes, mut moving) = (0, true);
        while moving && passes < MAX_PASSES {
            moving = if up { self.pass::<true>() } else { self.pass::<false>() };
            passes += 1;
            up ^= passes % 4 >= 2;
        }

        let leaving = if MASKED { self.masks.free & !self.masks.own } else { 0 };
        let mut changed = 0;
        if passes > 1 || leaving != 0 {
            for y in 1..=SIDE {
                let old = f64x8::from_slice(self.simd, &block[y - 1]);
                let mut new = if passes > 1 { self.load(y) } else { old };
                if MASKED {
                    new = self.lanes(self.masks.own, y).select(new, old);
                }
                if leaving != 0 {
                    let backup = self.backup(y, self.row(y - 1), self.row(y), self.row(y + 1));
                    let is_stale = self.excess(backup, old).simd_gt(self.splat(NEGLIGIBLE));
                    new = (is_stale & self.lanes(leaving, y)).select(backup, new);
                }
                changed |= new.simd_ne(old).to_bitmask() << (SIDE * (y - 1));
                new.store_slice(&mut block[y - 1]);
            }
        }
        Relaxed {
            changed,
            passes,
            settled: !moving,
        }
    }
}
