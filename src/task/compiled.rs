//! [`Task`]: a formula compiled to the automata that the planner and the monitor use.

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashSet;

use super::automata::conjunct::{Automaton, Conjunct, ConjunctList};
use super::automata::conjunction::Conjunction;
use super::automata::dfa::{Dfa, DfaTransition};
use super::automata::rabin::{self, RabinAutomaton};
use super::automata::state::{DfaState, MAX_STATES, Prop};
use super::error::{TaskError, TaskFault};
use super::export::{dot, hoa};
use super::stack::with_stack_for;
use super::syntax::formula::Formula;
use super::syntax::words::quote;
use crate::text::{EXCERPT_CHARS, printable, shortened};

/// A formula of at most this many nodes is small, whatever its conjuncts.
const MAX_SMALL_FORMULA_NODES: usize = 18;
/// A task with more stops gets no automaton, even if they are in sequence: its diagram grows with their square.
const MAX_AUTOMATON_STOPS: usize = 128;
/// The limit on the estimated states of a Rabin automaton, which is slower to build than a DFA.
const MAX_RABIN_STATES: usize = 1000;

/// A formula with its automata: one for the whole of it where that is small enough, or else one for each conjunct.
#[derive(Debug)]
pub struct Task {
    formula: Formula,
    conjunction: Conjunction,
    form: TaskForm,
    /// The result of [`Task::split`].
    split: OnceLock<Result<Arc<Task>, TaskError>>,
    /// The goal of each of the formula's deadlines, as a task of its own. Only a task as it was sent has them.
    timed_goals: Vec<Arc<Task>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum TaskForm {
    /// One conjunct stands for the whole task.
    Whole,
    /// One conjunct stands for the required part, and the others are those of the `try` goals.
    WholeWithGoals,
    Split,
}

impl Task {
    /// Parses `text` and builds its automata, for a world without signals.
    #[cfg(any(test, feature = "ros"))]
    pub fn parse(text: &str) -> Result<Self, TaskError> {
        Self::compile(Formula::parse(text)?)
    }

    /// Builds the automata of `formula`. It is too large only if one required conjunct is.
    pub fn compile(formula: Formula) -> Result<Self, TaskError> {
        with_stack_for(formula.text_with_rule(), || {
            let deadlines = formula.deadlines().iter().filter(|_| formula.is_as_sent());
            let timed_goals =
                deadlines.map(|deadline| Self::from_conjuncts(&formula.of_deadline(deadline)).map(Arc::new));
            Ok(Self {
                timed_goals: timed_goals.collect::<Result<_, _>>()?,
                ..Self::compile_on_this_thread(&formula)?
            })
        })
    }

    pub(super) fn timed_goals(&self) -> &[Arc<Self>] {
        &self.timed_goals
    }

    fn compile_on_this_thread(formula: &Formula) -> Result<Self, TaskError> {
        let required = formula.keeping_goals(formula.kept_goals().to_vec());
        let is_small = formula.normal_form().nodes.count() <= MAX_SMALL_FORMULA_NODES;
        let split = (!is_small).then(|| Self::from_conjuncts(&required)).transpose()?;
        if split.as_ref().is_none_or(Self::may_have_automaton) {
            match Self::from_automaton(formula) {
                Err(error) if error.is_too_large() => {}
                outcome => return outcome,
            }
        }
        match split {
            Some(split) if !formula.has_unchosen_goals() => Ok(split),
            _ => Self::from_conjuncts(formula),
        }
    }

    /// Whether the product of these conjuncts is worth trying to build.
    fn may_have_automaton(&self) -> bool {
        let max_states = if self.formula.is_co_safe() || self.formula.wants_automaton() {
            MAX_STATES
        } else {
            MAX_RABIN_STATES
        };
        let is_single = self.conjunction.conjuncts.len() <= 1;
        is_single
            || (self.conjunction.stop_count() <= MAX_AUTOMATON_STOPS
                && self.conjunction.estimated_product_states() <= max_states)
    }

    fn new(formula: &Formula, conjuncts: Vec<Conjunct>, form: TaskForm) -> Self {
        let conjunction = if formula.is_co_safe() || formula.has_unchosen_goals() {
            Conjunction::without_laps(conjuncts)
        } else {
            Conjunction::new(conjuncts)
        };
        Self {
            formula: formula.clone(),
            conjunction,
            form,
            split: OnceLock::new(),
            timed_goals: Vec::new(),
        }
    }

    fn from_automaton(formula: &Formula) -> Result<Self, TaskError> {
        let (nodes, names) = (&formula.normal_form().nodes, formula.names());
        let conjuncts = formula.conjuncts();
        if formula.has_unchosen_goals() {
            let mut list = ConjunctList::new(nodes, names);
            // The rules go on while `try` goals are pursued, so they need an automaton on infinite runs.
            list.conjuncts
                .push(Conjunct::whole(Automaton::rabin(nodes.clone(), names, &conjuncts)?));
            add_optional_goals(formula, &mut list)?;
            return Ok(Self::new(formula, list.conjuncts, TaskForm::WholeWithGoals));
        }
        let automaton = if conjuncts.full_ltl.is_empty() && !formula.is_standing_order() {
            Automaton::co_safe(nodes.clone(), names, &conjuncts)?
        } else {
            Automaton::rabin(nodes.clone(), names, &conjuncts)?
        };
        Ok(Self::new(formula, vec![Conjunct::whole(automaton)], TaskForm::Whole))
    }

    fn from_conjuncts(formula: &Formula) -> Result<Self, TaskError> {
        let mut list = ConjunctList::new(&formula.normal_form().nodes, formula.names());
        list.add(&formula.required_conjuncts(), None)?;
        add_optional_goals(formula, &mut list)?;
        Ok(Self::new(formula, list.conjuncts, TaskForm::Split))
    }

    /// `task` with an automaton for each conjunct.
    pub fn split(task: &Arc<Self>) -> Result<Arc<Self>, TaskError> {
        if task.form == TaskForm::Split {
            return Ok(task.clone());
        }
        let formula = &task.formula;
        let build = || with_stack_for(formula.text_with_rule(), || Self::from_conjuncts(formula).map(Arc::new));
        task.split.get_or_init(build).clone()
    }

    pub fn conjunction(&self) -> &Conjunction {
        &self.conjunction
    }

    /// Whether a step can end the task. A standing order never ends, and `try` goals must be chosen first.
    pub fn can_finish(&self) -> bool {
        !self.formula.is_standing_order() && !self.formula.has_unchosen_goals()
    }

    /// The automaton of the whole task, if it has one. It reaches `SATISFIED` at the step that finishes the task.
    pub fn whole_dfa(&self) -> Option<&Dfa> {
        (self.form == TaskForm::Whole).then(|| self.dfa())
    }

    /// [`Task::whole_dfa`], for a task that is known to have one.
    pub fn dfa(&self) -> &Dfa {
        debug_assert_eq!(self.form, TaskForm::Whole);
        let whole = &self.conjunction.conjuncts[0];
        if whole.rabin().is_some() && self.formula.is_standing_order() {
            whole.dfa()
        } else {
            whole.finishing_dfa()
        }
    }

    fn checked_dfa(&self) -> Result<&Dfa, TaskError> {
        let conjuncts = self.conjunction.conjuncts.len();
        self.whole_dfa()
            .ok_or(TaskError::without_span(TaskFault::NoAutomaton { conjuncts }))
    }

    /// A copy of this task whose goal is to take `dfa` to `SATISFIED`. The planner uses it to plan one part of a task.
    pub fn with_dfa(&self, dfa: Dfa) -> Self {
        Self::new(
            &self.formula,
            vec![Conjunct::whole(Automaton::CoSafe(dfa))],
            TaskForm::Whole,
        )
    }

    /// `None` if the task has no automaton, or one that is satisfied only by finishing.
    pub fn rabin_automaton(&self) -> Option<&RabinAutomaton> {
        self.whole_dfa().and_then(|_| self.conjunction.conjuncts[0].rabin())
    }

    pub fn formula(&self) -> &Formula {
        &self.formula
    }

    pub fn text(&self) -> &str {
        self.formula.text()
    }

    /// The proposition names, indexed by [`Prop`].
    pub fn names(&self) -> &[String] {
        self.formula.names()
    }

    /// The state of [`Task::dfa`] after reading the labels for which `holds` is true.
    pub fn read(&self, state: DfaState, holds: impl Fn(&str) -> bool) -> DfaState {
        self.dfa().step(state, |prop| holds(&self.names()[prop]))
    }

    /// The verdict after a first step in which the names that `holds` are true, if that step decides the task.
    pub fn first_verdict(&self, holds: impl Fn(&str) -> bool) -> Option<DfaState> {
        let mut joint = self.conjunction.initial();
        let finishes = self.conjunction.step(&mut joint, |prop| holds(&self.names()[prop]));
        let is_required = |conjunct: &Conjunct| conjunct.goal.is_none() || !self.formula.has_unchosen_goals();
        let mut states = self.conjunction.conjuncts.iter().zip(joint);
        if states.any(|(conjunct, state)| state == DfaState::VIOLATED && is_required(conjunct)) {
            return Some(DfaState::VIOLATED);
        }
        (finishes && self.can_finish()).then_some(DfaState::SATISFIED)
    }

    /// Whether a first step in which these `names` hold satisfies the task.
    pub fn is_satisfied_at_once(&self, names: &[String]) -> bool {
        self.first_verdict(|name| names.iter().any(|other| other == name)) == Some(DfaState::SATISFIED)
    }

    /// Whether repeating the letter `names` satisfies the task, while other values of the `signals` would at some step
    /// have led to another open state.
    pub fn is_satisfied_by_signal(&self, names: &[String], signals: &[String]) -> bool {
        let Some(dfa) = self.whole_dfa() else { return false };
        let holds = |prop: Prop| names.contains(&self.names()[prop]);
        let mut state = dfa.initial();
        let mut could_stay_open = false;
        // After this many steps on one letter, the automaton has ended or is in a cycle.
        for _ in 0..dfa.open_states() {
            let next = dfa.step(state, holds);
            let successors = dfa.successors_with_flips(state, holds, |prop| signals.contains(&self.names()[prop]));
            could_stay_open |= successors.iter().any(|(other, _)| *other != next && other.is_open());
            if next == state || !next.is_open() {
                return next == DfaState::SATISFIED && could_stay_open;
            }
            state = next;
        }
        false
    }

    /// The transitions that leave `state`, self-loop included.
    pub fn transitions(&self, state: DfaState) -> Result<Vec<DfaTransition>, TaskError> {
        self.checked_dfa()?.transitions(state)
    }

    /// The automaton, for Graphviz.
    pub fn to_dot(&self) -> Result<String, TaskError> {
        dot::write(&self.formula, self.checked_dfa()?, self.rabin_automaton())
    }

    /// The automaton, in the Hanoi Omega-Automata format.
    pub fn to_hoa(&self) -> Result<String, TaskError> {
        let dfa = self.checked_dfa()?;
        match self.rabin_automaton() {
            Some(automaton) => hoa::write_rabin(&self.formula, automaton),
            None if self.formula.is_co_safe() => hoa::write_buchi(&self.formula, dfa),
            None => self.to_rabin_hoa(),
        }
    }

    /// The Rabin automaton of the formula on infinite runs, in the Hanoi Omega-Automata format. It differs from
    /// [`Task::to_hoa`] for a co-safe task with a `G p`, which that automaton drops once the goals are done.
    pub fn to_rabin_hoa(&self) -> Result<String, TaskError> {
        self.checked_dfa()?;
        let translate = || {
            rabin::translate(
                self.formula.normal_form().nodes.clone(),
                self.names(),
                &self.formula.conjuncts(),
            )
        };
        hoa::write_rabin(
            &self.formula,
            &with_stack_for(self.formula.text_with_rule(), translate)?,
        )
    }

    /// Warnings about what is legal in the task but probably not meant.
    pub fn warnings(&self) -> Vec<String> {
        // No name affects an unsatisfiable task, and a warning for each name would hide the real problem.
        if self.whole_dfa().is_some_and(|dfa| dfa.initial() == DfaState::VIOLATED) {
            return Vec::new();
        }
        let mut warnings = Vec::new();
        // In full LTL, a name that no transition tests may still matter: to a dropped `try` goal, or to acceptance.
        if let Some(dfa) = self.whole_dfa().filter(|_| self.formula.is_co_safe()) {
            let tested: FxHashSet<Prop> = dfa.props().collect();
            let untested = self.formula.written_props().filter(|prop| !tested.contains(prop));
            warnings.extend(untested.map(|prop| self.no_effect_warning(prop)));
        }
        for conjunct in &self.conjunction.conjuncts {
            if let Some(goal) = conjunct.goal.filter(|_| conjunct.text.is_empty()) {
                let goal = printable(&shortened(self.formula.goal_text(goal), EXCERPT_CHARS));
                warnings.push(format!(
                    "the goal `{goal}` is too large for an automaton, and is dropped"
                ));
            }
        }
        warnings.extend(self.formula.next_region_warning());
        warnings.extend(self.formula.simultaneous_acts_warning());
        if self.is_satisfied_at_once(&[]) {
            warnings.extend(self.formula.no_motion_warning().map(str::to_owned));
        }
        warnings.extend(self.formula.bare_conjunct_warning().map(str::to_owned));
        if self.formula.has_no_goal() {
            let when = if self.formula.is_co_safe() {
                "at once"
            } else {
                "as soon as standing still satisfies it"
            };
            warnings.push(format!(
                "the task has no goal, so it ends {when}; add one, as in `F dock & G !hazard`"
            ));
        }
        warnings
    }

    fn no_effect_warning(&self, prop: Prop) -> String {
        let mut warning = format!("`{}` cannot affect the task", quote(&self.names()[prop]));
        if let Some(suggestion) = self.formula.suggested_avoidance(prop) {
            warning += &format!("; to avoid it, write `{suggestion}`");
        }
        warning
    }
}

/// Adds the conjuncts of the `try` goals that are kept, or of all if none has been chosen. Before the choice, a goal
/// that is too large is added as violated, so that it is dropped.
fn add_optional_goals(formula: &Formula, list: &mut ConjunctList) -> Result<(), TaskError> {
    let is_wanted = |goal: &usize| formula.has_unchosen_goals() || formula.kept_goals().contains(goal);
    for goal in formula.optional_goals().filter(is_wanted) {
        let before = list.conjuncts.len();
        match list.add(&formula.normal_form().optional[goal].conjuncts, Some(goal)) {
            Err(error) if error.is_too_large() && formula.has_unchosen_goals() => {
                list.conjuncts.truncate(before);
                list.conjuncts.push(Conjunct::violated(goal));
            }
            outcome => outcome?,
        }
    }
    Ok(())
}
