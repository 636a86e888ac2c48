//! TODO

pub mod action;
pub mod event;
pub mod reason;
pub mod status;
