//! `ltl_nav_node`: the ROS interface of the executor.
//!
//! - The control loop: `navigator`, with its background `threads` the `state_saver` and the `lifecycle`.
//! - Parameters: `parameters`, and `sensor_parameters` for each range sensor.
//! - Tasks, maps and labels: `inputs`, with the `repeat_filter`.
//! - The actions for tasks and jobs: `requests`. The clients of acts: `act_calls`.
//! - The robot's state: `poses`, the localiser's `covariance`, and range `sensors`.
//! - The types and QoS that those topics need: `topic_expectations`.
//! - Publishers: `command_topic` (`cmd_vel`), `outputs`, and `diagnostics` with `step_times`.

pub mod act_calls;
pub mod command_topic;
pub mod covariance;
pub mod diagnostics;

pub mod inputs;
pub mod lifecycle;
pub mod navigator;
pub mod outputs;
pub mod parameters;
pub mod poses;
pub mod repeat_filter;
pub mod requests;
pub mod sensor_parameters;
pub mod sensors;
pub mod state_saver;
pub mod step_times;
pub mod threads;
pub mod topic_expectations;
