//! The state machine that follows a task: poses, labels, tasks and time in; actions, velocity and status out.
//!
//! It reads no clock and no socket and starts no thread, so every fault can be tested in virtual time. Inputs are
//! the `handle_*` methods and [`Executor::tick`]; outputs are the `poll_*` methods. Slow work leaves as a [`Job`]
//! for a [`Worker`], whose reports come back as inputs.
//!
//! This file takes the inputs. `progress` follows the DFA, `schedule` decides what the worker does, `drive` decides
//! what the robot does, and `status` says so.

mod config;
mod controller;
mod course;
mod drive;
mod event;
pub mod frames;
mod mission;
mod progress;
mod saved;
mod schedule;
mod status;
mod terrain;
#[cfg(test)]
mod tests;
mod tracker;
mod work;

use std::collections::VecDeque;
use std::sync::Arc;

pub use config::{Config, Drive};
pub use event::{Action, Clock, Ending, Event, Forecast, Phase, Statistics, Status, Ticket, Velocity};
pub use mission::Laps;
pub use saved::{SavedMission, StateFile};
pub use work::{Job, Report, Worker};

use crate::planner::Signals;
use crate::task::{Formula, Task};
use crate::text::{normalise, printable, suggestion};
use crate::world::{Invalid, Occupancy, Pose, Region, World, WorldSpec};
use mission::Mission;
use tracker::Tracker;

/// How many tasks, and how many evaluations, may wait for the planner.
const MAX_WAITING: usize = 64;

/// A task that has not been planned yet. Until it has, it does not disturb the mission.
struct Candidate {
    ticket: Ticket,
    formula: Formula,
    laps: Laps,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Pause {
    No,
    Asked,
    /// It belongs to the restored mission, so a new task ends it.
    AfterRestart,
}

pub struct Executor {
    config: Config,
    clock: Clock,
    /// When, on the steady clock, the ROS clock last moved.
    clock_moved_at: f64,

    /// The world file's, and that with the regions sent since.
    base: Arc<WorldSpec>,
    spec: Arc<WorldSpec>,
    map: Option<Arc<Occupancy>>,
    signals: Signals,
    /// Counts the changes of map, regions and signals that a plan depends on.
    revision: u64,
    /// The newest world that the worker has built.
    world: Option<Arc<World>>,

    /// The last pose, and the ROS time that it counts from.
    fix: Option<(Pose, f64)>,
    /// Why the pose is missing, where that is known.
    pose_problem: Option<String>,
    tracker: Option<Tracker>,

    tickets: Ticket,
    /// The newest is tried first, and if it is refused, the one before it.
    candidates: Vec<Candidate>,
    saved_candidate: Option<Ticket>,
    evaluations: VecDeque<(Ticket, Formula)>,
    mission: Option<Mission>,
    last_task: Option<Arc<Task>>,
    pause: Pause,

    schedule: schedule::Schedule,
    motion: drive::Motion,
    board: status::Board,
    statistics: Statistics,
    events: VecDeque<Event>,
}

impl Executor {
    pub fn new(config: Config, spec: Arc<WorldSpec>) -> Self {
        Self {
            config,
            clock: Clock::default(),
            clock_moved_at: 0.0,
            base: spec.clone(),
            spec,
            map: None,
            signals: Signals::new(),
            revision: 0,
            world: None,
            fix: None,
            pose_problem: None,
            tracker: None,
            tickets: 0,
            candidates: Vec::new(),
            saved_candidate: None,
            evaluations: VecDeque::new(),
            mission: None,
            last_task: None,
            pause: Pause::No,
            schedule: schedule::Schedule::default(),
            motion: drive::Motion::default(),
            board: status::Board::default(),
            statistics: Statistics::default(),
            events: VecDeque::new(),
        }
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    pub fn statistics(&self) -> Statistics {
        self.statistics
    }

    pub fn map(&self) -> Option<&Arc<Occupancy>> {
        self.map.as_ref()
    }

    pub fn spec(&self) -> &WorldSpec {
        &self.spec
    }

    pub fn handle_config(&mut self, config: Config) {
        self.config = config;
    }

    /// Call this before each batch of inputs. Returns whether the ROS clock has jumped back, which voids the pose.
    pub fn handle_clock(&mut self, clock: Clock) -> bool {
        let before = std::mem::replace(&mut self.clock, clock);
        if clock.ros != before.ros {
            self.clock_moved_at = clock.steady;
        }
        if clock.ros < before.ros {
            (self.fix, self.pose_problem) = (None, Some("the clock jumped back".to_owned()));
        }
        clock.ros < before.ros
    }

    /// A map that is refused leaves the old one in force. The same map again changes nothing.
    pub fn handle_map(&mut self, map: Result<Arc<Occupancy>, Invalid>) {
        match map.and_then(|map| self.spec.cells_of(&map).map(|_| map)) {
            Ok(map) if self.map.as_ref() == Some(&map) => {}
            Ok(map) => (self.map, self.revision) = (Some(map), self.revision + 1),
            Err(cause) => self.notice(format!("a map was refused: {cause}")),
        }
    }

    /// Replaces the regions that were sent before. The world file's stay, unless one of these has the same name.
    pub fn handle_regions(&mut self, regions: Result<Vec<Region>, Invalid>) {
        match regions.and_then(|regions| self.base.with_regions(regions)) {
            Ok(spec) if spec == *self.spec => {}
            Ok(spec) => (self.spec, self.revision) = (Arc::new(spec), self.revision + 1),
            Err(cause) => self.notice(format!("regions were refused: {cause}")),
        }
    }

    /// Sets signals. A change of one that the task names is a step.
    pub fn handle_signals<'a>(&mut self, values: impl IntoIterator<Item = (&'a str, bool)>) {
        for (name, value) in values.into_iter().map(|(name, value)| (normalise(name), value)) {
            if !self.spec.signals.contains(&name) {
                self.notice(format!(
                    "unknown signal `{name}`; {}",
                    suggestion(&name, self.spec.signals.iter().map(String::as_str))
                ));
            } else if self.signals.contains(&name) != value {
                let formulas = self
                    .mission
                    .iter()
                    .map(|mission| mission.task.formula())
                    .chain(self.candidates.iter().map(|new| &new.formula));
                self.revision += u64::from(formulas.flat_map(Formula::names).any(|used| *used == name));
                if value {
                    self.signals.insert(name)
                } else {
                    self.signals.remove(&name)
                };
            }
        }
        self.read_again();
        self.refresh();
    }

    /// Whether `text` is the newest task in hand.
    pub fn has_task(&self, text: &str) -> bool {
        let waiting = self.candidates.last().map(|candidate| candidate.formula.text());
        waiting.or(self.mission.as_ref().map(|mission| mission.task.text())) == Some(text)
    }

    /// Hands in a task. The mission goes on until the new task has a plan, and goes on if it is refused.
    pub fn handle_task(&mut self, text: &str, laps: Laps) -> Ticket {
        let formula = match self.formula(text) {
            Ok(formula) => formula,
            Err(reason) => return self.handle_bad_task(text, reason),
        };
        if self.candidates.len() == MAX_WAITING {
            let oldest = self.candidates.remove(0);
            self.end_candidate(&oldest, Ending::Preempted);
        }
        let ticket = self.new_ticket();
        self.candidates.push(Candidate { ticket, formula, laps });
        self.clear_refusal();
        self.refresh();
        ticket
    }

    /// Refuses a task in the way that all others are refused.
    pub fn handle_bad_task(&mut self, text: &str, reason: String) -> Ticket {
        let ticket = self.new_ticket();
        self.refuse(ticket, text, reason);
        self.refresh();
        ticket
    }

    /// Asks what a task would come to from here. The answer is an [`Event::Evaluated`].
    pub fn handle_evaluation(&mut self, text: &str) -> Ticket {
        let ticket = self.new_ticket();
        let formula = self.formula(text).and_then(|formula| match () {
            () if self.map.is_none() => Err("there is no map yet".to_owned()),
            () if self.fix.is_none() => Err("the robot's pose is not known".to_owned()),
            () if self.evaluations.len() == MAX_WAITING => Err("too many evaluations are waiting".to_owned()),
            () => Ok(formula),
        });
        match formula {
            Ok(formula) => self.evaluations.push_back((ticket, formula)),
            Err(reason) => self.events.push_back(Event::Evaluated(ticket, Err(reason))),
        }
        ticket
    }

    /// Cancels one task, or all of them.
    pub fn handle_cancel(&mut self, ticket: Option<Ticket>) {
        let is_meant = |other: Ticket| ticket.is_none_or(|ticket| ticket == other);
        let cancelled: Vec<Candidate> = self
            .candidates
            .extract_if(.., |candidate| is_meant(candidate.ticket))
            .collect();
        cancelled
            .iter()
            .for_each(|candidate| self.end_candidate(candidate, Ending::Cancelled));
        if self.mission.as_ref().is_some_and(|mission| is_meant(mission.ticket)) {
            self.end_mission(Ending::Cancelled, "the task was cancelled".to_owned());
        } else if ticket.is_none() {
            self.board.conclusion = None;
        }
        self.refresh();
    }

    /// While paused, the robot stands and the DFA still follows it. A pause outlasts the task.
    pub fn handle_pause(&mut self, paused: bool) {
        self.pause = if paused { Pause::Asked } else { Pause::No };
        self.refresh();
    }

    /// The node is ending. A robot that follows actions is told to stop, and the saved mission is left as it is.
    pub fn handle_shutdown(&mut self) {
        self.announce_stop();
    }

    /// Takes up a saved mission, paused.
    pub fn handle_restore(&mut self, saved: SavedMission) {
        match Mission::restored(self.new_ticket(), saved) {
            Ok(mission) => (self.mission, self.pause) = (Some(mission), Pause::AfterRestart),
            Err(cause) => self.notice(format!("the saved task was refused: {cause}")),
        }
    }

    fn new_ticket(&mut self) -> Ticket {
        self.tickets += 1;
        self.tickets
    }

    /// With no regions at all, they are probably still to come, so names are then checked only when planning.
    fn formula(&self, text: &str) -> Result<Formula, String> {
        let formula = Formula::parse(text).map_err(|error| error.to_string())?;
        if !self.spec.regions.is_empty() {
            formula
                .check_names(self.spec.names())
                .map_err(|error| error.to_string())?;
        }
        Ok(formula)
    }

    fn end_candidate(&mut self, candidate: &Candidate, ending: Ending) {
        let reason = if ending == Ending::Cancelled {
            "the task was cancelled"
        } else {
            "a newer task took its place"
        };
        log::debug!("{reason}: {}", printable(candidate.formula.text()));
        self.events.push_back(Event::Ended {
            ticket: candidate.ticket,
            ending,
            reason: reason.to_owned(),
            laps_done: 0,
        });
    }
}
