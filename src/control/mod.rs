//! From a leg and the robot's state to a velocity. Nothing here knows of tasks or automata.
//!
//! The [`Controller`] picks a point to steer for (`course`), steers for it (`steering`), and keeps the speed low
//! enough to stop within the room that `terrain` finds ahead.

mod controller;
mod course;
mod leg;
mod limits;
mod places;
mod steering;
mod terrain;

pub use controller::Controller;
pub use course::steps_needed;
pub use leg::{Area, Areas, Leg, Path, Way};
pub use limits::{Drive, Limits};
pub use places::{inner_point, way_out};
pub use terrain::Ground;
