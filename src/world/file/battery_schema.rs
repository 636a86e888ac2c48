//! A world file's `battery`, and the checks on its values.

use std::ops::RangeInclusive;
use std::time::Duration;

use serde::Deserialize;

use super::values::{YamlDuration, YamlNumber};
use crate::text::normalise;
use crate::world::battery::Battery;
use crate::world::error::BatteryError;

const RANGE_M: RangeInclusive<f64> = 1.0..=1e9;
const DEFAULT_RESERVE: f64 = 0.15;
const DEFAULT_RESUME_LEVEL: f64 = 0.9;
const DEFAULT_CHARGE_TIME: Duration = Duration::from_secs(3600);

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a mapping such as {charger: dock, range: 4000}")]
pub struct BatteryYaml {
    charger: String,
    range: YamlNumber,
    reserve: Option<YamlNumber>,
    resume_at: Option<YamlNumber>,
    charge_time: Option<YamlDuration>,
    act: Option<String>,
}

impl BatteryYaml {
    pub fn battery(&self) -> Result<Battery, BatteryError> {
        let YamlNumber(range) = self.range;
        let reserve = self.reserve.map_or(DEFAULT_RESERVE, |YamlNumber(level)| level);
        let resume_at = self.resume_at.map_or(DEFAULT_RESUME_LEVEL, |YamlNumber(level)| level);
        let charge_time = self.charge_time.map_or(DEFAULT_CHARGE_TIME, |YamlDuration(time)| time);
        if !RANGE_M.contains(&range) {
            return Err(BatteryError::Range {
                value: range,
                range: RANGE_M,
            });
        }
        if !(0.0..resume_at).contains(&reserve) || resume_at > 1.0 {
            return Err(BatteryError::Levels { reserve, resume_at });
        }
        if charge_time.is_zero() {
            return Err(BatteryError::ZeroChargeTime);
        }
        Ok(Battery {
            charger: normalise(&self.charger),
            range,
            reserve,
            resume_at,
            charge_time,
            act: self.act.as_deref().map(normalise),
        })
    }
}
