//! TODO

pub mod queue;
pub mod saved;
pub mod task_manager;
pub mod ticket;
