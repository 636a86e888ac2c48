//! The exact distance from each node of the window to the nearest of some rectangles, up to a limit.
//!
//! A distance transform would first round the obstacles to the nodes, which costs a narrow gap a node's width.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use super::horizon::LANES;
use super::lattice::Lattice;
use crate::control::local_obstacles::{Aabb, Window};

/// Fills `lattice` with the distances to `slabs`, or `limit` where that is less.
#[inline(always)]
pub fn measure<S: Simd>(
    simd: S,
    lattice: &mut Lattice,
    window: &Window,
    limit: f32,
    slabs: impl Iterator<Item = Aabb>,
) {
    lattice.reset(window, limit * limit);
    for slab in slabs {
        stamp(simd, lattice, &slab, limit);
    }
    for squares in lattice.values.chunks_exact_mut(LANES) {
        f32x16::from_slice(simd, squares).sqrt().store_slice(squares);
    }
}

/// Lowers the squared distances of the nodes near `slab`.
#[inline(always)]
fn stamp<S: Simd>(simd: S, lattice: &mut Lattice, slab: &Aabb, limit: f32) {
    let Lattice { side, spacing, .. } = *lattice;
    let low = slab.low.cast::<f32>();
    let high = slab.high.cast::<f32>();
    // A negative index becomes 0.
    let first = |metres: f32| ((metres - limit) / spacing + 1.0) as usize;
    let end = |metres: f32| (((metres + limit) / spacing + 1.0) as usize).min(side);
    let lanes = f32x16::from_fn(simd, |lane| lane as f32);
    for column in (first(low.x) / LANES * LANES..end(high.x)).step_by(LANES) {
        let x = (lanes + column as f32) * spacing;
        let across = (x - high.x).max(-x + low.x).max(0.0);
        let across_squared = across * across;
        for row in first(low.y)..end(high.y) {
            let y = row as f32 * spacing;
            let up = (y - high.y).max(low.y - y).max(0.0);
            let squares = &mut lattice.values[row * side + column..][..LANES];
            f32x16::from_slice(simd, squares)
                .min(across_squared + up * up)
                .store_slice(squares);
        }
    }
}
