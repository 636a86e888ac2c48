//! `nav2_api: true`, with which the node answers to Nav2's clients.
//!
//! - `bridge`: turns each goal into a task or an evaluation, and reports back.
//! - `navigation`: one goal that drives the robot.
//! - `fields`: goals, feedback and results as JSON, with the fields of every release. `codes` has the error codes.
//! - `servers`: the actions and services. Only this file needs nav2_msgs.

pub mod bridge;
mod codes;
mod fields;
mod navigation;
mod servers;
