//! Messages to and from the executor and the simulator, and nothing else.

mod action_server;
mod arguments;
mod command_topic;
mod convert;
mod covariance;
mod declaration;
mod diagnostics;
mod display;
mod follow_path;
mod goal_pose;
mod inputs;
mod logging;
mod markers;
mod mismatches;
mod names;
mod nav2;
mod node;
mod node_parameters;
mod node_topics;
mod outputs;
mod overrides;
mod parameter_file;
mod parameter_messages;
mod parameter_server;
mod parameters;
mod poses;
mod process;
mod repeats;
mod saver;
mod sensor_parameters;
mod sensors;
mod sim_parameters;
mod simulator;
mod startup;
mod step_times;
mod threads;
mod transport;

use std::process::ExitCode;

/// Runs `ltl_nav_node`.
pub fn node_main() -> ExitCode {
    process::run::<node::Navigator>()
}

/// Runs `ltl_nav_sim`.
pub fn sim_main() -> ExitCode {
    process::run::<simulator::SimulatorNode>()
}
