//! `drive: nav2`: passes the executor's requests to Nav2's controller and its costmap.

use r2r::nav_msgs::msg::OccupancyGrid;
use r2r::{Node, Publisher};
use serde_json::json;

use super::follow_path::FollowPath;
use super::speed_limit::{FILTER_INFO_TYPE, SpeedLimitTopic, send_untyped};
use crate::executor::{Executor, Nav2Event, Nav2Request};
use crate::ros::params::store::Parameters;
use crate::ros::support::convert;
use crate::ros::support::names::NodeNames;
use crate::ros::support::start_error::StartError;
use crate::ros::support::transport::{LATCHED, send};
use crate::time::Clock;

const MASK_TOPIC: &str = "~/keepout_mask";
/// The `type` of a keep-out filter in `CostmapFilterInfo`.
const KEEP_OUT_FILTER_TYPE: u8 = 0;

pub struct Nav2Bridge {
    map_frame: String,
    follow_path_client: FollowPath,
    masks: Publisher<OccupancyGrid>,
    speed_limits: SpeedLimitTopic,
}

impl Nav2Bridge {
    pub fn new(node: &mut Node, parameters: &Parameters, names: &NodeNames) -> Result<Self, StartError> {
        let follow_path_client = FollowPath::new(node, parameters).map_err(|error| match error {
            r2r::Error::InvalidMessageType { .. } => StartError::NoNav2Messages("drive: nav2"),
            other => other.into(),
        })?;
        let map_frame = parameters.text("map_frame");
        // The filter resubscribes on each info message, so only one is sent. The node keeps the publisher alive.
        let info = node.create_publisher_untyped("~/keepout_info", FILTER_INFO_TYPE, LATCHED)?;
        send_untyped(
            &info,
            json!({
                "header": {"frame_id": map_frame},
                "type": KEEP_OUT_FILTER_TYPE,
                "filter_mask_topic": names.resolve(MASK_TOPIC),
                "base": 0.0,
                "multiplier": 1.0,
            }),
        );
        Ok(Self {
            speed_limits: SpeedLimitTopic::new(node, map_frame.clone())?,
            map_frame,
            follow_path_client,
            masks: node.create_publisher(MASK_TOPIC, LATCHED)?,
        })
    }

    /// Whether any goal is active or awaits acceptance.
    pub fn has_goals(&self) -> bool {
        self.follow_path_client.has_goals()
    }

    /// Sends the executor's requests, and passes it the action server's events and the site's speed limit.
    pub fn exchange(&mut self, node: &mut Node, executor: &mut Executor, clock: Clock) {
        // The site's limit is read before any limit is sent, which could otherwise raise it.
        let position = executor.robot().map(|robot| robot.position());
        if self.speed_limits.poll(node, position) {
            executor.handle_nav2_event(Nav2Event::SiteLimit(self.speed_limits.site_limit()));
        }
        // Requests go first, so that an event of an older path is not mistaken for one of the newest path.
        self.send_requests(executor, clock);
        for event in self.follow_path_client.poll(clock.steady) {
            executor.handle_nav2_event(event);
        }
        self.send_requests(executor, clock);
    }

    fn send_requests(&mut self, executor: &mut Executor, clock: Clock) {
        while let Some(request) = executor.poll_nav2_request() {
            let header = convert::header(&self.map_frame, clock.ros);
            match request {
                Nav2Request::Follow(poses) => self
                    .follow_path_client
                    .send(&convert::path(&header, &poses), clock.steady),
                Nav2Request::Cancel => self.follow_path_client.cancel(clock.steady),
                Nav2Request::KeepOut(keep_out) => {
                    let (grid, values) = keep_out.mask();
                    send(&self.masks, &convert::grid(header, &grid, values));
                }
                Nav2Request::LimitSpeed(limit) => self.speed_limits.send(limit, clock.ros),
            }
        }
    }
}
