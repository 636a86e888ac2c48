//! Moore's minimisation on decision diagrams.
//!
//! Rebuilding the diagram with each state replaced by its block makes equal transition functions equal jumps,
//! so one pass over the tests splits every block at once.

use std::hash::Hash;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::dfa::{Dfa, NO_RANK};
use super::diagram::{DecisionDiagram, DecisionNode, DiagramEdge};
use super::state::DfaState;

/// The minimal automaton. Hopeless states become `VIOLATED`, and the initial state is numbered 0.
pub fn minimise(dfa: &Dfa) -> Dfa {
    // Equivalent states have equal ranks, which saves a round for each step of a long sequence.
    let ranks = dfa.ranks().into_iter().map(|rank| (rank != NO_RANK).then_some(rank));
    quotient(dfa, ranks).dfa
}

/// An automaton whose states are blocks of another's.
pub struct QuotientDfa {
    pub dfa: Dfa,
    /// By open state, one of the old states that it stands for.
    pub members: Vec<DfaState>,
}

/// Merges the states that have equal `keys` after every word. Those with no key become `VIOLATED`.
pub fn quotient<K: Hash + Eq>(dfa: &Dfa, keys: impl ExactSizeIterator<Item = Option<K>>) -> QuotientDfa {
    let mut partition = Partition::by_keys(keys);
    loop {
        let relabelled = relabel(&dfa.diagram, &partition);
        let finer = partition.split_by(&relabelled.roots);
        // Blocks only ever split, so an equal count means that none did.
        debug_assert!(finer.count >= partition.count);
        if finer.count == partition.count {
            let members = partition.members();
            let roots = members.iter().map(|&member| relabelled.root(member)).collect();
            let dfa = Dfa {
                initial: partition.block_of(dfa.initial),
                diagram: DecisionDiagram {
                    roots,
                    tests: relabelled.tests,
                },
            };
            return QuotientDfa { dfa, members };
        }
        partition = finer;
    }
}

/// The open states, grouped into blocks that no word has yet told apart.
struct Partition {
    /// Each state's block, named as the state that it will become. The hopeless ones are in `VIOLATED`.
    blocks: Vec<DfaState>,
    /// How many blocks are open.
    count: usize,
}

impl Partition {
    /// A block for each distinct key, numbered in order of appearance. A state with no key is hopeless.
    fn by_keys<K: Hash + Eq>(keys: impl ExactSizeIterator<Item = Option<K>>) -> Self {
        let mut block_of_key = FxHashMap::default();
        let mut blocks = Vec::with_capacity(keys.len());
        for key in keys {
            let new_block = DfaState::open(block_of_key.len());
            let block = match key {
                Some(key) => *block_of_key.entry(key).or_insert(new_block),
                None => DfaState::VIOLATED,
            };
            blocks.push(block);
        }
        Self {
            blocks,
            count: block_of_key.len(),
        }
    }

    /// Parts the states of each block that have different `roots`.
    fn split_by(&self, roots: &[DiagramEdge]) -> Self {
        let signature = |(&block, &root): (&DfaState, &DiagramEdge)| block.is_open().then_some((block, root));
        Self::by_keys(self.blocks.iter().zip(roots).map(signature))
    }

    /// By block, its first state.
    fn members(&self) -> Vec<DfaState> {
        let mut members = Vec::with_capacity(self.count);
        for (index, block) in self.blocks.iter().enumerate() {
            // Blocks are numbered in order of appearance.
            if block.index() == members.len() {
                members.push(DfaState::open(index));
            }
        }
        members
    }

    fn block_of(&self, state: DfaState) -> DfaState {
        if state.is_open() {
            self.blocks[state.index()]
        } else {
            state
        }
    }
}

/// `old` with each next state replaced by its block, and reduced. It still has a root for each old state.
fn relabel(old: &DecisionDiagram, partition: &Partition) -> DecisionDiagram {
    let mut new = DecisionDiagram {
        roots: Vec::new(),
        tests: Vec::with_capacity(old.tests.len()),
    };
    let mut unique = FxHashMap::with_capacity_and_hasher(old.tests.len(), FxBuildHasher);
    // What each old test has become. Tests come after those they jump to, so those are always here already.
    let mut replacements = Vec::with_capacity(old.tests.len());
    let replace = |jump: DiagramEdge, replacements: &[DiagramEdge]| match jump {
        DiagramEdge::Test(index) => replacements[index as usize],
        DiagramEdge::State(state) => DiagramEdge::State(partition.block_of(state)),
    };
    for old_test in &old.tests {
        let test = DecisionNode {
            prop: old_test.prop,
            low: replace(old_test.low, &replacements),
            high: replace(old_test.high, &replacements),
        };
        let replacement = if test.low == test.high {
            // The proposition no longer matters here.
            test.low
        } else {
            *unique.entry(test).or_insert_with(|| new.push(test))
        };
        replacements.push(replacement);
    }
    new.roots = old.roots.iter().map(|&root| replace(root, &replacements)).collect();
    new
}
