//! Scan-matching odometry: corrects the wheels' odometry by registering each scan against a keyframe.
//!
//! Wheels do not measure a sideways slip or a skid, and by them alone a wall would seem to move. So obstacles are kept
//! in the *registered frame*, which starts as the odometry's frame and stays fixed to what the lidar sees.

use std::time::Duration;

use super::icp::{ReferenceScan, Registration, SourceScan};
use super::surfaces::SurfacePoint;
use crate::locate::PoseHistory;
use crate::time::RosTime;
use crate::world::{Point, Pose};

/// A scan becomes the keyframe once the robot is this far from the last. Until then, errors do not add up.
const KEYFRAME_DISTANCE_M: f64 = 0.4;
const KEYFRAME_ANGLE_RAD: f64 = 0.4;
/// A scan also becomes the keyframe if less than this share of it fits the last.
const KEYFRAME_INLIER_SHARE: f64 = 0.55;
/// The error of a prediction that registration can still make good.
const MAX_PREDICTION_ERROR_M: f64 = 0.1;
/// The prediction at a constant velocity is tried too, if it is this far from the odometry's.
const MIN_SKID_M: f64 = 0.03;
/// That prediction must fit this many times as much of the scan, so that in doubt the odometry is believed.
const MIN_SKID_FIT_FACTOR: f64 = 1.1;
/// The track is out of date when no scan has been registered for this long.
const MAX_TRACK_AGE: Duration = Duration::from_millis(500);

/// A scan's surfaces, in the robot's frame at one moment.
pub struct DeskewedScan {
    pub time: RosTime,
    /// The robot's pose in the odometry's frame at that moment.
    pub odometry: Pose,
    pub origin: Point,
    /// In order of bearing.
    pub surfaces: Vec<SurfacePoint>,
}

struct RegisteredKeyframe {
    pose: Pose,
    scan: ReferenceScan,
}

#[derive(Default)]
pub struct ScanOdometry {
    drift: Pose,
    keyframe: Option<RegisteredKeyframe>,
    /// The robot's poses in the registered frame, one for each scan.
    track: PoseHistory,
}

impl ScanOdometry {
    /// The pose of the odometry's frame in the registered frame.
    pub fn drift(&self) -> Pose {
        self.drift
    }

    /// The robot's poses in the registered frame, unless scans have stopped coming.
    pub fn track(&self, now: RosTime) -> Option<&PoseHistory> {
        let (_, time) = self.track.newest()?;
        (now.distance(time) <= MAX_TRACK_AGE).then_some(&self.track)
    }

    /// Call this when the last scan turns out to have been taken at another time, when the robot was at `odometry`. The
    /// registered frame stays where it is.
    pub fn retime(&mut self, odometry: &Pose) {
        if let Some((pose, _)) = self.track.newest() {
            self.drift = pose * odometry.inverse();
        }
        self.track.clear();
    }

    pub fn register(&mut self, scan: &DeskewedScan) {
        let mut pose = self.drift * scan.odometry;
        let mut is_keyframe = true;
        if let Some(keyframe) = &self.keyframe {
            let registration = self.best_registration(keyframe, scan);
            pose = keyframe.pose * registration.pose;
            pose.rotation.renormalize();
            is_keyframe = registration.inlier_share < KEYFRAME_INLIER_SHARE
                || registration.pose.translation.vector.norm() > KEYFRAME_DISTANCE_M
                || registration.pose.rotation.angle().abs() > KEYFRAME_ANGLE_RAD;
        }
        self.drift = pose * scan.odometry.inverse();
        self.track.push(pose, scan.time);
        if is_keyframe {
            let scan = ReferenceScan::new(scan.surfaces.iter().copied(), scan.origin);
            self.keyframe = Some(RegisteredKeyframe { pose, scan });
        }
    }

    /// Starts from the odometry's prediction, and also from that of a robot which skids on as it was moving.
    fn best_registration(&self, keyframe: &RegisteredKeyframe, scan: &DeskewedScan) -> Registration {
        let source = SourceScan::new(scan.surfaces.iter().copied());
        let by_odometry = keyframe.pose.inv_mul(&(self.drift * scan.odometry));
        let register = |guess: &Pose| {
            keyframe
                .scan
                .register(&source, &by_odometry, guess, MAX_PREDICTION_ERROR_M)
        };
        let rolling = register(&by_odometry);
        let skidding = self
            .track(scan.time)
            .and_then(|track| track.at(scan.time))
            .map(|pose| Pose::from_parts(keyframe.pose.inv_mul(&pose).translation, by_odometry.rotation))
            .filter(|guess| (guess.translation.vector - rolling.pose.translation.vector).norm() > MIN_SKID_M)
            .map(|guess| register(&guess));
        skidding
            .filter(|skidding| skidding.inlier_share > MIN_SKID_FIT_FACTOR * rolling.inlier_share)
            .unwrap_or(rolling)
    }
}
