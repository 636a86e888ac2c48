//! [`Task`]: a formula compiled to the automaton that the planner and the monitor use.

use std::sync::Arc;

use super::automata::dfa::{Dfa, DfaTransition};
use super::automata::minimise::minimise;
use super::automata::rabin::{self, RabinAutomaton};
use super::automata::round::Round;
use super::automata::state::{DfaState, Prop};
use super::automata::translate::translate;
use super::error::{TaskError, TaskFault};
use super::export::{dot, hoa};
use super::stack::with_stack_for;
use super::syntax::formula::Formula;
use super::syntax::lexer::quote;

/// A co-safe round with more stops gets no automaton, because the planner's layer for each state would take too much
/// memory.
const MAX_CO_SAFE_AUTOMATON_STOPS: usize = 128;
/// The same limit for a round with `try` goals or a final `F G place`. It is lower because the automaton of such
/// a round is a Rabin automaton, which is far slower to build and to plan on.
const MAX_FULL_LTL_AUTOMATON_STOPS: usize = 9;

/// A formula with its automaton.
#[derive(Debug)]
pub struct Task {
    formula: Formula,
    /// Reaches `SATISFIED` at the step that finishes the task.
    dfa: Dfa,
    acceptance: AcceptanceKind,
    /// Set for a round that is too long for an automaton. `dfa` then checks only the invariants.
    round: Option<Round>,
}

/// How a run satisfies the task.
#[derive(Debug)]
enum AcceptanceKind {
    /// Only by reaching `SATISFIED`.
    Reachability,
    /// By a generalised Rabin condition. The automaton has the same states as the task's `dfa`.
    Rabin(Box<RabinAutomaton>),
    /// Not decided until the `try` goals are chosen. The task's `dfa` tracks the required conjuncts and never reaches
    /// `SATISFIED`. There is one automaton here for each `try` goal.
    UnchosenGoals(Vec<Dfa>),
}

impl Task {
    /// Parses `text` and builds its automaton, for a world without signals.
    pub fn parse(text: &str) -> Result<Self, TaskError> {
        Self::compile(Formula::parse(text)?)
    }

    /// Builds the automaton of `formula`.
    pub fn compile(formula: Formula) -> Result<Self, TaskError> {
        with_stack_for(formula.text_with_rule(), || Self::compile_on_this_thread(&formula))
    }

    fn compile_on_this_thread(formula: &Formula) -> Result<Self, TaskError> {
        let form = formula.normal_form();
        let conjuncts = formula.conjuncts();
        let max_stops = if formula.is_co_safe() {
            MAX_CO_SAFE_AUTOMATON_STOPS
        } else {
            MAX_FULL_LTL_AUTOMATON_STOPS
        };
        // Most formulas have too few nodes to be a long round, so the analysis is skipped for them.
        let may_be_long = form.nodes.count() > MAX_FULL_LTL_AUTOMATON_STOPS * 2 && !formula.is_standing_order();
        let round = if may_be_long {
            Round::of(form, &conjuncts)?
        } else {
            None
        };
        let Some(round) = round else {
            return Self::with_automaton(formula);
        };
        if round.stops.len() <= max_stops && !round.is_too_wide() {
            match Self::with_automaton(formula) {
                Err(error) if error.is_too_large() => {}
                outcome => return outcome,
            }
        }
        Ok(Self {
            formula: formula.clone(),
            dfa: round.invariant_dfa()?,
            acceptance: Self::unchosen_goals(formula)?.unwrap_or(AcceptanceKind::Reachability),
            round: Some(round),
        })
    }

    /// `None` if there are no `try` goals to choose among.
    fn unchosen_goals(formula: &Formula) -> Result<Option<AcceptanceKind>, TaskError> {
        if !formula.has_unchosen_goals() {
            return Ok(None);
        }
        let form = formula.normal_form();
        let mut goals = Vec::new();
        for goal in &form.optional {
            goals.push(rabin::translate(form, &goal.conjuncts)?.infinite_dfa);
        }
        Ok(Some(AcceptanceKind::UnchosenGoals(goals)))
    }

    fn with_automaton(formula: &Formula) -> Result<Self, TaskError> {
        let form = formula.normal_form();
        let conjuncts = formula.conjuncts();
        let (dfa, acceptance) = if let Some(unchosen) = Self::unchosen_goals(formula)? {
            (
                rabin::translate(form, &conjuncts)?.infinite_dfa.never_satisfied()?,
                unchosen,
            )
        } else if conjuncts.full_ltl.is_empty() && !formula.is_standing_order() {
            (minimise(&translate(form, &conjuncts)?), AcceptanceKind::Reachability)
        } else {
            let automaton = rabin::translate(form, &conjuncts)?;
            let dfa = if formula.is_standing_order() {
                &automaton.infinite_dfa
            } else {
                &automaton.resting_dfa
            };
            (dfa.clone(), AcceptanceKind::Rabin(Box::new(automaton)))
        };
        Ok(Self {
            formula: formula.clone(),
            dfa,
            acceptance,
            round: None,
        })
    }

    /// `None` unless the task is a round that is too long for an automaton.
    pub fn round(&self) -> Option<&Round> {
        self.round.as_ref()
    }

    fn check_automaton(&self) -> Result<(), TaskError> {
        let no_automaton = |round: &Round| TaskFault::NoAutomaton {
            stops: round.stops.len(),
        };
        self.round()
            .map_or(Ok(()), |round| Err(TaskError::without_span(no_automaton(round))))
    }

    /// A copy of this task whose goal is to take `dfa` to `SATISFIED`. The planner uses it to plan one part of a task.
    pub fn with_dfa(&self, dfa: Dfa) -> Self {
        Self {
            formula: self.formula.clone(),
            dfa,
            acceptance: AcceptanceKind::Reachability,
            round: None,
        }
    }

    /// `None` if the task can be satisfied only by finishing.
    pub fn rabin_automaton(&self) -> Option<&RabinAutomaton> {
        match &self.acceptance {
            AcceptanceKind::Rabin(automaton) => Some(automaton),
            AcceptanceKind::Reachability | AcceptanceKind::UnchosenGoals(_) => None,
        }
    }

    /// The automaton of each `try` goal by itself. Empty once the goals have been chosen.
    pub(super) fn optional_goal_dfas(&self) -> &[Dfa] {
        match &self.acceptance {
            AcceptanceKind::UnchosenGoals(goals) => goals,
            AcceptanceKind::Reachability | AcceptanceKind::Rabin(_) => &[],
        }
    }

    /// `task` with every `try` goal kept.
    pub fn with_all_goals(task: &Arc<Self>) -> Result<Arc<Self>, TaskError> {
        let formula = &task.formula;
        if !formula.has_unchosen_goals() {
            return Ok(task.clone());
        }
        Self::compile(formula.keeping_goals(formula.optional_goals().collect())).map(Arc::new)
    }

    pub fn formula(&self) -> &Formula {
        &self.formula
    }

    pub fn dfa(&self) -> &Dfa {
        &self.dfa
    }

    pub fn text(&self) -> &str {
        self.formula.text()
    }

    /// The proposition names, indexed by [`Prop`].
    pub fn names(&self) -> &[String] {
        self.formula.names()
    }

    /// The state after reading the labels for which `holds` is true.
    pub fn read(&self, state: DfaState, holds: impl Fn(&str) -> bool) -> DfaState {
        self.dfa.step(state, |prop| holds(&self.names()[prop]))
    }

    fn read_names(&self, state: DfaState, names: &[String]) -> DfaState {
        self.read(state, |name| names.iter().any(|other| other == name))
    }

    /// Whether a first step in which these `names` hold satisfies the task.
    pub fn is_satisfied_at_once(&self, names: &[String]) -> bool {
        self.read_names(self.dfa.initial(), names) == DfaState::SATISFIED
    }

    /// Whether repeating the letter `names` satisfies the task, while other values of the `signals` would at some step
    /// have led to another open state.
    pub fn is_satisfied_by_signal(&self, names: &[String], signals: &[String]) -> bool {
        let mut state = self.dfa.initial();
        let mut could_stay_open = false;
        // After this many steps on one letter, the automaton has ended or is in a cycle.
        for _ in 0..self.dfa.open_states() {
            let next = self.read_names(state, names);
            let successors = self.dfa.successors_with_flips(
                state,
                |prop| names.contains(&self.names()[prop]),
                |prop| signals.contains(&self.names()[prop]),
            );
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
        self.dfa.transitions(state)
    }

    /// The automaton, for Graphviz.
    pub fn to_dot(&self) -> Result<String, TaskError> {
        self.check_automaton()?;
        dot::write(&self.formula, &self.dfa, self.rabin_automaton())
    }

    /// The automaton, in the Hanoi Omega-Automata format.
    pub fn to_hoa(&self) -> Result<String, TaskError> {
        self.check_automaton()?;
        match self.rabin_automaton() {
            Some(automaton) => hoa::write_rabin(&self.formula, automaton),
            None if self.formula.is_co_safe() => hoa::write_buchi(&self.formula, &self.dfa),
            None => self.to_rabin_hoa(),
        }
    }

    /// The Rabin automaton of the formula on infinite runs, in the Hanoi Omega-Automata format. It differs from
    /// [`Task::to_hoa`] for a co-safe task with a `G p`, which that automaton drops once the goals are done.
    pub fn to_rabin_hoa(&self) -> Result<String, TaskError> {
        self.check_automaton()?;
        let translate = || rabin::translate(self.formula.normal_form(), &self.formula.conjuncts());
        hoa::write_rabin(
            &self.formula,
            &with_stack_for(self.formula.text_with_rule(), translate)?,
        )
    }

    /// Warnings about what is legal in the task but probably not meant.
    pub fn warnings(&self) -> Vec<String> {
        // No name affects an unsatisfiable task, and a warning for each name would hide the real problem.
        if self.dfa.initial() == DfaState::VIOLATED {
            return Vec::new();
        }
        let mut warnings = Vec::new();
        // In full LTL, a name that no transition tests may still matter: to a dropped `try` goal, or to acceptance.
        if self.formula.is_co_safe() && self.round.is_none() {
            for (prop, is_tested) in self.dfa.tested_props(self.names().len()).into_iter().enumerate() {
                if !is_tested {
                    warnings.push(self.no_effect_warning(prop));
                }
            }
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
