//! The publishers of `~/action`, `~/status`, `~/progress`, `~/jobs` and `~/robot_pose`.

use r2r::geometry_msgs::msg::PoseStamped;
use r2r::ltl_nav::msg::{Action, Jobs, Progress, Status};
use r2r::{Node, Publisher};

use crate::ros::support::transport::{LATCHED, RELIABLE};

pub struct Outputs {
    pub action: Publisher<Action>,
    pub status: Publisher<Status>,
    pub progress: Publisher<Progress>,
    pub jobs: Publisher<Jobs>,
    pub pose: Publisher<PoseStamped>,
}

impl Outputs {
    pub fn new(node: &mut Node) -> r2r::Result<Self> {
        Ok(Self {
            action: node.create_publisher("~/action", RELIABLE.keep_last(100))?,
            status: node.create_publisher("~/status", LATCHED)?,
            progress: node.create_publisher("~/progress", LATCHED)?,
            jobs: node.create_publisher("~/jobs", LATCHED)?,
            pose: node.create_publisher("~/robot_pose", RELIABLE)?,
        })
    }
}
