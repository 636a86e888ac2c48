//! What a real base makes of its commands: it takes them late, may ignore small ones, and may not move at all.

mod dead_band;
mod delay;
mod history;
mod response;
mod traction;

pub use dead_band::{Command, DeadBand, outside_dead_band};
pub use delay::{Delay, DelayEstimator};
pub use history::CommandHistory;
pub use response::Response;
pub use traction::Traction;
