//! TODO

pub mod formats;
