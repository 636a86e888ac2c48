//! TODO

pub mod display;
pub mod markers;
