//! De-skews a reading, and places it by odometry: each ray starts from the pose that the robot had when it was measured.

use std::time::Duration;

use nalgebra::Point3;

use super::calibration::timing::ScanTiming;
use super::known_map::KnownMap;
use super::messages::reading::{RayKind, RayPoint, Reading};
use super::registration::scan_odometry::DeskewedScan;
use super::registration::surfaces::{POST_HALF_CHORD_M, SurfacePoint, surface_points};
use crate::locate::{PoseHistory, Velocity};
use crate::time::RosTime;
use crate::world::{Point, Pose};

/// The velocity is measured from this long before the sweep's middle to this long after.
const VELOCITY_HALF_WINDOW_TIME: Duration = Duration::from_millis(50);
/// A sweep is de-skewed with this many poses.
const SWEEP_POSES: usize = 33;
/// At most this many of a reading's rays are cast on the map. Their neighbours share the result.
const MAX_MAP_CASTS: usize = 120;

/// The robot's motion during one reading.
pub struct SweepPoses {
    /// The middle of the sweep.
    pub time: RosTime,
    /// The velocity at `time`, in the robot's frame.
    velocity: Velocity,
    /// Evenly spaced from the first beam to the last.
    poses: Vec<Pose>,
}

impl SweepPoses {
    /// The poses in the odometry's frame. `None` for a reading from before the start of `pose_history`.
    pub fn new(stamp: RosTime, timing: ScanTiming, pose_history: &PoseHistory) -> Option<Self> {
        let count = if timing.duration() == 0.0 { 1 } else { SWEEP_POSES };
        let time_of = |index: usize| stamp.shifted(timing.delay(index as f64 / (SWEEP_POSES - 1) as f64));
        let time = stamp.shifted(timing.delay(0.5));
        Some(Self {
            time,
            velocity: velocity_about(time, pose_history).unwrap_or_default(),
            poses: (0..count)
                .map(|index| pose_history.at(time_of(index)))
                .collect::<Option<_>>()?,
        })
    }

    /// The same motion in another frame, in which the present one has the pose `frame`.
    #[must_use]
    pub fn transformed(mut self, frame: &Pose) -> Self {
        for pose in &mut self.poses {
            *pose = frame * *pose;
        }
        self
    }

    pub fn pose_at(&self, phase: f32) -> &Pose {
        &self.poses[(phase * (self.poses.len() - 1) as f32).round() as usize]
    }

    /// The velocity at the middle of the sweep, along the frame's axes.
    pub fn velocity(&self) -> Velocity {
        let linear = self.pose_at(0.5) * self.velocity.linear();
        Velocity {
            x: linear.x,
            y: linear.y,
            yaw: self.velocity.yaw,
        }
    }

    pub fn place(&self, ray_point: &RayPoint) -> Point3<f64> {
        let point = ray_point.point.cast::<f64>();
        let placed = self.pose_at(ray_point.phase) * point.xy();
        Point3::new(placed.x, placed.y, point.z)
    }

    /// The rays' ends. A ray with no return has failed if it should have met a wall of the `map`.
    pub fn place_rays(&self, reading: &Reading, origin: Point, map: Option<KnownMap>) -> Vec<(Point3<f64>, RayKind)> {
        let ends = reading.ends.iter();
        let mut rays: Vec<_> = ends.map(|end| (self.place(&end.ray_point), end.kind)).collect();
        let Some(map) = map else {
            return rays;
        };
        let reliable_range = f64::from(*reading.coverage.ranges.end());
        for neighbours in rays.chunks_mut(reading.ends.len().div_ceil(MAX_MAP_CASTS).max(1)) {
            let mut meets_wall = None;
            for (end, kind) in neighbours.iter_mut().filter(|(_, kind)| *kind == RayKind::NoReturn) {
                if *meets_wall
                    .get_or_insert_with(|| map.range_to_wall(origin, end.xy() - origin, reliable_range).is_some())
                {
                    *kind = RayKind::Failed;
                }
            }
        }
        rays
    }

    /// The surfaces of `reading`, as they would have been seen at the middle of the sweep.
    pub fn deskewed(&self, reading: &Reading) -> DeskewedScan {
        let middle = self.pose_at(0.5);
        let deskew = |surface: SurfacePoint| surface.transformed(&middle.inv_mul(self.pose_at(surface.phase as f32)));
        DeskewedScan {
            time: self.time,
            odometry: *middle,
            origin: reading.origin.xy().cast(),
            surfaces: surface_points(reading, POST_HALF_CHORD_M)
                .into_iter()
                .map(deskew)
                .collect(),
        }
    }
}

/// By a central difference. The pose history's own estimate is a mean of the past, and lags in a sudden turn.
fn velocity_about(time: RosTime, pose_history: &PoseHistory) -> Option<Velocity> {
    let before = pose_history.at(time - VELOCITY_HALF_WINDOW_TIME)?;
    let after = pose_history.at(time + VELOCITY_HALF_WINDOW_TIME)?;
    let seconds = 2.0 * VELOCITY_HALF_WINDOW_TIME.as_secs_f64();
    Some(Velocity::of_displacement(&before.inv_mul(&after), seconds))
}
