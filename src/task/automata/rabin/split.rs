//! Splits a formula into *claims*, each of which has a small deterministic Büchi or co-Büchi automaton.
//!
//! The Boolean operators at the top are kept, in disjunctive normal form. A subformula below them is one claim if it is
//! a recurrence formula. Any other is split by the master theorem of Esparza, Křetínský and Sickert: guess which `U`
//! subformulas hold infinitely often and which `W` subformulas hold from some step on, and check each guess assuming
//! the others.

use rustc_hash::FxHashMap;

use crate::task::error::{LimitedQuantity, TaskError};
use crate::task::syntax::nodes::{FormulaGraph, FormulaNode, NodeId, UntilKind};

pub const MAX_ALTERNATIVES: usize = 1024;
/// The limit on the master theorem's guesses for one subformula, and on a conjunction's alternatives before pruning.
const MAX_GUESSES: usize = 4 * MAX_ALTERNATIVES;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Claim {
    /// The formula holds. It has no `W` inside a `U`.
    Recurrence(NodeId),
    /// From some step on, the remainder of `formula` holds with each subformula replaced by its entry in `safe_forms`.
    Persistence {
        formula: NodeId,
        safe_forms: FxHashMap<NodeId, NodeId>,
    },
    /// `G F φ`, for a co-safety formula `φ`. The node is `F φ`.
    InfinitelyOften(NodeId),
    /// `F G φ`, for a safety formula `φ`. The node is `G φ`.
    EventuallyAlways(NodeId),
}

impl Claim {
    pub fn text(&self, nodes: &FormulaGraph, names: &[String]) -> String {
        match *self {
            Self::Recurrence(formula) | Self::Persistence { formula, .. } => nodes.text(formula, names),
            Self::InfinitelyOften(formula) => format!("G {}", nodes.text(formula, names)),
            Self::EventuallyAlways(formula) => format!("F {}", nodes.text(formula, names)),
        }
    }
}

/// A conjunction of claims that implies the formula, as sorted indices into [`Splitter::claims`].
pub type Alternative = Vec<usize>;

pub struct Splitter<'a> {
    pub nodes: &'a mut FormulaGraph,
    pub claims: Vec<Claim>,
}

impl Splitter<'_> {
    /// `formula` holds exactly if all the claims of one of the returned alternatives do.
    pub fn alternatives(&mut self, formula: NodeId) -> Result<Vec<Alternative>, TaskError> {
        let nesting = self.nodes.nesting(formula);
        match self.nodes[formula].clone() {
            FormulaNode::Constant(true) => Ok(vec![Vec::new()]),
            FormulaNode::Constant(false) => Ok(Vec::new()),
            _ if nesting.is_co_safe() => Ok(self.single_claim(Claim::Recurrence(formula))),
            _ if nesting.is_safe() => self.master_theorem(formula),
            FormulaNode::And(parts) => self.conjunction(&parts),
            // One claim is enough here, whereas a claim for each disjunct would multiply the alternatives.
            FormulaNode::Or(_) if nesting.is_obligation() => Ok(self.single_claim(Claim::Recurrence(formula))),
            FormulaNode::Or(parts) => {
                let mut any = Vec::new();
                for part in parts {
                    any.extend(self.alternatives(part)?);
                }
                without_subsumed(any)
            }
            _ => self.temporal(formula),
        }
    }

    /// The alternatives of the conjunction of `parts`. The safety parts make one claim, and so do the co-safety parts.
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
            all = conjoin(&all, &self.alternatives(factor)?)?;
        }
        Ok(all)
    }

    fn temporal(&mut self, formula: NodeId) -> Result<Vec<Alternative>, TaskError> {
        if let Some(inner) = self.nodes.always_operand(formula) {
            // Each place of `G(F a & F b)` gets a claim of its own, so that the planner may choose their order.
            if let FormulaNode::And(parts) = self.nodes[inner].clone() {
                let parts: Vec<NodeId> = parts.into_iter().map(|part| self.nodes.always(part)).collect();
                return self.conjunction(&parts);
            }
            if self.nodes.eventually_operand(inner).is_some() && self.nodes.nesting(inner).is_co_safe() {
                return Ok(self.infinitely_often(inner));
            }
        }
        if let Some(inner) = self.nodes.eventually_operand(formula)
            && self.nodes.always_operand(inner).is_some()
            && self.nodes.nesting(inner).is_safe()
        {
            return Ok(self.eventually_always(inner));
        }
        if self.nodes.nesting(formula).is_recurrence() {
            return Ok(self.single_claim(Claim::Recurrence(formula)));
        }
        self.master_theorem(formula)
    }

    /// The one alternative that consists of `claim`, which is added if it is new.
    fn single_claim(&mut self, claim: Claim) -> Vec<Alternative> {
        let known = self.claims.iter().position(|other| *other == claim);
        let index = known.unwrap_or_else(|| {
            self.claims.push(claim);
            self.claims.len() - 1
        });
        vec![vec![index]]
    }

    /// `G F φ`, for a co-safe `φ`.
    fn infinitely_often(&mut self, formula: NodeId) -> Vec<Alternative> {
        match self.nodes[formula] {
            FormulaNode::Constant(true) => vec![Vec::new()],
            FormulaNode::Constant(false) => Vec::new(),
            FormulaNode::Next(inner) | FormulaNode::Until { goal: inner, .. } => self.infinitely_often(inner),
            _ => {
                let eventually = self.nodes.eventually(formula);
                self.single_claim(Claim::InfinitelyOften(eventually))
            }
        }
    }

    /// `F G φ`, for a safe `φ`.
    fn eventually_always(&mut self, formula: NodeId) -> Vec<Alternative> {
        match self.nodes[formula] {
            FormulaNode::Constant(true) => vec![Vec::new()],
            FormulaNode::Constant(false) => Vec::new(),
            FormulaNode::Next(inner) => self.eventually_always(inner),
            FormulaNode::Until { guard, goal, .. } => {
                let either = self.nodes.simplified(FormulaNode::Or(vec![guard, goal]));
                self.eventually_always(either)
            }
            _ => {
                let always = self.nodes.always(formula);
                self.single_claim(Claim::EventuallyAlways(always))
            }
        }
    }

    /// The master theorem. For each guess of the `recurring` `U` subformulas and the `persistent` `W` subformulas, an
    /// alternative claims that:
    ///
    /// 1. from some step on, the safety form of the remainder of `formula` holds;
    /// 2. the co-safety form of each recurring subformula holds infinitely often;
    /// 3. the safety form of each persistent subformula holds from some step on.
    fn master_theorem(&mut self, formula: NodeId) -> Result<Vec<Alternative>, TaskError> {
        // A `U` outside every `W` has to hold only finitely often, so it needs no guess.
        let mut weak_untils = self.nodes.subformulas(formula);
        weak_untils.retain(|&id| self.nodes[id].until_kind() == Some(UntilKind::Weak));

        let mut any = Vec::new();
        let mut guess_count = 0;
        for recurring in self.guesses(&weak_untils, UntilKind::Strong)? {
            let safe_forms = self
                .nodes
                .rewritten(formula, |id, node| safe_form(node, recurring.contains(&id)));
            let persistence = self.single_claim(Claim::Persistence {
                formula,
                safe_forms: safe_forms.clone(),
            });
            for persistent in self.guesses(&recurring, UntilKind::Weak)? {
                guess_count += 1;
                if guess_count > MAX_GUESSES {
                    return Err(too_many_alternatives());
                }
                let co_safe_forms = self
                    .nodes
                    .rewritten(formula, |id, node| co_safe_form(node, persistent.contains(&id)));
                let mut all = persistence.clone();
                for id in &recurring {
                    all = conjoin(&all, &self.infinitely_often(co_safe_forms[id]))?;
                }
                for id in &persistent {
                    all = conjoin(&all, &self.eventually_always(safe_forms[id]))?;
                }
                any.extend(all);
            }
        }
        without_subsumed(any)
    }

    /// The sets of subformulas of this `kind` under `roots` that are worth guessing. A subformula is skipped if it
    /// occurs only within others that the guess makes constant, as choosing it would change nothing.
    fn guesses(&self, roots: &[NodeId], kind: UntilKind) -> Result<Vec<Vec<NodeId>>, TaskError> {
        struct PartialGuess {
            chosen: Vec<NodeId>,
            /// The subformulas that matter and have not been visited.
            unvisited: std::collections::BTreeSet<NodeId>,
        }
        let mut guesses = Vec::new();
        let mut partials = vec![PartialGuess {
            chosen: Vec::new(),
            unvisited: roots.iter().copied().collect(),
        }];
        while let Some(mut partial) = partials.pop() {
            // Parents have greater ids than their children, so no subformula is visited twice.
            while let Some(id) = partial.unvisited.pop_last() {
                if self.nodes[id].until_kind() == Some(kind) {
                    // A `U` becomes false if it is not chosen, and a `W` becomes true if it is.
                    let mut as_constant = PartialGuess {
                        chosen: partial.chosen.clone(),
                        unvisited: partial.unvisited.clone(),
                    };
                    match kind {
                        UntilKind::Strong => partial.chosen.push(id),
                        UntilKind::Weak => as_constant.chosen.push(id),
                    }
                    partials.push(as_constant);
                }
                partial.unvisited.extend(self.nodes[id].children());
            }
            guesses.push(partial.chosen);
            if guesses.len() > MAX_ALTERNATIVES {
                return Err(too_many_alternatives());
            }
        }
        guesses.sort_by_key(Vec::len);
        Ok(guesses)
    }
}

/// The safety form: a `U` that holds infinitely often becomes a `W`, and any other `U` becomes false.
fn safe_form(node: FormulaNode, is_recurring: bool) -> FormulaNode {
    match node {
        FormulaNode::Until { guard, goal, .. } if is_recurring => FormulaNode::Until {
            kind: UntilKind::Weak,
            guard,
            goal,
        },
        _ if node.until_kind() == Some(UntilKind::Strong) => FormulaNode::Constant(false),
        _ => node,
    }
}

/// The co-safety form: a `W` that holds from some step on becomes true, and any other `W` becomes a `U`.
fn co_safe_form(node: FormulaNode, is_persistent: bool) -> FormulaNode {
    match node {
        _ if is_persistent => FormulaNode::Constant(true),
        FormulaNode::Until { guard, goal, .. } => FormulaNode::Until {
            kind: UntilKind::Strong,
            guard,
            goal,
        },
        _ => node,
    }
}

/// The alternatives of a conjunction of two formulas.
pub fn conjoin(left: &[Alternative], right: &[Alternative]) -> Result<Vec<Alternative>, TaskError> {
    if left.len() * right.len() > MAX_GUESSES {
        return Err(too_many_alternatives());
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
    without_subsumed(all)
}

/// Leaves out each alternative whose claims include all those of another.
fn without_subsumed(mut alternatives: Vec<Alternative>) -> Result<Vec<Alternative>, TaskError> {
    alternatives.sort_by_key(Vec::len);
    let mut kept: Vec<Alternative> = Vec::new();
    for alternative in alternatives {
        let is_within = |smaller: &Alternative| smaller.iter().all(|claim| alternative.binary_search(claim).is_ok());
        if kept.iter().any(is_within) {
            continue;
        }
        if kept.len() == MAX_ALTERNATIVES {
            return Err(too_many_alternatives());
        }
        kept.push(alternative);
    }
    Ok(kept)
}

fn too_many_alternatives() -> TaskError {
    TaskError::too_large(LimitedQuantity::Alternatives, MAX_ALTERNATIVES)
}
