//! `ltl_nav_node`: the ROS interface of the executor.
//!
//! - The control loop: `navigator`, with its background `threads` and the `state_saver`.
//! - Parameters: `parameters`, and `sensor_parameters` for each range sensor.
//! - Tasks, maps and labels: `inputs`, with `goal_pose` and the `repeat_filter`.
//! - The actions for tasks and jobs: `requests`. The clients of acts: `act_calls`.
//! - The robot's state: `poses`, the localiser's `covariance`, and range `sensors`.
//! - The types and QoS that those topics need: `topic_expectations`.
//! - Publishers: `command_topic` (`cmd_vel`), `outputs`, and `diagnostics` with `step_times`.

pub mod act_calls;
pub mod command_topic;
pub mod covariance;
pub mod diagnostics;
pub mod goal_pose;
pub mod inputs;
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
