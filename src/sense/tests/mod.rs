//! Sensors in a scene of known solids, on a robot that follows a given trajectory.
//!
//! - `scene`, `devices`, `trial`: the solids, the simulated sensors, and the robot that carries them.
//! - `refusals`, `beams`, `floor`: reading messages.
//! - `timing`, `health`: calibration and faults.
//! - `registration`: correcting odometry by scans, and fitting scans to the map.
//! - `lidars`, `clouds`, `movers`: marking, clearing and tracking obstacles.

mod beams;
mod clouds;
mod devices;
mod floor;
mod health;
mod lidars;
mod movers;
mod refusals;
mod registration;
mod scene;
mod timing;
mod trial;
