//! TODO

pub mod activity;
pub mod arrival;
pub mod blocked_wait;
pub mod goal;
pub mod plan_manager;
pub mod progress;
pub mod progress_checker;
pub mod running;
pub mod supervisor;
pub mod timers;
pub mod watchdog;
