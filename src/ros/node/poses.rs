//! The subscriptions that give the robot's pose: TF, odometry and a localiser's poses.

use r2r::geometry_msgs::msg::{PoseStamped, PoseWithCovarianceStamped};
use r2r::nav_msgs::msg::Odometry;
use r2r::tf2_msgs::msg::TFMessage;
use r2r::{Node, QosProfile, WrappedTypesupport};

use super::covariance::CovarianceInput;
use crate::executor::Executor;
use crate::locate::{PoseSources, StampedPose, Transform};
use crate::ros::params::store::Parameters;
use crate::ros::support::convert::{from_stamp, from_stamped_pose, from_transform};
use crate::ros::support::transport::{DualQosInbox, Inbox, LATCHED, RELIABLE, subscribe};
use crate::time::RosTime;

/// A best-effort subscription matches both reliable and best-effort publishers.
const BEST_EFFORT: QosProfile = QosProfile::sensor_data();

enum PoseSource {
    Transforms,
    Odometry(Inbox<StampedPose>),
    Localiser {
        poses: DualQosInbox<StampedPose>,
        odometry: Inbox<StampedPose>,
        /// The stamp of the newest pose from the volatile subscription.
        newest_stamp: RosTime,
    },
}

pub struct PoseInputs {
    source: PoseSource,
    tf: Inbox<TFMessage>,
    tf_static: Inbox<TFMessage>,
    covariances: CovarianceInput,
    sources: PoseSources,
}

fn subscribe_odometry(node: &mut Node) -> r2r::Result<Inbox<StampedPose>> {
    Ok(subscribe(node, "odom", BEST_EFFORT)?.map(|it: Odometry| from_stamped_pose(it.header, &it.pose.pose)))
}

/// Subscribes to `pose` and `odom`. AMCL latches its pose, and publishes no other until the robot moves.
fn subscribe_localiser<T: WrappedTypesupport + 'static>(
    node: &mut Node,
    convert: fn(T) -> StampedPose,
) -> r2r::Result<PoseSource> {
    let poses = DualQosInbox {
        latched: subscribe(node, "pose", LATCHED)?.map(convert),
        volatile: subscribe(node, "pose", BEST_EFFORT)?.map(convert),
    };
    Ok(PoseSource::Localiser {
        poses,
        odometry: subscribe_odometry(node)?,
        newest_stamp: RosTime::ZERO,
    })
}

impl PoseInputs {
    pub fn new(node: &mut Node, parameters: &Parameters) -> r2r::Result<Self> {
        let source = match parameters.text("pose_source").as_str() {
            "odom" => PoseSource::Odometry(subscribe_odometry(node)?),
            "pose" => subscribe_localiser(node, |it: PoseStamped| from_stamped_pose(it.header, &it.pose))?,
            "pose_with_covariance" => subscribe_localiser(node, |it: PoseWithCovarianceStamped| {
                from_stamped_pose(it.header, &it.pose.pose)
            })?,
            _ => PoseSource::Transforms,
        };
        Ok(Self {
            source,
            tf: subscribe(node, "/tf", RELIABLE.best_effort().keep_last(100))?,
            tf_static: subscribe(node, "/tf_static", LATCHED.keep_last(100))?,
            covariances: CovarianceInput::new(node, parameters)?,
            sources: PoseSources::new(parameters.frame_names()),
        })
    }

    pub fn sources(&self) -> &PoseSources {
        &self.sources
    }

    pub fn handle_clock_reset(&mut self) {
        self.sources.handle_clock_reset();
        if let PoseSource::Localiser { newest_stamp, .. } = &mut self.source {
            *newest_stamp = RosTime::ZERO;
        }
    }

    /// Returns whether any message was received.
    pub fn drain(&mut self, executor: &mut Executor, now: RosTime) -> bool {
        let mut has_received = self.take_transforms(now);
        has_received |= self.covariances.drain(executor);
        let mut updates = Vec::new();
        match &mut self.source {
            PoseSource::Transforms => updates.extend(self.sources.poll_transforms(now)),
            PoseSource::Odometry(odometry) => {
                while let Some(pose) = odometry.take() {
                    has_received = true;
                    updates.push(self.sources.fix_from_pose(&pose, now));
                }
            }
            PoseSource::Localiser {
                poses,
                odometry,
                newest_stamp,
            } => {
                updates.extend(self.sources.propagate_by_transforms(now));
                while let Some(pose) = odometry.take() {
                    has_received = true;
                    updates.extend(self.sources.propagate_by_topic(&pose, now));
                }
                while let Some(pose) = poses.volatile.take() {
                    has_received = true;
                    *newest_stamp = pose.stamp;
                    updates.push(self.sources.fix_from_localiser(&pose, now));
                }
                while let Some(pose) = poses.latched.take() {
                    has_received = true;
                    // Both subscriptions receive a latched publisher, and this copy may arrive after a newer pose.
                    if *newest_stamp == RosTime::ZERO || pose.stamp > *newest_stamp {
                        updates.push(self.sources.fix_from_localiser(&pose, now));
                    }
                }
            }
        }
        for pose in updates {
            executor.handle_pose(pose);
        }
        has_received
    }

    fn take_transforms(&mut self, now: RosTime) -> bool {
        let mut has_received = false;
        for (inbox, is_moving) in [(&mut self.tf_static, false), (&mut self.tf, true)] {
            while let Some(message) = inbox.take() {
                has_received = true;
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
        has_received
    }
}
