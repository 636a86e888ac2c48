//! What a sensor's readings show about the sensor itself.
//!
//! - `timing`: estimates the beam order and the time offset, by scan matching.
//! - `health`: detects a sensor that is blind, covered or frozen.

pub mod health;
pub mod timing;
