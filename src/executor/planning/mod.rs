//! TODO

pub mod forecast;
pub mod pace;
pub mod scheduler;
pub mod work;
pub mod worker;
