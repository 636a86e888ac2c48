//! The transitions between the links of a chain: which letters lead from each to a state that dominates another.

use std::ops::Range;

use super::run::TrueNames;
use super::state::TaskState;
use super::strategy::BranchAct;
use crate::task::automata::bdd::{Bdd, BddManager, FALSE, TRUE};
use crate::task::automata::conditions::{at_most, condition_diagram, letters_leading_to};
use crate::task::automata::conjunct::Conjunct;
use crate::task::automata::conjunction::JointState;
use crate::task::automata::dfa::Dfa;
use crate::task::automata::product::ProductBuilder;
use crate::task::automata::rabin::AcceptanceSetId;
use crate::task::automata::state::{DfaState, Prop};
use crate::task::compiled::Task;
use crate::task::error::TaskError;
use crate::task::syntax::act::ActSite;

/// One step advances the chain by at most this many states.
pub const MAX_CHAIN_STATES_PER_STEP: usize = 3;
/// A conjunct with more states is not checked for whether any letter can harm it.
const MAX_CHECKED_CONJUNCT_STATES: usize = 8;
/// A condition of more parts is built only for letters with as few regions as the map has in one place. For all
/// letters, it could grow exponentially.
const MAX_UNBOUNDED_PARTS: usize = 8;

#[derive(Debug)]
pub struct ChainLink {
    /// The joint state, and then for each Inf set that was pending at the start whether it is `SATISFIED`.
    pub joint: JointState,
    pub task_state: TaskState,
    /// The first entry of `joint` that differs from the link before.
    pub changed: usize,
    /// Whether the link dominates the one before, and whether that one dominates it.
    pub is_better: bool,
    pub is_worse: bool,
}

/// The act that is done in a section's last link.
#[derive(Debug)]
pub struct LinkedAct {
    pub act: BranchAct,
    /// The letter of the place, without the act.
    pub true_names: TrueNames,
    /// The joint state after its success, and an entry in which that is a gain.
    pub after: JointState,
    pub gained: Option<usize>,
}

/// The links of one word.
#[derive(Debug, Default)]
pub struct ChainSection {
    /// The index of the state of the first link.
    pub first_state: usize,
    /// Unless the section `finishes` the task or has an `act`, the last is where the chain ends, and has no state.
    pub links: Vec<ChainLink>,
    pub finishes: bool,
    pub act: Option<LinkedAct>,
    pub after_failures: Vec<ActSite>,
    /// From this link on, the word visits no Fin set.
    pub first_without_fin: usize,
}

impl ChainSection {
    /// The indices of its open states.
    pub fn states(&self) -> Range<usize> {
        let has_end_link = !self.finishes && self.act.is_none();
        self.first_state..self.first_state + self.links.len().saturating_sub(usize::from(has_end_link))
    }

    /// The links that a step from `from` may lead to, the best first. The index after the last link is finishing.
    fn targets_from(&self, from: usize) -> Vec<usize> {
        let last = self.states().len() - usize::from(self.act.is_some());
        if from == last {
            return vec![from];
        }
        if self.links.get(from + 1).is_some_and(|next| next.is_worse) {
            return vec![from, from + 1];
        }
        let is_better = |&to: &usize| self.links.get(to).is_none_or(|link| link.is_better);
        let mut targets = vec![from, from + 1];
        targets.extend((from + 2..=last.min(from + MAX_CHAIN_STATES_PER_STEP)).take_while(is_better));
        targets.reverse();
        targets
    }
}

pub struct ChainDfaBuilder<'a> {
    task: &'a Task,
    max_overlap: usize,
    pending: &'a [AcceptanceSetId],
    fin: &'a [AcceptanceSetId],
    /// By conjunct.
    is_harmless: Vec<bool>,
    regions_of_rules: Vec<Prop>,
    product: ProductBuilder,
}

impl<'a> ChainDfaBuilder<'a> {
    /// No cell lies in more than `max_overlap` of the regions of `task`. For a lap, `pending` has the Inf sets that the
    /// links have flags for, and `fin` the Fin sets.
    pub fn new(task: &'a Task, max_overlap: usize, pending: &'a [AcceptanceSetId], fin: &'a [AcceptanceSetId]) -> Self {
        let conjuncts = &task.conjunction().conjuncts;
        let is_harmless: Vec<bool> = conjuncts.iter().map(is_never_harmed).collect();
        let rules = conjuncts
            .iter()
            .zip(&is_harmless)
            .filter(|(_, is_harmless)| !**is_harmless);
        let mut regions_of_rules: Vec<Prop> = rules.flat_map(|(rule, _)| rule.props()).collect();
        regions_of_rules.retain(|&prop| !task.formula().is_signal(prop) && task.formula().act(prop).is_none());
        regions_of_rules.sort_unstable();
        regions_of_rules.dedup();
        Self {
            task,
            max_overlap,
            pending,
            fin,
            is_harmless,
            regions_of_rules,
            product: ProductBuilder::default(),
        }
    }

    /// Adds the states of the next section.
    pub fn add(&mut self, section: &ChainSection) -> Result<(), TaskError> {
        let open_states = section.states().len();
        for from in 0..open_states {
            let targets = section.targets_from(from);
            let mut bdds = BddManager::new();
            let mut conditions = Vec::new();
            for &to in &targets {
                let mut parts = self.letters_between(section, from, to, &mut bdds);
                if let Some(act) = section.act.as_ref().filter(|_| to != from && to + 1 == open_states) {
                    parts.insert(0, self.letters_to_act_on(act, &section.links[to], &mut bdds));
                }
                conditions.push(if parts.len() <= MAX_UNBOUNDED_PARTS {
                    bdds.all(&parts)?
                } else {
                    let possible = at_most(self.max_overlap, &self.regions_of_rules, &mut bdds);
                    parts
                        .iter()
                        .try_fold(possible, |letters, &part| bdds.and(letters, part))?
                });
            }
            let diagram = condition_diagram(&bdds, conditions.into_iter());
            let state_of = |to: usize| match to < open_states {
                true => DfaState::open(section.first_state + to),
                false => DfaState::SATISFIED,
            };
            self.product.begin_separate_root();
            let sources = vec![&diagram; targets.len()];
            let root = self.product.product(&sources, diagram.roots.clone(), &mut |holds| {
                let first = holds.iter().position(|&holds| holds == DfaState::SATISFIED);
                Ok(first.map_or(DfaState::VIOLATED, |index| state_of(targets[index])))
            })?;
            self.product.diagram.roots.push(root);
        }
        Ok(())
    }

    pub fn finish(self) -> Dfa {
        Dfa {
            initial: DfaState::open(0),
            diagram: self.product.diagram,
        }
    }

    /// The letters on which `act` does what it does in its word, from `link`: those of its place that agree with the
    /// word on all that is read by a conjunct which the act advances or might harm.
    fn letters_to_act_on(&self, act: &LinkedAct, link: &ChainLink, bdds: &mut BddManager) -> Bdd {
        let formula = self.task.formula();
        let conjunction = self.task.conjunction();
        let mut readers: Vec<usize> = (0..self.is_harmless.len())
            .filter(|&id| !self.is_harmless[id])
            .collect();
        for entry in (0..link.joint.len()).filter(|&entry| link.joint[entry] != act.after[entry]) {
            match entry.checked_sub(conjunction.conjuncts.len()) {
                Some(flag) => readers.extend(conjunction.guard_of(self.pending[flag]).map(|(id, _)| id)),
                None => readers.push(entry),
            }
        }
        let act_prop = formula.prop_of(&act.act.site.act);
        let read = readers.into_iter().map(|id| conjunction.conjuncts[id].props());
        let mut props: Vec<Prop> = read
            .filter(|props| act_prop.is_some_and(|it| props.contains(&it)))
            .flatten()
            .collect();
        props.extend(act.act.site.places.iter().filter_map(|place| formula.prop_of(place)));
        props.sort_unstable();
        props.dedup();
        props.into_iter().rev().fold(TRUE, |rest, prop| {
            match act.true_names.contains(&formula.names()[prop]) {
                true => bdds.make_node(prop as u32, FALSE, rest),
                false => bdds.make_node(prop as u32, rest, FALSE),
            }
        })
    }

    /// The conditions on a letter that leads from the link `from` to a state that dominates the link `to`, or that
    /// finishes the task if there is no such link.
    ///
    /// Predecessors need no test: a link in which a conjunct has advanced has all its predecessors satisfied.
    fn letters_between(&self, section: &ChainSection, from: usize, to: usize, bdds: &mut BddManager) -> Vec<Bdd> {
        let conjunction = self.task.conjunction();
        let start = &section.links[from].joint;
        let end = section.links.get(to).map(|link| &link.joint);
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
                Some(end) if end[id] == start[id] && (self.is_harmless[id] || is_satisfied(start[id])) => {}
                Some(end) => {
                    let is_as_good = |next| conjunct.dominates(next, end[id]);
                    parts.push(letters_leading_to(&conjunct.dfa().diagram, start[id], is_as_good, bdds));
                }
            }
        }
        // A set without a guard is shown by the conjuncts' own states.
        for (flag, &set) in (conjunction.conjuncts.len()..).zip(self.pending) {
            if let (Some(end), Some((id, guard))) = (end, conjunction.guard_of(set))
                && end[flag] > start[flag]
                && end[id].is_open()
            {
                parts.push(letters_leading_to(&guard.diagram, start[id], is_satisfied, bdds));
            }
        }
        for (id, guard) in self.fin.iter().filter_map(|&set| conjunction.guard_of(set)) {
            if from >= section.first_without_fin && start[id].is_open() {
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
