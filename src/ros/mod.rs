//! The ROS 2 layer. It converts messages to and from the executor and the simulator, and holds no navigation logic.
//!
//! - `node`: the program `ltl_nav_node`.
//! - `sim`: the program `ltl_nav_sim`.
//! - `console`: the program `ltl_nav_console`.
//! - `nav2`: the link to Nav2's controller, for `drive: nav2`.
//! - `nav2_api`: the actions and services by which the node stands in for Nav2.
//! - `traffic`: the program `ltl_nav_traffic`, and a robot's link to it.
//! - `rviz`: the topics and markers for RViz.
//! - `params`: parameters, their files and their services.
//! - `support`: what all the programs need around r2r, such as start-up, logging and message conversion.

mod console;
mod nav2;
mod nav2_api;
mod node;
mod params;
mod rviz;
mod sim;
mod support;
mod traffic;

use std::process::ExitCode;

/// Runs `ltl_nav_node`.
pub fn node_main() -> ExitCode {
    support::process::run::<node::navigator::Navigator>()
}

/// Runs `ltl_nav_console`.
pub fn console_main() -> ExitCode {
    support::process::run::<console::node::ConsoleNode>()
}

/// Runs `ltl_nav_sim`.
pub fn sim_main() -> ExitCode {
    support::process::run::<sim::node::SimulatorNode>()
}

/// Runs `ltl_nav_traffic`.
pub fn traffic_main() -> ExitCode {
    support::process::run::<traffic::node::ArbiterNode>()
}
