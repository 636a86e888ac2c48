//! Exact solution of an absorbing Markov chain by state elimination.
//!
//! Eliminating state k adds P(i, k) P(k, j) / (1 − P(k, k)) to each P(i, j). Unlike iteration, this is no slower where
//! a policy waits for a rare slip. As in the method of Grassmann, Taksar and Heyman, 1 − P(k, k) is computed as the sum
//! of the other transitions, so nothing cancels. Numbers have about 32 digits, because policy iteration compares very
//! close values.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::solver::cancellation::{CancellationToken, Cancelled};

/// A state with a smaller exit probability is a trap, which is never left. Its expected visits could overflow.
const MIN_EXIT_PROBABILITY: f64 = 1e-280;
/// The cost to the [`WorkBudget`] of eliminating a state, besides the transitions that this adds.
const WORK_PER_STATE: usize = 8;

pub type DoubleDouble = twofloat::TwoFloat;

/// A transition, as stored at one of its two states.
#[derive(Clone, Copy, Debug)]
pub struct ChainEdge {
    /// The state at the other end.
    pub state: u32,
    pub probability: DoubleDouble,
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
    /// Adds a transition to state `to`, or out of the chain for `None`. Discounting is modelled as leaving the chain
    /// with probability 1 − `survival`.
    pub fn add(&mut self, to: Option<u32>, probability: DoubleDouble, survival: f64) {
        match to {
            Some(state) => {
                self.next.push(ChainEdge {
                    state,
                    probability: probability * survival,
                });
                self.absorbed += probability * (1.0 - survival);
            }
            None => self.absorbed += probability,
        }
    }

    /// Sorts the transitions of `state`, sums their repeats, and drops the self-loop.
    fn normalise(&mut self, state: u32) {
        self.next.retain(|edge| edge.state != state);
        self.next.sort_by_key(|edge| edge.state);
        self.next.dedup_by(|later, kept| {
            let is_repeat = later.state == kept.state;
            if is_repeat {
                kept.probability += later.probability;
            }
            is_repeat
        });
    }

    /// Removes the transition to `state`, and returns its probability. The transitions must be normalised.
    fn remove(&mut self, state: u32) -> Option<DoubleDouble> {
        let index = self.next.binary_search_by_key(&state, |edge| edge.state).ok()?;
        Some(self.next.remove(index).probability)
    }

    /// 1 − P(k, k), as a sum. The transitions must be normalised.
    fn exit_probability(&self) -> DoubleDouble {
        self.next.iter().fold(self.absorbed, |sum, edge| sum + edge.probability)
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum EliminationError {
    Cancelled,
    /// The [`WorkBudget`] ran out.
    BudgetExceeded,
}

impl From<Cancelled> for EliminationError {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}

/// How many more matrix entries may be touched. This bounds time and memory, and unlike a timeout it gives the same
/// result on every machine.
#[derive(Debug)]
pub struct WorkBudget(pub usize);

impl WorkBudget {
    pub fn spend(&mut self, entries: usize) -> Result<(), EliminationError> {
        self.0 = self.0.checked_sub(entries).ok_or(EliminationError::BudgetExceeded)?;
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
    /// The expected visits for each entry, 1 / (1 − P(k, k)), or 0 for a trap.
    visits: DoubleDouble,
    /// The transitions from the states that remained.
    from: Vec<ChainEdge>,
    /// The transitions to the states that remained.
    to: Vec<ChainEdge>,
}

impl EliminatedChain {
    /// Eliminates every state of the chain. `transitions` is indexed by state.
    pub fn eliminate(
        transitions: Vec<Transitions>,
        budget: &mut WorkBudget,
        token: &CancellationToken,
    ) -> Result<Self, EliminationError> {
        let count = transitions.len();
        let mut remaining = RemainingChain::new(transitions);
        let mut queue: BinaryHeap<_> = (0..count as u32).map(|state| Reverse(remaining.pivot(state))).collect();
        let mut is_eliminated = vec![false; count];
        let mut states = Vec::with_capacity(count);

        while let Some(Reverse(pivot)) = queue.pop() {
            // A state is queued again whenever its transitions change, and its earlier entries stay in the queue.
            let is_stale = is_eliminated[pivot.state as usize] || pivot != remaining.pivot(pivot.state);
            if is_stale {
                continue;
            }
            token.check()?;
            budget.spend(pivot.fill + WORK_PER_STATE)?;

            let eliminated = remaining.eliminate_state(pivot.state);
            is_eliminated[pivot.state as usize] = true;
            for neighbour in eliminated.from.iter().chain(&eliminated.to) {
                queue.push(Reverse(remaining.pivot(neighbour.state)));
            }
            states.push(eliminated);
        }
        debug_assert_eq!(states.len(), count, "every state is eliminated once");
        Ok(Self { states })
    }

    /// From each state, the expected sum of `rewards` until the chain is left. States that never leave it get 0.
    pub fn expected_rewards(&self, mut rewards: Vec<DoubleDouble>) -> Vec<DoubleDouble> {
        debug_assert_eq!(rewards.len(), self.states.len());
        // Forward substitution: each state passes its expected reward to its predecessors that were eliminated later.
        for eliminated in &self.states {
            let earned = rewards[eliminated.state as usize] * eliminated.visits;
            for source in &eliminated.from {
                rewards[source.state as usize] += source.probability * earned;
            }
        }
        // Back substitution: each state leads only to states that were eliminated later, whose sums are already final.
        for eliminated in self.states.iter().rev() {
            let own_reward = rewards[eliminated.state as usize];
            let onward = eliminated
                .to
                .iter()
                .map(|next| next.probability * rewards[next.state as usize]);
            let per_visit = onward.fold(own_reward, |sum, part| sum + part);
            rewards[eliminated.state as usize] = per_visit * eliminated.visits;
        }
        rewards
    }
}

/// A state that could be eliminated next. The one with the least fill-in goes first, which is Markowitz's order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Pivot {
    /// In-degree times out-degree: the most transitions that eliminating the state can add.
    fill: usize,
    state: u32,
}

/// The states that are not eliminated yet. Their transitions are always normalised: sorted, with no repeat or
/// self-loop.
struct RemainingChain {
    transitions: Vec<Transitions>,
    /// By state, the states that have a transition to it.
    sources: Vec<Vec<u32>>,
}

impl RemainingChain {
    fn new(mut transitions: Vec<Transitions>) -> Self {
        let mut sources = vec![Vec::new(); transitions.len()];
        for (state, outgoing) in (0..).zip(&mut transitions) {
            outgoing.normalise(state);
            for edge in &outgoing.next {
                sources[edge.state as usize].push(state);
            }
        }
        Self { transitions, sources }
    }

    fn pivot(&self, state: u32) -> Pivot {
        let out_degree = self.transitions[state as usize].next.len();
        let in_degree = self.sources[state as usize].len();
        Pivot {
            fill: out_degree * in_degree,
            state,
        }
    }

    /// Reroutes every transition into `state` to the successors of `state`.
    fn eliminate_state(&mut self, state: u32) -> EliminatedState {
        let outgoing = std::mem::take(&mut self.transitions[state as usize]);
        for edge in &outgoing.next {
            self.sources[edge.state as usize].retain(|&source| source != state);
        }
        let exit_probability = outgoing.exit_probability();
        let is_trap = exit_probability.hi() < MIN_EXIT_PROBABILITY;
        let visits = if is_trap {
            DoubleDouble::from(0.0)
        } else {
            reciprocal(exit_probability)
        };

        let mut from = Vec::new();
        for source in std::mem::take(&mut self.sources[state as usize]) {
            let rerouted = &mut self.transitions[source as usize];
            let Some(probability) = rerouted.remove(state) else {
                continue;
            };
            let share = probability * visits;
            // A run that enters a trap earns nothing more, just as if it had left the chain.
            rerouted.absorbed += if is_trap {
                probability
            } else {
                share * outgoing.absorbed
            };
            self.merge(source, &outgoing.next, share);
            from.push(ChainEdge {
                state: source,
                probability,
            });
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
        let mut index = 0;
        for edge in onward {
            // A transition back to the source would be a self-loop.
            if edge.state == source {
                continue;
            }
            while index < known && edges[index].state < edge.state {
                index += 1;
            }
            let probability = share * edge.probability;
            if index < known && edges[index].state == edge.state {
                edges[index].probability += probability;
            } else {
                edges.push(ChainEdge {
                    state: edge.state,
                    probability,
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
