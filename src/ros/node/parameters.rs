//! The parameters of `ltl_nav_node`.

use crate::control::{Drive, Limits, OptimiserWeights};
use crate::executor::ExecutorConfig;
use crate::parameter::{LiveParameter, ParameterGroup, ParameterType};
use crate::planner::{Method, PlannerSettings};
use crate::ros::params::declaration::{Declaration, choice, count, fixed, flag, live, names, number, text};
use crate::ros::params::store::Parameters;
use crate::sense::{SensingConfig, SensorConfig};
use crate::world::ErrorModel;

const BYTES_PER_MIB: f64 = 1024.0 * 1024.0;

/// The read-only parameters. Those that can be set while the node runs are declared with the structs that hold them.
#[rustfmt::skip]
const START_UP_PARAMETERS: &[Declaration] = &[
    fixed("world", text(""), "The path of the world file. If it is empty, the map and the regions come from topics."),
    fixed("state_file", text(""), "The path of the file in which the task and its progress are saved, to outlast a restart. If it is empty, nothing is saved."),
    fixed("pose_source", choice(&["tf", "odom", "pose", "pose_with_covariance"]), "The source of the robot's pose: TF, the topic odom, or the topic pose as a PoseStamped or a PoseWithCovarianceStamped."),
    fixed("covariance_topic", text("amcl_pose"), "The PoseWithCovarianceStamped topic that gives the localisation error, if the world file gives none. It is not used if pose_source is pose_with_covariance."),
    fixed("map_frame", text("map"), "The TF frame of the map and the regions."),
    fixed("odom_frame", text("odom"), "The TF frame of the odometry. If TF has no frame of this name, the parent of the robot's nearest moving link is used."),
    fixed("base_frame", text("base_link"), "The TF frame of the robot's base."),
    fixed("drive", choice(&["differential", "holonomic", "nav2", "none"]), "The kind of base that the node drives. With nav2, Nav2's controller drives the robot, and the node sends only zeros, to make sure of a stop. With none, it sends no velocity."),
    fixed("nav2_controller_id", text(""), "The ID of Nav2's controller plugin, for drive: nav2. It may be empty if Nav2 has only one."),
    fixed("nav2_goal_checker_id", text(""), "The ID of Nav2's goal checker plugin, for drive: nav2. It may be empty if Nav2 has only one."),
    fixed("nav2_progress_checker_id", text(""), "The ID of Nav2's progress checker plugin, for drive: nav2. It may be empty if Nav2 has only one."),
    fixed("nav2_api", flag(false), "Whether the node serves Nav2's actions and hears goal_pose, in place of Nav2's navigation servers."),
    fixed("stop_on_missed_waypoint", flag(false), "Whether follow_waypoints ends at the first waypoint that is missed."),
    fixed("waypoint_pause", number(0.0, 0.0..=86400.0), "How long the robot stays at each waypoint of follow_waypoints, in s."),
    fixed("autostart", flag(true), "Whether the node is active from its start. If false, it waits for its lifecycle's services."),
    fixed("traffic", text("/ltl_nav_traffic"), "The name of the node that grants the zones which have a capacity."),
    fixed("always", text(""), "An LTL formula that every task must also satisfy, such as G !wet_floor."),
    fixed("cmd_vel_stamped", flag(false), "Whether cmd_vel carries TwistStamped instead of Twist. See also cmd_vel_adapts."),
    fixed("use_sim_time", flag(false), "Whether the node takes the time from /clock."),
    fixed("memory_budget", count(1024, 1..=1_000_000), "The memory for options and plans, in MiB. A task that needs more runs on options alone, or on the order that a search finds."),
    fixed("planner", choice(&["mixed", "option", "action", "optimal", "search"]), "The planning method, as for `ltl_nav plan --planner`."),
    fixed("temperature", number(0.0, 0.0..=1e9), "The softmax temperature of the soft planners, in units of reward, as for `ltl_nav plan --temperature`. With 0, the planner's default is used."),
    fixed("eta", number(0.0, 0.0..=1e12), "The sharpness η with which soft options are composed, per unit of reward. With 0, it is 1 / temperature."),
    fixed("discount", number(0.0, 0.0..=1.0), "The factor by which each step discounts the value of success. With 0, it is derived from the map's size."),
    fixed("scan_topics", names(&["scan"]), "The LaserScan topics in which obstacles are sensed. If only cloud_topics is set, require_sensors does not wait for the default topic scan."),
    fixed("cloud_topics", names(&[]), "The PointCloud2 topics in which obstacles are sensed."),
    fixed("min_obstacle_height", number(SensorConfig::DEFAULT_MIN_HEIGHT_M, -100.0..=100.0), "The height above base_frame below which the points of a cloud count as floor, in m."),
    fixed("max_obstacle_height", number(SensorConfig::DEFAULT_MAX_HEIGHT_M, -100.0..=100.0), "The height above base_frame above which the robot passes under the points of a cloud, in m."),
];

/// This is a parameter of its own so that a dump, which sets every parameter, starts a node that does the same.
pub const fn declare_adapting(default: bool) -> Declaration {
    fixed(
        "cmd_vel_adapts",
        flag(default),
        "Whether the node switches cmd_vel to the type that its subscribers take. The default is false if cmd_vel_stamped is set.",
    )
}

pub fn declarations() -> Vec<Declaration> {
    let groups = [
        Limits::declarations(),
        SensingConfig::declarations(),
        ExecutorConfig::declarations(),
        OptimiserWeights::declarations(),
        ErrorModel::declarations(),
    ];
    let declare = |parameter: LiveParameter| {
        let kind = match parameter.range {
            Some(range) => number(parameter.default, range),
            None => flag(bool::from_number(parameter.default)),
        };
        live(parameter.name, kind, parameter.meaning)
    };
    let live_parameters = groups.into_iter().flatten().map(declare);
    START_UP_PARAMETERS.iter().cloned().chain(live_parameters).collect()
}

pub fn settings(parameters: &Parameters) -> PlannerSettings {
    let unless_zero = |name| Some(parameters.number(name)).filter(|&number| number != 0.0);
    PlannerSettings {
        method: match parameters.text("planner").as_str() {
            "option" => Method::Option,
            "action" => Method::Action,
            "optimal" => Method::Optimal,
            "search" => Method::Search,
            _ => Method::Mixed,
        },
        discount: unless_zero("discount"),
        temperature: unless_zero("temperature"),
        eta: unless_zero("eta"),
        // A policy that samples its moves would give the robot no route to follow.
        best_move: true,
        memory_budget: (parameters.number("memory_budget") * BYTES_PER_MIB) as usize,
        ..PlannerSettings::default()
    }
}

pub fn drive(parameters: &Parameters) -> Drive {
    match parameters.text("drive").as_str() {
        "holonomic" => Drive::Holonomic,
        "nav2" => Drive::Nav2,
        "none" => Drive::None,
        _ => Drive::Differential,
    }
}

pub fn config(parameters: &Parameters, sensors: Vec<SensorConfig>) -> ExecutorConfig {
    let value_of = |name: &str| match parameters.text(name).parse::<bool>() {
        Ok(flag) => flag.to_number(),
        Err(_) => parameters.number(name),
    };
    ExecutorConfig {
        limits: Limits {
            drive: drive(parameters),
            ..Limits::read(&value_of)
        },
        optimiser: OptimiserWeights::read(&value_of),
        error_model: ErrorModel::read(&value_of),
        sensing: SensingConfig::read(&value_of),
        sensors,
        always: parameters.text("always"),
        ..ExecutorConfig::read(&value_of)
    }
}
