//! The tasks and evaluations that wait for the planner.

use std::collections::VecDeque;

use super::saved::{LapLimit, SavedMission};
use super::ticket::Ticket;
use crate::executor::report::reason::Refusal;
use crate::task::{Formula, SavedLap};

/// How many tasks, and how many evaluations, may wait.
const MAX_WAITING: usize = 64;

/// A task that has not been planned yet. Until it has, it does not disturb the mission.
pub struct PendingTask {
    pub ticket: Ticket,
    pub formula: Formula,
    pub laps: LapLimit,
}

/// A task that is to be planned and not driven.
pub struct PendingEvaluation {
    pub ticket: Ticket,
    pub formula: Formula,
}

/// A candidate that has got a plan, and the older ones whose place it takes.
pub struct Promotion {
    pub winner: PendingTask,
    pub superseded: Vec<PendingTask>,
}

/// What to do with the state file.
#[derive(Debug, PartialEq, Eq)]
pub enum SaveAction {
    Keep,
    Replace(Option<SavedMission>),
}

#[derive(Default)]
pub struct TaskQueue {
    /// Oldest first. The newest is tried first, and if it is refused, the one before it.
    candidates: Vec<PendingTask>,
    /// The candidate that the state file holds.
    saved: Option<Ticket>,
    queries: VecDeque<PendingEvaluation>,
}

impl TaskQueue {
    /// The candidate to plan next.
    pub fn newest(&self) -> Option<&PendingTask> {
        self.candidates.last()
    }

    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        self.candidates.iter().map(|candidate| &candidate.formula)
    }

    /// Returns the oldest candidate, if it had to make room.
    #[must_use]
    pub fn push(&mut self, candidate: PendingTask) -> Option<PendingTask> {
        debug_assert!(self.newest().is_none_or(|newest| newest.ticket < candidate.ticket));
        self.candidates.push(candidate);
        (self.candidates.len() > MAX_WAITING).then(|| self.candidates.remove(0))
    }

    fn position(&self, ticket: Ticket) -> Option<usize> {
        self.candidates.iter().position(|candidate| candidate.ticket == ticket)
    }

    pub fn remove(&mut self, ticket: Ticket) -> Option<PendingTask> {
        Some(self.candidates.remove(self.position(ticket)?))
    }

    pub fn remove_all(&mut self) -> Vec<PendingTask> {
        std::mem::take(&mut self.candidates)
    }

    /// `None` if the candidate has ended while it was being planned. Newer candidates stay.
    pub fn promote(&mut self, ticket: Ticket) -> Option<Promotion> {
        let position = self.position(ticket)?;
        let winner = self.candidates.remove(position);
        let superseded = self.candidates.drain(..position).collect();
        // The state file is the mission's from now on.
        self.saved = None;
        Some(Promotion { winner, superseded })
    }

    /// Call this while there is no mission. A task that waits for the map or the pose is saved in its place; one that
    /// can be planned will be a mission or refused in a moment, and is not worth the write.
    pub fn poll_saving(&mut self, lacks_input: bool) -> SaveAction {
        let waiting = self.candidates.last().filter(|_| lacks_input || self.saved.is_some());
        let ticket = waiting.map(|candidate| candidate.ticket);
        if self.saved == ticket {
            return SaveAction::Keep;
        }
        self.saved = ticket;
        SaveAction::Replace(waiting.map(|candidate| SavedMission {
            task: candidate.formula.text().to_owned(),
            laps: candidate.laps,
            laps_done: 0,
            trace: Vec::new(),
            lap: SavedLap::default(),
        }))
    }

    /// The evaluation to plan next.
    pub fn next_query(&self) -> Option<&PendingEvaluation> {
        self.queries.front()
    }

    pub fn push_query(&mut self, query: PendingEvaluation) -> Result<(), Refusal> {
        if self.queries.len() == MAX_WAITING {
            return Err(Refusal::TooManyEvaluations);
        }
        self.queries.push_back(query);
        Ok(())
    }

    pub fn remove_query(&mut self, ticket: Ticket) {
        self.queries.retain(|query| query.ticket != ticket);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn candidate(number: u64) -> PendingTask {
        PendingTask {
            ticket: Ticket::numbered(number),
            formula: Formula::parse("F a").unwrap(),
            laps: Some(1),
        }
    }

    fn queue_of(count: u64) -> TaskQueue {
        let mut queue = TaskQueue::default();
        for number in 1..=count {
            assert!(queue.push(candidate(number)).is_none());
        }
        queue
    }

    #[test]
    fn a_planned_candidate_supersedes_older_ones_and_leaves_newer_ones() {
        let mut queue = queue_of(3);
        let Promotion { winner, superseded } = queue.promote(Ticket::numbered(2)).unwrap();
        assert_eq!(winner.ticket, Ticket::numbered(2));
        assert_eq!(
            superseded.iter().map(|old| old.ticket).collect::<Vec<_>>(),
            [Ticket::numbered(1)]
        );
        assert_eq!(queue.newest().unwrap().ticket, Ticket::numbered(3));
        assert!(queue.promote(Ticket::numbered(1)).is_none());
    }

    #[test]
    fn the_oldest_makes_room() {
        let mut queue = queue_of(MAX_WAITING as u64);
        assert_eq!(queue.push(candidate(1000)).unwrap().ticket, Ticket::numbered(1));
    }

    #[test]
    fn a_waiting_task_is_saved_once_and_erased_when_it_goes() {
        let mut queue = queue_of(1);
        assert_eq!(queue.poll_saving(false), SaveAction::Keep);
        assert!(matches!(queue.poll_saving(true), SaveAction::Replace(Some(_))));
        assert_eq!(queue.poll_saving(false), SaveAction::Keep);
        queue.remove_all();
        assert_eq!(queue.poll_saving(false), SaveAction::Replace(None));
    }
}
