//! A task, ready to plan for.

use std::sync::Arc;

use super::dfa::{Dfa, DfaTransition};
use super::error::TaskError;
use super::formula::Formula;
use super::lexer::quote;
use super::minimise::minimise;
use super::omega::{self, Omega};
use super::state::{DfaState, Prop};
use super::translate::translate;
use super::write;

/// A formula with its automaton.
#[derive(Debug)]
pub struct Task {
    formula: Formula,
    /// It goes to `SATISFIED` where the task finishes.
    dfa: Dfa,
    logic: Logic,
}

#[derive(Debug)]
enum Logic {
    /// A run satisfies the task only by reaching `SATISFIED`.
    Finite,
    /// It has the same states as the task's `dfa`.
    Endless(Box<Omega>),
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
        let form = formula.normal_form();
        let conjuncts = formula.conjuncts();
        if formula.awaits_choice() {
            let mut goals = Vec::new();
            for goal in &form.optional {
                goals.push(omega::translate(form, &goal.conjuncts)?.endless);
            }
            return Ok(Self {
                dfa: omega::translate(form, &conjuncts)?.endless.never_satisfied()?,
                logic: Logic::Unchosen(goals),
                formula,
            });
        }
        if conjuncts.lasting.is_empty() && !formula.is_standing_order() {
            return Ok(Self {
                dfa: minimise(&translate(form, &conjuncts)?),
                logic: Logic::Finite,
                formula,
            });
        }
        let omega = omega::translate(form, &conjuncts)?;
        let dfa = if formula.is_standing_order() {
            omega.endless.clone()
        } else {
            omega.resting.clone()
        };
        Ok(Self {
            formula,
            dfa,
            logic: Logic::Endless(Box::new(omega)),
        })
    }

    /// A part of this task that a planner has set itself: to take `dfa` to `SATISFIED`.
    pub fn stage(&self, dfa: Dfa) -> Self {
        Self {
            formula: self.formula.clone(),
            dfa,
            logic: Logic::Finite,
        }
    }

    /// `None` if the task can be satisfied only by finishing.
    pub fn omega(&self) -> Option<&Omega> {
        match &self.logic {
            Logic::Endless(omega) => Some(omega),
            Logic::Finite | Logic::Unchosen(_) => None,
        }
    }

    /// The automaton of each `try` goal by itself, unless the goals have been chosen among.
    pub(super) fn optional_goals(&self) -> &[Dfa] {
        match &self.logic {
            Logic::Unchosen(goals) => goals,
            Logic::Finite | Logic::Endless(_) => &[],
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

    /// The transitions that leave `state`, self-loop included.
    pub fn transitions(&self, state: DfaState) -> Result<Vec<DfaTransition>, TaskError> {
        self.dfa.transitions(state)
    }

    /// The automaton, for Graphviz.
    pub fn to_dot(&self) -> Result<String, TaskError> {
        write::dot(&self.formula, &self.dfa, self.omega())
    }

    /// The automaton, in the Hanoi Omega-Automata format.
    pub fn to_hoa(&self) -> Result<String, TaskError> {
        match self.omega() {
            Some(omega) => write::endless_hoa(&self.formula, omega),
            None if self.formula.is_co_safe() => write::hoa(&self.formula, &self.dfa),
            None => self.to_endless_hoa(),
        }
    }

    /// The automaton of the formula on endless runs, in the Hanoi Omega-Automata format. It differs for a co-safe
    /// task with a `G p`, which [`Task::to_hoa`] lets go of once the rest is done.
    pub fn to_endless_hoa(&self) -> Result<String, TaskError> {
        let omega = omega::translate(self.formula.normal_form(), &self.formula.conjuncts())?;
        write::endless_hoa(&self.formula, &omega)
    }

    /// What is legal in the task but probably not meant.
    pub fn warnings(&self) -> Vec<String> {
        // No name affects a task that can never be done, and saying so of each would only hide that.
        if self.dfa.initial() == DfaState::VIOLATED {
            return Vec::new();
        }
        let mut warnings = Vec::new();
        // What a task of full LTL ignores may be what only a dropped goal names, or what holds only in the long run.
        if self.formula.is_co_safe() {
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
