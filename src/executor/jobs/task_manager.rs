//! The tasks in hand, from the moment that one is handed in to its end. Each ends exactly once.

use std::collections::VecDeque;
use std::sync::Arc;

use super::queue::{PendingEvaluation, PendingTask, SaveAction, TaskQueue};
use super::saved::{LapLimit, SavedMission};
use super::ticket::{Ticket, TicketCounter};

use crate::executor::environment::state_estimate::Movement;
use crate::executor::mission::activity::{Activity, ExecutorContext, Pause};

use crate::executor::config::ExecutorConfig;
use crate::executor::follow::follower::FollowerEvent;
use crate::executor::mission::plan_manager::PlanAttempt;
use crate::executor::mission::progress::TaskProgress;
use crate::executor::mission::running::{CellEntry, Mission};
use crate::executor::mission::supervisor::{ProgressVerdict, advance_activity, check_progress};
use crate::executor::mission::timers::CountedTime;
use crate::executor::planning::pace::PaceEstimator;
use crate::executor::planning::work::{BlockedTask, RouteForecast};
use crate::executor::report::action::ActionPublisher;
use crate::executor::report::event::{Ending, Event, Forecast, Status};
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
    announcer: ActionPublisher,
    board: StatusReporter,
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

    pub fn announcer(&self) -> &ActionPublisher {
        &self.announcer
    }

    pub fn pace(&self) -> &PaceEstimator {
        &self.pace
    }

    pub fn handle_new_limits(&mut self) {
        self.pace.handle_break();
    }

    /// The formulas of the tasks in hand, oldest first.
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let running = self.mission.iter().map(|mission| mission.task().formula());
        running.chain(self.queue.formulas())
    }

    /// Those that the worker may be asked to plan next.
    pub fn formulas_to_plan(&self) -> impl Iterator<Item = &Formula> + Clone {
        let running = self.mission.as_ref().map(|mission| mission.task().formula());
        let newest = self.queue.newest().map(|candidate| &candidate.formula);
        let asked = self.queue.next_query().map(|query| &query.formula);
        [running, newest, asked].into_iter().flatten()
    }

    /// Whether a task is in hand and not paused.
    pub fn is_active(&self) -> bool {
        self.pause.is_none() && self.formulas().next().is_some()
    }

    pub fn activity(&self, now: ExecutorContext) -> Option<Activity> {
        Some(now.activity(self.mission.as_ref()?, self.pause))
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    pub fn notice(&mut self, text: &str, now: ExecutorContext) {
        self.board.notice(text, now.steady());
    }

    pub fn withdraw_notice(&mut self, start: &str) {
        self.board.withdraw_notice(start);
    }

    /// The mission, unless another task has taken the place of the one with this ticket.
    fn mission_of(&mut self, ticket: Ticket) -> Option<&mut Mission> {
        self.mission.as_mut().filter(|mission| mission.ticket() == ticket)
    }

    // Requests.

    pub fn hand_in(&mut self, text: &str, laps: LapLimit, now: ExecutorContext) -> Ticket {
        let formula = match now.surroundings().parse(text, &now.config.always) {
            Ok(formula) => formula,
            Err(error) => return self.hand_in_bad(text, error.into(), now),
        };
        let ticket = self.tickets.issue();
        // A co-safe task always finishes, which is its one lap.
        let laps = laps.map(|laps| laps.max(u32::from(formula.is_co_safe())));
        if let Some(oldest) = self.queue.push(PendingTask { ticket, formula, laps }) {
            self.end_candidate(&oldest, &EndReason::Preempted);
        }
        self.board.clear_refusal();
        ticket
    }

    pub fn hand_in_bad(&mut self, text: &str, refusal: Refusal, now: ExecutorContext) -> Ticket {
        let ticket = self.tickets.issue();
        self.refuse(ticket, text, refusal, now);
        ticket
    }

    pub fn ask(&mut self, text: &str, now: ExecutorContext) -> Ticket {
        let ticket = self.tickets.issue();
        if let Err(refusal) = self.queue_query(ticket, text, now) {
            self.answer(ticket, Err(refusal));
        }
        ticket
    }

    fn queue_query(&mut self, ticket: Ticket, text: &str, now: ExecutorContext) -> Result<(), Refusal> {
        let formula = now.surroundings().parse(text, &now.config.always)?;
        if now.surroundings().map().is_none() && !now.surroundings().maps().is_busy() {
            return Err(Refusal::NoMap);
        }
        if !now.awareness.has_pose() {
            return Err(Refusal::NoPose);
        }
        self.queue.push_query(PendingEvaluation { ticket, formula })
    }

    pub fn cancel(&mut self, ticket: Ticket, now: ExecutorContext) {
        if let Some(candidate) = self.queue.remove(ticket) {
            self.end_candidate(&candidate, &EndReason::Cancelled);
        }
        if self.mission_of(ticket).is_some() {
            self.end_mission(&EndReason::Cancelled, now);
        }
    }

    pub fn cancel_all(&mut self, now: ExecutorContext) {
        for candidate in self.queue.remove_all() {
            self.end_candidate(&candidate, &EndReason::Cancelled);
        }
        self.board.clear_conclusion();
        self.end_mission(&EndReason::Cancelled, now);
    }

    pub fn set_paused(&mut self, paused: bool) {
        self.pause = paused.then_some(Pause::Asked);
    }

    pub fn restore(&mut self, saved: SavedMission, now: ExecutorContext) {
        debug_assert!(
            self.formulas().next().is_none(),
            "a restored mission would take a task's place unseen"
        );
        let ticket = self.tickets.issue();
        match TaskProgress::restored(saved, &now.config.always, &now.surroundings().spec().signals) {
            Ok(progress) => {
                self.mission = Some(Mission::restored(ticket, progress));
                self.pause = Some(Pause::AfterRestart);
            }
            Err(cause) => self.notice(&format!("the saved task was refused: {cause}"), now),
        }
    }

    // What the worker finds.

    /// The candidate has a plan. Returns `false` if it has ended meanwhile.
    pub fn start(&mut self, ticket: Ticket, plan: ExecutablePlan, now: ExecutorContext) -> bool {
        let has_begun = self.begin(ticket, plan.whole_task().clone(), plan.option_counts(), now);
        if let Some(mission) = self.mission_of(ticket) {
            mission.handle_plan(plan);
        }
        has_begun
    }

    /// The candidate has no plan, but is worth waiting for. Returns `false` if it has ended meanwhile.
    pub fn start_shut(&mut self, ticket: Ticket, shut: BlockedTask, now: ExecutorContext) -> bool {
        let has_begun = self.begin(ticket, shut.task, Some(OptionCounts::default()), now);
        if let Some(mission) = self.mission_of(ticket) {
            mission.guidance_mut().handle_cut(shut.cut);
        }
        has_begun
    }

    /// The candidate takes the place of the mission and of all older candidates.
    fn begin(&mut self, ticket: Ticket, task: Arc<Task>, options: Option<OptionCounts>, now: ExecutorContext) -> bool {
        let Some(promotion) = self.queue.promote(ticket) else {
            return false;
        };
        for candidate in &promotion.superseded {
            self.end_candidate(candidate, &EndReason::Preempted);
        }
        self.end_mission(&EndReason::Preempted, now);

        let text = printable(task.text());
        self.events.push_back(Event::Begun(match options {
            Some(OptionCounts { solved, reused }) => format!("task: {text} ({solved} options solved, {reused} reused)"),
            None => format!("task: {text}"),
        }));
        for warning in task.warnings() {
            self.notice(&warning, now);
        }
        self.board.clear_conclusion();
        self.announcer.handle_new_mission();
        self.last_task = Some(task.clone());
        self.mission = Some(Mission::new(
            ticket,
            TaskProgress::new(task, promotion.winner.laps),
            options,
        ));
        self.read_again(now);
        true
    }

    pub fn adopt_plan(&mut self, ticket: Ticket, outlook: RouteForecast, now: ExecutorContext) {
        if let Some(mission) = self.mission_of(ticket) {
            mission.handle_plan(outlook.route.plan.clone());
            mission.handle_outlook(&outlook.route, outlook.forecast);
            self.pace.handle_break();
            self.events.push_back(Event::Route(Some(outlook.route)));
            self.check_route(now);
        }
    }

    pub fn adopt_forecast(&mut self, ticket: Ticket, from: ProductState, outlook: RouteForecast, now: ExecutorContext) {
        if let Some(mission) = self.mission_of(ticket) {
            let unpaced_time = outlook.forecast.unpaced_time;
            mission.handle_outlook(&outlook.route, outlook.forecast);
            mission.guidance_mut().stamp_forecast(from, now.steady());
            self.pace.handle_forecast(unpaced_time);
            self.events.push_back(Event::Route(Some(outlook.route)));
            self.check_route(now);
        }
    }

    pub fn adopt_world(&mut self, world: Arc<World>, now: ExecutorContext) {
        self.events.push_back(Event::World(world));
        self.read_again(now);
        self.check_route(now);
    }

    fn check_route(&mut self, now: ExecutorContext) {
        if let (Some(mission), Some(place)) = (&mut self.mission, now.awareness.place()) {
            mission.guidance_mut().check_route(place, now.awareness.clock().ros);
        }
    }

    /// Obstacles that are out of view have been forgotten, so a route that is found may still be blocked.
    pub fn handle_forgetting(&mut self) {
        if let Some(mission) = &mut self.mission {
            mission.guidance_mut().vigil_mut().handle_forgetting();
        }
    }

    /// Planning for the mission has run to its end, with a plan or with a refusal.
    pub fn finish_attempt(&mut self, ticket: Ticket, attempt: Option<PlanAttempt>, refusal: Option<Refusal>) {
        let Some(mission) = self.mission_of(ticket) else {
            return;
        };
        mission.guidance_mut().handle_attempt(attempt);
        if let Some(refusal) = refusal {
            mission.guidance_mut().handle_blockage(refusal);
            self.events.push_back(Event::Route(None));
        }
    }

    pub fn refuse_candidate(&mut self, ticket: Ticket, refusal: Refusal, now: ExecutorContext) {
        if let Some(candidate) = self.queue.remove(ticket) {
            self.refuse(ticket, candidate.formula.text(), refusal, now);
        }
    }

    pub fn answer(&mut self, ticket: Ticket, answer: Result<Forecast, Refusal>) {
        self.queue.remove_query(ticket);
        self.events
            .push_back(Event::Evaluated(ticket, answer.map_err(|refusal| refusal.to_string())));
    }

    // The robot's steps, and time.

    /// Reads the cells that the robot has passed through, or only the one that it has landed in.
    pub fn follow(&mut self, movement: Movement, now: ExecutorContext) {
        match movement {
            Movement::Uncharted => {}
            Movement::Landed(cell) => {
                self.announcer.handle_jump();
                self.step(cell, CellEntry::Placed, now);
            }
            Movement::Reappeared { cell, metres } => {
                if self.mission.is_some() {
                    let text =
                        format!("the robot went {metres:.1} m with no pose, and the regions on its way were not read");
                    self.notice(&text, now);
                }
                self.follow(Movement::Landed(cell), now);
            }
            Movement::Drove { metres, entered } => {
                if let Some(mission) = &mut self.mission {
                    mission.guidance_mut().handle_driven(metres);
                }
                for cell in entered {
                    self.step(cell, CellEntry::Driven, now);
                }
            }
        }
    }

    fn step(&mut self, cell: Cell, arrival: CellEntry, now: ExecutorContext) {
        let (Some(mission), Some(world)) = (&mut self.mission, now.surroundings().world()) else {
            return;
        };
        if mission.is_unread_since_restart() {
            let is_paused = self.pause.is_some();
            let can_read = |place| mission.can_resume_reading(place, now.surroundings(), is_paused);
            if !now.awareness.place().is_some_and(can_read) {
                return;
            }
        }
        if arrival != CellEntry::Placed {
            self.announcer.handle_step(world.geometry(), cell);
        }
        let outcome = mission.step(
            world,
            cell,
            now.surroundings().signals(),
            arrival,
            now.follower.is_steered,
        );
        if let Err(violation) = outcome {
            self.end_mission(&violation, now);
        }
    }

    /// Reads the robot's cell again if its labels have changed under it, by a signal, a region or the map.
    pub fn read_again(&mut self, now: ExecutorContext) {
        if let (Some(mission), Some(place)) = (&self.mission, now.awareness.place())
            && mission.has_unread_labels(place, now.surroundings().signals())
        {
            self.step(place.cell, CellEntry::Placed, now);
        }
    }

    /// Lets one control period pass for the mission, with what its follower has decided meanwhile.
    pub fn pass_time(
        &mut self,
        time: CountedTime,
        event: Option<FollowerEvent>,
        now: ExecutorContext,
    ) -> ProgressVerdict {
        self.supervise(time, event, now).unwrap_or_else(|reason| {
            self.end_mission(&reason, now);
            ProgressVerdict::GoOn
        })
    }

    fn supervise(
        &mut self,
        time: CountedTime,
        event: Option<FollowerEvent>,
        now: ExecutorContext,
    ) -> Result<ProgressVerdict, EndReason> {
        let (Some(activity), Some(mission), Some(place)) =
            (self.activity(now), &mut self.mission, now.awareness.place())
        else {
            return Ok(ProgressVerdict::GoOn);
        };
        let at = place.position;
        match event {
            Some(FollowerEvent::Failed(trouble)) => return Err(EndReason::Delegated { trouble, at }),
            Some(FollowerEvent::Turned) => {
                mission.finish_turn();
                return Ok(ProgressVerdict::GoOn);
            }
            None => {}
        }
        if check_progress(mission, &activity, time, at, now)? == ProgressVerdict::Impasse {
            return Ok(ProgressVerdict::Impasse);
        }
        if activity.calls_for_motion() || matches!(activity, Activity::Arriving(_)) {
            self.pace.handle_driving(time.elapsed);
        }
        // Staying put is a step too, although no change of pose would show it.
        if activity.stays_put() {
            self.step(place.cell, CellEntry::Placed, now);
        } else {
            advance_activity(mission, &activity, time.elapsed, at, now)?;
        }
        if let Some(mission) = self.mission.as_mut().filter(|_| self.pause.is_none()) {
            mission.wait_for_route(time.blocked, now.config)?;
        }
        Ok(ProgressVerdict::GoOn)
    }

    /// Whether the mission has been blocked for long enough to look again. It says so once for each expiry.
    pub fn poll_recheck(&mut self, config: &ExecutorConfig) -> bool {
        self.mission
            .as_mut()
            .is_some_and(|mission| mission.poll_recheck(config))
    }

    // Endings.

    fn refuse(&mut self, ticket: Ticket, text: &str, refusal: Refusal, now: ExecutorContext) {
        self.board.handle_refusal(text, &refusal, now.steady());
        if self.formulas().next().is_none() {
            self.board.conclude_with_refusal(ticket);
        }
        self.tell_of_end(ticket, &EndReason::Refused(refusal), 0);
    }

    fn end_candidate(&mut self, candidate: &PendingTask, reason: &EndReason) {
        log::debug!("{reason}: {}", printable(candidate.formula.text()));
        self.tell_of_end(candidate.ticket, reason, 0);
    }

    pub fn end_mission(&mut self, reason: &EndReason, now: ExecutorContext) {
        // A mission that takes the place of this one goes straight on, so the robot is not stopped between them.
        let is_replaced = reason.ending() == Ending::Preempted;
        if !is_replaced {
            self.announce_stop(now);
        }
        let Some(mission) = self.mission.take() else {
            return;
        };
        if !is_replaced {
            // It is published here, as a task that waits would hide it.
            let conclusion = self
                .board
                .conclude(&mission, reason, now.config.limits.max_linear_speed);
            self.publish(conclusion, now);
            self.events.push_back(Event::Save(None));
            self.events.push_back(Event::Route(None));
        }
        if self.pause == Some(Pause::AfterRestart) {
            self.pause = None;
        }
        self.tell_of_end(mission.ticket(), reason, mission.progress().laps_done());
    }

    fn tell_of_end(&mut self, ticket: Ticket, reason: &EndReason, laps_done: u32) {
        self.events.push_back(Event::Ended {
            ticket,
            ending: reason.ending(),
            reason: reason.to_string(),
            laps_done,
        });
    }

    // What is published.

    /// Brings the mission, the saved state, the action and the status up to date. Returns the mission's activity.
    pub fn refresh(&mut self, now: ExecutorContext) -> Option<Activity> {
        let signals = &now.surroundings().spec().signals;
        if let Some(reason) = self.mission.as_mut().and_then(|mission| mission.conclude(signals)) {
            self.end_mission(&reason, now);
        }
        self.save(now);
        let activity = self.activity(now);
        let status = if let (Some(mission), Some(activity)) = (&self.mission, &activity) {
            if let Some(action) = self.announcer.poll_action(mission, activity, now.awareness.last_pose()) {
                self.events.push_back(Event::Action(action));
            }
            status::of_activity(mission, activity, now)
        } else if let Some(candidate) = self.queue.newest() {
            status::of_candidate(candidate, now.awareness.lack())
        } else {
            self.board.without_task(self.pause.is_some())
        };
        self.publish(status, now);
        activity
    }

    pub fn announce_stop(&mut self, now: ExecutorContext) {
        if let Some(mission) = &self.mission
            && let Some(stop) = self.announcer.poll_stop(mission, now.awareness.last_pose())
        {
            self.events.push_back(Event::Action(stop));
        }
    }

    fn save(&mut self, now: ExecutorContext) {
        let saving = match &mut self.mission {
            Some(mission) => mission
                .poll_saved()
                .map_or(SaveAction::Keep, |saved| SaveAction::Replace(Some(saved))),
            None => self.queue.poll_saving(now.awareness.lack().is_some()),
        };
        if let SaveAction::Replace(saved) = saving {
            self.events.push_back(Event::Save(saved));
        }
    }

    fn publish(&mut self, status: Status, now: ExecutorContext) {
        if let Some(news) = self.board.publish(status, now.awareness.labels(), now.steady()) {
            self.events.push_back(Event::Status(news));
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
        let awareness = StateEstimate::new(&ExecutorConfig::default(), Arc::default());
        let config = ExecutorConfig::default();
        let now = ExecutorContext {
            config: &config,
            awareness: &awareness,
            follower: FollowerStatus::default(),
        };
        let mut tasks = TaskManager::default();
        let [first, malformed, last] = ["F a", "F (", "F b"].map(|text| tasks.hand_in(text, Some(1), now));
        assert_eq!(endings(&mut tasks), [(malformed, Ending::Failed)]);

        tasks.cancel(first, now);
        tasks.refuse_candidate(first, Refusal::NoMap, now);
        tasks.refuse_candidate(last, Refusal::NoMap, now);
        tasks.cancel_all(now);
        assert_eq!(
            endings(&mut tasks),
            [(first, Ending::Cancelled), (last, Ending::Failed)]
        );
        assert!(!tasks.is_active());
    }
}
