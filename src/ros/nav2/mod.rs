//! TODO

pub mod bridge;
pub mod follow_path;
