//! Decides what the worker does next, and when to stop it.
//!
//! The next job is always derived from the present [`Demand`], so work that is cancelled comes back by itself.

use std::time::Duration;

use super::awareness::Awareness;
use super::guidance::{Attempt, Milestone, Standpoint};
use super::job::{JobError, Purpose};
use super::mission::Mission;
use super::surroundings::Revision;
use super::ticket::Ticket;
use super::tracker::Place;
use crate::solver::Watch;

/// So much of each planning job counts towards the timeouts. If none did, a map that never stops changing would put them
/// off for ever.
const COUNTED_PLANNING: Duration = Duration::from_millis(250);

/// Of the rest, one part in so many counts towards the limit on a mission without progress. A planner may hang too.
const PLANNING_DISCOUNT: u32 = 10;

/// A period, as the mission's timers count it.
#[derive(Clone, Copy)]
pub struct CountedTime {
    /// For being blocked. A robot that waits for the planner is not.
    pub blocked: Duration,
    pub without_progress: Duration,
}

/// What there is to do. Nothing is demanded until there is a map.
#[derive(Clone, Copy, Default)]
pub struct Demand {
    pub revision: Revision,
    /// The newest task that waits, and whether there are a fresh pose and its map to plan it from.
    pub candidate: Option<Ticket>,
    pub can_start: bool,
    pub mission: Option<MissionDemand>,
    /// Whether the world is up to date.
    pub is_built: bool,
}

#[derive(Clone, Copy)]
pub struct MissionDemand {
    pub ticket: Ticket,
    /// `None` until the robot has been seen.
    pub milestone: Option<Milestone>,
    pub needs_plan: bool,
    pub due_forecast: Option<Standpoint>,
}

impl MissionDemand {
    pub fn of(mission: &Mission, awareness: &Awareness) -> Self {
        let place = awareness.place();
        let revision = awareness.surroundings().revision();
        let now = awareness.clock();
        let state = mission.state();
        let guidance = mission.guidance();
        // A lap that has ended has nothing left to plan.
        let under_way = place.filter(|_| state.is_open());
        let script = mission.script();
        let planned = script.plan.map(|_| script.state);
        let milestone = |place: Place| Milestone {
            state,
            version: mission.progress().monitor().version(),
            cell: place.cell,
        };
        let needs_plan = |place| guidance.needs_plan(revision, milestone(place), planned, place, now.ros);
        Self {
            ticket: mission.ticket(),
            milestone: place.map(milestone),
            needs_plan: under_way.is_some_and(needs_plan),
            due_forecast: under_way.and_then(|place| guidance.due_forecast(planned?, place, now.steady)),
        }
    }
}

/// A job that has begun.
#[derive(Clone)]
pub struct Running {
    pub purpose: Purpose,
    pub watch: Watch,
    revision: Revision,
    /// Where the mission stood when it began.
    from: Option<Milestone>,
    age: Duration,
}

impl Running {
    pub fn attempt(&self) -> Option<Attempt> {
        self.from.map(|from| Attempt {
            revision: self.revision,
            from,
        })
    }
}

/// Whether a change of the surroundings cancels planning.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum OnChange {
    #[default]
    Restart,
    /// The last planning job was cancelled for a change, so this one runs to its end. Otherwise a map that changes
    /// faster than it can be planned on would never get a plan.
    Finish,
}

#[derive(Default)]
pub struct Schedule {
    /// `None` while the worker is free.
    running: Option<Running>,
    on_change: OnChange,
    /// The revision for which there is no upkeep left: the library is warm, or the world cannot be built.
    kept_up: Option<Revision>,
    plans_begun: u64,
    library_bytes: usize,
}

impl Schedule {
    /// How many times a task has been planned or planned again.
    pub fn plans_begun(&self) -> u64 {
        self.plans_begun
    }

    /// The memory that the worker's library held after its last job.
    pub fn library_bytes(&self) -> usize {
        self.library_bytes
    }

    /// What the running job is for.
    pub fn purpose(&self) -> Option<Purpose> {
        self.running.as_ref().map(|running| running.purpose)
    }

    /// Whether the robot may be waiting for a job that has taken long.
    pub fn is_overdue(&self) -> bool {
        self.running.as_ref().is_some_and(|running| {
            // A job that has been cancelled keeps the next one waiting.
            let is_upkeep = matches!(running.purpose, Purpose::Forecast(..) | Purpose::Warm);
            (!is_upkeep || running.watch.check().is_err()) && running.age > COUNTED_PLANNING
        })
    }

    pub fn pass_time(&mut self, elapsed: Duration) -> CountedTime {
        if let Some(running) = &mut self.running {
            running.age += elapsed;
        }
        if self.is_overdue() {
            CountedTime {
                blocked: Duration::ZERO,
                without_progress: elapsed / PLANNING_DISCOUNT,
            }
        } else {
            CountedTime {
                blocked: elapsed,
                without_progress: elapsed,
            }
        }
    }

    /// Begins a job if the worker is free and one is wanted, and cancels the running one if it has gone stale.
    pub fn poll(&mut self, demand: &Demand) -> Option<Running> {
        let wanted = self.most_wanted(demand);
        if let Some(running) = &self.running {
            if self.is_stale(running, wanted, demand) {
                running.watch.cancel();
            }
            return None;
        }
        let purpose = wanted?;
        if matches!(purpose, Purpose::Start(_) | Purpose::Continue(_)) {
            self.plans_begun += 1;
        }
        self.running = Some(Running {
            purpose,
            watch: Watch::default(),
            revision: demand.revision,
            from: demand.mission.and_then(|mission| mission.milestone),
            age: Duration::ZERO,
        });
        self.running.clone()
    }

    fn most_wanted(&self, demand: &Demand) -> Option<Purpose> {
        if let Some(ticket) = demand.candidate.filter(|_| demand.can_start) {
            return Some(Purpose::Start(ticket));
        }
        if let Some(mission) = demand.mission.filter(|mission| mission.needs_plan) {
            return Some(Purpose::Continue(mission.ticket));
        }
        let has_upkeep = self.kept_up != Some(demand.revision);
        if !demand.is_built {
            return has_upkeep.then_some(Purpose::Build);
        }
        let forecast = demand
            .mission
            .and_then(|mission| Some(Purpose::Forecast(mission.ticket, mission.due_forecast?)));
        forecast.or(has_upkeep.then_some(Purpose::Warm))
    }

    fn is_stale(&self, running: &Running, wanted: Option<Purpose>, demand: &Demand) -> bool {
        let is_overtaken = !demand.revision.keeps_plans_of(running.revision) && self.on_change == OnChange::Restart;
        let new_task_waits = matches!(wanted, Some(Purpose::Start(_)));
        match running.purpose {
            // Only the newest task is worth planning.
            Purpose::Start(ticket) => demand.candidate != Some(ticket) || is_overtaken,
            // Whatever comes next needs the world too.
            Purpose::Build => false,
            Purpose::Continue(_) => new_task_waits || demand.mission.is_none() || is_overtaken,
            // A moving robot always wants a newer forecast, and would never get one if that cancelled the last.
            Purpose::Forecast(..) => !matches!(wanted, None | Some(Purpose::Forecast(..) | Purpose::Warm)),
            // Warming gives way to anything.
            Purpose::Warm => !matches!(wanted, None | Some(Purpose::Warm)),
        }
    }

    /// The task being planned has become the mission, so the rest of its job is that mission's planning.
    pub fn handle_start(&mut self, ticket: Ticket, from: Option<Milestone>) {
        debug_assert_eq!(self.purpose(), Some(Purpose::Start(ticket)));
        if let Some(running) = &mut self.running {
            running.purpose = Purpose::Continue(ticket);
            running.from = from;
        }
        // The library is warmed in view of the last task, which has just changed.
        self.kept_up = None;
    }

    /// Returns the job that has ended. `revision` is the present one.
    pub fn handle_done(
        &mut self,
        outcome: &Result<(), JobError>,
        revision: Revision,
        library_bytes: usize,
    ) -> Option<Running> {
        self.library_bytes = library_bytes;
        let ended = self.running.take()?;
        let is_cancelled = *outcome == Err(JobError::Cancelled);
        let is_refused = matches!(outcome, Err(JobError::Refused(_)));
        match ended.purpose {
            Purpose::Start(_) | Purpose::Continue(_) => {
                let was_overtaken = is_cancelled && !revision.keeps_plans_of(ended.revision);
                self.on_change = if was_overtaken {
                    OnChange::Finish
                } else {
                    OnChange::Restart
                };
            }
            Purpose::Warm if !is_cancelled => self.kept_up = Some(ended.revision),
            // Trying again would only fail again.
            Purpose::Build if is_refused => self.kept_up = Some(ended.revision),
            Purpose::Warm | Purpose::Build | Purpose::Forecast(..) => {}
        }
        Some(ended)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::executor::reason::Refusal;

    const MISSION: Ticket = Ticket::numbered(1);
    const OTHER: Ticket = Ticket::numbered(2);

    fn replanning() -> Demand {
        let mission = MissionDemand {
            ticket: MISSION,
            milestone: None,
            needs_plan: true,
            due_forecast: None,
        };
        Demand {
            mission: Some(mission),
            can_start: true,
            ..Demand::default()
        }
    }

    /// Runs the next job to the given outcome, and returns what it was for.
    fn run(schedule: &mut Schedule, demand: &Demand, outcome: Result<(), JobError>) -> Option<Purpose> {
        schedule.poll(demand)?;
        schedule
            .handle_done(&outcome, demand.revision, 0)
            .map(|ended| ended.purpose)
    }

    #[test]
    fn a_change_cancels_planning_only_once_in_a_row() {
        let mut schedule = Schedule::default();
        let mut demand = replanning();
        for is_cancelled in [true, false, true] {
            let running = schedule.poll(&demand).unwrap();
            demand.revision = demand.revision.with_new_obstacles();
            assert!(schedule.poll(&demand).is_none());
            assert_eq!(running.watch.check().is_err(), is_cancelled);
            schedule.handle_done(&running.watch.check().map_err(JobError::from), demand.revision, 0);
        }
    }

    #[test]
    fn a_new_task_goes_first() {
        let mut schedule = Schedule::default();
        let with_task = Demand {
            candidate: Some(OTHER),
            ..replanning()
        };
        assert_eq!(run(&mut schedule, &with_task, Ok(())), Some(Purpose::Start(OTHER)));
        assert_eq!(
            run(&mut schedule, &replanning(), Ok(())),
            Some(Purpose::Continue(MISSION))
        );
    }

    #[test]
    fn upkeep_is_done_once_for_each_revision() {
        let mut schedule = Schedule::default();
        let unbuilt = Demand::default();
        assert_eq!(
            run(&mut schedule, &unbuilt, Err(Refusal::NoMap.into())),
            Some(Purpose::Build)
        );
        assert_eq!(run(&mut schedule, &unbuilt, Ok(())), None);

        let built = Demand {
            revision: unbuilt.revision.with_new_obstacles(),
            is_built: true,
            ..unbuilt
        };
        assert_eq!(
            run(&mut schedule, &built, Err(JobError::Cancelled)),
            Some(Purpose::Warm)
        );
        assert_eq!(run(&mut schedule, &built, Ok(())), Some(Purpose::Warm));
        assert_eq!(run(&mut schedule, &built, Ok(())), None);
    }
}
