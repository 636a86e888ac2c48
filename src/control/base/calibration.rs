//! Learns how the base really answers while it drives, and gives the limits that then hold for its true motion.

use std::time::Duration;

use super::braking::{BrakingEstimator, BrakingSample};
use super::breakaway::{BreakawayEstimator, ON_THE_SPOT_SPEED_MPS};
use super::delay::DelayEstimate;
use super::history::CommandHistory;
use super::turning::TurningEstimator;
use crate::control::limits::{Drive, Limits};
use crate::locate::{PoseHistory, VELOCITY_WINDOW, Velocity};
use crate::time::RosTime;

/// Motion is put down to a command that was sent up to this long before it.
pub const COMMAND_LOOKBACK_TIME: Duration = Duration::from_millis(1200);
/// A wheel that rolls grips this many times as well as one that slides.
const ROLLING_GRIP_FACTOR: f64 = 1.25;

/// The robot's recent poses, measured in two ways.
#[derive(Clone, Copy)]
pub struct MeasuredTracks<'a> {
    pub odometry: &'a PoseHistory,
    /// By scan registration if there is any, and otherwise the odometry again.
    pub ground: &'a PoseHistory,
}

/// What has been learnt, for diagnostics.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct BaseReport {
    pub turn_gain: f64,
    /// In m.
    pub pivot: f64,
    /// The least turn rate that is sent on the spot, in rad/s.
    pub breakaway_turn_rate: f64,
    /// The braking that is planned with, in m/s².
    pub deceleration: f64,
    pub skids: u32,
}

#[derive(Default)]
pub struct BaseCalibration {
    turning: TurningEstimator,
    breakaway: BreakawayEstimator,
    braking: BrakingEstimator,
    measured_at: RosTime,
}

impl BaseCalibration {
    /// The robot turns about a point within `outer_radius` of its origin. `limits` are those that are set.
    pub fn observe(
        &mut self,
        tracks: MeasuredTracks,
        history: &CommandHistory,
        delay: DelayEstimate,
        limits: &Limits,
        outer_radius: f64,
        now: RosTime,
    ) {
        self.breakaway
            .observe(tracks.ground, history, delay.longest, limits.max_angular_speed, now);
        let Some((_, time)) = tracks.ground.newest().filter(|&(_, time)| time != self.measured_at) else {
            return;
        };
        let seconds = time.since(self.measured_at).min(VELOCITY_WINDOW).as_secs_f64();
        self.measured_at = time;
        let velocity = tracks.ground.velocity();
        let sent_until = time - delay.likeliest;
        let published = history.mean_published_turn_rate(sent_until - VELOCITY_WINDOW, sent_until);
        self.turning.observe(published, velocity, seconds, outer_radius);
        self.braking.observe(&BrakingSample {
            time,
            velocity,
            wheel_speed: tracks.odometry.velocity_at(time).speed(),
            commanded_speed: history
                .mean_command(sent_until - VELOCITY_WINDOW, sent_until)
                .speed()
                .max(history.mean_command(sent_until, time).speed()),
            recent_max_speed: history.max_sent_speed(time - COMMAND_LOOKBACK_TIME, now),
        });
    }

    /// The limits of the true motion, for a base whose commands are within those that are `set`, and whose last command
    /// had this `speed`.
    pub fn limits(&self, set: &Limits, speed: f64) -> Limits {
        let gain = self.turning.gain();
        let breakaway = if speed < ON_THE_SPOT_SPEED_MPS {
            self.breakaway.turn_rate()
        } else {
            0.0
        };
        let mut limits = Limits {
            turn_gain: gain,
            // A holonomic base is commanded sideways, and turns about its origin.
            pivot: if set.drive == Drive::Differential {
                self.turning.pivot()
            } else {
                0.0
            },
            max_angular_speed: set.max_angular_speed * gain.min(1.0),
            max_angular_acceleration: set.max_angular_acceleration * gain.min(1.0),
            min_angular_speed: set.min_angular_speed.max(breakaway) * gain,
            ..*set
        };
        if let Some(braking) = self.braking.measured() {
            limits.max_linear_acceleration = set.max_linear_acceleration.min(braking.deceleration);
            if braking.has_skidded {
                limits.emergency_deceleration = set
                    .emergency_deceleration
                    .min(ROLLING_GRIP_FACTOR * braking.deceleration);
            }
        }
        limits
    }

    pub fn has_skidded(&self) -> bool {
        self.braking.measured().is_some_and(|braking| braking.has_skidded)
    }

    /// The robot's velocity over the ground, while it skids.
    pub fn skid_velocity(&self) -> Option<Velocity> {
        self.braking.skid_velocity()
    }

    pub fn report(&self, set: &Limits) -> BaseReport {
        let limits = self.limits(set, 0.0);
        BaseReport {
            turn_gain: limits.turn_gain,
            pivot: limits.pivot,
            breakaway_turn_rate: limits.min_angular_speed / limits.turn_gain,
            deceleration: limits.max_linear_acceleration,
            skids: self.braking.skids(),
        }
    }
}
