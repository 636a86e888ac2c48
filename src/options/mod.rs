//! Primitive options, their library, and their composition by generalised conjunction and disjunction.
//!
//! An `objective` says which letters of an `alphabet` to reach and which to avoid. `reach` is its optimal option, and
//! `soft` its entropy-regularised one. The `library` keeps solved values on a `shelf`, by `key`.
//! `gcd` composes options.

mod alphabet;
mod gcd;
mod key;
mod library;
mod objective;
mod reach;
mod shelf;
mod soft;
mod softness;

pub use alphabet::{Alphabet, LetterId};
pub use gcd::{Gcd, exclusion};
pub use key::Key;
pub use library::{OptionLibrary, Source};
pub use objective::{Objective, Role};
pub use reach::{ReachOption, SpareWork};
pub use soft::SoftOption;
pub use softness::{Softness, SweepOrder};
