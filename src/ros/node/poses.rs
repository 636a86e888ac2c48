//! The topics that say where the robot is: TF, odometry and poses.

use r2r::geometry_msgs::msg::{PoseStamped, PoseWithCovarianceStamped};
use r2r::nav_msgs::msg::Odometry;
use r2r::tf2_msgs::msg::TFMessage;
use r2r::{Node, QosProfile, WrappedTypesupport};

use super::covariance::Covariances;
use crate::executor::Executor;
use crate::locate::{PoseSources, StampedPose, Transform};
use crate::ros::params::store::Parameters;
use crate::ros::support::convert::{from_stamp, from_stamped_pose, from_transform};
use crate::ros::support::transport::{DualQosInbox, Inbox, LATCHED, RELIABLE, subscribe};
use crate::time::RosTime;

/// Best effort hears both reliable publishers and those that are not.
const ANY_PUBLISHER: QosProfile = QosProfile::sensor_data();

enum PoseSource {
    Transforms,
    Odometry(Inbox<StampedPose>),
    Localiser {
        poses: DualQosInbox<StampedPose>,
        odometry: Inbox<StampedPose>,
        /// The stamp of the newest pose from the volatile subscription.
        newest: RosTime,
    },
}

pub struct PoseInputs {
    source: PoseSource,
    moving: Inbox<TFMessage>,
    fixed: Inbox<TFMessage>,
    covariances: Covariances,
    sources: PoseSources,
}

fn odometry(node: &mut Node) -> r2r::Result<Inbox<StampedPose>> {
    Ok(subscribe(node, "odom", ANY_PUBLISHER)?.map(|it: Odometry| from_stamped_pose(it.header, &it.pose.pose)))
}

/// AMCL latches its pose, and says no more until the robot moves.
fn localiser<T: WrappedTypesupport + 'static>(
    node: &mut Node,
    convert: fn(T) -> StampedPose,
) -> r2r::Result<PoseSource> {
    let poses = DualQosInbox {
        latched: subscribe(node, "pose", LATCHED)?.map(convert),
        volatile: subscribe(node, "pose", ANY_PUBLISHER)?.map(convert),
    };
    Ok(PoseSource::Localiser {
        poses,
        odometry: odometry(node)?,
        newest: RosTime::ZERO,
    })
}

impl PoseInputs {
    pub fn new(node: &mut Node, parameters: &Parameters) -> r2r::Result<Self> {
        let source = match parameters.text("pose_source").as_str() {
            "odom" => PoseSource::Odometry(odometry(node)?),
            "pose" => localiser(node, |it: PoseStamped| from_stamped_pose(it.header, &it.pose))?,
            "pose_with_covariance" => localiser(node, |it: PoseWithCovarianceStamped| {
                from_stamped_pose(it.header, &it.pose.pose)
            })?,
            _ => PoseSource::Transforms,
        };
        Ok(Self {
            source,
            moving: subscribe(node, "/tf", RELIABLE.best_effort().keep_last(100))?,
            fixed: subscribe(node, "/tf_static", LATCHED.keep_last(100))?,
            covariances: Covariances::new(node, parameters)?,
            sources: PoseSources::new(parameters.frame_names()),
        })
    }

    pub fn sources(&self) -> &PoseSources {
        &self.sources
    }

    pub fn handle_clock_reset(&mut self) {
        self.sources.handle_clock_reset();
        if let PoseSource::Localiser { newest, .. } = &mut self.source {
            *newest = RosTime::ZERO;
        }
    }

    /// Returns whether any message had come.
    pub fn drain(&mut self, executor: &mut Executor, now: RosTime) -> bool {
        let mut has_news = self.take_transforms(now);
        has_news |= self.covariances.drain(executor);
        let mut found = Vec::new();
        match &mut self.source {
            PoseSource::Transforms => found.extend(self.sources.poll_transforms(now)),
            PoseSource::Odometry(odometry) => {
                while let Some(pose) = odometry.take() {
                    has_news = true;
                    found.push(self.sources.place(&pose, now));
                }
            }
            PoseSource::Localiser {
                poses,
                odometry,
                newest,
            } => {
                found.extend(self.sources.carry_by_transforms(now));
                while let Some(pose) = odometry.take() {
                    has_news = true;
                    found.extend(self.sources.carry_by_topic(&pose, now));
                }
                while let Some(pose) = poses.volatile.take() {
                    has_news = true;
                    *newest = pose.stamp;
                    found.push(self.sources.place_and_carry(&pose, now));
                }
                while let Some(pose) = poses.latched.take() {
                    has_news = true;
                    // A latched publisher is heard twice, and its second copy may come after a newer pose.
                    if *newest == RosTime::ZERO || pose.stamp > *newest {
                        found.push(self.sources.place_and_carry(&pose, now));
                    }
                }
            }
        }
        for pose in found {
            executor.handle_pose(pose);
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
