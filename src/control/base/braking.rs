//! Learns how hard the base can brake, from the times that it overran its commands.
//!
//! A base overruns if its brakes are weaker than the limit that is set, or if its wheels lock. In a skid the wheels, and
//! so the odometry, are slower than the ground.

use crate::locate::Velocity;
use crate::time::RosTime;

/// A robot that is faster than its commands, or than its wheels, by this much overruns them.
pub const OVERRUN_SPEED_MPS: f64 = 0.25;
/// A shorter overrun gives no deceleration that can be relied on.
const MIN_OVERRUN_S: f64 = 0.18;
/// A robot that loses speed more slowly is not braking: it is pushed, or another node drives it.
const MIN_DECELERATION_MPS2: f64 = 0.2;
/// The weight of the newest overrun in the estimate.
const NEWEST_SHARE: f64 = 0.5;
/// A floor is seldom slippery everywhere, so the estimate is dropped after this long without an overrun.
const MEMORY_S: f64 = 600.0;

/// The robot's speeds at one time, in m/s.
pub struct BrakingSample {
    pub time: RosTime,
    /// Over the ground.
    pub velocity: Velocity,
    /// By odometry.
    pub wheel_speed: f64,
    /// What the base should be doing by now.
    pub commanded_speed: f64,
    /// The greatest command of the last moments.
    pub recent_max_speed: f64,
}

#[derive(Clone, Copy)]
struct Overrun {
    began: RosTime,
    initial_speed: f64,
    velocity: Velocity,
    is_skid: bool,
}

/// What the overruns have shown.
#[derive(Clone, Copy, Debug)]
pub struct MeasuredBraking {
    /// In m/s².
    pub deceleration: f64,
    pub has_skidded: bool,
    measured_at: RosTime,
}

#[derive(Default)]
pub struct BrakingEstimator {
    overrun: Option<Overrun>,
    measured: Option<MeasuredBraking>,
    skids: u32,
}

impl BrakingEstimator {
    pub fn measured(&self) -> Option<MeasuredBraking> {
        self.measured
    }

    /// The robot's velocity over the ground, while it skids.
    pub fn skid_velocity(&self) -> Option<Velocity> {
        self.overrun
            .filter(|overrun| overrun.is_skid)
            .map(|overrun| overrun.velocity)
    }

    pub fn skids(&self) -> u32 {
        self.skids
    }

    pub fn observe(&mut self, sample: &BrakingSample) {
        self.measured
            .take_if(|measured| sample.time.seconds_after(measured.measured_at).abs() > MEMORY_S);
        let speed = sample.velocity.x.abs();
        let is_overrunning = speed > sample.commanded_speed + OVERRUN_SPEED_MPS;
        match &mut self.overrun {
            Some(overrun) if is_overrunning => {
                overrun.velocity = sample.velocity;
                if !overrun.is_skid && speed > sample.wheel_speed + OVERRUN_SPEED_MPS {
                    overrun.is_skid = true;
                    self.skids += 1;
                    log::warn!(
                        "the robot skids at {speed:.2} m/s; lower `max_linear_acceleration` or `emergency_deceleration`"
                    );
                }
            }
            Some(overrun) => {
                let overrun = *overrun;
                self.overrun = None;
                self.learn_from(overrun, speed, sample.time);
            }
            // Motion that was never commanded says nothing of the brakes.
            None if is_overrunning && speed < sample.recent_max_speed + OVERRUN_SPEED_MPS => {
                self.overrun = Some(Overrun {
                    began: sample.time,
                    initial_speed: speed,
                    velocity: sample.velocity,
                    is_skid: false,
                });
            }
            None => {}
        }
    }

    fn learn_from(&mut self, overrun: Overrun, final_speed: f64, time: RosTime) {
        let seconds = time.seconds_after(overrun.began);
        let deceleration = (overrun.initial_speed - final_speed) / seconds;
        if seconds < MIN_OVERRUN_S || deceleration < MIN_DECELERATION_MPS2 {
            return;
        }
        let before = self.measured.map_or(deceleration, |measured| measured.deceleration);
        self.measured = Some(MeasuredBraking {
            deceleration: before + NEWEST_SHARE * (deceleration - before),
            has_skidded: overrun.is_skid || self.measured.is_some_and(|measured| measured.has_skidded),
            measured_at: time,
        });
    }
}
