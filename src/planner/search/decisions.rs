//! A policy between places: what to do in each state, and where each outcome leads.

use rustc_hash::FxHashMap;

use super::branches::{BranchOutcomes, SymbolBranch};
use super::costs::AvoidedId;
use super::door_graph::{GraphNodeId, GraphRoute};
use super::semi_mdp::PlaceVisit;
use super::symbols::{InputSymbols, SymbolId};
use crate::task::JointState;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecisionOutcome {
    Goal,
    /// An index into the decisions, or in a search into its states.
    Next(usize),
    Lost,
}

#[derive(Clone, Copy)]
pub enum PlaceAction {
    /// The robot goes to a symbol's place, and does its act if it has one.
    Visit(SymbolId, PlaceVisit),
    /// It goes to see whether the door with this index into the graph's is open, which counts as success.
    Look(usize),
}

/// A leg on the graph of doors.
#[derive(Clone, Default)]
pub struct GraphLeg {
    pub avoided: AvoidedId,
    pub from: GraphNodeId,
    pub to: GraphNodeId,
    pub route: GraphRoute,
}

#[derive(Clone)]
pub struct Decision {
    pub action: PlaceAction,
    /// It is empty without doors.
    pub leg: GraphLeg,
    /// −ln of the value of the leg, and of the time of any act.
    pub cost: f64,
    /// The probability of success.
    pub chance: f64,
    pub on_success: DecisionOutcome,
    pub on_failure: DecisionOutcome,
    /// How many `try` goals a shut door cuts off.
    pub dropped_goals: u32,
}

impl Decision {
    /// Those that can happen, with their probabilities.
    pub fn outcomes(&self) -> impl Iterator<Item = (DecisionOutcome, f64)> + use<> {
        let outcomes = [(self.on_success, self.chance), (self.on_failure, 1.0 - self.chance)];
        outcomes.into_iter().filter(|&(_, probability)| probability > 0.0)
    }

    /// The outcome on the nominal route, which finds each door open and takes every fallback of an act.
    pub fn nominal_outcome(&self) -> DecisionOutcome {
        let has_fallback = matches!(self.action, PlaceAction::Visit(..))
            && self.chance < 1.0
            && self.on_failure != DecisionOutcome::Lost;
        if has_fallback { self.on_failure } else { self.on_success }
    }
}

/// A decision, with the state that it is made in.
pub struct StateDecision {
    pub decision: Decision,
    pub joint: JointState,
    /// The symbols whose acts have failed.
    pub failed: Vec<SymbolId>,
}

pub struct PlacePolicy {
    /// Each comes after those that it leads to, so the last is the first to be made.
    pub decisions: Vec<StateDecision>,
    /// Whether no other policy between these places is better.
    pub is_best: bool,
    /// Whether the unlikely outcomes of doors were only sampled.
    pub is_sampled: bool,
}

impl PlacePolicy {
    pub fn start(&self) -> DecisionOutcome {
        DecisionOutcome::Next(self.decisions.len() - 1)
    }

    pub fn at(&self, outcome: DecisionOutcome) -> Option<&Decision> {
        match outcome {
            DecisionOutcome::Next(index) => Some(&self.decisions[index].decision),
            DecisionOutcome::Goal | DecisionOutcome::Lost => None,
        }
    }

    /// The decisions of the nominal route from `start` on.
    pub fn nominal_from(&self, start: DecisionOutcome) -> impl Iterator<Item = &Decision> {
        std::iter::successors(self.at(start), |decision| self.at(decision.nominal_outcome()))
    }

    /// The decisions of all the runs that find each door open.
    pub fn with_doors_open(&self) -> Vec<&Decision> {
        let mut is_reached = vec![false; self.decisions.len()];
        is_reached[self.decisions.len() - 1] = true;
        let mut reached = Vec::new();
        for (index, StateDecision { decision, .. }) in self.decisions.iter().enumerate().rev() {
            let outcomes = if matches!(decision.action, PlaceAction::Look(_)) {
                1
            } else {
                2
            };
            if is_reached[index] {
                reached.push(decision);
                for (outcome, _) in decision.outcomes().take(outcomes) {
                    if let DecisionOutcome::Next(next) = outcome {
                        is_reached[next] = true;
                    }
                }
            }
        }
        reached
    }

    /// The decisions from the one with this index, up to the first that has an act or meets the goal. Doors are open.
    fn up_to_act(&self, index: usize, symbols: &InputSymbols) -> Vec<&Decision> {
        let has_act = |decision: &Decision| matches!(decision.action, PlaceAction::Visit(symbol, _) if symbols.act(symbol).is_some());
        let next = |decision: &&Decision| self.at(decision.on_success).filter(|_| !has_act(decision));
        std::iter::successors(Some(&self.decisions[index].decision), next).collect()
    }

    /// The words of the runs that find each door open.
    pub fn branches(&self, symbols: &InputSymbols) -> Vec<SymbolBranch> {
        let mut begins_branch = vec![false; self.decisions.len()];
        begins_branch[self.decisions.len() - 1] = true;
        let mut heads = Vec::new();
        for index in (0..self.decisions.len()).rev() {
            if begins_branch[index] {
                let decisions = self.up_to_act(index, symbols);
                for (outcome, _) in decisions.last().into_iter().flat_map(|last| last.outcomes()) {
                    if let DecisionOutcome::Next(next) = outcome {
                        begins_branch[next] = true;
                    }
                }
                heads.push((index, decisions));
            }
        }

        // Branches are numbered from the last, which is the empty one after an act that meets the goal.
        let mut branches = vec![SymbolBranch::default()];
        let mut number_of: FxHashMap<usize, usize> = FxHashMap::default();
        let mut numbers: FxHashMap<(&JointState, SymbolBranch), usize> = FxHashMap::default();
        for (index, decisions) in heads.into_iter().rev() {
            let StateDecision { joint, failed, .. } = &self.decisions[index];
            let number = |outcome| match outcome {
                DecisionOutcome::Goal => Some(0),
                DecisionOutcome::Next(next) => number_of.get(&next).copied(),
                DecisionOutcome::Lost => None,
            };
            let mut branch = SymbolBranch {
                after_failures: failed.clone(),
                ..SymbolBranch::default()
            };
            for decision in decisions {
                let PlaceAction::Visit(symbol, visit) = decision.action else {
                    continue;
                };
                branch
                    .symbols
                    .extend(symbols.floor().iter().cycle().take(visit.floor_steps));
                branch.symbols.push(symbol);
                branch.outcomes = symbols.act(symbol).map(|_| BranchOutcomes {
                    on_success: number(decision.on_success).unwrap_or(0),
                    on_failure: number(decision.on_failure),
                });
            }
            // Runs that differ only in where they come from share a branch.
            let number = *numbers.entry((joint, branch)).or_insert_with_key(|(_, branch)| {
                branches.push(branch.clone());
                branches.len() - 1
            });
            number_of.insert(index, number);
        }
        let last = branches.len() - 1;
        branches.reverse();
        for outcomes in branches.iter_mut().filter_map(|branch| branch.outcomes.as_mut()) {
            outcomes.on_success = last - outcomes.on_success;
            outcomes.on_failure = outcomes.on_failure.map(|number| last - number);
        }
        branches
    }
}
