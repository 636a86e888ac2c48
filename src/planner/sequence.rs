//! What is left of a round, in the order that a plan takes it.

use crate::task::{DfaState, Monitor, Round, StopId};

#[derive(Debug)]
pub struct Sequence {
    pub stops: Vec<StopId>,
    /// By stop, whether it was done before these.
    pub was_done: Vec<bool>,
    /// Whether the task allows no other order.
    pub is_forced: bool,
}

impl Sequence {
    /// The state of the sequence's automaton for a round that has come as far as `monitor` says. `None` if the plan
    /// does not know of a guard that holds now, since a stop has been done ahead of its turn.
    pub fn locate(&self, round: &Round, monitor: &Monitor) -> Option<DfaState> {
        let is_done = monitor.stops_done();
        // The round has begun again.
        if self
            .was_done
            .iter()
            .zip(is_done)
            .any(|(&was_done, &is_done)| was_done && !is_done)
        {
            return None;
        }
        let position = self.stops.iter().position(|&stop| !is_done[stop])?;
        let mut planned = self.was_done.clone();
        for &stop in &self.stops[..position] {
            planned[stop] = true;
        }
        let known = round.guarded(&planned);
        let are_known = round.guarded(is_done).iter().all(|stop| known.contains(stop));
        are_known.then(|| DfaState::open(position))
    }
}
