//! Robot navigation from tasks in co-safe LTL.

mod cli;
#[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "the node is its main user"))]
mod executor;
mod options;
mod planner;
mod render;
#[cfg(feature = "ros")]
mod ros;
#[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "the simulator node is its main user"))]
mod sim;
mod solver;
mod task;
#[cfg(test)]
mod testing;
mod text;
mod world;

/// The entry points of this package's own programs. Not part of the library's API.
#[doc(hidden)]
pub mod programs {
    pub use crate::cli::main as command_line;
    #[cfg(feature = "ros")]
    pub use crate::ros::{node_main as node, sim_main as simulator};
}
