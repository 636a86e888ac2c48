//! The parameters of `ltl_nav_node`.

use super::declaration::{Declaration, choice, count, fixed, flag, live, number, text};
use super::parameters::Parameters;
use crate::control::Drive;
use crate::executor::Config;

const DEFAULT: Config = Config::DEFAULT;

#[rustfmt::skip]
pub const PARAMETERS: &[Declaration] = &[
    fixed("world", text(""), "The world file. Without one, the map and the regions come from topics."),
    fixed("state_file", text(""), "Where the task and its progress are saved, to outlast a restart."),
    fixed("pose_source", choice(&["tf", "odom", "pose", "pose_with_covariance"]), "Where the robot's pose comes from."),
    fixed("map_frame", text("map"), "The frame of the map and the regions."),
    fixed("base_frame", text("base_link"), "The robot's frame."),
    fixed("drive", choice(&["differential", "holonomic", "none"]), "How the robot moves. With none, no velocity is sent."),
    fixed("cmd_vel_stamped", flag(false), "Send TwistStamped, not Twist."),
    fixed("use_sim_time", flag(false), "Take the time from /clock."),
    fixed("memory_budget", count(1024, 1..=1_000_000), "MiB for options and plans. A task that needs more runs on options alone."),
    live("control_rate", number(DEFAULT.control_rate, 1.0..=200.0), "Velocity commands a second."),
    live("max_linear_speed", number(DEFAULT.max_linear_speed, 0.01..=20.0), "In m/s."),
    live("max_angular_speed", number(DEFAULT.max_angular_speed, 0.01..=20.0), "In rad/s."),
    live("max_linear_acceleration", number(DEFAULT.max_linear_acceleration, 0.01..=100.0), "In m/s². Emergency stops pass it."),
    live("max_angular_acceleration", number(DEFAULT.max_angular_acceleration, 0.01..=100.0), "In rad/s²."),
    live("lookahead", number(DEFAULT.lookahead, 0.05..=20.0), "How far along the route the robot steers for, in m."),
    live("pose_timeout", number(DEFAULT.pose_timeout.as_secs_f64(), 0.01..=600.0), "Seconds without a pose before the robot stops."),
    live("jump_distance", number(DEFAULT.jump_distance, 0.0..=1000.0), "A pose this many metres beyond what the robot could drive is a jump."),
    live("blocked_timeout", number(DEFAULT.blocked_timeout.as_secs_f64(), 0.0..=1e6), "Seconds to wait for a blocked route before the task fails."),
    live("leave_inflation", flag(DEFAULT.leave_inflation), "Drive out of the inflated zone. If false, the robot stops there."),
    live("escape_speed", number(DEFAULT.escape_speed, 0.01..=20.0), "The speed on the way out of the inflated zone, in m/s."),
];

pub fn config(parameters: &Parameters) -> Config {
    Config {
        drive: match parameters.text("drive").as_str() {
            "holonomic" => Drive::Holonomic,
            "none" => Drive::None,
            _ => Drive::Differential,
        },
        control_rate: parameters.number("control_rate"),
        max_linear_speed: parameters.number("max_linear_speed"),
        max_angular_speed: parameters.number("max_angular_speed"),
        max_linear_acceleration: parameters.number("max_linear_acceleration"),
        max_angular_acceleration: parameters.number("max_angular_acceleration"),
        lookahead: parameters.number("lookahead"),
        pose_timeout: parameters.duration("pose_timeout"),
        jump_distance: parameters.number("jump_distance"),
        blocked_timeout: parameters.duration("blocked_timeout"),
        leave_inflation: parameters.flag("leave_inflation"),
        escape_speed: parameters.number("escape_speed"),
    }
}
