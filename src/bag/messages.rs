//! The ROS messages that a review reads, each up to the last field that it needs.
//!
//! CDR identifies fields only by their order, so the names are free and the order is not.

use nalgebra::Isometry3;
use serde::Deserialize;

use crate::locate::{StampedPose, isometry_of};
use crate::time::RosTime;

#[derive(Deserialize)]
pub struct TimeMsg {
    seconds: i32,
    nanoseconds: u32,
}

impl TimeMsg {
    pub fn get(&self) -> RosTime {
        RosTime::from_parts(self.seconds, self.nanoseconds)
    }
}

#[derive(Deserialize)]
pub struct HeaderMsg {
    time: TimeMsg,
    pub frame: String,
}

impl HeaderMsg {
    pub fn stamp(&self) -> RosTime {
        self.time.get()
    }
}

/// A pose or a transform.
#[derive(Deserialize)]
pub struct PoseMsg {
    translation: [f64; 3],
    quaternion: [f64; 4],
}

impl PoseMsg {
    pub fn isometry(&self) -> Isometry3<f64> {
        isometry_of(self.translation, self.quaternion)
    }

    pub fn with_header(&self, header: HeaderMsg) -> StampedPose {
        StampedPose {
            stamp: header.stamp(),
            frame: header.frame,
            isometry: self.isometry(),
        }
    }
}

/// A TransformStamped, or the start of an Odometry.
#[derive(Deserialize)]
pub struct TransformMsg {
    pub header: HeaderMsg,
    pub child: String,
    pub pose: PoseMsg,
}

#[derive(Deserialize)]
pub struct PoseStampedMsg {
    pub header: HeaderMsg,
    pub pose: PoseMsg,
}

#[derive(Deserialize)]
pub struct PoseWithCovarianceMsg {
    pub stamped: PoseStampedMsg,
    pub covariance: [[f64; 6]; 6],
}

#[derive(Deserialize)]
pub struct StatusMsg {
    pub header: HeaderMsg,
    pub task: String,
    pub state: u8,
    pub probability: f64,
    pub probability_is_exact: bool,
    pub message: String,
    _dfa_state: i32,
    _labels: Vec<String>,
    pub time_left: f64,
    pub laps_done: u32,
}

#[derive(Deserialize)]
pub struct StopMsg {
    pub place: String,
    pub act: String,
    pub state: u8,
    _error_code: u16,
    pub reason: String,
    pub time: TimeMsg,
    _lap: u32,
}

#[derive(Deserialize)]
pub struct ProgressMsg {
    pub header: HeaderMsg,
    pub job_id: String,
    pub task: String,
    _current: String,
    _act: String,
    _attempt: u32,
    _waiting_for: String,
    _error_code: u16,
    _reason: String,
    _notes: Vec<String>,
    pub stops: Vec<StopMsg>,
}

#[derive(Deserialize)]
pub struct ActionMsg {
    _header: HeaderMsg,
    pub command: u8,
    pub target: PoseMsg,
    pub option: String,
    _dfa_state: i32,
    pub step: u64,
}

#[derive(Deserialize)]
pub struct LabelsMsg {
    pub names: Vec<String>,
    pub values: Vec<bool>,
}

#[derive(Deserialize)]
pub struct RegionMsg {
    pub name: String,
    pub shape: u8,
    pub points: Vec<[f64; 3]>,
    pub radius: f64,
}
