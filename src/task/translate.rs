//! A formula to an automaton, by symbolic progression.
//!
//! A state is a Boolean function of *obligations*, each saying "this subformula holds from the next letter".
//! Replacing each obligation by its one-step expansion gives a function of the propositions and new obligations.
//! Propositions come first in the variable order, so the top of that diagram reads a letter and what hangs below
//! is the next state. The formula is co-safe, so a word satisfies it exactly when it leads to `true`.

use super::bdd::{Bdd, Exhausted, FALSE, MAX_OPERATIONS, Manager, Memo, TRUE};
use super::dfa::{Dfa, DfaState, Link, Test};
use super::error::TaskError;
use super::formula::{Formula, Node, NodeId};

pub const MAX_STATES: usize = 20_000;
pub const MAX_OBLIGATIONS: usize = 1024;

impl From<Exhausted> for TaskError {
    fn from(_: Exhausted) -> Self {
        Self::too_large("decision nodes in its automaton", MAX_OPERATIONS)
    }
}

/// An automaton that decides at the first step possible, but may have equivalent and hopeless states.
pub fn translate(formula: &Formula) -> Result<Dfa, TaskError> {
    let mut progression = Progression::new(formula);
    let goal = progression.obligation(formula.goal)?;
    let invariant = progression.expansion(formula.invariant)?;

    // States from which every word satisfies the goal are already satisfied, whatever the invariant does next.
    let mut explorer = Explorer::new(&mut progression, TRUE, &[]);
    let dfa = explorer.explore(goal)?;
    let valid: Vec<Bdd> = dfa
        .reaching_satisfied(2)
        .iter()
        .map(|(_, state)| explorer.states[state.index()])
        .collect();
    if valid.is_empty() && invariant == TRUE {
        return Ok(dfa);
    }
    Explorer::new(&mut progression, invariant, &valid).explore(goal)
}

struct Progression<'a> {
    formula: &'a Formula,
    bdds: Manager,
    /// The subformula behind each obligation variable.
    subjects: Vec<NodeId>,
    obligations: Memo<Bdd>,
    expansions: Memo<Bdd>,
    advanced: Memo<Bdd>,
}

impl<'a> Progression<'a> {
    fn new(formula: &'a Formula) -> Self {
        let (obligations, expansions, advanced) = (Memo::new(), Memo::new(), Memo::new());
        Self {
            formula,
            bdds: Manager::new(),
            subjects: Vec::new(),
            obligations,
            expansions,
            advanced,
        }
    }

    fn props(&self) -> u32 {
        self.formula.names().len() as u32
    }

    /// Conjoins or disjoins `parts`. From the right, each joins above the others in the variable order.
    fn join(
        &mut self,
        parts: &[NodeId],
        all: bool,
        each: fn(&mut Self, NodeId) -> Result<Bdd, TaskError>,
    ) -> Result<Bdd, TaskError> {
        let parts = parts
            .iter()
            .map(|&part| each(self, part))
            .collect::<Result<Vec<_>, _>>()?;
        let (unit, operator): (_, fn(&mut Manager, _, _) -> _) = if all {
            (TRUE, Manager::and)
        } else {
            (FALSE, Manager::or)
        };
        Ok(parts
            .into_iter()
            .rev()
            .try_fold(unit, |rest, part| operator(&mut self.bdds, part, rest))?)
    }

    /// The state in which `node` remains to be shown.
    fn obligation(&mut self, node: NodeId) -> Result<Bdd, TaskError> {
        if let Some(known) = self.obligations.get(node as u32) {
            return Ok(known);
        }
        let state = match &self.formula.nodes[node] {
            Node::Constant(value) => Bdd::from(*value),
            Node::And(parts) => self.join(parts, true, Self::obligation)?,
            Node::Or(parts) => self.join(parts, false, Self::obligation)?,
            _ if self.subjects.len() == MAX_OBLIGATIONS => {
                return Err(TaskError::too_large("temporal subformulas", MAX_OBLIGATIONS));
            }
            _ => {
                self.subjects.push(node);
                self.bdds.literal(self.props() + self.subjects.len() as u32 - 1, true)
            }
        };
        Ok(self.obligations.set(node as u32, state))
    }

    /// `node` as a condition on this letter and obligations for the next.
    fn expansion(&mut self, node: NodeId) -> Result<Bdd, TaskError> {
        if let Some(known) = self.expansions.get(node as u32) {
            return Ok(known);
        }
        let expansion = match &self.formula.nodes[node] {
            Node::Constant(value) => Bdd::from(*value),
            Node::Literal(prop, positive) => self.bdds.literal(*prop as u32, *positive),
            Node::And(parts) => self.join(parts, true, Self::expansion)?,
            Node::Or(parts) => self.join(parts, false, Self::expansion)?,
            Node::Next(inner) => self.obligation(*inner)?,
            Node::Until(guard, goal) => {
                let (again, guard, goal) = (self.obligation(node)?, self.expansion(*guard)?, self.expansion(*goal)?);
                let waiting = self.bdds.and(guard, again)?;
                self.bdds.or(goal, waiting)?
            }
        };
        Ok(self.expansions.set(node as u32, expansion))
    }

    /// `state` with each obligation expanded.
    fn advance(&mut self, state: Bdd) -> Result<Bdd, TaskError> {
        if state == TRUE || state == FALSE {
            return Ok(state);
        }
        if let Some(known) = self.advanced.get(state) {
            return Ok(known);
        }
        let top = self.bdds.top(state);
        let expansion = self.expansion(self.subjects[(top.var - self.props()) as usize])?;
        let (high, low) = (self.advance(top.high)?, self.advance(top.low)?);
        let advanced = self.bdds.ite(expansion, high, low)?;
        Ok(self.advanced.set(state, advanced))
    }
}

/// Collects the states reachable from a goal, under an invariant.
struct Explorer<'a, 'f> {
    progression: &'a mut Progression<'f>,
    invariant: Bdd,
    states: Vec<Bdd>,
    tests: Vec<Test>,
    links: Memo<Link>,
}

impl<'a, 'f> Explorer<'a, 'f> {
    fn new(progression: &'a mut Progression<'f>, invariant: Bdd, valid: &[Bdd]) -> Self {
        let mut links = Memo::new();
        links.set(FALSE, Link::State(DfaState::VIOLATED));
        for &state in valid.iter().chain(&[TRUE]) {
            links.set(state, Link::State(DfaState::SATISFIED));
        }
        Self {
            progression,
            invariant,
            states: Vec::new(),
            tests: Vec::new(),
            links,
        }
    }

    fn explore(&mut self, goal: Bdd) -> Result<Dfa, TaskError> {
        let mut roots = Vec::new();
        let initial = match self.link(goal)? {
            // The invariant still has to hold on the first letter.
            Link::State(DfaState::SATISFIED) if self.invariant != TRUE => {
                self.states.push(TRUE);
                DfaState::open(0)
            }
            Link::State(state) => state,
            Link::Test(_) => unreachable!("an obligation tests no proposition"),
        };
        while let Some(&state) = self.states.get(roots.len()) {
            let advanced = self.progression.advance(state)?;
            let guarded = self.progression.bdds.and(self.invariant, advanced)?;
            roots.push(self.link(guarded)?);
        }
        Ok(Dfa {
            initial,
            roots,
            tests: std::mem::take(&mut self.tests),
        })
    }

    fn link(&mut self, bdd: Bdd) -> Result<Link, TaskError> {
        if let Some(known) = self.links.get(bdd) {
            return Ok(known);
        }
        let top = self.progression.bdds.top(bdd);
        let link = if top.var < self.progression.props() {
            let test = Test {
                prop: top.var,
                low: self.link(top.low)?,
                high: self.link(top.high)?,
            };
            self.tests.push(test);
            Link::Test(self.tests.len() as u32 - 1)
        } else if self.states.len() == MAX_STATES {
            return Err(TaskError::too_large("DFA states", MAX_STATES));
        } else {
            self.states.push(bdd);
            Link::State(DfaState::open(self.states.len() - 1))
        };
        Ok(self.links.set(bdd, link))
    }
}
