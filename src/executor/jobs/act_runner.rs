//! The one attempt of an act that is under way. It may outlast its mission, so that no other drives off meanwhile.

use std::collections::VecDeque;
use std::time::Duration;

use super::ticket::Ticket;
use crate::executor::mission::activity::ActStatus;
use crate::executor::mission::progress::TaskProgress;
use crate::executor::report::event::{ActCall, ActRequest, AttemptId};
use crate::executor::report::reason::{ActFault, FailedAct, act_in_place};
use crate::task::{ActSite, TrueNames};
use crate::text::{printable, shortened};
use crate::time::RosTime;
use crate::world::{Act, ActKind};

/// How long a server has to stop, once its result no longer matters or its time is up.
const STOPPING_TIME: Duration = Duration::from_secs(3);
/// How much is kept of a server's message.
const MAX_MESSAGE_CHARS: usize = 200;

/// What has become of a call to a server, or what a person has said.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(
    not(any(test, feature = "ros")),
    allow(dead_code, reason = "only the node makes these")
)]
pub enum ActReport {
    /// The call has been sent to a server.
    Called,
    Feedback(String),
    /// With the server's message.
    Succeeded(String),
    Failed(ActFault),
    /// The call was cancelled before it had reached its server.
    NotCalled,
}

/// Why an attempt is asked to stop. A later variant takes the place of an earlier one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum StopCause {
    Pause,
    Suspension,
    /// Its task has ended, or the node is ending.
    End,
}

impl StopCause {
    /// Completes "an attempt was under way when".
    pub fn text(self) -> &'static str {
        match self {
            Self::Pause => "the robot was paused",
            Self::Suspension => "the job was suspended",
            Self::End => "the task ended",
        }
    }
}

pub enum AttemptOutcome {
    /// With the server's message.
    Succeeded(String),
    Failed(ActFault),
    /// It does not count as an attempt.
    Interrupted(StopCause),
}

pub struct Attempt {
    /// That of its task.
    pub ticket: Ticket,
    pub site: ActSite,
    pub act: Act,
    /// The task's names that were true when it began.
    pub labels: TrueNames,
    pub call: ActCall,
    pub elapsed: Duration,
    feedback: String,
    stop_cause: Option<StopCause>,
    /// The value of `elapsed` from which the server's answer is no longer awaited.
    given_up_at: Option<Duration>,
    is_called: bool,
    is_late: bool,
    outcome: Option<AttemptOutcome>,
}

impl Attempt {
    fn has_server(&self) -> bool {
        matches!(self.act.kind, ActKind::Service(_) | ActKind::Action(_))
    }

    fn give_up_within(&mut self, time: Duration) {
        let at = self.elapsed + time;
        self.given_up_at = Some(self.given_up_at.map_or(at, |earlier| earlier.min(at)));
    }

    /// The outcome of an attempt that has been stopped without success.
    fn stopped(&self) -> AttemptOutcome {
        match (self.stop_cause.filter(|_| !self.is_late), &self.act.kind) {
            (Some(cause), _) => AttemptOutcome::Interrupted(cause),
            (None, ActKind::Service(name) | ActKind::Action(name)) if !self.is_called => {
                AttemptOutcome::Failed(ActFault::NoServer(name.clone()))
            }
            (None, _) => AttemptOutcome::Failed(ActFault::TimedOut(self.act.timeout.unwrap_or_default())),
        }
    }

    pub fn has_outlasted_task(&self) -> bool {
        self.stop_cause == Some(StopCause::End)
    }

    /// Enters `outcome` in the `progress` of the attempt's task. Returns the failure, if no attempt is left.
    pub fn conclude(&self, outcome: AttemptOutcome, progress: &mut TaskProgress, now: RosTime) -> Option<FailedAct> {
        let act = act_in_place(&self.act.name, self.site.place());
        match outcome {
            AttemptOutcome::Succeeded(message) => {
                log::info!("{act} is done");
                progress.read_act(&self.site, &self.labels, &message, now);
            }
            AttemptOutcome::Interrupted(cause) => progress.interrupt_attempt(&self.site, cause.text()),
            AttemptOutcome::Failed(fault) => {
                log::warn!("attempt {} of {act} failed: {fault}", self.call.attempt);
                return progress.fail_attempt(&self.site, self.act.retries, fault, now);
            }
        }
        None
    }

    fn is_stopping(&self) -> bool {
        self.stop_cause.is_some() || self.is_late
    }

    /// What the robot waits for.
    pub fn awaited(&self) -> String {
        let act = act_in_place(&self.act.name, self.site.place());
        match self.act.kind {
            ActKind::Confirm => format!("a person to confirm {act}"),
            ActKind::Wait => format!("{} s to pass", self.act.duration.as_secs_f64()),
            _ if self.is_stopping() => format!("{act} to stop"),
            _ if self.feedback.is_empty() => act,
            _ => format!("{act}: {}", self.feedback),
        }
    }

    pub fn status(&self) -> ActStatus {
        let is_waiting = !self.has_server() || self.is_stopping();
        ActStatus {
            message: format!(
                "{} {}",
                if is_waiting { "waiting for" } else { "doing" },
                self.awaited()
            ),
            is_waiting,
        }
    }
}

#[derive(Default)]
pub struct ActRunner {
    attempt: Option<Attempt>,
    last_id: AttemptId,
    requests: VecDeque<ActRequest>,
}

fn cleaned(message: &str) -> String {
    printable(&shortened(message, MAX_MESSAGE_CHARS))
}

impl ActRunner {
    pub fn attempt(&self) -> Option<&Attempt> {
        self.attempt.as_ref()
    }

    pub fn poll_request(&mut self) -> Option<ActRequest> {
        self.requests.pop_front()
    }

    /// Begins attempt `number` for the task with this ticket. No other may be under way.
    pub fn begin(&mut self, ticket: Ticket, job_id: &str, site: ActSite, act: Act, labels: TrueNames, number: u32) {
        debug_assert!(self.attempt.is_none());
        self.last_id.0 += 1;
        let call = ActCall {
            id: self.last_id,
            act: act.name.clone(),
            place: site.place().to_owned(),
            job_id: job_id.to_owned(),
            attempt: number,
        };
        let attempt = self.attempt.insert(Attempt {
            ticket,
            site,
            act,
            labels,
            call,
            elapsed: Duration::ZERO,
            feedback: String::new(),
            stop_cause: None,
            given_up_at: None,
            is_called: false,
            is_late: false,
            outcome: None,
        });
        self.requests
            .extend(attempt.has_server().then(|| ActRequest::Begin(attempt.call.clone())));
    }

    /// Asks the attempt to stop. A server's answer is still awaited, so that an act which succeeds after all is not done
    /// again.
    pub fn stop(&mut self, cause: StopCause) {
        let Some(attempt) = self.attempt.as_mut().filter(|attempt| attempt.stop_cause < Some(cause)) else {
            return;
        };
        attempt.stop_cause = Some(cause);
        if !attempt.has_server() {
            attempt.outcome.get_or_insert(AttemptOutcome::Interrupted(cause));
            return;
        }
        self.requests.push_back(ActRequest::Cancel(attempt.call.id));
        if cause == StopCause::End {
            attempt.give_up_within(STOPPING_TIME);
        }
    }

    /// A pause only holds the clock of an act that has no server.
    pub fn pause(&mut self) {
        if self.attempt.as_ref().is_some_and(Attempt::has_server) {
            self.stop(StopCause::Pause);
        }
    }

    pub fn advance(&mut self, elapsed: Duration, is_paused: bool) {
        let is_running = |attempt: &&mut Attempt| attempt.outcome.is_none() && (attempt.has_server() || !is_paused);
        let Some(attempt) = self.attempt.as_mut().filter(is_running) else {
            return;
        };
        attempt.elapsed += elapsed;
        if attempt.act.kind == ActKind::Wait && attempt.elapsed >= attempt.act.duration {
            attempt.outcome = Some(AttemptOutcome::Succeeded(String::new()));
        }
        if !attempt.is_late && attempt.act.timeout.is_some_and(|timeout| attempt.elapsed >= timeout) {
            attempt.is_late = true;
            // Only an action can be told to stop, so nothing else is waited for any longer.
            let can_stop = matches!(attempt.act.kind, ActKind::Action(_));
            attempt.give_up_within(if can_stop { STOPPING_TIME } else { Duration::ZERO });
            self.requests
                .extend(attempt.has_server().then_some(ActRequest::Cancel(attempt.call.id)));
        }
        if attempt.given_up_at.is_some_and(|at| attempt.elapsed >= at) {
            attempt.outcome = Some(attempt.stopped());
        }
    }

    /// A report on an attempt that has ended is ignored, so no answer counts twice.
    pub fn handle_report(&mut self, id: AttemptId, report: ActReport) {
        let Some(attempt) = self
            .attempt
            .as_mut()
            .filter(|it| it.call.id == id && it.outcome.is_none())
        else {
            return;
        };
        // A service is never told to stop, so its failure is its own.
        let was_cancelled = attempt.is_stopping() && matches!(attempt.act.kind, ActKind::Action(_));
        attempt.outcome = Some(match report {
            ActReport::Called => return attempt.is_called = true,
            ActReport::Feedback(message) => return attempt.feedback = cleaned(&message),
            ActReport::Succeeded(message) => AttemptOutcome::Succeeded(cleaned(&message)),
            ActReport::NotCalled => attempt.stopped(),
            ActReport::Failed(_) if was_cancelled => attempt.stopped(),
            ActReport::Failed(ActFault::Failed(message)) => AttemptOutcome::Failed(ActFault::Failed(cleaned(&message))),
            ActReport::Failed(fault) => AttemptOutcome::Failed(fault),
        });
    }

    /// A person confirms or declines. Returns the act, if one waits for that.
    pub fn handle_confirmation(&mut self, is_confirmed: bool) -> Option<String> {
        let attempt = self
            .attempt
            .as_ref()
            .filter(|it| it.act.kind == ActKind::Confirm && it.outcome.is_none())?;
        let act = act_in_place(&attempt.act.name, attempt.site.place());
        let report = match is_confirmed {
            true => ActReport::Succeeded(String::new()),
            false => ActReport::Failed(ActFault::Declined),
        };
        self.handle_report(attempt.call.id, report);
        Some(act)
    }

    /// The attempt, once it has an outcome.
    pub fn take_ended(&mut self) -> Option<(Attempt, AttemptOutcome)> {
        let outcome = self.attempt.as_mut()?.outcome.take()?;
        Some((self.attempt.take()?, outcome))
    }
}
