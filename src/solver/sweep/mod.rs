//! TODO

pub mod acceleration;
pub mod invalidation;
pub mod queue;
pub mod wavefront;
