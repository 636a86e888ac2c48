//! TODO

pub mod cell_tracker;
pub mod map_accumulator;
pub mod map_store;
pub mod map_updates;
pub mod past_maps;
pub mod persistent_obstacles;
pub mod pose_error;
pub mod state_estimate;
