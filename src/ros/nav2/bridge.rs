//! `drive: nav2`: passes the executor's orders to Nav2's controller and its costmap.

use r2r::nav_msgs::msg::OccupancyGrid;
use r2r::{Node, Publisher, PublisherUntyped};
use serde_json::{Value, json};

use super::follow_path::FollowPath;
use crate::executor::{Executor, Nav2Request};
use crate::ros::params::store::Parameters;
use crate::ros::support::convert;
use crate::ros::support::names::NodeNames;
use crate::ros::support::startup::StartError;
use crate::ros::support::transport::{LATCHED, RELIABLE, send};
use crate::time::Clock;

const MASK_TOPIC: &str = "~/keepout_mask";
/// The `type` of a keep-out filter.
const KEEP_OUT: u8 = 0;
const NO_SPEED_LIMIT: f64 = 0.0;

pub struct Nav2Bridge {
    map_frame: String,
    paths: FollowPath,
    masks: Publisher<OccupancyGrid>,
    speed_limits: PublisherUntyped,
}

fn send_untyped(publisher: &PublisherUntyped, message: Value) {
    if let Err(error) = publisher.publish(message) {
        log::error!("cannot publish to Nav2: {error}");
    }
}

impl Nav2Bridge {
    pub fn new(node: &mut Node, parameters: &Parameters, names: &NodeNames) -> Result<Self, StartError> {
        let paths = FollowPath::new(node, parameters).map_err(|error| match error {
            r2r::Error::InvalidMessageType { .. } => StartError::NoNav2Messages,
            other => other.into(),
        })?;
        let map_frame = parameters.text("map_frame");
        // The filter subscribes anew at each info, so there is only this one. The node keeps its publisher.
        let info = node.create_publisher_untyped("~/keepout_info", "nav2_msgs/msg/CostmapFilterInfo", LATCHED)?;
        send_untyped(
            &info,
            json!({
                "header": {"frame_id": map_frame},
                "type": KEEP_OUT,
                "filter_mask_topic": names.resolve(MASK_TOPIC),
                "base": 0.0,
                "multiplier": 1.0,
            }),
        );
        Ok(Self {
            map_frame,
            paths,
            masks: node.create_publisher(MASK_TOPIC, LATCHED)?,
            speed_limits: node.create_publisher_untyped("speed_limit", "nav2_msgs/msg/SpeedLimit", RELIABLE)?,
        })
    }

    /// Whether a path is out, or on its way.
    pub fn has_goals(&self) -> bool {
        self.paths.has_goals()
    }

    /// Carries out the executor's orders, and tells it what the server has done.
    pub fn exchange(&mut self, executor: &mut Executor, clock: Clock) {
        // Orders go first, so that no news of an older path is taken for the newest one's.
        self.carry_out(executor, clock);
        for news in self.paths.poll(clock.steady) {
            executor.handle_server_news(news);
        }
        self.carry_out(executor, clock);
    }

    fn carry_out(&mut self, executor: &mut Executor, clock: Clock) {
        while let Some(order) = executor.poll_order() {
            let header = convert::header(&self.map_frame, clock.ros);
            match order {
                Nav2Request::Follow(poses) => self.paths.send(&convert::path(&header, &poses), clock.steady),
                Nav2Request::Cancel => self.paths.cancel(clock.steady),
                Nav2Request::KeepOut(keep_out) => {
                    let (grid, values) = keep_out.mask();
                    send(&self.masks, &convert::grid(header, &grid, values));
                }
                Nav2Request::SpeedLimit(share) => {
                    let percentage = share.map_or(NO_SPEED_LIMIT, |share| 100.0 * share);
                    let limit = json!({"header": header, "percentage": true, "speed_limit": percentage});
                    send_untyped(&self.speed_limits, limit);
                }
            }
        }
    }
}
