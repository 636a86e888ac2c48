//! The built-in simulator: a robot with inertia on a map, among obstacles that the map does not show. All noise is
//! seeded.
//!
//! - `simulator`: moves the robot, and counts its collisions by its true pose.
//! - `base`: the wheels' delay, lag, acceleration limits, dead band and slip.
//! - `localiser`: odometry that drifts, and corrections that have an error.
//! - `lidar`: a range sensor, by ray casting. `driver` writes its messages as real sensors' drivers do.
//! - `scene`: the unmapped obstacles and walkers, and their file. `body` has their geometry.
//! - `acts`: stands in for whoever does a world's acts.
//! - `trial`: one mission of the real executor in virtual time, with its verdict.

#[cfg(any(test, feature = "ros"))]
mod acts;
mod base;
mod body;
mod driver;
mod lidar;
mod localiser;
mod scene;
mod simulator;
mod trial;

#[cfg(any(test, feature = "ros"))]
pub use acts::SimulatedActs;
pub use base::BaseModel;
pub use body::Body;
pub use driver::SensorDriver;
pub use lidar::Lidar;
pub use localiser::{LocaliserKind, LocaliserModel};
pub use scene::{Scene, SceneError};
#[cfg(test)]
pub use scene::{StaticObstacle, Walker};
#[cfg(any(test, feature = "ros"))]
pub use simulator::Simulator;
pub use simulator::{Noise, SimulationModel};
pub use trial::Trial;
#[cfg(test)]
pub use trial::TrialVerdict;
