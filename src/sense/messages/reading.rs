//! The common form of scans and clouds, a [`Reading`]: rays from one point of the robot. Also the faults of a message.

use std::ops::RangeInclusive;
use std::time::Duration;

use nalgebra::{Isometry3, Point3, Vector2};

use super::heights::HeightRange;
use crate::text::{printable, shortened};
use crate::time::RosTime;

/// Why a scan or a cloud was refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum BadReading {
    #[error("TF does not connect its frame `{}` to `{base_frame}`", printable(&shortened(.frame, 80)))]
    #[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node looks up frames"))]
    UnknownFrame { frame: String, base_frame: String },
    #[error("the transform of its frame is not finite")]
    MountNotFinite,
    #[error(
        "its stamp is {:.1} s old, and `sensor_timeout` is {} s; check `use_sim_time` and the clocks",
        .age.as_secs_f64(),
        .timeout.as_secs_f64()
    )]
    OldStamp { age: Duration, timeout: Duration },
    #[error("its stamp is {:.1} s in the future; check `use_sim_time` and the clocks", .lead.as_secs_f64())]
    FutureStamp { lead: Duration },
    #[error("it has {count} points, and the limit is {limit}")]
    TooManyPoints { count: u64, limit: u64 },
    #[error("it has no ranges")]
    NoRanges,
    #[error("its angles start at {min} in steps of {increment}, which makes no scan")]
    Angles { min: f32, increment: f32 },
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
    #[error("it has {bytes} bytes of data, and its sizes make {expected}")]
    DataSize { bytes: usize, expected: u64 },
}

/// A fault in a message that can still be read.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum DriverQuirk {
    #[error("its `angle_max` is {stated}, and its {count} ranges end at {actual}; `angle_max` is ignored")]
    AngleMax { stated: f32, actual: f32, count: usize },
    #[error("its `row_step` is {stated}, and its rows take {actual} bytes; `row_step` is ignored")]
    RowStep { stated: u32, actual: u64 },
    #[error("its `range_max` changes from scan to scan, so it is taken for the farthest return and for no limit")]
    RangeMax,
    #[error(
        "it sees the floor {height:.2} m below `base_frame`, so it misses obstacles lower than {missed:.2} m; \
         use a `base_frame` on the floor, or lower `min_obstacle_height`"
    )]
    BaseAboveFloor { height: f32, missed: f32 },
}

/// How a message's points are brought into the robot's frame.
#[derive(Clone, Copy, Debug)]
pub struct Mount {
    /// The pose of the message's frame in the robot's frame, at the message's stamp.
    pub isometry: Isometry3<f64>,
    /// Whether that frame is fixed in the world, and so says nothing of where the sensor is.
    pub is_fixed_frame: bool,
}

impl Mount {
    /// The mount of a message that is given in its sensor's own frame.
    pub fn at(isometry: Isometry3<f64>) -> Self {
        Self {
            isometry,
            is_fixed_frame: false,
        }
    }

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
pub struct RayPoint {
    pub point: Point3<f32>,
    /// The ray's position in the message, from 0 for the first beam to 1 for the last.
    pub phase: f32,
}

/// The returns from an obstacle above one point of the floor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HitColumn {
    /// The first of the returns.
    pub ray_point: RayPoint,
    pub heights: HeightRange,
}

impl HitColumn {
    pub fn of(ray_point: RayPoint) -> Self {
        Self {
            ray_point,
            heights: HeightRange::at(ray_point.point.z),
        }
    }
}

/// What a ray says of the space along it, from the most reliable kind to the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum RayKind {
    /// The ray ended on something, so the space before its end is empty.
    Measured,
    /// Nothing came back. The space is empty, or holds something that is too dark, too shiny or too near.
    NoReturn,
    /// Nothing came back, although there is reason to think that something is there.
    Failed,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RayEnd {
    pub ray_point: RayPoint,
    pub kind: RayKind,
}

/// How much a message saw, and where a working sensor would have found a wall.
#[derive(Clone, Debug)]
pub struct ReadingCoverage {
    /// The share of the rays that returned from something other than the robot.
    pub returned_share: f32,
    /// Whether every ray said that something is too near to measure.
    pub is_covered: bool,
    /// Whether no ray ahead of the robot has ever had a value, as behind a cover or a filter that faces the wrong way.
    pub is_masked_ahead: bool,
    /// A sample of the directions that the sensor looks in, in the robot's frame. Empty if they are not known.
    pub directions: Vec<Vector2<f32>>,
    /// The ranges at which the sensor reliably detects a wall.
    pub ranges: RangeInclusive<f32>,
}

impl ReadingCoverage {
    /// Whether `direction`, in the robot's frame, is within 45° of straight ahead.
    pub fn is_ahead(direction: &Vector2<f32>) -> bool {
        direction.x > direction.y.abs()
    }
}

#[derive(Clone, Debug)]
pub struct Reading {
    pub stamp: RosTime,
    /// The seconds from the first beam of the message to the last, as the message states them. May be negative.
    pub stated_sweep: f64,
    /// The share of a turn that a scan covers. It is zero for a cloud.
    pub turn_share: f64,
    pub origin: Point3<f32>,
    /// The angle between neighbouring rays, in radians.
    pub spacing: f32,
    /// The returns from obstacles. None lies on the robot.
    pub hits: Vec<HitColumn>,
    /// Where rays end, on an obstacle or not.
    pub ends: Vec<RayEnd>,
    /// A ray that ends lower than this has met the floor.
    pub floor_height: f32,
    /// How many rays ended on the robot, or on something too near to measure.
    pub blocked_rays: usize,
    /// Whether all its rays lie in one plane.
    pub is_planar: bool,
    /// Whether the sensor looks in every direction.
    pub is_all_round: bool,
    pub coverage: ReadingCoverage,
    /// A hash of the measurements, to detect a driver that repeats its last message.
    pub fingerprint: u64,
    pub quirks: Vec<DriverQuirk>,
}
