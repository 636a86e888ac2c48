//! Which signals a plan may count on to change.
//!
//! Sets of signals are tried on the graph of `patches`, smallest first. That graph knows which regions can be reached,
//! so within a set the signals take the branch that the robot can really finish.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::patches::{LetterPatch, START, patches};
use super::product::Product;
use crate::options::LetterId;
use crate::solver::EMPTY_LETTER;
use crate::task::{DfaState, Prop};

/// The search over sets may look at so many moves between patches in all, and at so many sets.
const MAX_EFFORT: usize = 8_000_000;
const MAX_SETS: usize = 256;
/// Each assumption is planned for in full, so only so many of each kind are given.
const MAX_ASSUMPTIONS: usize = 6;
const HOPELESS: u32 = u32::MAX;

/// A product in which some signals change as the task needs.
pub struct SignalAssumption {
    pub product: Product,
    /// How many may change.
    pub signals: usize,
    /// Whether they could do the whole task, with the robot standing on the open floor.
    pub only_waits: bool,
}

/// The assumptions under which the task of `fixed` has a path. Those in which the robot works come first, and then
/// those with fewer signals. No two have the same transitions, and none has those of `fixed`.
pub fn assumptions(fixed: &Product) -> Vec<SignalAssumption> {
    let signals = fixed.signal_props();
    let patches = patches(fixed);
    let moves: usize = patches.iter().map(|patch| patch.neighbours.len()).sum();
    let affordable = (MAX_EFFORT / (moves * fixed.open_states())).min(MAX_SETS);
    let has_path = |free: &[Prop]| PatchProduct::new(fixed, &patches, free).has_path();

    let mut sets: Vec<Vec<Prop>> = subsets(&signals).take(affordable).collect();
    // With too many signals to try every set, one that is minimal is found by dropping a signal at a time.
    if sets.last() != Some(&signals) && affordable > 0 {
        let mut minimal = signals.clone();
        for signal in &signals {
            let fewer: Vec<Prop> = minimal.iter().copied().filter(|other| other != signal).collect();
            if has_path(&fewer) {
                minimal = fewer;
            }
        }
        sets.extend([minimal, signals]);
    }

    let mut found: Vec<SignalAssumption> = Vec::new();
    for free in sets {
        let only_waits = only_waits(fixed, &free);
        if found.iter().filter(|other| other.only_waits == only_waits).count() == MAX_ASSUMPTIONS {
            continue;
        }
        let search = PatchProduct::new(fixed, &patches, &free);
        if !search.has_path() {
            continue;
        }
        let product = search.product();
        let is_known = found.iter().any(|other| other.product.has_same_transitions(&product));
        if !is_known && !fixed.has_same_transitions(&product) {
            found.push(SignalAssumption {
                product,
                signals: free.len(),
                only_waits,
            });
        }
    }
    found.sort_by_key(|assumption| (assumption.only_waits, assumption.signals));
    found
}

/// The sets of `items` that are not empty, smallest first.
fn subsets(items: &[Prop]) -> impl Iterator<Item = Vec<Prop>> {
    let mut queue = VecDeque::from([Vec::new()]);
    let sets = std::iter::from_fn(move || {
        let set: Vec<Prop> = queue.pop_front()?;
        // No more than these are ever asked for.
        let room = (MAX_SETS + 1).saturating_sub(queue.len());
        let later = items.iter().filter(|&item| Some(item) > set.last());
        queue.extend(later.take(room).map(|&item| [set.as_slice(), &[item]].concat()));
        Some(set)
    });
    sets.skip(1)
}

/// See [`SignalAssumption::only_waits`]. It goes by the task's first state, so that a robot which has done its part and
/// now waits does not set off for another branch.
pub fn only_waits(fixed: &Product, free: &[Prop]) -> bool {
    let mut reached = vec![fixed.request.task.dfa().initial()];
    let mut is_reached = vec![false; fixed.open_states()];
    while let Some(state) = reached.pop() {
        if state == DfaState::SATISFIED {
            return true;
        }
        if state.is_open() && !std::mem::replace(&mut is_reached[state.index()], true) {
            reached.extend(fixed.successors_with(state, EMPTY_LETTER, free));
        }
    }
    false
}

/// A state of the task in a patch.
type PatchState = (DfaState, usize);

/// The automaton on the graph of patches, where the `free` signals may take any values.
struct PatchProduct<'a> {
    fixed: &'a Product,
    patches: &'a [LetterPatch],
    free: &'a [Prop],
    /// For the nodes that can be reached and can succeed, the fewest changes of state that it takes.
    distances: FxHashMap<PatchState, u32>,
}

impl<'a> PatchProduct<'a> {
    fn new(fixed: &'a Product, patches: &'a [LetterPatch], free: &'a [Prop]) -> Self {
        let mut product = Self {
            fixed,
            patches,
            free,
            distances: FxHashMap::default(),
        };
        product.measure(&product.sources());
        product
    }

    /// For each node that can be reached from the start, those that lead to it.
    fn sources(&self) -> FxHashMap<PatchState, Vec<PatchState>> {
        let start = (self.fixed.request.state, START);
        let mut sources = FxHashMap::from_iter([(start, Vec::new())]);
        let mut successors: FxHashMap<(DfaState, LetterId), Vec<DfaState>> = FxHashMap::default();
        let mut open = vec![start];
        while let Some((state, patch)) = open.pop() {
            for &near in &self.patches[patch].neighbours {
                let letter = self.patches[near].letter;
                let with_signals = || self.fixed.successors_with(state, letter, self.free);
                for &next in successors.entry((state, letter)).or_insert_with(with_signals).iter() {
                    if next.is_open() && !sources.contains_key(&(next, near)) {
                        open.push((next, near));
                    }
                    sources.entry((next, near)).or_default().push((state, patch));
                }
            }
        }
        sources
    }

    /// A breadth-first search back from success, in which only a change of state costs anything.
    fn measure(&mut self, sources: &FxHashMap<PatchState, Vec<PatchState>>) {
        let ends = sources.keys().filter(|(state, _)| *state == DfaState::SATISFIED);
        let mut queue: VecDeque<(PatchState, u32)> = ends.map(|&node| (node, 0)).collect();
        while let Some((node, distance)) = queue.pop_front() {
            if self.distances.contains_key(&node) {
                continue;
            }
            self.distances.insert(node, distance);
            for &source in &sources[&node] {
                if source.0 == node.0 {
                    queue.push_front((source, distance));
                } else {
                    queue.push_back((source, distance + 1));
                }
            }
        }
    }

    fn has_path(&self) -> bool {
        self.distances.contains_key(&(self.fixed.request.state, START))
    }

    /// The product whose signals change where that brings success nearer.
    fn product(&self) -> Product {
        let mut by_letter: FxHashMap<(DfaState, LetterId), u32> = FxHashMap::default();
        for (&(state, patch), &distance) in &self.distances {
            let least = by_letter.entry((state, self.patches[patch].letter)).or_insert(distance);
            *least = distance.min(*least);
        }
        let distance = |next, letter| by_letter.get(&(next, letter)).copied().unwrap_or(HOPELESS);
        self.fixed.with_changes(self.free, distance)
    }
}
