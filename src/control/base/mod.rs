//! The model of a real base, which follows its commands late, may ignore small ones, may slip, and may not move at all.
//!
//! - `history`: the recent commands, which latency compensation integrates.
//! - `delay`: estimates the command delay from the measured velocity.
//! - `calibration`: learns the rest, by `turning` (gain and pivot), `breakaway` (the least turn) and `braking`.
//! - `dead_band`: sends a speed that the base would ignore as pulses.
//! - `response`: the extremes of the base's step response, for the collision monitor.
//! - `stall_detector`: notices a base that is commanded and does not move.

mod braking;
mod breakaway;
mod calibration;
mod dead_band;
mod delay;
mod history;
mod response;
mod stall_detector;
mod turning;

pub use braking::OVERRUN_SPEED_MPS;
pub use calibration::{BaseCalibration, BaseReport, COMMAND_LOOKBACK_TIME, MeasuredTracks};
pub use dead_band::{DeadBand, VelocityCommand, outside_dead_band};
pub use delay::{DelayEstimate, DelayEstimator};
pub use history::CommandHistory;
pub use response::BaseResponse;
pub use stall_detector::StallDetector;
