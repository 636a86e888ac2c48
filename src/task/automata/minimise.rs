//! Moore's minimisation on decision diagrams.
//!
//! When the diagram is rebuilt with each state replaced by its block, equal transition functions get equal root edges.
//! So one pass over the nodes splits every block at once.

use std::hash::Hash;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::dfa::{Dfa, NO_RANK};
use super::diagram::{DecisionDiagram, DecisionNode, DiagramEdge};
use super::state::DfaState;

/// The minimal automaton. Dead states become `VIOLATED`, and the initial state is numbered 0.
pub fn minimise(dfa: &Dfa) -> Dfa {
    // Equivalent states have equal ranks. Starting from that partition saves one refinement pass for each step of a
    // long sequence.
    let ranks = dfa.ranks().into_iter().map(|rank| (rank != NO_RANK).then_some(rank));
    quotient(dfa, ranks).dfa
}

/// An automaton whose states are blocks of another's.
pub struct QuotientDfa {
    pub dfa: Dfa,
    /// By open state, one state of the original automaton from its block.
    pub representatives: Vec<DfaState>,
}

/// Merges two states if every word leads them to states with equal `keys`. States with no key become `VIOLATED`.
pub fn quotient<K: Hash + Eq>(dfa: &Dfa, keys: impl ExactSizeIterator<Item = Option<K>>) -> QuotientDfa {
    let mut partition = Partition::by_keys(keys);
    loop {
        let relabelled = relabel(&dfa.diagram, &partition);
        let finer = partition.split_by(&relabelled.roots);
        // Blocks only ever split, so an equal count means that none did.
        debug_assert!(finer.count >= partition.count);
        if finer.count == partition.count {
            let representatives = partition.representatives();
            let roots = representatives
                .iter()
                .map(|&representative| relabelled.root(representative))
                .collect();
            let dfa = Dfa {
                initial: partition.block_of(dfa.initial),
                diagram: DecisionDiagram {
                    roots,
                    nodes: relabelled.nodes,
                },
            };
            return QuotientDfa { dfa, representatives };
        }
        partition = finer;
    }
}

/// The open states, grouped into blocks that no word has yet told apart.
struct Partition {
    /// Each state's block, named as the state that the block will become. Dead states are in `VIOLATED`.
    blocks: Vec<DfaState>,
    /// How many blocks are open.
    count: usize,
}

impl Partition {
    /// A block for each distinct key, numbered in order of appearance. A state with no key is dead.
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

    /// Separates the states of each block that have different `roots`.
    fn split_by(&self, roots: &[DiagramEdge]) -> Self {
        let signature = |(&block, &root): (&DfaState, &DiagramEdge)| block.is_open().then_some((block, root));
        Self::by_keys(self.blocks.iter().zip(roots).map(signature))
    }

    /// By block, its first state.
    fn representatives(&self) -> Vec<DfaState> {
        let mut representatives = Vec::with_capacity(self.count);
        for (index, block) in self.blocks.iter().enumerate() {
            // Blocks are numbered in order of appearance.
            if block.index() == representatives.len() {
                representatives.push(DfaState::open(index));
            }
        }
        representatives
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
        nodes: Vec::with_capacity(old.nodes.len()),
    };
    let mut unique = FxHashMap::with_capacity_and_hasher(old.nodes.len(), FxBuildHasher);
    // The new edge for each old node. Children come before their parents, so theirs are always known already.
    let mut replacements = Vec::with_capacity(old.nodes.len());
    let replace = |edge: DiagramEdge, replacements: &[DiagramEdge]| match edge {
        DiagramEdge::Node(index) => replacements[index as usize],
        DiagramEdge::State(state) => DiagramEdge::State(partition.block_of(state)),
    };
    for old_node in &old.nodes {
        let node = DecisionNode {
            prop: old_node.prop,
            low: replace(old_node.low, &replacements),
            high: replace(old_node.high, &replacements),
        };
        let replacement = if node.low == node.high {
            // The proposition no longer matters here.
            node.low
        } else {
            *unique.entry(node).or_insert_with(|| new.push(node))
        };
        replacements.push(replacement);
    }
    new.roots = old.roots.iter().map(|&root| replace(root, &replacements)).collect();
    new
}
