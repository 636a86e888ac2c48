//! The product of the automata of a formula's claims, with a Rabin pair for each alternative.

use super::acceptance::simplify_acceptance;
use super::automaton::{RabinAutomaton, RabinPair};
use super::breakpoint::ClaimAutomaton;
use super::emptiness::{NonEmptiness, check_non_emptiness};
use super::split::{Alternative, Claim, Splitter, conjoin};
use crate::task::automata::bdd::{Bdd, BddManager};
use crate::task::automata::conditions::condition_diagram;
use crate::task::automata::dfa::Dfa;
use crate::task::automata::diagram::{DecisionDiagram, DiagramEdge};
use crate::task::automata::minimise::{QuotientDfa, quotient};
use crate::task::automata::product::{ProductBuilder, StateNumbering};
use crate::task::automata::progression::Progression;
use crate::task::automata::state::DfaState;
use crate::task::error::{LimitedQuantity, TaskError};
use crate::task::syntax::nodes::{FormulaGraph, FormulaNode};
use crate::task::syntax::normal_form::Conjuncts;

/// The limit on the product's states times its claims, which bounds the time to build the acceptance sets.
const MAX_COMPONENT_STATES: usize = 400_000;

/// The Rabin automaton of the conjunction of `conjuncts`.
pub fn translate(
    mut nodes: FormulaGraph,
    names: &[String],
    conjuncts: &Conjuncts,
) -> Result<RabinAutomaton, TaskError> {
    let goal = nodes.intern(FormulaNode::And(conjuncts.goals.clone()));
    let mut full_ltl = conjuncts.full_ltl.clone();
    full_ltl.extend(conjuncts.invariants.iter().map(|&invariant| nodes.always(invariant)));
    let full_ltl = nodes.intern(FormulaNode::And(full_ltl));
    let goal = nodes.rewritten(goal, |_, node| node)[&goal];
    let full_ltl = nodes.rewritten(full_ltl, |_, node| node)[&full_ltl];

    let mut splitter = Splitter {
        nodes: &mut nodes,
        claims: Vec::new(),
    };
    let alternatives = conjoin(&splitter.alternatives(goal)?, &splitter.alternatives(full_ltl)?)?;
    let claims = splitter.claims;

    let mut progression = Progression::new(&nodes, names.len());
    let mut product = ClaimProduct {
        automata: Vec::new(),
        alternatives: alternatives.clone(),
        states: StateNumbering::default(),
    };
    let mut claim_texts = Vec::new();
    // Claims that only pruned alternatives asked for are left out, and the others numbered afresh.
    for (index, claim) in claims.iter().enumerate() {
        if !alternatives.iter().any(|alternative| alternative.contains(&index)) {
            continue;
        }
        for member in product
            .alternatives
            .iter_mut()
            .flatten()
            .filter(|member| **member == index)
        {
            *member = product.automata.len();
        }
        let mut automaton = ClaimAutomaton::new(claim, &nodes, &mut progression)?;
        // The task may finish only when its co-safe conjuncts are done, and not merely bound to be done.
        if *claim == Claim::Recurrence(goal) {
            for guards in &mut automaton.guards {
                guards.resting = guards.breakpoint;
            }
        }
        product.automata.push(automaton);
        claim_texts.push(claim.text(&nodes, names));
    }
    product.build(&mut progression.bdds, &claim_texts)
}

struct ClaimProduct {
    automata: Vec<ClaimAutomaton>,
    /// Their members are indices into `automata`.
    alternatives: Vec<Alternative>,
    /// Each key has one state of each of the `automata`.
    states: StateNumbering<Vec<DfaState>>,
}

impl ClaimProduct {
    /// `names` has the text of each automaton's claim.
    fn build(mut self, bdds: &mut BddManager, names: &[String]) -> Result<RabinAutomaton, TaskError> {
        let unmerged = self.explore()?;
        let mut sets = Vec::new();
        for (index, automaton) in self.automata.iter().enumerate() {
            let guards = self
                .states
                .keys
                .iter()
                .map(|key| automaton.guards_in(key[index]).breakpoint);
            sets.push(condition_diagram(bdds, guards));
        }
        let pairs: Vec<RabinPair> = self.alternatives.iter().map(|claims| self.rabin_pair(claims)).collect();
        let NonEmptiness {
            is_non_empty,
            accepting_pairs,
        } = check_non_emptiness(&unmerged.diagram, &sets, pairs)?;
        let resting_letters = self.resting_letters(bdds)?;
        let resting_letters = condition_diagram(bdds, resting_letters.into_iter());

        // Acceptance sets mean nothing on a transition that decides the task, and there they would only keep equivalent
        // states apart.
        let among_open = |successors: &[DfaState]| match is_non_empty.get(successors[0].index()) {
            Some(true) => successors[1],
            _ => DfaState::VIOLATED,
        };
        for set in &mut sets {
            *set = ProductBuilder::product_by_state(&[&unmerged.diagram, set], among_open)?;
        }
        let keys = (0..unmerged.open_states()).map(|state| {
            let roots = sets.iter().chain([&resting_letters]).map(|guards| guards.roots[state]);
            is_non_empty[state].then(|| roots.collect::<Vec<DiagramEdge>>())
        });
        let QuotientDfa {
            dfa: infinite_dfa,
            representatives,
        } = quotient(&unmerged, keys);
        let merged = |guards: &DecisionDiagram| Dfa {
            initial: infinite_dfa.initial,
            diagram: DecisionDiagram {
                roots: representatives.iter().map(|&state| guards.root(state)).collect(),
                nodes: guards.nodes.clone(),
            },
        };

        let unless_resting = |successors: &[DfaState]| match successors[1] {
            DfaState::SATISFIED => DfaState::SATISFIED,
            _ => successors[0],
        };
        let resting_dfa = Dfa {
            initial: infinite_dfa.initial,
            diagram: ProductBuilder::product_by_state(
                &[&infinite_dfa.diagram, &merged(&resting_letters).diagram],
                unless_resting,
            )?,
        };
        let (acceptance_sets, rabin_pairs) =
            simplify_acceptance(sets.iter().map(merged).collect(), names, &accepting_pairs)?;
        Ok(RabinAutomaton {
            infinite_dfa,
            resting_dfa,
            acceptance_sets,
            rabin_pairs,
        })
    }

    fn explore(&mut self) -> Result<Dfa, TaskError> {
        let automata = &self.automata;
        let sources: Vec<&DecisionDiagram> = automata.iter().map(|automaton| &automaton.dfa.diagram).collect();
        let first: Vec<DfaState> = automata.iter().map(|automaton| automaton.dfa.initial).collect();
        let initial = state_of(&first, &self.alternatives, &mut self.states)?;
        let mut builder = ProductBuilder::default();
        while let Some(key) = self.states.keys.get(builder.diagram.roots.len()) {
            if self.states.keys.len() * automata.len() > MAX_COMPONENT_STATES {
                return Err(TaskError::too_large(
                    LimitedQuantity::States,
                    MAX_COMPONENT_STATES / automata.len(),
                ));
            }
            let roots = sources
                .iter()
                .zip(key)
                .map(|(source, &state)| source.root(state))
                .collect();
            let mut leaf = |successors: &[DfaState]| state_of(successors, &self.alternatives, &mut self.states);
            let root = builder.product(&sources, roots, &mut leaf)?;
            builder.diagram.roots.push(root);
        }
        Ok(Dfa {
            initial,
            diagram: builder.diagram,
        })
    }

    /// The acceptance set of each claim has the same index as the claim's automaton.
    fn rabin_pair(&self, alternative: &Alternative) -> RabinPair {
        let (inf, fin) = alternative.iter().partition(|&&claim| self.automata[claim].is_inf);
        RabinPair { inf, fin }
    }

    /// By state, the letters on which the task finishes.
    fn resting_letters(&self, bdds: &mut BddManager) -> Result<Vec<Bdd>, TaskError> {
        let mut by_state = Vec::new();
        for key in &self.states.keys {
            let mut any = Vec::new();
            for alternative in &self.alternatives {
                let resting = |&claim: &usize| self.automata[claim].guards_in(key[claim]).resting;
                let all: Vec<Bdd> = alternative.iter().map(resting).collect();
                any.push(bdds.all(&all)?);
            }
            by_state.push(bdds.any(&any)?);
        }
        Ok(by_state)
    }
}

/// The product's state when the claims' automata are in the states `successors`.
fn state_of(
    successors: &[DfaState],
    alternatives: &[Alternative],
    states: &mut StateNumbering<Vec<DfaState>>,
) -> Result<DfaState, TaskError> {
    // An automaton that only violated alternatives need is set to `VIOLATED`, so that it adds no more states.
    let mut key = vec![DfaState::VIOLATED; successors.len()];
    let mut is_open = false;
    for alternative in alternatives {
        if alternative.iter().any(|&claim| successors[claim] == DfaState::VIOLATED) {
            continue;
        }
        if alternative
            .iter()
            .all(|&claim| successors[claim] == DfaState::SATISFIED)
        {
            return Ok(DfaState::SATISFIED);
        }
        is_open = true;
        for &claim in alternative {
            key[claim] = successors[claim];
        }
    }
    if is_open {
        states.number(key)
    } else {
        Ok(DfaState::VIOLATED)
    }
}
