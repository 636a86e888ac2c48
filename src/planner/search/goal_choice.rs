//! Finds what a task can aim for on a map: to finish or to drive laps, and with which signals.
//!
//! Finishing comes before laps, and both come before counting on any signal.

use std::sync::Arc;

use super::feasibility::{self, Feasibility, PassableLetters};
use super::goals::{self, LapRules};
use super::joint::{JointAutomaton, SearchGoal};
use super::symbols::{InputSymbols, SymbolId};
use crate::options::Alphabet;
use crate::planner::analyse::diagnose;
use crate::planner::error::PlanError;
use crate::planner::model::patches::LetterPatch;
use crate::planner::request::PlanRequest;
use crate::solver::{CancellationToken, Cancelled, EMPTY_LETTER};
use crate::task::{JointState, Monitor, Prop, RouteGoal};

/// A goal that is not known to be impossible.
pub struct CandidateGoal {
    pub symbols: Arc<InputSymbols>,
    pub goal: SearchGoal,
    pub route_goal: RouteGoal,
    /// The symbols that meet the goal. `None` if the check ran out of work.
    pub witness: Option<Vec<SymbolId>>,
}

enum GoalFeasibility {
    Found(CandidateGoal),
    /// With the letters that any state allows, and the furthest state that a route reaches.
    Impossible(Vec<bool>, JointState),
    /// No goal has a route, but a run might satisfy the task in a way that was not tried.
    Unproven,
}

pub struct GoalChooser<'a> {
    pub request: &'a PlanRequest,
    pub monitor: &'a Monitor,
    pub alphabet: &'a Arc<Alphabet>,
    pub patches: &'a [LetterPatch],
    pub token: &'a CancellationToken,
}

impl GoalChooser<'_> {
    /// The first goal that has a route, with a minimal set of signals that change.
    pub fn find(&self) -> Result<CandidateGoal, PlanError> {
        let values = self.request.signal_values();
        let signals: Vec<Prop> = (0..values.len()).filter(|&prop| values[prop].is_some()).collect();
        let outcome = match self.with_signals(&[])? {
            GoalFeasibility::Found(candidate) => return Ok(candidate),
            outcome if signals.is_empty() => outcome,
            _ => self.with_signals(&signals)?,
        };
        match outcome {
            GoalFeasibility::Found(candidate) => Ok(self.with_fewest_signals(candidate, signals)?),
            GoalFeasibility::Impossible(allowed, furthest) => Err(diagnose::search_failure(
                self.request,
                self.alphabet,
                allowed,
                &furthest,
                self.monitor.failed_acts(),
            )),
            GoalFeasibility::Unproven => Err(PlanError::NotFound(
                "the task cannot finish, and no lap that was tried keeps to all its rules".to_owned(),
            )),
        }
    }

    /// Drops one of `signals` after another, for as long as there is a route. `candidate` has them all.
    fn with_fewest_signals(
        &self,
        mut candidate: CandidateGoal,
        mut signals: Vec<Prop>,
    ) -> Result<CandidateGoal, Cancelled> {
        // A branch that only waits would otherwise win over one in which the robot works.
        let symbols = candidate.symbols.clone();
        let acts_on_floor = |signal: &Prop| {
            symbols.of_letter[EMPTY_LETTER]
                .iter()
                .any(|&it| symbols.list[it].changed.contains(signal))
        };
        let mut to_drop = signals.clone();
        to_drop.sort_by_key(|signal| !acts_on_floor(signal));
        for signal in to_drop {
            let fewer: Vec<Prop> = signals.iter().copied().filter(|&other| other != signal).collect();
            if !fewer.is_empty()
                && let GoalFeasibility::Found(found) = self.with_signals(&fewer)?
                && found.witness.is_some()
            {
                (candidate, signals) = (found, fewer);
            }
        }
        Ok(candidate)
    }

    fn with_signals(&self, free_signals: &[Prop]) -> Result<GoalFeasibility, Cancelled> {
        let monitor = self.monitor;
        let conjunction = monitor.task().conjunction();
        let symbols = Arc::new(InputSymbols::new(self.request, self.alphabet, monitor, free_signals));
        let automaton = |goal| JointAutomaton::new(conjunction, &symbols, monitor.joint_state(), goal);
        let finishing = automaton(goals::finishing(monitor, false));

        // `None` stands for `finishing`, whose automaton is built already.
        let mut tried = Vec::new();
        if monitor.has_call_queue() {
            tried.push((RouteGoal::Finish, Some(goals::finishing(monitor, true))));
        }
        tried.push((RouteGoal::Finish, None));
        let in_turn = if finishing.has_sensitive_letters() || !free_signals.is_empty() {
            LapRules::InTurnAndAgain
        } else {
            LapRules::InTurn
        };
        for rules in [in_turn, LapRules::AnyOrder] {
            let pairs = 0..conjunction.rabin_pairs.len();
            tried.extend(pairs.map(|pair| (RouteGoal::Lap(pair), Some(goals::lap(monitor, pair, rules)))));
        }

        let mut unknown = None;
        let mut furthest = None;
        for (route_goal, goal) in tried {
            let own = goal.map(automaton);
            let checked = own.as_ref().unwrap_or(&finishing);
            let candidate = |witness| CandidateGoal {
                symbols: symbols.clone(),
                goal: checked.goal.clone(),
                route_goal,
                witness,
            };
            match feasibility::check(checked, self.patches, PassableLetters::Harmless, self.token)? {
                Feasibility::Witness(word) => return Ok(GoalFeasibility::Found(candidate(Some(word)))),
                Feasibility::Unknown => unknown = unknown.or_else(|| Some(candidate(None))),
                Feasibility::Impossible(joint) => furthest = Some(joint),
            }
        }
        if let Some(candidate) = unknown {
            return Ok(GoalFeasibility::Found(candidate));
        }

        // A lap that keeps out of its Fin sets from the first chance on is not the only kind.
        let mut is_proven = conjunction.has_all_pairs;
        for (index, pair) in conjunction.rabin_pairs.iter().enumerate() {
            if is_proven && !pair.fin.is_empty() {
                let relaxed = automaton(goals::lap(monitor, index, LapRules::Relaxed));
                is_proven = matches!(
                    feasibility::check(&relaxed, self.patches, PassableLetters::Harmless, self.token)?,
                    Feasibility::Impossible(_)
                );
            }
        }
        let allowed = (0..self.alphabet.letters.len()).map(|letter| !finishing.forbidden[letter]);
        Ok(match furthest.filter(|_| is_proven) {
            Some(furthest) => GoalFeasibility::Impossible(allowed.collect(), furthest),
            None => GoalFeasibility::Unproven,
        })
    }
}
