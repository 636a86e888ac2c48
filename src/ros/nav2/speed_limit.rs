//! The topic `speed_limit`, on which the node sends its own limits and receives those of the site.
//!
//! A costmap's speed filter sends its limit once, when the limit changes, and the topic is not latched. So a limit that
//! was set before this node started is read from the filter's mask, which is latched.

use r2r::nav_msgs::msg::OccupancyGrid;
use r2r::{Node, PublisherUntyped};
use serde_json::{Value, json};

use crate::executor::SpeedLimit;
use crate::ros::support::convert;
use crate::ros::support::transport::{Inbox, LATCHED, RELIABLE, subscribe};
use crate::time::RosTime;
use crate::world::{OccupancyMap, Point};

pub const FILTER_INFO_TYPE: &str = "nav2_msgs/msg/CostmapFilterInfo";
const LIMIT_TYPE: &str = "nav2_msgs/msg/SpeedLimit";
const LIMIT_TOPIC: &str = "speed_limit";
/// The name that Nav2's stock parameters give it.
const FILTER_INFO_TOPIC: &str = "speed_costmap_filter_info";
/// The `frame_id` by which the node knows its own messages. The controller ignores the header.
const OWN_FRAME_ID: &str = "ltl_nav";
/// The `speed_limit` that lifts the limit.
const NO_SPEED_LIMIT: f64 = 0.0;
/// The `type` of a speed filter in `CostmapFilterInfo`.
const PERCENTAGE_FILTER_TYPE: u64 = 1;
const ABSOLUTE_FILTER_TYPE: u64 = 2;

pub fn send_untyped(publisher: &PublisherUntyped, message: Value) {
    if let Err(error) = publisher.publish(message) {
        log::error!("cannot publish to Nav2: {error}");
    }
}

/// `None` if `value` is no limit. As in Nav2's filter, neither is a value that is out of range.
fn limit_of(value: f64, is_percentage: bool) -> Option<SpeedLimit> {
    if is_percentage {
        (value > NO_SPEED_LIMIT && value <= 100.0).then_some(SpeedLimit::Share(value / 100.0))
    } else {
        (value > NO_SPEED_LIMIT).then_some(SpeedLimit::MetresPerSecond(value))
    }
}

/// What a site's speed filter works from.
struct SpeedMask {
    is_percentage: bool,
    base: f64,
    multiplier: f64,
    masks: Inbox<OccupancyGrid>,
    mask: Option<OccupancyMap>,
}

impl SpeedMask {
    /// Subscribes to the mask that `info` names. `None` if that is not a speed filter's.
    fn new(node: &mut Node, info: &Value) -> Option<Self> {
        let is_percentage = match info["type"].as_u64()? {
            PERCENTAGE_FILTER_TYPE => true,
            ABSOLUTE_FILTER_TYPE => false,
            _ => return None,
        };
        let topic = convert::text(info["filter_mask_topic"].as_str()?);
        Some(Self {
            is_percentage,
            base: info["base"].as_f64()?,
            multiplier: info["multiplier"].as_f64()?,
            masks: subscribe(node, &topic, LATCHED)
                .inspect_err(|error| log::warn!("cannot subscribe to the speed filter's mask {topic:?}: {error}"))
                .ok()?,
            mask: None,
        })
    }

    fn drain(&mut self, map_frame: &str) {
        while let Some(mut grid) = self.masks.take() {
            // Nav2 ignores the yaw of a mask.
            grid.info.origin.orientation = convert::pose(&Default::default()).orientation;
            self.mask = convert::from_grid(grid, map_frame)
                .inspect_err(|error| log::warn!("the speed filter's mask was refused: {error}"))
                .ok();
        }
    }

    /// The mask's value at `position`. `None` off the mask and in its unknown cells, where the filter keeps its limit.
    fn value_at(&self, position: Point) -> Option<u8> {
        let mask = self.mask.as_ref()?;
        u8::try_from(mask.value(mask.geometry().cell_at(position)?)).ok()
    }

    fn limit(&self, value: u8) -> Option<SpeedLimit> {
        // A free cell has no limit, whatever the base is.
        limit_of(self.base + self.multiplier * f64::from(value), self.is_percentage).filter(|_| value != 0)
    }
}

pub struct SpeedLimitTopic {
    map_frame: String,
    publisher: PublisherUntyped,
    limits: Inbox<r2r::Result<Value>>,
    filter_infos: Inbox<r2r::Result<Value>>,
    speed_mask: Option<SpeedMask>,
    site_limit: Option<SpeedLimit>,
    /// Whether another node has sent a limit. From then on, the mask is not needed.
    has_received_limit: bool,
}

impl SpeedLimitTopic {
    pub fn new(node: &mut Node, map_frame: String) -> r2r::Result<Self> {
        Ok(Self {
            map_frame,
            publisher: node.create_publisher_untyped(LIMIT_TOPIC, LIMIT_TYPE, RELIABLE)?,
            limits: Inbox::new(node.subscribe_untyped(LIMIT_TOPIC, LIMIT_TYPE, RELIABLE)?),
            filter_infos: Inbox::new(node.subscribe_untyped(FILTER_INFO_TOPIC, FILTER_INFO_TYPE, LATCHED)?),
            speed_mask: None,
            site_limit: None,
            has_received_limit: false,
        })
    }

    pub fn send(&self, limit: Option<SpeedLimit>, now: RosTime) {
        let (is_percentage, value) = match limit {
            None => (true, NO_SPEED_LIMIT),
            Some(SpeedLimit::Share(share)) => (true, 100.0 * share),
            Some(SpeedLimit::MetresPerSecond(speed)) => (false, speed),
        };
        let header = convert::header(OWN_FRAME_ID, now);
        let message = json!({"header": header, "percentage": is_percentage, "speed_limit": value});
        send_untyped(&self.publisher, message);
    }

    pub fn site_limit(&self) -> Option<SpeedLimit> {
        self.site_limit
    }

    /// Returns whether the site has sent a limit, or its mask gives a new one for the robot's `position`.
    pub fn poll(&mut self, node: &mut Node, position: Option<Point>) -> bool {
        let before = self.site_limit;
        self.read_mask(node, position);
        self.drain_limits() || self.site_limit != before
    }

    fn read_mask(&mut self, node: &mut Node, position: Option<Point>) {
        while let Some(info) = self.filter_infos.take() {
            self.speed_mask = info.ok().and_then(|info| SpeedMask::new(node, &info));
        }
        let Some(speed_mask) = &mut self.speed_mask else {
            return;
        };
        speed_mask.drain(&self.map_frame);
        if !self.has_received_limit
            && let Some(value) = position.and_then(|position| speed_mask.value_at(position))
        {
            self.site_limit = speed_mask.limit(value);
        }
    }

    /// Returns whether any message was another node's.
    fn drain_limits(&mut self) -> bool {
        let mut has_received = false;
        while let Some(message) = self.limits.take() {
            if let Ok(message) = message
                && message["header"]["frame_id"] != OWN_FRAME_ID
                && let Some(value) = message["speed_limit"].as_f64()
            {
                self.site_limit = limit_of(value, message["percentage"] == true);
                has_received = true;
            }
        }
        self.has_received_limit |= has_received;
        has_received
    }
}
