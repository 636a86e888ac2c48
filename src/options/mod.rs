//! Primitive options, their library, and their composition by generalised conjunction and disjunction.

mod alphabet;
mod gcd;
mod library;
mod reach;
mod soft;

pub use alphabet::{Alphabet, LetterId};
pub use gcd::{Gcd, exclusion};
pub use library::{Key, OptionLibrary, Source};
pub use reach::{Objective, ReachOption, Role};
pub use soft::{SoftOption, Softness};
