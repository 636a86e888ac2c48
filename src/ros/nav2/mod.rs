//! `drive: nav2`, in which Nav2's controller follows the node's paths.
//!
//! - `bridge`: passes the executor's paths, keep-out masks and speed limits to Nav2.
//! - `follow_path`: the client of the controller's action.

pub mod bridge;
pub mod follow_path;
