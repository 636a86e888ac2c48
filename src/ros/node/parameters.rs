//! The parameters of `ltl_nav_node`.

use crate::control::Drive;
use crate::executor::ExecutorConfig;
use crate::planner::{Method, PlannerSettings};
use crate::ros::params::declaration::{Declaration, choice, count, fixed, flag, live, names, number, text};
use crate::ros::params::store::Parameters;
use crate::sense::SensorConfig;

const DEFAULT: &ExecutorConfig = &ExecutorConfig::DEFAULT;
const MIB: f64 = 1024.0 * 1024.0;

#[rustfmt::skip]
pub const PARAMETERS: &[Declaration] = &[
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
    fixed("min_obstacle_height", number(0.08, -100.0..=100.0), "Lower points of a cloud are the floor, in m above base_frame."),
    fixed("max_obstacle_height", number(2.0, -100.0..=100.0), "The robot passes under higher ones."),
    live("require_sensors", flag(DEFAULT.require_sensors), "Wait for every sensor. If false, one that has never been heard is done without."),
    live("sensor_timeout", number(DEFAULT.sensor_timeout.as_secs_f64(), 0.01..=600.0), "Seconds of silence from a sensor that has been heard before the robot stops."),
    live("obstacle_lifetime", number(DEFAULT.obstacle_lifetime.as_secs_f64(), 0.0..=1e6), "Seconds for which an obstacle that is out of view is remembered."),
    live("obstacle_margin", number(DEFAULT.obstacle_margin, 0.0..=0.3), "What every stop must leave between the footprint and a standing obstacle, in m."),
    live("mover_margin", number(DEFAULT.mover_margin, 0.0..=2.0), "The same for anything that moves, in m."),
    live("control_rate", number(DEFAULT.control_rate, 1.0..=200.0), "Velocity commands a second."),
    live("max_linear_speed", number(DEFAULT.max_linear_speed, 0.01..=20.0), "In m/s."),
    live("max_reverse_speed", number(DEFAULT.max_reverse_speed, 0.0..=20.0), "Backwards, and sideways where no sensor looks all round, in m/s."),
    live("max_angular_speed", number(DEFAULT.max_angular_speed, 0.01..=20.0), "In rad/s."),
    live("min_linear_speed", number(DEFAULT.min_linear_speed, 0.0..=20.0), "The base ignores slower commands, in m/s."),
    live("min_angular_speed", number(DEFAULT.min_angular_speed, 0.0..=20.0), "The base ignores slower turns, in rad/s."),
    live("max_linear_acceleration", number(DEFAULT.max_linear_acceleration, 0.01..=100.0), "In m/s². Emergency stops pass it."),
    live("max_angular_acceleration", number(DEFAULT.max_angular_acceleration, 0.01..=100.0), "In rad/s²."),
    live("lookahead", number(DEFAULT.lookahead, 0.05..=20.0), "How far along the route a disc with no sensor steers for, in m."),
    live("heading_tolerance", number(DEFAULT.heading_tolerance, 0.005..=3.2), "How near the robot must come to a heading, in rad."),
    live("nav2_goal_tolerance", number(DEFAULT.nav2_goal_tolerance, 0.0..=10.0), "The xy_goal_tolerance of Nav2's goal checker. Paths reach this far past their goal, in m."),
    live("pose_timeout", number(DEFAULT.pose_timeout.as_secs_f64(), 0.01..=600.0), "Seconds without odometry or a pose before the robot stops."),
    live("correction_timeout", number(DEFAULT.correction_timeout.as_secs_f64(), 0.01..=1e6), "Seconds without a correction from the localiser before the robot stops."),
    live("jump_distance", number(DEFAULT.jump_distance, 0.0..=1000.0), "A pose this many metres beyond what the robot could drive is a jump."),
    live("blocked_timeout", number(DEFAULT.blocked_timeout.as_secs_f64(), 0.0..=1e6), "Seconds to wait for a blocked route, or a stuck robot, before the task fails."),
    live("signal_timeout", number(DEFAULT.signal_timeout.as_secs_f64(), 0.0..=1e6), "Seconds to wait for a signal before the task fails. With 0 there is no limit."),
    live("localisation_error", number(DEFAULT.localisation_error, 0.0..=10.0), "The standard deviation of the position, in m, where neither the world nor the localiser gives one."),
    live("minimum_probability", number(DEFAULT.minimum_probability, 0.0..=1.0), "A task or a new route with a lower probability is refused."),
    live("leave_inflation", flag(DEFAULT.leave_inflation), "Drive out of the inflated zone. If false, the robot stops there."),
    live("escape_speed", number(DEFAULT.escape_speed, 0.01..=20.0), "The speed on the way out of the inflated zone, in m/s."),
];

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
    ExecutorConfig {
        drive: drive(parameters),
        always: parameters.text("always"),
        heading_tolerance: parameters.number("heading_tolerance"),
        nav2_goal_tolerance: parameters.number("nav2_goal_tolerance"),
        control_rate: parameters.number("control_rate"),
        max_linear_speed: parameters.number("max_linear_speed"),
        max_reverse_speed: parameters.number("max_reverse_speed"),
        max_angular_speed: parameters.number("max_angular_speed"),
        min_linear_speed: parameters.number("min_linear_speed"),
        min_angular_speed: parameters.number("min_angular_speed"),
        max_linear_acceleration: parameters.number("max_linear_acceleration"),
        max_angular_acceleration: parameters.number("max_angular_acceleration"),
        lookahead: parameters.number("lookahead"),
        pose_timeout: parameters.duration("pose_timeout"),
        correction_timeout: parameters.duration("correction_timeout"),
        jump_distance: parameters.number("jump_distance"),
        blocked_timeout: parameters.duration("blocked_timeout"),
        signal_timeout: parameters.duration("signal_timeout"),
        localisation_error: parameters.number("localisation_error"),
        minimum_probability: parameters.number("minimum_probability"),
        leave_inflation: parameters.flag("leave_inflation"),
        escape_speed: parameters.number("escape_speed"),
        obstacle_margin: parameters.number("obstacle_margin"),
        mover_margin: parameters.number("mover_margin"),
        sensors,
        sensor_timeout: parameters.duration("sensor_timeout"),
        require_sensors: parameters.flag("require_sensors"),
        obstacle_lifetime: parameters.duration("obstacle_lifetime"),
    }
}
