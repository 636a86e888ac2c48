//! `ltl_nav_sim`: the ROS interface of the built-in simulator.
//!
//! - `node`: its topics and its loop.
//! - `parameters`: its parameters, and the models of the robot and the lidar that they give.

pub mod node;
pub mod parameters;
