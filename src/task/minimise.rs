//! Moore's minimisation on decision diagrams.
//!
//! Rebuilding the diagram with each state replaced by its block makes equal transition functions equal links,
//! so one pass over the tests splits every block at once.

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::dfa::{Dfa, DfaState, Link, Test};

/// The minimal automaton. Hopeless states become `VIOLATED`, and the initial state is numbered 0.
pub fn minimise(dfa: &Dfa) -> Dfa {
    // Equivalent states have equal ranks, which saves a round for each step of a long sequence.
    let ranks = dfa.ranks();
    let (mut blocks, mut count) = number(ranks.iter().map(|&rank| (rank != u32::MAX).then_some(rank)));
    loop {
        let (roots, tests) = relabel(dfa, &blocks);
        let signatures = blocks
            .iter()
            .zip(&roots)
            .map(|(&block, &root)| block.is_open().then_some((block, root)));
        let (finer, finer_count) = number(signatures);
        if finer_count == count {
            let mut merged = vec![Link::State(DfaState::VIOLATED); count];
            for (block, root) in blocks.iter().zip(roots).filter(|(block, _)| block.is_open()) {
                merged[block.index()] = root;
            }
            return Dfa {
                initial: block_of(dfa.initial, &blocks),
                roots: merged,
                tests,
            };
        }
        (blocks, count) = (finer, finer_count);
    }
}

fn block_of(state: DfaState, blocks: &[DfaState]) -> DfaState {
    if state.is_open() { blocks[state.index()] } else { state }
}

/// Numbers distinct keys in order of appearance, and counts them. A state with no key is hopeless.
fn number<K: std::hash::Hash + Eq>(keys: impl Iterator<Item = Option<K>>) -> (Vec<DfaState>, usize) {
    let mut numbers = FxHashMap::default();
    let mut block = |key| {
        let next = DfaState::open(numbers.len());
        *numbers.entry(key).or_insert(next)
    };
    (
        keys.map(|key| key.map_or(DfaState::VIOLATED, &mut block)).collect(),
        numbers.len(),
    )
}

/// The roots and tests of `dfa`, reduced after replacing each state by its block.
fn relabel(dfa: &Dfa, blocks: &[DfaState]) -> (Vec<Link>, Vec<Test>) {
    let follow = |link: Link, done: &[Link]| match link {
        Link::Test(index) => done[index as usize],
        Link::State(state) => Link::State(block_of(state, blocks)),
    };
    let mut unique = FxHashMap::with_capacity_and_hasher(dfa.tests.len(), FxBuildHasher);
    let (mut tests, mut done) = (Vec::with_capacity(dfa.tests.len()), Vec::with_capacity(dfa.tests.len()));
    for old in &dfa.tests {
        let test = Test {
            prop: old.prop,
            low: follow(old.low, &done),
            high: follow(old.high, &done),
        };
        done.push(if test.low == test.high {
            test.low
        } else {
            *unique.entry(test).or_insert_with(|| {
                tests.push(test);
                Link::Test(tests.len() as u32 - 1)
            })
        });
    }
    (dfa.roots.iter().map(|&root| follow(root, &done)).collect(), tests)
}
