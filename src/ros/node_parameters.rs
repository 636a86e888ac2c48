//! The parameters of `ltl_nav_node`.

use super::parameters::Kind::{Choice, Count, Flag, Number, Text};
use super::parameters::{Declaration, Parameters, fixed, live};
use crate::executor::{Config, Drive};

const DEFAULT: Config = Config::DEFAULT;

#[rustfmt::skip]
pub const PARAMETERS: &[Declaration] = &[
    fixed("world", Text(""), "The world file. Without one, the map and the regions come from topics."),
    fixed("state_file", Text(""), "Where the task and its progress are saved, to outlast a restart."),
    fixed("pose_source", Choice(&["tf", "odom", "pose", "pose_with_covariance"]), "Where the robot's pose comes from."),
    fixed("map_frame", Text("map"), "The frame of the map and the regions."),
    fixed("base_frame", Text("base_link"), "The robot's frame."),
    fixed("drive", Choice(&["differential", "holonomic", "none"]), "How the robot moves. With none, no velocity is sent."),
    fixed("cmd_vel_stamped", Flag(false), "Send TwistStamped, not Twist."),
    fixed("use_sim_time", Flag(false), "Take the time from /clock."),
    fixed("memory_budget", Count(1024, 1, 1_000_000), "MiB for options and plans. A task that needs more runs on options alone."),
    live("control_rate", Number(DEFAULT.control_rate, 1.0, 200.0), "Velocity commands a second."),
    live("max_linear_speed", Number(DEFAULT.max_linear_speed, 0.01, 20.0), "In m/s."),
    live("max_angular_speed", Number(DEFAULT.max_angular_speed, 0.01, 20.0), "In rad/s."),
    live("max_linear_acceleration", Number(DEFAULT.max_linear_acceleration, 0.01, 100.0), "In m/s². Emergency stops pass it."),
    live("max_angular_acceleration", Number(DEFAULT.max_angular_acceleration, 0.01, 100.0), "In rad/s²."),
    live("lookahead", Number(DEFAULT.lookahead, 0.05, 20.0), "How far along the route the robot steers for, in m."),
    live("pose_timeout", Number(DEFAULT.pose_timeout, 0.01, 600.0), "Seconds without a pose before the robot stops."),
    live("jump_distance", Number(DEFAULT.jump_distance, 0.0, 1000.0), "A pose this many metres beyond what the robot could drive is a jump."),
    live("blocked_timeout", Number(DEFAULT.blocked_timeout, 0.0, 1e6), "Seconds to wait for a blocked route before the task fails."),
    live("leave_inflation", Flag(DEFAULT.leave_inflation), "Drive out of the inflated zone. If false, the robot stops there."),
    live("escape_speed", Number(DEFAULT.escape_speed, 0.01, 20.0), "The speed on the way out of the inflated zone, in m/s."),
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
        pose_timeout: parameters.number("pose_timeout"),
        jump_distance: parameters.number("jump_distance"),
        blocked_timeout: parameters.number("blocked_timeout"),
        leave_inflation: parameters.flag("leave_inflation"),
        escape_speed: parameters.number("escape_speed"),
    }
}
