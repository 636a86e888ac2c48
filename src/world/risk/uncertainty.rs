//! How wrong the robot's pose is, and the chance that this carries it over a gap.

use std::f64::consts::SQRT_2;

use super::error_model::ErrorModel;

/// Gaps of more standard deviations than this count as safe. The chance of passing one is under 3 × 10⁻⁷.
const SAFE_DEVIATIONS: f64 = 5.0;
/// Gaps of more than this many standard deviations of a jump count as safe.
const SAFE_JUMPS: f64 = 3.0;

/// Standard deviations along any one axis, in metres.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Uncertainty {
    /// Of the robot's place on the map, and so of its distance from a region.
    pub pose: f64,
    /// Of its distance from an obstacle.
    pub obstacles: f64,
    pub model: ErrorModel,
}

impl Uncertainty {
    /// `sensor_error` is that of the range sensor which watches the obstacles, if one does.
    pub fn new(localisation_error: f64, sensor_error: Option<f64>) -> Self {
        Self {
            pose: localisation_error,
            obstacles: sensor_error.map_or(localisation_error, |error| error.min(localisation_error)),
            model: ErrorModel::default(),
        }
    }

    /// The gap from the robot's rim beyond which an obstacle is no risk.
    pub fn obstacle_reach(self) -> f64 {
        SAFE_DEVIATIONS * self.obstacles
    }

    /// The chance that the robot truly touches a wall that it believes to be `gap` from its rim.
    pub fn obstacle_chance(self, gap: f64) -> f64 {
        (normal_tail(gap / self.obstacles) - normal_tail(SAFE_DEVIATIONS)).max(0.0)
    }

    /// The gap from the robot's centre beyond which a forbidden place is no risk.
    pub fn forbidden_reach(self) -> f64 {
        SAFE_JUMPS * self.model.jump_width * self.pose
    }

    /// The chance of being in a forbidden place whose edge is believed to be `gap` away. Jumps count here and not at
    /// walls: a pose that jumps into a wall has hit nothing, but one that jumps into such a place ends the task.
    pub fn forbidden_chance(self, gap: f64) -> f64 {
        let chance = |gap: f64| {
            let deviations = gap / self.pose;
            (1.0 - self.model.jump_share) * normal_tail(deviations)
                + self.model.jump_share * normal_tail(deviations / self.model.jump_width)
        };
        (chance(gap) - chance(self.forbidden_reach())).max(0.0)
    }
}

/// The chance that a standard normal variable is above `deviations`.
pub fn normal_tail(deviations: f64) -> f64 {
    0.5 * libm::erfc(deviations / SQRT_2)
}
