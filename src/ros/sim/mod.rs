//! `ltl_nav_sim`: the ROS interface of the built-in simulator.
//!
//! - `node`: its loop and its clock.
//! - `robot`: one robot's topics.
//! - `act_servers`: the stand-ins for the servers of acts.
//! - `parameters`: its parameters, and the models of the robot and the lidar that they give.

mod act_servers;
pub mod node;
pub mod parameters;
mod robot;
