//! A deterministic Büchi or co-Büchi automaton for one claim, by a breakpoint construction.
//!
//! A state is the remainder of the formula under progression, with a *check* that is progressed alongside. A
//! *breakpoint* is a transition on which the check ends, and the breakpoints are the claim's acceptance set.
//!
//! - For an Inf claim, the check is a co-safety consequence of the remainder. It ends when it becomes true, and the
//!   claim holds if there are infinitely many breakpoints.
//! - For a Fin claim, the check is a safety formula that implies the remainder. It ends when it becomes false, and the
//!   claim holds if there are only finitely many breakpoints.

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

/// Two sets of letters, for one state.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct StateGuards {
    /// The letters on which the check ends.
    pub breakpoint: Bdd,
    /// The letters that satisfy the claim if they are repeated for ever.
    pub resting: Bdd,
}

/// The automaton of a claim. It goes to `SATISFIED` or `VIOLATED` when the remainder or the check decides the claim.
pub struct ClaimAutomaton {
    pub dfa: Dfa,
    /// Whether breakpoints must come infinitely often (Büchi), or else only finitely often (co-Büchi).
    pub is_inf: bool,
    /// By open state.
    pub guards: Vec<StateGuards>,
}

impl ClaimAutomaton {
    pub fn new(claim: &Claim, nodes: &FormulaGraph, progression: &mut Progression) -> Result<Self, TaskError> {
        let is_inf = matches!(claim, Claim::Recurrence(_) | Claim::InfinitelyOften(_));
        let mut builder = BreakpointBuilder {
            claim,
            nodes,
            progression,
            ended_check: bdd::constant(is_inf),
            states: StateNumbering::default(),
            product: ProductBuilder::default(),
            outcomes: FxHashMap::default(),
            check_cache: Memo::new(),
            resting_cache: Memo::new(),
        };
        let (unmerged, guards) = builder.explore()?;
        let merged = quotient(&unmerged, guards.iter().map(Some));
        Ok(Self {
            dfa: merged.dfa,
            is_inf,
            guards: merged
                .representatives
                .iter()
                .map(|state| guards[state.index()])
                .collect(),
        })
    }

    pub fn guards_in(&self, state: DfaState) -> StateGuards {
        if state.is_open() {
            return self.guards[state.index()];
        }
        let holds = state == DfaState::SATISFIED;
        StateGuards {
            breakpoint: bdd::constant(holds == self.is_inf),
            resting: bdd::constant(holds),
        }
    }
}

/// A state. After progression, the two BDDs also test propositions, and so give the successor on each letter.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct BreakpointState {
    remainder: Bdd,
    check: Bdd,
}

/// The transition function of a state, and the letters that end the check.
#[derive(Clone, Copy)]
struct LetterOutcome {
    edge: DiagramEdge,
    breakpoint: Bdd,
}

struct BreakpointBuilder<'a, 'n> {
    claim: &'a Claim,
    nodes: &'a FormulaGraph,
    progression: &'a mut Progression<'n>,
    /// The value of a check that has ended: true for an Inf claim, and false for a Fin claim. A new check begins with
    /// the next letter.
    ended_check: Bdd,
    states: StateNumbering<BreakpointState>,
    product: ProductBuilder,
    /// The results of [`BreakpointBuilder::read`].
    outcomes: FxHashMap<BreakpointState, LetterOutcome>,
    /// The substitution cache for new checks.
    check_cache: Memo<Bdd>,
    /// The substitution cache for resting letters.
    resting_cache: Memo<Bdd>,
}

impl BreakpointBuilder<'_, '_> {
    fn explore(&mut self) -> Result<(Dfa, Vec<StateGuards>), TaskError> {
        let (Claim::Recurrence(formula)
        | Claim::Persistence { formula, .. }
        | Claim::InfinitelyOften(formula)
        | Claim::EventuallyAlways(formula)) = *self.claim;
        let first = BreakpointState {
            remainder: self.progression.obligation(formula)?,
            check: self.ended_check,
        };
        let initial = self.state_of(first)?;
        let mut guards = Vec::new();
        while let Some(&state) = self.states.keys.get(guards.len()) {
            let progressed = self.progress(state)?;
            let LetterOutcome { edge, breakpoint } = self.read(progressed)?;
            self.product.diagram.roots.push(edge);
            let resting =
                self.progression
                    .substitute(state.remainder, &Progression::stutter_letters, &mut self.resting_cache)?;
            guards.push(StateGuards { breakpoint, resting });
        }
        let diagram = std::mem::take(&mut self.product.diagram);
        Ok((Dfa { initial, diagram }, guards))
    }

    fn progress(&mut self, state: BreakpointState) -> Result<BreakpointState, TaskError> {
        let progressed = self.progression.progress(state.remainder)?;
        // `G F φ` and `F G φ` do not depend on any finite prefix, so their remainder never changes.
        let is_prefix_independent = matches!(self.claim, Claim::InfinitelyOften(_) | Claim::EventuallyAlways(_));
        let check = if state.check != self.ended_check {
            self.progression.progress(state.check)?
        } else if is_prefix_independent {
            progressed
        } else {
            self.new_check(progressed)?
        };
        Ok(BreakpointState {
            remainder: if is_prefix_independent {
                state.remainder
            } else {
                progressed
            },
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
        self.progression.substitute(remainder, &image, &mut self.check_cache)
    }

    /// Copies the nodes that test propositions into the diagram, and makes a state of each pair of BDDs below them.
    fn read(&mut self, progressed: BreakpointState) -> Result<LetterOutcome, TaskError> {
        if let Some(&known) = self.outcomes.get(&progressed) {
            return Ok(known);
        }
        let bdds = &self.progression.bdds;
        let prop = bdds.top(progressed.remainder).var.min(bdds.top(progressed.check).var);
        let outcome = if prop < self.progression.first_obligation() {
            let remainder = bdds.cofactors(progressed.remainder, prop);
            let check = bdds.cofactors(progressed.check, prop);
            let low = self.read(BreakpointState {
                remainder: remainder.low,
                check: check.low,
            })?;
            let high = self.read(BreakpointState {
                remainder: remainder.high,
                check: check.high,
            })?;
            let node = DecisionNode {
                prop,
                low: low.edge,
                high: high.edge,
            };
            let bdds = &mut self.progression.bdds;
            let condition = bdds.literal(prop, true);
            LetterOutcome {
                edge: self.product.make_node(node),
                breakpoint: bdds.ite(condition, high.breakpoint, low.breakpoint)?,
            }
        } else {
            LetterOutcome {
                edge: DiagramEdge::State(self.state_of(progressed)?),
                breakpoint: bdd::constant(progressed.check == self.ended_check),
            }
        };
        self.outcomes.insert(progressed, outcome);
        Ok(outcome)
    }

    fn state_of(&mut self, key: BreakpointState) -> Result<DfaState, TaskError> {
        // An Inf check that becomes false violates the claim, and a Fin check that becomes true satisfies it.
        let verdict = match key.remainder {
            TRUE | FALSE => key.remainder,
            _ if key.check != self.ended_check => key.check,
            undecided => undecided,
        };
        match verdict {
            TRUE => Ok(DfaState::SATISFIED),
            FALSE => Ok(DfaState::VIOLATED),
            _ => self.states.number(key),
        }
    }
}
