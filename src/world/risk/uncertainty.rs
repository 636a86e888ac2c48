//! The size of the localisation error, and the probability that the error carries the robot across a gap.

use std::f64::consts::SQRT_2;

use super::error_model::ErrorModel;

/// A wider gap to an obstacle counts as safe. The probability of crossing this one is Q(5) < 3 × 10⁻⁷.
const OBSTACLE_CUTOFF_SIGMAS: f64 = 5.0;
/// A wider gap to a forbidden region counts as safe. The unit is the standard deviation of a jump, wσ.
const FORBIDDEN_CUTOFF_SIGMAS: f64 = 3.0;

/// The localisation error. Standard deviations are along any one axis, in metres.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Uncertainty {
    /// σ: the standard deviation of the robot's position on the map, and so of its distance from a region.
    pub pose_sigma: f64,
    /// σₒ: the standard deviation of the robot's distance from an obstacle.
    pub obstacle_sigma: f64,
    pub model: ErrorModel,
}

impl Uncertainty {
    /// `sensor_error` is the standard deviation of the range sensor that observes the obstacles, if there is one. Then
    /// σₒ = min(`sensor_error`, σ), and otherwise σₒ = σ.
    pub fn new(localisation_error: f64, sensor_error: Option<f64>) -> Self {
        Self {
            pose_sigma: localisation_error,
            obstacle_sigma: sensor_error.map_or(localisation_error, |error| error.min(localisation_error)),
            model: ErrorModel::default(),
        }
    }

    /// The gap from the robot's edge beyond which an obstacle is no risk: 5σₒ.
    pub fn obstacle_cutoff(self) -> f64 {
        OBSTACLE_CUTOFF_SIGMAS * self.obstacle_sigma
    }

    /// The probability that the robot truly touches a wall whose estimated distance from its edge is `gap`: max(0,
    /// Q(gap/σₒ) − Q(5)). The second term makes it reach 0 at the cutoff.
    pub fn collision_probability(self, gap: f64) -> f64 {
        (normal_tail(gap / self.obstacle_sigma) - normal_tail(OBSTACLE_CUTOFF_SIGMAS)).max(0.0)
    }

    /// The gap from the robot's centre beyond which a forbidden region is no risk: 3wσ.
    pub fn forbidden_cutoff(self) -> f64 {
        FORBIDDEN_CUTOFF_SIGMAS * self.model.jump_width * self.pose_sigma
    }

    /// The probability that the robot's centre is truly in a forbidden region whose estimated distance is `gap`: max(0,
    /// p(gap) − p(cutoff)), where p(d) = (1 − j) Q(d/σ) + j Q(d/(wσ)).
    ///
    /// A share j of the errors are jumps, which are w times as wide. Jumps count here and not at walls: a pose that
    /// jumps into a wall has hit nothing, but one that jumps into a forbidden region ends the task.
    pub fn violation_probability(self, gap: f64) -> f64 {
        let mixture_tail = |gap: f64| {
            let sigmas = gap / self.pose_sigma;
            (1.0 - self.model.jump_share) * normal_tail(sigmas)
                + self.model.jump_share * normal_tail(sigmas / self.model.jump_width)
        };
        (mixture_tail(gap) - mixture_tail(self.forbidden_cutoff())).max(0.0)
    }
}

/// Q(z) = ½ erfc(z/√2): the probability that a standard normal variable exceeds z = `sigmas`.
pub fn normal_tail(sigmas: f64) -> f64 {
    0.5 * libm::erfc(sigmas / SQRT_2)
}
