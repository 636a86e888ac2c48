//! From laser scans and point clouds to static and moving obstacles, kept in the odometry frame.
//!
//! - `sensing`: all the sensors together, as the executor uses them.
//! - `channel`: one sensor's pipeline, which passes each message through the three folders below.
//! - `messages/`: checks a scan or a cloud, and turns it into a `Reading`: rays in the robot's frame.
//! - `calibration/`: learns from the readings when each ray was measured, and whether the sensor works.
//! - `obstacles/`: places a reading by odometry, tracks the movers, and marks and clears the static obstacles.
//! - `config`: the settings.
//! - `known_map`: ray casts on the map, which say what a sensor should see.
//!
//! Each sensor clears only what it saw itself, so a lidar does not erase a low box that a camera found.

mod calibration;
mod channel;
mod config;
mod known_map;
mod messages;
mod obstacles;
mod sensing;
#[cfg(test)]
mod tests;

pub use channel::{SensorReport, SensorUnavailable};
pub use config::{BeamOrder, SensingConfig, SensorConfig};
pub use known_map::KnownMap;
pub use messages::cloud::{Cloud, CloudField};
pub use messages::message::{SensorData, SensorMessage};
pub use messages::reading::{BadReading, DriverQuirk, Mount};
pub use messages::scan::Scan;
pub use obstacles::movers::Mover;
pub use sensing::{PersistentPoint, SensedObstacles, Sensing, SensorId};
