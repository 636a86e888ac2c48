//! A task that has been read and found co-safe, but has no automaton yet.

use super::error::{TaskError, TaskFault};
use super::lexer::quote;
use super::lint;
use super::normal_form::{Node, NormalForm, Polarity};
use super::parser;
use super::state::Prop;
use crate::text::suggestion;

/// A task's text with its normal form.
#[derive(Clone, Debug)]
pub struct Formula {
    text: String,
    form: NormalForm,
    /// A warning about a conjunct that binds only the start.
    bare_conjunct: Option<String>,
    is_temporal: bool,
}

impl Formula {
    /// Takes time linear in the text, unlike building the automaton.
    pub fn parse(text: &str) -> Result<Self, TaskError> {
        let syntax = parser::parse(text)?;
        Ok(Self {
            text: text.to_owned(),
            form: NormalForm::of(&syntax, text)?,
            bare_conjunct: lint::bare_conjunct(&syntax, text),
            is_temporal: syntax.is_temporal(),
        })
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// The proposition names, indexed by [`Prop`].
    pub fn names(&self) -> &[String] {
        &self.form.names
    }

    pub(super) fn normal_form(&self) -> &NormalForm {
        &self.form
    }

    /// Refuses the first name that is not among `known`, and suggests the nearest that is.
    pub fn check_names<'a>(&self, known: impl Iterator<Item = &'a str> + Clone) -> Result<(), TaskError> {
        let is_known = |name: &str| known.clone().any(|other| other == name);
        let Some(prop) = self.names().iter().position(|name| !is_known(name)) else {
            return Ok(());
        };
        let name = self.names()[prop].clone();
        // Operators that lack their spaces, as in `Fdock`.
        let advice = match lint::unglued(&name, is_known).or_else(|| lint::unglued_until(&name, is_known)) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None => suggestion(&name, known.clone()),
        };
        let place = self.form.first_use[prop].clone();
        Err(TaskError::at(
            &self.text,
            place,
            TaskFault::UnknownName { name, advice },
        ))
    }

    /// Whether the goal ever asks for `prop` to be true.
    pub fn seeks(&self, prop: Prop) -> bool {
        self.form.nodes.contains(&Node::Literal(prop, Polarity::Positive))
    }

    /// Warnings of names that look like glued operators. Only with no world to check them against are these needed.
    pub fn glued_names(&self) -> Vec<String> {
        let is_bare = |prop: Prop| self.text[self.form.first_use[prop].clone()].starts_with(char::is_alphabetic);
        lint::glued_names(self.names(), is_bare, self.is_temporal)
    }

    pub(super) fn bare_conjunct(&self) -> Option<&str> {
        self.bare_conjunct.as_deref()
    }

    pub(super) fn has_no_goal(&self) -> bool {
        self.form.nodes[self.form.goal] == Node::And(Vec::new())
    }

    /// What was probably meant by `!prop U F φ`.
    pub(super) fn avoidance_meant(&self, prop: Prop) -> Option<String> {
        let idle = self.form.idle_guards.iter().find(|idle| idle.avoided == prop)?;
        let goal = &self.text[idle.goal.clone()];
        let avoided = quote(&self.names()[prop]);
        Some(format!("{goal} & G !{avoided}"))
    }
}
