//! Polygons: their edges, the signed distance to one, and the cells whose centres one contains.

use std::ops::RangeInclusive;

use nalgebra::Vector2;

use super::geometry::{Cell, GridGeometry, Point};

/// How far above and below its centres a row is scanned.
const SCAN_OFFSET_CELLS: f64 = 1e-9;
/// How far outside a span a centre may lie and still count. It covers the rounding of a crossing.
const SPAN_TOLERANCE_CELLS: f64 = 1e-6;

/// The edges of the polygon with these corners, each as its two ends.
pub fn polygon_edges(corners: &[Point]) -> impl Iterator<Item = (Point, Point)> {
    let next = corners.iter().cycle().skip(1);
    corners.iter().copied().zip(next.copied())
}

/// The distance from `point` to the polygon with these corners. It is negative inside, by the even-odd rule.
pub fn polygon_signed_distance(corners: &[Point], point: Point) -> f64 {
    let mut nearest = f64::INFINITY;
    let mut is_inside = false;
    for (from, to) in polygon_edges(corners) {
        let edge: Vector2<f64> = to - from;
        let share = (edge.dot(&(point - from)) / edge.norm_squared().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        nearest = nearest.min((from + edge * share - point).norm_squared());
        let spans_row = (from.y > point.y) != (to.y > point.y);
        if spans_row && point.x < from.x + edge.x * (point.y - from.y) / edge.y {
            is_inside = !is_inside;
        }
    }
    if is_inside { -nearest.sqrt() } else { nearest.sqrt() }
}

/// Visits the cells inside `corners` by scan-line filling with the even-odd rule. Most are visited twice: each row is
/// scanned just above and just below its centres, to include the boundary.
pub fn fill(corners: &[Point], grid: &GridGeometry, mut visit: impl FnMut(Cell)) {
    let corners: Vec<Point> = corners.iter().map(|&corner| grid.to_grid(corner)).collect();
    let bottom = corners.iter().map(|corner| corner.y).fold(f64::MAX, f64::min);
    let top = corners.iter().map(|corner| corner.y).fold(f64::MIN, f64::max);
    let mut crossings = Vec::new();
    for y in centres_between(bottom, top, grid.height) {
        let centre_line = f64::from(y) + 0.5;
        for line in [centre_line - SCAN_OFFSET_CELLS, centre_line + SCAN_OFFSET_CELLS] {
            find_crossings(&corners, line, &mut crossings);
            // The line is inside from the first crossing to the second, from the third to the fourth, and so on.
            for span in crossings.chunks_exact(2) {
                for x in centres_between(span[0], span[1], grid.width) {
                    visit(Cell { x, y });
                }
            }
        }
    }
}

/// Sets `crossings` to each x at which an edge crosses the height `line`, in order.
fn find_crossings(corners: &[Point], line: f64, crossings: &mut Vec<f64>) {
    crossings.clear();
    for (from, to) in polygon_edges(corners) {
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

/// The columns or rows, out of `count`, whose centres lie from `low` to `high`.
fn centres_between(low: f64, high: f64, count: usize) -> RangeInclusive<i32> {
    let first = (low - 0.5 - SPAN_TOLERANCE_CELLS).ceil().max(0.0);
    let last = (high - 0.5 + SPAN_TOLERANCE_CELLS).floor().min(count as f64 - 1.0);
    first as i32..=last as i32
}
