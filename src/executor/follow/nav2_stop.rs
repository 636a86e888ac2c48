//! Checks that the robot stops once Nav2's controller has no path, and decides when the node must stop it instead.
//!
//! A server that has died or hangs sends no zero velocity, nor does one with `publish_zero_velocity` off. A base with no
//! timeout then keeps its last command.

use std::time::Duration;

use super::nav2_guard::REACTION_TIME_S;
use crate::control::Limits;
use crate::locate::Velocity;

/// How much later than the guard assumes the robot may begin to brake.
const GRACE_TIME_S: f64 = 0.2;
/// A robot that still moves after zeros for this long is driven by another node, which is then left to it.
const MAX_FORCING_TIME: Duration = Duration::from_secs(2);
/// A robot that is measured to go slower than this has stopped. Nav2's controllers approach a goal at 0.05 m/s.
const STOPPED: AbsoluteSpeeds = AbsoluteSpeeds {
    linear: 0.02,
    angular: 0.05,
};
/// The greatest error of a measured velocity.
const NOISE: AbsoluteSpeeds = AbsoluteSpeeds {
    linear: 0.06,
    angular: 0.15,
};

/// In m/s and rad/s.
#[derive(Clone, Copy, Default)]
pub struct AbsoluteSpeeds {
    linear: f64,
    angular: f64,
}

impl AbsoluteSpeeds {
    fn of(velocity: Velocity) -> Self {
        Self {
            linear: velocity.speed(),
            angular: velocity.yaw.abs(),
        }
    }

    fn max(self, other: Self) -> Self {
        Self {
            linear: self.linear.max(other.linear),
            angular: self.angular.max(other.angular),
        }
    }

    fn after_braking(self, seconds: f64, limits: &Limits) -> Self {
        Self {
            linear: (self.linear - limits.max_linear_acceleration * seconds).max(0.0),
            angular: (self.angular - limits.max_angular_acceleration * seconds).max(0.0),
        }
    }

    fn exceeds(self, other: Self, tolerance: Self) -> bool {
        self.linear > other.linear + tolerance.linear || self.angular > other.angular + tolerance.angular
    }

    fn is_moving(self) -> bool {
        self.exceeds(Self::default(), STOPPED)
    }
}

/// Why the node sends a zero velocity in place of Nav2's controller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ForcedStop {
    /// The controller is at fault, or the robot cannot be seen to have stopped.
    Precaution,
    /// The robot was measured to brake too late, or too gently.
    NotBraking,
}

#[derive(Clone, Copy, Default)]
pub enum StopCheck {
    /// The controller has a path, or the robot has stopped since. Whatever moves it then is not the node's concern.
    #[default]
    Idle,
    Braking {
        elapsed: Duration,
        /// The greatest speeds before braking had to begin.
        peak: AbsoluteSpeeds,
    },
    Forcing {
        elapsed: Duration,
        cause: ForcedStop,
    },
}

impl StopCheck {
    /// The controller is trusted to stop the robot.
    pub fn braking() -> Self {
        Self::Braking {
            elapsed: Duration::ZERO,
            peak: AbsoluteSpeeds::default(),
        }
    }

    pub fn forcing(cause: ForcedStop) -> Self {
        Self::Forcing {
            elapsed: Duration::ZERO,
            cause,
        }
    }

    /// Lets `period` pass. `velocity` is the measured one, or `None` if the pose is lost.
    pub fn advance(&mut self, period: Duration, velocity: Option<Velocity>, limits: &Limits) -> Option<ForcedStop> {
        let speeds = velocity.map(AbsoluteSpeeds::of);
        *self = match *self {
            _ if speeds.is_some_and(|speeds| !speeds.is_moving()) => Self::Idle,
            Self::Braking { elapsed, peak } => Self::check_braking(elapsed + period, peak, speeds, limits),
            Self::Forcing { elapsed, cause } if elapsed < MAX_FORCING_TIME => Self::Forcing {
                elapsed: elapsed + period,
                cause,
            },
            Self::Idle | Self::Forcing { .. } => Self::Idle,
        };
        match *self {
            Self::Forcing { cause, .. } => Some(cause),
            Self::Idle | Self::Braking { .. } => None,
        }
    }

    fn check_braking(elapsed: Duration, peak: AbsoluteSpeeds, speeds: Option<AbsoluteSpeeds>, limits: &Limits) -> Self {
        let braking_time = elapsed.as_secs_f64() - REACTION_TIME_S - GRACE_TIME_S;
        if braking_time <= 0.0 {
            let peak = peak.max(speeds.unwrap_or_default());
            return Self::Braking { elapsed, peak };
        }
        let expected = peak.after_braking(braking_time, limits);
        match speeds {
            Some(speeds) if speeds.exceeds(expected, NOISE) => Self::forcing(ForcedStop::NotBraking),
            Some(_) if expected.is_moving() => Self::Braking { elapsed, peak },
            // The pose is lost, or the robot creeps too slowly to be told from noise.
            _ => Self::forcing(ForcedStop::Precaution),
        }
    }
}
