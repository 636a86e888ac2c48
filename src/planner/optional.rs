//! Chooses among a task's `try` goals: the rest of the task first, and then as many of them as can be done.

use std::sync::Arc;

use super::candidate::{CandidatePlan, SAFE_ENOUGH, least_comparable};
use super::error::PlanError;
use super::plan::TaskPlan;
use super::pursuit;
use super::reachability::{FirstPlanCallback, ReachPlanner};
use super::request::PlanRequest;
use crate::solver::CancellationToken;
use crate::task::{Formula, GoalId, Monitor, Prop, Task};

/// So many sets of goals that conflict are tried, largest first. After that, goals are added in the order written.
const MAX_SETS: usize = 64;
/// Where the task has more names than this, a goal is weighed with the task's rules alone.
const MAX_NAMES_WEIGHED: usize = 8;

pub struct GoalSelector<'a> {
    pub planner: &'a mut ReachPlanner,
    pub request: &'a PlanRequest,
    pub monitor: &'a Monitor,
    pub minimum_probability: f64,
    pub watch: &'a CancellationToken,
}

impl GoalSelector<'_> {
    pub fn plan(mut self, on_first: FirstPlanCallback) -> Result<TaskPlan, PlanError> {
        let possible = self.monitor.possible_goals();
        let least = SAFE_ENOUGH.max(self.minimum_probability);
        let mut on_safe_first = |plan: &TaskPlan| {
            if plan.estimate() >= least {
                on_first(plan);
            }
        };
        let all = self.attempt(&possible, &mut on_safe_first);
        if let Ok(all) = &all
            && all.probability >= least
            && self.waits_only_for(all, &possible, &[])
        {
            return Ok(all.plan.clone());
        }
        let all = doable(all)?;

        let required = self.attempt(&[], &mut |_| {})?;
        let least = least_comparable(1.0 - required.probability);
        if let Some(all) = all.filter(|all| all.probability >= least && self.serves(all, &possible, &required)) {
            return Ok(all.plan);
        }
        // Each goal is weighed by itself, or a long round would lose some only for being long.
        let formula = self.monitor.whole().formula();
        let is_long = formula.names().len() > MAX_NAMES_WEIGHED;
        let mut worthwhile = Vec::new();
        for goal in possible {
            let weighed = if is_long {
                formula.rules_with(goal)
            } else {
                formula.keeping(vec![goal])
            };
            let alone = doable(self.attempt_with(weighed, &mut |_| {}))?;
            if alone.is_some_and(|alone| alone.probability >= least && self.serves(&alone, &[goal], &required)) {
                worthwhile.push(goal);
            }
        }
        self.most_of(&worthwhile, required)
    }

    /// The plan for the most of `goals` that can be done together.
    fn most_of(&mut self, goals: &[GoalId], required: CandidatePlan) -> Result<TaskPlan, PlanError> {
        for set in largest_first(goals) {
            if let Some(prospect) = self.fit(&set, &required)? {
                return Ok(prospect.plan);
            }
        }
        let mut kept = Vec::new();
        let mut plan = required.plan.clone();
        for &goal in goals {
            let more = [kept.as_slice(), &[goal]].concat();
            if let Some(prospect) = self.fit(&more, &required)? {
                kept = more;
                plan = prospect.plan;
            }
        }
        Ok(plan)
    }

    fn attempt(&mut self, goals: &[GoalId], on_first: FirstPlanCallback) -> Result<CandidatePlan, PlanError> {
        self.attempt_with(self.monitor.whole().formula().keeping(goals.to_vec()), on_first)
    }

    fn attempt_with(&mut self, formula: Formula, on_first: FirstPlanCallback) -> Result<CandidatePlan, PlanError> {
        self.watch.check()?;
        let mut monitor = self.monitor.clone();
        monitor.pursue(Arc::new(Task::compile(formula)?));
        let PlanRequest {
            world, cell, signals, ..
        } = self.request.clone();
        let request = PlanRequest::going_on(world, monitor.clone(), cell, signals);
        let plan = pursuit::plan(self.planner, &request, &monitor, self.watch, on_first)?;
        Ok(CandidatePlan::of(plan, 0, self.watch)?)
    }

    /// The prospect with these `goals`, if the robot may take it.
    fn fit(&mut self, goals: &[GoalId], required: &CandidatePlan) -> Result<Option<CandidatePlan>, PlanError> {
        let prospect = doable(self.attempt(goals, &mut |_| {}))?;
        Ok(prospect.filter(|prospect| self.serves(prospect, goals, required)))
    }

    fn serves(&self, prospect: &CandidatePlan, goals: &[GoalId], required: &CandidatePlan) -> bool {
        prospect.probability >= self.minimum_probability
            && self.waits_only_for(prospect, goals, required.plan.product.changing())
    }

    /// Whether each signal that `prospect` counts on is `needed` anyway, or is named by one of its `goals`. A goal
    /// behind a shut door must not hold up the rest for ever.
    fn waits_only_for(&self, prospect: &CandidatePlan, goals: &[GoalId], needed: &[Prop]) -> bool {
        let formula = self.monitor.whole().formula();
        let is_named = |signal: &Prop| goals.iter().any(|&goal| formula.props_of(goal).contains(signal));
        let mut awaited = prospect.plan.product.changing().iter();
        awaited.all(|signal| needed.contains(signal) || is_named(signal))
    }
}

/// `None` where the goals cannot be done.
fn doable(outcome: Result<CandidatePlan, PlanError>) -> Result<Option<CandidatePlan>, PlanError> {
    match outcome {
        Err(PlanError::Impossible(_) | PlanError::ValueTooSmall { .. }) => Ok(None),
        other => other.map(Some),
    }
}

/// At most [`MAX_SETS`] sets of `goals`, largest first. Of two of one size, that with the earlier goals is first.
fn largest_first(goals: &[GoalId]) -> Vec<Vec<GoalId>> {
    // Each set comes with the number of its first goals that may still be left out.
    let mut sets = vec![(goals.to_vec(), goals.len())];
    let mut explored = 0;
    while let Some((set, droppable)) = sets.get(explored).cloned() {
        for index in (0..droppable).rev().take(MAX_SETS - sets.len()) {
            let mut smaller = set.clone();
            smaller.remove(index);
            sets.push((smaller, index));
        }
        explored += 1;
    }
    sets.into_iter().map(|(set, _)| set).collect()
}
