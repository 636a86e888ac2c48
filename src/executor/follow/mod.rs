//! TODO

pub mod driver;
pub mod legs;
pub mod nav2;
pub mod nav2_guard;
pub mod nav2_requests;
