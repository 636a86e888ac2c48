//! The robot's battery, and where it is charged.

use std::time::Duration;

/// A world file's `battery`. A *level* is a share of a full charge.
#[derive(Clone, Debug, PartialEq)]
pub struct Battery {
    /// The name of a region.
    pub charger: String,
    /// How far a full charge lasts, in m.
    pub range: f64,
    /// The level that is to be left on reaching the charger.
    pub reserve: f64,
    /// The level at which the robot leaves the charger.
    pub resume_at: f64,
    /// From empty to full.
    pub charge_time: Duration,
    /// The act that connects the robot to the charger.
    pub act: Option<String>,
}
