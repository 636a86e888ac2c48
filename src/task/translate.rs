//! A formula to an automaton, by symbolic progression.
//!
//! A state is a Boolean function of *obligations*, each saying "this subformula holds from the next letter".
//! Replacing each obligation by its one-step expansion gives a function of the propositions and new obligations.
//! Propositions come first in the variable order, so the top of that diagram reads a letter and what hangs below
//! is the next state. The formula is co-safe, so a word satisfies it exactly when it leads to `true`.

use super::bdd::{self, Bdd, Exhausted, FALSE, MAX_OPERATIONS, Manager, TRUE};
use super::dfa::Dfa;
use super::diagram::{Diagram, Jump, Test};
use super::error::{Counted, TaskError};
use super::memo::Memo;
use super::normal_form::{Node, NodeId, NormalForm, Polarity};
use super::reach::{Words, reaching_satisfied};
use super::state::DfaState;

const MAX_STATES: usize = 20_000;
const MAX_OBLIGATIONS: usize = 1024;

impl From<Exhausted> for TaskError {
    fn from(_: Exhausted) -> Self {
        Self::too_large(Counted::DecisionNodes, MAX_OPERATIONS)
    }
}

/// An automaton that decides at the first step possible, but may have equivalent and hopeless states.
pub fn translate(formula: &NormalForm) -> Result<Dfa, TaskError> {
    let mut progression = Progression::new(formula);
    let goal = progression.obligation(formula.goal)?;
    let invariant = progression.expansion(formula.invariant)?;

    // States from which every word satisfies the goal are already satisfied, whatever the invariant does next.
    // A first pass, without the invariant, finds them.
    let goal_alone = Explorer::new(&mut progression, TRUE, &[]).explore(goal)?;
    let valid: Vec<Bdd> = reaching_satisfied(&goal_alone.dfa.diagram, Words::All)
        .iter()
        .map(|reaching| goal_alone.states[reaching.state.index()])
        .collect();
    // A second pass would then find the same.
    if valid.is_empty() && invariant == TRUE {
        return Ok(goal_alone.dfa);
    }
    let whole = Explorer::new(&mut progression, invariant, &valid).explore(goal)?;
    Ok(whole.dfa)
}

/// A formula's subformulas as Boolean functions. The variables are its propositions, and then its obligations.
struct Progression<'a> {
    formula: &'a NormalForm,
    bdds: Manager,
    /// The subformula behind each obligation variable.
    subjects: Vec<NodeId>,
    /// The results of [`Progression::obligation`], by node.
    obligations: Memo<Bdd>,
    /// The results of [`Progression::expansion`], by node.
    expansions: Memo<Bdd>,
    /// The results of [`Progression::advance`], by state.
    advanced: Memo<Bdd>,
}

impl<'a> Progression<'a> {
    fn new(formula: &'a NormalForm) -> Self {
        Self {
            formula,
            bdds: Manager::new(),
            subjects: Vec::new(),
            obligations: Memo::new(),
            expansions: Memo::new(),
            advanced: Memo::new(),
        }
    }

    /// The first variable that is no proposition.
    fn first_obligation(&self) -> u32 {
        self.formula.names.len() as u32
    }

    /// The state in which `node` remains to be shown.
    fn obligation(&mut self, node: NodeId) -> Result<Bdd, TaskError> {
        if let Some(known) = self.obligations.get(node as u32) {
            return Ok(known);
        }
        let state = match &self.formula.nodes[node] {
            Node::Constant(value) => bdd::constant(*value),
            Node::And(parts) => {
                let parts = self.each(parts, Self::obligation)?;
                self.bdds.all(&parts)?
            }
            Node::Or(parts) => {
                let parts = self.each(parts, Self::obligation)?;
                self.bdds.any(&parts)?
            }
            Node::Literal(..) | Node::Next(_) | Node::Until { .. } => self.new_variable(node)?,
        };
        self.obligations.set(node as u32, state);
        Ok(state)
    }

    /// A new obligation variable that stands for `node`.
    fn new_variable(&mut self, node: NodeId) -> Result<Bdd, TaskError> {
        if self.subjects.len() == MAX_OBLIGATIONS {
            return Err(TaskError::too_large(Counted::Obligations, MAX_OBLIGATIONS));
        }
        let var = self.first_obligation() + self.subjects.len() as u32;
        self.subjects.push(node);
        Ok(self.bdds.literal(var, true))
    }

    /// `node` as a condition on this letter and obligations for the next.
    fn expansion(&mut self, node: NodeId) -> Result<Bdd, TaskError> {
        if let Some(known) = self.expansions.get(node as u32) {
            return Ok(known);
        }
        let expansion = match &self.formula.nodes[node] {
            Node::Constant(value) => bdd::constant(*value),
            Node::Literal(prop, polarity) => self.bdds.literal(*prop as u32, *polarity == Polarity::Positive),
            Node::And(parts) => {
                let parts = self.each(parts, Self::expansion)?;
                self.bdds.all(&parts)?
            }
            Node::Or(parts) => {
                let parts = self.each(parts, Self::expansion)?;
                self.bdds.any(&parts)?
            }
            Node::Next(inner) => self.obligation(*inner)?,
            // `guard U goal` is `goal | guard & X(guard U goal)`.
            Node::Until { guard, goal } => {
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

    /// Applies `convert` to each of `parts`, from the left.
    fn each(
        &mut self,
        parts: &[NodeId],
        convert: fn(&mut Self, NodeId) -> Result<Bdd, TaskError>,
    ) -> Result<Vec<Bdd>, TaskError> {
        parts.iter().map(|&part| convert(self, part)).collect()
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
        debug_assert!(top.var >= self.first_obligation(), "a state tests no proposition");
        let subject = self.subjects[(top.var - self.first_obligation()) as usize];
        let expansion = self.expansion(subject)?;
        let high = self.advance(top.high)?;
        let low = self.advance(top.low)?;
        let advanced = self.bdds.ite(expansion, high, low)?;
        self.advanced.set(state, advanced);
        Ok(advanced)
    }
}

/// An automaton, with the function that each of its open states stands for.
struct Explored {
    dfa: Dfa,
    states: Vec<Bdd>,
}

/// Collects the states reachable from a goal, under an invariant.
struct Explorer<'a, 'f> {
    progression: &'a mut Progression<'f>,
    invariant: Bdd,
    /// The open states found so far. Those that have no root in `diagram` yet are still to be explored.
    states: Vec<Bdd>,
    diagram: Diagram,
    /// The results of [`Explorer::jump_to`].
    jumps: Memo<Jump>,
}

impl<'a, 'f> Explorer<'a, 'f> {
    /// The `valid` states count as satisfied.
    fn new(progression: &'a mut Progression<'f>, invariant: Bdd, valid: &[Bdd]) -> Self {
        let mut jumps = Memo::new();
        jumps.set(FALSE, Jump::State(DfaState::VIOLATED));
        jumps.set(TRUE, Jump::State(DfaState::SATISFIED));
        for &state in valid {
            jumps.set(state, Jump::State(DfaState::SATISFIED));
        }
        Self {
            progression,
            invariant,
            states: Vec::new(),
            diagram: Diagram::default(),
            jumps,
        }
    }

    fn explore(mut self, goal: Bdd) -> Result<Explored, TaskError> {
        let initial = match self.jump_to(goal)? {
            // The invariant still has to hold on the first letter.
            Jump::State(DfaState::SATISFIED) if self.invariant != TRUE => self.add_state(TRUE)?,
            Jump::State(state) => state,
            Jump::Test(_) => unreachable!("an obligation tests no proposition"),
        };
        while let Some(&state) = self.states.get(self.diagram.roots.len()) {
            let advanced = self.progression.advance(state)?;
            let guarded = self.progression.bdds.and(self.invariant, advanced)?;
            let root = self.jump_to(guarded)?;
            self.diagram.roots.push(root);
        }
        Ok(Explored {
            dfa: Dfa {
                initial,
                diagram: self.diagram,
            },
            states: self.states,
        })
    }

    /// Copies the part of `bdd` that tests propositions into the diagram, and makes states of what hangs below it.
    fn jump_to(&mut self, bdd: Bdd) -> Result<Jump, TaskError> {
        if let Some(known) = self.jumps.get(bdd) {
            return Ok(known);
        }
        let top = self.progression.bdds.top(bdd);
        let jump = if top.var < self.progression.first_obligation() {
            let low = self.jump_to(top.low)?;
            let high = self.jump_to(top.high)?;
            self.diagram.push(Test {
                prop: top.var,
                low,
                high,
            })
        } else {
            Jump::State(self.add_state(bdd)?)
        };
        self.jumps.set(bdd, jump);
        Ok(jump)
    }

    fn add_state(&mut self, bdd: Bdd) -> Result<DfaState, TaskError> {
        if self.states.len() == MAX_STATES {
            return Err(TaskError::too_large(Counted::States, MAX_STATES));
        }
        let state = DfaState::open(self.states.len());
        self.states.push(bdd);
        Ok(state)
    }
}
