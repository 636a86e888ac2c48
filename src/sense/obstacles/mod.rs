//! From one sensor's readings to its static and moving obstacles, in the odometry frame.
//!
//! - `sensor_obstacles`: places each reading by odometry, and updates the rest.
//! - `view`: the rays of one placed reading, which show where space is free.
//! - `memory`: marks and clears the static obstacles.
//! - `movers`: detects and tracks the moving obstacles.
//! - `contact`: detects a mover that is too close to be seen.

mod contact;
pub mod memory;
pub mod movers;
pub mod sensor_obstacles;
mod view;
