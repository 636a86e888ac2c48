//! TODO

pub mod backup;
pub mod chain;
pub mod soft;
