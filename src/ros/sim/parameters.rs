//! The parameters of `ltl_nav_sim`.

use crate::ros::params::declaration::{Declaration, choice, count, fixed, flag, live, names, number, text};
use crate::ros::params::store::Parameters;
use crate::sim::{BaseModel, Lidar, LocaliserKind, LocaliserModel, Noise, SensorDriver, SimulationModel};
use crate::world::Pose;

const BASE: BaseModel = BaseModel::TYPICAL;
const LOCALISER: LocaliserModel = LocaliserModel::EXACT;
const LIDAR: Lidar = Lidar::TYPICAL;

#[rustfmt::skip]
pub const PARAMETERS: &[Declaration] = &[
    fixed("world", text(""), "The path of the world file, which must have a map, and a start unless the scene has robots."),
    fixed("scene", text(""), "The path of a scene file, with obstacles and walkers that the map does not show, and the robots of a fleet."),
    fixed("acts", flag(true), "Whether the simulator does the world's acts that have no server, and confirms those that need a person."),
    fixed("navigator", text("ltl_nav"), "The name of the node whose acts the simulator confirms."),
    live("open_doors", names(&[]), "The world's doors that are held open. The others are drawn by their chances."),
    live("shut_doors", names(&[]), "The world's doors that are held shut."),
    live("door_period", number(0.0, 0.0..=1e9), "The time after which the doors are drawn again, in s. With 0, they stay as they are."),
    fixed("battery_level", number(1.0, 0.0..=1.0), "The battery's level at the start, if the world has a battery."),
    fixed("battery_consumption", number(1.0, 0.0..=100.0), "What a metre takes of the battery, as a multiple of what the world's range states."),
    fixed("battery_drain", number(0.0, 0.0..=1e3), "The share of a full charge that each hour takes besides."),
    fixed("seed", count(0, 0..=1 << 53), "The seed of the random number generator that makes the noise."),
    fixed("velocity_noise", number(0.05, 0.0..=1.0), "The standard deviation of each velocity of the base, as a fraction of that velocity."),
    fixed("pose_noise", number(0.005, 0.0..=1.0), "The standard deviation of the reported position, in m, and of the reported heading, in rad."),
    fixed("command_delay", number(BASE.delay, 0.0..=5.0), "The delay before a velocity command reaches the wheels, in s."),
    fixed("wheel_lag", number(BASE.lag, 0.0..=5.0), "The time constant with which the wheels follow a velocity command, in s."),
    fixed("base_linear_acceleration", number(BASE.linear_acceleration, 0.01..=1e6), "The greatest linear acceleration of the base, in m/s²."),
    fixed("base_angular_acceleration", number(BASE.angular_acceleration, 0.01..=1e6), "The greatest angular acceleration of the base, in rad/s²."),
    fixed("linear_dead_band", number(BASE.min_linear_speed, 0.0..=20.0), "The linear speed below which the base ignores a command, in m/s."),
    fixed("angular_dead_band", number(BASE.min_angular_speed, 0.0..=20.0), "The rate of turn below which the base ignores a command, in rad/s."),
    fixed("breakaway_turn_rate", number(BASE.breakaway_turn_rate, 0.0..=20.0), "The rate below which the base ignores a turn on the spot, in rad/s."),
    fixed("turn_gain", number(BASE.turn_gain, 0.1..=10.0), "The base's true rate of turn, as a multiple of the commanded one."),
    fixed("pivot", number(BASE.pivot, -10.0..=10.0), "How far ahead of its origin the robot turns, in m. Odometry misses the sideways motion."),
    fixed("grip", number(1e6, 0.01..=1e6), "The greatest acceleration that the tyres transmit, in m/s². Beyond it they slide, which odometry misses."),
    fixed("localiser", choice(&["periodic", "amcl"]), "With amcl, the localiser corrects only as the robot moves, post-dates its transform, and overstates its error on amcl_pose."),
    fixed("odometry_drift", number(LOCALISER.drift, 0.0..=1.0), "The fraction by which odometry overcounts each distance and turn. Its heading also drifts by this much, in rad/m."),
    fixed("localiser_error", number(LOCALISER.error, 0.0..=10.0), "The standard deviation of the localiser's position along each axis, in m."),
    fixed("localiser_correlation", number(LOCALISER.correlation_time, 0.01..=1e6), "The correlation time of the localiser's error, in s."),
    fixed("localiser_period", number(LOCALISER.period, 0.0..=1e6), "The time between a periodic localiser's corrections, in s."),
    fixed("lidar_driver", choice(&SensorDriver::NAMES), "The real sensor driver whose messages the lidar imitates. With orbbec or pcl, it publishes a PointCloud2 on the topic points."),
    fixed("lidar_beams", count(LIDAR.beams as i64, 0..=10_000), "The number of beams in a scan. With 0, there is no lidar."),
    fixed("lidar_field_of_view", number(360.0, 1.0..=360.0), "The lidar's field of view, in degrees."),
    fixed("lidar_range", number(LIDAR.range, 0.1..=100.0), "The lidar's greatest range, in m."),
    fixed("lidar_noise", number(LIDAR.noise, 0.0..=1.0), "The standard deviation of each range that the lidar measures, in m."),
    fixed("lidar_offset", number(0.0, -10.0..=10.0), "The lidar's distance ahead of the robot's origin, in m."),
    fixed("lidar_rate", number(20.0, 0.1..=1000.0), "The rate of scans, in Hz of simulated time."),
    fixed("rate", number(40.0, 1.0..=1000.0), "The rate of simulation steps, in Hz of simulated time."),
    fixed("map_frame", text("map"), "The TF frame of the map."),
    fixed("odom_frame", text("odom"), "The TF frame of the odometry. If odometry and the localiser are exact, it coincides with map_frame."),
    fixed("base_frame", text("base_link"), "The TF frame of the robot's base."),
    fixed("lidar_frame", text("lidar"), "The TF frame of the lidar."),
    fixed("cmd_vel_stamped", flag(false), "Whether cmd_vel carries TwistStamped instead of Twist."),
    fixed("use_sim_time", flag(false), "Whether the simulator publishes /clock, and stamps its messages with that time."),
    live("speed", number(1.0, 0.01..=100.0), "The speed of the simulation, as a multiple of real time. It has no effect without use_sim_time."),
];

pub fn simulation_model(parameters: &Parameters) -> SimulationModel {
    SimulationModel {
        noise: Noise {
            velocity: parameters.number("velocity_noise"),
            pose: parameters.number("pose_noise"),
        },
        base: BaseModel {
            delay: parameters.number("command_delay"),
            lag: parameters.number("wheel_lag"),
            linear_acceleration: parameters.number("base_linear_acceleration"),
            angular_acceleration: parameters.number("base_angular_acceleration"),
            min_linear_speed: parameters.number("linear_dead_band"),
            min_angular_speed: parameters.number("angular_dead_band"),
            breakaway_turn_rate: parameters.number("breakaway_turn_rate"),
            turn_gain: parameters.number("turn_gain"),
            pivot: parameters.number("pivot"),
            grip: parameters.number("grip"),
        },
        localiser: LocaliserModel {
            kind: if parameters.text("localiser") == "amcl" {
                LocaliserKind::Amcl
            } else {
                LocaliserKind::Periodic
            },
            drift: parameters.number("odometry_drift"),
            error: parameters.number("localiser_error"),
            correlation_time: parameters.number("localiser_correlation"),
            period: parameters.number("localiser_period"),
        },
    }
}

pub fn steps_per_scan(parameters: &Parameters) -> u64 {
    let steps = parameters.number("rate") / parameters.number("lidar_rate");
    steps.round().max(1.0) as u64
}

pub fn lidar(parameters: &Parameters) -> Option<Lidar> {
    let beams = parameters.number("lidar_beams") as usize;
    (beams > 0).then(|| Lidar {
        beams,
        field_of_view: parameters.number("lidar_field_of_view").to_radians(),
        range: parameters.number("lidar_range"),
        noise: parameters.number("lidar_noise"),
        mount: Pose::translation(parameters.number("lidar_offset"), 0.0),
        is_upside_down: false,
        period: steps_per_scan(parameters) as f64 / parameters.number("rate"),
        driver: SensorDriver::named(&parameters.text("lidar_driver")).unwrap_or(SensorDriver::PERFECT),
    })
}
