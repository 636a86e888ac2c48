//! Finds slivers: the unknown pixels that only lie between a scan's beams.
//!
//! SLAM leaves specks and thin wedges of unknown space all over a room that it has seen, and each would be inflated
//! like a wall. An unknown pixel is not a sliver if it lies in a square of a given side that has no free pixel, as in a
//! morphological opening, or if it touches an obstacle or a faint pixel.

use rustc_hash::FxHashSet;

use super::geometry::Cell;
use super::occupancy::{FREE, OccupancyMap};

/// The greatest side of the opening's square, which bounds the work on a very fine map.
const MAX_SQUARE_SIDE_PX: f64 = 16.0;
/// How many pixels of a row are tested at once for whether any of them needs a closer look.
const BATCH_PX: usize = 64;

struct SliverSearch<'a> {
    map: &'a OccupancyMap,
    /// The least occupancy that is an obstacle.
    threshold: i8,
    /// The side of the opening's square, in pixels.
    side: i32,
}

/// The unknown pixels of `map` in patches that are narrower than `width` metres.
pub fn find_slivers(map: &OccupancyMap, threshold: i8, width: f64) -> Vec<Cell> {
    let side = (width / map.geometry().resolution + 1e-6)
        .round()
        .min(MAX_SQUARE_SIDE_PX) as i32;
    if side < 2 {
        return Vec::new();
    }
    let search = SliverSearch { map, threshold, side };
    // Every sliver reaches a free pixel, so the search starts there and never enters the bulk of the unknown.
    let mut open = search.frontier();
    let mut seen: FxHashSet<Cell> = open.iter().copied().collect();
    let mut slivers = Vec::new();
    while let Some(pixel) = open.pop() {
        if search.is_in_square(pixel) || search.touches_obstacle(pixel) {
            continue;
        }
        slivers.push(pixel);
        let is_new =
            |near: &Cell| map.geometry().index(*near).is_some() && map.value(*near) < FREE && seen.insert(*near);
        open.extend(pixel.around(1).filter(is_new));
    }
    slivers
}

impl SliverSearch<'_> {
    fn is_free(&self, pixel: Cell) -> bool {
        (FREE..self.threshold).contains(&self.map.value(pixel))
    }

    /// The unknown pixels that have a free one beside them.
    fn frontier(&self) -> Vec<Cell> {
        let pixels = self.map.geometry();
        let data = self.map.data();
        // A fold has no early exit, so it is vectorised.
        let has_unknown = |values: &[i8]| values.iter().fold(false, |any, &value| any | (value < FREE));
        let has_known = |values: &[i8]| values.iter().fold(false, |any, &value| any | (value >= FREE));
        let mut frontier = Vec::new();
        for (start, batch) in (0..).step_by(BATCH_PX).zip(data.chunks(BATCH_PX)) {
            let has_known_near = |first: usize| {
                let span = first.saturating_sub(1).min(data.len())..(first + BATCH_PX + 1).min(data.len());
                has_known(&data[span])
            };
            let rows = [start.max(pixels.width) - pixels.width, start, start + pixels.width];
            if !has_unknown(batch) || !rows.into_iter().any(has_known_near) {
                continue;
            }
            let unknown = (start..).zip(batch).filter(|&(_, &value)| value < FREE);
            let is_beside_free = |pixel: &Cell| pixel.around(1).any(|near| self.is_free(near));
            frontier.extend(unknown.map(|(index, _)| pixels.cell(index)).filter(is_beside_free));
        }
        frontier
    }

    /// Whether `pixel` lies in some square that has no free pixel. What lies beyond the map's edge is unknown.
    fn is_in_square(&self, pixel: Cell) -> bool {
        let offsets = || (0..self.side).flat_map(|dy| (0..self.side).map(move |dx| (dx, dy)));
        offsets().any(|(left, down)| {
            offsets().all(|(right, up)| {
                !self.is_free(Cell {
                    x: pixel.x - left + right,
                    y: pixel.y - down + up,
                })
            })
        })
    }

    fn touches_obstacle(&self, pixel: Cell) -> bool {
        let is_obstacle = |near: Cell| self.map.value(near) >= self.threshold || self.map.is_faint(near);
        pixel.around(1).any(is_obstacle)
    }
}
