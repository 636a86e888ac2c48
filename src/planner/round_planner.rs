//! The steps from a long round to its plan.

use std::sync::Arc;

use super::diagnose;
use super::error::PlanError;
use super::plan::{PlanQuality, TaskPlan};
use super::product::Product;
use super::reachability::{FirstPlanCallback, ReachPlanner};
use super::request::PlanRequest;
use super::rounds::order;
use super::sequence::StopSequence;
use crate::solver::CancellationToken;
use crate::task::{DfaState, Monitor, Round, StopId};

/// When a round is planned again, this many of its next stops get a plan first.
const INTERIM_PLAN_STOPS: usize = 3;

pub struct RoundPlanner<'a> {
    pub planner: &'a mut ReachPlanner,
    pub request: &'a PlanRequest,
    /// The monitor of `round`.
    pub monitor: &'a Monitor,
    pub round: &'a Round,
    pub token: &'a CancellationToken,
}

impl RoundPlanner<'_> {
    pub fn plan(mut self, on_first: FirstPlanCallback) -> Result<TaskPlan, PlanError> {
        let request = self.request;
        if !request.state.is_open() {
            return self.planner.plan(request, self.token, on_first);
        }
        let is_done = self.monitor.stops_done();
        let remaining: Vec<StopId> = (0..is_done.len()).filter(|&stop| !is_done[stop]).collect();
        let text = request.task.text();
        let known = self.planner.last_order.recall(text, self.round, &remaining);
        let has_begun = remaining.len() < is_done.len();
        if let Some(known) = known
            .as_ref()
            .filter(|known| has_begun && known.len() > INTERIM_PLAN_STOPS)
        {
            self.plan_ahead(&known[..INTERIM_PLAN_STOPS], on_first)?;
        }

        // A place that is cut off is found out before any option is solved.
        let written = self.sequence(&remaining);
        let as_written = self.product(written.clone())?;
        if as_written.signal_props().is_empty() && !self.round.has_guards() && diagnose::is_cut_off(&as_written) {
            return Err(diagnose::failure(&as_written, &self.planner.settings));
        }
        let library = self.planner.library(&request.world);
        let (sequence, report) = order(self.round, &written, &as_written, known, library, self.token)?;
        let is_forced = sequence.is_forced;
        self.planner.last_order.keep(text, self.round, &sequence.stops);
        let product = self.product(sequence)?;
        let outcome = self.planner.plan_with_signals(product, self.token, &mut |_| {});
        let mut plan = outcome.inspect_err(|error| {
            if *error != PlanError::Cancelled {
                self.planner.last_order.forget();
            }
        })?;
        plan.report = report;
        if !is_forced {
            plan.quality = PlanQuality::Unproven;
        }
        Ok(plan)
    }

    /// Hands over a plan for the `next` stops, so that the robot need not wait for all the rest.
    fn plan_ahead(&mut self, next: &[StopId], on_first: FirstPlanCallback) -> Result<(), PlanError> {
        let product = Arc::new(self.product(self.sequence(next))?);
        // With signals, the robot might do better to wait.
        if product.signal_props().is_empty()
            && let Some(mut plan) = self.planner.plan_on(&product, self.token, &mut |_| {})?
        {
            plan.quality = PlanQuality::Sketch;
            on_first(&plan);
        }
        Ok(())
    }

    fn sequence(&self, stops: &[StopId]) -> StopSequence {
        StopSequence {
            stops: stops.to_vec(),
            was_done: self.monitor.stops_done().to_vec(),
            is_forced: false,
        }
    }

    fn product(&self, sequence: StopSequence) -> Result<Product, PlanError> {
        let dfa = self.round.sequence_dfa(&sequence.stops, &sequence.was_done)?;
        let stage_request = self
            .request
            .for_stage(Arc::new(self.request.task.with_dfa(dfa)), DfaState::open(0));
        Ok(Product::new(&stage_request, self.planner.settings.memory_budget)?.with_sequence(sequence))
    }
}
