//! Dead band compensation. A base may ignore commands below a minimum speed. A smaller speed is then sent as short
//! pulses of the minimum, with the same mean, so that the robot goes as far as its local planner intended and no
//! further.

use std::time::Duration;

use crate::control::limits::Limits;
use crate::locate::Velocity;

/// A pulse begins when the robot is behind by the distance that the minimum speed covers in this time, and ends when it
/// is as far ahead.
const PULSE_HYSTERESIS_S: f64 = 0.04;

/// A velocity as the local planner desires it, and as it is sent to the base.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VelocityCommand {
    pub desired: Velocity,
    pub sent: Velocity,
}

impl VelocityCommand {
    pub const STOP: Self = Self::unmodulated(Velocity::ZERO);

    /// The command that follows `velocity` after `seconds` of an emergency stop.
    pub fn emergency_braking(velocity: Velocity, seconds: f64, limits: &Limits) -> Self {
        Self::unmodulated(outside_dead_band(limits.emergency_braking(velocity, seconds), limits))
    }

    pub const fn unmodulated(velocity: Velocity) -> Self {
        Self {
            desired: velocity,
            sent: velocity,
        }
    }
}

/// `velocity` without the parts that the base would ignore.
pub fn outside_dead_band(mut velocity: Velocity, limits: &Limits) -> Velocity {
    if velocity.speed() < limits.min_linear_speed {
        velocity.x = 0.0;
        velocity.y = 0.0;
    }
    if velocity.yaw.abs() < limits.min_angular_speed {
        velocity.yaw = 0.0;
    }
    velocity
}

/// A sigma-delta modulator with hysteresis, for one axis.
#[derive(Default)]
struct PulseModulator {
    /// The integral of the desired speed minus the sent speed, in m or rad.
    deficit: f64,
    is_on: bool,
}

impl PulseModulator {
    /// The speed to send for the next `seconds`. `desired` must not be negative.
    fn next(&mut self, desired: f64, min_speed: f64, seconds: f64) -> f64 {
        if desired == 0.0 || desired >= min_speed {
            *self = Self {
                deficit: 0.0,
                is_on: desired > 0.0,
            };
            return desired;
        }
        self.deficit += desired * seconds;
        let threshold = PULSE_HYSTERESIS_S * min_speed;
        self.is_on = if self.is_on {
            self.deficit > min_speed * seconds - threshold
        } else {
            self.deficit >= threshold
        };
        if !self.is_on {
            return 0.0;
        }
        self.deficit -= min_speed * seconds;
        min_speed
    }
}

#[derive(Default)]
pub struct DeadBand {
    linear: PulseModulator,
    angular: PulseModulator,
    last_desired: Velocity,
}

impl DeadBand {
    pub fn apply(&mut self, desired: Velocity, elapsed: Duration, limits: &Limits) -> VelocityCommand {
        // A deficit does not carry over a change of direction.
        if desired.linear().dot(&self.last_desired.linear()) < 0.0 {
            self.linear = PulseModulator::default();
        }
        if desired.yaw * self.last_desired.yaw < 0.0 {
            self.angular = PulseModulator::default();
        }
        self.last_desired = desired;

        let seconds = elapsed.as_secs_f64();
        let speed = self.linear.next(
            desired.speed(),
            limits.min_linear_speed.min(limits.max_linear_speed),
            seconds,
        );
        let yaw_rate = self.angular.next(
            desired.yaw.abs(),
            limits.min_angular_speed.min(limits.max_angular_speed),
            seconds,
        );
        let mut sent = desired;
        if speed != desired.speed() {
            // Along the unit vector, so that rounding cannot leave a straight pulse just inside the dead band.
            let linear = desired.linear() / desired.speed() * speed;
            sent.x = linear.x;
            sent.y = linear.y;
        }
        sent.yaw = yaw_rate.copysign(desired.yaw);
        VelocityCommand { desired, sent }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_is_sent_inside_the_dead_band_and_the_mean_is_kept() {
        let limits = Limits {
            min_linear_speed: 0.3,
            min_angular_speed: 0.4,
            ..Limits::default()
        };
        for desired in [
            Velocity {
                x: 0.07,
                y: 0.0,
                yaw: -0.3,
            },
            Velocity {
                x: -0.25,
                y: 0.0,
                yaw: 0.9,
            },
        ] {
            let mut dead_band = DeadBand::default();
            let sent: Vec<Velocity> = (0..200)
                .map(|_| dead_band.apply(desired, limits.period(), &limits).sent)
                .collect();
            assert!(
                sent.iter()
                    .all(|pulse| (pulse.x == 0.0 || pulse.x.abs() >= 0.3)
                        && (pulse.yaw == 0.0 || pulse.yaw.abs() >= 0.4))
            );
            assert!((sent.iter().map(|pulse| pulse.x).sum::<f64>() / 200.0 - desired.x).abs() < 0.003);
            assert!((sent.iter().map(|pulse| pulse.yaw).sum::<f64>() / 200.0 - desired.yaw).abs() < 0.003);
            assert_eq!(
                dead_band.apply(Velocity::ZERO, limits.period(), &limits),
                VelocityCommand::STOP
            );
        }
    }
}
