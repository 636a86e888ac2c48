//! The stops of a task: those that have ended, those that the plan has to come, and those that it leaves out.

use crate::executor::jobs::saved::ActAttempts;
use crate::executor::report::reason::EndReason;
use crate::executor::report::stop::{Ending, ErrorCode, Stop, StopState};
use crate::planner::{DropReason, ExecutablePlan};
use crate::task::{ActName, ActSite, Formula, GoalId, Monitor, Prop};
use crate::time::RosTime;

/// The stops of earlier laps are forgotten, oldest first, while more than this many have ended.
const MAX_ENDED_STOPS: usize = 200;
/// One lap keeps no more, since a task may ask for the same places again and again.
const MAX_STOPS_PER_LAP: usize = 5000;

/// A `try` goal that is left out, with the stops that it had left.
struct DroppedGoal {
    goal: GoalId,
    stops: Vec<Stop>,
    /// Whether the robot has given it up, so that no later plan takes it up again.
    is_abandoned: bool,
}

#[derive(Default)]
pub struct Checklist {
    /// In order.
    ended: Vec<Stop>,
    pending: Vec<Stop>,
    dropped: Vec<DroppedGoal>,
    /// The acts that have been begun in this lap, and have not ended.
    attempts: Vec<ActAttempts>,
    /// Grows with each change.
    version: u64,
    /// Grows with each change of what is saved.
    saved_version: u64,
}

/// The name by which a stop calls the act `name`.
fn act_name(name: &ActName) -> &str {
    match name {
        ActName::Do(name) => name,
        ActName::Wait(_) => "wait",
    }
}

/// A pending stop for `site`, which is one of `formula`.
pub fn stop_of(site: &ActSite, formula: &Formula) -> Stop {
    let act = formula.prop_of(&site.act).and_then(|prop| formula.act(prop));
    Stop {
        place: site.place().to_owned(),
        act: act.map_or(site.act.as_str(), |act| act_name(&act.name)).to_owned(),
        ..Stop::default()
    }
}

fn drop_code(reason: &DropReason) -> ErrorCode {
    match reason {
        DropReason::Impossible(_) | DropReason::NeedsSignal | DropReason::Conflict => ErrorCode::Impossible,
        DropReason::TooRisky(_) => ErrorCode::TooRisky,
        DropReason::Violated => ErrorCode::Violated,
    }
}

impl Checklist {
    /// An act that was under way when the stops were saved has been interrupted since.
    pub fn restored(ended: Vec<Stop>, mut attempts: Vec<ActAttempts>) -> Self {
        for record in attempts.iter_mut().filter(|record| record.is_under_way) {
            record.interrupt("the node stopped");
        }
        Self {
            ended,
            attempts,
            ..Self::default()
        }
    }

    pub fn ended(&self) -> &[Stop] {
        &self.ended
    }

    pub fn attempts(&self) -> &[ActAttempts] {
        &self.attempts
    }

    pub fn version(&self) -> u64 {
        self.version + self.saved_version
    }

    pub fn saved_version(&self) -> u64 {
        self.saved_version
    }

    /// Adds a stop that has ended, in place of the first pending one like it.
    pub fn record(&mut self, stop: Stop) {
        if let Some(index) = self.pending.iter().position(|pending| pending.is_like(&stop)) {
            self.pending.remove(index);
        }
        let of_earlier_laps = self.ended.iter().take_while(|earlier| earlier.lap < stop.lap).count();
        self.ended.push(stop);
        let surplus = |limit| self.ended.len().saturating_sub(limit);
        let forgotten = surplus(MAX_ENDED_STOPS)
            .min(of_earlier_laps)
            .max(surplus(MAX_STOPS_PER_LAP));
        self.ended.drain(..forgotten);
        self.saved_version += 1;
    }

    /// The record of the act at `site`, which is begun if there is none.
    pub fn attempts_at(&mut self, site: &ActSite) -> &mut ActAttempts {
        self.saved_version += 1;
        let index = self
            .attempts
            .iter()
            .position(|record| record.site == *site)
            .unwrap_or_else(|| {
                self.attempts.push(ActAttempts::new(site.clone()));
                self.attempts.len() - 1
            });
        &mut self.attempts[index]
    }

    /// The act at `site` has succeeded, or has no attempt left.
    pub fn close_attempts(&mut self, site: &ActSite) {
        self.attempts.retain(|record| record.site != *site);
    }

    pub fn set_pending(&mut self, pending: Vec<Stop>) {
        self.pending = pending;
        self.version += 1;
    }

    /// Notes the `try` goals that `plan` leaves out. `monitor` pursues the plan's task.
    pub fn handle_plan(&mut self, plan: &ExecutablePlan, monitor: &Monitor) {
        self.dropped.retain(|dropped| dropped.is_abandoned);
        for goal in monitor.dropped_goal_ids() {
            if self.dropped.iter().all(|dropped| dropped.goal != goal) {
                let reason = plan.drop_reason(goal);
                let stops = Self::stops_left(monitor, goal, drop_code(&reason), &reason.to_string());
                self.dropped.push(DroppedGoal {
                    goal,
                    stops,
                    is_abandoned: false,
                });
            }
        }
        self.version += 1;
    }

    /// The robot gives up `goal` for `reason`. Call this before `monitor` is told.
    pub fn abandon(&mut self, goal: GoalId, reason: &EndReason, monitor: &Monitor) {
        self.fail_arrival(reason);
        let stops = Self::stops_left(monitor, goal, reason.code(), &reason.to_string());
        self.pending
            .retain(|pending| !stops.iter().any(|stop| stop.is_like(pending)));
        self.dropped.push(DroppedGoal {
            goal,
            stops,
            is_abandoned: true,
        });
        self.version += 1;
    }

    /// A stop is done when the robot enters its place. This undoes that if it has then failed to take the place's pose,
    /// and returns whether it has.
    fn fail_arrival(&mut self, reason: &EndReason) -> bool {
        let (EndReason::CannotTurn { region, .. } | EndReason::CannotDock { region, .. }) = reason else {
            return false;
        };
        let Some(stop) = self
            .ended
            .last_mut()
            .filter(|stop| stop.place == *region && stop.act.is_empty())
        else {
            return false;
        };
        (stop.state, stop.code, stop.reason) = (StopState::Failed, reason.code(), reason.to_string());
        self.saved_version += 1;
        true
    }

    /// The stops of `goal` that are not done, without those that are listed as failed already.
    fn stops_left(monitor: &Monitor, goal: GoalId, code: ErrorCode, reason: &str) -> Vec<Stop> {
        let formula = monitor.whole_task().formula();
        let stop = |sought: &[Prop]| {
            let act = sought.iter().find_map(|&prop| formula.act(prop));
            let is_region = |prop: &&Prop| formula.act(**prop).is_none() && !formula.is_signal(**prop);
            let places: Vec<&str> = sought
                .iter()
                .filter(is_region)
                .map(|&it| formula.names()[it].as_str())
                .collect();
            let has_failed = monitor.failed_acts().iter().any(|site| {
                act.is_some_and(|act| formula.names()[act.prop] == site.act)
                    && (places.is_empty() || site.places.iter().any(|place| places.contains(&place.as_str())))
            });
            (!has_failed && (act.is_some() || !places.is_empty())).then(|| Stop {
                place: places.join(", "),
                act: act.map_or("", |act| act_name(&act.name)).to_owned(),
                state: StopState::Dropped,
                code,
                reason: reason.to_owned(),
                ..Stop::default()
            })
        };
        monitor.stops_left(goal).filter_map(stop).collect()
    }

    fn dropped_stops<'a>(&'a self, monitor: &'a Monitor, lap: u32) -> impl Iterator<Item = Stop> + 'a {
        let undone = self.dropped.iter().filter(|dropped| !monitor.is_done(dropped.goal));
        undone
            .flat_map(|dropped| &dropped.stops)
            .map(move |stop| Stop { lap, ..stop.clone() })
    }

    /// The lap with this number has ended. If the task goes on by the same plan, it leaves out the same goals again.
    pub fn end_lap(&mut self, lap: u32, monitor: &Monitor, keeps_plan: bool) {
        let dropped: Vec<Stop> = self.dropped_stops(monitor, lap).collect();
        dropped.into_iter().for_each(|stop| self.record(stop));
        if !keeps_plan {
            self.dropped.clear();
        }
        self.pending.clear();
        self.attempts.clear();
        self.saved_version += 1;
    }

    /// All the stops, where those that have not ended are of this `lap`.
    pub fn stops(&self, monitor: &Monitor, lap: u32) -> Vec<Stop> {
        let formula = monitor.task().formula();
        let sought = monitor.still_sought();
        // A plan from the search still lists a stop that the robot has passed ahead of its turn.
        let is_needed = |stop: &&Stop| {
            let prop = || formula.prop_of(&stop.place);
            !stop.act.is_empty()
                || sought
                    .as_ref()
                    .is_none_or(|sought| prop().is_some_and(|it| sought.contains(&it)))
        };
        let mut pending: Vec<Stop> = self
            .pending
            .iter()
            .filter(is_needed)
            .map(|stop| Stop { lap, ..stop.clone() })
            .collect();
        for record in self.attempts.iter().filter(|record| !record.interruption.is_empty()) {
            let own = Stop {
                lap,
                ..stop_of(&record.site, formula)
            };
            let index = pending.iter().position(|stop| stop.is_like(&own)).unwrap_or_else(|| {
                pending.insert(0, own);
                0
            });
            pending[index].code = ErrorCode::ActInterrupted;
            pending[index].reason.clone_from(&record.interruption);
        }
        self.ended
            .iter()
            .cloned()
            .chain(pending)
            .chain(self.dropped_stops(monitor, lap))
            .collect()
    }

    /// The stops of a task that ends for `reason`. A failure is that of the stop which the robot was going to.
    pub fn conclude(&mut self, reason: &EndReason, monitor: &Monitor, lap: u32, now: RosTime) -> Vec<Stop> {
        let is_listed = self.fail_arrival(reason) || matches!(reason, EndReason::ActFailed(_));
        let mut stops = self.stops(monitor, lap);
        if reason.ending() == Ending::Succeeded {
            stops.retain(|stop| stop.state != StopState::Pending);
        }
        let mut is_at_fault = reason.ending() == Ending::Failed && !is_listed;
        for stop in stops.iter_mut().filter(|stop| stop.state == StopState::Pending) {
            stop.time = RosTime::ZERO;
            if std::mem::take(&mut is_at_fault) {
                (stop.state, stop.code, stop.reason, stop.time) =
                    (StopState::Failed, reason.code(), reason.to_string(), now);
            }
        }
        stops
    }
}
