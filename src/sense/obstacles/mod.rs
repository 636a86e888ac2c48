//! From one sensor's readings to its static and moving obstacles, in the registered frame.
//!
//! - `sensor_obstacles`: updates the rest with each placed reading.
//! - `view`: the rays of one placed reading, which show where space is free.
//! - `memory`: marks and clears the static obstacles.
//! - `movers`: detects and tracks the moving obstacles.
//! - `trails`: remembers where those have been.
//! - `contact`: detects a mover that is too close to be seen.

mod contact;
pub mod memory;
pub mod movers;
pub mod sensor_obstacles;
pub mod trails;
mod view;
