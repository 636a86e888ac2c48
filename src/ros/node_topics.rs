//! What `ltl_nav_node` expects of the publishers on its topics.

use super::mismatches::{Expectation, Need};
use super::names::Names;
use super::parameters::Parameters;

const ODOMETRY: &str = "nav_msgs/msg/Odometry";
const POSE: &str = "geometry_msgs/msg/PoseStamped";
const POSE_WITH_COVARIANCE: &str = "geometry_msgs/msg/PoseWithCovarianceStamped";
const TRANSFORMS: &str = "tf2_msgs/msg/TFMessage";

/// As in Nav2, a map's updates come beside it, wherever it is remapped to. A remapping of their own wins.
pub fn map_updates(names: &Names) -> String {
    if names.is_remapped("map_updates") {
        "map_updates".to_owned()
    } else {
        names.resolve("map") + "_updates"
    }
}

pub fn expectations(parameters: &Parameters, names: &Names) -> Vec<Expectation> {
    let mut all = vec![
        Expectation::new("map", "nav_msgs/msg/OccupancyGrid", Need::Reliable),
        Expectation::new(&map_updates(names), "map_msgs/msg/OccupancyGridUpdate", Need::Reliable),
        Expectation::new("~/task", "std_msgs/msg/String", Need::Reliable),
        Expectation::new("~/goal_pose", POSE, Need::Reliable),
        Expectation::new("~/regions", "ltl_nav/msg/Regions", Need::Reliable),
        Expectation::new("~/labels", "ltl_nav/msg/Labels", Need::Reliable),
        Expectation::new("/tf", TRANSFORMS, Need::Nothing),
        Expectation::new("/tf_static", TRANSFORMS, Need::Latched),
    ];
    let mut expect = |topic: &str, message_type| all.push(Expectation::new(topic, message_type, Need::Nothing));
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
