//! A task, ready to plan for.

use std::sync::Arc;

use super::automata::dfa::{Dfa, DfaTransition};
use super::automata::minimise::minimise;
use super::automata::omega::{self, RabinAutomaton};
use super::automata::round::Round;
use super::automata::state::{DfaState, Prop};
use super::automata::translate::translate;
use super::error::{TaskError, TaskFault};
use super::export::formats;
use super::stack::with_room_for;
use super::syntax::formula::Formula;
use super::syntax::lexer::quote;

/// A co-safe round of more stops than this gets no automaton, whose layers would take too much memory.
const MAX_STOPS_OF_CO_SAFE: usize = 128;
/// The same for a round with `try` goals or a last place to stay in, which has no figures of its own to keep.
const MAX_STOPS_OF_OTHERS: usize = 9;

/// A formula with its automaton.
#[derive(Debug)]
pub struct Task {
    formula: Formula,
    /// It goes to `SATISFIED` where the task finishes.
    dfa: Dfa,
    logic: AcceptanceKind,
    /// A long round is followed by this. Its `dfa` then knows only the invariants.
    round: Option<Round>,
}

#[derive(Debug)]
enum AcceptanceKind {
    /// A run satisfies the task only by reaching `SATISFIED`.
    Finite,
    /// It has the same states as the task's `dfa`.
    Endless(Box<RabinAutomaton>),
    /// The task's `dfa` follows what is required, and is never satisfied. These follow each `try` goal.
    Unchosen(Vec<Dfa>),
}

impl Task {
    /// Parses `text` and builds its automaton, for a world without signals.
    pub fn parse(text: &str) -> Result<Self, TaskError> {
        Self::compile(Formula::parse(text)?)
    }

    /// Builds the automaton of `formula`.
    pub fn compile(formula: Formula) -> Result<Self, TaskError> {
        with_room_for(formula.whole_text(), || Self::compile_here(&formula))
    }

    fn compile_here(formula: &Formula) -> Result<Self, TaskError> {
        let form = formula.normal_form();
        let conjuncts = formula.conjuncts();
        let most_stops = if formula.is_co_safe() {
            MAX_STOPS_OF_CO_SAFE
        } else {
            MAX_STOPS_OF_OTHERS
        };
        // Most tasks are too short to be worth a look.
        let may_be_long = form.nodes.count() > MAX_STOPS_OF_OTHERS * 2 && !formula.is_standing_order();
        let round = if may_be_long {
            Round::of(form, &conjuncts)?
        } else {
            None
        };
        let Some(round) = round else {
            return Self::with_automaton(formula);
        };
        if round.stops.len() <= most_stops && !round.is_too_wide() {
            match Self::with_automaton(formula) {
                Err(error) if error.is_too_large() => {}
                outcome => return outcome,
            }
        }
        Ok(Self {
            formula: formula.clone(),
            dfa: round.rules()?,
            logic: Self::unchosen(formula)?.unwrap_or(AcceptanceKind::Finite),
            round: Some(round),
        })
    }

    /// `None` if there are no `try` goals to choose among.
    fn unchosen(formula: &Formula) -> Result<Option<AcceptanceKind>, TaskError> {
        if !formula.awaits_choice() {
            return Ok(None);
        }
        let form = formula.normal_form();
        let mut goals = Vec::new();
        for goal in &form.optional {
            goals.push(omega::translate(form, &goal.conjuncts)?.endless);
        }
        Ok(Some(AcceptanceKind::Unchosen(goals)))
    }

    fn with_automaton(formula: &Formula) -> Result<Self, TaskError> {
        let form = formula.normal_form();
        let conjuncts = formula.conjuncts();
        let (dfa, logic) = if let Some(unchosen) = Self::unchosen(formula)? {
            (omega::translate(form, &conjuncts)?.endless.never_satisfied()?, unchosen)
        } else if conjuncts.lasting.is_empty() && !formula.is_standing_order() {
            (minimise(&translate(form, &conjuncts)?), AcceptanceKind::Finite)
        } else {
            let omega = omega::translate(form, &conjuncts)?;
            let dfa = if formula.is_standing_order() {
                &omega.endless
            } else {
                &omega.resting
            };
            (dfa.clone(), AcceptanceKind::Endless(Box::new(omega)))
        };
        Ok(Self {
            formula: formula.clone(),
            dfa,
            logic,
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
            .map_or(Ok(()), |round| Err(TaskError::whole(no_automaton(round))))
    }

    /// A part of this task that a planner has set itself: to take `dfa` to `SATISFIED`.
    pub fn stage(&self, dfa: Dfa) -> Self {
        Self {
            formula: self.formula.clone(),
            dfa,
            logic: AcceptanceKind::Finite,
            round: None,
        }
    }

    /// `None` if the task can be satisfied only by finishing.
    pub fn omega(&self) -> Option<&RabinAutomaton> {
        match &self.logic {
            AcceptanceKind::Endless(omega) => Some(omega),
            AcceptanceKind::Finite | AcceptanceKind::Unchosen(_) => None,
        }
    }

    /// The automaton of each `try` goal by itself, unless the goals have been chosen among.
    pub(super) fn optional_goals(&self) -> &[Dfa] {
        match &self.logic {
            AcceptanceKind::Unchosen(goals) => goals,
            AcceptanceKind::Finite | AcceptanceKind::Endless(_) => &[],
        }
    }

    /// `task` with every `try` goal kept.
    pub fn with_all_goals(task: &Arc<Self>) -> Result<Arc<Self>, TaskError> {
        let formula = &task.formula;
        if !formula.awaits_choice() {
            return Ok(task.clone());
        }
        Self::compile(formula.keeping(formula.optional_goals().collect())).map(Arc::new)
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

    /// Whether the task is satisfied if `names` go on holding, and only as long as some of the `signals` do not change.
    pub fn holds_by_signal(&self, names: &[String], signals: &[String]) -> bool {
        let mut state = self.dfa.initial();
        let mut could_stay_open = false;
        // After this many steps on one letter, the automaton has ended or is in a cycle.
        for _ in 0..self.dfa.open_states() {
            let next = self.read_names(state, names);
            let variations = self.dfa.variations(
                state,
                |prop| names.contains(&self.names()[prop]),
                |prop| signals.contains(&self.names()[prop]),
            );
            could_stay_open |= variations.iter().any(|(other, _)| *other != next && other.is_open());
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
        formats::dot(&self.formula, &self.dfa, self.omega())
    }

    /// The automaton, in the Hanoi Omega-Automata format.
    pub fn to_hoa(&self) -> Result<String, TaskError> {
        self.check_automaton()?;
        match self.omega() {
            Some(omega) => formats::endless_hoa(&self.formula, omega),
            None if self.formula.is_co_safe() => formats::hoa(&self.formula, &self.dfa),
            None => self.to_endless_hoa(),
        }
    }

    /// The automaton of the formula on endless runs, in the Hanoi Omega-Automata format. It differs for a co-safe
    /// task with a `G p`, which [`Task::to_hoa`] lets go of once the rest is done.
    pub fn to_endless_hoa(&self) -> Result<String, TaskError> {
        self.check_automaton()?;
        let translate = || omega::translate(self.formula.normal_form(), &self.formula.conjuncts());
        formats::endless_hoa(&self.formula, &with_room_for(self.formula.whole_text(), translate)?)
    }

    /// What is legal in the task but probably not meant.
    pub fn warnings(&self) -> Vec<String> {
        // No name affects a task that can never be done, and saying so of each would only hide that.
        if self.dfa.initial() == DfaState::VIOLATED {
            return Vec::new();
        }
        let mut warnings = Vec::new();
        // What a task of full LTL ignores may be what only a dropped goal names, or what holds only in the long run.
        if self.formula.is_co_safe() && self.round.is_none() {
            for (prop, is_tested) in self.dfa.tested(self.names().len()).into_iter().enumerate() {
                if !is_tested {
                    warnings.push(self.no_effect_warning(prop));
                }
            }
        }
        warnings.extend(self.formula.bare_conjunct().map(str::to_owned));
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
        if let Some(form) = self.formula.avoidance_meant(prop) {
            warning += &format!("; to avoid it, write `{form}`");
        }
        warning
    }
}
