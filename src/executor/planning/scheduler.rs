//! Decides which work item the worker runs next, and when to cancel it.
//!
//! The next item is always derived from the present [`WorkDemand`], so cancelled work restarts if it is still needed.

use std::time::Duration;

use super::work::{WorkError, WorkKind};
use crate::executor::environment::cell_tracker::RobotLocation;
use crate::executor::environment::map_store::Revision;
use crate::executor::environment::state_estimate::StateEstimate;
use crate::executor::jobs::ticket::Ticket;
use crate::executor::mission::plan_manager::{MissionPosition, PlanAttempt};
use crate::executor::mission::running::Mission;
use crate::executor::mission::timers::TimerIncrements;
use crate::planner::ProductState;
use crate::solver::CancellationToken;

/// This much of each planning work item counts towards the timeouts. If none did, a map that never stops changing would
/// put them off for ever.
const COUNTED_PLANNING_TIME: Duration = Duration::from_millis(250);

/// Beyond that time the watchdog runs this many times more slowly. It does not stop, because a planner may hang too.
const WATCHDOG_SLOWDOWN_FACTOR: u32 = 10;

/// The present need for work. Nothing is demanded until there is a map.
#[derive(Clone, Copy, Default)]
pub struct WorkDemand {
    pub revision: Revision,
    /// The task or the job that is to become the mission.
    pub pending_task: Option<Ticket>,
    /// Whether the pose is fresh, and the map changes that came before the pending task have been applied.
    pub can_start: bool,
    pub mission: Option<MissionDemand>,
    pub is_world_built: bool,
}

#[derive(Clone, Copy)]
pub struct MissionDemand {
    pub ticket: Ticket,
    /// `None` until the robot has been seen.
    pub position: Option<MissionPosition>,
    pub needs_plan: bool,
    pub due_forecast: Option<ProductState>,
}

impl MissionDemand {
    pub fn of(mission: &Mission, estimate: &StateEstimate) -> Self {
        let location = estimate.location();
        let revision = estimate.map_store().revision();
        let clock = estimate.clock();
        let state = mission.state();
        let plan_manager = mission.plan_manager();
        // A lap that has ended has nothing left to plan.
        let under_way = location.filter(|_| state.is_open());
        let cursor = mission.cursor();
        let planned = cursor.plan.map(|_| cursor.state);
        let position = |location: RobotLocation| MissionPosition {
            state,
            version: mission.progress().monitor().version(),
            cell: location.cell,
        };
        let needs_plan = |location| plan_manager.needs_plan(revision, position(location), planned, location, clock.ros);
        Self {
            ticket: mission.ticket(),
            position: location.map(position),
            needs_plan: under_way.is_some_and(needs_plan),
            due_forecast: under_way.and_then(|location| plan_manager.due_forecast(planned?, location, clock.steady)),
        }
    }
}

/// A work item that has begun.
#[derive(Clone)]
pub struct RunningWork {
    pub kind: WorkKind,
    pub token: CancellationToken,
    revision: Revision,
    /// The mission's position when the item began.
    from: Option<MissionPosition>,
    age: Duration,
}

impl RunningWork {
    pub fn attempt(&self) -> Option<PlanAttempt> {
        self.from.map(|from| PlanAttempt {
            revision: self.revision,
            from,
        })
    }
}

/// Whether a change of the obstacles or the labels cancels planning.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum OnChange {
    #[default]
    Restart,
    /// The last planning was cancelled for a change, so this one runs to its end. Otherwise a map that changes faster
    /// than it can be planned on would never get a plan.
    Finish,
}

#[derive(Default)]
pub struct WorkScheduler {
    /// `None` while the worker is free.
    running: Option<RunningWork>,
    on_change: OnChange,
    /// The revision for which no upkeep is left: the library is warm, or the world cannot be built.
    upkeep_done_for: Option<Revision>,
    plans_begun: u64,
    library_bytes: usize,
}

impl WorkScheduler {
    /// How many times a task has been planned or planned again.
    pub fn plans_begun(&self) -> u64 {
        self.plans_begun
    }

    /// The memory that the worker's library held after its last work item.
    pub fn library_bytes(&self) -> usize {
        self.library_bytes
    }

    pub fn running_kind(&self) -> Option<WorkKind> {
        self.running.as_ref().map(|running| running.kind)
    }

    /// Whether the robot may be waiting for a work item that has run for longer than [`COUNTED_PLANNING_TIME`].
    fn is_overdue(&self) -> bool {
        self.running.as_ref().is_some_and(|running| {
            // The robot does not wait for upkeep, unless the item has been cancelled and holds up the next one.
            let is_upkeep = matches!(running.kind, WorkKind::Forecast(..) | WorkKind::WarmLibrary);
            (!is_upkeep || running.token.check().is_err()) && running.age > COUNTED_PLANNING_TIME
        })
    }

    /// Ages the running work item by `elapsed`, and returns how much of that time counts towards the mission's timers.
    pub fn count_time(&mut self, elapsed: Duration) -> TimerIncrements {
        if let Some(running) = &mut self.running {
            running.age += elapsed;
        }
        let is_planner_overdue = self.is_overdue();
        TimerIncrements {
            elapsed,
            blocked: if is_planner_overdue { Duration::ZERO } else { elapsed },
            without_progress: if is_planner_overdue {
                elapsed / WATCHDOG_SLOWDOWN_FACTOR
            } else {
                elapsed
            },
            is_planner_overdue,
        }
    }

    /// Begins a work item if the worker is free and one is demanded, and cancels the running item if it has gone stale.
    pub fn poll(&mut self, demand: &WorkDemand) -> Option<RunningWork> {
        let wanted = self.next_kind(demand);
        if let Some(running) = &self.running {
            if self.is_stale(running, wanted, demand) {
                running.token.cancel();
            }
            return None;
        }
        let kind = wanted?;
        if matches!(kind, WorkKind::Start(_) | WorkKind::Replan(_)) {
            self.plans_begun += 1;
        }
        self.running = Some(RunningWork {
            kind,
            token: CancellationToken::default(),
            revision: demand.revision,
            from: demand.mission.and_then(|mission| mission.position),
            age: Duration::ZERO,
        });
        self.running.clone()
    }

    /// The demanded work of the highest priority: a new task, then replanning, the world, a forecast, and the library.
    fn next_kind(&self, demand: &WorkDemand) -> Option<WorkKind> {
        if let Some(ticket) = demand.pending_task.filter(|_| demand.can_start) {
            return Some(WorkKind::Start(ticket));
        }
        if let Some(mission) = demand.mission.filter(|mission| mission.needs_plan) {
            return Some(WorkKind::Replan(mission.ticket));
        }
        let has_upkeep = self.upkeep_done_for != Some(demand.revision);
        if !demand.is_world_built {
            return has_upkeep.then_some(WorkKind::BuildWorld);
        }
        let forecast = demand
            .mission
            .and_then(|mission| Some(WorkKind::Forecast(mission.ticket, mission.due_forecast?)));
        forecast.or(has_upkeep.then_some(WorkKind::WarmLibrary))
    }

    fn is_stale(&self, running: &RunningWork, wanted: Option<WorkKind>, demand: &WorkDemand) -> bool {
        let is_outdated = !demand.revision.keeps_plans_of(running.revision) && self.on_change == OnChange::Restart;
        let new_task_waits = matches!(wanted, Some(WorkKind::Start(_)));
        match running.kind {
            // Only the newest task is worth planning.
            WorkKind::Start(ticket) => demand.pending_task != Some(ticket) || is_outdated,
            // Whatever comes next needs the world too.
            WorkKind::BuildWorld => false,
            WorkKind::Replan(_) => new_task_waits || demand.mission.is_none() || is_outdated,
            // A moving robot always wants a newer forecast, and would never get one if that cancelled the last.
            WorkKind::Forecast(..) => !matches!(wanted, None | Some(WorkKind::Forecast(..) | WorkKind::WarmLibrary)),
            // Warming gives way to anything.
            WorkKind::WarmLibrary => !matches!(wanted, None | Some(WorkKind::WarmLibrary)),
        }
    }

    /// The task being planned has become the mission, so the rest of its work item counts as the mission's planning.
    pub fn handle_start(&mut self, ticket: Ticket, from: Option<MissionPosition>) {
        debug_assert_eq!(self.running_kind(), Some(WorkKind::Start(ticket)));
        if let Some(running) = &mut self.running {
            running.kind = WorkKind::Replan(ticket);
            running.from = from;
        }
        // The library is warmed in view of the last task, which has just changed.
        self.upkeep_done_for = None;
    }

    /// Returns the work item that has ended. `revision` is the present one.
    pub fn handle_done(
        &mut self,
        outcome: &Result<(), WorkError>,
        revision: Revision,
        library_bytes: usize,
    ) -> Option<RunningWork> {
        self.library_bytes = library_bytes;
        let ended = self.running.take()?;
        let is_cancelled = *outcome == Err(WorkError::Cancelled);
        let is_refused = matches!(outcome, Err(WorkError::Refused(_)));
        match ended.kind {
            WorkKind::Start(_) | WorkKind::Replan(_) => {
                let was_outdated = is_cancelled && !revision.keeps_plans_of(ended.revision);
                self.on_change = if was_outdated {
                    OnChange::Finish
                } else {
                    OnChange::Restart
                };
            }
            WorkKind::WarmLibrary if !is_cancelled => self.upkeep_done_for = Some(ended.revision),
            // Trying again would only fail again.
            WorkKind::BuildWorld if is_refused => self.upkeep_done_for = Some(ended.revision),
            WorkKind::WarmLibrary | WorkKind::BuildWorld | WorkKind::Forecast(..) => {}
        }
        Some(ended)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::executor::report::reason::Refusal;

    const MISSION: Ticket = Ticket::numbered(1);
    const OTHER: Ticket = Ticket::numbered(2);

    fn replanning() -> WorkDemand {
        let mission = MissionDemand {
            ticket: MISSION,
            position: None,
            needs_plan: true,
            due_forecast: None,
        };
        WorkDemand {
            mission: Some(mission),
            can_start: true,
            ..WorkDemand::default()
        }
    }

    /// Runs the next work item to the given outcome, and returns its kind.
    fn run(scheduler: &mut WorkScheduler, demand: &WorkDemand, outcome: Result<(), WorkError>) -> Option<WorkKind> {
        scheduler.poll(demand)?;
        scheduler
            .handle_done(&outcome, demand.revision, 0)
            .map(|ended| ended.kind)
    }

    #[test]
    fn a_change_cancels_planning_only_once_in_a_row() {
        let mut scheduler = WorkScheduler::default();
        let mut demand = replanning();
        for is_cancelled in [true, false, true] {
            let running = scheduler.poll(&demand).unwrap();
            demand.revision = demand.revision.with_new_obstacles();
            assert!(scheduler.poll(&demand).is_none());
            assert_eq!(running.token.check().is_err(), is_cancelled);
            scheduler.handle_done(&running.token.check().map_err(WorkError::from), demand.revision, 0);
        }
    }

    #[test]
    fn a_new_task_goes_first() {
        let mut scheduler = WorkScheduler::default();
        let with_task = WorkDemand {
            pending_task: Some(OTHER),
            ..replanning()
        };
        assert_eq!(run(&mut scheduler, &with_task, Ok(())), Some(WorkKind::Start(OTHER)));
        assert_eq!(
            run(&mut scheduler, &replanning(), Ok(())),
            Some(WorkKind::Replan(MISSION))
        );
    }

    #[test]
    fn upkeep_is_done_once_for_each_revision() {
        let mut scheduler = WorkScheduler::default();
        let unbuilt = WorkDemand::default();
        assert_eq!(
            run(&mut scheduler, &unbuilt, Err(Refusal::NoMap.into())),
            Some(WorkKind::BuildWorld)
        );
        assert_eq!(run(&mut scheduler, &unbuilt, Ok(())), None);

        let built = WorkDemand {
            revision: unbuilt.revision.with_new_obstacles(),
            is_world_built: true,
            ..unbuilt
        };
        assert_eq!(
            run(&mut scheduler, &built, Err(WorkError::Cancelled)),
            Some(WorkKind::WarmLibrary)
        );
        assert_eq!(run(&mut scheduler, &built, Ok(())), Some(WorkKind::WarmLibrary));
        assert_eq!(run(&mut scheduler, &built, Ok(())), None);
    }
}
