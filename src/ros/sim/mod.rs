//! TODO

pub mod node;
pub mod parameters;
