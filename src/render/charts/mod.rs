//! The figures of the case study.

mod convergence;
mod value_tables;

pub use convergence::{Curve, convergence_chart};
pub use value_tables::{ValueTable, value_tables};
