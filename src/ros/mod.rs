//! Messages to and from the executor and the simulator, and nothing else.

mod nav2;
mod node;
mod params;
mod rviz;
mod sim;
mod support;

use std::process::ExitCode;

/// Runs `ltl_nav_node`.
pub fn node_main() -> ExitCode {
    support::process::run::<node::navigator::Navigator>()
}

/// Runs `ltl_nav_sim`.
pub fn sim_main() -> ExitCode {
    support::process::run::<sim::node::SimulatorNode>()
}
