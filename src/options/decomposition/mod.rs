//! From a task's DFA to conditional reachability tasks (Liu and Fu, Sec. III-A).
//!
//! - `alphabet` lists the label sets that occur on the map.
//! - `ranked_dfa` is the DFA's transition table over those, with the `ranks` of its states.
//! - `decompose` finds the subtasks of each state, and prunes them to primitive ones.
//! - `subtask` is one of those, and `objective` is its goal set and its unsafe set.

mod alphabet;
mod decompose;
mod objective;
mod ranked_dfa;
mod ranks;
mod subtask;

pub use alphabet::{Alphabet, LetterId};
pub use decompose::Decomposition;
pub use objective::{LetterRole, Objective};
pub use ranked_dfa::RankedDfa;
pub use ranks::{ReversedDfa, rank_among};
pub use subtask::{OptionConstruction, Subtask, SubtaskId};
