//! The pending tasks and the running mission, from submission to their end. Each task ends exactly once.

use std::collections::VecDeque;
use std::sync::Arc;

use super::queue::{PendingEvaluation, PendingTask, SaveAction, TaskQueue};
use super::state_file::{LapLimit, SavedMission};
use super::ticket::{Ticket, TicketCounter};
use crate::executor::config::ExecutorConfig;
use crate::executor::environment::state_estimate::Movement;
use crate::executor::follow::follower::FollowerEvent;
use crate::executor::mission::activity::{Activity, Pause};
use crate::executor::mission::context::ExecutorContext;
use crate::executor::mission::plan_manager::PlanAttempt;
use crate::executor::mission::progress::TaskProgress;
use crate::executor::mission::running::{CellEntry, Mission};
use crate::executor::mission::supervisor::{ProgressVerdict, advance_activity, check_progress};
use crate::executor::mission::timers::TimerIncrements;
use crate::executor::planning::pace::PaceEstimator;
use crate::executor::planning::work::{BlockedTask, RouteForecast};
use crate::executor::report::action::ActionPublisher;
use crate::executor::report::event::{Ending, Event, Forecast, Status, dropped_clause};
use crate::executor::report::reason::{EndReason, Refusal};
use crate::executor::report::status::{self, StatusReporter};
use crate::planner::{ExecutablePlan, OptionCounts, ProductState};
use crate::task::{Formula, Task};
use crate::text::printable;
use crate::world::{Cell, World};

#[derive(Default)]
pub struct TaskManager {
    tickets: TicketCounter,
    queue: TaskQueue,
    mission: Option<Mission>,
    /// The mission's task, or that of the last one.
    last_task: Option<Arc<Task>>,
    pause: Option<Pause>,
    pace: PaceEstimator,
    action_publisher: ActionPublisher,
    status_reporter: StatusReporter,
    events: VecDeque<Event>,
}

impl TaskManager {
    pub fn queue(&self) -> &TaskQueue {
        &self.queue
    }

    pub fn mission(&self) -> Option<&Mission> {
        self.mission.as_ref()
    }

    pub fn last_task(&self) -> Option<&Arc<Task>> {
        self.last_task.as_ref()
    }

    pub fn action_publisher(&self) -> &ActionPublisher {
        &self.action_publisher
    }

    pub fn pace(&self) -> &PaceEstimator {
        &self.pace
    }

    pub fn handle_new_limits(&mut self) {
        self.pace.discard_last_forecast();
    }

    /// The formulas of the mission and of the pending tasks, oldest first.
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let running = self.mission.iter().map(|mission| mission.task().formula());
        running.chain(self.queue.formulas())
    }

    /// The formulas that a worker may be asked to plan next.
    pub fn formulas_to_plan(&self) -> impl Iterator<Item = &Formula> + Clone {
        let running = self.mission.as_ref().map(|mission| mission.task().formula());
        let newest = self.queue.newest().map(|pending| &pending.formula);
        let evaluated = self.queue.next_evaluation().map(|evaluation| &evaluation.formula);
        [running, newest, evaluated].into_iter().flatten()
    }

    /// Whether there is a running or pending task, and no pause.
    pub fn is_active(&self) -> bool {
        self.pause.is_none() && self.formulas().next().is_some()
    }

    pub fn activity(&self, context: ExecutorContext) -> Option<Activity> {
        Some(context.activity(self.mission.as_ref()?, self.pause))
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    pub fn notice(&mut self, text: &str, context: ExecutorContext) {
        self.status_reporter.notice(text, context.steady());
    }

    pub fn withdraw_notice(&mut self, start: &str) {
        self.status_reporter.withdraw_notice(start);
    }

    /// The mission, unless another task has taken the place of the one with this ticket.
    fn mission_of(&mut self, ticket: Ticket) -> Option<&mut Mission> {
        self.mission.as_mut().filter(|mission| mission.ticket() == ticket)
    }

    // Requests.

    pub fn submit(&mut self, text: &str, laps: LapLimit, context: ExecutorContext) -> Ticket {
        let formula = match context.map_store().parse(text, &context.config.always) {
            Ok(formula) => formula,
            Err(error) => return self.submit_refused(text, error.into(), context),
        };
        let ticket = self.tickets.issue();
        // A co-safe task always finishes, which is its one lap.
        let laps = laps.map(|laps| laps.max(u32::from(formula.is_co_safe())));
        if let Some(oldest) = self.queue.push(PendingTask { ticket, formula, laps }) {
            self.end_pending(&oldest, &EndReason::Preempted);
        }
        self.status_reporter.clear_refusal();
        ticket
    }

    /// Issues a ticket for a task, and refuses the task at once.
    pub fn submit_refused(&mut self, text: &str, refusal: Refusal, context: ExecutorContext) -> Ticket {
        let ticket = self.tickets.issue();
        self.refuse(ticket, text, refusal, context);
        ticket
    }

    pub fn submit_evaluation(&mut self, text: &str, context: ExecutorContext) -> Ticket {
        let ticket = self.tickets.issue();
        if let Err(refusal) = self.queue_evaluation(ticket, text, context) {
            self.answer_evaluation(ticket, Err(refusal));
        }
        ticket
    }

    fn queue_evaluation(&mut self, ticket: Ticket, text: &str, context: ExecutorContext) -> Result<(), Refusal> {
        let formula = context.map_store().parse(text, &context.config.always)?;
        if context.map_store().map().is_none() && !context.map_store().map_queue().is_busy() {
            return Err(Refusal::NoMap);
        }
        if !context.estimate.has_pose() {
            return Err(Refusal::NoPose);
        }
        self.queue.push_evaluation(PendingEvaluation { ticket, formula })
    }

    pub fn cancel(&mut self, ticket: Ticket, context: ExecutorContext) {
        if let Some(pending) = self.queue.remove(ticket) {
            self.end_pending(&pending, &EndReason::Cancelled);
        }
        if self.mission_of(ticket).is_some() {
            self.end_mission(&EndReason::Cancelled, context);
        }
    }

    pub fn cancel_all(&mut self, context: ExecutorContext) {
        for pending in self.queue.remove_all() {
            self.end_pending(&pending, &EndReason::Cancelled);
        }
        self.status_reporter.clear_conclusion();
        self.end_mission(&EndReason::Cancelled, context);
    }

    pub fn set_paused(&mut self, paused: bool) {
        self.pause = paused.then_some(Pause::Requested);
    }

    pub fn restore(&mut self, saved: SavedMission, context: ExecutorContext) {
        debug_assert!(
            self.formulas().next().is_none(),
            "a restored mission would take a task's place unseen"
        );
        let ticket = self.tickets.issue();
        match TaskProgress::restored(saved, &context.config.always, &context.map_store().spec().signals) {
            Ok(progress) => {
                self.mission = Some(Mission::restored(ticket, progress));
                self.pause = Some(Pause::AfterRestart);
            }
            Err(cause) => self.notice(&format!("the saved task was refused: {cause}"), context),
        }
    }

    // The worker's results.

    /// A pending task has a plan, and becomes the mission. Returns `false` if the task has ended meanwhile.
    pub fn start_mission(&mut self, ticket: Ticket, plan: ExecutablePlan, context: ExecutorContext) -> bool {
        let has_begun = self.promote_to_mission(ticket, plan.whole_task().clone(), plan.option_counts(), context);
        if let Some(mission) = self.mission_of(ticket) {
            mission.handle_plan(plan);
        }
        has_begun
    }

    /// A pending task has no plan, but becomes the mission to wait for its route to open. Returns `false` if the task
    /// has ended meanwhile.
    pub fn start_blocked_mission(&mut self, ticket: Ticket, blocked: BlockedTask, context: ExecutorContext) -> bool {
        let has_begun = self.promote_to_mission(ticket, blocked.task, Some(OptionCounts::default()), context);
        if let Some(mission) = self.mission_of(ticket) {
            mission.plan_manager_mut().set_route_blockage(blocked.route_blockage);
        }
        has_begun
    }

    /// The pending task pre-empts the mission and all older pending tasks.
    fn promote_to_mission(
        &mut self,
        ticket: Ticket,
        task: Arc<Task>,
        options: Option<OptionCounts>,
        context: ExecutorContext,
    ) -> bool {
        let Some(promotion) = self.queue.promote(ticket) else {
            return false;
        };
        for pending in &promotion.superseded {
            self.end_pending(pending, &EndReason::Preempted);
        }
        self.end_mission(&EndReason::Preempted, context);

        let text = printable(task.text());
        self.events.push_back(Event::Begun(match options {
            Some(OptionCounts { solved, reused }) => format!("task: {text} ({solved} options solved, {reused} reused)"),
            None => format!("task: {text}"),
        }));
        for warning in task.warnings() {
            self.notice(&warning, context);
        }
        self.status_reporter.clear_conclusion();
        self.action_publisher.handle_new_mission();
        self.last_task = Some(task.clone());
        self.mission = Some(Mission::new(
            ticket,
            TaskProgress::new(task, promotion.promoted.laps),
            options,
        ));
        self.reread_labels(context);
        true
    }

    pub fn adopt_plan(
        &mut self,
        ticket: Ticket,
        RouteForecast { route, forecast }: RouteForecast,
        context: ExecutorContext,
    ) {
        if let Some(mission) = self.mission_of(ticket) {
            mission.handle_plan(route.plan.clone());
            mission.handle_forecast(&route, forecast);
            self.pace.discard_last_forecast();
            self.events.push_back(Event::Route(Some(route)));
            self.check_route(context);
        }
    }

    pub fn adopt_forecast(
        &mut self,
        ticket: Ticket,
        from: ProductState,
        RouteForecast { route, forecast }: RouteForecast,
        context: ExecutorContext,
    ) {
        if let Some(mission) = self.mission_of(ticket) {
            let unpaced_time = forecast.unpaced_time;
            mission.handle_forecast(&route, forecast);
            mission.plan_manager_mut().stamp_forecast(from, context.steady());
            self.pace.handle_forecast(unpaced_time);
            self.events.push_back(Event::Route(Some(route)));
            self.check_route(context);
        }
    }

    pub fn adopt_world(&mut self, world: Arc<World>, context: ExecutorContext) {
        self.events.push_back(Event::World(world));
        self.reread_labels(context);
        self.check_route(context);
    }

    fn check_route(&mut self, context: ExecutorContext) {
        if let (Some(mission), Some(location)) = (&mut self.mission, context.estimate.location()) {
            mission
                .plan_manager_mut()
                .check_route(location, context.estimate.clock().ros);
        }
    }

    /// Obstacles that are out of view have been forgotten, so a route that is found may still be blocked.
    pub fn handle_obstacles_forgotten(&mut self) {
        if let Some(mission) = &mut self.mission {
            mission
                .plan_manager_mut()
                .blocked_wait_mut()
                .handle_obstacles_forgotten();
        }
    }

    /// Planning for the mission has run to its end, with a plan or with a refusal.
    pub fn finish_plan_attempt(&mut self, ticket: Ticket, attempt: Option<PlanAttempt>, refusal: Option<Refusal>) {
        let Some(mission) = self.mission_of(ticket) else {
            return;
        };
        mission.plan_manager_mut().set_last_attempt(attempt);
        if let Some(refusal) = refusal {
            mission.plan_manager_mut().handle_refusal(refusal);
            self.events.push_back(Event::Route(None));
        }
    }

    pub fn refuse_pending(&mut self, ticket: Ticket, refusal: Refusal, context: ExecutorContext) {
        if let Some(pending) = self.queue.remove(ticket) {
            self.refuse(ticket, pending.formula.text(), refusal, context);
        }
    }

    pub fn answer_evaluation(&mut self, ticket: Ticket, answer: Result<Forecast, Refusal>) {
        self.queue.remove_evaluation(ticket);
        self.events
            .push_back(Event::Evaluated(ticket, answer.map_err(|refusal| refusal.to_string())));
    }

    // The robot's steps, and time.

    /// Reads the labels of each cell that the robot has driven through, or after a jump only those of its new cell.
    pub fn handle_movement(&mut self, movement: Movement, context: ExecutorContext) {
        match movement {
            Movement::NoWorld => {}
            Movement::Jumped(cell) => {
                self.action_publisher.handle_jump();
                self.step(cell, CellEntry::Placed, context);
            }
            Movement::Reappeared { cell, metres } => {
                if self.mission.is_some() {
                    let text =
                        format!("the robot went {metres:.1} m with no pose, and the regions on its way were not read");
                    self.notice(&text, context);
                }
                self.handle_movement(Movement::Jumped(cell), context);
            }
            Movement::Drove { metres, entered } => {
                if let Some(mission) = &mut self.mission {
                    mission.plan_manager_mut().handle_driven(metres);
                }
                for cell in entered {
                    self.step(cell, CellEntry::Driven, context);
                }
            }
        }
    }

    /// Takes one step of the mission's automaton in `cell`, and ends the mission if that violates the task.
    fn step(&mut self, cell: Cell, entry: CellEntry, context: ExecutorContext) {
        let (Some(mission), Some(world)) = (&mut self.mission, context.map_store().world()) else {
            return;
        };
        if mission.is_unread_since_restart() {
            let is_paused = self.pause.is_some();
            let can_read = |location| mission.can_resume_reading(location, context.map_store(), is_paused);
            if !context.estimate.location().is_some_and(can_read) {
                return;
            }
        }
        if entry != CellEntry::Placed {
            self.action_publisher.handle_step(world.geometry(), cell);
        }
        let outcome = mission.step(
            world,
            cell,
            context.map_store().signals(),
            entry,
            context.follower.is_steered,
        );
        if let Err(violation) = outcome {
            self.end_mission(&violation, context);
        }
    }

    /// Reads the robot's cell again if a signal, a region or the map has changed its labels.
    pub fn reread_labels(&mut self, context: ExecutorContext) {
        if let (Some(mission), Some(location)) = (&self.mission, context.estimate.location())
            && mission.has_unread_labels(location, context.map_store().signals())
        {
            self.step(location.cell, CellEntry::Placed, context);
        }
    }

    /// Counts one control period towards the timers, and handles the follower's `event`. A failure ends the mission.
    pub fn advance_timers(
        &mut self,
        time: TimerIncrements,
        event: Option<FollowerEvent>,
        context: ExecutorContext,
    ) -> ProgressVerdict {
        self.supervise(time, event, context).unwrap_or_else(|reason| {
            let dropped = self
                .mission
                .as_mut()
                .map(|mission| mission.drop_goals_at_fault(&reason));
            match dropped.filter(|dropped| !dropped.is_empty()) {
                Some(dropped) => self.notice(&format!("{}, since {reason}", dropped_clause(&dropped)), context),
                None => self.end_mission(&reason, context),
            }
            ProgressVerdict::GoOn
        })
    }

    fn supervise(
        &mut self,
        time: TimerIncrements,
        event: Option<FollowerEvent>,
        context: ExecutorContext,
    ) -> Result<ProgressVerdict, EndReason> {
        let (Some(activity), Some(mission), Some(location)) =
            (self.activity(context), &mut self.mission, context.estimate.location())
        else {
            return Ok(ProgressVerdict::GoOn);
        };
        let at = location.position;
        match event {
            Some(FollowerEvent::Failed(fault)) => return Err(EndReason::FollowerFailed { fault, at }),
            Some(FollowerEvent::Turned) => {
                mission.finish_turn();
                return Ok(ProgressVerdict::GoOn);
            }
            None => {}
        }
        if check_progress(mission, &activity, time, at, context)? == ProgressVerdict::Impasse {
            return Ok(ProgressVerdict::Impasse);
        }
        if activity.requires_motion() || matches!(activity, Activity::Arriving(_)) {
            self.pace.handle_driving(time.elapsed);
        }
        // Staying put is a step too, although no change of pose would show it.
        if activity.stays_put() {
            self.step(location.cell, CellEntry::Placed, context);
        } else {
            advance_activity(mission, &activity, time.elapsed, at, context)?;
        }
        if let Some(mission) = self.mission.as_mut().filter(|_| self.pause.is_none()) {
            mission.wait_for_route(time.blocked, context.config)?;
        }
        Ok(ProgressVerdict::GoOn)
    }

    /// Whether the route has been blocked for long enough to check it again. This is true once for each expiry.
    pub fn poll_recheck(&mut self, config: &ExecutorConfig) -> bool {
        self.mission
            .as_mut()
            .is_some_and(|mission| mission.poll_recheck(config))
    }

    // Endings.

    fn refuse(&mut self, ticket: Ticket, text: &str, refusal: Refusal, context: ExecutorContext) {
        self.status_reporter.handle_refusal(text, &refusal, context.steady());
        if self.formulas().next().is_none() {
            self.status_reporter.conclude_with_refusal(ticket);
        }
        self.emit_ended(ticket, &EndReason::Refused(refusal), 0);
    }

    fn end_pending(&mut self, pending: &PendingTask, reason: &EndReason) {
        log::debug!("{reason}: {}", printable(pending.formula.text()));
        self.emit_ended(pending.ticket, reason, 0);
    }

    pub fn end_mission(&mut self, reason: &EndReason, context: ExecutorContext) {
        // A pre-empting mission drives straight on, so no stop is published between the two.
        let is_replaced = reason.ending() == Ending::Preempted;
        if !is_replaced {
            self.publish_stop(context);
        }
        let Some(mission) = self.mission.take() else {
            return;
        };
        if !is_replaced {
            // The final status is published here, because in `refresh` the status of a pending task would hide it.
            let conclusion = self
                .status_reporter
                .conclude(&mission, reason, context.config.limits.max_linear_speed);
            self.publish_status(conclusion, context);
            self.events.push_back(Event::Save(None));
            self.events.push_back(Event::Route(None));
        }
        if self.pause == Some(Pause::AfterRestart) {
            self.pause = None;
        }
        self.emit_ended(mission.ticket(), reason, mission.progress().laps_done());
    }

    fn emit_ended(&mut self, ticket: Ticket, reason: &EndReason, laps_done: u32) {
        self.events.push_back(Event::Ended {
            ticket,
            ending: reason.ending(),
            reason: reason.to_string(),
            laps_done,
        });
    }

    // What is published.

    /// Brings the mission, the saved state, the action and the status up to date. Returns the mission's activity.
    pub fn refresh(&mut self, context: ExecutorContext) -> Option<Activity> {
        let signals = &context.map_store().spec().signals;
        if let Some(reason) = self.mission.as_mut().and_then(|mission| mission.conclude(signals)) {
            self.end_mission(&reason, context);
        }
        self.save(context);
        let activity = self.activity(context);
        let status = if let (Some(mission), Some(activity)) = (&self.mission, &activity) {
            if let Some(action) = self
                .action_publisher
                .poll_action(mission, activity, context.estimate.last_pose())
            {
                self.events.push_back(Event::Action(action));
            }
            status::of_activity(mission, activity, context)
        } else if let Some(pending) = self.queue.newest() {
            status::of_pending_task(pending, context.estimate.missing_input())
        } else {
            self.status_reporter.without_task(self.pause.is_some())
        };
        self.publish_status(status, context);
        activity
    }

    pub fn publish_stop(&mut self, context: ExecutorContext) {
        if let Some(mission) = &self.mission
            && let Some(stop) = self.action_publisher.poll_stop(mission, context.estimate.last_pose())
        {
            self.events.push_back(Event::Action(stop));
        }
    }

    fn save(&mut self, context: ExecutorContext) {
        let save_action = match &mut self.mission {
            Some(mission) => mission
                .poll_saved()
                .map_or(SaveAction::Keep, |saved| SaveAction::Replace(Some(saved))),
            None => self.queue.poll_save_action(context.estimate.missing_input().is_some()),
        };
        if let SaveAction::Replace(saved) = save_action {
            self.events.push_back(Event::Save(saved));
        }
    }

    fn publish_status(&mut self, status: Status, context: ExecutorContext) {
        if let Some(changed) = self
            .status_reporter
            .publish(status, context.estimate.labels(), context.steady())
        {
            self.events.push_back(Event::Status(changed));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::executor::environment::state_estimate::StateEstimate;
    use crate::executor::follow::status::FollowerStatus;

    fn endings(tasks: &mut TaskManager) -> Vec<(Ticket, Ending)> {
        let events = std::iter::from_fn(|| tasks.poll_event());
        events
            .filter_map(|event| match event {
                Event::Ended { ticket, ending, .. } => Some((ticket, ending)),
                _ => None,
            })
            .collect()
    }

    #[test]
    fn a_task_ends_once_however_often_it_is_cancelled_or_refused() {
        let estimate = StateEstimate::new(&ExecutorConfig::default(), Arc::default());
        let config = ExecutorConfig::default();
        let context = ExecutorContext {
            config: &config,
            estimate: &estimate,
            follower: FollowerStatus::default(),
        };
        let mut tasks = TaskManager::default();
        let [first, malformed, last] = ["F a", "F (", "F b"].map(|text| tasks.submit(text, Some(1), context));
        assert_eq!(endings(&mut tasks), [(malformed, Ending::Failed)]);

        tasks.cancel(first, context);
        tasks.refuse_pending(first, Refusal::NoMap, context);
        tasks.refuse_pending(last, Refusal::NoMap, context);
        tasks.cancel_all(context);
        assert_eq!(
            endings(&mut tasks),
            [(first, Ending::Cancelled), (last, Ending::Failed)]
        );
        assert!(!tasks.is_active());
    }
}
