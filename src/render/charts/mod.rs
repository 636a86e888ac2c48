//! The figures of the case study.
//!
//! - `convergence`: the value at the start against the number of sweeps.
//! - `value_tables`: heat maps with each cell's value written in it.

mod convergence;
mod value_tables;

pub use convergence::{Curve, convergence_chart};
pub use value_tables::{ValueTable, value_tables};
