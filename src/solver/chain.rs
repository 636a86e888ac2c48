//! Exact solution of an absorbing Markov chain, by eliminating its states.
//!
//! Iteration crawls where a policy waits for a rare slip; elimination does not care. As in the method of Grassmann,
//! Taksar and Heyman, the chance of leaving a state is the sum of its ways out, never one minus its self-loop, so
//! nothing cancels. Numbers have about 32 digits, because policy iteration compares very close values.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::watch::{Cancelled, Watch};

pub type Precise = twofloat::TwoFloat;

/// One state's transitions.
#[derive(Clone, Debug, Default)]
pub struct Row {
    /// To other states of the chain, with repeats allowed.
    pub next: Vec<(u32, Precise)>,
    /// The probability of leaving the chain.
    pub absorbed: Precise,
}

impl Row {
    /// Adds a way to state `to`, or out of the chain. Discounting is a chance, 1 − `survival`, of leaving on the way.
    pub fn add(&mut self, to: Option<u32>, chance: Precise, survival: f64) {
        match to {
            Some(to) => {
                self.next.push((to, chance * survival));
                self.absorbed += chance * (1.0 - survival);
            }
            None => self.absorbed += chance,
        }
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Unsolved {
    Cancelled,
    /// The [`Effort`] ran out.
    TooHard,
}

impl From<Cancelled> for Unsolved {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}

/// How many more matrix entries may be touched. It bounds time and memory, and gives the same result everywhere.
#[derive(Debug)]
pub struct Effort(pub usize);

impl Effort {
    pub fn spend(&mut self, entries: usize) -> Result<(), Unsolved> {
        self.0 = self.0.checked_sub(entries).ok_or(Unsolved::TooHard)?;
        Ok(())
    }
}

/// A chain with all its states eliminated.
pub struct Chain(Vec<Eliminated>);

struct Eliminated {
    state: u32,
    /// One over the chance of leaving the state, or 0 if it cannot be left.
    visits: Precise,
    /// The transitions from and to the states that remained.
    from: Vec<(u32, Precise)>,
    to: Vec<(u32, Precise)>,
}

/// The crate's own division is only as precise as an `f64`; a Newton step restores the rest.
fn reciprocal(x: Precise) -> Precise {
    let rough = x.hi().recip();
    (Precise::from(1.0) - x * rough) * rough + rough
}

/// Sorts `next`, sums its repeats, and drops the self-loop of `state`.
fn tidy(next: &mut Vec<(u32, Precise)>, state: u32) {
    next.retain(|&(to, _)| to != state);
    next.sort_by_key(|&(to, _)| to);
    next.dedup_by(|later, kept| {
        if later.0 == kept.0 {
            kept.1 += later.1;
        }
        later.0 == kept.0
    });
}

impl Chain {
    pub fn eliminate(mut rows: Vec<Row>, effort: &mut Effort, watch: &Watch) -> Result<Self, Unsolved> {
        let mut sources = vec![Vec::new(); rows.len()];
        for (state, row) in (0..).zip(&mut rows) {
            tidy(&mut row.next, state);
            row.next.iter().for_each(|&(to, _)| sources[to as usize].push(state));
        }
        // Markowitz's order: first the state that can add the fewest transitions. Stale entries are passed over.
        let fill = |rows: &[Row], sources: &[Vec<u32>], state: u32| {
            rows[state as usize].next.len() * sources[state as usize].len()
        };
        let mut queue: BinaryHeap<_> = (0..rows.len() as u32)
            .map(|state| Reverse((fill(&rows, &sources, state), state)))
            .collect();
        let (mut gone, mut steps) = (vec![false; rows.len()], Vec::with_capacity(rows.len()));
        while let Some(Reverse((cost, state))) = queue.pop() {
            if gone[state as usize] || cost != fill(&rows, &sources, state) {
                continue;
            }
            gone[state as usize] = true;
            watch.check()?;
            effort.spend(cost + 8)?;
            let step = Self::bypass(state, &mut rows, &mut sources);
            queue.extend(
                step.from
                    .iter()
                    .chain(&step.to)
                    .map(|&(near, _)| Reverse((fill(&rows, &sources, near), near))),
            );
            steps.push(step);
        }
        Ok(Self(steps))
    }

    /// Reroutes every transition into `state` to where `state` leads.
    fn bypass(state: u32, rows: &mut [Row], sources: &mut [Vec<u32>]) -> Eliminated {
        let Row { next: to, absorbed } = std::mem::take(&mut rows[state as usize]);
        let leaving = to.iter().fold(absorbed, |sum, &(_, chance)| sum + chance);
        let is_trap = leaving.hi() < 1e-280;
        let visits = if is_trap {
            Precise::from(0.0)
        } else {
            reciprocal(leaving)
        };
        to.iter()
            .for_each(|&(next, _)| sources[next as usize].retain(|&source| source != state));
        let mut from = Vec::new();
        for source in std::mem::take(&mut sources[state as usize]) {
            let row = &mut rows[source as usize];
            let Ok(place) = row.next.binary_search_by_key(&state, |&(next, _)| next) else {
                continue;
            };
            let (_, chance) = row.next.remove(place);
            let (share, known) = (chance * visits, row.next.len());
            row.absorbed += if is_trap { chance } else { share * absorbed };
            let mut place = 0;
            for &(next, onward) in to.iter().filter(|(next, _)| *next != source) {
                place += row.next[place..known]
                    .iter()
                    .take_while(|(other, _)| *other < next)
                    .count();
                if place < known && row.next[place].0 == next {
                    row.next[place].1 += share * onward;
                } else {
                    row.next.push((next, share * onward));
                    sources[next as usize].push(source);
                }
            }
            if row.next.len() > known {
                row.next.sort_by_key(|&(next, _)| next);
            }
            from.push((source, chance));
        }
        Eliminated {
            state,
            visits,
            from,
            to,
        }
    }

    /// From each state, the expected sum of `rewards` until the chain is left. States that never leave it get 0.
    pub fn expected(&self, mut rewards: Vec<Precise>) -> Vec<Precise> {
        for step in &self.0 {
            let earned = rewards[step.state as usize] * step.visits;
            step.from
                .iter()
                .for_each(|&(source, chance)| rewards[source as usize] += chance * earned);
        }
        for step in self.0.iter().rev() {
            let onward = step.to.iter().map(|&(next, chance)| chance * rewards[next as usize]);
            rewards[step.state as usize] =
                onward.fold(rewards[step.state as usize], |sum, part| sum + part) * step.visits;
        }
        rewards
    }
}
