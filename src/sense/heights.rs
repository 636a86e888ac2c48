//! How far up and down an obstacle has been seen to reach.

/// In metres. Rays that pass this close inside an edge may have missed the obstacle.
const EDGE: f32 = 0.02;
/// A ray that passes within so many metres of the height of a return passes at that height.
const HAIR: f32 = 0.01;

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
    pub fn joined(self, other: Self) -> Self {
        Self {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
        }
    }

    pub fn contains(self, height: f32) -> bool {
        (self.low..=self.high).contains(&height)
    }

    /// The heights at which a ray from a sensor at `level` could not have missed the obstacle. The edge that is
    /// nearer to that level is left out, since rays graze it as the obstacle leaves the field of view.
    #[must_use]
    pub fn core(self, level: f32) -> Self {
        let middle = (self.low + self.high) / 2.0;
        let mut core = Self {
            low: self.low - HAIR,
            high: self.high + HAIR,
        };
        if self.high < level {
            core.high = (self.high - EDGE).max(middle + HAIR);
        }
        if self.low > level {
            core.low = (self.low + EDGE).min(middle - HAIR);
        }
        core
    }
}
