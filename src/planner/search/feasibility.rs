//! Whether any route meets a search's goal, however long.
//!
//! This is a depth-first search on the product of the joint automaton and the map's patches, which has a path wherever
//! the grid has one. A state is skipped if one that dominates it has been seen in reach of the same patch, so the
//! search need not try the subsets of the stops. If it ends without a word, the goal is proven impossible.

use fixedbitset::FixedBitSet;

use super::joint::{JointAutomaton, StepEffect};
use super::symbols::SymbolId;
use crate::options::LetterId;
use crate::planner::model::patches::{LetterPatch, START_PATCH};
use crate::solver::{CancellationToken, Cancelled};
use crate::task::JointState;

/// The search gives up after this much work: about a second. A unit is one patch or one entry of a state.
const MAX_WORK_UNITS: usize = 100_000_000;

pub enum Feasibility {
    /// These symbols, in turn, meet the goal. Each is the nearest that the search could take.
    Witness(Vec<SymbolId>),
    /// No route meets the goal. The state is the furthest that any reaches.
    Impossible(JointState),
    Unknown,
}

/// Which letters a route may pass between two symbols of a witness.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PassableLetters {
    /// Any that do no harm.
    Harmless,
    /// Only those that change nothing, so the witness has every change of state on its route. It takes longer to find.
    Unchanging,
}

/// A state that the search has expanded.
struct ReachedState {
    joint: JointState,
    /// The patches that the robot can get to without harm.
    in_reach: FixedBitSet,
    word: Vec<SymbolId>,
}

/// A step that is still to be tried, from the state at this depth of the path.
struct UntriedStep {
    depth: usize,
    patch: usize,
    symbol: SymbolId,
}

struct FeasibilitySearch<'a> {
    automaton: &'a JointAutomaton<'a>,
    patches: &'a [LetterPatch],
    passing: PassableLetters,
    /// The states that have been expanded, without those that are known to be dominated.
    antichain: Vec<(JointState, FixedBitSet)>,
    /// The states from the start to the one that was expanded last.
    path: Vec<ReachedState>,
    untried: Vec<UntriedStep>,
    work: usize,
}

pub fn check(
    automaton: &JointAutomaton,
    patches: &[LetterPatch],
    passing: PassableLetters,
    token: &CancellationToken,
) -> Result<Feasibility, Cancelled> {
    let mut search = FeasibilitySearch {
        automaton,
        patches,
        passing,
        antichain: Vec::new(),
        path: Vec::new(),
        untried: Vec::new(),
        work: 0,
    };
    search.expand(automaton.start.clone(), START_PATCH, Vec::new());
    while let Some(UntriedStep { depth, patch, symbol }) = search.untried.pop() {
        token.check()?;
        if search.work > MAX_WORK_UNITS {
            return Ok(Feasibility::Unknown);
        }
        search.path.truncate(depth + 1);
        let mut joint = search.path[depth].joint.clone();
        search.work += joint.len() * (1 + search.antichain.len());
        if automaton.step(&mut joint, symbol) == StepEffect::Violated {
            continue;
        }
        let word = || [search.path[depth].word.as_slice(), &[symbol]].concat();
        if automaton.is_goal(&joint, symbol) {
            return Ok(Feasibility::Witness(word()));
        }
        let is_dominated =
            |(seen, in_reach): &(JointState, FixedBitSet)| in_reach[patch] && automaton.dominates(seen, &joint);
        if !search.antichain.iter().any(is_dominated) {
            search.expand(joint, patch, word());
        }
    }
    if !automaton.symbols.is_complete {
        return Ok(Feasibility::Unknown);
    }
    let states = search.antichain.into_iter().map(|(joint, _)| joint);
    let furthest = states.max_by_key(|joint| joint.iter().filter(|state| !state.is_open()).count());
    Ok(Feasibility::Impossible(
        furthest.unwrap_or_else(|| automaton.start.clone()),
    ))
}

impl FeasibilitySearch<'_> {
    /// Adds the steps from `joint` in `patch` to those that are to be tried.
    fn expand(&mut self, joint: JointState, patch: usize, word: Vec<SymbolId>) {
        let automaton = self.automaton;
        let mut harmful = automaton.harmful_letters(&joint);
        harmful.union_with(&automaton.forbidden);
        let mut avoided = harmful.clone();
        if self.passing == PassableLetters::Unchanging {
            let changes = |letter: &LetterId| {
                automaton.symbols.of_letter[*letter]
                    .iter()
                    .all(|&it| automaton.would_change(&joint, it))
            };
            avoided.extend((0..avoided.len()).filter(changes));
        }
        let (in_reach, mut targets) = reach(self.patches, [patch], &avoided);
        self.work += self.patches.len();

        // A state that dominates its parent can do all that the parent can, so the parent's other steps are dropped.
        let covers = |other: &JointState, others_reach: &FixedBitSet| {
            in_reach.is_superset(others_reach) && automaton.dominates(&joint, other)
        };
        if self
            .path
            .last()
            .is_some_and(|parent| covers(&parent.joint, &parent.in_reach))
        {
            self.path.pop();
            while self.untried.last().is_some_and(|step| step.depth == self.path.len()) {
                self.untried.pop();
            }
        }
        self.antichain
            .retain(|(other, others_reach)| !covers(other, others_reach));
        self.antichain.push((joint.clone(), in_reach.clone()));

        let from = self.patches[patch].cell;
        targets.sort_by_key(|&target| {
            let LetterPatch { letter, cell, .. } = self.patches[target];
            (
                harmful[letter],
                i64::from(cell.x - from.x).pow(2) + i64::from(cell.y - from.y).pow(2),
            )
        });
        let may_be_goal = automaton.has_done_finite_entries(&joint);
        for &target in targets.iter().rev() {
            for symbol in automaton.symbols.all_of_letter[self.patches[target].letter]
                .clone()
                .rev()
            {
                if may_be_goal || automaton.would_change(&joint, symbol) {
                    self.untried.push(UntriedStep {
                        depth: self.path.len(),
                        patch: target,
                        symbol,
                    });
                }
            }
        }
        self.path.push(ReachedState { joint, in_reach, word });
    }
}

/// The patches that can be reached from `starts` without entering a letter that is `avoided`, and those that a step
/// from them can enter.
pub fn reach(
    patches: &[LetterPatch],
    starts: impl IntoIterator<Item = usize>,
    avoided: &FixedBitSet,
) -> (FixedBitSet, Vec<usize>) {
    let mut stack = Vec::from_iter(starts);
    let mut in_reach = FixedBitSet::with_capacity(patches.len());
    in_reach.extend(stack.iter().copied());
    let mut is_entered = FixedBitSet::with_capacity(patches.len());
    while let Some(from) = stack.pop() {
        for &to in &patches[from].neighbours {
            is_entered.insert(to);
            if !avoided[patches[to].letter] && !in_reach.put(to) {
                stack.push(to);
            }
        }
    }
    (in_reach, is_entered.ones().collect())
}
