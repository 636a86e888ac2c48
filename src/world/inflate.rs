//! Grows obstacles by the robot's radius, and pools pixels into cells.

use super::geometry::Geometry;
use super::occupancy::{Occupancy, UNKNOWN};

/// Whether each cell is free. As in Nav2, a pixel is blocked when its centre is within `radius` of an obstacle
/// pixel's centre; a cell is blocked when any of its pixels is.
///
/// Time is linear in the pixels at any radius. Each pixel knows how many rows away its column's nearest obstacle
/// is, that gives the stretch of its own row which the obstacle covers, and two scans merge the stretches.
pub fn free_cells(
    map: &Occupancy,
    is_obstacle: impl Fn(i8) -> bool,
    radius: f64,
    scale: usize,
    cells: &Geometry,
) -> Vec<bool> {
    let Geometry {
        width, height, size, ..
    } = *map.geometry();
    let edge_blocks = is_obstacle(UNKNOWN);
    let spans = spans(radius / size, width.max(height) + 1);
    let span = |rows: u16| spans.get(usize::from(rows)).copied().unwrap_or(0);

    let beyond_edge = vec![if edge_blocks { 0 } else { u16::MAX }; width];
    let mut rows_away = vec![0_u16; width * height];
    let mut below: &[u16] = &beyond_edge;
    for (row, values) in rows_away.chunks_mut(width).zip(map.data().chunks(width)) {
        for ((away, &value), below) in row.iter_mut().zip(values).zip(below) {
            *away = if is_obstacle(value) { 0 } else { below.saturating_add(1) };
        }
        below = row;
    }

    let mut free = vec![true; cells.area()];
    let (mut above, mut covered) = (beyond_edge.clone(), vec![false; width]);
    let from_edge = if edge_blocks { span(0) } else { 0 };
    for (y, row) in rows_away.chunks(width).enumerate().rev() {
        above
            .iter_mut()
            .zip(row)
            .for_each(|(above, &below)| *above = below.min(above.saturating_add(1)));
        let mut left = from_edge;
        for (covered, &rows) in covered.iter_mut().zip(&above) {
            left = (left - 1).max(span(rows));
            *covered = left > 0;
        }
        left = from_edge;
        for (covered, &rows) in covered.iter_mut().zip(&above).rev() {
            left = (left - 1).max(span(rows));
            *covered |= left > 0;
        }
        for (free, pixels) in free[y / scale * cells.width..].iter_mut().zip(covered.chunks(scale)) {
            *free &= !(pixels.contains(&true) || edge_blocks && pixels.len() < scale);
        }
    }
    if edge_blocks && height % scale != 0 {
        free[(cells.height - 1) * cells.width..].fill(false);
    }
    free
}

/// For an obstacle so many rows away, how many pixels of a row it covers to one side, counting its own column.
fn spans(radius: f64, most: usize) -> Vec<i32> {
    // The margin blocks a pixel at exactly the radius, however that was rounded.
    let radius = radius + 1e-9;
    let rows = (0..=most).map(|rows| rows as f64).take_while(|&rows| rows <= radius);
    rows.map(|rows| (radius * radius - rows * rows).sqrt().min(1e6) as i32 + 1)
        .collect()
}
