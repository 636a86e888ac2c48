//! What the robot does on reaching a region, before it goes on or reports success: a `queue` of `step`s.

pub mod enter;
pub mod queue;
pub mod step;
pub mod turn;
