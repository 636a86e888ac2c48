//! The client of Nav2's `follow_path` action. It is untyped, so that the node builds with or without nav2_msgs, and
//! works with the fields of every release.

use std::time::Duration;

use futures::{FutureExt, TryFutureExt};
use r2r::nav_msgs::msg::Path;
use r2r::{ActionClientGoalUntyped, ActionClientUntyped, GoalStatus, Node};
use serde_json::{Value, json};

use crate::executor::Nav2Event;
use crate::ros::params::store::Parameters;
use crate::ros::support::server_probe::{PendingFuture, ServerProbe};
use crate::ros::support::transport::Inbox;
use crate::text::{printable, shortened};
use crate::time::SteadyTime;

/// The controller sends feedback in every control period. A server that was killed sends no result, and stays in the
/// graph for a while, so after this long without feedback it is taken to be dead.
const FEEDBACK_TIMEOUT: Duration = Duration::from_secs(2);
/// How long a goal awaits acceptance, so that it can still be cancelled if it is no longer wanted.
const ACCEPTANCE_TIMEOUT: Duration = Duration::from_secs(30);
/// How often a goal that has not ended is cancelled again.
const CANCEL_PERIOD: Duration = Duration::from_millis(500);
/// How much of the server's error message is shown.
const MAX_MESSAGE_CHARS: usize = 200;
/// The `error_code` that the first of [`ERROR_TEXTS`] describes. Humble has no error codes.
const FIRST_ERROR_CODE: u64 = 101;
const ERROR_TEXTS: [&str; 8] = [
    "it has no such controller",
    "a transform is missing",
    "the path is not valid",
    "its patience is exceeded",
    "it made no progress",
    "it found no valid control",
    "its costmap timed out",
    "it timed out",
];

struct AcceptedGoal {
    handle: ActionClientGoalUntyped,
    result: PendingFuture<(GoalStatus, r2r::Result<Value>)>,
    feedback: Inbox<r2r::Result<Value>>,
}

enum GoalAcceptance {
    Requested(PendingFuture<AcceptedGoal>),
    Accepted(AcceptedGoal),
}

#[derive(Clone, Copy, PartialEq)]
enum GoalRelevance {
    Current,
    /// The server ends this goal when it accepts the next. Cancelling it would stop the robot in between.
    Replaced,
    /// The goal is cancelled as soon as it has been accepted, and again until it ends or falls silent.
    Unwanted,
}

struct PathGoal {
    exchange: GoalAcceptance,
    relevance: GoalRelevance,
    /// When the goal was sent or accepted, or last had feedback.
    updated_at: SteadyTime,
    cancelled_at: Option<SteadyTime>,
}

impl PathGoal {
    /// Returns how the goal has ended, if it has.
    fn poll(&mut self, now: SteadyTime) -> Option<Nav2Event> {
        let failed = |what: &str| Some(Nav2Event::Failed(what.to_owned()));
        match &mut self.exchange {
            GoalAcceptance::Requested(response) => match response.now_or_never()? {
                Ok(accepted) => {
                    self.exchange = GoalAcceptance::Accepted(accepted);
                    self.updated_at = now;
                    None
                }
                Err(_) => failed("has rejected the path, as it does while it is not active"),
            },
            GoalAcceptance::Accepted(accepted) => {
                while accepted.feedback.take().is_some() {
                    self.updated_at = now;
                }
                match (&mut accepted.result).now_or_never()? {
                    Ok((GoalStatus::Succeeded, _)) => Some(Nav2Event::Arrived),
                    Ok((GoalStatus::Canceled, _)) => failed("was told by another node to cancel the path"),
                    Ok((_, result)) => failed(&abort_message(&result.unwrap_or_default())),
                    Err(error) => failed(&format!("gave no result: {error}")),
                }
            }
        }
    }

    /// Cancels the goal if it is unwanted and has been accepted. Returns whether it must still be tracked.
    fn cancel_or_keep(&mut self, now: SteadyTime) -> bool {
        match (&self.exchange, self.relevance) {
            (GoalAcceptance::Requested(_), _) => now.since(self.updated_at) < ACCEPTANCE_TIMEOUT,
            (GoalAcceptance::Accepted(accepted), GoalRelevance::Unwanted) => {
                if self.cancelled_at.is_none_or(|at| now.since(at) >= CANCEL_PERIOD) {
                    self.cancelled_at = Some(now);
                    // The request has been sent when `cancel` returns. Only the goal's result shows that it has ended.
                    if let Err(error) = accepted.handle.cancel() {
                        log::error!("cannot cancel the path: {error}");
                    }
                }
                now.since(self.updated_at) < FEEDBACK_TIMEOUT
            }
            (GoalAcceptance::Accepted(_), GoalRelevance::Current) => true,
            (GoalAcceptance::Accepted(_), GoalRelevance::Replaced) => now.since(self.updated_at) < FEEDBACK_TIMEOUT,
        }
    }
}

/// Describes an aborted goal, with the cause that its result gives.
fn abort_message(result: &Value) -> String {
    let meaning = |code: u64| ERROR_TEXTS.get(code.checked_sub(FIRST_ERROR_CODE)? as usize).copied();
    let message = result["error_msg"].as_str().filter(|message| !message.is_empty());
    match message.or(result["error_code"].as_u64().and_then(meaning)) {
        Some(cause) => format!(
            "has aborted the path ({})",
            printable(&shortened(cause, MAX_MESSAGE_CHARS))
        ),
        None => "has aborted the path".to_owned(),
    }
}

pub struct FollowPath {
    client: ActionClientUntyped,
    /// A goal with no path.
    template: Value,
    goals: Vec<PathGoal>,
    server: ServerProbe,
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
            server: ServerProbe::default(),
        })
    }

    pub fn send(&mut self, path: &Path, now: SteadyTime) {
        for goal in self
            .goals
            .iter_mut()
            .filter(|goal| goal.relevance == GoalRelevance::Current)
        {
            goal.relevance = GoalRelevance::Replaced;
        }
        let mut goal = self.template.clone();
        goal["path"] = json!(path);
        let response = match self.client.send_goal_request(goal) {
            Ok(response) => response
                .map_ok(|(handle, result, feedback)| AcceptedGoal {
                    handle,
                    result: result.boxed_local(),
                    feedback: Inbox::new(feedback),
                })
                .boxed_local(),
            Err(error) => std::future::ready(Err(error)).boxed_local(),
        };
        self.goals.push(PathGoal {
            exchange: GoalAcceptance::Requested(response),
            relevance: GoalRelevance::Current,
            updated_at: now,
            cancelled_at: None,
        });
    }

    pub fn cancel(&mut self, now: SteadyTime) {
        for goal in &mut self.goals {
            goal.relevance = GoalRelevance::Unwanted;
        }
        self.goals.retain_mut(|goal| goal.cancel_or_keep(now));
    }

    /// Whether a path has not ended, or may yet be accepted.
    pub fn has_goals(&self) -> bool {
        !self.goals.is_empty()
    }

    /// The events since the last call.
    pub fn poll(&mut self, now: SteadyTime) -> Vec<Nav2Event> {
        let is_found = self
            .server
            .poll(now, || Ok(Node::is_available(&self.client)?.boxed_local()));
        let change = is_found.map(|is_found| {
            if is_found {
                Nav2Event::ServerFound
            } else {
                Nav2Event::ServerLost
            }
        });
        let mut events = Vec::from_iter(change);
        self.goals.retain_mut(|goal| {
            let end = goal.poll(now);
            let is_kept = end.is_none() && goal.cancel_or_keep(now);
            if goal.relevance == GoalRelevance::Current {
                let is_silent = now.since(goal.updated_at) > FEEDBACK_TIMEOUT;
                events.extend(end.or(is_silent.then(|| Nav2Event::Failed("has fallen silent".to_owned()))));
            }
            is_kept
        });
        events
    }
}
