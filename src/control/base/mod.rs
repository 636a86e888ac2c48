//! What a real base makes of its commands: it takes them late, may ignore small ones, and may not move at all.

mod dead_band;
mod delay;
mod history;
mod response;
mod stall_detector;

pub use dead_band::{DeadBand, VelocityCommand, outside_dead_band};
pub use delay::{DelayEstimate, DelayEstimator};
pub use history::CommandHistory;
pub use response::BaseResponse;
pub use stall_detector::StallDetector;
