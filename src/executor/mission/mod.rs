//! TODO

pub mod activity;
pub mod blocked_wait;
pub mod facing;
pub mod goal;
pub mod plan_manager;
pub mod progress;
pub mod progress_checker;
pub mod running;
pub mod script;
pub mod settling;
pub mod watchdog;
