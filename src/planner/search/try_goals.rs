//! Chooses among a task's `try` goals: the rest of the task first, and then as many of them as can be done.

use std::sync::Arc;

use super::candidate::{CandidatePlan, SAFE_PROBABILITY, min_comparable_probability};
use crate::planner::error::PlanError;
use crate::planner::plan::{DropReason, TaskPlan};
use crate::planner::refine::reachability::{FirstPlanCallback, ReachPlanner};
use crate::planner::report::Proof;
use crate::planner::request::PlanRequest;
use crate::planner::strategy;
use crate::solver::CancellationToken;
use crate::task::{Formula, GoalId, Monitor, Prop, Task};

/// If goals conflict, this many subsets of them are tried, largest first. After that, goals are added greedily in the
/// order written.
const MAX_GOAL_SETS: usize = 64;
/// If the task has more names than this, each goal is checked with the task's rules alone, without its other goals.
const MAX_NAMES_FOR_FULL_CHECK: usize = 8;

pub struct GoalSelector<'a> {
    pub planner: &'a mut ReachPlanner,
    pub request: &'a PlanRequest,
    pub monitor: &'a Monitor,
    pub minimum_probability: f64,
    pub token: &'a CancellationToken,
    /// Whether a set of goals was given up without a proof that it cannot be done.
    pub has_doubt: bool,
}

impl GoalSelector<'_> {
    pub fn plan(mut self, on_first: FirstPlanCallback) -> Result<TaskPlan, PlanError> {
        let mut reasons = Vec::new();
        let mut plan = self.choose(on_first, &mut reasons)?;
        let is_conflicting = |goal: &GoalId| !plan.task.formula().kept_goals().contains(goal);
        // The first reason that a goal has is the one that counts.
        reasons.extend(
            self.monitor
                .possible_goals()
                .into_iter()
                .filter(is_conflicting)
                .map(|goal| (goal, DropReason::Conflict)),
        );
        plan.drop_reasons = reasons;
        Ok(plan.with_proof_at_most(if self.has_doubt {
            Proof::BestForChoices
        } else {
            Proof::Optimal
        }))
    }

    /// Adds to `reasons` each goal that is not worth doing even by itself.
    fn choose(
        &mut self,
        on_first: FirstPlanCallback,
        reasons: &mut Vec<(GoalId, DropReason)>,
    ) -> Result<TaskPlan, PlanError> {
        let possible = self.monitor.possible_goals();
        let min_probability = SAFE_PROBABILITY.max(self.minimum_probability);
        let mut on_safe_first = |plan: &TaskPlan| {
            if plan.estimated_probability() >= min_probability {
                on_first(plan);
            }
        };
        let all = self.attempt(&possible, &mut on_safe_first);
        if let Ok(all) = &all
            && all.probability >= min_probability
            && self.waits_only_for(all, &possible, &[])
        {
            return Ok(all.plan.clone());
        }
        let all = self.if_feasible(all)?;

        let required = self.attempt(&[], &mut |_| {})?;
        let min_probability = min_comparable_probability(1.0 - required.probability);
        if let Some(all) =
            all.filter(|all| all.probability >= min_probability && self.is_acceptable(all, &possible, &required))
        {
            return Ok(all.plan);
        }
        // Each goal's risk is checked by itself, or a long round would lose goals only for being long.
        let formula = self.monitor.whole_task().formula();
        let is_long = formula.names().len() > MAX_NAMES_FOR_FULL_CHECK;
        let mut worthwhile = Vec::new();
        for goal in possible {
            let checked_formula = if is_long {
                formula.rules_with_goal(goal)
            } else {
                formula.keeping_goals(vec![goal])
            };
            let outcome = self.attempt_with(checked_formula, &mut |_| {});
            let cause = match &outcome {
                Ok(_) => String::new(),
                Err(PlanError::Impossible(cause)) => cause.clone(),
                Err(error) => error.to_string(),
            };
            match self.if_feasible(outcome)? {
                None => reasons.push((goal, DropReason::Impossible(cause))),
                Some(alone) if alone.probability < min_probability.max(self.minimum_probability) => {
                    let start = &alone.plan.product.request;
                    let risks = alone.plan.assess(start.state, start.cell, self.token)?.risks;
                    reasons.push((goal, DropReason::TooRisky(risks.first().map(ToString::to_string))))
                }
                Some(alone) if !self.is_acceptable(&alone, &[goal], &required) => {
                    reasons.push((goal, DropReason::NeedsSignal))
                }
                Some(_) => worthwhile.push(goal),
            }
        }
        self.plan_largest_subset(&worthwhile, required)
    }

    /// The plan for the largest subset of `goals` that can be done together.
    fn plan_largest_subset(&mut self, goals: &[GoalId], required: CandidatePlan) -> Result<TaskPlan, PlanError> {
        for set in subsets_largest_first(goals) {
            if let Some(candidate) = self.acceptable_candidate(&set, &required)? {
                return Ok(candidate.plan);
            }
        }
        self.has_doubt = true;
        let mut kept = Vec::new();
        let mut plan = required.plan.clone();
        for &goal in goals {
            let more = [kept.as_slice(), &[goal]].concat();
            if let Some(candidate) = self.acceptable_candidate(&more, &required)? {
                kept = more;
                plan = candidate.plan;
            }
        }
        Ok(plan)
    }

    fn attempt(&mut self, goals: &[GoalId], on_first: FirstPlanCallback) -> Result<CandidatePlan, PlanError> {
        self.attempt_with(
            self.monitor.whole_task().formula().keeping_goals(goals.to_vec()),
            on_first,
        )
    }

    fn attempt_with(&mut self, formula: Formula, on_first: FirstPlanCallback) -> Result<CandidatePlan, PlanError> {
        self.token.check()?;
        let mut monitor = self.monitor.clone();
        monitor.pursue(Arc::new(Task::compile(formula)?));
        let PlanRequest {
            world,
            cell,
            signals,
            doors,
            ..
        } = self.request.clone();
        let request = PlanRequest {
            doors,
            ..PlanRequest::from_monitor(world, monitor.clone(), cell, signals)
        };
        let plan = strategy::plan(self.planner, &request, &monitor, self.token, on_first)?;
        Ok(CandidatePlan::new(plan, 0, self.token)?)
    }

    /// The plan for these `goals`, if it exists and is acceptable.
    fn acceptable_candidate(
        &mut self,
        goals: &[GoalId],
        required: &CandidatePlan,
    ) -> Result<Option<CandidatePlan>, PlanError> {
        let outcome = self.attempt(goals, &mut |_| {});
        let candidate = self.if_feasible(outcome)?;
        Ok(candidate.filter(|candidate| self.is_acceptable(candidate, goals, required)))
    }

    /// `None` where the goals cannot be done, or cannot be planned. Either way the rest of the task goes on.
    fn if_feasible(&mut self, outcome: Result<CandidatePlan, PlanError>) -> Result<Option<CandidatePlan>, PlanError> {
        match outcome {
            Err(PlanError::Impossible(_) | PlanError::TooLate { .. } | PlanError::ValueTooSmall { .. }) => Ok(None),
            Err(error) if error.is_due_to_size() || matches!(error, PlanError::NotFound(_)) => {
                log::info!("some `try` goals are given up: {error}");
                self.has_doubt = true;
                Ok(None)
            }
            other => other.map(Some),
        }
    }

    fn is_acceptable(&self, candidate: &CandidatePlan, goals: &[GoalId], required: &CandidatePlan) -> bool {
        let [risk, required_risk] = [candidate, required].map(|it| it.plan.contingencies.lateness_risk);
        candidate.probability >= self.minimum_probability
            && 1.0 - risk >= min_comparable_probability(required_risk)
            && self.waits_only_for(candidate, goals, required.plan.product.changing_signals())
    }

    /// Whether each signal that `candidate` counts on is `needed` anyway, or is named by one of its `goals`. A goal
    /// behind a closed door must not hold up the rest for ever.
    fn waits_only_for(&self, candidate: &CandidatePlan, goals: &[GoalId], needed: &[Prop]) -> bool {
        let formula = self.monitor.whole_task().formula();
        let is_named = |signal: &Prop| goals.iter().any(|&goal| formula.props_of(goal).contains(signal));
        let mut awaited = candidate.plan.product.changing_signals().iter();
        awaited.all(|signal| needed.contains(signal) || is_named(signal))
    }
}

/// At most [`MAX_GOAL_SETS`] subsets of `goals`, largest first. Of two of one size, that with the earlier goals is
/// first.
fn subsets_largest_first(goals: &[GoalId]) -> Vec<Vec<GoalId>> {
    // Each set comes with the number of its first goals that may still be left out.
    let mut sets = vec![(goals.to_vec(), goals.len())];
    let mut explored = 0;
    while let Some((set, droppable)) = sets.get(explored).cloned() {
        for index in (0..droppable).rev().take(MAX_GOAL_SETS - sets.len()) {
            let mut smaller = set.clone();
            smaller.remove(index);
            sets.push((smaller, index));
        }
        explored += 1;
    }
    sets.into_iter().map(|(set, _)| set).collect()
}
