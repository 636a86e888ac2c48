//! Grows obstacles by the robot's radius, and pools pixels into cells.
//!
//! Time is linear in the pixels at any radius. Each pixel knows how many rows away its column's nearest obstacle
//! is, that gives the stretch of its own row which the obstacle covers, and two scans merge the stretches.

use super::geometry::Pooling;
use super::occupancy::{OccupancyMap, UNKNOWN};
use crate::world::limits::MAX_SIDE;

/// A distance along a column, in pixels.
type ColumnDistance = u16;

/// The distance in a column that has no obstacle. Sums saturate, so it stays this far.
const FAR: ColumnDistance = ColumnDistance::MAX;
const _: () = assert!(
    MAX_SIDE + 1 < FAR as usize,
    "no obstacle on a map or at its edge is FAR"
);

/// Added to the radius, in pixels, to block a pixel at exactly the radius however that was rounded.
const RADIUS_SLACK: f64 = 1e-9;
/// A span that is wider than any map, and still fits an `i32`.
const MAX_SPAN: f64 = 1e6;

/// Whether each cell is free. As in Nav2, a pixel is blocked when its centre is within `radius` of an obstacle
/// pixel's centre; a cell is blocked when any of its pixels is.
pub fn free_cells(map: &OccupancyMap, is_obstacle: impl Fn(i8) -> bool, radius: f64, pooling: &Pooling) -> Vec<bool> {
    let pixels = map.geometry();
    let Pooling { scale, ref cells } = *pooling;
    debug_assert_eq!(cells.width, pixels.width.div_ceil(scale));
    debug_assert_eq!(cells.height, pixels.height.div_ceil(scale));

    // All that lies beyond the map's edge is unknown, so it is either all obstacle or all free.
    let edge_blocks = is_obstacle(UNKNOWN);
    let rows_at_edge = if edge_blocks { 0 } else { FAR };
    let disc = InflationKernel::new(radius / pixels.size, pixels.width.max(pixels.height) + 1);
    let rows_below = rows_to_obstacle_below(map, is_obstacle, rows_at_edge);

    let mut free = vec![true; cells.area()];
    let mut rows_away = vec![rows_at_edge; pixels.width];
    let mut covered = vec![false; pixels.width];
    // Going down the map brings in the obstacles above each row.
    for (y, row) in rows_below.chunks(pixels.width).enumerate().rev() {
        for (away, &below) in rows_away.iter_mut().zip(row) {
            *away = below.min(away.saturating_add(1));
        }
        cover_row(&rows_away, rows_at_edge, &disc, &mut covered);
        let row_of_cells = &mut free[y / scale * cells.width..];
        for (is_free, pixels_of_cell) in row_of_cells.iter_mut().zip(covered.chunks(scale)) {
            *is_free &= !pixels_of_cell.contains(&true);
        }
    }
    if edge_blocks {
        block_overhang(map, pooling, &mut free);
    }
    free
}

/// For each pixel, how many rows down its column the nearest obstacle is. An obstacle's own distance is 0.
fn rows_to_obstacle_below(
    map: &OccupancyMap,
    is_obstacle: impl Fn(i8) -> bool,
    rows_at_edge: ColumnDistance,
) -> Vec<ColumnDistance> {
    let width = map.geometry().width;
    let beyond_edge = vec![rows_at_edge; width];
    let mut distances = vec![0; map.data().len()];
    let mut row_below: &[ColumnDistance] = &beyond_edge;
    for (row, values) in distances.chunks_mut(width).zip(map.data().chunks(width)) {
        for ((distance, &value), below) in row.iter_mut().zip(values).zip(row_below) {
            *distance = if is_obstacle(value) { 0 } else { below.saturating_add(1) };
        }
        row_below = row;
    }
    distances
}

/// Sets which pixels of a row are within the radius of an obstacle, given how far away each column's nearest is.
fn cover_row(rows_away: &[ColumnDistance], rows_at_edge: ColumnDistance, disc: &InflationKernel, covered: &mut [bool]) {
    // `reach` counts the pixels, from the current one on, that the obstacles passed so far still cover.
    let mut reach = disc.span(rows_at_edge);
    for (is_covered, &rows) in covered.iter_mut().zip(rows_away) {
        reach = (reach - 1).max(disc.span(rows));
        *is_covered = reach > 0;
    }
    // The same from the right.
    reach = disc.span(rows_at_edge);
    for (is_covered, &rows) in covered.iter_mut().zip(rows_away).rev() {
        reach = (reach - 1).max(disc.span(rows));
        *is_covered |= reach > 0;
    }
}

/// Blocks the last column and the top row of cells where they reach beyond the map's pixels.
fn block_overhang(map: &OccupancyMap, pooling: &Pooling, free: &mut [bool]) {
    let Pooling { scale, ref cells } = *pooling;
    if cells.width * scale > map.geometry().width {
        for row in free.chunks_mut(cells.width) {
            row[cells.width - 1] = false;
        }
    }
    if cells.height * scale > map.geometry().height {
        free[(cells.height - 1) * cells.width..].fill(false);
    }
}

/// The pixels that one obstacle covers.
struct InflationKernel {
    /// [`InflationKernel::span`] for each distance that is within the radius.
    spans: Vec<i32>,
}

impl InflationKernel {
    /// A disc with a `radius` in pixels, as far as `most_rows` from its centre.
    fn new(radius: f64, most_rows: usize) -> Self {
        let radius = radius + RADIUS_SLACK;
        let distances = (0..=most_rows).map(|rows| rows as f64);
        let mut spans = Vec::new();
        for rows in distances.take_while(|&rows| rows <= radius) {
            let half_chord = (radius * radius - rows * rows).sqrt();
            spans.push(half_chord.min(MAX_SPAN) as i32 + 1);
        }
        Self { spans }
    }

    /// For an obstacle so many rows away, how many pixels of a row it covers to one side, counting its own column.
    fn span(&self, rows: ColumnDistance) -> i32 {
        self.spans.get(usize::from(rows)).copied().unwrap_or(0)
    }
}
