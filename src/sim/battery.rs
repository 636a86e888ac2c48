//! A battery that drains by distance and by time, and charges while the robot truly stands at its charger.

use crate::world::{Point, WorldSpec};

/// A battery is not charged while the robot is faster than this, in m/s.
const MAX_CHARGING_SPEED_MPS: f64 = 0.02;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SimulatedBattery {
    /// The share of a full charge. At 0 the robot does not move.
    pub level: f64,
    /// What a metre takes, as a multiple of what the world's `range` states.
    pub consumption: f64,
    /// The share of a full charge that each hour takes besides.
    pub hourly_drain: f64,
    pub is_charging: bool,
    /// Whether the charger's act has been done since the robot came there.
    pub(super) is_connected: bool,
}

impl Default for SimulatedBattery {
    fn default() -> Self {
        Self {
            level: 1.0,
            consumption: 1.0,
            hourly_drain: 0.0,
            is_charging: false,
            is_connected: false,
        }
    }
}

impl SimulatedBattery {
    pub(super) fn handle_act(&mut self, act: &str, spec: &WorldSpec) {
        self.is_connected |= spec
            .battery
            .as_ref()
            .is_some_and(|battery| battery.act.as_deref() == Some(act));
    }

    /// The robot has driven so many `metres` in `seconds`, to be `at` a position. Nothing drains in a world without a
    /// `battery`.
    pub(super) fn advance(&mut self, spec: &WorldSpec, at: Point, metres: f64, seconds: f64) {
        let Some(battery) = &spec.battery else { return };
        let is_at_charger = spec
            .region(&battery.charger)
            .is_some_and(|region| region.shape.contains(at));
        self.is_connected = is_at_charger && (self.is_connected || battery.act.is_none());
        self.is_charging = self.is_connected && metres <= MAX_CHARGING_SPEED_MPS * seconds;
        let change = match self.is_charging {
            true => seconds / battery.charge_time.as_secs_f64(),
            false => -self.consumption * metres / battery.range - self.hourly_drain * seconds / 3600.0,
        };
        self.level = (self.level + change).clamp(0.0, 1.0);
    }

    /// The level as a driver reports it, in whole percents.
    pub fn reading(&self) -> f64 {
        (100.0 * self.level).round() / 100.0
    }
}
