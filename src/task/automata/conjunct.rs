//! One conjunct of a task, with an automaton of its own, and the split of a formula into conjuncts.
//!
//! `F(mail & F lab)` is split further, into `F mail` and then `F lab`. Doing a stop as early as possible never rules
//! out a way to satisfy an `F` that is nested in it, so the nested part may wait until the stop is done.

use std::collections::BTreeMap;

use super::dfa::Dfa;
use super::dominance::DominanceRelation;
use super::minimise::minimise;
use super::rabin::{self, RabinAutomaton};
use super::state::{DfaState, Prop};
use super::translate::translate;
use crate::task::error::{LimitedQuantity, TaskError};
use crate::task::syntax::formula::GoalId;
use crate::task::syntax::nodes::{FormulaGraph, FormulaNode, NodeId, Polarity, UntilKind};
use crate::task::syntax::normal_form::Conjuncts;

const MAX_CONJUNCTS: usize = 4096;

/// An index into a task's conjuncts.
pub type ConjunctId = usize;

#[derive(Debug)]
pub enum Automaton {
    /// A run is accepted only by reaching `SATISFIED`.
    CoSafe(Dfa),
    Rabin(Box<RabinAutomaton>),
}

impl Automaton {
    /// The minimal DFA of co-safe `conjuncts`, whose invariants hold until the goals are done.
    pub fn co_safe(nodes: FormulaGraph, names: &[String], conjuncts: &Conjuncts) -> Result<Self, TaskError> {
        Ok(Self::CoSafe(minimise(&translate(nodes, names.len(), conjuncts)?)))
    }

    /// The automaton of any `conjuncts` on infinite runs.
    pub fn rabin(nodes: FormulaGraph, names: &[String], conjuncts: &Conjuncts) -> Result<Self, TaskError> {
        Ok(Self::Rabin(Box::new(rabin::translate(nodes, names, conjuncts)?)))
    }
}

#[derive(Debug)]
pub struct Conjunct {
    automaton: Automaton,
    /// It reads no letter until these are satisfied, in an earlier step or in the same. They have lower ids.
    pub predecessors: Vec<ConjunctId>,
    /// The `try` goal that it is a part of.
    pub goal: Option<GoalId>,
    /// In the syntax of tasks. It is empty for a conjunct that stands for a whole task.
    pub text: String,
    /// The propositions that it names unnegated.
    pub sought: Vec<Prop>,
    dominance: DominanceRelation,
}

impl Conjunct {
    /// The conjunct that stands for a whole task.
    pub fn whole(automaton: Automaton) -> Self {
        Self {
            automaton,
            predecessors: Vec::new(),
            goal: None,
            text: String::new(),
            sought: Vec::new(),
            dominance: DominanceRelation::default(),
        }
    }

    /// The conjunct of the formula `root`, which is co-safe unless it has a `W`.
    fn new(nodes: &FormulaGraph, root: NodeId, names: &[String]) -> Result<Self, TaskError> {
        let (own_nodes, own_root) = nodes.extracted(root);
        let text = nodes.text(root, names);
        let is_sought = |id| match own_nodes[id] {
            FormulaNode::Literal(prop, Polarity::Positive) => Some(prop),
            _ => None,
        };
        let sought = (0..own_nodes.count()).filter_map(is_sought).collect();
        let mut conjuncts = Conjuncts::default();
        let automaton = if nodes.nesting(root).is_co_safe() {
            conjuncts.goals.push(own_root);
            Automaton::co_safe(own_nodes, names, &conjuncts)
        } else {
            conjuncts.full_ltl.push(own_root);
            Automaton::rabin(own_nodes, names, &conjuncts)
        };
        Ok(Self {
            sought,
            text: text.clone(),
            ..Self::whole(automaton.map_err(|error| error.in_conjunct(text))?)
        })
    }

    /// Stands in for the `try` goal `goal`, whose automaton is too large. It is violated from the start.
    pub fn violated(goal: GoalId) -> Self {
        Self {
            goal: Some(goal),
            ..Self::whole(Automaton::CoSafe(Dfa::constant(DfaState::VIOLATED)))
        }
    }

    /// The transitions. They lead to `SATISFIED` only where every continuation satisfies the conjunct.
    pub fn dfa(&self) -> &Dfa {
        match &self.automaton {
            Automaton::CoSafe(dfa) => dfa,
            Automaton::Rabin(rabin) => &rabin.infinite_dfa,
        }
    }

    /// The same transitions, but to `SATISFIED` also where standing still for ever would satisfy it.
    pub fn finishing_dfa(&self) -> &Dfa {
        self.rabin().map_or(self.dfa(), |rabin| &rabin.resting_dfa)
    }

    pub fn rabin(&self) -> Option<&RabinAutomaton> {
        match &self.automaton {
            Automaton::CoSafe(_) => None,
            Automaton::Rabin(rabin) => Some(rabin),
        }
    }

    /// Whether it can be satisfied only by reaching `SATISFIED`.
    pub fn is_finite(&self) -> bool {
        self.rabin().is_none_or(|rabin| rabin.rabin_pairs.is_empty())
    }

    /// Its transitions, where it finishes, and its acceptance sets.
    pub fn diagrams(&self) -> impl Iterator<Item = &Dfa> {
        let others = self.rabin().into_iter().flat_map(|rabin| {
            let guards = rabin.acceptance_sets.iter().map(|set| &set.guard);
            guards.chain([&rabin.resting_dfa])
        });
        std::iter::once(self.dfa()).chain(others)
    }

    /// The propositions that it reads, in order.
    pub fn props(&self) -> Vec<Prop> {
        let mut props: Vec<Prop> = self.diagrams().flat_map(Dfa::props).collect();
        props.sort_unstable();
        props.dedup();
        props
    }

    /// Whether `state` is at least as good as `other`: see [`DominanceRelation`].
    #[inline]
    pub fn dominates(&self, state: DfaState, other: DfaState) -> bool {
        DominanceRelation::by_sinks(state, other)
            .unwrap_or_else(|| self.dominance.holds(self.dfa(), self.rabin(), state, other))
    }
}

/// Splits formulas, and gathers their conjuncts.
pub struct ConjunctList<'a> {
    nodes: FormulaGraph,
    names: &'a [String],
    pub conjuncts: Vec<Conjunct>,
}

impl<'a> ConjunctList<'a> {
    pub fn new(nodes: &FormulaGraph, names: &'a [String]) -> Self {
        Self {
            nodes: nodes.clone(),
            names,
            conjuncts: Vec::new(),
        }
    }

    /// Adds the conjuncts of `written`, as parts of the `try` goal `goal` if there is one.
    pub fn add(&mut self, written: &Conjuncts, goal: Option<GoalId>) -> Result<(), TaskError> {
        let first = self.conjuncts.len();
        self.add_goals(&written.goals)?;
        let mut rules = written.full_ltl.clone();
        if !written.invariants.is_empty() {
            let invariant = self.nodes.simplified(FormulaNode::And(written.invariants.clone()));
            let always = self.nodes.always(invariant);
            // Invariants have one state between them, so they stay together.
            self.push(always, Vec::new())?;
        }
        rules.reverse();
        while let Some(rule) = rules.pop() {
            match self.nodes.always_operand(rule).map(|inner| self.nodes[inner].clone()) {
                Some(FormulaNode::And(parts)) if parts.len() > 1 => {
                    rules.extend(parts.into_iter().rev().map(|part| self.nodes.always(part)));
                }
                _ => self.push(rule, Vec::new())?,
            }
        }
        for conjunct in &mut self.conjuncts[first..] {
            conjunct.goal = goal;
        }
        Ok(())
    }

    fn add_goals(&mut self, goals: &[NodeId]) -> Result<(), TaskError> {
        // The predecessors of each goal, by its node. Parents have greater ids, so the greatest node has all of its
        // predecessors listed.
        let mut pending: BTreeMap<NodeId, Vec<ConjunctId>> = goals.iter().map(|&goal| (goal, Vec::new())).collect();
        while let Some((goal, predecessors)) = pending.pop_last() {
            let (stop, nested) = self.first_stop(goal).unwrap_or((goal, Vec::new()));
            let id = self.conjuncts.len();
            self.push(stop, predecessors.clone())?;
            // A stop that always holds is satisfied from the start, so what is nested waits for what it waits for.
            let is_trivial = self.conjuncts[id].dfa().initial() == DfaState::SATISFIED;
            let awaited = if is_trivial { predecessors } else { vec![id] };
            for later in nested {
                pending.entry(later).or_default().extend(&awaited);
            }
        }
        Ok(())
    }

    /// For `guard U (place & F φ & F ψ)`: the stop `guard U place`, and `F φ` and `F ψ`. Neither the guard nor the
    /// place may have a temporal operator.
    fn first_stop(&mut self, formula: NodeId) -> Option<(NodeId, Vec<NodeId>)> {
        let kind = UntilKind::Strong;
        let FormulaNode::Until { guard, goal, .. } = self.nodes[formula] else {
            return None;
        };
        let is_boolean = |node: NodeId| self.nodes.nesting(node).is_boolean();
        let mut place = Vec::new();
        let mut nested = Vec::new();
        let mut parts = vec![goal];
        while let Some(part) = parts.pop() {
            match &self.nodes[part] {
                _ if is_boolean(part) => place.push(part),
                FormulaNode::And(inner) => parts.extend(inner.iter().rev()),
                _ => nested.push(self.nodes.eventually_operand(part).map(|_| part)?),
            }
        }
        if !is_boolean(guard) {
            return None;
        }
        let goal = self.nodes.simplified(FormulaNode::And(place));
        Some((self.nodes.intern(FormulaNode::Until { kind, guard, goal }), nested))
    }

    fn push(&mut self, formula: NodeId, predecessors: Vec<ConjunctId>) -> Result<(), TaskError> {
        if self.conjuncts.len() == MAX_CONJUNCTS {
            return Err(TaskError::too_large(LimitedQuantity::Conjuncts, MAX_CONJUNCTS));
        }
        self.conjuncts.push(Conjunct {
            predecessors,
            ..Conjunct::new(&self.nodes, formula, self.names)?
        });
        Ok(())
    }
}
