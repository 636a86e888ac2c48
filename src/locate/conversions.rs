//! Interprets the frame names, isometries and stamps of messages.

use std::time::Duration;

use nalgebra::{Isometry3, UnitQuaternion, Vector3};

use crate::time::RosTime;
use crate::world::Pose;

/// A measurement may be stamped this far ahead of the clock, since a simulator's messages overtake its `/clock`.
const MAX_STAMP_LEAD_TIME: Duration = Duration::from_millis(250);

/// `name` without leading slashes. ROS 1 frames began with one, and some publishers still add it.
pub fn frame_name(name: &str) -> &str {
    name.trim_start_matches('/')
}

/// The isometry of a message's translation and quaternion, whose w is last. A quaternion of length 0 gives NaN.
pub fn isometry_of(translation: [f64; 3], quaternion: [f64; 4]) -> Isometry3<f64> {
    Isometry3::from_parts(translation.into(), UnitQuaternion::new_normalize(quaternion.into()))
}

/// The x, y and yaw of `isometry`. NaN stays NaN.
pub fn planar(isometry: &Isometry3<f64>) -> Pose {
    let forward = isometry.rotation * Vector3::x();
    Pose::new(isometry.translation.vector.xy(), forward.y.atan2(forward.x))
}

/// `pose` in three dimensions, at z = 0.
#[cfg(any(test, feature = "ros"))]
pub fn spatial(pose: &Pose) -> Isometry3<f64> {
    Isometry3::new(pose.translation.vector.push(0.0), Vector3::z() * pose.rotation.angle())
}

/// A stamp of zero means now.
pub fn stamp_or_now(stamp: RosTime, now: RosTime) -> RosTime {
    if stamp == RosTime::ZERO { now } else { stamp }
}

/// The time of measurement of a message that `arrived` with this stamp. A stamp more than [`MAX_STAMP_LEAD_TIME`] in
/// the future is not believed.
pub fn measured_at(stamp: RosTime, arrived: RosTime) -> RosTime {
    if stamp > arrived + MAX_STAMP_LEAD_TIME {
        arrived
    } else {
        stamp_or_now(stamp, arrived)
    }
}
