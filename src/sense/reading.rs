//! What any range sensor gives: rays from one point of the robot.

use std::ops::RangeInclusive;
use std::time::Duration;

use nalgebra::{Isometry3, Point3};

use super::heights::Heights;
use crate::text::{printable, shortened};
use crate::time::RosTime;

/// Returns from further away than this many metres are too sparse and too ill placed to keep.
pub const MAX_RANGE: f32 = 8.0;

/// Why a scan or a cloud was refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum BadReading {
    #[error("TF does not connect its frame `{}` to `{base_frame}`", printable(&shortened(.frame, 80)))]
    UnknownFrame { frame: String, base_frame: String },
    #[error("the transform of its frame is not finite")]
    MountNotFinite,
    #[error("its stamp is {:.1} s old, and `sensor_timeout` is {} s; check `use_sim_time` and the clocks", .age.as_secs_f64(), .timeout.as_secs_f64())]
    OldStamp { age: Duration, timeout: Duration },
    #[error("its stamp is {:.1} s in the future; check `use_sim_time` and the clocks", .lead.as_secs_f64())]
    FutureStamp { lead: Duration },
    #[error("it has {count} points, and the limit is {limit}")]
    TooManyPoints { count: u64, limit: u64 },
    #[error("it has no ranges")]
    NoRanges,
    #[error("its angles go from {min} to {max} in steps of {increment}, which makes no scan")]
    Angles { min: f32, max: f32, increment: f32 },
    #[error("it has {count} ranges, but its angles make {expected}")]
    RangeCount { count: usize, expected: usize },
    #[error("its limits of range, {min} and {max}, leave nothing to measure")]
    RangeLimits { min: f32, max: f32 },
    #[error("it has no field `{name}`")]
    MissingField { name: &'static str },
    #[error("its field `{name}` has the datatype {datatype}, and must be FLOAT32 or FLOAT64")]
    FieldType { name: &'static str, datatype: u8 },
    #[error("its field `{name}` ends at byte {end} of a point, and `point_step` is {point_step}")]
    FieldBeyondPoint {
        name: &'static str,
        end: u64,
        point_step: u32,
    },
    #[error("its rows take {row_bytes} bytes, and `row_step` is {row_step}")]
    RowStep { row_bytes: u64, row_step: u32 },
    #[error("it has {bytes} bytes of data, and its sizes make {expected}")]
    DataSize { bytes: usize, expected: u64 },
}

/// How a message's points are brought into the robot's frame.
#[derive(Clone, Debug)]
pub struct Mount {
    /// Where the message's frame was on the robot, at its stamp.
    pub isometry: Isometry3<f64>,
    /// Whether that frame is fixed in the world, and so says nothing of where the sensor is.
    pub is_fixed_frame: bool,
    /// The heights in the robot's frame between which a return is an obstacle.
    pub heights: RangeInclusive<f32>,
}

impl Mount {
    pub(super) fn checked(&self) -> Result<Isometry3<f32>, BadReading> {
        let isometry: Isometry3<f32> = self.isometry.cast();
        if isometry.to_homogeneous().sum().is_finite() {
            Ok(isometry)
        } else {
            Err(BadReading::MountNotFinite)
        }
    }
}

/// A point in the robot's frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Echo {
    pub point: Point3<f32>,
    /// When it was measured, as a share of the sweep.
    pub phase: f32,
}

/// The returns from an obstacle above one spot of the floor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Column {
    /// The first of them.
    pub echo: Echo,
    pub heights: Heights,
}

impl Column {
    pub fn of(echo: Echo) -> Self {
        Self {
            echo,
            heights: Heights::at(echo.point.z),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Reading {
    pub(super) stamp: RosTime,
    /// The time from the first ray to the last.
    pub(super) sweep: Duration,
    pub(super) origin: Point3<f32>,
    /// The angle between neighbouring rays.
    pub(super) spacing: f32,
    /// Where obstacles are.
    pub(super) hits: Vec<Column>,
    /// Where rays end, on an obstacle or not. The space between the origin and these is empty.
    pub(super) ends: Vec<Echo>,
    /// A ray that ends lower than this has met the floor.
    pub(super) floor: f32,
    /// How many rays measured nothing.
    pub(super) voids: usize,
    /// Whether all its rays lie in one plane.
    pub(super) is_planar: bool,
    /// Whether the sensor looks in every direction.
    pub(super) is_all_round: bool,
}
