//! The messages that a review reads, each as far as the last field that it needs. CDR goes by their order alone.

use nalgebra::Isometry3;
use serde::Deserialize;

use crate::locate::{StampedPose, isometry_of};
use crate::time::RosTime;

#[derive(Deserialize)]
pub struct Header {
    seconds: i32,
    nanoseconds: u32,
    pub frame: String,
}

impl Header {
    pub fn stamp(&self) -> RosTime {
        RosTime::from_parts(self.seconds, self.nanoseconds)
    }
}

/// A pose or a transform.
#[derive(Deserialize)]
pub struct Placement {
    translation: [f64; 3],
    quaternion: [f64; 4],
}

impl Placement {
    pub fn isometry(&self) -> Isometry3<f64> {
        isometry_of(self.translation, self.quaternion)
    }

    pub fn stamped(&self, header: Header) -> StampedPose {
        StampedPose {
            stamp: header.stamp(),
            frame: header.frame,
            isometry: self.isometry(),
        }
    }
}

/// A TransformStamped, or the start of an Odometry.
#[derive(Deserialize)]
pub struct Link {
    pub header: Header,
    pub child: String,
    pub placement: Placement,
}

#[derive(Deserialize)]
pub struct PoseStamped {
    pub header: Header,
    pub placement: Placement,
}

#[derive(Deserialize)]
pub struct PoseWithCovariance {
    pub pose: PoseStamped,
    pub covariance: [[f64; 6]; 6],
}

#[derive(Deserialize)]
pub struct Status {
    pub header: Header,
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
pub struct Action {
    _header: Header,
    pub command: u8,
    pub target: Placement,
    pub option: String,
    _dfa_state: i32,
    pub step: u64,
}

#[derive(Deserialize)]
pub struct Labels {
    pub names: Vec<String>,
    pub values: Vec<bool>,
}

#[derive(Deserialize)]
pub struct Region {
    pub name: String,
    pub shape: u8,
    pub points: Vec<[f64; 3]>,
    pub radius: f64,
}
