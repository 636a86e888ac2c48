//! The range of heights at which an obstacle has been hit.

/// A ray that passes this close inside an obstacle's top or bottom edge may have missed the obstacle.
const EDGE_MARGIN_M: f32 = 0.02;
/// A ray that passes this close to the height of a return counts as passing at that height.
const HEIGHT_TOLERANCE_M: f32 = 0.01;

/// In metres, in the robot's frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HeightRange {
    pub low: f32,
    pub high: f32,
}

impl HeightRange {
    pub fn at(height: f32) -> Self {
        Self {
            low: height,
            high: height,
        }
    }

    #[must_use]
    pub fn union(self, other: Self) -> Self {
        Self {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
        }
    }

    pub fn contains(self, height: f32) -> bool {
        (self.low..=self.high).contains(&height)
    }

    /// The heights at which a ray from a sensor at `sensor_height` could not have missed the obstacle. The edge that is
    /// nearer to the sensor's height is left out, since rays graze it as the obstacle leaves the field of view.
    #[must_use]
    pub fn core(self, sensor_height: f32) -> Self {
        let middle = (self.low + self.high) / 2.0;
        let mut core = Self {
            low: self.low - HEIGHT_TOLERANCE_M,
            high: self.high + HEIGHT_TOLERANCE_M,
        };
        if self.high < sensor_height {
            core.high = (self.high - EDGE_MARGIN_M).max(middle + HEIGHT_TOLERANCE_M);
        }
        if self.low > sensor_height {
            core.low = (self.low + EDGE_MARGIN_M).min(middle - HEIGHT_TOLERANCE_M);
        }
        core
    }
}
