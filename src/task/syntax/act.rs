//! `do(photo)` and `wait(20s)`: the acts that a task names.
//!
//! To the automaton an act is a proposition like any other, whose name is the `Display` form of its [`ActName`]. It
//! holds for the one step at which the act has succeeded.

use std::fmt;
use std::time::Duration;

use super::nodes::{FormulaGraph, FormulaNode, NodeId, Polarity};
use super::words::quote;
use crate::task::automata::state::Prop;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ActName {
    /// An entry of the world's `acts`.
    Do(String),
    Wait(Duration),
}

impl fmt::Display for ActName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Do(name) => write!(f, "do({})", quote(name)),
            Self::Wait(time) => write!(f, "wait({}s)", time.as_secs_f64()),
        }
    }
}

/// An act in one formula.
#[derive(Clone, Debug)]
pub struct FormulaAct {
    pub name: ActName,
    pub prop: Prop,
    /// The names that the formula joins to it, as `shelf` in `F(shelf & do(photo))`, and the regions that the world
    /// gives it a chance in. In order.
    pub places: Vec<Prop>,
}

/// An act at one place. It has its attempts there once in a lap. The fields are keys of the state file.
#[derive(Clone, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct ActSite {
    /// The act's proposition, such as `do(photo)`.
    pub act: String,
    /// Those of the act's places that the robot is in, the smallest first. There are none if it may be done anywhere.
    pub places: Vec<String>,
}

impl ActSite {
    /// Whether the two are the same act, at places of which one lies within the other.
    pub fn overlaps(&self, other: &Self) -> bool {
        let is_within = |inner: &Self, outer: &Self| outer.places.iter().all(|place| inner.places.contains(place));
        self.act == other.act
            && self.places.is_empty() == other.places.is_empty()
            && (is_within(self, other) || is_within(other, self))
    }

    /// The name by which people know the place. It is empty if there is none.
    pub fn place(&self) -> &str {
        self.places.first().map_or("", String::as_str)
    }
}

/// The propositions that occur unnegated in `root`.
pub fn positive_props(nodes: &FormulaGraph, root: NodeId) -> impl Iterator<Item = Prop> {
    nodes.subformulas(root).into_iter().filter_map(|id| match nodes[id] {
        FormulaNode::Literal(prop, Polarity::Positive) => Some(prop),
        _ => None,
    })
}

/// For each `&` of a formula, its operands that have no temporal operator.
fn boolean_operands(nodes: &FormulaGraph) -> impl Iterator<Item = Vec<NodeId>> {
    (0..nodes.count()).filter_map(|id| {
        let mut unopened = Some(id)
            .filter(|&id| matches!(nodes[id], FormulaNode::And(_)))
            .map(|id| vec![id])?;
        let mut operands = Vec::new();
        while let Some(part) = unopened.pop() {
            match &nodes[part] {
                FormulaNode::And(parts) => unopened.extend(parts),
                _ if nodes.nesting(part).is_boolean() && !operands.contains(&part) => operands.push(part),
                _ => {}
            }
        }
        Some(operands)
    })
}

/// Gives each of `acts` the places that `nodes` join to it.
pub fn find_places(acts: &mut [FormulaAct], nodes: &FormulaGraph) {
    let act_props: Vec<Prop> = acts.iter().map(|act| act.prop).collect();
    for operands in boolean_operands(nodes) {
        let joined = operands.into_iter().flat_map(|part| positive_props(nodes, part));
        let (own, places): (Vec<Prop>, Vec<Prop>) = joined.partition(|prop| act_props.contains(prop));
        for act in acts.iter_mut().filter(|act| own.contains(&act.prop)) {
            act.places.extend(&places);
        }
    }
    for act in acts {
        act.places.sort_unstable();
        act.places.dedup();
    }
}

/// The warning for `do(a) & do(b)`, which never holds.
pub fn simultaneous_acts_warning(acts: &[FormulaAct], nodes: &FormulaGraph) -> Option<String> {
    boolean_operands(nodes).find_map(|operands| {
        let is_operand = |act: &&FormulaAct| {
            let literal = FormulaNode::Literal(act.prop, Polarity::Positive);
            operands.iter().any(|&part| nodes[part] == literal)
        };
        let mut joined = acts.iter().filter(is_operand).map(|act| &act.name);
        let (first, second) = joined.next().zip(joined.next())?;
        Some(format!(
            "`{first}` and `{second}` never hold at the same step; for one after the other, write `{first} & F {second}`"
        ))
    })
}
