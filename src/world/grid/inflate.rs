//! Inflates obstacles by the robot's radius, and pools pixels into cells.
//!
//! The time is linear in the number of pixels, at any radius. A pass along the columns finds each pixel's distance to
//! its column's nearest obstacle. That distance gives the span of the pixel's row that the obstacle covers, and two
//! scans of the row merge the spans.

use super::geometry::Pooling;
use super::occupancy::{OccupancyMap, UNKNOWN};
use crate::world::limits::MAX_SIDE_PX;

/// A distance along a column, in pixels.
type ColumnDistance = u16;

/// The distance in a column that has no obstacle. Sums saturate, so it keeps this value.
const NO_OBSTACLE: ColumnDistance = ColumnDistance::MAX;
const _: () = assert!(
    MAX_SIDE_PX + 1 < NO_OBSTACLE as usize,
    "no obstacle on a map or at its edge is as far as NO_OBSTACLE"
);

/// Added to the radius, so that a pixel at exactly the radius is blocked whatever the rounding.
const RADIUS_TOLERANCE_PX: f64 = 1e-9;
/// A span that is wider than any map, and still fits an `i32`.
const MAX_SPAN_PX: f64 = 1e6;

/// Whether each cell is free. As in Nav2, a pixel is blocked when its centre is within `radius` of an obstacle
/// pixel's centre; a cell is blocked when any of its pixels is.
pub fn free_cells(map: &OccupancyMap, is_obstacle: impl Fn(i8) -> bool, radius: f64, pooling: &Pooling) -> Vec<bool> {
    let pixels = map.geometry();
    let Pooling { scale, ref cells } = *pooling;
    debug_assert_eq!(cells.width, pixels.width.div_ceil(scale));
    debug_assert_eq!(cells.height, pixels.height.div_ceil(scale));

    // All that lies beyond the map's edge is unknown, so it is either all obstacle or all free.
    let edge_blocks = is_obstacle(UNKNOWN);
    let rows_at_edge = if edge_blocks { 0 } else { NO_OBSTACLE };
    let kernel = InflationKernel::new(radius / pixels.resolution, pixels.width.max(pixels.height) + 1);
    let rows_below = rows_to_obstacle_below(map, is_obstacle, rows_at_edge);

    let mut free = vec![true; cells.cell_count()];
    let mut rows_away = vec![rows_at_edge; pixels.width];
    let mut covered = vec![false; pixels.width];
    // Going down the map brings in the obstacles above each row.
    for (y, row) in rows_below.chunks(pixels.width).enumerate().rev() {
        for (away, &below) in rows_away.iter_mut().zip(row) {
            *away = below.min(away.saturating_add(1));
        }
        cover_row(&rows_away, rows_at_edge, &kernel, &mut covered);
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

/// Sets `covered` for the pixels of a row that are within the radius of an obstacle. `rows_away` is the distance to the
/// nearest obstacle in each column.
fn cover_row(
    rows_away: &[ColumnDistance],
    rows_at_edge: ColumnDistance,
    kernel: &InflationKernel,
    covered: &mut [bool],
) {
    // `remaining` counts the pixels, from the current one on, that the obstacles passed so far still cover.
    let mut remaining = kernel.span(rows_at_edge);
    for (is_covered, &rows) in covered.iter_mut().zip(rows_away) {
        remaining = (remaining - 1).max(kernel.span(rows));
        *is_covered = remaining > 0;
    }
    // The same from the right.
    remaining = kernel.span(rows_at_edge);
    for (is_covered, &rows) in covered.iter_mut().zip(rows_away).rev() {
        remaining = (remaining - 1).max(kernel.span(rows));
        *is_covered |= remaining > 0;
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
    /// A disc with a `radius` in pixels, tabulated up to `max_rows` from its centre.
    fn new(radius: f64, max_rows: usize) -> Self {
        let radius = radius + RADIUS_TOLERANCE_PX;
        let distances = (0..=max_rows).map(|rows| rows as f64);
        let mut spans = Vec::new();
        for rows in distances.take_while(|&rows| rows <= radius) {
            let half_chord = (radius * radius - rows * rows).sqrt();
            spans.push(half_chord.min(MAX_SPAN_PX) as i32 + 1);
        }
        Self { spans }
    }

    /// How many pixels of a row an obstacle that is `rows` away covers to one side, counting its own column: ⌊√(radius²
    /// − rows²)⌋ + 1, or 0 beyond the radius.
    fn span(&self, rows: ColumnDistance) -> i32 {
        self.spans.get(usize::from(rows)).copied().unwrap_or(0)
    }
}
