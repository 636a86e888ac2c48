//! What the executor knows of the robot and its environment.
//!
//! | file | holds |
//! | --- | --- |
//! | `state_estimate` | the clocks, the pose and the sensors, and the owner of all the rest |
//! | `doors` | what has been seen of each door, and how often it is open |
//! | `battery` | the level, and the real consumption |
//! | `cell_tracker` | the robot's cell, and the cells that it enters |
//! | `error_evidence` | what scans and corrections show of the localisation error |
//! | `pose_error` | the localisation error to plan with |
//! | `persistent_obstacles` | the sensed obstacles that the planner is told of |
//! | `map_store` | the map, the regions and the signals, and the world that was built from them |
//! | `map_updates` | the maps and patches that wait to be applied, off the control loop |
//! | `map_accumulator` | the map that is pieced together from partial ones |
//! | `past_maps` | a few recent maps, which tell a closed door from a wall |

pub mod battery;
pub mod cell_tracker;
pub mod doors;
pub mod error_evidence;
pub mod map_accumulator;
pub mod map_store;
pub mod map_updates;
pub mod past_maps;
pub mod persistent_obstacles;
pub mod pose_error;
pub mod state_estimate;
