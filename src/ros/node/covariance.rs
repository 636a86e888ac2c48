//! The subscription to the localiser's pose covariance.

use r2r::Node;
use r2r::QosProfile;
use r2r::geometry_msgs::msg::PoseWithCovarianceStamped;

use crate::executor::Executor;
use crate::ros::params::store::Parameters;
use crate::ros::support::transport::{DualQosInbox, LATCHED, subscribe};

/// The covariance is a 6 × 6 matrix in row-major order. Its first two rows and columns are x and y.
const COVARIANCE_COLUMNS: usize = 6;

pub struct CovarianceInput {
    inbox: DualQosInbox<PoseWithCovarianceStamped>,
}

impl CovarianceInput {
    pub fn new(node: &mut Node, parameters: &Parameters) -> r2r::Result<Self> {
        let is_pose_source = parameters.text("pose_source") == "pose_with_covariance";
        let topic = if is_pose_source {
            "pose".to_owned()
        } else {
            parameters.text("covariance_topic")
        };

        // AMCL latches its pose, and publishes no other until the robot moves.
        let inbox = DualQosInbox {
            latched: subscribe(node, &topic, LATCHED)?,
            volatile: subscribe(node, &topic, QosProfile::sensor_data())?,
        };
        Ok(Self { inbox })
    }

    /// Returns whether any message was received.
    pub fn drain(&mut self, executor: &mut Executor) -> bool {
        let mut has_received = false;
        while let Some(message) = self.inbox.take() {
            has_received = true;
            let matrix = &message.pose.covariance;
            executor.handle_covariance(matrix[0], matrix[1], matrix[COVARIANCE_COLUMNS + 1]);
        }
        has_received
    }
}
