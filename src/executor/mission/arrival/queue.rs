//! The arrival steps that are left, the current one first.

use std::collections::VecDeque;

use super::enter::EnterStep;
use super::step::{ArrivalInput, ArrivalStep};
use super::turn::TurnStep;
use crate::executor::mission::timers::TimerTable;
use crate::executor::report::reason::EndReason;

#[derive(Default)]
pub struct ArrivalQueue(VecDeque<ArrivalStep>);

impl ArrivalQueue {
    pub fn current(&self) -> Option<&ArrivalStep> {
        self.0.front()
    }

    fn turns(&self) -> impl DoubleEndedIterator<Item = &TurnStep> {
        self.0.iter().filter_map(|step| match step {
            ArrivalStep::Turn(turn) => Some(turn),
            ArrivalStep::Enter(_) => None,
        })
    }

    /// Replaces the step that enters a region, which comes before all others.
    pub fn set_enter(&mut self, step: Option<EnterStep>, timers: &mut TimerTable) {
        if matches!(self.current(), Some(ArrivalStep::Enter(_))) {
            self.finish_current(timers);
        }
        if let Some(step) = step {
            self.0.push_front(ArrivalStep::Enter(step));
        }
    }

    pub fn push_turn(&mut self, turn: TurnStep) {
        // A task that changes its state on the spot names the same region again.
        if self.turns().next_back().is_none_or(|last| last.region != turn.region) {
            self.0.push_back(ArrivalStep::Turn(turn));
        }
    }

    /// Drops the turns of regions other than those that the robot is in, by their `names`.
    pub fn keep_turns_within(&mut self, names: &[String], timers: &mut TimerTable) {
        let is_kept = |step: &ArrivalStep| !matches!(step, ArrivalStep::Turn(turn) if !names.contains(&turn.region));
        let mut turns = self.0.iter().filter(|step| matches!(step, ArrivalStep::Turn(_)));
        if let Some(under_way) = turns.next().filter(|step| !is_kept(step)) {
            timers.reset(under_way.timer());
        }
        self.0.retain(is_kept);
    }

    /// Another controller has turned the robot, by a tolerance of its own.
    pub fn finish_turn(&mut self, timers: &mut TimerTable) {
        let index = self.0.iter().position(|step| matches!(step, ArrivalStep::Turn(_)));
        if let Some(step) = index.and_then(|index| self.0.remove(index)) {
            timers.reset(step.timer());
        }
    }

    fn finish_current(&mut self, timers: &mut TimerTable) {
        if let Some(step) = self.0.pop_front() {
            timers.reset(step.timer());
        }
    }

    /// Lets one period pass for the current step. An error ends the task.
    pub fn advance(&mut self, input: &ArrivalInput, timers: &mut TimerTable) -> Result<(), EndReason> {
        if let Some(step) = self.0.front_mut()
            && step.advance(input, timers)?
        {
            self.finish_current(timers);
        }
        Ok(())
    }
}
