//! A task that has been read, but has no automaton yet.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::lexer::quote;
use super::lint;
use super::nodes::{FormulaNode, Polarity};
use super::normal_form::{Conjuncts, NormalForm};
use super::parser;
use super::tree::{SyntaxKind, SyntaxTree};
use super::waypoint::Waypoint;
use crate::task::automata::state::Prop;
use crate::task::error::{TaskError, TaskFault};
use crate::task::stack::with_room_for;
use crate::text::suggestion;

/// The `φ` of a `try φ`, by its place among the task's.
pub type GoalId = usize;

/// A task's text with its normal form.
#[derive(Clone, Debug)]
pub struct Formula {
    /// The task as it was sent, and after that any rule that was joined to it.
    text: Arc<str>,
    sent_bytes: usize,
    form: Arc<NormalForm>,
    /// A warning about a conjunct that binds only the start.
    bare_conjunct: Option<String>,
    is_temporal: bool,
    /// The propositions that are known to be signals.
    signals: Vec<Prop>,
    /// The `try` goals that count as required, once they have been chosen.
    kept: Option<Vec<GoalId>>,
    /// Whether the required goals are left out, so that only its rules and the kept goals remain.
    is_alone: bool,
}

impl Formula {
    /// Takes time linear in the text, unlike building the automaton.
    pub fn parse(text: &str) -> Result<Self, TaskError> {
        Self::parse_under(text, "")
    }

    /// The task `text` together with `rule`, which may be empty. One with no temporal operator holds throughout.
    pub fn parse_under(text: &str, rule: &str) -> Result<Self, TaskError> {
        let whole = match rule.trim() {
            "" => text.to_owned(),
            rule => format!("{text} & {rule}"),
        };
        with_room_for(&whole, || Self::parse_here(&whole, text.len()))
    }

    fn parse_here(whole: &str, sent_bytes: usize) -> Result<Self, TaskError> {
        let (text, joined) = whole.split_at(sent_bytes);
        let mut syntax = parser::parse(text)?;
        let bare_conjunct = lint::bare_conjunct(&syntax, text);
        if let Some(rule) = joined.strip_prefix(" & ") {
            // Each is read by itself, so that neither needs brackets. The spaces put the rule where it is in the whole.
            let rule = parser::parse(&(" ".repeat(whole.len() - rule.len()) + rule))?;
            let rule = if rule.is_temporal() { rule } else { rule.throughout() };
            syntax = SyntaxTree::chain(vec![syntax, rule], SyntaxKind::And);
        }
        Ok(Self {
            text: whole.into(),
            sent_bytes,
            form: Arc::new(NormalForm::of(&syntax, whole)?),
            bare_conjunct,
            is_temporal: syntax.is_temporal(),
            signals: Vec::new(),
            kept: None,
            is_alone: false,
        })
    }

    /// The formula in a world that has these `signals`. They decide whether it is a standing order.
    pub fn with_signals(mut self, signals: &[String]) -> Self {
        let props = 0..self.names().len();
        self.signals = props.filter(|&prop| signals.contains(&self.form.names[prop])).collect();
        self
    }

    pub fn is_signal(&self, prop: Prop) -> bool {
        self.signals.contains(&prop)
    }

    /// Whether it has only co-safe goals and invariants, written without `W`, `R`, `M` or `try`. Such a task is read
    /// on finite runs, in which the robot moves at every step.
    pub fn is_co_safe(&self) -> bool {
        self.form.required.lasting.is_empty() && self.form.optional.is_empty() && !self.form.has_weak_or_release
    }

    /// Whether it never finishes, as a signal may always ask for more.
    pub fn is_standing_order(&self) -> bool {
        let optional = self.form.optional.iter().map(|goal| &goal.conjuncts);
        let has_goal = optional.chain([&self.form.required]).any(|some| !some.goals.is_empty());
        !self.is_co_safe() && !self.signals.is_empty() && !has_goal
    }

    pub fn optional_goals(&self) -> std::ops::Range<GoalId> {
        0..self.form.optional.len()
    }

    /// The goal as it is written, without its `try`.
    pub fn goal_text(&self, goal: GoalId) -> &str {
        &self.text[self.form.optional[goal].span.clone()]
    }

    /// The propositions that `goal` names.
    pub fn props_of(&self, goal: GoalId) -> Vec<Prop> {
        let Conjuncts {
            goals,
            invariants,
            lasting,
        } = &self.form.optional[goal].conjuncts;
        let nodes = &self.form.nodes;
        let roots = goals.iter().chain(invariants).chain(lasting);
        let prop_of = |id| match nodes[id] {
            FormulaNode::Literal(prop, _) => Some(prop),
            _ => None,
        };
        roots
            .flat_map(|&root| nodes.subformulas(root))
            .filter_map(prop_of)
            .collect()
    }

    /// The formula in which these `try` goals are required, and the others dropped.
    pub fn keeping(&self, goals: Vec<GoalId>) -> Self {
        Self {
            kept: Some(goals),
            ..self.clone()
        }
    }

    /// The formula that has only the rules of this one, and one of its `try` goals.
    pub fn rules_with(&self, goal: GoalId) -> Self {
        Self {
            is_alone: true,
            ..self.keeping(vec![goal])
        }
    }

    pub fn keeps(&self, goal: GoalId) -> bool {
        self.kept.as_ref().is_some_and(|kept| kept.contains(&goal))
    }

    /// Whether it has `try` goals, of which none has been kept or dropped yet.
    pub fn awaits_choice(&self) -> bool {
        self.kept.is_none() && !self.form.optional.is_empty()
    }

    /// Those that are required or kept.
    pub(in crate::task) fn conjuncts(&self) -> Conjuncts {
        let mut conjuncts = self.form.required.clone();
        if self.is_alone {
            conjuncts.goals.clear();
        }
        for &goal in self.kept.iter().flatten() {
            conjuncts.extend(&self.form.optional[goal].conjuncts);
        }
        conjuncts
    }

    /// The task as it was sent.
    pub fn text(&self) -> &str {
        &self.text[..self.sent_bytes]
    }

    /// That with the rule that was joined to it.
    pub(in crate::task) fn whole_text(&self) -> &str {
        &self.text
    }

    /// The names that may be those of a [`Waypoint`].
    pub fn waypoints(&self) -> impl Iterator<Item = &str> + Clone {
        let names = self.names().iter().map(String::as_str);
        names.filter(|name| Waypoint::begins(name))
    }

    /// The proposition names, indexed by [`Prop`].
    pub fn names(&self) -> &[String] {
        &self.form.names
    }

    pub(in crate::task) fn normal_form(&self) -> &NormalForm {
        &self.form
    }

    /// Refuses the first name that is not among `known`, and suggests the nearest that is.
    pub fn check_names<'a>(&self, known: impl Iterator<Item = &'a str> + Clone) -> Result<(), TaskError> {
        let known_set: FxHashSet<&str> = known.clone().collect();
        let is_known = |name: &str| known_set.contains(name) || Waypoint::named(name).is_some();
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
        self.form
            .nodes
            .contains(&FormulaNode::Literal(prop, Polarity::Positive))
    }

    /// Warnings of names that look like glued operators. Only with no world to check them against are these needed.
    pub fn glued_names(&self) -> Vec<String> {
        let is_bare = |prop: Prop| self.text[self.form.first_use[prop].clone()].starts_with(char::is_alphabetic);
        lint::glued_names(self.names(), is_bare, self.is_temporal)
    }

    pub(in crate::task) fn bare_conjunct(&self) -> Option<&str> {
        self.bare_conjunct.as_deref()
    }

    /// Whether it only forbids, so that a robot which stands still has finished it.
    pub fn has_no_goal(&self) -> bool {
        let Conjuncts { goals, lasting, .. } = &self.form.required;
        let only_forbids = lasting.iter().all(|&rule| self.form.nodes.nesting(rule).is_safe());
        goals.is_empty() && only_forbids && self.form.optional.is_empty() && !self.is_standing_order()
    }

    /// What was probably meant by `!prop U F φ`.
    pub(in crate::task) fn avoidance_meant(&self, prop: Prop) -> Option<String> {
        let idle = self.form.idle_guards.iter().find(|idle| idle.avoided == prop)?;
        let goal = &self.text[idle.goal.clone()];
        let avoided = quote(&self.names()[prop]);
        Some(format!("{goal} & G !{avoided}"))
    }
}
