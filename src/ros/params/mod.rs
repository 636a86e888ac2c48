//! Node parameters with types and ranges, matched and served as in rclcpp.
//!
//! - `declaration`: a parameter's name, type, default and allowed values.
//! - `file`: the YAML of parameter files and of `-p`.
//! - `overrides`: which of those values apply to this node, and their precedence.
//! - `store`: the current, validated values.
//! - `server`: the parameter services and events, with the conversions in `messages`.

pub mod declaration;
pub mod file;
pub mod messages;
pub mod overrides;
pub mod server;
pub mod store;
