//! Options for conjunctions, disjunctions and exclusions of goals, made from primitive ones (Liu and Fu, Sec. III-B).
//!
//! - `gcd` has the formulas: generalised conjunction and disjunction, Lemma 1, and exclusion.
//! - `conjunction` applies them to options of temperature 0, one cell at a time.
//! - `soft_builder` applies them to soft options, and checks the results.
//! - `explanation` says which options were solved, reused or composed.

mod conjunction;
mod explanation;
mod gcd;
mod soft_builder;

pub use conjunction::{CompositionMode, Conjunctions, OptionSupply};
pub use explanation::{Explanation, Provenance};
pub use gcd::Gcd;
pub use soft_builder::{SoftOptionBuilder, SoftOptionSet};
