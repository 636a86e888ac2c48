//! Which part of the map frame a picture shows.

use super::canvas::PixelSize;
use crate::world::{Point, World};

/// The longer side of a map's picture.
const LONGER_SIDE_PX: f64 = 1000.0;
/// A narrow map is padded until it is no more than this many times as long as it is wide.
const MAX_ASPECT_RATIO: f64 = 5.0;
/// Two opposite margins together are at least the map's longer side divided by this ratio.
const SIDE_TO_MARGINS_RATIO: f64 = 25.0;
/// Coordinates are shown to a tenth of a millimetre.
const ROUNDING_STEPS_PER_METRE: f64 = 1e4;

/// A coordinate, to the precision at which it is shown.
pub fn rounded(metres: f64) -> f64 {
    (metres * ROUNDING_STEPS_PER_METRE).round() / ROUNDING_STEPS_PER_METRE
}

/// The rectangle of the map frame that a picture shows.
pub struct Viewport {
    pub low: Point,
    pub high: Point,
    pub size: PixelSize,
}

impl Viewport {
    /// The bounding box of all known or free pixels, with a margin. SLAM maps are often mostly unexplored.
    pub fn of(world: &World) -> Self {
        let mut extent_points = row_extents(world);
        // A map that is all unknown is shown from corner to corner.
        if extent_points.is_empty() {
            let [origin, _, opposite, _] = world.map().geometry().corners();
            extent_points = vec![origin, opposite];
        }
        let mut low = extent_points[0];
        let mut high = extent_points[0];
        for point in &extent_points {
            low = low.inf(point);
            high = high.sup(point);
        }

        let sides = high - low;
        let min_side = sides.max() / MAX_ASPECT_RATIO;
        let min_margins = sides.max() / SIDE_TO_MARGINS_RATIO;
        let margin = sides.map(|side| (min_side - side).max(min_margins) / 2.0);
        low -= margin;
        high += margin;

        let padded = high - low;
        let pixels = padded / padded.max() * LONGER_SIDE_PX;
        let size = PixelSize {
            width: pixels.x.round() as u32,
            height: pixels.y.round() as u32,
        };
        Self { low, high, size }
    }

    /// The point that is `x` pixels from the picture's left and `y` from its top.
    pub fn point(&self, x: f64, y: f64) -> Point {
        let across = x / f64::from(self.size.width);
        let down = y / f64::from(self.size.height);
        Point::new(
            self.low.x + across * (self.high.x - self.low.x),
            self.high.y - down * (self.high.y - self.low.y),
        )
    }

    pub fn metres_per_pixel(&self) -> f64 {
        (self.high.x - self.low.x) / f64::from(self.size.width)
    }
}

/// For each row of the map, the corners of the span from its first known or free pixel to its last.
fn row_extents(world: &World) -> Vec<Point> {
    let pixels = world.map().geometry();
    let is_shown = |value: &i8| *value >= 0 || world.spec().unknown_is_free;
    let mut extent_points = Vec::new();
    for (y, row) in world.map().data().chunks(pixels.width).enumerate() {
        if let Some(first) = row.iter().position(is_shown)
            && let Some(last) = row.iter().rposition(is_shown)
        {
            for x in [first, last + 1] {
                extent_points.push(pixels.to_metres(x as f64, y as f64));
                extent_points.push(pixels.to_metres(x as f64, (y + 1) as f64));
            }
        }
    }
    extent_points
}
