//! What all the programs need around r2r.
//!
//! - `process`: start-up, the main loop and shutdown, with the errors in `start_error`.
//! - `arguments`: the ROS command line.
//! - `names`: the node's name, and topic names after remapping.
//! - `logging`: the console, the log file and `/rosout`.
//! - `transport`: subscriptions, publishers and services without `async`.
//! - `action_server`: the server of any action.
//! - `act_client`: the client of an act. `server_probe` finds out whether a server is there.
//! - `convert`: conversions to and from messages, and `goal_pose` for a goal.
//! - `mismatches`: publishers with the wrong type or QoS.

pub mod act_client;
pub mod action_server;
pub mod arguments;
pub mod convert;
pub mod goal_pose;
pub mod logging;
pub mod mismatches;
pub mod names;
pub mod process;
pub mod server_probe;
pub mod start_error;
pub mod transport;
