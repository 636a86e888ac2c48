//! What is left of a round, in the order that a plan takes it.

use crate::task::{DfaState, Monitor, StopId};

#[derive(Clone, Debug)]
pub struct StopSequence {
    pub stops: Vec<StopId>,
    /// By stop of the round, whether it was done before this sequence.
    pub was_done: Vec<bool>,
    /// Whether the task allows no other order.
    pub is_forced: bool,
}

impl StopSequence {
    /// The state of the sequence's automaton for a round that has come as far as `monitor` says. `None` if the round
    /// has begun again, or has none of these stops left.
    pub fn locate(&self, monitor: &Monitor) -> Option<DfaState> {
        let is_done = monitor.stops_done();
        let is_undone = |(&was_done, &is_done): (&bool, &bool)| was_done && !is_done;
        if self.was_done.iter().zip(is_done).any(is_undone) {
            return None;
        }
        self.stops.iter().position(|&stop| !is_done[stop]).map(DfaState::open)
    }
}
