//! Analyses of a product one state at a time, for what the grid solver cannot do: standing still, and moves that are
//! barred for any risk at all.
//!
//! - `graph` numbers the states, and lists their predecessors and successors.
//! - `winning` finds the states from which laps can go on for ever.
//! - `iteration` finds the optimal policy.

mod graph;
mod iteration;
mod winning;

pub use iteration::ExplicitPolicy;
pub use winning::find_winning_region;
