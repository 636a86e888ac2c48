//! The parameters of `ltl_nav_sim`.

use crate::ros::params::declaration::{Declaration, choice, count, fixed, flag, live, number, text};
use crate::ros::params::store::Parameters;
use crate::sim::{BaseModel, Lidar, LocaliserModel, Noise, SensorDriver, SimulationModel};
use crate::world::Pose;

const BASE: BaseModel = BaseModel::TYPICAL;
const LOCALISER: LocaliserModel = LocaliserModel::EXACT;
const LIDAR: Lidar = Lidar::TYPICAL;

#[rustfmt::skip]
pub const PARAMETERS: &[Declaration] = &[
    fixed("world", text(""), "The world file, with a map and a start."),
    fixed("scene", text(""), "A file of obstacles and walkers that the map does not show."),
    fixed("seed", count(0, 0..=1 << 53), "Of the noise."),
    fixed("velocity_noise", number(0.05, 0.0..=1.0), "The standard deviation of each velocity, as a fraction of it."),
    fixed("pose_noise", number(0.005, 0.0..=1.0), "The standard deviation of the reported pose, in m and rad."),
    fixed("command_delay", number(BASE.delay, 0.0..=5.0), "Seconds from a command to the wheels."),
    fixed("wheel_lag", number(BASE.lag, 0.0..=5.0), "The time constant with which the wheels follow it, in s."),
    fixed("base_linear_acceleration", number(BASE.linear_acceleration, 0.01..=1e6), "The most that the base can do, in m/s²."),
    fixed("base_angular_acceleration", number(BASE.angular_acceleration, 0.01..=1e6), "In rad/s²."),
    fixed("linear_dead_band", number(BASE.min_linear_speed, 0.0..=20.0), "The base ignores slower commands, in m/s."),
    fixed("angular_dead_band", number(BASE.min_angular_speed, 0.0..=20.0), "In rad/s."),
    fixed("odometry_drift", number(LOCALISER.drift, 0.0..=1.0), "Odometry counts this fraction too much, and veers by as many rad/m."),
    fixed("localiser_error", number(LOCALISER.error, 0.0..=10.0), "The standard deviation of the localiser's position, in m."),
    fixed("localiser_correlation", number(LOCALISER.correlation_time, 0.01..=1e6), "Seconds over which that error is correlated."),
    fixed("localiser_period", number(LOCALISER.period, 0.0..=1e6), "Seconds between its corrections."),
    fixed("lidar_driver", choice(&SensorDriver::NAMES), "The real driver whose messages are imitated. orbbec and pcl publish a cloud on points."),
    fixed("lidar_beams", count(LIDAR.beams as i64, 0..=10_000), "With 0 there is no lidar."),
    fixed("lidar_field_of_view", number(360.0, 1.0..=360.0), "In degrees."),
    fixed("lidar_range", number(LIDAR.range, 0.1..=100.0), "In m."),
    fixed("lidar_noise", number(LIDAR.noise, 0.0..=1.0), "The standard deviation of a range, in m."),
    fixed("lidar_offset", number(0.0, -10.0..=10.0), "How far ahead of the robot's origin it is, in m."),
    fixed("lidar_rate", number(20.0, 0.1..=1000.0), "Scans in a simulated second."),
    fixed("rate", number(40.0, 1.0..=1000.0), "Steps in a simulated second."),
    fixed("map_frame", text("map"), "The map's frame."),
    fixed("odom_frame", text("odom"), "The odometry's frame. With no drift and no error, it coincides with the map's."),
    fixed("base_frame", text("base_link"), "The robot's frame."),
    fixed("lidar_frame", text("lidar"), "The lidar's frame."),
    fixed("cmd_vel_stamped", flag(false), "Take TwistStamped, not Twist."),
    fixed("use_sim_time", flag(false), "Publish /clock, and stamp messages with it."),
    live("speed", number(1.0, 0.01..=100.0), "How many times faster than real time to run. It needs use_sim_time."),
];

pub fn robot_model(parameters: &Parameters) -> SimulationModel {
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
        },
        localiser: LocaliserModel {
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
