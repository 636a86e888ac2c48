//! Which signals a plan may count on to change.
//!
//! Sets of signals are tried on the graph of `patches`, smallest first. That graph knows which regions can be reached,
//! so within a set the signals take the branch of the task that the robot can really finish.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use crate::options::LetterId;
use crate::planner::model::patches::{LetterPatch, START_PATCH, patches};
use crate::planner::model::product::Product;
use crate::solver::EMPTY_LETTER;
use crate::task::{DfaState, Prop};

/// The search over sets of signals may visit this many edges of the product of the automaton and the patches, in all.
const MAX_SEARCHED_EDGES: usize = 8_000_000;
/// The most sets of signals that are tried in order of size.
const MAX_SIGNAL_SETS: usize = 256;
/// Each assumption is planned for in full, so only this many that only wait are given, and this many others.
const MAX_ASSUMPTIONS_PER_KIND: usize = 6;
const INFINITE_DISTANCE: u32 = u32::MAX;

/// A product in which some signals change as the task needs.
pub struct SignalAssumption {
    pub product: Product,
    /// How many signals may change.
    pub signal_count: usize,
    /// Whether those signals could satisfy the task alone, with the robot standing on the open floor.
    pub only_waits: bool,
}

/// The assumptions under which the task of `fixed` has a path. Those in which the robot works come first, and then
/// those with fewer signals. No two have the same transitions, and none has those of `fixed`.
pub fn assumptions(fixed: &Product) -> Vec<SignalAssumption> {
    let signals = fixed.signal_props();
    let patches = patches(&fixed.request, &fixed.alphabet);
    let edges: usize = patches.iter().map(|patch| patch.neighbours.len()).sum();
    let max_sets = (MAX_SEARCHED_EDGES / (edges * fixed.open_states())).min(MAX_SIGNAL_SETS);
    let has_path = |free_signals: &[Prop]| PatchProduct::new(fixed, &patches, free_signals).has_path();

    let mut sets: Vec<Vec<Prop>> = subsets(&signals).take(max_sets).collect();
    // With too many signals to try every set, one that is minimal is found by dropping a signal at a time.
    if sets.last() != Some(&signals) && max_sets > 0 {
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
    for free_signals in sets {
        let only_waits = only_waits(fixed, &free_signals);
        if found.iter().filter(|other| other.only_waits == only_waits).count() == MAX_ASSUMPTIONS_PER_KIND {
            continue;
        }
        let search = PatchProduct::new(fixed, &patches, &free_signals);
        if !search.has_path() {
            continue;
        }
        let product = search.product();
        let is_known = found.iter().any(|other| other.product.has_same_transitions(&product));
        if !is_known && !fixed.has_same_transitions(&product) {
            found.push(SignalAssumption {
                product,
                signal_count: free_signals.len(),
                only_waits,
            });
        }
    }
    found.sort_by_key(|assumption| (assumption.only_waits, assumption.signal_count));
    found
}

/// The non-empty subsets of `items`, smallest first.
fn subsets(items: &[Prop]) -> impl Iterator<Item = Vec<Prop>> {
    let mut queue = VecDeque::from([Vec::new()]);
    let sets = std::iter::from_fn(move || {
        let set: Vec<Prop> = queue.pop_front()?;
        // No more than `MAX_SIGNAL_SETS` subsets are ever asked for.
        let capacity = (MAX_SIGNAL_SETS + 1).saturating_sub(queue.len());
        let later = items.iter().filter(|&item| Some(item) > set.last());
        queue.extend(later.take(capacity).map(|&item| [set.as_slice(), &[item]].concat()));
        Some(set)
    });
    sets.skip(1)
}

/// See [`SignalAssumption::only_waits`]. The test starts from the task's initial state, so that a robot which has done
/// its part and now waits does not set off for another branch.
pub fn only_waits(fixed: &Product, free_signals: &[Prop]) -> bool {
    let mut reached = vec![fixed.request.task.dfa().initial()];
    let mut is_reached = vec![false; fixed.open_states()];
    while let Some(state) = reached.pop() {
        if state == DfaState::SATISFIED {
            return true;
        }
        if state.is_open() && !std::mem::replace(&mut is_reached[state.index()], true) {
            reached.extend(fixed.successors_with(state, EMPTY_LETTER, free_signals));
        }
    }
    false
}

/// A DFA state and the index of a patch.
type PatchState = (DfaState, usize);

/// The product of the automaton and the graph of patches, where the `free_signals` may take any values.
struct PatchProduct<'a> {
    fixed: &'a Product,
    patches: &'a [LetterPatch],
    free_signals: &'a [Prop],
    /// For each node that can be reached and can succeed, the fewest changes of DFA state to success.
    distances: FxHashMap<PatchState, u32>,
}

impl<'a> PatchProduct<'a> {
    fn new(fixed: &'a Product, patches: &'a [LetterPatch], free_signals: &'a [Prop]) -> Self {
        let mut product = Self {
            fixed,
            patches,
            free_signals,
            distances: FxHashMap::default(),
        };
        product.compute_distances(&product.predecessors());
        product
    }

    /// The predecessors of each node that can be reached from the start.
    fn predecessors(&self) -> FxHashMap<PatchState, Vec<PatchState>> {
        let start = (self.fixed.request.state, START_PATCH);
        let mut predecessors = FxHashMap::from_iter([(start, Vec::new())]);
        let mut successors: FxHashMap<(DfaState, LetterId), Vec<DfaState>> = FxHashMap::default();
        let mut stack = vec![start];
        while let Some((state, patch)) = stack.pop() {
            for outcome in self.fixed.act_outcomes(state) {
                if outcome.is_open() && !predecessors.contains_key(&(outcome, patch)) {
                    stack.push((outcome, patch));
                }
                predecessors.entry((outcome, patch)).or_default().push((state, patch));
            }
            for &neighbour in &self.patches[patch].neighbours {
                let letter = self.patches[neighbour].letter;
                let with_signals = || self.fixed.successors_with(state, letter, self.free_signals);
                for &next in successors.entry((state, letter)).or_insert_with(with_signals).iter() {
                    if next.is_open() && !predecessors.contains_key(&(next, neighbour)) {
                        stack.push((next, neighbour));
                    }
                    predecessors.entry((next, neighbour)).or_default().push((state, patch));
                }
            }
        }
        predecessors
    }

    /// A 0-1 breadth-first search back from success, in which a change of DFA state costs 1.
    fn compute_distances(&mut self, predecessors: &FxHashMap<PatchState, Vec<PatchState>>) {
        let ends = predecessors.keys().filter(|(state, _)| *state == DfaState::SATISFIED);
        let mut queue: VecDeque<(PatchState, u32)> = ends.map(|&node| (node, 0)).collect();
        while let Some((node, distance)) = queue.pop_front() {
            if self.distances.contains_key(&node) {
                continue;
            }
            self.distances.insert(node, distance);
            for &predecessor in &predecessors[&node] {
                if predecessor.0 == node.0 {
                    queue.push_front((predecessor, distance));
                } else {
                    queue.push_back((predecessor, distance + 1));
                }
            }
        }
    }

    fn has_path(&self) -> bool {
        self.distances.contains_key(&(self.fixed.request.state, START_PATCH))
    }

    /// The product whose signals change where that brings success nearer.
    fn product(&self) -> Product {
        let mut by_letter: FxHashMap<(DfaState, LetterId), u32> = FxHashMap::default();
        for (&(state, patch), &distance) in &self.distances {
            let min_distance = by_letter.entry((state, self.patches[patch].letter)).or_insert(distance);
            *min_distance = distance.min(*min_distance);
        }
        let distance = |next, letter| by_letter.get(&(next, letter)).copied().unwrap_or(INFINITE_DISTANCE);
        self.fixed.with_signal_changes(self.free_signals, distance)
    }
}
