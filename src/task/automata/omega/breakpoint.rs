//! A deterministic automaton for one claim, by a breakpoint construction.
//!
//! A state is what remains of the formula, with a *check* under way. For a claim that is *sought*, the check is a
//! co-safe consequence of what remains, and the claim holds if check after check succeeds. For the others it is a safe
//! formula that implies it, and the claim holds if only finitely many fail. The end of a check is the claim's *mark*.

use rustc_hash::FxHashMap;

use super::split::Claim;
use crate::task::automata::bdd::{self, Bdd, FALSE, TRUE};
use crate::task::automata::dfa::Dfa;
use crate::task::automata::diagram::{DecisionNode, DiagramEdge};
use crate::task::automata::memo::Memo;
use crate::task::automata::minimise::quotient;
use crate::task::automata::product::{ProductBuilder, StateNumbering};
use crate::task::automata::progression::Progression;
use crate::task::automata::state::DfaState;
use crate::task::error::TaskError;
use crate::task::syntax::nodes::{FormulaGraph, NodeId};

/// The letters that do something in one state.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct StateGuards {
    pub marking: Bdd,
    /// Those that satisfy the claim if they are read for ever.
    pub resting: Bdd,
}

/// The automaton of a claim. It ends in `SATISFIED` or `VIOLATED` where that is plain.
pub struct ClaimAutomaton {
    pub dfa: Dfa,
    /// Whether the mark must come again and again. Otherwise it must come only finitely often.
    pub is_sought: bool,
    /// By open state.
    pub guards: Vec<StateGuards>,
}

impl ClaimAutomaton {
    pub fn new(claim: &Claim, nodes: &FormulaGraph, progression: &mut Progression) -> Result<Self, TaskError> {
        let is_sought = matches!(claim, Claim::Recurrence(_) | Claim::AgainAndAgain(_));
        let mut builder = BreakpointBuilder {
            claim,
            nodes,
            progression,
            idle: bdd::constant(is_sought),
            states: StateNumbering::default(),
            weaver: ProductBuilder::default(),
            readings: FxHashMap::default(),
            checks: Memo::new(),
            stills: Memo::new(),
        };
        let (whole, guards) = builder.explore()?;
        let merged = quotient(&whole, guards.iter().map(Some));
        Ok(Self {
            dfa: merged.dfa,
            is_sought,
            guards: merged.members.iter().map(|member| guards[member.index()]).collect(),
        })
    }

    pub fn guards_in(&self, state: DfaState) -> StateGuards {
        if state.is_open() {
            return self.guards[state.index()];
        }
        let holds = state == DfaState::SATISFIED;
        StateGuards {
            marking: bdd::constant(holds == self.is_sought),
            resting: bdd::constant(holds),
        }
    }
}

/// A state, or the functions that give the next one from a letter.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct BreakpointState {
    remainder: Bdd,
    check: Bdd,
}

/// Where a letter leads, and the letters that end the check.
#[derive(Clone, Copy)]
struct LetterOutcome {
    jump: DiagramEdge,
    marking: Bdd,
}

struct BreakpointBuilder<'a, 'n> {
    claim: &'a Claim,
    nodes: &'a FormulaGraph,
    progression: &'a mut Progression<'n>,
    /// The check that has ended, so that a new one begins with the next letter.
    idle: Bdd,
    states: StateNumbering<BreakpointState>,
    weaver: ProductBuilder,
    readings: FxHashMap<BreakpointState, LetterOutcome>,
    checks: Memo<Bdd>,
    stills: Memo<Bdd>,
}

impl BreakpointBuilder<'_, '_> {
    fn explore(&mut self) -> Result<(Dfa, Vec<StateGuards>), TaskError> {
        let (Claim::Recurrence(formula)
        | Claim::Persistence { formula, .. }
        | Claim::AgainAndAgain(formula)
        | Claim::InTheEnd(formula)) = *self.claim;
        let first = BreakpointState {
            remainder: self.progression.obligation(formula)?,
            check: self.idle,
        };
        let initial = self.state_of(first)?;
        let mut guards = Vec::new();
        while let Some(&state) = self.states.keys.get(guards.len()) {
            let onward = self.advance(state)?;
            let LetterOutcome { jump, marking } = self.read(onward)?;
            self.weaver.diagram.roots.push(jump);
            let resting = self
                .progression
                .substitute(state.remainder, &Progression::held_still, &mut self.stills)?;
            guards.push(StateGuards { marking, resting });
        }
        let diagram = std::mem::take(&mut self.weaver.diagram);
        Ok((Dfa { initial, diagram }, guards))
    }

    fn advance(&mut self, state: BreakpointState) -> Result<BreakpointState, TaskError> {
        let advanced = self.progression.advance(state.remainder)?;
        // No finite part of a run changes what holds again and again, or in the end.
        let is_limit = matches!(self.claim, Claim::AgainAndAgain(_) | Claim::InTheEnd(_));
        let check = if state.check != self.idle {
            self.progression.advance(state.check)?
        } else if is_limit {
            advanced
        } else {
            self.new_check(advanced)?
        };
        Ok(BreakpointState {
            remainder: if is_limit { state.remainder } else { advanced },
            check,
        })
    }

    fn new_check(&mut self, remainder: Bdd) -> Result<Bdd, TaskError> {
        let claim = self.claim;
        let nodes = self.nodes;
        let image = |progression: &mut Progression, node: NodeId| match claim {
            Claim::Persistence { safe_forms, .. } => progression.obligation(safe_forms[&node]),
            _ if nodes.nesting(node).is_co_safe() => progression.obligation(node),
            _ => Ok(TRUE),
        };
        self.progression.substitute(remainder, &image, &mut self.checks)
    }

    /// Copies the tests of propositions into the diagram, and makes states of what hangs below them.
    fn read(&mut self, onward: BreakpointState) -> Result<LetterOutcome, TaskError> {
        if let Some(&known) = self.readings.get(&onward) {
            return Ok(known);
        }
        let bdds = &self.progression.bdds;
        let prop = bdds.top(onward.remainder).var.min(bdds.top(onward.check).var);
        let reading = if prop < self.progression.first_obligation() {
            let remainder = bdds.cofactors(onward.remainder, prop);
            let check = bdds.cofactors(onward.check, prop);
            let low = self.read(BreakpointState {
                remainder: remainder.low,
                check: check.low,
            })?;
            let high = self.read(BreakpointState {
                remainder: remainder.high,
                check: check.high,
            })?;
            let test = DecisionNode {
                prop,
                low: low.jump,
                high: high.jump,
            };
            let bdds = &mut self.progression.bdds;
            let condition = bdds.literal(prop, true);
            LetterOutcome {
                jump: self.weaver.test(test),
                marking: bdds.ite(condition, high.marking, low.marking)?,
            }
        } else {
            LetterOutcome {
                jump: DiagramEdge::State(self.state_of(onward)?),
                marking: bdd::constant(onward.check == self.idle),
            }
        };
        self.readings.insert(onward, reading);
        Ok(reading)
    }

    fn state_of(&mut self, breakpoint: BreakpointState) -> Result<DfaState, TaskError> {
        // A check that ends the other way decides the claim.
        let verdict = match breakpoint.remainder {
            TRUE | FALSE => breakpoint.remainder,
            _ if breakpoint.check != self.idle => breakpoint.check,
            undecided => undecided,
        };
        match verdict {
            TRUE => Ok(DfaState::SATISFIED),
            FALSE => Ok(DfaState::VIOLATED),
            _ => self.states.number(breakpoint),
        }
    }
}
