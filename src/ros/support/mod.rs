//! TODO

pub mod arguments;
pub mod convert;
pub mod logging;
pub mod mismatches;
pub mod names;
pub mod process;
pub mod startup;
pub mod transport;
