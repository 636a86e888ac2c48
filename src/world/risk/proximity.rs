//! Turns the nearness of some pixels into a [`HazardMap`].
//!
//! A door has two posts, and either can be hit. So each cell's centre is measured to the nearest pixel in each of
//! four quadrants, and its hazard is the greater sum of two opposite quadrants' chances. The quadrants overlap by
//! the cell's own row and column, so that a thin post is seen from the nearest cell as lying on both sides of an axis.

use super::hazard::HazardMap;
use crate::world::grid::geometry::{GridGeometry, Pooling};

/// How many pixels away is looked at most, which bounds the work on a very fine map.
const MAX_REACH: f64 = 256.0;

/// A distance along a column, in pixels. Sums saturate, so a column with no source stays at the greatest.
type SourceDistance = u16;

/// The pixels that make a hazard.
pub struct HazardSources<'a, T, F> {
    pub pixels: &'a GridGeometry,
    /// One for each pixel.
    pub values: &'a [T],
    pub is_source: F,
    /// A source is no risk beyond this many metres.
    pub reach: f64,
}

/// Adds the hazard of `sources` to the cells of `pooling`. `chance` is that of one source so many metres away.
pub fn add_hazard<T: Copy, F: Fn(T) -> bool>(
    hazard: &mut HazardMap,
    sources: &HazardSources<T, F>,
    pooling: &Pooling,
    chance: impl Fn(f64) -> f64,
) {
    let Pooling { scale, ref cells } = *pooling;
    let reach = (sources.reach / sources.pixels.size).ceil().min(MAX_REACH) as usize;
    let chances = ProbabilityTable::new(reach, |pixels| chance(pixels * sources.pixels.size));
    let rows_north = sources.rows_north(pooling);
    let mut rows_south = vec![SourceDistance::MAX; sources.pixels.width];
    let mut north = HalfPlane::new(pooling, reach);
    let mut south = HalfPlane::new(pooling, reach);
    for (y, rows_north) in rows_north.chunks(sources.pixels.width).enumerate() {
        for row in y * scale..(y + 1) * scale {
            sources.pass_row(row, &mut rows_south);
        }
        let nearest = rows_north.iter().chain(&rows_south).min();
        if nearest.is_some_and(|&rows| usize::from(rows) > reach + scale) {
            continue;
        }
        north.measure(rows_north);
        south.measure(&rows_south);
        let row = (0..cells.width).map(|x| {
            let rising = chances.of(north.east[x]) + chances.of(south.west[x]);
            let falling = chances.of(north.west[x]) + chances.of(south.east[x]);
            rising.max(falling)
        });
        hazard.add_to_row(y, row);
    }
}

impl<T: Copy, F: Fn(T) -> bool> HazardSources<'_, T, F> {
    /// Moves `rows_away`, the distance to each column's last source, on to pixel row `y`, which may be off the map.
    fn pass_row(&self, y: usize, rows_away: &mut [SourceDistance]) {
        for away in rows_away.iter_mut() {
            *away = away.saturating_add(1);
        }
        let row = self.values.chunks(self.pixels.width).nth(y).unwrap_or_default();
        for (away, &value) in rows_away.iter_mut().zip(row) {
            *away = if (self.is_source)(value) { 0 } else { *away };
        }
    }

    /// By row of cells and column of pixels, how far north of the cells' lowest pixels the nearest source is.
    fn rows_north(&self, pooling: &Pooling) -> Vec<SourceDistance> {
        let width = self.pixels.width;
        let mut distances = vec![0; pooling.cells.height * width];
        let mut rows_away = vec![SourceDistance::MAX; width];
        for (y, distances) in distances.chunks_mut(width).enumerate().rev() {
            for row in (y * pooling.scale..(y + 1) * pooling.scale).rev() {
                self.pass_row(row, &mut rows_away);
            }
            distances.copy_from_slice(&rows_away);
        }
        distances
    }
}

/// The sources to the north of one row of cells, or those to its south. Distances are squared, in pixels.
struct HalfPlane {
    scale: usize,
    reach: usize,
    /// How many cells' worth of empty columns lie before the map's first, and after its last.
    padding: usize,
    /// The distance along each column of pixels. It is stored by the column's place within its cell, and then by
    /// cell, so that one offset from all the cells of the row is one run.
    along_columns: Vec<Vec<f32>>,
    /// By cell, the distance to the nearest source on that side.
    east: Vec<f32>,
    west: Vec<f32>,
}

impl HalfPlane {
    fn new(pooling: &Pooling, reach: usize) -> Self {
        let width = pooling.cells.width;
        let padding = reach.div_ceil(pooling.scale) + 1;
        Self {
            scale: pooling.scale,
            reach,
            padding,
            along_columns: vec![vec![f32::INFINITY; width + 2 * padding]; pooling.scale],
            east: vec![0.0; width],
            west: vec![0.0; width],
        }
    }

    /// From a cell's centre to the near edge of a pixel that is `pixels` beyond the cell's farthest.
    fn squared_gap(scale: usize, pixels: f32) -> f32 {
        let gap = pixels - scale as f32 / 2.0;
        if gap > 0.0 { gap * gap } else { 0.0 }
    }

    fn measure(&mut self, rows_away: &[SourceDistance]) {
        let scale = self.scale;
        for (place, squares) in self.along_columns.iter_mut().enumerate() {
            let squares = &mut squares[self.padding..];
            let columns = rows_away.get(place..).unwrap_or_default().chunks(scale);
            let count = columns.len();
            for (square, from_place) in squares.iter_mut().zip(columns) {
                *square = f32::from(from_place[0]);
            }
            // Squaring in a loop of its own lets it be vectorised.
            for square in &mut squares[..count] {
                *square = Self::squared_gap(scale, *square);
            }
        }
        self.east.fill(f32::INFINITY);
        self.west.fill(f32::INFINITY);
        for offset in 0..self.reach + scale {
            let across = Self::squared_gap(scale, offset as f32);
            let cells = offset / scale;
            let place = offset % scale;
            lower(
                &mut self.east,
                &self.along_columns[place][self.padding + cells..],
                across,
            );
            let mirrored = &self.along_columns[scale - 1 - place];
            lower(&mut self.west, &mirrored[self.padding - cells..], across);
        }
    }
}

/// Lowers each of `least` to the distance of a source that is `along` one axis and `across` the other.
fn lower(least: &mut [f32], along: &[f32], across: f32) {
    for (least, along) in least.iter_mut().zip(along) {
        // This is one instruction, where `f32::min` needs more for its treatment of NaN.
        *least = if along + across < *least {
            along + across
        } else {
            *least
        };
    }
}

/// The chance at each distance that can occur. Those are whole or half pixels along each axis.
struct ProbabilityTable {
    /// By squared distance, in quarters of a square pixel. The last is 0, and stands for all beyond it.
    chances: Vec<f32>,
}

impl ProbabilityTable {
    fn new(reach: usize, chance: impl Fn(f64) -> f64) -> Self {
        let within_reach = (0..4 * reach * reach).map(|quarters| chance((quarters as f64).sqrt() / 2.0) as f32);
        Self {
            chances: within_reach.chain([0.0]).collect(),
        }
    }

    fn of(&self, squared_distance: f32) -> f32 {
        let quarters = (4.0 * squared_distance) as u32 as usize;
        self.chances[quarters.min(self.chances.len() - 1)]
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
        fn the_hazard_is_what_measuring_to_every_pixel_gives(
            width in 1..30_usize,
            scale in 1..5_usize,
            reach in 1..12_u8,
            values in prop::collection::vec(prop::bool::weighted(0.02), 30..600),
        ) {
            let grid = |width: usize, height: usize, size| GridGeometry { width, height, size, origin: Pose::identity() };
            let pixels = grid(width, values.len() / width, 1.0);
            let cells = grid(width.div_ceil(scale), pixels.height.div_ceil(scale), scale as f64);
            let reach = f64::from(reach);
            let chance = |distance: f64| 0.4 * (1.0 - distance / reach).max(0.0);
            let sources = HazardSources { pixels: &pixels, values: &values[..pixels.area()], is_source: |it| it, reach };
            let mut hazard = HazardMap::none(&cells);
            add_hazard(&mut hazard, &sources, &Pooling { scale, cells: cells.clone() }, chance);

            for cell in cells.cells() {
                let centre = cells.centre(cell);
                let quadrant = |sign_x: f64, sign_y: f64| {
                    let to = |pixel: Cell| {
                        let offset = pixels.centre(pixel) - centre;
                        let along = [sign_x * offset.x, sign_y * offset.y];
                        let [x, y] = along.map(|metres| (metres - 0.5).max(0.0));
                        along.iter().all(|&metres| metres > -(scale as f64) / 2.0).then(|| chance(x.hypot(y)))
                    };
                    let marked = pixels.cells().filter(|&pixel| values[pixels.offset(pixel)]);
                    marked.filter_map(to).fold(0.0, f64::max)
                };
                let expected = (quadrant(1.0, 1.0) + quadrant(-1.0, -1.0)).max(quadrant(1.0, -1.0) + quadrant(-1.0, 1.0));
                prop_assert!((hazard.at(cell) - expected).abs() < 1e-6, "{cell:?}: {} is not {expected}", hazard.at(cell));
            }
        }
    }
}
