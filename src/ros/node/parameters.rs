//! The parameters of `ltl_nav_node`.

use crate::control::{Drive, Limits, OptimiserWeights};
use crate::executor::ExecutorConfig;
use crate::parameter::{LiveParameter, ParameterGroup, ParameterType};
use crate::planner::{Method, PlannerSettings};
use crate::ros::params::declaration::{Declaration, choice, count, fixed, flag, live, names, number, text};
use crate::ros::params::store::Parameters;
use crate::sense::{SensingConfig, SensorConfig};
use crate::world::ErrorModel;

const MIB: f64 = 1024.0 * 1024.0;

/// Those that can be set while the node runs are declared with the structs that hold them.
#[rustfmt::skip]
const START_UP_PARAMETERS: &[Declaration] = &[
    fixed("world", text(""), "The world file. Without one, the map and the regions come from topics."),
    fixed("state_file", text(""), "Where the task and its progress are saved, to outlast a restart."),
    fixed("pose_source", choice(&["tf", "odom", "pose", "pose_with_covariance"]), "Where the robot's pose comes from."),
    fixed("covariance_topic", text("amcl_pose"), "A PoseWithCovarianceStamped that gives the error, if the world has none. pose_with_covariance uses its own."),
    fixed("map_frame", text("map"), "The frame of the map and the regions."),
    fixed("odom_frame", text("odom"), "The odometry's frame. If TF has none of this name, the one above the robot's nearest moving link."),
    fixed("base_frame", text("base_link"), "The robot's frame."),
    fixed("drive", choice(&["differential", "holonomic", "nav2", "none"]), "How the robot moves. With nav2, Nav2's controller drives it. With that or none, no velocity is sent."),
    fixed("nav2_controller_id", text(""), "Nav2's controller plugin. It may be empty if there is only one."),
    fixed("nav2_goal_checker_id", text(""), "Its goal checker, likewise."),
    fixed("nav2_progress_checker_id", text(""), "Its progress checker, likewise."),
    fixed("always", text(""), "A rule that is joined to every task, such as G !wet_floor."),
    fixed("cmd_vel_stamped", flag(false), "Send TwistStamped, not Twist. If it is not set, the subscribers of cmd_vel decide."),
    fixed("use_sim_time", flag(false), "Take the time from /clock."),
    fixed("memory_budget", count(1024, 1..=1_000_000), "MiB for options and plans. A task that needs more runs on options alone."),
    fixed("planner", choice(&["mixed", "option", "action", "optimal"]), "The planner, as `--planner` has it."),
    fixed("temperature", number(0.0, 0.0..=1e9), "Of the soft planners, as `--temperature` has it. With 0 the planner's default holds."),
    fixed("eta", number(0.0, 0.0..=1e12), "The sharpness of composing soft options. With 0 it is one over the temperature."),
    fixed("discount", number(0.0, 0.0..=1.0), "For each step. With 0 it is derived from the map's size."),
    fixed("scan_topics", names(&["scan"]), "The topics of LaserScans. If only cloud_topics is set, require_sensors does not wait for scan."),
    fixed("cloud_topics", names(&[]), "The topics of PointCloud2s."),
    fixed("min_obstacle_height", number(SensorConfig::DEFAULT_MIN_HEIGHT_M, -100.0..=100.0), "Lower points of a cloud are the floor, in m above base_frame."),
    fixed("max_obstacle_height", number(SensorConfig::DEFAULT_MAX_HEIGHT_M, -100.0..=100.0), "The robot passes under higher ones."),
];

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
            _ => Method::Mixed,
        },
        discount: unless_zero("discount"),
        temperature: unless_zero("temperature"),
        eta: unless_zero("eta"),
        // A robot that drew each move by lot would have no route to follow.
        best_move: true,
        memory_budget: (parameters.number("memory_budget") * MIB) as usize,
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
