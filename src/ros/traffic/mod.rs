//! Zones with a capacity, over ROS.
//!
//! - `node`: the program `ltl_nav_traffic`.
//! - `link`: a robot's topics to and from it.
//! - `messages`: the conversions of its messages.

pub mod link;
mod messages;
pub mod node;
