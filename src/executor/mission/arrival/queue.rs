//! The arrival steps that are left, the current one first.

use std::collections::VecDeque;

use super::enter::EnterStep;
use super::input::ArrivalInput;
use super::settle::SettleStep;
use super::step::ArrivalStep;
use crate::executor::mission::timers::TimerTable;
use crate::executor::report::reason::EndReason;
use crate::task::ActSite;
use crate::world::Region;

#[derive(Default)]
pub struct ArrivalQueue {
    steps: VecDeque<ArrivalStep>,
    /// The act that the robot has just come to rest for.
    settled_for: Option<ActSite>,
}

impl ArrivalQueue {
    pub fn current(&self) -> Option<&ArrivalStep> {
        self.steps.front()
    }

    /// Replaces the step that enters a region, which comes before all others.
    pub fn set_enter(&mut self, step: Option<EnterStep>, timers: &mut TimerTable) {
        if matches!(self.current(), Some(ArrivalStep::Enter(_))) {
            self.finish_current(timers);
            // The robot is not yet well inside, so an act must be prepared for again.
            self.steps.retain(|step| !matches!(step, ArrivalStep::Settle(_)));
        }
        if let Some(step) = step {
            self.steps.push_front(ArrivalStep::Enter(step));
        }
    }

    /// Queues the step that takes the pose which `region` asks for, if any.
    pub fn push_pose_of(&mut self, region: &Region) {
        // A task that changes its state on the spot names the same region again.
        if self.steps.iter().rev().find_map(ArrivalStep::region) != Some(&region.name) {
            self.steps.extend(ArrivalStep::of_region(region));
        }
    }

    pub fn push_settle(&mut self, site: ActSite) {
        self.steps.push_back(ArrivalStep::Settle(SettleStep::new(site)));
    }

    pub fn has_settle(&self) -> bool {
        self.steps.iter().any(|step| matches!(step, ArrivalStep::Settle(_)))
    }

    /// The act for which the robot has come to rest since the last call.
    pub fn take_settled(&mut self) -> Option<ActSite> {
        self.settled_for.take().filter(|_| self.steps.is_empty())
    }

    /// Drops the steps of regions other than those that the robot is in, by their `names`.
    pub fn keep_steps_within(&mut self, names: &[String], timers: &mut TimerTable) {
        let is_kept = |step: &ArrivalStep| step.region().is_none_or(|region| names.contains(region));
        if let Some(under_way) = self
            .steps
            .iter()
            .find(|step| step.region().is_some())
            .filter(|step| !is_kept(step))
        {
            timers.reset(under_way.timer());
        }
        self.steps.retain(is_kept);
    }

    /// Another controller has turned the robot, by a tolerance of its own.
    pub fn finish_turn(&mut self, timers: &mut TimerTable) {
        let index = self.steps.iter().position(|step| matches!(step, ArrivalStep::Turn(_)));
        if let Some(step) = index.and_then(|index| self.steps.remove(index)) {
            timers.reset(step.timer());
        }
    }

    fn finish_current(&mut self, timers: &mut TimerTable) -> Option<ArrivalStep> {
        self.steps.pop_front().inspect(|step| timers.reset(step.timer()))
    }

    /// Lets one period pass for the current step. An error ends the task.
    pub fn advance(&mut self, input: &ArrivalInput, timers: &mut TimerTable) -> Result<(), EndReason> {
        let Some(step) = self.steps.front_mut() else {
            return Ok(());
        };
        match step
            .advance(input, timers)?
            .then(|| self.finish_current(timers))
            .flatten()
        {
            Some(ArrivalStep::Settle(step)) => self.settled_for = Some(step.site),
            Some(ArrivalStep::Dock(step)) => {
                if let Some((turn, check)) = step.following() {
                    self.steps.push_front(ArrivalStep::Dock(check));
                    self.steps.push_front(ArrivalStep::Turn(turn));
                }
            }
            Some(ArrivalStep::Enter(_) | ArrivalStep::Turn(_)) | None => {}
        }
        Ok(())
    }
}
