//! From laser scans and point clouds to static and moving obstacles, kept in a frame that odometry and scans give.
//!
//! - `sensing`: all the sensors together, as the executor uses them.
//! - `channel`: one sensor's pipeline, which passes each message through the steps below.
//! - `messages/`: checks a scan or a cloud, and turns it into a `Reading`: rays in the robot's frame.
//! - `calibration/`: learns from the readings when each ray was measured, and whether the sensor works.
//! - `placement`: de-skews a reading, and places it by odometry.
//! - `registration/`: corrects the odometry by matching scans, and measures how well they fit the map.
//! - `obstacles/`: tracks the movers, and marks and clears the static obstacles.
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
mod placement;
mod registration;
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
pub use obstacles::trails::TrailPoint;
pub use registration::map_fit::MapFit;
pub use sensing::{PersistentPoint, SensedObstacles, Sensing, SensorId};
