//! The battery's level, from its topic or by reckoning, and how fast it really drains and charges.

use std::time::Duration;

use nalgebra::{Matrix2, Vector2};
use serde::{Deserialize, Serialize};

use crate::time::RosTime;
use crate::world::{Battery, Point};

/// A fall of the level by this much is one sample of the consumption. Many batteries report whole percents.
const SAMPLE_FALL: f64 = 0.02;
/// A rise by this much is one sample of the rate of charging.
const SAMPLE_RISE: f64 = 0.05;
/// Each sample weighs the older ones by this factor.
const SAMPLE_DECAY: f64 = 0.95;
/// The priors, as two more samples: a drive for this share of the stated range, and standing for this long for free.
const PRIOR_RANGE_SHARE: f64 = 0.01;
const PRIOR_STANDING_S: f64 = 600.0;
/// The robot is never taken to use less than this share of what its range states.
const MIN_CONSUMPTION_SHARE: f64 = 0.5;
/// Distance is counted in steps of this length, so that the noise of a pose at rest adds none.
const ODOMETER_STEP_M: f64 = 0.2;
/// A level above this shows a driver that sends percents.
const MAX_SHARE_LEVEL: f64 = 1.5;

/// Each figure is a share of a full charge, or that for each metre or second.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BatteryModel {
    pub level: f64,
    pub per_metre: f64,
    pub per_second: f64,
    pub charge_rate: f64,
}

impl BatteryModel {
    /// As the world file states it.
    pub fn stated(battery: &Battery, level: f64) -> Self {
        Self {
            level,
            per_metre: battery.range.recip(),
            per_second: 0.0,
            charge_rate: battery.charge_time.as_secs_f64().recip(),
        }
    }

    pub fn consumption(&self, metres: f64, seconds: f64) -> f64 {
        metres * self.per_metre + seconds * self.per_second
    }
}

/// What has been learnt. The names of the fields are keys of the state file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LearntBattery {
    /// The normal equations of fall = a · metres + b · seconds, as Σ of m², m s, s², m · fall and s · fall.
    sums: [f64; 5],
    charge_rate: Option<f64>,
    /// At the last sample.
    level: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BatteryFault {
    #[error("nothing comes on `battery_state`, so the level is reckoned by distance")]
    Silent,
    #[error("`battery_state` has no valid `percentage`, so the level is reckoned by distance")]
    Invalid,
}

/// What has passed since the level was `level`.
#[derive(Clone, Copy)]
struct BatterySample {
    level: f64,
    metres: f64,
    seconds: f64,
    is_at_charger: bool,
}

#[derive(Default)]
pub struct BatteryEstimator {
    /// `None` until it has been heard or reckoned. It then counts as full.
    level: Option<f64>,
    learnt: LearntBattery,
    sample: Option<BatterySample>,
    /// The time since the last valid level.
    silence: Duration,
    is_invalid: bool,
    sends_percents: bool,
    last: Option<(RosTime, Point)>,
    /// Grows with each change of what is learnt.
    version: u64,
}

impl BatteryEstimator {
    pub fn learnt(&self) -> LearntBattery {
        self.learnt
    }

    pub fn version(&self) -> u64 {
        self.version
    }

    pub fn restore(&mut self, learnt: LearntBattery) {
        let is_sound = learnt.sums.iter().chain(&learnt.level).all(|it| *it >= 0.0)
            && learnt.charge_rate.is_none_or(|rate| rate > 0.0);
        if is_sound {
            (self.learnt, self.level) = (learnt, self.level.or(learnt.level));
        }
    }

    pub fn model(&self, battery: &Battery) -> BatteryModel {
        let stated = BatteryModel::stated(battery, self.level.unwrap_or(1.0).clamp(0.0, 1.0));
        let [metres, mixed, seconds, fall_by_metres, fall_by_seconds] = self.learnt.sums;
        let prior_metres = PRIOR_RANGE_SHARE * battery.range;
        let normal = Matrix2::new(
            metres + prior_metres.powi(2),
            mixed,
            mixed,
            seconds + PRIOR_STANDING_S.powi(2),
        );
        let falls = Vector2::new(fall_by_metres + prior_metres * PRIOR_RANGE_SHARE, fall_by_seconds);
        let fitted = normal
            .try_inverse()
            .map_or(Vector2::new(stated.per_metre, 0.0), |inverse| inverse * falls);
        BatteryModel {
            per_metre: fitted.x.max(MIN_CONSUMPTION_SHARE * stated.per_metre),
            per_second: fitted.y.max(0.0),
            charge_rate: self.learnt.charge_rate.unwrap_or(stated.charge_rate),
            ..stated
        }
    }

    pub fn fault(&self, timeout: Duration) -> Option<BatteryFault> {
        if self.is_invalid {
            Some(BatteryFault::Invalid)
        } else {
            (self.silence > timeout).then_some(BatteryFault::Silent)
        }
    }

    /// Takes the `percentage` of a message.
    pub fn handle_level(&mut self, percentage: f64) {
        self.is_invalid = !(0.0..=100.0 * MAX_SHARE_LEVEL).contains(&percentage);
        if self.is_invalid {
            return;
        }
        self.sends_percents |= percentage > MAX_SHARE_LEVEL;
        let level = if self.sends_percents {
            percentage / 100.0
        } else {
            percentage
        };
        (self.level, self.silence) = (Some(level), Duration::ZERO);
        let sample = self.sample.get_or_insert(BatterySample {
            level,
            metres: 0.0,
            seconds: 0.0,
            is_at_charger: false,
        });
        let BatterySample {
            metres,
            seconds,
            is_at_charger,
            ..
        } = *sample;
        let fall = sample.level - level;
        if fall >= SAMPLE_FALL && !is_at_charger {
            let terms = [
                metres * metres,
                metres * seconds,
                seconds * seconds,
                metres * fall,
                seconds * fall,
            ];
            self.learnt.sums = std::array::from_fn(|index| SAMPLE_DECAY * self.learnt.sums[index] + terms[index]);
        } else if -fall >= SAMPLE_RISE && is_at_charger && seconds > 0.0 {
            let rate = -fall / seconds;
            self.learnt.charge_rate = Some(self.learnt.charge_rate.map_or(rate, |old| old.midpoint(rate)));
        } else if fall < SAMPLE_FALL && -fall < SAMPLE_RISE {
            return;
        }
        *sample = BatterySample {
            level,
            metres: 0.0,
            seconds: 0.0,
            is_at_charger,
        };
        self.learnt.level = Some(level);
        self.version += 1;
    }

    /// Reckons the level on to `now`, when the robot is at `position`. A charger counts only while the topic has a fault.
    pub fn advance(
        &mut self,
        battery: &Battery,
        now: RosTime,
        position: Point,
        is_at_charger: bool,
        timeout: Duration,
    ) {
        let (then, from) = self.last.unwrap_or((now, position));
        let metres = Some((position - from).norm()).filter(|&metres| metres > ODOMETER_STEP_M);
        self.last = Some((now, if metres.is_some() { position } else { from }));
        let (metres, elapsed) = (metres.unwrap_or(0.0), now.since(then).min(timeout));
        self.silence += elapsed;
        let (model, seconds) = (self.model(battery), elapsed.as_secs_f64());
        self.level = Some(match is_at_charger && self.fault(timeout).is_some() {
            true => model.level + seconds * model.charge_rate,
            false => model.level - model.consumption(metres, seconds),
        });
        if let Some(sample) = &mut self.sample {
            (sample.metres, sample.seconds) = (sample.metres + metres, sample.seconds + seconds);
            if sample.is_at_charger != is_at_charger {
                *sample = BatterySample {
                    level: model.level,
                    metres: 0.0,
                    seconds: 0.0,
                    is_at_charger,
                };
            }
        }
    }
}
