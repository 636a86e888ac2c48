//! A co-safe formula to a DFA, whose states are the remainders under formula progression.
//!
//! A word satisfies a co-safe formula exactly when some prefix progresses the formula to `true`.

use super::bdd::{Bdd, FALSE, TRUE};
use super::dfa::Dfa;
use super::diagram::{DecisionDiagram, DecisionNode, DiagramEdge};
use super::memo::Memo;
use super::progression::Progression;
use super::reach::{WordQuantifier, reaching_satisfied};
use super::state::{DfaState, MAX_STATES};
use crate::task::error::{LimitedQuantity, TaskError};
use crate::task::syntax::nodes::{FormulaGraph, FormulaNode};
use crate::task::syntax::normal_form::Conjuncts;

/// An automaton that decides at the first step possible, but may have equivalent and dead states. The invariants must
/// hold until the goals are complete.
pub fn translate(mut nodes: FormulaGraph, props: usize, conjuncts: &Conjuncts) -> Result<Dfa, TaskError> {
    debug_assert!(conjuncts.full_ltl.is_empty());

    let goal = nodes.intern(FormulaNode::And(conjuncts.goals.clone()));
    let invariant = nodes.intern(FormulaNode::And(conjuncts.invariants.clone()));
    let mut progression = Progression::new(&nodes, props);
    let goal = progression.obligation(goal)?;
    let invariant = progression.expansion(invariant)?;

    // States from which every word satisfies the goal are already satisfied, whatever the invariant does next.
    // A first pass, without the invariant, finds them.
    let goal_alone = StateExplorer::new(&mut progression, TRUE, &[]).explore(goal)?;
    let valid: Vec<Bdd> = reaching_satisfied(&goal_alone.dfa.diagram, WordQuantifier::All)
        .iter()
        .map(|reaching| goal_alone.states[reaching.state.index()])
        .collect();
    // A second pass would then find the same.
    if valid.is_empty() && invariant == TRUE {
        return Ok(goal_alone.dfa);
    }
    let whole = StateExplorer::new(&mut progression, invariant, &valid).explore(goal)?;
    Ok(whole.dfa)
}

/// An automaton, with the remainder that each of its open states stands for.
struct UnminimisedDfa {
    dfa: Dfa,
    states: Vec<Bdd>,
}

/// Collects the states reachable from a goal, under an invariant.
struct StateExplorer<'a, 'f> {
    progression: &'a mut Progression<'f>,
    invariant: Bdd,
    /// The open states found so far. Those that have no root in `diagram` yet are still to be explored.
    states: Vec<Bdd>,
    diagram: DecisionDiagram,
    /// The results of [`StateExplorer::edge_to`].
    edges: Memo<DiagramEdge>,
}

impl<'a, 'f> StateExplorer<'a, 'f> {
    /// The `valid` states count as satisfied.
    fn new(progression: &'a mut Progression<'f>, invariant: Bdd, valid: &[Bdd]) -> Self {
        let mut edges = Memo::new();
        edges.set(FALSE, DiagramEdge::State(DfaState::VIOLATED));
        edges.set(TRUE, DiagramEdge::State(DfaState::SATISFIED));
        for &state in valid {
            edges.set(state, DiagramEdge::State(DfaState::SATISFIED));
        }
        Self {
            progression,
            invariant,
            states: Vec::new(),
            diagram: DecisionDiagram::default(),
            edges,
        }
    }

    fn explore(mut self, goal: Bdd) -> Result<UnminimisedDfa, TaskError> {
        let initial = match self.edge_to(goal)? {
            // The invariant still has to hold on the first letter.
            DiagramEdge::State(DfaState::SATISFIED) if self.invariant != TRUE => self.add_state(TRUE)?,
            DiagramEdge::State(state) => state,
            DiagramEdge::Node(_) => unreachable!("an obligation tests no proposition"),
        };
        while let Some(&state) = self.states.get(self.diagram.roots.len()) {
            let progressed = self.progression.progress(state)?;
            let guarded = self.progression.bdds.and(self.invariant, progressed)?;
            let root = self.edge_to(guarded)?;
            self.diagram.roots.push(root);
        }
        Ok(UnminimisedDfa {
            dfa: Dfa {
                initial,
                diagram: self.diagram,
            },
            states: self.states,
        })
    }

    /// Copies the nodes of `bdd` that test propositions into the diagram, and makes states of the remainders below.
    fn edge_to(&mut self, bdd: Bdd) -> Result<DiagramEdge, TaskError> {
        if let Some(known) = self.edges.get(bdd) {
            return Ok(known);
        }
        let top = self.progression.bdds.top(bdd);
        let edge = if top.var < self.progression.first_obligation() {
            let low = self.edge_to(top.low)?;
            let high = self.edge_to(top.high)?;
            self.diagram.push(DecisionNode {
                prop: top.var,
                low,
                high,
            })
        } else {
            DiagramEdge::State(self.add_state(bdd)?)
        };
        self.edges.set(bdd, edge);
        Ok(edge)
    }

    fn add_state(&mut self, bdd: Bdd) -> Result<DfaState, TaskError> {
        if self.states.len() == MAX_STATES {
            return Err(TaskError::too_large(LimitedQuantity::States, MAX_STATES));
        }
        let state = DfaState::open(self.states.len());
        self.states.push(bdd);
        Ok(state)
    }
}
