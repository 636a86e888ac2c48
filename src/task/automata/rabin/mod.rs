//! From any LTL formula to a deterministic generalised Rabin automaton.
//!
//! - `automaton.rs`: the automaton, its acceptance sets and its pairs.
//! - `split.rs`: the formula to a disjunction of conjunctions of simple *claims*, by the master theorem.
//! - `breakpoint.rs`: a Büchi or co-Büchi automaton for each claim.
//! - `claim_product.rs`: runs the translation, and builds the product of those automata.
//! - `emptiness.rs`: the states and pairs that accept some run.
//! - `acceptance.rs`: drops the sets and pairs that are not needed.

mod acceptance;
mod automaton;
mod breakpoint;
mod claim_product;
mod emptiness;
mod split;

pub use automaton::{AcceptanceSetId, RabinAutomaton, RabinPair};
pub use claim_product::translate;
