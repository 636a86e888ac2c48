//! Checks a sensor's message, and turns it into rays in the robot's frame.
//!
//! - `message`: the input, a scan or a cloud with its mount.
//! - `reading`: the output, and the faults that a message can have.
//! - `scan`: reads a laser scan.
//! - `beams`: classifies a scan's beams, above all those without a range.
//! - `cloud`: reads a point cloud.
//! - `floor`: fits the floor plane, by which a cloud is levelled.
//! - `heights`: the range of heights at which an obstacle was hit.

mod beams;
pub mod cloud;
pub mod floor;
pub mod heights;
pub mod message;
pub mod reading;
pub mod scan;
