//! Splits a formula into *claims* that a small deterministic automaton can each follow.
//!
//! The Boolean operators at the top are kept, in disjunctive form. What hangs below them is one claim if it is a
//! recurrence. Anything else is split by the master theorem of Esparza, Křetínský and Sickert: guess which `U`
//! hold again and again and which `W` hold from some step on, and check each guess in the light of the others.

use rustc_hash::FxHashMap;

use crate::task::error::{LimitedQuantity, TaskError};
use crate::task::syntax::nodes::{FormulaGraph, FormulaNode, NodeId, UntilKind};

pub const MAX_ALTERNATIVES: usize = 1024;
/// The master theorem is applied to at most so many guesses for one subformula.
const MAX_GUESSES: usize = 4 * MAX_ALTERNATIVES;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Claim {
    /// The formula holds. It has no `W` inside a `U`.
    Recurrence(NodeId),
    /// From some step on, what remains of `formula` holds with each subformula replaced by its safe form.
    Persistence {
        formula: NodeId,
        safe_forms: FxHashMap<NodeId, NodeId>,
    },
    /// This `F φ`, which is co-safe, holds at every step.
    AgainAndAgain(NodeId),
    /// This `G φ`, which is safe, holds at some step.
    InTheEnd(NodeId),
}

impl Claim {
    pub fn text(&self, nodes: &FormulaGraph, names: &[String]) -> String {
        match *self {
            Self::Recurrence(formula) | Self::Persistence { formula, .. } => nodes.text(formula, names),
            Self::AgainAndAgain(formula) => format!("G {}", nodes.text(formula, names)),
            Self::InTheEnd(formula) => format!("F {}", nodes.text(formula, names)),
        }
    }
}

/// Claims, by their indices in order, that together imply the formula.
pub type Alternative = Vec<usize>;

pub struct Splitter<'a> {
    pub nodes: &'a mut FormulaGraph,
    pub claims: Vec<Claim>,
}

impl Splitter<'_> {
    /// The formula holds exactly if all the claims of one of these do.
    pub fn alternatives(&mut self, formula: NodeId) -> Result<Vec<Alternative>, TaskError> {
        let nesting = self.nodes.nesting(formula);
        match self.nodes[formula].clone() {
            FormulaNode::Constant(true) => Ok(vec![Vec::new()]),
            FormulaNode::Constant(false) => Ok(Vec::new()),
            _ if nesting.is_co_safe() => Ok(self.only(Claim::Recurrence(formula))),
            _ if nesting.is_safe() => self.guessed(formula),
            FormulaNode::And(parts) => self.conjunction(&parts),
            // One claim does for it, where each of its parts would multiply the alternatives.
            FormulaNode::Or(_) if nesting.is_obligation() => Ok(self.only(Claim::Recurrence(formula))),
            FormulaNode::Or(parts) => {
                let mut any = Vec::new();
                for part in parts {
                    any.extend(self.alternatives(part)?);
                }
                pruned(any)
            }
            _ => self.temporal(formula),
        }
    }

    /// The alternatives of all `parts` together. Those that are safe make one claim, and so do the co-safe ones.
    pub fn conjunction(&mut self, parts: &[NodeId]) -> Result<Vec<Alternative>, TaskError> {
        let mut co_safe = Vec::new();
        let mut safe = Vec::new();
        let mut factors = Vec::new();
        for &part in parts {
            let nesting = self.nodes.nesting(part);
            if nesting.is_co_safe() {
                co_safe.push(part);
            } else if nesting.is_safe() {
                safe.push(part);
            } else {
                factors.push(part);
            }
        }
        factors.push(self.nodes.simplified(FormulaNode::And(safe)));
        factors.push(self.nodes.simplified(FormulaNode::And(co_safe)));

        let mut all = vec![Vec::new()];
        for factor in factors {
            all = both(&all, &self.alternatives(factor)?)?;
        }
        Ok(all)
    }

    fn temporal(&mut self, formula: NodeId) -> Result<Vec<Alternative>, TaskError> {
        if let Some(inner) = self.nodes.under_always(formula) {
            // Each place of `G(F a & F b)` gets a claim of its own, so that the planner may choose their order.
            if let FormulaNode::And(parts) = self.nodes[inner].clone() {
                let parts: Vec<NodeId> = parts.into_iter().map(|part| self.nodes.always(part)).collect();
                return self.conjunction(&parts);
            }
            if self.nodes.under_eventually(inner).is_some() && self.nodes.nesting(inner).is_co_safe() {
                return Ok(self.again_and_again(inner));
            }
        }
        if let Some(inner) = self.nodes.under_eventually(formula)
            && self.nodes.under_always(inner).is_some()
            && self.nodes.nesting(inner).is_safe()
        {
            return Ok(self.in_the_end(inner));
        }
        if self.nodes.nesting(formula).is_recurrence() {
            return Ok(self.only(Claim::Recurrence(formula)));
        }
        self.guessed(formula)
    }

    fn only(&mut self, claim: Claim) -> Vec<Alternative> {
        let known = self.claims.iter().position(|other| *other == claim);
        let index = known.unwrap_or_else(|| {
            self.claims.push(claim);
            self.claims.len() - 1
        });
        vec![vec![index]]
    }

    /// `G F φ`, for a co-safe `φ`.
    fn again_and_again(&mut self, formula: NodeId) -> Vec<Alternative> {
        match self.nodes[formula] {
            FormulaNode::Constant(true) => vec![Vec::new()],
            FormulaNode::Constant(false) => Vec::new(),
            FormulaNode::Next(inner) | FormulaNode::Until { goal: inner, .. } => self.again_and_again(inner),
            _ => {
                let eventually = self.nodes.eventually(formula);
                self.only(Claim::AgainAndAgain(eventually))
            }
        }
    }

    /// `F G φ`, for a safe `φ`.
    fn in_the_end(&mut self, formula: NodeId) -> Vec<Alternative> {
        match self.nodes[formula] {
            FormulaNode::Constant(true) => vec![Vec::new()],
            FormulaNode::Constant(false) => Vec::new(),
            FormulaNode::Next(inner) => self.in_the_end(inner),
            FormulaNode::Until { guard, goal, .. } => {
                let either = self.nodes.simplified(FormulaNode::Or(vec![guard, goal]));
                self.in_the_end(either)
            }
            _ => {
                let always = self.nodes.always(formula);
                self.only(Claim::InTheEnd(always))
            }
        }
    }

    /// The master theorem.
    fn guessed(&mut self, formula: NodeId) -> Result<Vec<Alternative>, TaskError> {
        // A `U` outside every `W` is asked for only finitely often, so it needs no guess.
        let mut weak_ones = self.nodes.subformulas(formula);
        weak_ones.retain(|&id| self.nodes[id].strength() == Some(UntilKind::Weak));

        let mut any = Vec::new();
        let mut guesses = 0;
        for recurring in self.guesses(&weak_ones, UntilKind::Strong)? {
            let safe_forms = self
                .nodes
                .rewritten(formula, |id, node| safe_form(node, recurring.contains(&id)));
            let persistence = self.only(Claim::Persistence {
                formula,
                safe_forms: safe_forms.clone(),
            });
            for lasting in self.guesses(&recurring, UntilKind::Weak)? {
                guesses += 1;
                if guesses > MAX_GUESSES {
                    return Err(too_many());
                }
                let co_safe_forms = self
                    .nodes
                    .rewritten(formula, |id, node| co_safe_form(node, lasting.contains(&id)));
                let mut all = persistence.clone();
                for id in &recurring {
                    all = both(&all, &self.again_and_again(co_safe_forms[id]))?;
                }
                for id in &lasting {
                    all = both(&all, &self.in_the_end(safe_forms[id]))?;
                }
                any.extend(all);
            }
        }
        pruned(any)
    }

    /// The sets of subformulas of this `strength` under `roots` that are worth guessing. One that lies only within
    /// another which the guess makes a constant would change nothing.
    fn guesses(&self, roots: &[NodeId], strength: UntilKind) -> Result<Vec<Vec<NodeId>>, TaskError> {
        struct PartialAlternative {
            chosen: Vec<NodeId>,
            /// The subformulas that matter and are not yet looked at.
            open: std::collections::BTreeSet<NodeId>,
        }
        let mut guesses = Vec::new();
        let mut partials = vec![PartialAlternative {
            chosen: Vec::new(),
            open: roots.iter().copied().collect(),
        }];
        while let Some(mut partial) = partials.pop() {
            // Parents have greater ids than their children, so no subformula is looked at twice.
            while let Some(id) = partial.open.pop_last() {
                if self.nodes[id].strength() == Some(strength) {
                    // A `U` becomes false if it is not chosen, and a `W` becomes true if it is.
                    let mut as_constant = PartialAlternative {
                        chosen: partial.chosen.clone(),
                        open: partial.open.clone(),
                    };
                    match strength {
                        UntilKind::Strong => partial.chosen.push(id),
                        UntilKind::Weak => as_constant.chosen.push(id),
                    }
                    partials.push(as_constant);
                }
                partial.open.extend(self.nodes[id].children());
            }
            guesses.push(partial.chosen);
            if guesses.len() > MAX_ALTERNATIVES {
                return Err(too_many());
            }
        }
        guesses.sort_by_key(Vec::len);
        Ok(guesses)
    }
}

/// A `U` that holds again and again may as well be a `W`, and any other is false in the end.
fn safe_form(node: FormulaNode, is_recurring: bool) -> FormulaNode {
    match node {
        FormulaNode::Until { guard, goal, .. } if is_recurring => FormulaNode::Until {
            strength: UntilKind::Weak,
            guard,
            goal,
        },
        _ if node.strength() == Some(UntilKind::Strong) => FormulaNode::Constant(false),
        _ => node,
    }
}

/// A `W` that holds from some step on is true in the end, and any other may as well be a `U`.
fn co_safe_form(node: FormulaNode, is_lasting: bool) -> FormulaNode {
    match node {
        _ if is_lasting => FormulaNode::Constant(true),
        FormulaNode::Until { guard, goal, .. } => FormulaNode::Until {
            strength: UntilKind::Strong,
            guard,
            goal,
        },
        _ => node,
    }
}

/// The alternatives of a conjunction of two formulas.
pub fn both(left: &[Alternative], right: &[Alternative]) -> Result<Vec<Alternative>, TaskError> {
    if left.len() * right.len() > MAX_GUESSES {
        return Err(too_many());
    }
    let mut all = Vec::new();
    for one in left {
        for other in right {
            let mut joined = [one.as_slice(), other].concat();
            joined.sort_unstable();
            joined.dedup();
            all.push(joined);
        }
    }
    pruned(all)
}

/// Leaves out each alternative that asks for all that another does.
fn pruned(mut alternatives: Vec<Alternative>) -> Result<Vec<Alternative>, TaskError> {
    alternatives.sort_by_key(Vec::len);
    let mut kept: Vec<Alternative> = Vec::new();
    for alternative in alternatives {
        let is_within = |smaller: &Alternative| smaller.iter().all(|claim| alternative.binary_search(claim).is_ok());
        if kept.iter().any(is_within) {
            continue;
        }
        if kept.len() == MAX_ALTERNATIVES {
            return Err(too_many());
        }
        kept.push(alternative);
    }
    Ok(kept)
}

fn too_many() -> TaskError {
    TaskError::too_large(LimitedQuantity::Alternatives, MAX_ALTERNATIVES)
}
