//! A truncated distance field: the exact distance from each node of the window to the nearest of some boxes.
//!
//! A distance transform would first round the obstacles to the nodes, which would narrow a gap by up to a spacing.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use super::horizon::LANES;
use super::lattice::Lattice;
use crate::control::aabb::Aabb;
use crate::control::window::Window;

/// Fills `lattice` with the distances to `boxes`, or `limit` where that is less.
#[inline(always)]
pub fn fill_distance_field<S: Simd>(
    simd: S,
    lattice: &mut Lattice,
    window: &Window,
    limit: f32,
    boxes: impl Iterator<Item = Aabb>,
) {
    lattice.reset(window, limit * limit);
    for aabb in boxes {
        add_box(simd, lattice, &aabb, limit);
    }
    for squares in lattice.values.chunks_exact_mut(LANES) {
        f32x16::from_slice(simd, squares).sqrt().store_slice(squares);
    }
}

/// Lowers the squared distances of the nodes near `aabb`.
#[inline(always)]
fn add_box<S: Simd>(simd: S, lattice: &mut Lattice, aabb: &Aabb, limit: f32) {
    let Lattice { side, spacing, .. } = *lattice;
    let min = aabb.min.cast::<f32>();
    let max = aabb.max.cast::<f32>();
    // A negative index becomes 0.
    let first = |metres: f32| ((metres - limit) / spacing + 1.0) as usize;
    let end = |metres: f32| (((metres + limit) / spacing + 1.0) as usize).min(side);
    let lanes = f32x16::from_fn(simd, |lane| lane as f32);
    for column in (first(min.x) / LANES * LANES..end(max.x)).step_by(LANES) {
        let x = (lanes + column as f32) * spacing;
        let dx = (x - max.x).max(-x + min.x).max(0.0);
        let dx_squared = dx * dx;
        for row in first(min.y)..end(max.y) {
            let y = row as f32 * spacing;
            let dy = (y - max.y).max(min.y - y).max(0.0);
            let squares = &mut lattice.values[row * side + column..][..LANES];
            f32x16::from_slice(simd, squares)
                .min(dx_squared + dy * dy)
                .store_slice(squares);
        }
    }
}
