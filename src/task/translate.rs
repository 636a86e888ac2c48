//! A co-safe formula to an automaton, whose states are what `progression` leaves of it.
//!
//! A word satisfies a co-safe formula exactly when it leads to `true`.

use super::bdd::{Bdd, FALSE, TRUE};
use super::dfa::Dfa;
use super::diagram::{Diagram, Jump, Test};
use super::error::{Counted, TaskError};
use super::memo::Memo;
use super::nodes::Node;
use super::normal_form::{Conjuncts, NormalForm};
use super::progression::Progression;
use super::reach::{Words, reaching_satisfied};
use super::state::{DfaState, MAX_STATES};

/// An automaton that decides at the first step possible, but may have equivalent and hopeless states. The invariants
/// must hold until the goals are complete.
pub fn translate(form: &NormalForm, conjuncts: &Conjuncts) -> Result<Dfa, TaskError> {
    debug_assert!(conjuncts.lasting.is_empty());
    let mut nodes = form.nodes.clone();
    let goal = nodes.intern(Node::And(conjuncts.goals.clone()));
    let invariant = nodes.intern(Node::And(conjuncts.invariants.clone()));
    let mut progression = Progression::new(&nodes, form.names.len());
    let goal = progression.obligation(goal)?;
    let invariant = progression.expansion(invariant)?;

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
