//! A base may ignore commands below some speed. A smaller speed is then sent as short pulses at the least one, with
//! the same mean, so that the robot goes as far as its controller meant it to and no further.

use std::time::Duration;

use crate::control::limits::Limits;
use crate::locate::Velocity;

/// A pulse begins when the robot is this many seconds at the least speed behind, and ends when it is as far ahead.
const HALF_PULSE: f64 = 0.04;

/// A velocity as a follower means it, and as it goes to the base.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VelocityCommand {
    pub meant: Velocity,
    pub sent: Velocity,
}

impl VelocityCommand {
    pub const STOP: Self = Self::plain(Velocity::ZERO);

    pub const fn plain(velocity: Velocity) -> Self {
        Self {
            meant: velocity,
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

#[derive(Default)]
struct Pulses {
    /// In metres or radians.
    behind: f64,
    is_on: bool,
}

impl Pulses {
    /// The speed to send for `wanted`, which is not negative.
    fn next(&mut self, wanted: f64, least: f64, seconds: f64) -> f64 {
        if wanted == 0.0 || wanted >= least {
            *self = Self {
                behind: 0.0,
                is_on: wanted > 0.0,
            };
            return wanted;
        }
        self.behind += wanted * seconds;
        let threshold = HALF_PULSE * least;
        self.is_on = if self.is_on {
            self.behind > least * seconds - threshold
        } else {
            self.behind >= threshold
        };
        if !self.is_on {
            return 0.0;
        }
        self.behind -= least * seconds;
        least
    }
}

#[derive(Default)]
pub struct DeadBand {
    linear: Pulses,
    angular: Pulses,
    last_wanted: Velocity,
}

impl DeadBand {
    pub fn apply(&mut self, wanted: Velocity, elapsed: Duration, limits: &Limits) -> VelocityCommand {
        // What was owed in one direction is not owed in the other.
        if wanted.linear().dot(&self.last_wanted.linear()) < 0.0 {
            self.linear = Pulses::default();
        }
        if wanted.yaw * self.last_wanted.yaw < 0.0 {
            self.angular = Pulses::default();
        }
        self.last_wanted = wanted;

        let seconds = elapsed.as_secs_f64();
        let speed = self.linear.next(
            wanted.speed(),
            limits.min_linear_speed.min(limits.max_linear_speed),
            seconds,
        );
        let turn = self.angular.next(
            wanted.yaw.abs(),
            limits.min_angular_speed.min(limits.max_angular_speed),
            seconds,
        );
        let mut sent = wanted;
        if speed != wanted.speed() {
            // Along the unit vector, so that rounding cannot leave a straight pulse just inside the dead band.
            let linear = wanted.linear() / wanted.speed() * speed;
            sent.x = linear.x;
            sent.y = linear.y;
        }
        sent.yaw = turn.copysign(wanted.yaw);
        VelocityCommand { meant: wanted, sent }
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
        for wanted in [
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
                .map(|_| dead_band.apply(wanted, limits.period(), &limits).sent)
                .collect();
            assert!(
                sent.iter()
                    .all(|it| (it.x == 0.0 || it.x.abs() >= 0.3) && (it.yaw == 0.0 || it.yaw.abs() >= 0.4))
            );
            assert!((sent.iter().map(|it| it.x).sum::<f64>() / 200.0 - wanted.x).abs() < 0.003);
            assert!((sent.iter().map(|it| it.yaw).sum::<f64>() / 200.0 - wanted.yaw).abs() < 0.003);
            assert_eq!(
                dead_band.apply(Velocity::ZERO, limits.period(), &limits),
                VelocityCommand::STOP
            );
        }
    }
}
