//! The built-in simulator: a robot with inertia on a map, among things that the map does not show.
//!
//! The `simulator` moves a `base` through a `scene`, and reports through a `localiser` and a `lidar`, whose
//! messages a `driver` writes. All noise is seeded. A `trial` drives it through one mission in virtual time.

mod base;
mod driver;
mod lidar;
mod localiser;
mod scene;
mod simulator;
mod trial;

pub use base::BaseModel;
pub use driver::SensorDriver;
pub use lidar::Lidar;
pub use localiser::LocaliserModel;
pub use scene::{Body, Scene, SceneError};
#[cfg(test)]
pub use scene::{StaticObstacle, Walker};
pub use simulator::{Noise, SimulationModel, Simulator};
pub use trial::Trial;
#[cfg(test)]
pub use trial::TrialVerdict;
