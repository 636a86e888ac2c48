//! Formula progression on BDDs: what remains of a formula after one letter.
//!
//! The remainder is a Boolean function of *obligations*: variables that each say "this subformula holds from the next
//! letter". Replacing each obligation by its one-step expansion gives a function of the propositions and new
//! obligations. Propositions come first in the variable order, so the top of that BDD reads a letter, and the sub-BDD
//! that the letter leads to is the new remainder.

use super::bdd::{self, Bdd, BddLimitExceeded, BddManager, FALSE, MAX_OPERATIONS, TRUE};
use super::memo::Memo;
use crate::task::error::{LimitedQuantity, TaskError};
use crate::task::syntax::nodes::{FormulaGraph, FormulaNode, NodeId, Polarity, UntilKind};

const MAX_OBLIGATIONS: usize = 1024;

impl From<BddLimitExceeded> for TaskError {
    fn from(_: BddLimitExceeded) -> Self {
        Self::too_large(LimitedQuantity::DecisionNodes, MAX_OPERATIONS)
    }
}

/// A formula's subformulas as Boolean functions. The variables are its propositions, and then its obligations.
pub struct Progression<'a> {
    nodes: &'a FormulaGraph,
    props: usize,
    pub bdds: BddManager,
    /// The subformula behind each obligation variable.
    subformulas: Vec<NodeId>,
    /// The results of [`Progression::obligation`], by node.
    obligations: Memo<Bdd>,
    /// The results of [`Progression::expansion`], by node.
    expansions: Memo<Bdd>,
    /// The results of [`Progression::progress`], by state.
    progressed: Memo<Bdd>,
    /// The results of [`Progression::stutter_letters`], by node.
    stutter_cache: Memo<Bdd>,
}

impl<'a> Progression<'a> {
    pub fn new(nodes: &'a FormulaGraph, props: usize) -> Self {
        Self {
            nodes,
            props,
            bdds: BddManager::new(),
            subformulas: Vec::new(),
            obligations: Memo::new(),
            expansions: Memo::new(),
            progressed: Memo::new(),
            stutter_cache: Memo::new(),
        }
    }

    /// The first variable after the propositions.
    pub fn first_obligation(&self) -> u32 {
        self.props as u32
    }

    /// The state in which `node` must hold from the next letter.
    pub fn obligation(&mut self, node: NodeId) -> Result<Bdd, TaskError> {
        if let Some(known) = self.obligations.get(node as u32) {
            return Ok(known);
        }
        let state = match &self.nodes[node] {
            FormulaNode::Constant(value) => bdd::constant(*value),
            FormulaNode::And(parts) => self.joined(parts, Self::obligation, BddManager::all)?,
            FormulaNode::Or(parts) => self.joined(parts, Self::obligation, BddManager::any)?,
            FormulaNode::Literal(..) | FormulaNode::Next(_) | FormulaNode::Until { .. } => self.new_variable(node)?,
        };
        self.obligations.set(node as u32, state);
        Ok(state)
    }

    /// A new obligation variable that stands for `node`.
    fn new_variable(&mut self, node: NodeId) -> Result<Bdd, TaskError> {
        if self.subformulas.len() == MAX_OBLIGATIONS {
            return Err(TaskError::too_large(LimitedQuantity::Obligations, MAX_OBLIGATIONS));
        }
        let var = self.first_obligation() + self.subformulas.len() as u32;
        self.subformulas.push(node);
        Ok(self.bdds.literal(var, true))
    }

    /// `node` as a condition on this letter and obligations for the next.
    pub fn expansion(&mut self, node: NodeId) -> Result<Bdd, TaskError> {
        if let Some(known) = self.expansions.get(node as u32) {
            return Ok(known);
        }
        let expansion = match &self.nodes[node] {
            FormulaNode::Constant(value) => bdd::constant(*value),
            FormulaNode::Literal(prop, polarity) => self.bdds.literal(*prop as u32, *polarity == Polarity::Positive),
            FormulaNode::And(parts) => self.joined(parts, Self::expansion, BddManager::all)?,
            FormulaNode::Or(parts) => self.joined(parts, Self::expansion, BddManager::any)?,
            FormulaNode::Next(inner) => self.obligation(*inner)?,
            // `guard U goal` is `goal | guard & X(guard U goal)`, and `W` expands alike.
            FormulaNode::Until { guard, goal, .. } => {
                let again = self.obligation(node)?;
                let guard = self.expansion(*guard)?;
                let goal = self.expansion(*goal)?;
                let waiting = self.bdds.and(guard, again)?;
                self.bdds.or(goal, waiting)?
            }
        };
        self.expansions.set(node as u32, expansion);
        Ok(expansion)
    }

    /// Applies `convert` to each of `parts`, from the left, and then `join` to all the results.
    fn joined(
        &mut self,
        parts: &[NodeId],
        convert: fn(&mut Self, NodeId) -> Result<Bdd, TaskError>,
        join: fn(&mut BddManager, &[Bdd]) -> Result<Bdd, BddLimitExceeded>,
    ) -> Result<Bdd, TaskError> {
        let converted: Vec<Bdd> = parts
            .iter()
            .map(|&part| convert(self, part))
            .collect::<Result<_, _>>()?;
        Ok(join(&mut self.bdds, &converted)?)
    }

    /// `state` with each obligation expanded.
    pub fn progress(&mut self, state: Bdd) -> Result<Bdd, TaskError> {
        if state == TRUE || state == FALSE {
            return Ok(state);
        }
        if let Some(known) = self.progressed.get(state) {
            return Ok(known);
        }
        let top = self.bdds.top(state);
        debug_assert!(top.var >= self.first_obligation(), "a state tests no proposition");
        let expansion = self.expansion(self.subformula_of(top.var))?;
        let high = self.progress(top.high)?;
        let low = self.progress(top.low)?;
        let progressed = self.bdds.ite(expansion, high, low)?;
        self.progressed.set(state, progressed);
        Ok(progressed)
    }

    fn subformula_of(&self, var: u32) -> NodeId {
        self.subformulas[(var - self.first_obligation()) as usize]
    }

    /// `function` with each obligation replaced by the `image` of its subformula. `cache` must be used with one `image`
    /// only.
    pub fn substitute(
        &mut self,
        function: Bdd,
        image: &impl Fn(&mut Self, NodeId) -> Result<Bdd, TaskError>,
        cache: &mut Memo<Bdd>,
    ) -> Result<Bdd, TaskError> {
        if function == TRUE || function == FALSE {
            return Ok(function);
        }
        if let Some(known) = cache.get(function) {
            return Ok(known);
        }
        let top = self.bdds.top(function);
        let condition = if top.var < self.first_obligation() {
            self.bdds.literal(top.var, true)
        } else {
            image(self, self.subformula_of(top.var))?
        };
        let high = self.substitute(top.high, image, cache)?;
        let low = self.substitute(top.low, image, cache)?;
        let substituted = self.bdds.ite(condition, high, low)?;
        cache.set(function, substituted);
        Ok(substituted)
    }

    /// The letters `σ` for which the constant word `σ^ω` satisfies `node`.
    pub fn stutter_letters(&mut self, node: NodeId) -> Result<Bdd, TaskError> {
        if let Some(known) = self.stutter_cache.get(node as u32) {
            return Ok(known);
        }
        let letters = match &self.nodes[node] {
            FormulaNode::Constant(_) | FormulaNode::Literal(..) => self.expansion(node)?,
            FormulaNode::And(parts) => self.joined(parts, Self::stutter_letters, BddManager::all)?,
            FormulaNode::Or(parts) => self.joined(parts, Self::stutter_letters, BddManager::any)?,
            FormulaNode::Next(inner) => self.stutter_letters(*inner)?,
            FormulaNode::Until { kind, guard, goal } => {
                let goal = self.stutter_letters(*goal)?;
                let for_ever = match kind {
                    UntilKind::Strong => FALSE,
                    UntilKind::Weak => self.stutter_letters(*guard)?,
                };
                self.bdds.or(goal, for_ever)?
            }
        };
        self.stutter_cache.set(node as u32, letters);
        Ok(letters)
    }
}
