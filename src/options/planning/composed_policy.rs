//! A policy over options of temperature 0, composed at the robot's cell.
//!
//! The policy in a DFA state is the disjunction of the state's subtasks (Liu and Fu, Problem 2, by Eq. (2) at η = +∞),
//! each scaled by its continuation value. The paper weighs all disjuncts alike, which would send the robot to the
//! nearest goal whatever that leaves to do. Nothing here sweeps the grid, so the cost does not depend on the map's
//! size.

use std::cell::OnceCell;
use std::sync::Arc;

use smallvec::SmallVec;

use super::continuation::{AvailableOption, best_option_value, solve_continuation_values};
use crate::options::composition::{CompositionMode, Conjunctions, Explanation, Gcd, OptionSupply, Provenance};
use crate::options::decomposition::{Decomposition, LetterId, OptionConstruction, RankedDfa, Subtask, SubtaskId};
use crate::options::library::{OptionLibrary, ReachOption};
use crate::solver::{ActionValues, CancellationToken, Cancelled, Discount};
use crate::task::{DfaState, Prop};
use crate::world::{Cell, HazardMap, World};

/// The inputs that all attempts to compose a policy for one task share.
pub struct CompositionInputs<'a> {
    pub dfa: &'a RankedDfa,
    /// The DFA's strongly connected components. Each comes after those that it leads to.
    pub components: &'a [Vec<DfaState>],
    pub decomposition: Decomposition,
    /// How many options fit in memory.
    pub max_options: usize,
}

/// The options of each DFA state, with their continuation values. A method that takes a `dfa` needs the one that the
/// policy was made for.
pub struct ComposedPolicy {
    discount: Discount,
    composition: CompositionMode,
    subtasks: Vec<Subtask>,
    conjunctions: Conjunctions,
    /// By open state.
    available: Vec<Vec<AvailableOption>>,
    always_progresses: bool,
}

impl ComposedPolicy {
    /// `None` if the policy needs more than `inputs.max_options`, or if `supply` cannot give the options.
    pub fn new(
        inputs: &CompositionInputs,
        library: &OptionLibrary,
        composition: CompositionMode,
        supply: OptionSupply,
        token: &CancellationToken,
    ) -> Result<Option<Self>, Cancelled> {
        let CompositionInputs {
            dfa,
            components,
            ref decomposition,
            max_options,
        } = *inputs;
        let subtasks = &decomposition.subtasks;
        let Some(conjunctions) = Conjunctions::fetch(subtasks, composition, supply, library, max_options, token)?
        else {
            return Ok(None);
        };
        let available = solve_continuation_values(dfa, components, decomposition, &conjunctions, token)?;
        Ok(Some(Self {
            discount: library.model().discount,
            composition,
            always_progresses: always_progresses(dfa, components, decomposition),
            subtasks: subtasks.clone(),
            conjunctions,
            available,
        }))
    }

    pub fn options(&self) -> &[ReachOption] {
        self.conjunctions.options()
    }

    /// Whether the policy is certain to make progress: there are only primitives, each with one successor, and the
    /// DFA never comes back to a state.
    pub fn always_progresses(&self) -> bool {
        self.always_progresses
    }

    /// Whether the task can be finished from every cell of every goal. Only one cell of each goal is looked at, so
    /// `false` means just that this is not known.
    pub fn has_no_dead_end(&self, dfa: &RankedDfa, world: &World) -> bool {
        let alphabet = dfa.alphabet();
        let is_one_patch: Vec<OnceCell<bool>> = vec![OnceCell::new(); alphabet.letters.len()];
        let leads_on = |state: DfaState, letter: LetterId| {
            let next = dfa.next(state, letter);
            // The robot can drive to the sample from anywhere in the patch, without a change of DFA state.
            next == DfaState::SATISFIED
                || (dfa.next(next, letter) == next
                    && self.value(next, alphabet.letters[letter].samples[0]) > 0.0
                    && *is_one_patch[letter].get_or_init(|| alphabet.is_one_patch(world, letter)))
        };
        dfa.states().all(|state| {
            let available = self.available[state.index()].iter();
            let mut goals = available.flat_map(|option| &self.subtasks[option.subtask].goals);
            goals.all(|&letter| leads_on(state, letter))
        })
    }

    /// Each subtask of `state`, with its goal letters.
    pub fn subtasks_of(&self, state: DfaState) -> impl Iterator<Item = (SubtaskId, &[LetterId])> {
        let available = self.available[state.index()].iter();
        available.map(|option| (option.subtask, self.subtasks[option.subtask].goals.as_slice()))
    }

    pub fn subtask_value(&self, subtask: SubtaskId, cell: Cell) -> f64 {
        self.conjunctions.value(subtask, cell)
    }

    /// Whether a conjunction or an exclusion is in use, which solving its goal directly could improve on.
    pub fn has_inexact_compositions(&self) -> bool {
        self.subtasks.iter().any(|subtask| self.composition.composes(subtask))
    }

    pub fn explain(&self, dfa: &RankedDfa) -> Vec<Explanation> {
        let mut explanations = Vec::new();
        for state in dfa.states() {
            let available = &self.available[state.index()];
            for option in available {
                explanations.push(self.explain_subtask(dfa, state, option.subtask));
            }
            if available.len() > 1 {
                explanations.push(Explanation::of_disjunction(dfa, state, Provenance::Composed));
            }
        }
        explanations
    }

    fn explain_subtask(&self, dfa: &RankedDfa, state: DfaState, id: SubtaskId) -> Explanation {
        let subtask = &self.subtasks[id];
        let line = |provenance| Explanation::of_subtask(dfa, state, subtask, provenance);
        let source = || self.conjunctions.sole_option(id).source.into();
        let OptionConstruction::Composed { all, without } = &subtask.construction else {
            return line(source());
        };
        if !self.composition.composes(subtask) {
            return line(source());
        }
        let names = dfa.names();
        let listed = |props: &[Prop]| {
            props
                .iter()
                .map(|&prop| names[prop].as_str())
                .collect::<Vec<_>>()
                .join(" and ")
        };
        let (provenance, mut means) = match all[..] {
            [_] => (source(), format!("by the option to {} alone", listed(all))),
            _ => (
                Provenance::Composed,
                format!("by the least of the options to {}", listed(all)),
            ),
        };
        if !without.is_empty() {
            means += &format!(", with nothing done to exclude {}", listed(without));
        }
        Explanation {
            means: Some(means),
            ..line(provenance)
        }
    }

    /// The action values of the disjunction of the options of the open `state`.
    pub fn action_values(&self, world: &World, state: DfaState, cell: Cell) -> ActionValues {
        // An option's best action value is its value, so only the options with the greatest task value need their
        // action values computed. A conjunction's best action value can be less, and then any option may have the best
        // move.
        let min_task_value = if self.has_inexact_compositions() {
            0.0
        } else {
            self.value(state, cell)
        };
        let mut disjuncts = SmallVec::<[_; 2]>::new();
        for option in &self.available[state.index()] {
            if option.continuation_value > 0.0 && self.task_value(option, cell) >= min_task_value {
                let values = self
                    .conjunctions
                    .action_values(option.subtask, world, self.discount, cell);
                let scaled = values.map(|value| option.continuation_value * value);
                disjuncts.push((Gcd::UNIT_WEIGHT, scaled));
            }
        }
        Gcd::OR.compose(&disjuncts)
    }

    /// The options' estimate of the task's value in the open `state`.
    pub fn value(&self, state: DfaState, cell: Cell) -> f64 {
        let value = |subtask| self.conjunctions.value(subtask, cell);
        best_option_value(&self.available[state.index()], value)
    }

    /// The same estimate on arriving in `cell` from `state`, where an option may terminate.
    pub fn arrival_value(&self, world: &World, state: DfaState, cell: Cell) -> f64 {
        let arrival_value = |subtask| self.conjunctions.arrival_value(subtask, world, cell);
        best_option_value(&self.available[state.index()], arrival_value)
    }

    /// All the options of one state avoid the same letters, so they have the same hazard.
    pub fn hazard(&self, state: DfaState) -> Option<&Arc<HazardMap>> {
        let subtask = self.available.get(state.index())?.first()?.subtask;
        let option = self.conjunctions.options_of(subtask).next()?;
        option.survival_model().hazard.as_ref()
    }

    /// The subtask with the greatest task value. `None` if `state` has no subtask.
    pub fn best_subtask(&self, state: DfaState, cell: Cell) -> Option<&Subtask> {
        let available = self.available[state.index()].iter();
        let best = available.max_by(|a, b| self.task_value(a, cell).total_cmp(&self.task_value(b, cell)))?;
        Some(&self.subtasks[best.subtask])
    }

    /// The value of the whole task, if the robot takes `option` in `cell`.
    fn task_value(&self, option: &AvailableOption, cell: Cell) -> f64 {
        option.continuation_value * self.conjunctions.value(option.subtask, cell)
    }
}

/// See [`ComposedPolicy::always_progresses`].
fn always_progresses(dfa: &RankedDfa, components: &[Vec<DfaState>], decomposition: &Decomposition) -> bool {
    let is_simple_subtask = |state: DfaState, subtask: &Subtask| {
        let successors = dfa.successors(state);
        let first_next = successors[subtask.goals[0]];
        let has_one_successor = subtask.goals.iter().all(|&letter| successors[letter] == first_next);
        matches!(subtask.construction, OptionConstruction::Primitive(_)) && has_one_successor
    };
    components.iter().all(|component| {
        // In a component of several states, the DFA can come back to one.
        let &[state] = component.as_slice() else {
            return false;
        };
        let subtasks = &decomposition.subtasks_by_state[state.index()];
        subtasks
            .iter()
            .all(|&subtask| is_simple_subtask(state, &decomposition.subtasks[subtask]))
    })
}
