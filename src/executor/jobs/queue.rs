//! The tasks and evaluations that wait for the planner.

use std::collections::VecDeque;

use super::saved::{LapLimit, SavedMission};
use super::ticket::Ticket;
use crate::executor::mission::progress::TaskProgress;
use crate::executor::report::reason::Refusal;
use crate::task::Formula;
use crate::time::RosTime;
use crate::world::Point;

/// How many tasks may wait, and separately how many evaluations.
const MAX_PENDING_REQUESTS: usize = 64;

/// A task that has no plan yet. It does not disturb the mission until it has one.
pub struct PendingTask {
    pub ticket: Ticket,
    pub formula: Formula,
    pub laps: LapLimit,
    /// It is zero if the clock had no time yet.
    pub accepted_at: RosTime,
    /// That of a task which has begun, and waits for the battery to be charged.
    pub suspended: Option<Box<TaskProgress>>,
}

impl PendingTask {
    /// When its deadlines begin to count.
    pub fn start_time(&self, now: RosTime) -> RosTime {
        if self.accepted_at == RosTime::ZERO {
            now
        } else {
            self.accepted_at
        }
    }

    pub fn saved(&self) -> SavedMission {
        if let Some(progress) = &self.suspended {
            return progress.saved();
        }
        SavedMission {
            accepted_at: (!self.formula.deadlines().is_empty()).then_some(self.accepted_at),
            task: self.formula.text().to_owned(),
            laps: self.laps,
            ..SavedMission::default()
        }
    }
}

/// A task that is to be planned and not driven.
pub struct PendingEvaluation {
    /// `None` is the robot's position.
    pub start: Option<Point>,
    pub ticket: Ticket,
    pub formula: Formula,
}

/// A pending task that has got a plan, and the older pending tasks that it supersedes.
pub struct Promotion {
    pub promoted: PendingTask,
    pub superseded: Vec<PendingTask>,
}

#[derive(Default)]
pub struct TaskQueue {
    /// Oldest first. The newest task is planned first, and if it is refused, the one before it.
    tasks: Vec<PendingTask>,

    evaluations: VecDeque<PendingEvaluation>,
}

impl TaskQueue {
    /// The task to plan next.
    pub fn newest(&self) -> Option<&PendingTask> {
        self.tasks.last()
    }

    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        self.tasks.iter().map(|pending| &pending.formula)
    }

    /// Returns the oldest task, if the queue was full and has dropped it.
    #[must_use]
    pub fn push(&mut self, pending: PendingTask) -> Option<PendingTask> {
        debug_assert!(self.newest().is_none_or(|newest| newest.ticket < pending.ticket));
        self.tasks.push(pending);
        (self.tasks.len() > MAX_PENDING_REQUESTS).then(|| self.tasks.remove(0))
    }

    /// Takes back the task that was running, which is older than any that waits.
    pub fn push_oldest(&mut self, pending: PendingTask) {
        self.tasks.insert(0, pending);
    }

    /// The task that waits with its progress, if one does.
    pub fn suspended_mut(&mut self, ticket: Ticket) -> Option<&mut Box<TaskProgress>> {
        self.tasks
            .iter_mut()
            .find(|pending| pending.ticket == ticket)?
            .suspended
            .as_mut()
    }

    fn position(&self, ticket: Ticket) -> Option<usize> {
        self.tasks.iter().position(|pending| pending.ticket == ticket)
    }

    pub fn remove(&mut self, ticket: Ticket) -> Option<PendingTask> {
        Some(self.tasks.remove(self.position(ticket)?))
    }

    pub fn remove_all(&mut self) -> Vec<PendingTask> {
        std::mem::take(&mut self.tasks)
    }

    /// Removes a task that has got a plan, and all older ones. `None` if the task has ended while it was being planned.
    pub fn promote(&mut self, ticket: Ticket) -> Option<Promotion> {
        let position = self.position(ticket)?;
        let promoted = self.tasks.remove(position);
        let superseded = self.tasks.drain(..position).collect();

        Some(Promotion { promoted, superseded })
    }

    /// The evaluation to plan next.
    pub fn next_evaluation(&self) -> Option<&PendingEvaluation> {
        self.evaluations.front()
    }

    pub fn push_evaluation(&mut self, evaluation: PendingEvaluation) -> Result<(), Refusal> {
        if self.evaluations.len() == MAX_PENDING_REQUESTS {
            return Err(Refusal::TooManyEvaluations);
        }
        self.evaluations.push_back(evaluation);
        Ok(())
    }

    pub fn remove_evaluation(&mut self, ticket: Ticket) {
        self.evaluations.retain(|evaluation| evaluation.ticket != ticket);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pending_task(number: u64) -> PendingTask {
        PendingTask {
            ticket: Ticket::numbered(number),
            formula: Formula::parse("F a").unwrap(),
            laps: Some(1),
            accepted_at: RosTime::ZERO,
            suspended: None,
        }
    }

    fn queue_of(count: u64) -> TaskQueue {
        let mut queue = TaskQueue::default();
        for number in 1..=count {
            assert!(queue.push(pending_task(number)).is_none());
        }
        queue
    }

    #[test]
    fn a_promoted_task_supersedes_older_ones_and_leaves_newer_ones() {
        let mut queue = queue_of(3);
        let Promotion { promoted, superseded } = queue.promote(Ticket::numbered(2)).unwrap();
        assert_eq!(promoted.ticket, Ticket::numbered(2));
        assert_eq!(
            superseded.iter().map(|old| old.ticket).collect::<Vec<_>>(),
            [Ticket::numbered(1)]
        );
        assert_eq!(queue.newest().unwrap().ticket, Ticket::numbered(3));
        assert!(queue.promote(Ticket::numbered(1)).is_none());
    }

    #[test]
    fn a_full_queue_drops_its_oldest_task() {
        let mut queue = queue_of(MAX_PENDING_REQUESTS as u64);
        assert_eq!(queue.push(pending_task(1000)).unwrap().ticket, Ticket::numbered(1));
    }
}
