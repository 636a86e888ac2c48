//! TODO

pub mod itinerary;
pub mod laps;
pub mod runtime;
pub mod state;
