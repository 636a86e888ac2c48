//! The cells whose centres a polygon holds, by scan-line filling.

use std::ops::RangeInclusive;

use super::geometry::{Cell, GridGeometry, Point};

/// How far above and below its centres a row is scanned, in cells.
const SCAN_OFFSET: f64 = 1e-9;
/// How far outside a stretch a centre may lie and still count, in cells. It covers the rounding of a crossing.
const STRETCH_SLACK: f64 = 1e-6;

/// Visits the cells inside `corners` by the even-odd rule, most of them twice: each row is scanned just above and
/// just below its centres, to take in the boundary.
pub fn fill(corners: &[Point], grid: &GridGeometry, mut visit: impl FnMut(Cell)) {
    let corners: Vec<Point> = corners.iter().map(|&corner| grid.to_grid(corner)).collect();
    let bottom = corners.iter().map(|corner| corner.y).fold(f64::MAX, f64::min);
    let top = corners.iter().map(|corner| corner.y).fold(f64::MIN, f64::max);
    let mut crossings = Vec::new();
    for y in centres_between(bottom, top, grid.height) {
        let centre_line = f64::from(y) + 0.5;
        for line in [centre_line - SCAN_OFFSET, centre_line + SCAN_OFFSET] {
            find_crossings(&corners, line, &mut crossings);
            // The line is inside from the first crossing to the second, from the third to the fourth, and so on.
            for stretch in crossings.chunks_exact(2) {
                for x in centres_between(stretch[0], stretch[1], grid.width) {
                    visit(Cell { x, y });
                }
            }
        }
    }
}

/// Sets `crossings` to each x at which an edge crosses the height `line`, in order.
fn find_crossings(corners: &[Point], line: f64, crossings: &mut Vec<f64>) {
    crossings.clear();
    let next_corners = corners.iter().cycle().skip(1);
    for (from, to) in corners.iter().zip(next_corners) {
        if (from.y < line) != (to.y < line) {
            let share = (line - from.y) / (to.y - from.y);
            crossings.push(from.x + share * (to.x - from.x));
        }
    }
    debug_assert!(
        crossings.len().is_multiple_of(2),
        "a closed outline leaves as often as it enters"
    );
    crossings.sort_by(f64::total_cmp);
}

/// Those of `count` columns or rows whose centres lie from `low` to `high`.
fn centres_between(low: f64, high: f64, count: usize) -> RangeInclusive<i32> {
    let first = (low - 0.5 - STRETCH_SLACK).ceil().max(0.0);
    let last = (high - 0.5 + STRETCH_SLACK).floor().min(count as f64 - 1.0);
    first as i32..=last as i32
}
