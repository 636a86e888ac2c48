//! TODO

pub mod action_server;
pub mod command_topic;
pub mod covariance;
pub mod diagnostics;
pub mod goal_pose;
pub mod inputs;
pub mod navigator;
pub mod outputs;
pub mod parameters;
pub mod poses;
pub mod repeats;
pub mod saver;
pub mod sensor_parameters;
pub mod sensors;
pub mod step_times;
pub mod threads;
pub mod topics;
