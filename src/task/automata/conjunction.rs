//! A task as its conjuncts, which read each letter side by side. Their product is never built.

use rustc_hash::FxHashSet;

use super::conjunct::{Conjunct, ConjunctId};
use super::dfa::Dfa;
use super::rabin::{AcceptanceSetId, RabinPair};
use super::state::{DfaState, Prop};

/// A Rabin pair of the task is one pair of each conjunct. Only this many of those combinations are kept.
const MAX_COMBINED_PAIRS: usize = 64;
/// The name of [`CombinedAcceptanceSet::FiniteConjuncts`], which saved missions hold.
const FINITE_CONJUNCTS_NAME: &str = "the goals";

/// By conjunct, the state of its automaton. One that waits for its predecessors is in its initial state.
pub type JointState = Vec<DfaState>;

/// An acceptance set of a conjunction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CombinedAcceptanceSet {
    /// The steps after which every conjunct that [`Conjunct::is_finite`] is satisfied.
    FiniteConjuncts,
    OfConjunct(ConjunctId, AcceptanceSetId),
}

#[derive(Debug)]
pub struct Conjunction {
    pub conjuncts: Vec<Conjunct>,
    /// By [`AcceptanceSetId`]. For a single conjunct, the ids are its own.
    pub sets: Vec<CombinedAcceptanceSet>,
    pub rabin_pairs: Vec<RabinPair>,
    /// Whether no combination of the conjuncts' pairs was left out of `rabin_pairs`.
    pub has_all_pairs: bool,
}

impl Conjunction {
    /// A conjunction that is satisfied only by finishing.
    pub fn without_laps(conjuncts: Vec<Conjunct>) -> Self {
        Self {
            conjuncts,
            sets: Vec::new(),
            rabin_pairs: Vec::new(),
            has_all_pairs: true,
        }
    }

    pub fn new(conjuncts: Vec<Conjunct>) -> Self {
        let mut sets = Vec::new();
        // For each conjunct that has Rabin pairs, those pairs over `sets`.
        let mut choices: Vec<Vec<RabinPair>> = Vec::new();
        for (id, conjunct) in conjuncts.iter().enumerate() {
            let Some(rabin) = conjunct.rabin() else { continue };
            let shifted = |own: &[AcceptanceSetId]| own.iter().map(|set| sets.len() + set).collect();
            let pairs = rabin.rabin_pairs.iter().map(|pair| RabinPair {
                inf: shifted(&pair.inf),
                fin: shifted(&pair.fin),
            });
            choices.push(pairs.collect());
            sets.extend((0..rabin.acceptance_sets.len()).map(|set| CombinedAcceptanceSet::OfConjunct(id, set)));
        }
        choices.retain(|pairs| !pairs.is_empty());
        if !choices.is_empty() && conjuncts.iter().any(Conjunct::is_finite) {
            choices.push(vec![RabinPair {
                inf: vec![sets.len()],
                fin: Vec::new(),
            }]);
            sets.push(CombinedAcceptanceSet::FiniteConjuncts);
        }
        let (rabin_pairs, has_all_pairs) = combined_pairs(choices);
        Self {
            conjuncts,
            sets,
            rabin_pairs,
            has_all_pairs,
        }
    }

    pub fn initial(&self) -> JointState {
        let initial = |conjunct: &Conjunct| conjunct.dfa().initial();
        self.conjuncts.iter().map(initial).collect()
    }

    /// Reads one letter. Returns whether it finishes every conjunct.
    pub fn step(&self, joint: &mut [DfaState], holds: impl Fn(Prop) -> bool + Copy) -> bool {
        let mut finishes = true;
        for (id, conjunct) in self.conjuncts.iter().enumerate() {
            let before = joint[id];
            let mut predecessors = conjunct.predecessors.iter();
            if before.is_open() && predecessors.all(|&earlier| joint[earlier] == DfaState::SATISFIED) {
                joint[id] = conjunct.dfa().step(before, holds);
            }
            let rests = || conjunct.rabin().map(|rabin| rabin.resting_dfa.step(before, holds));
            finishes = finishes && rests().unwrap_or(joint[id]) == DfaState::SATISFIED;
        }
        finishes
    }

    /// Whether every conjunct that [`Conjunct::is_finite`] is satisfied.
    pub fn has_done_finite_conjuncts(&self, joint: &[DfaState]) -> bool {
        let mut states = self.conjuncts.iter().zip(joint);
        states.all(|(conjunct, &state)| state == DfaState::SATISFIED || !conjunct.is_finite())
    }

    /// Whether no conjunct can come back to a state that it has left.
    pub fn only_progresses(&self) -> bool {
        let only_progresses = |dfa: &Dfa| {
            let ranks = dfa.ranks();
            let is_nearer = |state: DfaState, next: &DfaState| {
                *next == state || !next.is_open() || ranks[next.index()] < ranks[state.index()]
            };
            dfa.states()
                .all(|state| dfa.successors(state).iter().all(|next| is_nearer(state, next)))
        };
        self.conjuncts.iter().all(|conjunct| only_progresses(conjunct.dfa()))
    }

    /// How many co-safe conjuncts there are.
    pub fn stop_count(&self) -> usize {
        self.conjuncts.iter().filter(|it| it.rabin().is_none()).count()
    }

    /// How many co-safe conjuncts are satisfied.
    pub fn stops_done(&self, joint: &[DfaState]) -> usize {
        let is_done =
            |(conjunct, state): &(&Conjunct, &DfaState)| **state == DfaState::SATISFIED && conjunct.rabin().is_none();
        self.conjuncts.iter().zip(joint).filter(is_done).count()
    }

    /// The conjunct that has `set`, and the set's guard. `None` for [`CombinedAcceptanceSet::FiniteConjuncts`].
    pub fn guard_of(&self, set: AcceptanceSetId) -> Option<(ConjunctId, &Dfa)> {
        match self.sets[set] {
            CombinedAcceptanceSet::OfConjunct(id, own) => {
                Some((id, &self.conjuncts[id].rabin()?.acceptance_sets[own].guard))
            }
            CombinedAcceptanceSet::FiniteConjuncts => None,
        }
    }

    pub fn set_name(&self, set: AcceptanceSetId) -> &str {
        match self.sets[set] {
            CombinedAcceptanceSet::OfConjunct(id, own) => self.conjuncts[id]
                .rabin()
                .map_or("", |it| &it.acceptance_sets[own].name),
            CombinedAcceptanceSet::FiniteConjuncts => FINITE_CONJUNCTS_NAME,
        }
    }

    /// The acceptance sets that a step from `joint` visits. A conjunct that is satisfied visits all its Inf sets.
    pub fn visited_sets(&self, joint: &[DfaState], holds: impl Fn(Prop) -> bool + Copy) -> Vec<AcceptanceSetId> {
        let mut after = joint.to_vec();
        self.step(&mut after, holds);
        let is_visited = |&set: &AcceptanceSetId| match self.sets[set] {
            CombinedAcceptanceSet::FiniteConjuncts => self.has_done_finite_conjuncts(&after),
            CombinedAcceptanceSet::OfConjunct(id, _) if after[id] == DfaState::SATISFIED => {
                self.rabin_pairs.iter().any(|pair| pair.inf.contains(&set))
            }
            CombinedAcceptanceSet::OfConjunct(id, own) => {
                let rabin = self.conjuncts[id].rabin();
                rabin.is_some_and(|rabin| rabin.acceptance_sets[own].contains(joint[id], holds))
            }
        };
        (0..self.sets.len()).filter(is_visited).collect()
    }

    /// Whether each state of `joint` dominates that of `other`. Entries after those of the conjuncts are each open or
    /// `SATISFIED`.
    pub fn dominates(&self, joint: &[DfaState], other: &[DfaState]) -> bool {
        let mut entries = joint.iter().zip(other).enumerate();
        entries.all(|(id, (&state, &other))| self.dominates_at(id, state, other))
    }

    /// The same for the one entry `id`.
    #[inline]
    pub fn dominates_at(&self, id: usize, state: DfaState, other: DfaState) -> bool {
        state == other
            || self
                .conjuncts
                .get(id)
                .map_or(state > other, |it| it.dominates(state, other))
    }

    /// About the fewest states that the product of the conjuncts has. Only conjuncts that seek different places are
    /// counted, since those that share one may advance together.
    pub fn estimated_product_states(&self) -> usize {
        let awaited: FxHashSet<ConjunctId> = self.conjuncts.iter().flat_map(|it| it.predecessors.clone()).collect();
        let mut taken = FxHashSet::default();
        let mut states = 1_usize;
        for (id, conjunct) in self.conjuncts.iter().enumerate() {
            let props = if conjunct.sought.is_empty() {
                conjunct.props()
            } else {
                conjunct.sought.clone()
            };
            if awaited.contains(&id) || props.iter().any(|prop| taken.contains(prop)) {
                continue;
            }
            taken.extend(props);
            let is_done = usize::from(conjunct.is_finite());
            let is_waiting = usize::from(!conjunct.predecessors.is_empty());
            states = states.saturating_mul((conjunct.dfa().open_states() + is_done + is_waiting).max(1));
        }
        states
    }
}

/// The unions of one pair from each of `choices`, and whether those are all.
fn combined_pairs(mut choices: Vec<Vec<RabinPair>>) -> (Vec<RabinPair>, bool) {
    if choices.len() <= 1 {
        return (choices.pop().unwrap_or_default(), true);
    }
    let count = choices.iter().fold(1_usize, |count, it| count.saturating_mul(it.len()));
    let union = |index_of: &mut dyn FnMut(usize) -> usize| {
        let mut union = RabinPair::default();
        for pairs in &choices {
            let pair = &pairs[index_of(pairs.len())];
            union.inf.extend(&pair.inf);
            union.fin.extend(&pair.fin);
        }
        union
    };
    // Conjuncts of one form are often best met in one way, so the combinations that treat all alike come first.
    let widest = choices.iter().map(Vec::len).max().unwrap_or(0);
    let alike = (0..widest).map(|index| union(&mut |len| index.min(len - 1)));
    let in_turn = (0..count).map(|mut number| {
        union(&mut |len| {
            let index = number % len;
            number /= len;
            index
        })
    });
    let mut combined: Vec<RabinPair> = Vec::new();
    for pair in alike.chain(in_turn) {
        if combined.len() == MAX_COMBINED_PAIRS {
            break;
        }
        if !combined.contains(&pair) {
            combined.push(pair);
        }
    }
    (combined, count <= MAX_COMBINED_PAIRS)
}
