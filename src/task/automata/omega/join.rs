//! Runs the automata of a formula's claims side by side, and makes one automaton of them.

use super::automaton::{RabinAutomaton, RabinPair};
use super::breakpoint::ClaimAutomaton;
use super::emptiness::{NonEmptiness, hope};
use super::marks::marks_in_use;
use super::split::{Alternative, Claim, Splitter, both};
use crate::task::automata::bdd::{Bdd, BddManager};
use crate::task::automata::conditions::diagram_of;
use crate::task::automata::dfa::Dfa;
use crate::task::automata::diagram::{DecisionDiagram, DiagramEdge};
use crate::task::automata::minimise::{QuotientDfa, quotient};
use crate::task::automata::product::{ProductBuilder, StateNumbering};
use crate::task::automata::progression::Progression;
use crate::task::automata::state::DfaState;
use crate::task::error::{LimitedQuantity, TaskError};
use crate::task::syntax::nodes::FormulaNode;
use crate::task::syntax::normal_form::{Conjuncts, NormalForm};

/// The states of the automaton times its claims may come to at most this, which bounds the time for the marks.
const MAX_STATES_OF_PARTS: usize = 400_000;

pub fn translate(form: &NormalForm, conjuncts: &Conjuncts) -> Result<RabinAutomaton, TaskError> {
    let mut nodes = form.nodes.clone();
    let goal = nodes.intern(FormulaNode::And(conjuncts.goals.clone()));
    let mut lasting = conjuncts.lasting.clone();
    lasting.extend(conjuncts.invariants.iter().map(|&invariant| nodes.always(invariant)));
    let lasting = nodes.intern(FormulaNode::And(lasting));
    let goal = nodes.rewritten(goal, |_, node| node)[&goal];
    let lasting = nodes.rewritten(lasting, |_, node| node)[&lasting];

    let mut splitter = Splitter {
        nodes: &mut nodes,
        claims: Vec::new(),
    };
    let alternatives = both(&splitter.alternatives(goal)?, &splitter.alternatives(lasting)?)?;
    let claims = splitter.claims;

    let mut progression = Progression::new(&nodes, form.names.len());
    let mut joiner = ClaimProduct {
        parts: Vec::new(),
        alternatives: alternatives.clone(),
        states: StateNumbering::default(),
    };
    let mut names = Vec::new();
    // Claims that only pruned alternatives asked for are left out, and the others numbered afresh.
    for (index, claim) in claims.iter().enumerate() {
        if !alternatives.iter().any(|alternative| alternative.contains(&index)) {
            continue;
        }
        for member in joiner
            .alternatives
            .iter_mut()
            .flatten()
            .filter(|member| **member == index)
        {
            *member = joiner.parts.len();
        }
        let mut part = ClaimAutomaton::new(claim, &nodes, &mut progression)?;
        // The co-safe conjuncts must be done, and not only bound to be, before the task may finish.
        if *claim == Claim::Recurrence(goal) {
            for guards in &mut part.guards {
                guards.resting = guards.marking;
            }
        }
        joiner.parts.push(part);
        names.push(claim.text(&nodes, &form.names));
    }
    joiner.join(&mut progression.bdds, &names)
}

struct ClaimProduct {
    parts: Vec<ClaimAutomaton>,
    /// Their members are indices into `parts`.
    alternatives: Vec<Alternative>,
    /// Each key has a state of each part.
    states: StateNumbering<Vec<DfaState>>,
}

impl ClaimProduct {
    /// `names` is by part.
    fn join(mut self, bdds: &mut BddManager, names: &[String]) -> Result<RabinAutomaton, TaskError> {
        let whole = self.explore()?;
        let mut markings = Vec::new();
        for (index, part) in self.parts.iter().enumerate() {
            let guards = self.states.keys.iter().map(|key| part.guards_in(key[index]).marking);
            markings.push(diagram_of(bdds, guards));
        }
        let regimes: Vec<RabinPair> = self.alternatives.iter().map(|parts| self.regime(parts)).collect();
        let NonEmptiness { is_hopeful, regimes } = hope(&whole.diagram, &markings, regimes)?;
        let rests = self.resting_letters(bdds)?;
        let rests = diagram_of(bdds, rests.into_iter());

        // A mark on a transition that decides the task means nothing, and would only keep equal states apart.
        let among_open = |ends: &[DfaState]| match is_hopeful.get(ends[0].index()) {
            Some(true) => ends[1],
            _ => DfaState::VIOLATED,
        };
        for marking in &mut markings {
            *marking = ProductBuilder::by_state(&[&whole.diagram, marking], among_open)?;
        }
        let keys = (0..whole.open_states()).map(|state| {
            let roots = markings.iter().chain([&rests]).map(|guards| guards.roots[state]);
            is_hopeful[state].then(|| roots.collect::<Vec<DiagramEdge>>())
        });
        let QuotientDfa { dfa: endless, members } = quotient(&whole, keys);
        let merged = |guards: &DecisionDiagram| Dfa {
            initial: endless.initial,
            diagram: DecisionDiagram {
                roots: members.iter().map(|&member| guards.root(member)).collect(),
                tests: guards.tests.clone(),
            },
        };

        let unless_resting = |ends: &[DfaState]| match ends[1] {
            DfaState::SATISFIED => DfaState::SATISFIED,
            _ => ends[0],
        };
        let resting = Dfa {
            initial: endless.initial,
            diagram: ProductBuilder::by_state(&[&endless.diagram, &merged(&rests).diagram], unless_resting)?,
        };
        let (marks, regimes) = marks_in_use(markings.iter().map(merged).collect(), names, &regimes)?;
        Ok(RabinAutomaton {
            endless,
            resting,
            marks,
            regimes,
        })
    }

    fn explore(&mut self) -> Result<Dfa, TaskError> {
        let parts = &self.parts;
        let sources: Vec<&DecisionDiagram> = parts.iter().map(|part| &part.dfa.diagram).collect();
        let first: Vec<DfaState> = parts.iter().map(|part| part.dfa.initial).collect();
        let initial = state_of(&first, &self.alternatives, &mut self.states)?;
        let mut weaver = ProductBuilder::default();
        while let Some(key) = self.states.keys.get(weaver.diagram.roots.len()) {
            if self.states.keys.len() * parts.len() > MAX_STATES_OF_PARTS {
                return Err(TaskError::too_large(
                    LimitedQuantity::States,
                    MAX_STATES_OF_PARTS / parts.len(),
                ));
            }
            let roots = sources
                .iter()
                .zip(key)
                .map(|(source, &state)| source.root(state))
                .collect();
            let mut leaf = |ends: &[DfaState]| state_of(ends, &self.alternatives, &mut self.states);
            let root = weaver.weave(&sources, roots, &mut leaf)?;
            weaver.diagram.roots.push(root);
        }
        Ok(Dfa {
            initial,
            diagram: weaver.diagram,
        })
    }

    /// Each part has a mark, with its own number.
    fn regime(&self, alternative: &Alternative) -> RabinPair {
        let (sought, shunned) = alternative.iter().partition(|&&part| self.parts[part].is_sought);
        RabinPair { sought, shunned }
    }

    /// By state, the letters on which the task finishes.
    fn resting_letters(&self, bdds: &mut BddManager) -> Result<Vec<Bdd>, TaskError> {
        let mut by_state = Vec::new();
        for key in &self.states.keys {
            let mut any = Vec::new();
            for alternative in &self.alternatives {
                let resting = |&part: &usize| self.parts[part].guards_in(key[part]).resting;
                let all: Vec<Bdd> = alternative.iter().map(resting).collect();
                any.push(bdds.all(&all)?);
            }
            by_state.push(bdds.any(&any)?);
        }
        Ok(by_state)
    }
}

/// The state in which the parts have come to `ends`.
fn state_of(
    ends: &[DfaState],
    alternatives: &[Alternative],
    states: &mut StateNumbering<Vec<DfaState>>,
) -> Result<DfaState, TaskError> {
    // A part that only failed alternatives ask for is given up, so that it makes no more states.
    let mut key = vec![DfaState::VIOLATED; ends.len()];
    let mut is_open = false;
    for alternative in alternatives {
        if alternative.iter().any(|&part| ends[part] == DfaState::VIOLATED) {
            continue;
        }
        if alternative.iter().all(|&part| ends[part] == DfaState::SATISFIED) {
            return Ok(DfaState::SATISFIED);
        }
        is_open = true;
        for &part in alternative {
            key[part] = ends[part];
        }
    }
    if is_open {
        states.number(key)
    } else {
        Ok(DfaState::VIOLATED)
    }
}
