//! The settings of the range sensors. The node's parameters describe each field.

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::parameter::parameters;

parameters! {
    /// The settings that all range sensors share.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct SensingConfig, prefix "" {
        /// Wait for every sensor before driving. If false, the robot does without one that has never published.
        require_sensors: bool = false;
        /// The robot stops when a sensor that has published is silent or unusable for this long, in s.
        sensor_timeout: Duration = Duration::from_secs(1), 0.01..=600.0;
        /// How long an obstacle that is out of view is remembered, in s.
        obstacle_lifetime: Duration = Duration::from_secs(60), 0.0..=1e6;
    }
}

/// How the order of a scan's beams relates to the order in which they were measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BeamOrder {
    Forward,
    Reversed,
    /// All at once, as in a simulator or a cloud.
    Simultaneous,
}

impl BeamOrder {
    pub const ALL: [Self; 3] = [Self::Forward, Self::Reversed, Self::Simultaneous];

    #[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node calls it"))]
    pub const fn name(self) -> &'static str {
        match self {
            Self::Forward => "forward",
            Self::Reversed => "reversed",
            Self::Simultaneous => "simultaneous",
        }
    }
}

/// One sensor's own settings, in metres and seconds.
#[derive(Clone, Debug, PartialEq)]
pub struct SensorConfig {
    pub name: String,
    /// Whether the sensor is exempt from `require_sensors`.
    pub is_optional: bool,
    /// Nearer returns come from the robot itself.
    pub min_range: f32,
    /// Further returns clear space, and are no obstacles.
    pub max_range: f32,
    /// The heights in the robot's frame between which a return is an obstacle.
    pub heights: RangeInclusive<f32>,
    /// If `None`, the order is estimated.
    pub beam_order: Option<BeamOrder>,
    /// From a stamp to the beam that was measured first. If `None`, the offset is estimated.
    pub time_offset: Option<f64>,
}

impl SensorConfig {
    /// Returns from further away are too sparse and too inaccurate to keep.
    pub const MAX_RANGE_M: f32 = 8.0;
    /// The bounds of `heights`, unless parameters set them.
    pub const DEFAULT_MIN_HEIGHT_M: f64 = 0.08;
    pub const DEFAULT_MAX_HEIGHT_M: f64 = 2.0;

    pub fn named(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            is_optional: false,
            min_range: 0.0,
            max_range: Self::MAX_RANGE_M,
            heights: Self::DEFAULT_MIN_HEIGHT_M as f32..=Self::DEFAULT_MAX_HEIGHT_M as f32,
            beam_order: None,
            time_offset: None,
        }
    }
}
