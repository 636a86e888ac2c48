//! The robot's pose, from TF, odometry or a pose topic.

use nalgebra::Isometry3;
use r2r::geometry_msgs::msg::{PoseStamped, PoseWithCovarianceStamped};
use r2r::nav_msgs::msg::Odometry;
use r2r::std_msgs::msg::Header;
use r2r::tf2_msgs::msg::TFMessage;
use r2r::{Node, QosProfile};

use super::convert::{from_pose, isometry, seconds};
use super::parameters::Parameters;
use super::process::{Inbox, LATCHED, RELIABLE, subscribe};
use crate::executor::Executor;
use crate::executor::frames::{Frames, observed_at, planar};
use crate::world::Pose;

pub struct Poses {
    /// The pose topic, if the pose does not come from TF.
    topic: Option<Inbox<(Header, Isometry3<f64>)>>,
    moving: Inbox<TFMessage>,
    fixed: Inbox<TFMessage>,
    frames: Frames,
    map_frame: String,
    base_frame: String,
    /// What TF gave last.
    last: Option<Option<(Pose, f64)>>,
    /// Whether the topic's frame has been found in TF, once a message has come.
    is_linked: Option<bool>,
}

impl Poses {
    pub fn new(node: &mut Node, parameters: &Parameters) -> r2r::Result<Self> {
        use futures::StreamExt;
        // Best effort hears both reliable publishers and those that are not.
        let qos = QosProfile::sensor_data();
        let topic = match parameters.text("pose_source").as_str() {
            "odom" => Some(Inbox::new(
                node.subscribe("odom", qos)?
                    .map(|odom: Odometry| (odom.header, from_pose(&odom.pose.pose))),
            )),
            "pose" => Some(Inbox::new(
                node.subscribe("pose", qos)?
                    .map(|pose: PoseStamped| (pose.header, from_pose(&pose.pose))),
            )),
            "pose_with_covariance" => Some(Inbox::new(
                node.subscribe("pose", qos)?
                    .map(|pose: PoseWithCovarianceStamped| (pose.header, from_pose(&pose.pose.pose))),
            )),
            _ => None,
        };
        Ok(Self {
            topic,
            moving: subscribe(node, "/tf", RELIABLE.best_effort().keep_last(100))?,
            fixed: subscribe(node, "/tf_static", LATCHED.keep_last(100))?,
            frames: Frames::default(),
            map_frame: parameters.text("map_frame"),
            base_frame: parameters.text("base_frame"),
            last: None,
            is_linked: None,
        })
    }

    pub fn handle_clock_reset(&mut self) {
        self.frames.forget_moving_links();
    }

    /// Returns whether any message had come.
    pub fn drain(&mut self, executor: &mut Executor, now: f64) -> bool {
        let mut has_news = false;
        for (inbox, is_moving) in [(&mut self.fixed, false), (&mut self.moving, true)] {
            while let Some(message) = inbox.take() {
                has_news = true;
                for link in message.transforms {
                    let (shift, stamp) = (
                        &link.transform.translation,
                        is_moving.then(|| seconds(&link.header.stamp)),
                    );
                    let transform = isometry([shift.x, shift.y, shift.z], &link.transform.rotation);
                    self.frames
                        .insert((&link.header.frame_id, &link.child_frame_id), transform, stamp, now);
                }
            }
        }
        if self.topic.is_none() {
            self.look_up(executor, now);
        }
        while let Some((header, pose)) = self.topic.as_mut().and_then(Inbox::take) {
            has_news = true;
            self.place(executor, (&header, pose), now);
        }
        has_news
    }

    fn look_up(&mut self, executor: &mut Executor, now: f64) {
        let found = self
            .frames
            .lookup(&self.map_frame, &self.base_frame, true, now)
            .map(|(transform, time)| (planar(&transform), time));
        if self.last.replace(found) != Some(found) {
            match found {
                Some((pose, time)) => executor.handle_pose(pose, time),
                None => executor.handle_no_pose(format!(
                    "TF does not connect `{}` to `{}`",
                    self.map_frame, self.base_frame
                )),
            }
        }
    }

    /// A frame that TF has never connected to the map is taken to be the map's, as it is in simple simulators.
    fn place(&mut self, executor: &mut Executor, (header, pose): (&Header, Isometry3<f64>), now: f64) {
        let (frame, time) = (
            if header.frame_id.is_empty() {
                &self.map_frame
            } else {
                &header.frame_id
            },
            observed_at(seconds(&header.stamp), now),
        );
        match self.frames.lookup(&self.map_frame, frame, false, now) {
            Some((transform, known_at)) => {
                self.is_linked = Some(true);
                executor.handle_pose(planar(&(transform * pose)), time.min(known_at));
            }
            None if self.is_linked == Some(true) => {
                executor.handle_no_pose(format!("TF no longer connects `{}` to `{frame}`", self.map_frame))
            }
            None => {
                if self.is_linked.replace(false).is_none() {
                    log::warn!(
                        "TF does not connect `{}` to `{frame}`, so they are taken to be the same",
                        self.map_frame
                    );
                }
                executor.handle_pose(planar(&pose), time);
            }
        }
    }
}
