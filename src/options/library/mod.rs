//! Options that are solved for their own goal, and kept for later tasks (Liu and Fu, Sec. III-A).
//!
//! - `reach_option` is an option of temperature 0.
//! - `option_library` keeps those in an `lru_cache`, each under the `key` of its cells. `warm` fills it in advance.
//! - `soft_option` is the paper's entropy-regularised option, solved with the `soft_constants`.
//! - `soft_cache` keeps those.

mod key;
mod lru_cache;
mod option_library;
mod reach_option;
mod soft_cache;
mod soft_constants;
mod soft_option;
mod warm;

pub use key::ProblemKey;
pub use option_library::{OptionLibrary, SolutionSource};
pub use reach_option::{ReachOption, SpareWork};
pub use soft_cache::{SoftCache, soft_option_bytes};
pub use soft_constants::{SoftConstants, SweepOrder};
pub use soft_option::SoftOption;
pub use warm::warm;
