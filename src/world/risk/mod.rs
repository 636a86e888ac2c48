//! TODO

pub mod error_model;
pub mod goal_depth;
pub mod hazard;
pub mod proximity;
pub mod risk_model;
pub mod survival;
pub mod uncertainty;
pub mod weak_cache;
