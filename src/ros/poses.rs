//! The topics that say where the robot is: TF, odometry and poses.

use r2r::geometry_msgs::msg::{PoseStamped, PoseWithCovarianceStamped};
use r2r::nav_msgs::msg::Odometry;
use r2r::tf2_msgs::msg::TFMessage;
use r2r::{Node, QosProfile};

use super::convert::{from_stamp, from_stamped_pose, from_transform};
use super::parameters::Parameters;
use super::transport::{Inbox, LATCHED, RELIABLE, subscribe};
use crate::executor::Executor;
use crate::locate::{Sources, StampedPose, Transform};
use crate::time::RosTime;

pub struct Poses {
    /// The pose topic, if the pose does not come from TF.
    topic: Option<Inbox<StampedPose>>,
    moving: Inbox<TFMessage>,
    fixed: Inbox<TFMessage>,
    sources: Sources,
}

fn pose_topic(node: &mut Node, pose_source: &str) -> r2r::Result<Option<Inbox<StampedPose>>> {
    // Best effort hears both reliable publishers and those that are not.
    let qos = QosProfile::sensor_data();
    Ok(Some(match pose_source {
        "odom" => subscribe(node, "odom", qos)?.map(|it: Odometry| from_stamped_pose(it.header, &it.pose.pose)),
        "pose" => subscribe(node, "pose", qos)?.map(|it: PoseStamped| from_stamped_pose(it.header, &it.pose)),
        "pose_with_covariance" => {
            let poses = subscribe(node, "pose", qos)?;
            poses.map(|it: PoseWithCovarianceStamped| from_stamped_pose(it.header, &it.pose.pose))
        }
        _ => return Ok(None),
    }))
}

impl Poses {
    pub fn new(node: &mut Node, parameters: &Parameters) -> r2r::Result<Self> {
        Ok(Self {
            topic: pose_topic(node, &parameters.text("pose_source"))?,
            moving: subscribe(node, "/tf", RELIABLE.best_effort().keep_last(100))?,
            fixed: subscribe(node, "/tf_static", LATCHED.keep_last(100))?,
            sources: Sources::new(parameters.text("map_frame"), parameters.text("base_frame")),
        })
    }

    pub fn handle_clock_reset(&mut self) {
        self.sources.handle_clock_reset();
    }

    /// Returns whether any message had come.
    pub fn drain(&mut self, executor: &mut Executor, now: RosTime) -> bool {
        let mut has_news = self.take_transforms(now);
        match &mut self.topic {
            Some(topic) => {
                while let Some(pose) = topic.take() {
                    has_news = true;
                    executor.handle_pose(self.sources.place(&pose, now));
                }
            }
            None => {
                if let Some(pose) = self.sources.poll_transforms(now) {
                    executor.handle_pose(pose);
                }
            }
        }
        has_news
    }

    fn take_transforms(&mut self, now: RosTime) -> bool {
        let mut has_news = false;
        for (inbox, is_moving) in [(&mut self.fixed, false), (&mut self.moving, true)] {
            while let Some(message) = inbox.take() {
                has_news = true;
                for link in &message.transforms {
                    let transform = Transform {
                        parent: &link.header.frame_id,
                        child: &link.child_frame_id,
                        isometry: from_transform(&link.transform),
                        stamp: is_moving.then(|| from_stamp(&link.header.stamp)),
                    };
                    self.sources.handle_transform(&transform, now);
                }
            }
        }
        has_news
    }
}
