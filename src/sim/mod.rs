//! The built-in simulator: a robot with inertia on a map, among obstacles that the map does not show. All noise is
//! seeded.
//!
//! - `simulator`: moves the robot, and counts its collisions by its true pose.
//! - `base`: the wheels' delay, lag, acceleration limits, dead band and slip.
//! - `localiser`: odometry that drifts, and corrections that have an error.
//! - `lidar`: a range sensor, by ray casting. `driver` writes its messages as real sensors' drivers do.
//! - `scene`: the unmapped obstacles and walkers, and their file. `body` has their geometry.
//! - `acts`: stands in for whoever does a world's acts.
//! - `doors`, `battery`: the world's doors, and the robot's battery.
//! - `closed_loop`: the real executor with the simulator, in virtual time. On it, `trial` runs one mission to a verdict,
//!   `shift` runs hours of jobs, and `fleet` runs several robots.

mod acts;
mod base;
mod battery;
mod body;
mod closed_loop;
mod doors;
mod driver;
mod fleet;
mod lidar;
mod localiser;
mod scene;
mod shift;
mod simulator;
mod trial;

#[cfg(any(test, feature = "ros"))]
pub use acts::SimulatedActs;
pub use base::BaseModel;
pub use body::Body;
pub use closed_loop::VirtualRobot;
#[cfg(feature = "ros")]
pub use doors::SimulatedDoors;
pub use driver::SensorDriver;
pub use fleet::FleetWork;
pub use lidar::Lidar;
pub use localiser::{LocaliserKind, LocaliserModel};
pub use scene::{Scene, SceneError};
#[cfg(test)]
pub use scene::{StaticObstacle, Walker};
pub use shift::Shift;
#[cfg(any(test, feature = "ros"))]
pub use simulator::Simulator;
pub use simulator::{Noise, SimulationModel};
pub use trial::Trial;
#[cfg(test)]
pub use trial::TrialVerdict;
