//! The server of an action, built from the action's three services and two topics.
//!
//! r2r 0.9.7 has a server of its own, but it leaves a cancelled goal CANCELING for ever and never frees a result.

use std::collections::VecDeque;
use std::time::Duration;

use r2r::action_msgs::msg::{GoalInfo, GoalStatus, GoalStatusArray};
use r2r::action_msgs::srv::CancelGoal;
use r2r::unique_identifier_msgs::msg::UUID;
use r2r::{Node, Publisher, ServiceRequest, WrappedActionTypeSupport, WrappedServiceTypeSupport};

use super::convert::{from_stamp, stamp};
use super::transport::{Inbox, LATCHED, RELIABLE, respond, send, serve};
use crate::executor::Ending;
use crate::time::{Clock, RosTime, SteadyTime};

/// How long a finished goal's result is kept, as in rclcpp.
const RESULT_LIFETIME: Duration = Duration::from_secs(10);
/// With more ended goals than this, the oldest results are dropped before their lifetime is over.
const MAX_RESULTS: usize = 256;
/// With so many goals running, another is rejected.
const MAX_RUNNING_GOALS: usize = 1024;

/// An action whose answers can be sent again from another thread.
pub trait ServedAction:
    WrappedActionTypeSupport<
        SendGoal: Clone + WrappedServiceTypeSupport<Response: Send>,
        GetResult: Clone + WrappedServiceTypeSupport<Response: Send>,
    > + 'static
{
}

impl<A> ServedAction for A where
    A: WrappedActionTypeSupport<
            SendGoal: Clone + WrappedServiceTypeSupport<Response: Send>,
            GetResult: Clone + WrappedServiceTypeSupport<Response: Send>,
        > + 'static
{
}

/// The name of one of the services or topics of `action`.
pub fn part_of_action(action: &str, part: &str) -> String {
    format!("{action}/_action/{part}")
}

enum GoalPhase<A: ServedAction> {
    Running {
        /// Whether its client has asked to cancel it.
        is_cancelling: bool,
        awaiting_result: Vec<ServiceRequest<A::GetResult>>,
    },
    Ended {
        status: i8,
        result: A::Result,
        at: SteadyTime,
    },
}

struct ActionGoal<A: ServedAction, K> {
    key: K,
    info: GoalInfo,
    phase: GoalPhase<A>,
}

impl<A: ServedAction, K> ActionGoal<A, K> {
    fn is_running(&self) -> bool {
        matches!(self.phase, GoalPhase::Running { .. })
    }

    fn status(&self) -> GoalStatus {
        let status = match self.phase {
            GoalPhase::Running {
                is_cancelling: false, ..
            } => GoalStatus::STATUS_EXECUTING as i8,
            GoalPhase::Running {
                is_cancelling: true, ..
            } => GoalStatus::STATUS_CANCELING as i8,
            GoalPhase::Ended { status, .. } => status,
        };
        GoalStatus {
            goal_info: self.info.clone(),
            status,
        }
    }

    /// Ends the goal and answers the clients that await its result. Returns `false` if it had already ended.
    fn end(&mut self, ending: Ending, result: &A::Result, now: SteadyTime) -> bool {
        let GoalPhase::Running {
            is_cancelling,
            awaiting_result,
        } = &mut self.phase
        else {
            return false;
        };
        let status = match ending {
            Ending::Succeeded => GoalStatus::STATUS_SUCCEEDED as i8,
            // Only a goal that its own client cancelled may end as CANCELED.
            Ending::Cancelled if *is_cancelling => GoalStatus::STATUS_CANCELED as i8,
            Ending::Cancelled | Ending::Failed | Ending::Preempted => GoalStatus::STATUS_ABORTED as i8,
        };
        for request in awaiting_result.drain(..) {
            respond(request, A::make_result_response_msg(status, result.clone()));
        }
        self.phase = GoalPhase::Ended {
            status,
            result: result.clone(),
            at: now,
        };
        true
    }
}

/// What [`ActionServer::drain`] has received.
pub struct ActionRequests<K> {
    /// Whether there was a goal or a cancellation.
    pub has_received: bool,
    /// The keys of the goals that are to be cancelled.
    pub cancelled: Vec<K>,
}

/// Each goal has a key, by which its owner knows the work that it asks for. Several goals may have one key.
pub struct ActionServer<A: ServedAction, K> {
    /// While this is false, new goals are rejected.
    pub is_accepting: bool,
    goal_requests: Inbox<ServiceRequest<A::SendGoal>>,
    cancel_requests: Inbox<ServiceRequest<CancelGoal::Service>>,
    result_requests: Inbox<ServiceRequest<A::GetResult>>,
    feedback: Publisher<A::FeedbackMessage>,
    statuses: Publisher<GoalStatusArray>,
    /// Oldest first.
    goals: VecDeque<ActionGoal<A, K>>,
    /// The goals whose clients have not been told yet that they are accepted, and when they came.
    unconfirmed: Vec<(ServiceRequest<A::SendGoal>, RosTime)>,
}

impl<A: ServedAction, K: Copy + PartialEq> ActionServer<A, K> {
    pub fn new(node: &mut Node, action: &str) -> r2r::Result<Self> {
        let name = |part| part_of_action(action, part);
        Ok(Self {
            is_accepting: true,
            goal_requests: serve(node, &name("send_goal"))?,
            cancel_requests: serve(node, &name("cancel_goal"))?,
            result_requests: serve(node, &name("get_result"))?,
            feedback: node.create_publisher(&name("feedback"), RELIABLE)?,
            statuses: node.create_publisher(&name("status"), LATCHED)?,
            goals: VecDeque::new(),
            unconfirmed: Vec::new(),
        })
    }

    fn goal(&mut self, id: &UUID) -> Option<&mut ActionGoal<A, K>> {
        self.goals.iter_mut().find(|goal| goal.info.goal_id == *id)
    }

    fn publish_statuses(&self) {
        let status_list = self.goals.iter().map(ActionGoal::status).collect();
        send(&self.statuses, &GoalStatusArray { status_list });
    }

    /// Handles all waiting requests. Each new goal goes to `accept`, which returns its key. A rejection cannot carry a
    /// reason, so even a malformed goal is accepted, and then aborted. Call [`ActionServer::confirm_goals`] next.
    pub fn drain(&mut self, clock: Clock, mut accept: impl FnMut(A::Goal) -> K) -> ActionRequests<K> {
        let has_expired = self.drop_old_results(clock.steady);
        let mut requests = ActionRequests {
            has_received: false,
            cancelled: Vec::new(),
        };
        while let Some(request) = self.goal_requests.take() {
            requests.has_received = true;
            let (goal_id, goal) = A::destructure_goal_request_msg(request.message.clone());
            if !self.is_accepting
                || self.goal(&goal_id).is_some()
                || self.goals.iter().filter(|it| it.is_running()).count() >= MAX_RUNNING_GOALS
            {
                respond(request, A::make_goal_response_msg(false, stamp(clock.ros)));
                continue;
            }
            self.unconfirmed.push((request, clock.ros));
            self.goals.push_back(ActionGoal {
                key: accept(goal),
                info: GoalInfo {
                    goal_id,
                    stamp: stamp(clock.ros),
                },
                phase: GoalPhase::Running {
                    is_cancelling: false,
                    awaiting_result: Vec::new(),
                },
            });
        }
        while let Some(request) = self.cancel_requests.take() {
            requests.has_received = true;
            self.cancel(request, &mut requests.cancelled);
        }
        while let Some(request) = self.result_requests.take() {
            self.answer_result_request(request);
        }
        if requests.has_received || has_expired {
            self.publish_statuses();
        }
        requests
    }

    /// Tells the clients of the new goals that those are accepted.
    pub fn confirm_goals(&mut self) {
        for (request, at) in self.unconfirmed.drain(..) {
            respond(request, A::make_goal_response_msg(true, stamp(at)));
        }
    }

    /// Returns whether any result was dropped.
    fn drop_old_results(&mut self, now: SteadyTime) -> bool {
        let count_before = self.goals.len();
        let mut surplus = self
            .goals
            .iter()
            .filter(|goal| !goal.is_running())
            .count()
            .saturating_sub(MAX_RESULTS);
        self.goals.retain(|goal| match goal.phase {
            GoalPhase::Running { .. } => true,
            GoalPhase::Ended { .. } if surplus > 0 => {
                surplus -= 1;
                false
            }
            GoalPhase::Ended { at, .. } => now.since(at) <= RESULT_LIFETIME,
        });
        self.goals.len() < count_before
    }

    fn answer_result_request(&mut self, request: ServiceRequest<A::GetResult>) {
        let (status, result) = match self
            .goal(&A::destructure_result_request_msg(request.message.clone()))
            .map(|goal| &mut goal.phase)
        {
            Some(GoalPhase::Running { awaiting_result, .. }) => return awaiting_result.push(request),
            Some(GoalPhase::Ended { status, result, .. }) => (*status, result.clone()),
            None => (GoalStatus::STATUS_UNKNOWN as i8, A::Result::default()),
        };
        respond(request, A::make_result_response_msg(status, result));
    }

    /// A cancel request names a goal, or a time up to which goals were accepted, or both. With neither it cancels all
    /// goals.
    fn cancel(&mut self, request: ServiceRequest<CancelGoal::Service>, cancelled: &mut Vec<K>) {
        let GoalInfo { goal_id, stamp } = &request.message.goal_info;
        let has_id = goal_id.uuid.iter().any(|&byte| byte != 0);
        let until = Some(from_stamp(stamp)).filter(|&time| time != RosTime::ZERO);
        let is_selected = |info: &GoalInfo| {
            let is_in_time = until.is_some_and(|until| from_stamp(&info.stamp) <= until);
            info.goal_id == *goal_id || is_in_time || (!has_id && until.is_none())
        };
        let mut goals_canceling = Vec::new();
        for goal in self.goals.iter_mut().filter(|goal| is_selected(&goal.info)) {
            if let GoalPhase::Running { is_cancelling, .. } = &mut goal.phase {
                *is_cancelling = true;
                goals_canceling.push(goal.info.clone());
                cancelled.push(goal.key);
            }
        }
        let return_code = if !goals_canceling.is_empty() || !has_id {
            CancelGoal::Response::ERROR_NONE as i8
        } else if self.goal(goal_id).is_some() {
            CancelGoal::Response::ERROR_GOAL_TERMINATED as i8
        } else {
            CancelGoal::Response::ERROR_UNKNOWN_GOAL_ID as i8
        };
        respond(
            request,
            CancelGoal::Response {
                return_code,
                goals_canceling,
            },
        );
    }

    pub fn send_feedback(&self, key: Option<K>, feedback: impl Fn() -> A::Feedback) {
        for goal in self
            .goals
            .iter()
            .filter(|goal| Some(goal.key) == key && goal.is_running())
        {
            send(
                &self.feedback,
                &A::make_feedback_msg(goal.info.goal_id.clone(), feedback()),
            );
        }
    }

    /// Ends the goals that have `key`, or all goals if `key` is `None`.
    pub fn end(&mut self, key: Option<K>, ending: Ending, result: &A::Result, now: SteadyTime) {
        let mut has_ended = false;
        for goal in self
            .goals
            .iter_mut()
            .filter(|goal| key.is_none_or(|key| key == goal.key))
        {
            has_ended |= goal.end(ending, result, now);
        }
        if has_ended {
            self.publish_statuses();
        }
    }
}
