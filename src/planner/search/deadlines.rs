//! Puts a task's places in an order that meets its deadlines, and samples how chance may delay them.
//!
//! The order minimises its cost plus −ln P(on time) for each deadline. The times here are rough: the length of a leg at
//! the top speed, and a fixed time for each stop.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::decisions::{Decision, DecisionOutcome, PlaceAction, PlacePolicy};
use super::joint::{JointAutomaton, SearchGoal};
use super::semi_mdp::{PlaceVisit, SemiMdp, Tour};
use super::symbols::{InputSymbols, SymbolId};
use crate::planner::error::PlanError;
use crate::planner::model::command::GridAction;
use crate::planner::model::contingency::PlannedDeadline;
use crate::planner::model::timing::on_time_probability;
use crate::planner::plan::TaskPlan;
use crate::planner::request::{PlanRequest, true_names_at};
use crate::planner::settings::PlannerSettings;
use crate::solver::{CancellationToken, Cancelled};
use crate::task::{DfaState, JointState, Monitor, PendingDeadline};

/// The time that braking, turning and setting off again add to a leg.
const STOP_TIME_S: f64 = 2.0;
/// An order whose deadlines cost less than this is not changed.
const NEGLIGIBLE_LATENESS: f64 = 1e-4;
/// Below this margin, ln Φ is taken from its asymptote.
const FAR_MARGIN: f64 = -4.0;
/// With no more places, every order is tried.
const MAX_PERMUTED_PLACES: usize = 7;
const MAX_WORK: usize = 10_000_000;
const MAX_MOVED_PLACES: usize = 3;
const SAMPLED_RUNS: usize = 400;
/// A `try` goal that is less likely to be on time is dropped.
const MIN_OPTIONAL_PROBABILITY: f64 = 0.5;

struct TimedGoal<'a> {
    pending: &'a PendingDeadline,
    automaton: JointAutomaton<'a>,
    seconds_left: f64,
    is_required: bool,
}

/// The goals along one run: the state of each, and when it was met.
struct TimedRun {
    joints: Vec<JointState>,
    met_at: Vec<Option<f64>>,
    seconds: f64,
}

pub struct TimedGoals<'a> {
    /// The one that is due first comes first.
    goals: Vec<TimedGoal<'a>>,
    request: &'a PlanRequest,
    monitor: &'a Monitor,
    settings: &'a PlannerSettings,
    token: &'a CancellationToken,
}

impl<'a> TimedGoals<'a> {
    pub fn new(
        request: &'a PlanRequest,
        monitor: &'a Monitor,
        symbols: &'a InputSymbols,
        settings: &'a PlannerSettings,
        token: &'a CancellationToken,
    ) -> Self {
        let formula = monitor.task().formula();
        let timed = |pending: &'a PendingDeadline| {
            let deadline = &formula.deadlines()[pending.index];
            let (conjunction, joint) = pending.automata();
            formula.has_conjunct_of(deadline).then(|| TimedGoal {
                pending,
                automaton: JointAutomaton::new(
                    conjunction,
                    symbols,
                    joint,
                    SearchGoal {
                        is_rough: true,
                        ..SearchGoal::default()
                    },
                ),
                seconds_left: pending.due.seconds_after(monitor.now()),
                is_required: deadline.goal.is_none(),
            })
        };
        let mut goals: Vec<TimedGoal> = monitor.pending_deadlines().filter_map(timed).collect();
        goals.sort_by_key(|goal| goal.pending.due);
        Self {
            goals,
            request,
            monitor,
            settings,
            token,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.goals.is_empty()
    }

    fn new_run(&self) -> TimedRun {
        TimedRun {
            joints: self.goals.iter().map(|goal| goal.automaton.start.clone()).collect(),
            met_at: vec![None; self.goals.len()],
            seconds: 0.0,
        }
    }

    /// The robot drives so many `steps` to the place of `symbol`, and that is read after `act_time` more.
    fn advance(&self, run: &mut TimedRun, steps: f64, symbol: SymbolId, act_time: f64) {
        let stop_time = if steps > 0.0 {
            STOP_TIME_S * self.settings.times.pace
        } else {
            0.0
        };
        run.seconds += self.settings.driving_time(steps, &self.request.world) + stop_time + act_time;
        for ((goal, joint), met_at) in self.goals.iter().zip(&mut run.joints).zip(&mut run.met_at) {
            if met_at.is_none() {
                goal.automaton.step(joint, symbol);
                *met_at = goal.automaton.has_done_finite_entries(joint).then_some(run.seconds);
            }
        }
    }

    /// By goal, when `tour` meets it. One that is still open at the end counts as met then.
    fn times(&self, mdp: &mut SemiMdp, tour: &Tour) -> Result<Vec<f64>, Cancelled> {
        let mut run = self.new_run();
        for ((visit, _), &symbol) in mdp.visits(tour).iter().zip(&tour.symbols) {
            let act_time = mdp.automaton.symbols.act(symbol).map_or(0.0, |act| act.odds.seconds);
            self.advance(&mut run, mdp.costs.steps(visit.leg, self.token)?, symbol, act_time);
            mdp.work += self.goals.len() + mdp.start.joint.len();
        }
        Ok(run.met_at.iter().map(|met_at| met_at.unwrap_or(run.seconds)).collect())
    }

    fn margins(&self, times: Vec<f64>) -> impl Iterator<Item = f64> {
        self.goals
            .iter()
            .zip(times)
            .map(|(goal, time)| self.settings.times.margin(time, goal.seconds_left))
    }

    /// The sum of −ln P(on time). A deadline that has passed is not made up for by hurrying.
    fn lateness(&self, mdp: &mut SemiMdp, tour: &Tour) -> Result<f64, Cancelled> {
        let cost = |margin: f64| {
            -on_time_probability(margin.max(FAR_MARGIN)).ln()
                + (margin.min(FAR_MARGIN).powi(2) - FAR_MARGIN.powi(2)) / 2.0
        };
        let margins = self.margins(self.times(mdp, tour)?).zip(&self.goals);
        Ok(margins
            .filter(|(_, goal)| goal.seconds_left > 0.0)
            .map(|(margin, _)| cost(margin))
            .sum())
    }

    /// The best order that is found, starting from `tour`, which is the best without deadlines.
    pub fn best_tour(&self, mdp: &mut SemiMdp, tour: Tour) -> Result<Tour, Cancelled> {
        let lateness = self.lateness(mdp, &tour)?;
        if lateness < NEGLIGIBLE_LATENESS {
            return Ok(tour);
        }
        let (count, last_work) = (tour.symbols.len(), mdp.work + MAX_WORK);
        let first = tour.symbols.clone();
        let mut best = (tour.cost + lateness, tour);
        let consider = |mdp: &mut SemiMdp, best: &mut (f64, Tour), symbols: &[SymbolId]| -> Result<bool, Cancelled> {
            let Some(tour) = mdp.tour_of_useful(symbols).filter(|tour| tour.cost < best.0) else {
                return Ok(false);
            };
            let cost = tour.cost + self.lateness(mdp, &tour)?;
            let is_better = cost < best.0 - f64::EPSILON;
            if is_better {
                *best = (cost, tour);
            }
            Ok(is_better)
        };
        // Earliest deadline first.
        let by_deadline = self.goals.iter().flat_map(|goal| goal.automaton.useful_of(&first));
        consider(
            mdp,
            &mut best,
            &by_deadline.chain(first.iter().copied()).collect::<Vec<_>>(),
        )?;
        for order in permutations(&first).take_while(|_| count <= MAX_PERMUTED_PLACES) {
            consider(mdp, &mut best, &order)?;
        }
        let mut is_improving = count > MAX_PERMUTED_PLACES;
        while std::mem::take(&mut is_improving) {
            for (from, to) in (0..count).flat_map(|from| (0..count).map(move |to| (from, to))) {
                self.token.check()?;
                for order in neighbours(&best.1.symbols.clone(), from, to)
                    .take_while(|_| mdp.work < last_work)
                    .collect::<Vec<_>>()
                {
                    is_improving |= consider(mdp, &mut best, &order)?;
                }
            }
        }
        Ok(best.1)
    }

    /// The probability that `tour` misses a required deadline. It is an error if a `try` goal is likely to be late.
    pub fn lateness_risk(&self, mdp: &mut SemiMdp, tour: &Tour) -> Result<f64, PlanError> {
        let times = self.times(mdp, tour)?;
        let mut risk: f64 = 0.0;
        for ((goal, margin), needed) in self.goals.iter().zip(self.margins(times.clone())).zip(times) {
            let probability = on_time_probability(margin);
            if goal.is_required {
                risk = risk.max(1.0 - probability);
            } else if probability < MIN_OPTIONAL_PROBABILITY {
                return Err(PlanError::TooLate {
                    deadline: self.text(goal),
                    needed,
                    left: goal.seconds_left.max(0.0),
                });
            }
        }
        Ok(risk)
    }

    fn text(&self, goal: &TimedGoal) -> String {
        let formula = self.monitor.task().formula();
        formula
            .deadline_text(&formula.deadlines()[goal.pending.index])
            .to_owned()
    }

    /// By goal and then by sampled run, how much later than the nominal route `policy` meets it.
    pub fn delays(&self, mdp: &mut SemiMdp, policy: &PlacePolicy, has_doors: bool) -> Result<Vec<Vec<f64>>, Cancelled> {
        let nominal = self.run(mdp, policy, has_doors, None)?.unwrap_or_default();
        let mut rng = Pcg64::seed_from_u64(0);
        let mut delays = vec![Vec::new(); self.goals.len()];
        for _ in 0..SAMPLED_RUNS {
            let times = self.run(mdp, policy, has_doors, Some(&mut rng))?.into_iter().flatten();
            for ((delays, time), nominal) in delays.iter_mut().zip(times).zip(&nominal) {
                delays.push(time - nominal);
            }
        }
        Ok(delays)
    }

    /// By goal, when one run of `policy` meets it. The run is drawn by `rng`, or is the nominal one. `None` if it fails.
    fn run(
        &self,
        mdp: &mut SemiMdp,
        policy: &PlacePolicy,
        has_doors: bool,
        mut rng: Option<&mut Pcg64>,
    ) -> Result<Option<Vec<f64>>, Cancelled> {
        let mut run = self.new_run();
        let mut outcome = policy.start();
        let mut steps = 0.0;
        while let Some(decision @ Decision { action, leg, .. }) = policy.at(outcome) {
            steps += leg.route.cost.steps;
            let PlaceAction::Visit(symbol, PlaceVisit { leg, .. }) = *action else {
                let is_shut = rng.as_mut().is_some_and(|rng| !rng.random_bool(decision.chance));
                outcome = if is_shut {
                    decision.on_failure
                } else {
                    decision.on_success
                };
                continue;
            };
            if !has_doors {
                steps = mdp.costs.steps(leg, self.token)?;
            }
            let symbols = mdp.automaton.symbols;
            let act = symbols
                .act(symbol)
                .and_then(|act| Some((act, self.request.act(&act.site)?)));
            let (act_time, succeeds) = match (act, rng.as_mut()) {
                (None, _) => (0.0, true),
                (Some((act, _)), None) => (act.odds.seconds, decision.nominal_outcome() == decision.on_success),
                (Some((of_symbol, act)), Some(rng)) => {
                    let chance = act.chance(|region| of_symbol.site.places.iter().any(|place| place == region));
                    let attempts = (1..=act.retries + 1).find(|_| rng.random_bool(chance));
                    (
                        f64::from(attempts.unwrap_or(act.retries + 1)) * act.duration.as_secs_f64(),
                        attempts.is_some(),
                    )
                }
            };
            self.advance(
                &mut run,
                std::mem::take(&mut steps),
                if succeeds { symbol } else { symbols.without_act(symbol) },
                act_time,
            );
            outcome = if succeeds {
                decision.on_success
            } else {
                decision.on_failure
            };
        }
        Ok((outcome == DecisionOutcome::Goal)
            .then(|| run.met_at.iter().map(|met_at| met_at.unwrap_or(run.seconds)).collect()))
    }

    /// The deadlines as the refined `plan` meets them. `delays` may be empty.
    pub fn planned(&self, plan: &TaskPlan, delays: &[Vec<f64>]) -> Vec<PlannedDeadline> {
        let letters = if self.is_empty() { Vec::new() } else { letters_of(plan) };
        let planned = |(index, goal): (usize, &TimedGoal)| {
            let mut pending = goal.pending.clone();
            let is_met = |(_, true_names): &&(DfaState, Vec<String>)| {
                pending.read(true_names);
                !pending.is_open()
            };
            PlannedDeadline {
                text: self.text(goal),
                due: goal.pending.due,
                is_required: goal.is_required,
                last_state: letters.iter().find(is_met).map(|&(state, _)| state),
                delays: delays.get(index).cloned().unwrap_or_default(),
            }
        };
        self.goals.iter().enumerate().map(planned).collect()
    }
}

/// What the task reads at each change of state on the nominal route of `plan`, with the state before.
fn letters_of(plan: &TaskPlan) -> Vec<(DfaState, Vec<String>)> {
    let PlanRequest {
        task,
        world,
        signals,
        state,
        ..
    } = &plan.product.request;
    let mut before = *state;
    let mut letters = Vec::new();
    for step in plan.route() {
        if step.state != before {
            let mut true_names = true_names_at(task, world, step.cell, signals);
            for (name, value) in plan.product.awaited_signals(before, step.cell) {
                true_names.retain(|other| other != name);
                true_names.extend(value.then(|| name.to_owned()));
            }
            let act = plan
                .product
                .act(before)
                .filter(|act| step.command == GridAction::Act && !act.has_fallback());
            true_names.extend(act.map(|act| act.site.act.clone()));
            letters.push((before, true_names));
        }
        before = step.state;
    }
    letters
}

/// Every order of `symbols`.
fn permutations(symbols: &[SymbolId]) -> impl Iterator<Item = Vec<SymbolId>> {
    let count: usize = (1..=symbols.len()).fold(1, usize::saturating_mul);
    (0..count).map(|mut number| {
        let mut left = symbols.to_vec();
        let next = |choices| {
            let index = number % choices;
            number /= choices;
            left.remove(index)
        };
        (1..=symbols.len()).rev().map(next).collect()
    })
}

/// The orders in which a few `symbols` from the index `from` on have moved to `to`, or those between are reversed.
fn neighbours(symbols: &[SymbolId], from: usize, to: usize) -> impl Iterator<Item = Vec<SymbolId>> {
    let fits = move |length: &usize| from != to && from.max(to) + length <= symbols.len();
    let moved = (1..=MAX_MOVED_PLACES).filter(fits).map(move |length| {
        let mut order = symbols.to_vec();
        let segment: Vec<SymbolId> = order.drain(from..from + length).collect();
        order.splice(to..to, segment);
        order
    });
    let reversed = (from < to && to < symbols.len()).then(|| {
        let mut order = symbols.to_vec();
        order[from..=to].reverse();
        order
    });
    moved.chain(reversed)
}
