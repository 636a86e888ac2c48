//! Primitive options, their library, and their composition by generalised conjunction and disjunction.
//!
//! An `objective` says which letters of an `alphabet` to reach and which to avoid. `reach` is its optimal option, and
//! `soft` its entropy-regularised one. The `library` keeps solved values on a `shelf`, by `key`.
//! `gcd` composes options.

mod alphabet;
mod gcd;
mod key;
mod library;
mod lru_cache;
mod objective;
mod reach;
mod soft;
mod soft_constants;

pub use alphabet::{Alphabet, LetterId};
pub use gcd::{Gcd, exclusion};
pub use key::ProblemKey;
pub use library::{OptionLibrary, SolutionSource};
pub use objective::{LetterRole, Objective};
pub use reach::{ReachOption, SpareWork};
pub use soft::SoftOption;
pub use soft_constants::{SoftConstants, SweepOrder};
