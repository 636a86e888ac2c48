//! A syntax tree to negation normal form, refusing what is not co-safe.

use rustc_hash::FxHashMap;

use super::dfa::Prop;
use super::error::{Span, TaskError};
use super::lexer::quote;
use super::parser::{Form, Syntax, parse};
use crate::text::suggestion;

pub const MAX_NAMES: usize = 512;

/// An index into [`Formula::nodes`].
pub type NodeId = usize;

/// A subformula. Equal subformulas share one node, and children come before their parents.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Constant(bool),
    Literal(Prop, bool),
    And(Vec<NodeId>),
    Or(Vec<NodeId>),
    Next(NodeId),
    Until(NodeId, NodeId),
}

/// A co-safe goal, and an invariant that must hold until the goal is complete.
#[derive(Clone, Debug, Default)]
pub struct Formula {
    text: String,
    names: Vec<String>,
    first_use: Vec<Span>,
    /// `(C, φ)` for each `!C U F φ`, which means only `F φ`.
    idle_guards: Vec<(Prop, Span)>,
    pub(super) nodes: Vec<Node>,
    pub(super) goal: NodeId,
    pub(super) invariant: NodeId,
}

impl Formula {
    /// Takes time linear in the text, unlike building the automaton.
    pub fn parse(text: &str) -> Result<Self, TaskError> {
        let syntax = parse(text)?;
        let mut builder = Builder::default();
        builder.formula.text = text.to_owned();
        let (mut goals, mut invariants) = (Vec::new(), Vec::new());
        builder.conjuncts(&syntax, true, &mut goals, &mut invariants)?;
        builder.formula.goal = builder.node(Node::And(goals));
        builder.formula.invariant = builder.node(Node::And(invariants));
        Ok(builder.formula)
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Refuses the first name that is not among `known`, and suggests the nearest that is.
    pub fn check_names<'a>(&self, known: impl Iterator<Item = &'a str> + Clone) -> Result<(), TaskError> {
        let is_known = |name: &str| known.clone().any(|other| other == name);
        let Some(prop) = self.names.iter().position(|name| !is_known(name)) else {
            return Ok(());
        };
        let name = &self.names[prop];
        let advice = match name.split_at_checked(1) {
            Some((operator @ ("F" | "G" | "X"), rest)) if is_known(rest) => {
                format!("did you mean `{operator} {rest}`?")
            }
            _ => suggestion(name, known.clone()),
        };
        Err(TaskError::at(
            &self.text,
            self.first_use[prop].clone(),
            format!("unknown region `{name}`; {advice}"),
        ))
    }

    /// Whether the goal ever asks for `prop` to be true.
    pub fn seeks(&self, prop: Prop) -> bool {
        self.nodes.contains(&Node::Literal(prop, true))
    }

    pub(super) fn has_no_goal(&self) -> bool {
        self.nodes[self.goal] == Node::And(Vec::new())
    }

    /// What was probably meant by `!prop U F φ`.
    pub(super) fn avoidance_meant(&self, prop: Prop) -> Option<String> {
        let (_, goal) = self.idle_guards.iter().find(|(guard, _)| *guard == prop)?;
        Some(format!(
            "{} & G !{}",
            &self.text[goal.clone()],
            quote(&self.names[prop])
        ))
    }
}

#[derive(Default)]
struct Builder {
    formula: Formula,
    shared: FxHashMap<Node, NodeId>,
}

fn is_temporal(syntax: &Syntax) -> bool {
    match &syntax.form {
        Form::Constant(_) | Form::Name(_) => false,
        Form::Not(inner) => is_temporal(inner),
        Form::And(parts) | Form::Or(parts) => parts.iter().any(is_temporal),
        Form::Next(_) | Form::Eventually(_) | Form::Always(_) | Form::Until(..) => true,
    }
}

impl Builder {
    fn node(&mut self, node: Node) -> NodeId {
        let nodes = &mut self.formula.nodes;
        *self.shared.entry(node).or_insert_with_key(|node| {
            nodes.push(node.clone());
            nodes.len() - 1
        })
    }

    fn prop(&mut self, name: &str, span: &Span) -> Result<Prop, TaskError> {
        let formula = &mut self.formula;
        if let Some(prop) = formula.names.iter().position(|known| known == name) {
            return Ok(prop);
        }
        if formula.names.len() == MAX_NAMES {
            return Err(TaskError::too_large("names", MAX_NAMES));
        }
        formula.names.push(name.to_owned());
        formula.first_use.push(span.clone());
        Ok(formula.names.len() - 1)
    }

    /// Sorts the top-level conjuncts of `syntax`, or of its negation, into goals and invariants.
    fn conjuncts(
        &mut self,
        syntax: &Syntax,
        positive: bool,
        goals: &mut Vec<NodeId>,
        invariants: &mut Vec<NodeId>,
    ) -> Result<(), TaskError> {
        match (&syntax.form, positive) {
            (Form::Not(inner), _) => self.conjuncts(inner, !positive, goals, invariants)?,
            (Form::And(parts), true) | (Form::Or(parts), false) => {
                parts
                    .iter()
                    .try_for_each(|part| self.conjuncts(part, positive, goals, invariants))?;
            }
            (Form::Always(inner), true) | (Form::Eventually(inner), false) if !is_temporal(inner) => {
                invariants.push(self.normal(inner, positive)?);
            }
            _ => goals.push(self.normal(syntax, positive)?),
        }
        Ok(())
    }

    /// The normal form of `syntax`, or of its negation.
    fn normal(&mut self, syntax: &Syntax, positive: bool) -> Result<NodeId, TaskError> {
        let node = match (&syntax.form, positive) {
            (Form::Constant(value), _) => Node::Constant(*value == positive),
            (Form::Name(name), _) => Node::Literal(self.prop(name, &syntax.span)?, positive),
            (Form::Not(inner), _) => return self.normal(inner, !positive),
            (Form::Next(inner), _) => Node::Next(self.normal(inner, positive)?),
            (Form::And(parts), true) | (Form::Or(parts), false) => Node::And(self.all(parts, positive)?),
            (Form::Or(parts), true) | (Form::And(parts), false) => Node::Or(self.all(parts, positive)?),
            (Form::Eventually(inner), true) | (Form::Always(inner), false) => {
                Node::Until(self.node(Node::Constant(true)), self.normal(inner, positive)?)
            }
            (Form::Until(guard, goal), true) => {
                let guard = self.normal(guard, true)?;
                if let (&Node::Literal(prop, false), Form::Eventually(_)) = (&self.formula.nodes[guard], &goal.form) {
                    self.formula.idle_guards.push((prop, goal.span.clone()));
                }
                Node::Until(guard, self.normal(goal, true)?)
            }
            (Form::Until(..), false) => return Err(self.refuse(syntax, "a negated `U` can hold for ever")),
            (Form::Always(inner), true) | (Form::Eventually(inner), false) => {
                let operator = if positive { "`G`" } else { "a negated `F`" };
                let reason = if is_temporal(inner) {
                    "over a temporal formula never finishes; to patrol, send one lap, such as `F(a & F b)`, \
                     to the `execute_task` action with `repeat`"
                } else {
                    "is allowed only as a top-level conjunct, as in `F a & G !b`; for one stage, write `!b U a`"
                };
                return Err(self.refuse(syntax, &format!("{operator} {reason}")));
            }
        };
        Ok(self.node(node))
    }

    fn all(&mut self, parts: &[Syntax], positive: bool) -> Result<Vec<NodeId>, TaskError> {
        parts.iter().map(|part| self.normal(part, positive)).collect()
    }

    fn refuse(&self, syntax: &Syntax, reason: &str) -> TaskError {
        TaskError::at(
            &self.formula.text,
            syntax.span.clone(),
            format!("not co-safe: {reason}"),
        )
    }
}
