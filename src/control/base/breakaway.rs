//! Learns the breakaway turn rate: the least that makes the base turn on the spot.
//!
//! Tyres that must slide sideways hold a skid-steered base until its motors push hard enough. Each time that a turn is
//! commanded and not made, the estimate is raised, and the dead band then sends slower turns as pulses of it.

use std::time::Duration;

use super::history::CommandHistory;
use crate::locate::PoseHistory;
use crate::time::RosTime;

/// A robot that is commanded a lower speed than this turns on the spot.
pub const ON_THE_SPOT_SPEED_MPS: f64 = 0.06;
/// A turn is judged once this much has been commanded, which is well above the noise of a heading.
const PROBE_ANGLE_RAD: f64 = 0.08;
/// The base has ignored a turn if it made less than this share of it.
const MIN_TURNED_SHARE: f64 = 0.25;
/// The estimate becomes this multiple of the greatest rate that was ignored.
const RAISE_FACTOR: f64 = 1.6;
/// A base that ignores this share of its greatest turn rate is held by something else, such as an emergency stop.
const MAX_RATE_SHARE: f64 = 0.6;

#[derive(Default)]
pub struct BreakawayEstimator {
    /// As it is published, in rad/s.
    turn_rate: f64,
    /// When the turn that is being judged began.
    probe_began: Option<RosTime>,
}

impl BreakawayEstimator {
    pub fn turn_rate(&self) -> f64 {
        self.turn_rate
    }

    /// The base follows its commands at most `delay` late, and may be sent up to `max_turn_rate`.
    pub fn observe(
        &mut self,
        track: &PoseHistory,
        history: &CommandHistory,
        delay: Duration,
        max_turn_rate: f64,
        now: RosTime,
    ) {
        let command = history.last_command();
        if command.yaw == 0.0 || command.speed() >= ON_THE_SPOT_SPEED_MPS {
            self.probe_began = None;
            return;
        }
        let began = *self.probe_began.get_or_insert(now);
        let Some((pose, time)) = track.newest() else {
            return;
        };
        let due = time - delay;
        let commanded = history.mean_published_turn_rate(began, due).abs() * due.since(began).as_secs_f64();
        let Some(start) = track.at(began) else {
            self.probe_began = None;
            return;
        };
        let turned = start.rotation.angle_to(&pose.rotation).abs();
        if commanded < PROBE_ANGLE_RAD && turned < PROBE_ANGLE_RAD {
            return;
        }
        self.probe_began = None;
        if turned < MIN_TURNED_SHARE * commanded {
            let ignored = history.max_published_turn_rate(began, due);
            let is_held = ignored >= MAX_RATE_SHARE * max_turn_rate;
            self.turn_rate = if is_held {
                0.0
            } else {
                self.turn_rate.max(RAISE_FACTOR * ignored)
            };
        }
    }
}
