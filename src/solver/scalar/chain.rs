//! Exact solution of an absorbing Markov chain, by eliminating its states.
//!
//! Iteration crawls where a policy waits for a rare slip; elimination does not care. As in the method of Grassmann,
//! Taksar and Heyman, the chance of leaving a state is the sum of its ways out, never one minus its self-loop, so
//! nothing cancels. Numbers have about 32 digits, because policy iteration compares very close values.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::solver::cancellation::{CancellationToken, Cancelled};

/// A state that is left with less than this chance counts as never left. Its expected visits could overflow.
const TRAP_CHANCE: f64 = 1e-280;
/// The [`WorkBudget`] of eliminating a state, besides that of the transitions that it adds.
const EFFORT_PER_STATE: usize = 8;

pub type DoubleDouble = twofloat::TwoFloat;

/// A transition, as one of its ends sees it.
#[derive(Clone, Copy, Debug)]
pub struct ChainEdge {
    /// The state at the other end.
    pub state: u32,
    pub chance: DoubleDouble,
}

/// One state's transitions.
#[derive(Clone, Debug, Default)]
pub struct Transitions {
    /// To other states of the chain, with repeats allowed.
    pub next: Vec<ChainEdge>,
    /// The probability of leaving the chain.
    pub absorbed: DoubleDouble,
}

impl Transitions {
    /// Adds a way to state `to`, or out of the chain. Discounting is a chance, 1 − `survival`, of leaving on the way.
    pub fn add(&mut self, to: Option<u32>, chance: DoubleDouble, survival: f64) {
        match to {
            Some(state) => {
                self.next.push(ChainEdge {
                    state,
                    chance: chance * survival,
                });
                self.absorbed += chance * (1.0 - survival);
            }
            None => self.absorbed += chance,
        }
    }

    /// Sorts the transitions of `state`, sums their repeats, and drops the self-loop.
    fn tidy(&mut self, state: u32) {
        self.next.retain(|edge| edge.state != state);
        self.next.sort_by_key(|edge| edge.state);
        self.next.dedup_by(|later, kept| {
            let is_repeat = later.state == kept.state;
            if is_repeat {
                kept.chance += later.chance;
            }
            is_repeat
        });
    }

    /// Removes the transition to `state` from tidy transitions, and gives its chance.
    fn remove(&mut self, state: u32) -> Option<DoubleDouble> {
        let place = self.next.binary_search_by_key(&state, |edge| edge.state).ok()?;
        Some(self.next.remove(place).chance)
    }

    /// The chance of going anywhere else, for tidy transitions.
    fn leaving(&self) -> DoubleDouble {
        self.next.iter().fold(self.absorbed, |sum, edge| sum + edge.chance)
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum EliminationError {
    Cancelled,
    /// The [`WorkBudget`] ran out.
    TooHard,
}

impl From<Cancelled> for EliminationError {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}

/// How many more matrix entries may be touched. It bounds time and memory, and gives the same result everywhere.
#[derive(Debug)]
pub struct WorkBudget(pub usize);

impl WorkBudget {
    pub fn spend(&mut self, entries: usize) -> Result<(), EliminationError> {
        self.0 = self.0.checked_sub(entries).ok_or(EliminationError::TooHard)?;
        Ok(())
    }
}

/// A chain with all its states eliminated.
pub struct EliminatedChain {
    /// In the order of their elimination.
    states: Vec<EliminatedState>,
}

struct EliminatedState {
    state: u32,
    /// One over the chance of leaving the state, or 0 if it cannot be left.
    visits: DoubleDouble,
    /// The transitions from the states that remained.
    from: Vec<ChainEdge>,
    /// The transitions to the states that remained.
    to: Vec<ChainEdge>,
}

impl EliminatedChain {
    /// Eliminates the chain that has these transitions, by state.
    pub fn eliminate(
        transitions: Vec<Transitions>,
        effort: &mut WorkBudget,
        watch: &CancellationToken,
    ) -> Result<Self, EliminationError> {
        let count = transitions.len();
        let mut remaining = RemainingChain::new(transitions);
        let mut queue: BinaryHeap<_> = (0..count as u32).map(|state| Reverse(remaining.pivot(state))).collect();
        let mut is_gone = vec![false; count];
        let mut states = Vec::with_capacity(count);

        while let Some(Reverse(pivot)) = queue.pop() {
            // A state is queued again whenever its transitions change, and its earlier entries stay behind.
            let is_stale = is_gone[pivot.state as usize] || pivot != remaining.pivot(pivot.state);
            if is_stale {
                continue;
            }
            watch.check()?;
            effort.spend(pivot.fill + EFFORT_PER_STATE)?;

            let eliminated = remaining.bypass(pivot.state);
            is_gone[pivot.state as usize] = true;
            for neighbour in eliminated.from.iter().chain(&eliminated.to) {
                queue.push(Reverse(remaining.pivot(neighbour.state)));
            }
            states.push(eliminated);
        }
        debug_assert_eq!(states.len(), count, "every state is eliminated once");
        Ok(Self { states })
    }

    /// From each state, the expected sum of `rewards` until the chain is left. States that never leave it get 0.
    pub fn expected(&self, mut rewards: Vec<DoubleDouble>) -> Vec<DoubleDouble> {
        debug_assert_eq!(rewards.len(), self.states.len());
        // Forward: each state hands what is earned in it to the states that outlasted it and led into it.
        for eliminated in &self.states {
            let earned = rewards[eliminated.state as usize] * eliminated.visits;
            for source in &eliminated.from {
                rewards[source.state as usize] += source.chance * earned;
            }
        }
        // Backward: each state leads only to states that outlasted it, whose sums are final by then.
        for eliminated in self.states.iter().rev() {
            let own = rewards[eliminated.state as usize];
            let onward = eliminated
                .to
                .iter()
                .map(|next| next.chance * rewards[next.state as usize]);
            let per_visit = onward.fold(own, |sum, part| sum + part);
            rewards[eliminated.state as usize] = per_visit * eliminated.visits;
        }
        rewards
    }
}

/// A state that could be eliminated next. The least goes first, which is Markowitz's order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Pivot {
    /// The most transitions that eliminating it can add.
    fill: usize,
    state: u32,
}

/// The states that are not eliminated yet. Their transitions are always tidy: sorted, with no repeat or self-loop.
struct RemainingChain {
    transitions: Vec<Transitions>,
    /// By state, the states that have a transition to it.
    sources: Vec<Vec<u32>>,
}

impl RemainingChain {
    fn new(mut transitions: Vec<Transitions>) -> Self {
        let mut sources = vec![Vec::new(); transitions.len()];
        for (state, outgoing) in (0..).zip(&mut transitions) {
            outgoing.tidy(state);
            for edge in &outgoing.next {
                sources[edge.state as usize].push(state);
            }
        }
        Self { transitions, sources }
    }

    fn pivot(&self, state: u32) -> Pivot {
        let ways_out = self.transitions[state as usize].next.len();
        let ways_in = self.sources[state as usize].len();
        Pivot {
            fill: ways_out * ways_in,
            state,
        }
    }

    /// Reroutes every transition into `state` to where `state` leads.
    fn bypass(&mut self, state: u32) -> EliminatedState {
        let outgoing = std::mem::take(&mut self.transitions[state as usize]);
        for edge in &outgoing.next {
            self.sources[edge.state as usize].retain(|&source| source != state);
        }
        let leaving = outgoing.leaving();
        let is_trap = leaving.hi() < TRAP_CHANCE;
        let visits = if is_trap {
            DoubleDouble::from(0.0)
        } else {
            reciprocal(leaving)
        };

        let mut from = Vec::new();
        for source in std::mem::take(&mut self.sources[state as usize]) {
            let rerouted = &mut self.transitions[source as usize];
            let Some(chance) = rerouted.remove(state) else {
                continue;
            };
            let share = chance * visits;
            // A run that enters a trap earns nothing more, just as if it had left the chain.
            rerouted.absorbed += if is_trap { chance } else { share * outgoing.absorbed };
            self.merge(source, &outgoing.next, share);
            from.push(ChainEdge { state: source, chance });
        }
        EliminatedState {
            state,
            visits,
            from,
            to: outgoing.next,
        }
    }

    /// Adds `share` of each of the `onward` transitions to those of `source`. Both are sorted, so one pass does it.
    fn merge(&mut self, source: u32, onward: &[ChainEdge], share: DoubleDouble) {
        debug_assert!(onward.is_sorted_by_key(|edge| edge.state));
        let edges = &mut self.transitions[source as usize].next;
        let known = edges.len();
        let mut place = 0;
        for edge in onward {
            // A way back to the source would be a self-loop.
            if edge.state == source {
                continue;
            }
            while place < known && edges[place].state < edge.state {
                place += 1;
            }
            let chance = share * edge.chance;
            if place < known && edges[place].state == edge.state {
                edges[place].chance += chance;
            } else {
                edges.push(ChainEdge {
                    state: edge.state,
                    chance,
                });
                self.sources[edge.state as usize].push(source);
            }
        }
        if edges.len() > known {
            edges.sort_by_key(|edge| edge.state);
        }
    }
}

/// The division of `twofloat` is only as precise as an `f64`; a Newton step restores the rest.
fn reciprocal(x: DoubleDouble) -> DoubleDouble {
    let rough = x.hi().recip();
    let shortfall = DoubleDouble::from(1.0) - x * rough;
    shortfall * rough + rough
}
