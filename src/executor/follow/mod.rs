//! TODO

pub mod driver;
pub mod follower;
pub mod legs;
pub mod local;
pub mod nav2;
pub mod nav2_guard;
pub mod nav2_requests;
pub mod status;
