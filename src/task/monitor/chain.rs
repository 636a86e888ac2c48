//! The joint states that one word passes, as an automaton that can be planned on like a co-safe task.
//!
//! Each state of the chain stands for every joint state that dominates it. So a letter that only helps, such as a stop
//! that is passed ahead of its turn, leaves the chain where it is, and one that does harm violates it.

use std::sync::Arc;

use super::runtime::{Monitor, TrueNames};
use super::state::TaskState;
use crate::task::automata::bdd::{Bdd, BddManager, TRUE};
use crate::task::automata::conditions::{at_most, condition_diagram, letters_leading_to};
use crate::task::automata::conjunct::Conjunct;
use crate::task::automata::conjunction::{Conjunction, JointState};
use crate::task::automata::dfa::Dfa;
use crate::task::automata::product::ProductBuilder;
use crate::task::automata::rabin::AcceptanceSetId;
use crate::task::automata::state::{DfaState, Prop};
use crate::task::compiled::Task;
use crate::task::error::TaskError;

/// One step advances the chain by at most this many states.
pub const MAX_CHAIN_STATES_PER_STEP: usize = 3;
/// Of the states that the monitor's state dominates, only this many of the last are offered to the plan.
const MAX_LOCATED_STATES: usize = 4;
/// A conjunct with more states is not checked for whether any letter can harm it.
const MAX_CHECKED_CONJUNCT_STATES: usize = 8;

/// A condition of more parts is built only for letters with as few regions as the map has in one place. For all
/// letters, it could grow exponentially.
const MAX_UNBOUNDED_PARTS: usize = 8;

/// What a word does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RouteGoal {
    /// It finishes the task, or brings a standing order to rest.
    Finish,
    /// It ends the lap under way of the Rabin pair with this index.
    Lap(usize),
}

/// The lap that a chain is for.
#[derive(Debug)]
struct ChainLap {
    rabin_pair: usize,
    /// The Inf sets that were pending at the start.
    pending: Vec<AcceptanceSetId>,
    laps_before: u32,
    had_deferred_call: bool,
}

#[derive(Debug)]
struct ChainLink {
    /// The joint state, and then for each of [`ChainLap::pending`] whether it is `SATISFIED`.
    joint: JointState,
    task_state: TaskState,
    /// The first entry of `joint` that differs from the link before.
    changed: usize,
    /// Whether the link dominates the one before, and whether that one dominates it.
    is_better: bool,
    is_worse: bool,
}

#[derive(Debug)]
pub struct StateChain {
    /// By open state. Unless the chain `finishes` the task, one more follows, which is where it ends.
    links: Vec<ChainLink>,
    finishes: bool,
    lap: Option<ChainLap>,
    /// From this link on, the word visits no Fin set.
    first_without_fin: usize,
}

impl StateChain {
    /// The chain of the first `letters` of `word`, from the state of `monitor`.
    pub fn new(monitor: &Monitor, word: &[TrueNames], goal: RouteGoal, letters: usize) -> Self {
        let finishes = goal == RouteGoal::Finish && letters >= word.len();
        let mut monitor = monitor.clone();
        monitor.set_finishing(goal == RouteGoal::Finish);
        let mut chain = Self {
            links: Vec::new(),
            finishes,
            lap: ChainLap::of(&monitor, goal),
            first_without_fin: 0,
        };
        chain.push(&monitor);
        // The letter that finishes the task leads out of the chain.
        let read = letters.min(word.len().saturating_sub(usize::from(finishes)));
        for true_names in &word[..read] {
            if chain.visits_fin_set(&monitor, true_names) {
                chain.first_without_fin = chain.links.len();
            }
            monitor.read(true_names);
            if !monitor.state().is_open() {
                chain.finishes = true;
                break;
            }
            chain.push(&monitor);
            if chain.has_lap_ended(&monitor) {
                break;
            }
        }
        // A word that changes nothing has nowhere else to end.
        chain.finishes |= chain.links.len() == 1;
        chain
    }

    fn visits_fin_set(&self, monitor: &Monitor, true_names: &TrueNames) -> bool {
        let task = monitor.task();
        let holds = |prop| true_names.contains(&task.names()[prop]);
        let visited = || task.conjunction().visited_sets(monitor.joint_state(), holds);
        let fin = self.fin_sets(task.conjunction());
        !fin.is_empty() && visited().iter().any(|set| fin.contains(set))
    }

    fn fin_sets<'a>(&self, conjunction: &'a Conjunction) -> &'a [AcceptanceSetId] {
        self.lap
            .as_ref()
            .map_or(&[], |lap| &conjunction.rabin_pairs[lap.rabin_pair].fin)
    }

    fn has_lap_ended(&self, monitor: &Monitor) -> bool {
        self.lap
            .as_ref()
            .is_some_and(|lap| monitor.laps_done() != lap.laps_before)
    }

    /// The state of `monitor`, as in [`ChainLink::joint`].
    fn joint_state(&self, monitor: &Monitor) -> JointState {
        let mut joint = monitor.joint_state().to_vec();
        if let Some(lap) = &self.lap {
            let is_pending = |set| !self.has_lap_ended(monitor) && monitor.lap(lap.rabin_pair).is_pending(set);
            let flag = |&set: &AcceptanceSetId| {
                if is_pending(set) {
                    DfaState::open(0)
                } else {
                    DfaState::SATISFIED
                }
            };
            joint.extend(lap.pending.iter().map(flag));
        }
        joint
    }

    /// Adds the state of `monitor`, unless the chain ends in it already.
    fn push(&mut self, monitor: &Monitor) {
        let joint = self.joint_state(monitor);
        let conjunction = monitor.task().conjunction();
        let before = self.links.last().map(|link| &link.joint);
        let changed = before.map_or(Some(0), |before| {
            before.iter().zip(&joint).position(|(old, new)| old != new)
        });
        if let Some(changed) = changed {
            self.links.push(ChainLink {
                is_better: before.is_some_and(|before| conjunction.dominates(&joint, before)),
                is_worse: before.is_some_and(|before| conjunction.dominates(before, &joint)),
                task_state: monitor.state(),
                changed,
                joint,
            });
        }
    }

    pub fn is_lap(&self) -> bool {
        self.lap.is_some()
    }

    fn open_states(&self) -> usize {
        self.links.len() - usize::from(!self.finishes)
    }

    /// The task's own state in a state of the chain.
    pub fn task_state(&self, state: DfaState) -> TaskState {
        let link = self.links.get(state.index());
        link.map_or(TaskState::from_dfa(state), |link| link.task_state)
    }

    /// The states that stand for that of `monitor`, which pursues the chain's task. Of two that serve equally well, the
    /// earlier in the list is better. There are none once the chain has ended, or no longer fits the lap.
    pub fn locate(&self, monitor: &Monitor) -> Vec<DfaState> {
        let is_promoted = |lap: &ChainLap| lap.had_deferred_call && !monitor.lap(lap.rabin_pair).has_deferred_call();
        if self.has_lap_ended(monitor) || self.lap.as_ref().is_some_and(is_promoted) {
            return Vec::new();
        }
        let conjunction = monitor.task().conjunction();
        let joint = self.joint_state(monitor);
        let is_dominated = |&index: &usize| {
            let ChainLink {
                joint: own, changed, ..
            } = &self.links[index];
            // Most links that lie ahead fail by the one entry that they change.
            let is_ahead = own[*changed] == DfaState::SATISFIED && joint[*changed] != DfaState::SATISFIED;
            !is_ahead && conjunction.dominates(&joint, own)
        };
        let found = (0..self.links.len()).rev().filter(is_dominated);
        let mut found: Vec<usize> = found.take(MAX_LOCATED_STATES).collect();
        if found
            .first()
            .is_some_and(|&last| last == self.open_states() && !self.links[last].is_worse)
        {
            return Vec::new();
        }
        found.retain(|&index| index < self.open_states());
        // A link that only does harm is not reached until the harm is done.
        found.sort_by_key(|&index| {
            self.links[index].is_worse && conjunction.dominates(&joint, &self.links[index - 1].joint)
        });
        found.into_iter().map(DfaState::open).collect()
    }

    /// The chain as a co-safe task. `task` is the one that it was made for, and no cell lies in more than
    /// `max_overlap` of its regions.
    pub fn to_task(&self, task: &Task, max_overlap: usize) -> Result<Arc<Task>, TaskError> {
        let conjunction = task.conjunction();
        let is_harmless: Vec<bool> = conjunction.conjuncts.iter().map(is_never_harmed).collect();
        let rules = conjunction
            .conjuncts
            .iter()
            .zip(&is_harmless)
            .filter(|(_, is_harmless)| !**is_harmless);
        let mut regions_of_rules: Vec<Prop> = rules.flat_map(|(rule, _)| rule.props()).collect();
        regions_of_rules.retain(|&prop| !task.formula().is_signal(prop));
        regions_of_rules.sort_unstable();
        regions_of_rules.dedup();
        let mut builder = ProductBuilder::default();
        for from in 0..self.open_states() {
            let targets = self.targets_from(from);
            let mut bdds = BddManager::new();
            let mut conditions = Vec::new();
            for &to in &targets {
                let parts = self.letters_between(from, to, conjunction, &is_harmless, &mut bdds);
                conditions.push(if parts.len() <= MAX_UNBOUNDED_PARTS {
                    bdds.all(&parts)?
                } else {
                    let possible = at_most(max_overlap, &regions_of_rules, &mut bdds);
                    parts
                        .iter()
                        .try_fold(possible, |letters, &part| bdds.and(letters, part))?
                });
            }
            let diagram = condition_diagram(&bdds, conditions.into_iter());
            let state_of = |to: usize| match to < self.open_states() {
                true => DfaState::open(to),
                false => DfaState::SATISFIED,
            };
            builder.begin_separate_root();
            let root = builder.product(&vec![&diagram; targets.len()], diagram.roots.clone(), &mut |holds| {
                let first = holds.iter().position(|&holds| holds == DfaState::SATISFIED);
                Ok(first.map_or(DfaState::VIOLATED, |index| state_of(targets[index])))
            })?;
            builder.diagram.roots.push(root);
        }
        Ok(Arc::new(task.with_dfa(Dfa {
            initial: DfaState::open(0),
            diagram: builder.diagram,
        })))
    }

    /// The links that a step from `from` may lead to, the best first. The index after the last link is finishing.
    fn targets_from(&self, from: usize) -> Vec<usize> {
        if self.links.get(from + 1).is_some_and(|next| next.is_worse) {
            return vec![from, from + 1];
        }
        let is_better = |&to: &usize| self.links.get(to).is_none_or(|link| link.is_better);
        let furthest = self.open_states().min(from + MAX_CHAIN_STATES_PER_STEP);
        let mut targets = vec![from, from + 1];
        targets.extend((from + 2..=furthest).take_while(is_better));
        targets.reverse();
        targets
    }

    /// The conditions on a letter that leads from the link `from` to a state that dominates the link `to`, or that
    /// finishes the task if there is no such link.
    ///
    /// Predecessors need no test: a link in which a conjunct has advanced has all its predecessors satisfied.
    fn letters_between(
        &self,
        from: usize,
        to: usize,
        conjunction: &Conjunction,
        is_harmless: &[bool],
        bdds: &mut BddManager,
    ) -> Vec<Bdd> {
        let start = &self.links[from].joint;
        let end = self.links.get(to).map(|link| &link.joint);
        let is_satisfied = |next| next == DfaState::SATISFIED;
        let mut parts = Vec::new();
        for (id, conjunct) in conjunction.conjuncts.iter().enumerate() {
            match end {
                None => parts.push(letters_leading_to(
                    &conjunct.finishing_dfa().diagram,
                    start[id],
                    is_satisfied,
                    bdds,
                )),
                Some(end) if end[id] == start[id] && (is_harmless[id] || is_satisfied(start[id])) => {}
                Some(end) => {
                    let is_as_good = |next| conjunct.dominates(next, end[id]);
                    parts.push(letters_leading_to(&conjunct.dfa().diagram, start[id], is_as_good, bdds));
                }
            }
        }
        // A set without a guard is shown by the conjuncts' own states.
        let pending = self.lap.iter().flat_map(|lap| &lap.pending);
        for (flag, &set) in (conjunction.conjuncts.len()..).zip(pending) {
            if let (Some(end), Some((id, guard))) = (end, conjunction.guard_of(set))
                && end[flag] > start[flag]
                && end[id].is_open()
            {
                parts.push(letters_leading_to(&guard.diagram, start[id], is_satisfied, bdds));
            }
        }
        for (id, guard) in self
            .fin_sets(conjunction)
            .iter()
            .filter_map(|&set| conjunction.guard_of(set))
        {
            if from >= self.first_without_fin && start[id].is_open() {
                parts.push(letters_leading_to(
                    &guard.diagram,
                    start[id],
                    |next| !is_satisfied(next),
                    bdds,
                ));
            }
        }
        parts.retain(|&part| part != TRUE);
        parts
    }
}

impl ChainLap {
    fn of(monitor: &Monitor, goal: RouteGoal) -> Option<Self> {
        let RouteGoal::Lap(rabin_pair) = goal else {
            return None;
        };
        let lap = monitor.lap(rabin_pair);
        let inf = monitor.task().conjunction().rabin_pairs[rabin_pair].inf.iter();
        Some(Self {
            rabin_pair,
            pending: inf.copied().filter(|&set| lap.is_pending(set)).collect(),
            laps_before: monitor.laps_done(),
            had_deferred_call: lap.has_deferred_call(),
        })
    }
}

/// Whether every letter is known to lead from every state to one that dominates it.
fn is_never_harmed(conjunct: &Conjunct) -> bool {
    let dfa = conjunct.dfa();
    let is_harmless = |state| {
        dfa.successors(state)
            .iter()
            .all(|&next| conjunct.dominates(next, state))
    };
    dfa.open_states() <= MAX_CHECKED_CONJUNCT_STATES && dfa.states().all(is_harmless)
}
