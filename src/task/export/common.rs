//! What the DOT and HOA writers share.

use crate::task::automata::dfa::Dfa;
use crate::task::error::{LimitedQuantity, TaskError};
use crate::text::printable;

/// An automaton with more transitions is not written out.
const MAX_TRANSITIONS: usize = 100_000;

/// Counts the transitions, which is far quicker than finding their guards.
pub fn check_size(dfa: &Dfa) -> Result<(), TaskError> {
    let mut transitions = 0;
    for state in dfa.states() {
        transitions += dfa.successors(state).len();
        if transitions > MAX_TRANSITIONS {
            return Err(TaskError::too_large(LimitedQuantity::Transitions, MAX_TRANSITIONS));
        }
    }
    Ok(())
}

/// A string literal, as both formats write them.
pub fn string_literal(text: &str) -> String {
    format!("\"{}\"", printable(text).replace('\\', "\\\\").replace('"', "\\\""))
}
