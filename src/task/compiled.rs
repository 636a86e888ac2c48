//! A task, ready to plan for.

use super::dfa::{Dfa, DfaTransition};
use super::error::TaskError;
use super::formula::Formula;
use super::lexer::quote;
use super::minimise::minimise;
use super::state::{DfaState, Prop};
use super::translate::translate;
use super::write;

/// A formula with its minimal automaton.
#[derive(Debug)]
pub struct Task {
    formula: Formula,
    dfa: Dfa,
}

impl Task {
    /// Parses `text` and builds its automaton.
    pub fn parse(text: &str) -> Result<Self, TaskError> {
        Self::compile(Formula::parse(text)?)
    }

    /// Builds the automaton of `formula`.
    pub fn compile(formula: Formula) -> Result<Self, TaskError> {
        let dfa = minimise(&translate(formula.normal_form())?);
        Ok(Self { formula, dfa })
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
        write::dot(&self.formula, &self.dfa)
    }

    /// The automaton, in the Hanoi Omega-Automata format.
    pub fn to_hoa(&self) -> Result<String, TaskError> {
        write::hoa(&self.formula, &self.dfa)
    }

    /// What is legal in the task but probably not meant.
    pub fn warnings(&self) -> Vec<String> {
        // No name affects a task that can never be done, and saying so of each would only hide that.
        if self.dfa.initial() == DfaState::VIOLATED {
            return Vec::new();
        }
        let mut warnings = Vec::new();
        for (prop, is_tested) in self.dfa.tested(self.names().len()).into_iter().enumerate() {
            if !is_tested {
                warnings.push(self.no_effect_warning(prop));
            }
        }
        warnings.extend(self.formula.bare_conjunct().map(str::to_owned));
        if self.formula.has_no_goal() {
            warnings.push("the task has no goal, so it ends at once; add one, as in `F dock & G !hazard`".to_owned());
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
