//! A velocity in the plane, and the displacement that it gives.

use nalgebra::Vector2;

use crate::world::Pose;

/// A twist in the robot's frame: `x` forward and `y` to the left in m/s, and `yaw` in rad/s.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Velocity {
    pub x: f64,
    pub y: f64,
    pub yaw: f64,
}

impl Velocity {
    pub const ZERO: Self = Self {
        x: 0.0,
        y: 0.0,
        yaw: 0.0,
    };

    pub fn linear(self) -> Vector2<f64> {
        Vector2::new(self.x, self.y)
    }

    pub fn speed(self) -> f64 {
        self.x.hypot(self.y)
    }

    /// This velocity with every component multiplied by `factor`, which keeps to the same arc.
    #[must_use]
    pub fn scaled(self, factor: f64) -> Self {
        Self {
            x: self.x * factor,
            y: self.y * factor,
            yaw: self.yaw * factor,
        }
    }

    /// The velocity nearest to `wanted` that differs from this one by at most `linear` and `angular`.
    #[must_use]
    pub fn approaching(self, wanted: Self, linear: f64, angular: f64) -> Self {
        let change = wanted.linear() - self.linear();
        // `wanted` itself is taken when it is within the limit, so that a stop is exactly zero.
        let moved = if change.norm() <= linear {
            wanted.linear()
        } else {
            self.linear() + change.cap_magnitude(linear)
        };
        Self {
            x: moved.x,
            y: moved.y,
            yaw: wanted.yaw.clamp(self.yaw - angular, self.yaw + angular),
        }
    }

    /// The velocity of the robot's origin, if this is that of a point `pivot` metres ahead of it.
    #[must_use]
    pub fn about_pivot(self, pivot: f64) -> Self {
        Self {
            y: self.y - pivot * self.yaw,
            ..self
        }
    }

    pub fn is_finite(self) -> bool {
        (self.x + self.y + self.yaw).is_finite()
    }

    /// Where a robot is after `seconds` at this velocity, in the frame that it started in.
    pub fn displacement(self, seconds: f64) -> Pose {
        // An arc's chord points halfway between the headings at its ends. Its length is approximated by the arc's.
        let half_turn = Pose::rotation(self.yaw * seconds / 2.0);
        half_turn * Pose::translation(self.x * seconds, self.y * seconds) * half_turn
    }

    /// The inverse of [`Velocity::displacement`].
    pub fn of_displacement(displacement: &Pose, seconds: f64) -> Self {
        let turn = displacement.rotation.angle();
        let chord = Pose::rotation(-turn / 2.0) * displacement.translation.vector;
        Self {
            x: chord.x / seconds,
            y: chord.y / seconds,
            yaw: turn / seconds,
        }
    }
}

impl std::ops::Add for Velocity {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            x: self.x + other.x,
            y: self.y + other.y,
            yaw: self.yaw + other.yaw,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn of_displacement_inverts_displacement() {
        let velocity = Velocity {
            x: 0.8,
            y: -0.2,
            yaw: 1.1,
        };
        let found = Velocity::of_displacement(&velocity.displacement(0.3), 0.3);
        assert!((found.linear() - velocity.linear()).norm() < 1e-12);
        assert!((found.yaw - velocity.yaw).abs() < 1e-12);
    }
}
