//! The semi-MDP that the search runs on (Liu and Fu, Def. 4 and 5, with options as the only actions).
//!
//! A state is a joint state and a place. An action is the option to another place, which avoids every letter that would
//! do harm on the way. An option that fails ends the task, so a policy is a sequence of places, and its value is the
//! product of their options' values. Costs are the negative logarithms of those, and so they add.

use super::costs::{AvoidedId, LegCosts, OptionLeg, Origin};
use super::joint::{JointAutomaton, StepEffect};
use super::symbols::SymbolId;
use crate::solver::EMPTY_LETTER;
use crate::task::JointState;
use crate::world::ActOdds;

/// Crossing the open floor is taken to read its letter until that changes nothing, and at most this many times.
const MAX_FLOOR_STEPS: usize = 3;

/// The work of looking up a set of harmful letters, in transitions read.
const LOOKUP_WORK: usize = 16;

#[derive(Clone, Debug)]
pub struct PlaceState {
    pub joint: JointState,
    pub origin: Origin,
    /// The letters that do harm in `joint`.
    pub avoided: AvoidedId,
}

/// What taking one option has done.
#[derive(Clone, Copy)]
pub struct PlaceVisit {
    pub leg: OptionLeg,
    /// The cost of the leg, and that together with the cost of any act at its end.
    pub leg_cost: f64,
    pub cost: f64,
    /// How many steps on the open floor changed the state before the leg.
    pub floor_steps: usize,
    pub has_changed: bool,
}

/// A sequence of places that meets the goal.
#[derive(Clone, Debug)]
pub struct Tour {
    pub symbols: Vec<SymbolId>,
    /// By symbol, the cost of the leg to it.
    pub leg_costs: Vec<f64>,
    pub cost: f64,
}

pub struct SemiMdp<'a> {
    pub automaton: &'a JointAutomaton<'a>,
    pub costs: LegCosts<'a>,
    pub start: PlaceState,
    /// By symbol, the cost of its act's time.
    pub act_time_costs: Vec<f64>,
    /// The same with the cost of its failure, unless it is optional.
    pub act_costs: Vec<f64>,
    /// How many transitions of entries have been read.
    pub work: usize,
}

impl<'a> SemiMdp<'a> {
    /// `act_discount` gives the discount of an act's time.
    pub fn new(
        automaton: &'a JointAutomaton<'a>,
        mut costs: LegCosts<'a>,
        origin: Origin,
        act_discount: impl Fn(ActOdds) -> f64,
    ) -> Self {
        let symbols = automaton.symbols;
        let time_cost = |symbol| symbols.act(symbol).map_or(0.0, |act| -act_discount(act.odds).ln());
        let act_cost = |symbol| {
            let required = symbols.act(symbol).filter(|_| !automaton.is_optional_act(symbol));
            time_cost(symbol) - required.map_or(0.0, |act| act.odds.probability.ln())
        };
        let start = PlaceState {
            joint: automaton.start.clone(),
            origin,
            avoided: costs.avoided_id(automaton.harmful_letters(&automaton.start)),
        };
        Self {
            automaton,
            costs,
            start,
            act_time_costs: (0..symbols.list.len()).map(time_cost).collect(),
            act_costs: (0..symbols.list.len()).map(act_cost).collect(),
            work: 0,
        }
    }

    /// Reads `symbol`. Returns whether that has changed the state, or `None` for a violation.
    #[inline]
    fn read(&mut self, state: &mut PlaceState, symbol: SymbolId) -> Option<bool> {
        self.work += 1 + self.automaton.transitions[symbol].len();
        match self.automaton.step(&mut state.joint, symbol) {
            StepEffect::Unchanged => return Some(false),
            StepEffect::Violated => return None,
            StepEffect::Changed => {}
            StepEffect::ChangedHarm => {
                self.work += LOOKUP_WORK + self.automaton.harm_work();
                state.avoided = self.costs.avoided_id(self.automaton.harmful_letters(&state.joint));
            }
        }
        Some(true)
    }

    /// Takes the option to `symbol`. `None` if no route leads there, or the task is violated.
    #[inline]
    pub fn visit(&mut self, state: &mut PlaceState, symbol: SymbolId) -> Option<PlaceVisit> {
        let to = self.automaton.symbols.letter(symbol);
        let leg = |state: &PlaceState| OptionLeg {
            avoided: state.avoided,
            from: state.origin,
            to,
        };
        let is_elsewhere = to != EMPTY_LETTER && to != self.costs.letter_of(state.origin);
        let mut floor_steps = 0;
        if let Some(floor) = self.automaton.symbols.floor().filter(|_| is_elsewhere) {
            while floor_steps < MAX_FLOOR_STEPS && self.automaton.would_change(&state.joint, floor) {
                // Two regions may touch, and the task may need the robot to go straight from one to the other.
                if self.costs.avoids(state.avoided, EMPTY_LETTER) && self.costs.cost(leg(state)).is_finite() {
                    break;
                }
                self.read(state, floor)?;
                floor_steps += 1;
            }
        }
        let leg = leg(state);
        let cost = Some(self.costs.cost(leg)).filter(|cost| cost.is_finite())?;
        let has_changed = self.read(state, symbol)?;
        if to != EMPTY_LETTER {
            state.origin = to;
        }
        Some(PlaceVisit {
            leg,
            leg_cost: cost,
            cost: cost + self.act_costs[symbol],
            floor_steps,
            has_changed,
        })
    }

    /// Runs `symbols` through the automata. `None` unless they meet the goal for less than `max_cost`, and each but the
    /// last changes the state.
    pub fn tour(&mut self, symbols: &[SymbolId], max_cost: f64) -> Option<Tour> {
        let mut state = self.start.clone();
        let mut leg_costs = Vec::with_capacity(symbols.len());
        let mut cost = 0.0;
        for &symbol in symbols {
            let visit = self.visit(&mut state, symbol)?;
            leg_costs.push(visit.leg_cost);
            cost += visit.cost;
            if cost >= max_cost || (!visit.has_changed && leg_costs.len() < symbols.len()) {
                return None;
            }
        }
        self.automaton.is_goal(&state.joint, *symbols.last()?).then(|| Tour {
            symbols: symbols.to_vec(),
            leg_costs,
            cost,
        })
    }

    /// The tour of those of `symbols` that are of use in their turn.
    pub fn tour_of_useful(&mut self, symbols: &[SymbolId]) -> Option<Tour> {
        let mut state = self.start.clone();
        let mut kept = Vec::new();
        for &symbol in symbols {
            let mut next = state.clone();
            let Some(visit) = self.visit(&mut next, symbol) else {
                continue;
            };
            let is_goal = self.automaton.is_goal(&next.joint, symbol);
            if visit.has_changed || is_goal {
                kept.push(symbol);
                state = next;
            }
            if is_goal {
                break;
            }
        }
        self.tour(&kept, f64::INFINITY)
    }

    /// Each visit of `tour`, with the state after it.
    pub fn visits(&mut self, tour: &Tour) -> Vec<(PlaceVisit, PlaceState)> {
        let mut state = self.start.clone();
        let visit = |&symbol: &SymbolId| Some((self.visit(&mut state, symbol)?, state.clone()));
        tour.symbols.iter().map_while(visit).collect()
    }

    /// All that the task reads along `tour` and that changes its state, the open floor included.
    pub fn word(&mut self, tour: &Tour) -> Vec<SymbolId> {
        let mut word = Vec::new();
        for ((visit, _), &symbol) in self.visits(tour).iter().zip(&tour.symbols) {
            word.extend(self.automaton.symbols.floor().iter().cycle().take(visit.floor_steps));
            word.push(symbol);
        }
        word
    }
}
