//! The automaton: one shared decision diagram from the propositions to the next state.

use std::collections::VecDeque;
use std::fmt;

use rustc_hash::FxHashSet;

/// A proposition, by its index in the task's names.
pub type Prop = usize;

/// A state of a task's automaton. Open states are numbered from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DfaState(u32);

impl DfaState {
    pub const SATISFIED: Self = Self(u32::MAX);
    pub const VIOLATED: Self = Self(u32::MAX - 1);

    pub fn open(index: usize) -> Self {
        Self(index as u32)
    }

    pub fn is_open(self) -> bool {
        self < Self::VIOLATED
    }

    /// The number of an open state.
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// The number of an open state, -1 for satisfied and -2 for violated.
    pub fn code(self) -> i32 {
        self.0.cast_signed()
    }
}

impl fmt::Display for DfaState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::SATISFIED => f.pad("satisfied"),
            Self::VIOLATED => f.pad("violated"),
            Self(index) => f.pad(&format!("q{index}")),
        }
    }
}

/// Where reading a letter goes on: to a further test, or to the next state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Link {
    Test(u32),
    State(DfaState),
}

/// A test of one proposition. Tests come after those they link to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Test {
    pub prop: u32,
    pub low: Link,
    pub high: Link,
}

/// A deterministic automaton over sets of propositions.
#[derive(Debug)]
pub struct Dfa {
    pub(super) initial: DfaState,
    /// Where each open state starts to read a letter.
    pub(super) roots: Vec<Link>,
    pub(super) tests: Vec<Test>,
}

impl Dfa {
    /// The state before the first letter.
    pub fn initial(&self) -> DfaState {
        self.initial
    }

    /// How many states are neither satisfied nor violated.
    pub fn open_states(&self) -> usize {
        self.roots.len()
    }

    pub fn states(&self) -> impl Iterator<Item = DfaState> + use<> {
        (0..self.roots.len()).map(DfaState::open)
    }

    pub(super) fn root(&self, state: DfaState) -> Link {
        if state.is_open() {
            self.roots[state.index()]
        } else {
            Link::State(state)
        }
    }

    /// The state after the letter in which exactly the propositions that `holds` are true.
    pub fn step(&self, state: DfaState, holds: impl Fn(Prop) -> bool) -> DfaState {
        let mut link = self.root(state);
        loop {
            match link {
                Link::State(next) => return next,
                Link::Test(index) => {
                    let test = &self.tests[index as usize];
                    link = if holds(test.prop as Prop) { test.high } else { test.low };
                }
            }
        }
    }

    /// The states that follow `state` when the `free` propositions may differ from `holds`. Each comes with a
    /// smallest set that must differ, and those that need fewer come first.
    pub fn variations(
        &self,
        state: DfaState,
        holds: impl Fn(Prop) -> bool,
        free: impl Fn(Prop) -> bool,
    ) -> Vec<(DfaState, Vec<Prop>)> {
        let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
        let mut queue = VecDeque::from([(self.root(state), Vec::new())]);
        while let Some((link, flipped)) = queue.pop_front() {
            match link {
                _ if !seen.insert(link) => {}
                Link::State(next) => found.push((next, flipped)),
                Link::Test(index) => {
                    let Test { prop, low, high } = self.tests[index as usize];
                    let (same, other) = if holds(prop as Prop) { (high, low) } else { (low, high) };
                    if free(prop as Prop) {
                        queue.push_back((other, [flipped.as_slice(), &[prop as Prop]].concat()));
                    }
                    queue.push_front((same, flipped));
                }
            }
        }
        found
    }

    /// The states that some letter leads to from `state`, in order.
    pub fn successors(&self, state: DfaState) -> Vec<DfaState> {
        let (mut found, mut seen, mut stack) = (Vec::new(), FxHashSet::default(), vec![self.root(state)]);
        while let Some(link) = stack.pop() {
            match link {
                _ if !seen.insert(link) => {}
                Link::State(next) => found.push(next),
                Link::Test(index) => stack.extend([self.tests[index as usize].low, self.tests[index as usize].high]),
            }
        }
        found.sort();
        found
    }

    /// For each open state, the fewest letters that satisfy the task from it.
    pub fn ranks(&self) -> Vec<u32> {
        let mut ranks = vec![u32::MAX; self.roots.len()];
        for (rank, state) in self.reaching_satisfied(1) {
            ranks[state.index()] = rank;
        }
        ranks
    }

    /// The open states that reach `SATISFIED`, with the letters it takes. A test counts as reaching it once
    /// `needed` of its two branches do: 1 asks for some word, and 2 for every word.
    pub(super) fn reaching_satisfied(&self, needed: u8) -> Vec<(u32, DfaState)> {
        let (tests, states) = (self.tests.len(), self.roots.len());
        let vertex = |link: Link| match link {
            Link::Test(index) => index as usize,
            Link::State(DfaState::SATISFIED) => tests + states,
            Link::State(DfaState::VIOLATED) => tests + states + 1,
            Link::State(state) => tests + state.index(),
        };
        // Reversed edges as linked lists: edge 2t or 2t + 1 leaves test t, and edge 2·tests + q leaves state q.
        let mut first = vec![usize::MAX; tests + states + 2];
        let links = self
            .tests
            .iter()
            .flat_map(|test| [test.low, test.high])
            .chain(self.roots.iter().copied());
        let next: Vec<usize> = links
            .enumerate()
            .map(|(edge, to)| std::mem::replace(&mut first[vertex(to)], edge))
            .collect();

        let (mut found, mut arrived) = (Vec::new(), vec![0; tests]);
        let mut queue = VecDeque::from([(0, tests + states)]);
        while let Some((letters, reached)) = queue.pop_front() {
            let mut edge = first[reached];
            while edge != usize::MAX {
                if let Some(state) = edge.checked_sub(2 * tests) {
                    found.push((letters + 1, DfaState::open(state)));
                    queue.push_back((letters + 1, tests + state));
                } else {
                    arrived[edge / 2] += 1;
                    if arrived[edge / 2] == needed {
                        queue.push_front((letters, edge / 2));
                    }
                }
                edge = next[edge];
            }
        }
        found
    }

    /// Which of the first `props` propositions some transition depends on.
    pub fn tested(&self, props: usize) -> Vec<bool> {
        let mut tested = vec![false; props];
        self.tests.iter().for_each(|test| tested[test.prop as usize] = true);
        tested
    }
}
