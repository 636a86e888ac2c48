//! `drive: nav2`, in which Nav2's controller follows the node's paths.
//!
//! - `bridge`: passes the executor's paths, keep-out masks and speed limits to Nav2.
//! - `follow_path`: the client of the controller's action.
//! - `speed_limit`: the topic `speed_limit`, and the limits that the site's other nodes set on it.

pub mod bridge;
pub mod follow_path;
pub mod speed_limit;
