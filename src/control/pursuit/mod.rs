//! Steers a disc along the route by the map alone.
//!
//! It picks the furthest point in a straight line (`course`), steers for it, and keeps the speed low enough to stop
//! within the room that `terrain` finds ahead.

mod course;
mod follow;
mod terrain;

pub use course::steps_needed;
pub use follow::pursue;
