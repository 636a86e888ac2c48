//! Computes a [`HazardMap`] from the distances to source pixels, which are obstacles or forbidden cells.
//!
//! A door has two posts, and either can be hit. So the distance d from a cell's centre to the edge of the nearest
//! source is measured in each of four quadrants, and the cell's hazard is
//!
//! H = max(p(d_NE) + p(d_SW), p(d_NW) + p(d_SE)),
//!
//! where p(d) is the probability of reaching one source at that distance. The quadrants overlap by the cell's own row
//! and column, so that the nearest cell sees a thin post on both sides of an axis.

use super::hazard::HazardMap;
use crate::world::grid::geometry::{GridGeometry, Pooling};

/// The greatest search radius, which bounds the work on a very fine map.
const MAX_CUTOFF_PX: f64 = 256.0;

/// A distance along a column, in pixels. Sums saturate, so a column with no source stays at the greatest.
type SourceDistance = u16;

/// The pixels that cause a hazard.
pub struct HazardSources<'a, T, F> {
    pub pixels: &'a GridGeometry,
    /// One for each pixel.
    pub values: &'a [T],
    pub is_source: F,
    /// The distance, in metres, beyond which a source adds no hazard.
    pub cutoff: f64,
}

/// Adds the hazard of `sources` to the cells of `pooling`. `probability` is p(d), with d in metres.
pub fn add_hazard<T: Copy, F: Fn(T) -> bool>(
    hazard: &mut HazardMap,
    sources: &HazardSources<T, F>,
    pooling: &Pooling,
    probability: impl Fn(f64) -> f64,
) {
    let Pooling { scale, ref cells } = *pooling;
    let cutoff = (sources.cutoff / sources.pixels.resolution).ceil().min(MAX_CUTOFF_PX) as usize;
    let table = ProbabilityTable::new(cutoff, |pixels| probability(pixels * sources.pixels.resolution));
    let rows_north = sources.rows_north(pooling);
    let mut rows_south = vec![SourceDistance::MAX; sources.pixels.width];
    let mut north = HalfPlane::new(pooling, cutoff);
    let mut south = HalfPlane::new(pooling, cutoff);
    for (y, rows_north) in rows_north.chunks(sources.pixels.width).enumerate() {
        for row in y * scale..(y + 1) * scale {
            sources.advance_to_row(row, &mut rows_south);
        }
        let nearest = rows_north.iter().chain(&rows_south).min();
        if nearest.is_some_and(|&rows| usize::from(rows) > cutoff + scale) {
            continue;
        }
        north.measure(rows_north);
        south.measure(&rows_south);
        let row = (0..cells.width).map(|x| {
            let north_east_diagonal = table.lookup(north.east[x]) + table.lookup(south.west[x]);
            let north_west_diagonal = table.lookup(north.west[x]) + table.lookup(south.east[x]);
            north_east_diagonal.max(north_west_diagonal)
        });
        hazard.add_to_row(y, row);
    }
}

impl<T: Copy, F: Fn(T) -> bool> HazardSources<'_, T, F> {
    /// Advances `rows_away`, the distance to the last source in each column, to pixel row `y`, which may be off the
    /// map.
    fn advance_to_row(&self, y: usize, rows_away: &mut [SourceDistance]) {
        for away in rows_away.iter_mut() {
            *away = away.saturating_add(1);
        }
        let row = self.values.chunks(self.pixels.width).nth(y).unwrap_or_default();
        for (away, &value) in rows_away.iter_mut().zip(row) {
            *away = if (self.is_source)(value) { 0 } else { *away };
        }
    }

    /// For each row of cells and column of pixels, the distance north from the cells' lowest pixels to the nearest
    /// source.
    fn rows_north(&self, pooling: &Pooling) -> Vec<SourceDistance> {
        let width = self.pixels.width;
        let mut distances = vec![0; pooling.cells.height * width];
        let mut rows_away = vec![SourceDistance::MAX; width];
        for (y, distances) in distances.chunks_mut(width).enumerate().rev() {
            for row in (y * pooling.scale..(y + 1) * pooling.scale).rev() {
                self.advance_to_row(row, &mut rows_away);
            }
            distances.copy_from_slice(&rows_away);
        }
        distances
    }
}

/// The sources to the north of one row of cells, or those to its south. Distances are squared, in pixels.
struct HalfPlane {
    scale: usize,
    cutoff: usize,
    /// The width, in cells, of the empty margin on either side of the map.
    padding: usize,
    /// The distance along each column of pixels. It is indexed by the column's position within its cell, and then by
    /// cell, so that the columns at one offset from all the cells of the row are contiguous.
    along_columns: Vec<Vec<f32>>,
    /// For each cell, the distance to the nearest source on that side.
    east: Vec<f32>,
    west: Vec<f32>,
}

impl HalfPlane {
    fn new(pooling: &Pooling, cutoff: usize) -> Self {
        let width = pooling.cells.width;
        let padding = cutoff.div_ceil(pooling.scale) + 1;
        Self {
            scale: pooling.scale,
            cutoff,
            padding,
            along_columns: vec![vec![f32::INFINITY; width + 2 * padding]; pooling.scale],
            east: vec![0.0; width],
            west: vec![0.0; width],
        }
    }

    /// The squared distance along one axis from a cell's centre to the near edge of a pixel: max(0, pixels − scale/2)².
    /// `pixels` is counted from the cell's pixel that is farthest from that one.
    fn squared_gap(scale: usize, pixels: f32) -> f32 {
        let gap = pixels - scale as f32 / 2.0;
        if gap > 0.0 { gap * gap } else { 0.0 }
    }

    /// Sets `east` and `west` from `rows_away`, the distance to the nearest source in each column of pixels.
    fn measure(&mut self, rows_away: &[SourceDistance]) {
        let scale = self.scale;
        for (subcolumn, squares) in self.along_columns.iter_mut().enumerate() {
            let squares = &mut squares[self.padding..];
            let columns = rows_away.get(subcolumn..).unwrap_or_default().chunks(scale);
            let count = columns.len();
            for (square, cell_columns) in squares.iter_mut().zip(columns) {
                *square = f32::from(cell_columns[0]);
            }
            // Squaring in a loop of its own lets it be vectorised.
            for square in &mut squares[..count] {
                *square = Self::squared_gap(scale, *square);
            }
        }
        self.east.fill(f32::INFINITY);
        self.west.fill(f32::INFINITY);
        for offset in 0..self.cutoff + scale {
            let across = Self::squared_gap(scale, offset as f32);
            let cells = offset / scale;
            let subcolumn = offset % scale;
            keep_nearest(
                &mut self.east,
                &self.along_columns[subcolumn][self.padding + cells..],
                across,
            );
            let mirrored = &self.along_columns[scale - 1 - subcolumn];
            keep_nearest(&mut self.west, &mirrored[self.padding - cells..], across);
        }
    }
}

/// Sets each of `nearest` to min(nearest, along + across), where `along` and `across` are the squared distances to a
/// source on the two axes.
fn keep_nearest(nearest: &mut [f32], along: &[f32], across: f32) {
    for (nearest, along) in nearest.iter_mut().zip(along) {
        // This is one instruction, where `f32::min` needs more for its treatment of NaN.
        *nearest = if along + across < *nearest {
            along + across
        } else {
            *nearest
        };
    }
}

/// p(d) for each distance that can occur. A distance is a multiple of half a pixel along each axis, so 4d² is whole.
struct ProbabilityTable {
    /// Indexed by 4d², with d in pixels. The last entry is 0, and stands for all greater distances.
    probabilities: Vec<f32>,
}

impl ProbabilityTable {
    fn new(cutoff: usize, probability: impl Fn(f64) -> f64) -> Self {
        let within_cutoff = (0..4 * cutoff * cutoff).map(|quarters| probability((quarters as f64).sqrt() / 2.0) as f32);
        Self {
            probabilities: within_cutoff.chain([0.0]).collect(),
        }
    }

    fn lookup(&self, squared_distance: f32) -> f32 {
        let quarters = (4.0 * squared_distance) as u32 as usize;
        self.probabilities[quarters.min(self.probabilities.len() - 1)]
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;
    use crate::world::{Cell, Pose};

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn the_hazard_agrees_with_a_brute_force_search(
            width in 1..30_usize,
            scale in 1..5_usize,
            cutoff in 1..12_u8,
            values in prop::collection::vec(prop::bool::weighted(0.02), 30..600),
        ) {
            let origin = Pose::identity();
            let grid = |width: usize, height: usize, size| GridGeometry { width, height, resolution: size, origin };
            let pixels = grid(width, values.len() / width, 1.0);
            let cells = grid(width.div_ceil(scale), pixels.height.div_ceil(scale), scale as f64);
            let cutoff = f64::from(cutoff);
            let probability = |distance: f64| 0.4 * (1.0 - distance / cutoff).max(0.0);
            let values = &values[..pixels.cell_count()];
            let sources = HazardSources { pixels: &pixels, values, is_source: |it| it, cutoff };
            let mut hazard = HazardMap::zeros(&cells);
            add_hazard(&mut hazard, &sources, &Pooling { scale, cells: cells.clone() }, probability);

            for cell in cells.cells() {
                let centre = cells.centre(cell);
                let quadrant = |sign_x: f64, sign_y: f64| {
                    let to = |pixel: Cell| {
                        let offset = pixels.centre(pixel) - centre;
                        let along = [sign_x * offset.x, sign_y * offset.y];
                        let [x, y] = along.map(|metres| (metres - 0.5).max(0.0));
                        along.iter().all(|&metres| metres > -(scale as f64) / 2.0).then(|| probability(x.hypot(y)))
                    };
                    let marked = pixels.cells().filter(|&pixel| values[pixels.offset(pixel)]);
                    marked.filter_map(to).fold(0.0, f64::max)
                };
                let expected = (quadrant(1.0, 1.0) + quadrant(-1.0, -1.0))
                    .max(quadrant(1.0, -1.0) + quadrant(-1.0, 1.0));
                prop_assert!(
                    (hazard.at(cell) - expected).abs() < 1e-6,
                    "{cell:?}: {} is not {expected}",
                    hazard.at(cell)
                );
            }
        }
    }
}
