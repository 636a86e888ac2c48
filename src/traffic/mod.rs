//! Zones with a capacity, which robots share through one arbiter.
//!
//! - `protocol`: the claim that each robot repeats, and the table of grants that the arbiter repeats.
//! - `arbiter`: makes the grants.
//! - `client`: one robot's side of the protocol.
//! - `passages`: finds where such zones are needed.

mod arbiter;
mod client;
mod passages;
mod protocol;
#[cfg(test)]
mod tests;

pub use arbiter::Arbiter;
pub use client::{ArbiterAnswer, GrantClient, ZoneNeeds};
pub use passages::narrow_passages;
#[cfg(feature = "ros")]
pub use protocol::RobotEntry;
pub use protocol::{GrantTable, ZoneClaim, ZoneNames};
