//! Text to formula to minimal DFA.
//!
//! The stages are `lexer`, `parser`, `formula` (negation pushed inward, co-safety checked), `translate` and
//! `minimise`. None enumerates label sets: transitions are decision diagrams over the propositions.

mod bdd;
mod dfa;
mod error;
mod formula;
mod guard;
mod lexer;
mod minimise;
mod parser;
#[cfg(test)]
mod tests;
mod translate;
mod write;

pub use dfa::{Dfa, DfaState, Prop};
pub use error::TaskError;
pub use formula::Formula;
pub use guard::Guard;
pub use lexer::quote;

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
        let dfa = minimise::minimise(&translate::translate(&formula)?);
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

    /// What is legal in the task but probably not meant.
    pub fn warnings(&self) -> Vec<String> {
        if self.dfa.initial() == DfaState::VIOLATED {
            return Vec::new();
        }
        let mut warnings = Vec::new();
        let tested = self.dfa.tested(self.names().len());
        for prop in (0..self.names().len()).filter(|&prop| !tested[prop]) {
            let advice = self
                .formula
                .avoidance_meant(prop)
                .map(|form| format!("; to avoid it, write `{form}`"));
            warnings.push(format!(
                "`{}` cannot affect the task{}",
                quote(&self.names()[prop]),
                advice.unwrap_or_default()
            ));
        }
        if self.formula.has_no_goal() {
            warnings.push("the task has no goal, so it ends at once; add one, as in `F dock & G !hazard`".to_owned());
        }
        warnings
    }
}
