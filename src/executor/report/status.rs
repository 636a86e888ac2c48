//! The status: what the executor is doing, and why.

use std::time::Duration;

use super::event::{Forecast, Phase, Status, brief_dropped_clause};
use super::reason::{EndReason, Refusal};
use super::stop::Ending;

use crate::executor::follow::status::Hindrance;

use crate::executor::jobs::ticket::Ticket;
use crate::executor::mission::activity::{Activity, Pause};
use crate::executor::mission::context::ExecutorContext;
use crate::executor::mission::progress::TaskProgress;
use crate::executor::mission::running::Mission;
use crate::text::{MAX_FIELD_CHARS, printable, shortened};
use crate::time::SteadyTime;

/// The message while the robot gives way to a mover. Trials count the time for which it stands.
pub const GIVING_WAY_MESSAGE: &str = "driving, and giving way to something that moves";
pub const RETURNING_MESSAGE: &str = "driving back to where the job can go on";
/// For how long a refusal or a warning stays in the message.
const NOTICE_TIME: Duration = Duration::from_secs(10);
/// The limit on the message. A remark may cut what it is joined to down to the second figure.
const MAX_MESSAGE_CHARS: usize = 200;
const MIN_LEAD_CHARS: usize = 30;
/// The limit on a user's text that is quoted within a sentence.
const MAX_QUOTE_CHARS: usize = 80;

struct Notice {
    text: String,
    given_at: SteadyTime,
}

struct RefusedTask {
    task: String,
    reason: String,
}

#[derive(Default)]
pub struct StatusReporter {
    /// The status with which the last task ended. It is shown until the next task.
    conclusion: Option<Status>,
    notice: Option<Notice>,
    refused: Option<RefusedTask>,
    published: Option<Status>,
}

/// `text` within `limit` characters: whole clauses if any fit, and otherwise cut short with an ellipsis.
fn within(text: &str, limit: usize) -> String {
    if text.chars().count() <= limit {
        return text.to_owned();
    }
    let cut = shortened(text, limit - 1);
    cut.rsplit_once("; ")
        .map_or(cut.clone(), |(clauses, _)| clauses.to_owned())
}

/// `message`, followed by a `remark` that must not be lost, within the limit of a status's message.
pub fn with_remark(message: &str, remark: &str) -> String {
    let room = |other: &str| MAX_MESSAGE_CHARS.saturating_sub(other.chars().count() + "; ".len());
    let lead = within(message, room(remark).max(MIN_LEAD_CHARS));
    format!("{lead}; {}", within(remark, room(&lead)))
}

/// The status of a mission, without its phase and its message. `speed` is the robot's top speed.
fn of_mission(mission: &Mission, speed: f64) -> Status {
    let forecast = mission.plan_manager().forecast();
    Status {
        ticket: Some(mission.ticket()),
        task: mission.task().text().to_owned(),
        probability: forecast.map_or(0.0, |forecast| forecast.probability),
        probability_is_exact: forecast.is_some_and(|forecast| forecast.is_exact),
        dfa_state: mission.state().code(),
        // In halves of a second, so that the status does not change with every pose.
        time_left: (2.0 * mission.plan_manager().time_left(speed)).ceil() / 2.0,
        laps_done: mission.progress().laps_done(),
        options_solved: mission.options().solved,
        options_reused: mission.options().reused,
        ..Status::default()
    }
}

fn of_driving(context: ExecutorContext) -> (Phase, String) {
    if let Some(fault) = context.follower.fault {
        return (Phase::Waiting, format!("{fault}; it is tried again"));
    }
    let (phase, message) = match context.follower.hindrance {
        Some(Hindrance::Stuck(_)) => (
            Phase::Waiting,
            "the robot is commanded and does not move; it is tried again every few seconds",
        ),
        Some(Hindrance::Mover) => (Phase::Executing, GIVING_WAY_MESSAGE),
        None => (Phase::Executing, context.follower.driving_message),
    };
    (phase, message.to_owned())
}

fn pause_message(pause: Pause) -> &'static str {
    match pause {
        Pause::AfterRestart => "paused after a restart; call `resume` to go on",
        Pause::Requested => "paused",
        Pause::Inactive => "paused, since the node is not active",
    }
}

/// The phase and the message for `activity`, without the forecast's caveats.
pub fn describe(activity: &Activity, context: ExecutorContext) -> (Phase, String) {
    let is_stuck = matches!(context.follower.hindrance, Some(Hindrance::Stuck(_))) || context.follower.fault.is_some();
    match activity {
        Activity::Paused(pause) => (Phase::Paused, pause_message(*pause).to_owned()),
        Activity::Acting(act) if act.is_waiting => (Phase::Waiting, act.message.clone()),
        Activity::Acting(act) => (Phase::Executing, act.message.clone()),
        Activity::Halted(cause) => (Phase::Waiting, cause.to_string()),
        Activity::Waiting(cause) => (Phase::Waiting, cause.to_string()),
        Activity::GivingWay { cause, .. } => (Phase::Waiting, cause.to_string()),
        Activity::Planning => (Phase::Planning, "planning".to_owned()),
        Activity::Escaping { .. } if !is_stuck => (Phase::Executing, "leaving the inflated zone".to_owned()),
        Activity::Arriving(step) if !is_stuck => step
            .message()
            .map_or_else(|| of_driving(context), |message| (Phase::Executing, message)),
        Activity::Escaping { .. } | Activity::Arriving(_) | Activity::Following { .. } => of_driving(context),
    }
}

pub fn of_activity(mission: &Mission, activity: &Activity, context: ExecutorContext) -> Status {
    let (mut phase, mut message) = describe(activity, context);
    if mission.plan_manager().forecast().is_none() && phase == Phase::Executing {
        // The first `Executing` status must carry the promised probability, and there is no forecast yet.
        phase = Phase::Planning;
        message = "planning, and setting off meanwhile".to_owned();
    }
    Status {
        phase,
        message,
        ..of_mission(mission, context.config.limits.max_linear_speed)
    }
}

/// `status`, for a job that has come as far as `progress` says and is not the mission.
pub fn with_progress(status: Status, progress: Option<&TaskProgress>) -> Status {
    Status {
        dfa_state: progress.map_or(0, |progress| progress.state().code()),
        laps_done: progress.map_or(0, TaskProgress::laps_done),
        ..status
    }
}

/// The status of a task or a job that waits for the battery, from that of the `trip` to the charger if there is one.
pub fn of_charging(held: Status, trip: Option<Status>, message: String) -> Status {
    let trip = trip.filter(|trip| !matches!(trip.phase, Phase::Planning | Phase::Executing));
    let (phase, message) = trip.map_or((Phase::Waiting, message), |trip| (trip.phase, trip.message));
    if held.phase == Phase::Paused {
        held
    } else {
        Status { phase, message, ..held }
    }
}

/// The status of the job `task`, from that of its return trip. Nothing is promised until the job itself has a plan.
pub fn of_return_trip(trip: Status, task: &str, progress: Option<&TaskProgress>) -> Status {
    let is_driving = matches!(trip.phase, Phase::Planning | Phase::Executing);
    let status = Status {
        ticket: trip.ticket,
        task: task.to_owned(),
        phase: if is_driving { Phase::Planning } else { trip.phase },
        message: if is_driving {
            RETURNING_MESSAGE.to_owned()
        } else {
            trip.message
        },
        ..Status::default()
    };
    with_progress(status, progress)
}

/// `status`, with as many of the caveats of `forecast` as its message has room for.
pub fn with_caveats(mut status: Status, forecast: Option<&Forecast>) -> Status {
    let estimate = forecast
        .filter(|forecast| !forecast.is_exact)
        .map(|_| "the probability is an estimate".to_owned());
    for caveat in forecast
        .into_iter()
        .flat_map(|it| it.caveats(brief_dropped_clause))
        .chain(estimate)
    {
        if status.message.chars().count() + "; ".len() + caveat.chars().count() <= MAX_MESSAGE_CHARS {
            status.message += &format!("; {caveat}");
        }
    }
    status
}

/// The status of a task or a job that has no plan. With a `pause`, none is made for it.
pub fn of_pending(ticket: Ticket, task: &str, pause: Option<Pause>, context: ExecutorContext) -> Status {
    let (phase, message) = match (pause, context.estimate.missing_input()) {
        (Some(pause), _) => (Phase::Paused, pause_message(pause).to_owned()),
        (None, Some(missing_input)) => (Phase::Waiting, missing_input.to_string()),
        (None, None) => (Phase::Planning, "planning".to_owned()),
    };
    Status {
        ticket: Some(ticket),
        task: task.to_owned(),
        phase,
        message,
        ..Status::default()
    }
}

impl StatusReporter {
    /// The status while no task is running or pending.
    pub fn without_task(&self, is_paused: bool) -> Status {
        if let Some(conclusion) = &self.conclusion {
            return conclusion.clone();
        }
        let message = if is_paused {
            "no task; the next will wait for `resume`"
        } else {
            "no task"
        };
        Status {
            message: message.to_owned(),
            ..Status::default()
        }
    }

    /// Adds the notice, the refusal and the `labels` to `status`, and returns it if it differs from the last one.
    pub fn publish(&mut self, mut status: Status, labels: Vec<String>, now: SteadyTime) -> Option<Status> {
        status.message = match self.current_notice(now) {
            Some(notice) => with_remark(&status.message, notice),
            None => within(&status.message, MAX_MESSAGE_CHARS),
        };
        if let Some(refused) = &self.refused {
            status.refused_task = refused.task.clone();
            status.refusal = refused.reason.clone();
        }
        status.labels = labels;
        if self.published.as_ref() == Some(&status) {
            return None;
        }
        let has_new_message = self
            .published
            .as_ref()
            .is_none_or(|before| before.message != status.message);
        if status.phase == Phase::Waiting && has_new_message {
            log::info!("{}", status.message);
        }
        self.published = Some(status.clone());
        Some(status)
    }

    pub fn current_notice(&self, now: SteadyTime) -> Option<&str> {
        let notice = self.notice.as_ref()?;
        (now.since(notice.given_at) < NOTICE_TIME).then_some(notice.text.as_str())
    }

    /// Reports an input that was refused, or anything else that an operator should see.
    pub fn notice(&mut self, text: &str, now: SteadyTime) {
        let text = printable(&shortened(text, MAX_FIELD_CHARS));
        // A publisher that repeats a bad message must not flood the log.
        if self.current_notice(now) != Some(&text) {
            log::warn!("{text}");
            self.notice = Some(Notice { text, given_at: now });
        }
    }

    /// Withdraws the notice, if its text begins with `start`.
    pub fn withdraw_notice(&mut self, start: &str) {
        self.notice.take_if(|notice| notice.text.starts_with(start));
    }

    pub fn handle_refusal(&mut self, text: &str, refusal: &Refusal, now: SteadyTime) {
        let task = printable(&shortened(text, MAX_FIELD_CHARS));
        self.refused = Some(RefusedTask {
            task,
            reason: refusal.to_string(),
        });
        self.notice(
            &format!("the task `{}` was refused: {refusal}", shortened(text, MAX_QUOTE_CHARS)),
            now,
        );
    }

    /// No other task is running or pending, so the task that was just refused is shown as failed, and needs no notice.
    pub fn conclude_with_refusal(&mut self, ticket: Ticket) {
        self.notice = None;
        self.conclusion = self.refused.as_ref().map(|refused| Status {
            ticket: Some(ticket),
            task: refused.task.clone(),
            phase: Phase::Failed,
            message: refused.reason.clone(),
            ..Status::default()
        });
    }

    /// A task has been submitted, so the refusal of an earlier one is out of date.
    pub fn clear_refusal(&mut self) {
        if self.refused.take().is_some() {
            self.notice = None;
        }
    }

    /// Keeps and returns the status that `mission` ends with, which was for `task`.
    pub fn conclude(&mut self, mission: &Mission, task: &str, reason: &EndReason, speed: f64) -> Status {
        let ended = |phase, probability| Status {
            task: task.to_owned(),
            phase,
            probability,
            probability_is_exact: true,
            time_left: 0.0,
            ..of_mission(mission, speed)
        };
        let mut status = match reason.ending() {
            Ending::Succeeded => ended(Phase::Succeeded, 1.0),
            Ending::Failed => ended(Phase::Failed, 0.0),
            Ending::Cancelled | Ending::Preempted => Status::default(),
        };
        status.message = reason.brief();
        let level = if status.phase == Phase::Failed {
            log::Level::Error
        } else {
            log::Level::Info
        };
        log::log!(level, "{reason}");
        self.conclusion = Some(status.clone());
        status
    }

    pub fn clear_conclusion(&mut self) {
        self.conclusion = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn publish_at(reporter: &mut StatusReporter, seconds: u64) -> Option<Status> {
        reporter.publish(
            reporter.without_task(false),
            Vec::new(),
            SteadyTime::START + Duration::from_secs(seconds),
        )
    }

    #[test]
    fn a_notice_is_shown_for_a_while_and_only_changes_are_published() {
        let mut reporter = StatusReporter::default();
        reporter.notice("odd\0", SteadyTime::START);
        assert_eq!(publish_at(&mut reporter, 0).unwrap().message, "no task; odd\\u{0}");
        assert_eq!(publish_at(&mut reporter, 9), None);
        assert_eq!(publish_at(&mut reporter, 10).unwrap().message, "no task");
    }

    #[test]
    fn a_refusal_stays_until_the_next_task() {
        let mut reporter = StatusReporter::default();
        reporter.handle_refusal("F a", &Refusal::NoMap, SteadyTime::START);
        assert_eq!(publish_at(&mut reporter, 60).unwrap().refusal, "there is no map yet");
        reporter.clear_refusal();
        assert_eq!(publish_at(&mut reporter, 61).unwrap().refusal, "");
    }
}
