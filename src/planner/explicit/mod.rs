//! Analyses of a product one state at a time, for what the tuned solver cannot do: standing still, and moves that
//! are barred for any risk at all.
//!
//! `arena` numbers the states. `lasting` finds those from which laps can go on for ever, and `iteration` the best policy.

mod arena;
mod iteration;
mod lasting;

pub use iteration::ExplicitPolicy;
pub use lasting::refuge;
