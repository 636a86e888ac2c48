//! `ltl_nav_console`, which serves a page that shows the robots and gives them work. The page is in `render`.
//!
//! The page polls for a snapshot that is always ready, so no browser makes anything wait.
//!
//! - `node`: the program, which listens to the robots and renews the snapshot.
//! - `robot_view`: what one robot has published. `failures` keeps its past failures.
//! - `map_builder`: turns the newest map into what the page draws.
//! - `server`: the web server, and its limits.
//! - `access`: who may use it.
//! - `commands`: the page's commands, as calls to a robot's node.

mod access;
mod commands;
mod failures;
mod map_builder;
pub mod node;
mod robot_view;
mod server;
