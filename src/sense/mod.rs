//! From scans and clouds to obstacles, kept in the odometry frame.
//!
//! A `scan` or a `cloud` is checked and becomes a `reading`: rays in the robot's frame. Once odometry has reached its
//! stamp, the reading is placed, which gives its hits and a `view` of the space that it saw through. Hits that move
//! become `movers`. The rest go into the sensor's `memory`, until a later view sees through them or they age.
//!
//! Each sensor clears only what it saw itself, so a lidar does not erase a low box that a camera found.

mod cloud;
mod contact;
mod heights;
mod memory;
mod movers;
mod reading;
mod scan;
mod sensing;
mod sensor;
#[cfg(test)]
mod tests;
mod view;

pub use cloud::{Cloud, CloudField};
pub use movers::Mover;
pub use reading::{BadReading, Mount, Reading};
pub use scan::Scan;
pub use sensing::{Blindness, SensedObstacles, Sensing, SensingConfig, SensorId, Spot};
