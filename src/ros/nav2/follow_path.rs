//! The client of Nav2's `follow_path`. It is untyped, so that the node builds with or without nav2_msgs, and for each
//! release's fields.

use std::time::Duration;

use futures::future::LocalBoxFuture;
use futures::{FutureExt, TryFutureExt};
use r2r::nav_msgs::msg::Path;
use r2r::{ActionClientGoalUntyped, ActionClientUntyped, GoalStatus, Node};
use serde_json::{Value, json};

use crate::executor::Nav2Event;
use crate::ros::params::store::Parameters;
use crate::ros::support::transport::Inbox;
use crate::text::{printable, shortened};
use crate::time::SteadyTime;

/// The controller gives feedback in each of its periods. A server that was killed gives no result, and stays in the
/// graph for a while, so silence for this long is taken for that.
const LONGEST_SILENCE: Duration = Duration::from_secs(2);
/// A goal that was given up is cancelled if it is accepted within this long.
const LATE_ACCEPTANCE: Duration = Duration::from_secs(30);
/// How often the server is looked for. It is lost if it is not found within as long again.
const PROBE_PERIOD: Duration = Duration::from_millis(500);
const MESSAGE_CHARS: usize = 200;
/// The meaning of each `error_code` from this one on. Humble has none.
const FIRST_ERROR_CODE: u64 = 101;
const ERRORS: [&str; 7] = [
    "it has no such controller",
    "a transform is missing",
    "the path is not valid",
    "its patience is exceeded",
    "it made no progress",
    "it found no valid control",
    "its costmap timed out",
];

type PendingFuture<T> = LocalBoxFuture<'static, r2r::Result<T>>;

struct AcceptedGoal {
    handle: ActionClientGoalUntyped,
    result: PendingFuture<(GoalStatus, r2r::Result<Value>)>,
    feedback: Inbox<r2r::Result<Value>>,
}

enum GoalExchange {
    Asked(PendingFuture<AcceptedGoal>),
    Accepted(AcceptedGoal),
}

#[derive(Clone, Copy, PartialEq)]
enum GoalRelevance {
    Current,
    /// The server ends it when it takes up the next. Cancelling it would stop the robot in between.
    Replaced,
    /// It is cancelled as soon as it has been accepted.
    Unwanted,
}

struct PathGoal {
    exchange: GoalExchange,
    standing: GoalRelevance,
    heard_at: SteadyTime,
}

impl PathGoal {
    /// Returns how it has ended, if it has.
    fn poll(&mut self, now: SteadyTime) -> Option<Nav2Event> {
        let failed = |what: &str| Some(Nav2Event::Failed(what.to_owned()));
        match &mut self.exchange {
            GoalExchange::Asked(answer) => match answer.now_or_never()? {
                Ok(accepted) => {
                    self.exchange = GoalExchange::Accepted(accepted);
                    self.heard_at = now;
                    None
                }
                Err(_) => failed("has rejected the path, as it does while it is not active"),
            },
            GoalExchange::Accepted(accepted) => {
                while accepted.feedback.take().is_some() {
                    self.heard_at = now;
                }
                match (&mut accepted.result).now_or_never()? {
                    Ok((GoalStatus::Succeeded, _)) => Some(Nav2Event::Arrived),
                    Ok((GoalStatus::Canceled, _)) => failed("was told by another node to cancel the path"),
                    Ok((_, result)) => failed(&abortion(&result.unwrap_or_default())),
                    Err(error) => failed(&format!("gave no result: {error}")),
                }
            }
        }
    }

    /// Cancels it if it is unwanted and can be. Returns whether it must still be kept.
    fn review(&self, now: SteadyTime) -> bool {
        match (&self.exchange, self.standing) {
            (GoalExchange::Asked(_), _) => now.since(self.heard_at) < LATE_ACCEPTANCE,
            (GoalExchange::Accepted(accepted), GoalRelevance::Unwanted) => {
                // The request has gone when this returns, and its answer would change nothing.
                if let Err(error) = accepted.handle.cancel() {
                    log::error!("cannot cancel the path: {error}");
                }
                false
            }
            (GoalExchange::Accepted(_), GoalRelevance::Current) => true,
            (GoalExchange::Accepted(_), GoalRelevance::Replaced) => now.since(self.heard_at) < LONGEST_SILENCE,
        }
    }
}

fn abortion(result: &Value) -> String {
    let meaning = |code: u64| ERRORS.get(code.checked_sub(FIRST_ERROR_CODE)? as usize).copied();
    let message = result["error_msg"].as_str().filter(|message| !message.is_empty());
    match message.or(result["error_code"].as_u64().and_then(meaning)) {
        Some(cause) => format!("has aborted the path ({})", printable(&shortened(cause, MESSAGE_CHARS))),
        None => "has aborted the path".to_owned(),
    }
}

pub struct FollowPath {
    client: ActionClientUntyped,
    /// A goal with no path.
    template: Value,
    goals: Vec<PathGoal>,
    /// It resolves once the server is there.
    probe: Option<PendingFuture<()>>,
    found_at: Option<SteadyTime>,
}

impl FollowPath {
    pub fn new(node: &mut Node, parameters: &Parameters) -> r2r::Result<Self> {
        Ok(Self {
            client: node.create_action_client_untyped("follow_path", "nav2_msgs/action/FollowPath")?,
            template: json!({
                "controller_id": parameters.text("nav2_controller_id"),
                "goal_checker_id": parameters.text("nav2_goal_checker_id"),
                "progress_checker_id": parameters.text("nav2_progress_checker_id"),
            }),
            goals: Vec::new(),
            probe: None,
            found_at: None,
        })
    }

    pub fn send(&mut self, path: &Path, now: SteadyTime) {
        for goal in self
            .goals
            .iter_mut()
            .filter(|goal| goal.standing == GoalRelevance::Current)
        {
            goal.standing = GoalRelevance::Replaced;
        }
        let mut goal = self.template.clone();
        goal["path"] = json!(path);
        let answer = match self.client.send_goal_request(goal) {
            Ok(answer) => answer
                .map_ok(|(handle, result, feedback)| AcceptedGoal {
                    handle,
                    result: result.boxed_local(),
                    feedback: Inbox::new(feedback),
                })
                .boxed_local(),
            Err(error) => std::future::ready(Err(error)).boxed_local(),
        };
        self.goals.push(PathGoal {
            exchange: GoalExchange::Asked(answer),
            standing: GoalRelevance::Current,
            heard_at: now,
        });
    }

    pub fn cancel(&mut self, now: SteadyTime) {
        for goal in &mut self.goals {
            goal.standing = GoalRelevance::Unwanted;
        }
        self.goals.retain(|goal| goal.review(now));
    }

    /// Whether a path may yet be accepted, and would then have to be cancelled.
    pub fn has_goals(&self) -> bool {
        !self.goals.is_empty()
    }

    /// What has happened since the last call.
    pub fn poll(&mut self, now: SteadyTime) -> Vec<Nav2Event> {
        let mut news = Vec::from_iter(self.look_for_server(now));
        self.goals.retain_mut(|goal| {
            let end = goal.poll(now);
            let is_kept = end.is_none() && goal.review(now);
            if goal.standing == GoalRelevance::Current {
                let is_silent = now.since(goal.heard_at) > LONGEST_SILENCE;
                news.extend(end.or(is_silent.then(|| Nav2Event::Failed("has fallen silent".to_owned()))));
            }
            is_kept
        });
        news
    }

    fn look_for_server(&mut self, now: SteadyTime) -> Option<Nav2Event> {
        let unseen_for = self.found_at.map(|found_at| now.since(found_at));
        if self.probe.is_none() && unseen_for.is_none_or(|span| span >= PROBE_PERIOD) {
            self.probe = Node::is_available(&self.client).ok().map(FutureExt::boxed_local);
            // The loop may have been held up, and the probe has had no spin yet.
            self.found_at = self.found_at.map(|_| now);
            return None;
        }
        match self.probe.as_mut()?.now_or_never() {
            Some(outcome) => {
                self.probe = None;
                outcome.ok()?;
                self.found_at.replace(now).is_none().then_some(Nav2Event::Found)
            }
            None => self
                .found_at
                .take_if(|found_at| now.since(*found_at) > PROBE_PERIOD)
                .map(|_| Nav2Event::Lost),
        }
    }
}
