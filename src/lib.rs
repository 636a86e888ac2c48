//! Robot navigation from tasks in LTL, with the probability of success.
//!
//! This crate is mainly the `ltl_nav` command and a ROS 2 node. As a library, it plans tasks on a world file:
//!
//! ```
//! let mut planner = ltl_nav::Planner::load("config/office.yaml")?;
//! let plan = planner.plan("F(mail & F lab) & G !wet_floor", [2.0, 2.0])?;
//! assert!(plan.probability() > 0.99);
//! println!("{:.0} steps, ending at {:?}", plan.expected_steps(), plan.path().last());
//!
//! let refused = planner.plan("F lab & G !lab", [2.0, 2.0]);
//! assert!(matches!(refused, Err(ltl_nav::Error::Impossible(_))));
//! # Ok::<(), ltl_nav::Error>(())
//! ```

#![forbid(unsafe_code)]

mod api;
mod bag;
mod cli;
mod control;
mod executor;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzz;
mod locate;
mod options;
mod parameter;
mod planner;
mod render;
mod review;
#[cfg(feature = "ros")]
mod ros;
mod sense;
mod sim;
mod solver;
mod task;
#[cfg(test)]
mod testing;
mod text;
mod time;
mod traffic;
mod world;

pub use api::{Error, Plan, Planner};

/// The entry points of this package's own programs. Not part of the library's API.
#[doc(hidden)]
pub mod programs {
    pub use crate::cli::main as command_line;
    #[cfg(feature = "ros")]
    pub use crate::ros::{console_main as console, node_main as node, sim_main as simulator, traffic_main as traffic};
}
