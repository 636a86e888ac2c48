//! The topic on which a localiser says how sure it is.

use r2r::Node;
use r2r::QosProfile;
use r2r::geometry_msgs::msg::PoseWithCovarianceStamped;

use crate::executor::Executor;
use crate::ros::params::store::Parameters;
use crate::ros::support::transport::{DualQosInbox, LATCHED, subscribe};

/// The side of the covariance matrix, whose first two rows and columns are x and y.
const SIDE: usize = 6;

pub struct Covariances {
    /// `None` if the topic's name is empty.
    inbox: Option<DualQosInbox<PoseWithCovarianceStamped>>,
}

impl Covariances {
    pub fn new(node: &mut Node, parameters: &Parameters) -> r2r::Result<Self> {
        let is_pose_source = parameters.text("pose_source") == "pose_with_covariance";
        let topic = if is_pose_source {
            "pose".to_owned()
        } else {
            parameters.text("covariance_topic")
        };
        if topic.is_empty() {
            return Ok(Self { inbox: None });
        }
        // AMCL latches its pose, and says no more until the robot moves.
        let inbox = DualQosInbox {
            latched: subscribe(node, &topic, LATCHED)?,
            volatile: subscribe(node, &topic, QosProfile::sensor_data())?,
        };
        Ok(Self { inbox: Some(inbox) })
    }

    /// Returns whether any message had come.
    pub fn drain(&mut self, executor: &mut Executor) -> bool {
        let mut has_news = false;
        while let Some(message) = self.inbox.as_mut().and_then(DualQosInbox::take) {
            has_news = true;
            let matrix = &message.pose.covariance;
            executor.handle_covariance(matrix[0], matrix[1], matrix[SIDE + 1]);
        }
        has_news
    }
}
