//! From scans and clouds to obstacles, kept in the odometry frame.
//!
//! Each sensor has a `channel`. There a `scan` or a `cloud` is checked and becomes a `reading`: rays in the robot's
//! frame. A scan's `beams` are classified on the way, and a cloud is levelled by the `floor`. `health` says whether the
//! readings can be driven by, and `timing` when each ray was measured.
//!
//! Once odometry has reached that time, the reading is placed, which gives its hits and a `view` of the space that it
//! saw through. Hits that move become `movers`. The rest go into the sensor's `memory`, until a later view sees through
//! them or they age.
//!
//! Each sensor clears only what it saw itself, so a lidar does not erase a low box that a camera found.

mod beams;
mod channel;
mod cloud;
mod config;
mod contact;
mod floor;
mod health;
mod heights;
mod known_map;
mod memory;
mod message;
mod movers;
mod profile;
mod reading;
mod scan;
mod sensing;
mod sensor;
#[cfg(test)]
mod tests;
mod timing;
mod view;

pub use channel::{SensorReport, SensorUnavailable};
pub use cloud::{Cloud, CloudField};
pub use config::{BeamOrder, SensingConfig, SensorConfig};
pub use known_map::KnownMap;
pub use message::{SensorData, SensorMessage};
pub use movers::Mover;
pub use reading::{BadReading, DriverQuirk, Mount};
pub use scan::Scan;
pub use sensing::{PersistentPoint, SensedObstacles, Sensing, SensorId};
