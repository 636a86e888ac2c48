//! The running task: how far it has come, and the plan for the rest.

use std::sync::Arc;
use std::time::Duration;

use super::arrival::enter::EnterStep;
use super::arrival::input::ArrivalInput;
use super::arrival::queue::ArrivalQueue;
use super::arrival::step::ArrivalStep;
use super::blocked_wait::BlockedWait;
use super::goal::{goal_predicate, in_task_order, regions_to_face};
use super::opened_door::OpenedDoor;
use super::optional_goals::goals_at_fault;
use super::plan_manager::PlanManager;
use super::progress::{LapEnd, TaskProgress};
use super::progress_checker::{ProgressChecker, ProgressSample, StallVerdict};
use super::timers::{Timer, TimerTable};
use super::watchdog::{ProgressWatchdog, TaskStage};
use crate::control::GoalPoint;
use crate::executor::config::ExecutorConfig;
use crate::executor::environment::cell_tracker::RobotLocation;
use crate::executor::environment::map_store::MapStore;

use crate::executor::jobs::ticket::Ticket;
use crate::executor::planning::schedule::Schedule;
use crate::executor::report::event::{Forecast, Route};
use crate::executor::report::reason::{EndReason, FailedAct};
use crate::planner::{ExecutablePlan, OptionCounts, PlanCursor, PlanDfaState, PlannedAct, Signals, true_names_at};
use crate::task::{GoalId, Task, TaskState};
use crate::time::RosTime;
use crate::world::{Cell, Point, World};

/// How the robot came to be in a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CellEntry {
    /// The robot drove there from the cell before.
    Driven,
    /// The robot was found there, was carried there, or stayed there while its labels changed.
    Placed,
}

/// The robot at one step of its task.
#[derive(Clone, Copy)]
pub struct StepInput<'a> {
    pub world: &'a World,
    pub cell: Cell,
    pub signals: &'a Signals,
    pub entry: CellEntry,
    /// Whether the robot takes arrival steps. It takes none in an act, nor while something else decides when it moves.
    pub takes_arrival_steps: bool,
    pub now: RosTime,
}

pub struct Mission {
    ticket: Ticket,
    /// The last act that has failed, while no plan is known to go on without it.
    unresolved_failure: Option<FailedAct>,
    /// The counts of solved and reused options. `None` until they are known.
    options: Option<OptionCounts>,
    logged_explanation: String,
    progress: TaskProgress,
    /// The centre of the cell that was read last.
    read_at: Point,
    /// The places of the last act and the cell where it began, until the robot drives on.
    acted_in: Option<(Vec<String>, Cell)>,
    opened_door: OpenedDoor,
    plan_manager: PlanManager,
    arrival: ArrivalQueue,
    timers: TimerTable,
    progress_checker: ProgressChecker,
    watchdog: ProgressWatchdog,
}

impl Mission {
    pub fn new(ticket: Ticket, progress: TaskProgress, options: Option<OptionCounts>) -> Self {
        Self {
            ticket,
            unresolved_failure: None,
            options,
            logged_explanation: String::new(),
            progress,
            read_at: Point::origin(),
            acted_in: None,
            opened_door: OpenedDoor::default(),
            plan_manager: PlanManager::default(),
            arrival: ArrivalQueue::default(),
            timers: TimerTable::default(),
            progress_checker: ProgressChecker::default(),
            watchdog: ProgressWatchdog::default(),
        }
    }

    pub fn into_progress(self) -> TaskProgress {
        self.progress
    }

    /// Whether the mission was restored, and has read no labels since.
    pub fn is_unread_since_restart(&self) -> bool {
        self.progress.is_restored() && self.progress.true_names().is_none()
    }

    pub fn ticket(&self) -> Ticket {
        self.ticket
    }

    pub fn options(&self) -> OptionCounts {
        self.options.unwrap_or_default()
    }

    pub fn task(&self) -> &Arc<Task> {
        self.progress.task()
    }

    pub fn state(&self) -> TaskState {
        self.progress.state()
    }

    /// The plan's automaton in its present state, or the task's own if no plan fits the progress.
    pub fn cursor(&self) -> PlanCursor<'_> {
        let planned = self.plan_manager.plan().and_then(|plan| {
            let cell = plan.world().geometry().locate(self.read_at);
            Some(plan.cursor(plan.locate(self.progress.monitor(), cell)?))
        });
        planned.unwrap_or(PlanCursor::without_plan(self.progress.monitor()))
    }

    /// Adopts a plan, and with it the `try` goals that the plan has chosen.
    pub fn handle_plan(&mut self, plan: ExecutablePlan) {
        if self.options.is_none()
            && let Some(options) = plan.option_counts()
        {
            log::info!("{} options solved, {} reused", options.solved, options.reused);
            self.options = Some(options);
        }
        let explanation = plan.explanation();
        // A first plan is soon replaced, and most replanning changes neither the method nor the proof.
        let level = if plan.is_refined() && explanation != self.logged_explanation {
            log::Level::Info
        } else {
            log::Level::Debug
        };
        log::log!(level, "planned by {explanation}");
        if level == log::Level::Info {
            self.logged_explanation = explanation;
        }
        self.progress.pursue(&plan);
        self.plan_manager.handle_plan(plan);
        if self.cursor().plan.is_some() {
            self.unresolved_failure = None;
        }
    }

    /// Drops the `try` goals that alone are the cause of `failure`, and returns them as they are written.
    pub fn drop_goals_at_fault(&mut self, failure: &EndReason) -> Vec<String> {
        let goals = goals_at_fault(failure, self.cursor(), self.read_at);
        let texts = goals
            .iter()
            .map(|&goal| self.task().formula().goal_text(goal).to_owned())
            .collect();
        for &goal in &goals {
            self.abandon(goal, failure);
        }
        texts
    }

    pub fn progress(&self) -> &TaskProgress {
        &self.progress
    }

    pub fn progress_mut(&mut self) -> &mut TaskProgress {
        &mut self.progress
    }

    pub fn plan_manager(&self) -> &PlanManager {
        &self.plan_manager
    }

    pub fn plan_manager_mut(&mut self) -> &mut PlanManager {
        &mut self.plan_manager
    }

    /// `schedule` is that of `route`, from `now`.
    pub fn handle_forecast(&mut self, route: &Route, forecast: Forecast, schedule: &Schedule, now: RosTime) {
        self.plan_manager.handle_forecast(route, forecast, &mut self.timers);
        // The robot may have come further while the forecast was made.
        let cursor = self.cursor();
        if let Some(stops) = cursor.plan.and_then(|_| schedule.stops_from(cursor.state, now)) {
            self.progress.set_pending_stops(stops);
        }
    }

    pub fn arrival_step(&self) -> Option<&ArrivalStep> {
        self.arrival.current()
    }

    /// The act that the plan has for the robot where it is, with the signals as they are. A sketch is not yet sure of the
    /// best place, so it has none.
    fn due_act(&self, location: RobotLocation, signals: &Signals) -> Option<(&ExecutablePlan, &PlannedAct)> {
        let cursor = self.cursor();
        let plan = cursor
            .plan
            .filter(|plan| plan.is_refined() && !self.progress.has_reached_lap_limit())?;
        let act = plan.act(cursor.state)?;
        (plan.approach(act).read_cell(location.world, location.cell, signals) == cursor.state).then_some((plan, act))
    }

    /// Queues the arrival steps for the act that is due, if any is. Returns the act once they have been taken.
    pub fn prepare_act(&mut self, location: RobotLocation, signals: &Signals, is_steered: bool) -> Option<PlannedAct> {
        let settled_for = self.arrival.take_settled();
        if self.arrival.has_settle() {
            return None;
        }
        let (plan, act) = self.due_act(location, signals)?;
        let here = Some((act.site.places.clone(), location.cell));
        if settled_for.as_ref() == Some(&act.site) {
            let act = act.clone();
            self.acted_in = here;
            return Some(act);
        }
        let site = act.site.clone();
        if is_steered && !site.places.is_empty() {
            let RobotLocation { world, cell, .. } = location;
            let goal = GoalPoint::within(world, cell, goal_predicate(plan.approach(act), world, cell, signals));
            let region = site
                .places
                .iter()
                .filter_map(|place| world.spec().region(place))
                .find(|region| region.heading.or(region.tolerance).is_some());
            // A robot must not leave a dock's centre for another point, nor shift between two acts at one place.
            let enter = (self.acted_in != here && region.is_none_or(|region| region.tolerance.is_none()))
                .then(|| EnterStep::new(goal, world.uncertainty().pose_sigma));
            self.arrival.set_enter(enter, &mut self.timers);
            region.into_iter().for_each(|region| self.arrival.push_pose_of(region));
        }
        self.arrival.push_settle(site);
        None
    }

    /// Call this when the outcome of an act has been read, which began in the lap after `laps_before`.
    pub fn handle_act_outcome(&mut self, failure: Option<FailedAct>, laps_before: u32) {
        self.reset_signal_wait();
        if self.progress.laps_done() != laps_before {
            self.begin_lap();
        }
        self.unresolved_failure = failure.filter(|_| self.cursor().plan.is_none());
    }

    pub fn opened_door(&self) -> &OpenedDoor {
        &self.opened_door
    }

    /// Call this when the act of a door has ended.
    pub fn handle_door_act(&mut self, outcome: Result<OpenedDoor, FailedAct>) {
        match outcome {
            Ok(opened) => self.opened_door = opened,
            Err(failed) => self.unresolved_failure = Some(failed),
        }
    }

    /// Drops the `try` goals whose deadlines have passed by `now`, and returns why. It is an error if another has.
    pub fn expire_deadlines(&mut self, now: RosTime) -> Result<Vec<EndReason>, EndReason> {
        self.progress.set_time(now);
        let mut dropped = Vec::new();
        while let Some((goal, reason)) = self.progress.missed_deadline(now) {
            self.abandon(goal.ok_or_else(|| reason.clone())?, &reason);
            dropped.push(reason);
        }
        Ok(dropped)
    }

    fn abandon(&mut self, goal: GoalId, reason: &EndReason) {
        self.progress.abandon(goal, reason);
        self.arrival = ArrivalQueue::default();
        self.timers = TimerTable::default();
        self.progress_checker = ProgressChecker::default();
    }

    /// The failed act that is to blame if planning now finds no way on.
    pub fn unresolved_failure(&self) -> Option<&FailedAct> {
        self.unresolved_failure.as_ref()
    }

    /// Whether the labels under the robot differ from those that were read last.
    pub fn has_unread_labels(&self, location: RobotLocation, signals: &Signals) -> bool {
        self.progress.true_names() != Some(&true_names_at(self.task(), location.world, location.cell, signals))
    }

    /// Reads the labels of `cell`. It is an error if they violate the task.
    pub fn step(&mut self, input: StepInput) -> Result<(), EndReason> {
        let StepInput {
            world,
            cell,
            signals,
            entry,
            takes_arrival_steps,
            now,
        } = input;
        if !self.progress.is_reading() {
            return Ok(());
        }
        if entry == CellEntry::Driven {
            self.acted_in = None;
        }
        self.opened_door
            .handle_step(world.geometry().centre(cell), world.labels(cell));
        let cursor = self.cursor();
        let before = cursor.state;
        let after = cursor.read_cell(world, cell, signals);
        let true_names = true_names_at(self.task(), world, cell, signals);
        let has_new_labels = self.progress.true_names() != Some(&true_names);
        let has_arrived = after != before || (has_new_labels && awaits_signal_in(cursor, world, cell));
        // Driving further in must not cause a transition of the automaton.
        let keeps_state = || cursor.at(after).read_cell(world, cell, signals) == after;
        let is_in_region = world.label_set(cell) != 0;
        let drives_further_in =
            has_arrived && takes_arrival_steps && entry == CellEntry::Driven && is_in_region && keeps_state();
        let enter_step = drives_further_in.then(|| {
            let goal = goal_predicate(cursor, world, cell, signals);
            EnterStep::new(GoalPoint::within(world, cell, goal), world.uncertainty().pose_sigma)
        });

        let is_new = |name: &String| {
            self.progress
                .true_names()
                .is_none_or(|true_names| !true_names.contains(name))
        };
        let to_face = regions_to_face(cursor, world, cell, signals, is_new);
        let to_face = in_task_order(to_face, self.progress.monitor(), &true_names);

        let task_state_before = self.state();
        let laps_before = self.progress.monitor().laps_done();
        self.progress.read(true_names.clone(), now);
        self.read_at = world.geometry().centre(cell);
        if after != before {
            self.reset_signal_wait();
        }
        if self.progress.monitor().laps_done() != laps_before {
            self.begin_lap();
        }
        if self.state() == TaskState::VIOLATED {
            return Err(EndReason::Violated {
                true_names,
                at: self.read_at,
            });
        }
        // The enter step goes on through the cells that it drives the robot into.
        if has_arrived || entry == CellEntry::Placed {
            self.arrival.set_enter(enter_step, &mut self.timers);
        }
        if entry == CellEntry::Placed {
            self.arrival.keep_steps_within(&true_names, &mut self.timers);
        }
        // The task counts a stop that is passed ahead of its turn, which a plan from the search does not notice.
        if takes_arrival_steps && (has_arrived || self.state() != task_state_before) {
            for region in to_face {
                self.arrival.push_pose_of(region);
            }
        }
        Ok(())
    }

    fn begin_lap(&mut self) {
        log::info!("lap {} is done", self.progress.laps_done());
        self.plan_manager.blocked_wait_mut().end(&mut self.timers);
    }

    /// Whether the task or its lap ends where the robot is, so that it must come to rest.
    pub fn ends_here(&self) -> bool {
        !self.cursor().state.is_open() || self.progress.has_reached_lap_limit()
    }

    /// Lets one period pass for the current arrival step. An error ends the task.
    pub fn advance_arrival(&mut self, input: &ArrivalInput) -> Result<(), EndReason> {
        self.arrival.advance(input, &mut self.timers)
    }

    /// The robot is not to drive further into the region that it has reached.
    pub fn stop_entering(&mut self) {
        self.arrival.set_enter(None, &mut self.timers);
    }

    /// Another controller has turned the robot to its heading.
    pub fn finish_turn(&mut self) {
        self.arrival.finish_turn(&mut self.timers);
    }

    /// Counts `elapsed` as a wait for a signal, and returns whether that has gone on for too long.
    pub fn wait_for_signal(&mut self, elapsed: Duration, config: &ExecutorConfig) -> bool {
        self.timers.advance(Timer::Signal, elapsed);
        self.timers.has_reached_limit(Timer::Signal, config)
    }

    pub fn reset_signal_wait(&mut self) {
        self.timers.reset(Timer::Signal);
    }

    /// Counts `elapsed` as a wait for a route to open, if none is open. An error ends the task.
    pub fn wait_for_route(&mut self, elapsed: Duration, config: &ExecutorConfig) -> Result<(), EndReason> {
        self.plan_manager.wait_for_route(elapsed, &mut self.timers, config)
    }

    /// Whether it is time to forget the obstacles that are out of view. This is true once for each expiry.
    pub fn poll_recheck(&mut self, config: &ExecutorConfig) -> bool {
        BlockedWait::poll_recheck(&mut self.timers, config)
    }

    pub fn check_stall(&mut self, elapsed: Duration, sample: ProgressSample, config: &ExecutorConfig) -> StallVerdict {
        self.progress_checker.check(elapsed, sample, &mut self.timers, config)
    }

    /// Counts `elapsed` towards the watchdog, and returns whether that has expired.
    pub fn check_watchdog(&mut self, elapsed: Duration, sample: ProgressSample, config: &ExecutorConfig) -> bool {
        let stage = TaskStage {
            laps_done: self.progress.laps_done(),
            version: self.progress.monitor().version(),
        };
        self.watchdog.check(
            elapsed,
            stage,
            sample.position,
            sample.top_speed,
            &mut self.timers,
            config,
        )
    }

    /// Whether a restored mission may read its first labels. Signals start false and regions start missing, so reading
    /// before their messages have been received could fail the mission wrongly.
    pub fn can_resume_reading(&self, location: RobotLocation, map_store: &MapStore, is_paused: bool) -> bool {
        let spec = location.world.spec();
        let formula = self.task().formula();
        let is_act = |name: &&String| formula.prop_of(name).is_some_and(|prop| formula.act(prop).is_some());
        let names: Vec<&String> = formula.names().iter().filter(|name| !is_act(name)).collect();
        let is_region = |name: &String| spec.region(name).is_some();
        if names.iter().all(|name| is_region(name) || map_store.has_received(name)) {
            return true;
        }
        // Some signals are sent only when they change. After `resume` they count as false, if the task allows.
        let has_all_regions = names.iter().all(|name| is_region(name) || spec.signals.contains(name));
        let cursor = PlanCursor::without_plan(self.progress.monitor());
        let state = cursor.read_cell(location.world, location.cell, map_store.signals());
        !is_paused && has_all_regions && state != PlanDfaState::VIOLATED
    }

    /// Ends a lap that is done. Returns why the mission is over, if it is. `signals` are the world's.
    pub fn conclude(&mut self, signals: &[String], now: RosTime) -> Option<EndReason> {
        let is_in_place = self.arrival.current().is_none();
        if self.progress.has_reached_lap_limit() && is_in_place {
            return Some(EndReason::LapsDone {
                laps: self.progress.laps_done(),
                dropped: self.progress.monitor().dropped_goals(),
            });
        }
        if self.progress.is_lap_satisfied() && is_in_place {
            let dropped = self.progress.monitor().dropped_goals();
            match self.progress.end_lap(signals, now) {
                LapEnd::AllDone => return Some(EndReason::Satisfied { dropped }),
                LapEnd::NextBegun => {
                    self.begin_lap();
                    // A `try` goal that was dropped in one lap can be tried again in the next.
                    if !dropped.is_empty() {
                        self.plan_manager.set_last_attempt(None);
                    }
                }
                LapEnd::HoldsHere => {}
            }
        }
        (self.state() == TaskState::VIOLATED).then_some(EndReason::NextLapViolated)
    }
}

/// Whether the plan waits in `cell` for a signal. The robot should then wait well inside the region.
fn awaits_signal_in(cursor: PlanCursor, world: &World, cell: Cell) -> bool {
    cursor.plan.is_some_and(|plan| {
        let planned = plan.world().geometry().locate(world.geometry().centre(cell));
        !plan.awaited_signals(cursor.state, planned).is_empty()
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::world;

    const SATISFIED: EndReason = EndReason::Satisfied { dropped: Vec::new() };

    /// A mission whose robot has come, in the given way, from the first cell of a corridor to the second, in `a`.
    fn entering(task: &str, entry: CellEntry, is_steered: bool) -> (Mission, Result<(), EndReason>) {
        let world = world("grid: [.aa]\nlegend: {a: a}");
        let progress = TaskProgress::new(Arc::new(Task::parse(task).unwrap()), Some(1), RosTime::ZERO);
        let mut mission = Mission::new(Ticket::numbered(1), progress, Some(OptionCounts::default()));
        let signals = Signals::new();
        let step = |x, entry| StepInput {
            world: &world,
            cell: Cell { x, y: 0 },
            signals: &signals,
            entry,
            takes_arrival_steps: is_steered,
            now: RosTime::ZERO,
        };
        mission.step(step(0, CellEntry::Placed)).unwrap();
        let outcome = mission.step(step(1, entry));
        (mission, outcome)
    }

    #[test]
    fn only_a_steered_robot_drives_further_in_before_it_succeeds() {
        let (mut mission, _) = entering("F a", CellEntry::Driven, true);
        assert_eq!(mission.conclude(&[], RosTime::ZERO), None);
        mission.stop_entering();
        assert_eq!(mission.conclude(&[], RosTime::ZERO), Some(SATISFIED));
        for (entry, is_steered) in [(CellEntry::Driven, false), (CellEntry::Placed, true)] {
            assert_eq!(
                entering("F a", entry, is_steered).0.conclude(&[], RosTime::ZERO),
                Some(SATISFIED)
            );
        }
    }

    #[test]
    fn there_is_no_enter_step_where_the_task_counts_steps() {
        assert_eq!(entering("F(a & X a)", CellEntry::Driven, true).0.arrival_step(), None);
    }

    #[test]
    fn a_violation_names_the_labels_and_the_place() {
        let violated = EndReason::Violated {
            true_names: vec!["a".into()],
            at: Point::new(1.5, 0.5),
        };
        assert_eq!(entering("!a U b", CellEntry::Driven, true).1, Err(violated));
    }
}
