//! The message type and QoS that `ltl_nav_node` expects of the publishers on each of its topics.

use crate::ros::params::store::Parameters;
use crate::ros::support::mismatches::{QosRequirement, TopicExpectation};
use crate::ros::support::names::NodeNames;

const ODOMETRY: &str = "nav_msgs/msg/Odometry";
const POSE: &str = "geometry_msgs/msg/PoseStamped";
const POSE_WITH_COVARIANCE: &str = "geometry_msgs/msg/PoseWithCovarianceStamped";
const TRANSFORMS: &str = "tf2_msgs/msg/TFMessage";

/// The topic of map updates. As in Nav2, it is the remapped name of `map` plus `_updates`, unless `map_updates` is
/// itself remapped.
pub fn map_updates_topic(names: &NodeNames) -> String {
    if names.is_remapped("map_updates") {
        "map_updates".to_owned()
    } else {
        names.resolve("map") + "_updates"
    }
}

pub fn expectations(parameters: &Parameters, names: &NodeNames) -> Vec<TopicExpectation> {
    let mut all = vec![
        TopicExpectation::new("map", "nav_msgs/msg/OccupancyGrid", QosRequirement::Reliable),
        TopicExpectation::new(
            &map_updates_topic(names),
            "map_msgs/msg/OccupancyGridUpdate",
            QosRequirement::Reliable,
        ),
        TopicExpectation::new("~/task", "std_msgs/msg/String", QosRequirement::Reliable),
        TopicExpectation::new("~/goal_pose", POSE, QosRequirement::Reliable),
        TopicExpectation::new("~/regions", "ltl_nav/msg/Regions", QosRequirement::Reliable),
        TopicExpectation::new("~/labels", "ltl_nav/msg/Labels", QosRequirement::Reliable),
        TopicExpectation::new("battery_state", "sensor_msgs/msg/BatteryState", QosRequirement::Nothing),
        TopicExpectation::new("/tf", TRANSFORMS, QosRequirement::Nothing),
        TopicExpectation::new("/tf_static", TRANSFORMS, QosRequirement::Latched),
    ];
    let mut expect =
        |topic: &str, message_type| all.push(TopicExpectation::new(topic, message_type, QosRequirement::Nothing));
    let pose_source = parameters.text("pose_source");
    if pose_source != "tf" {
        expect("odom", ODOMETRY);
    }
    if pose_source == "pose" {
        expect("pose", POSE);
    }
    if pose_source == "pose_with_covariance" {
        expect("pose", POSE_WITH_COVARIANCE);
    } else {
        expect(&parameters.text("covariance_topic"), POSE_WITH_COVARIANCE);
    }
    for topic in parameters.names("scan_topics") {
        expect(&topic, "sensor_msgs/msg/LaserScan");
    }
    for topic in parameters.names("cloud_topics") {
        expect(&topic, "sensor_msgs/msg/PointCloud2");
    }
    all
}
