//! The server of the `~/execute_task` action, built from an action's three services and two topics.
//!
//! r2r 0.9.7 has a server of its own, but it leaves a cancelled goal CANCELING for ever and never frees a result.

use std::collections::VecDeque;
use std::time::Duration;

use r2r::action_msgs::msg::{GoalInfo, GoalStatus, GoalStatusArray};
use r2r::action_msgs::srv::CancelGoal;
use r2r::ltl_nav::action::ExecuteTask::{self, FeedbackMessage, GetResult, SendGoal};
use r2r::ltl_nav::msg::Status;
use r2r::unique_identifier_msgs::msg::UUID;
use r2r::{Node, Publisher, ServiceRequest};

use crate::executor::{Ending, Executor, Refusal, Ticket};
use crate::ros::support::convert::{from_stamp, stamp, text};
use crate::ros::support::transport::{Inbox, LATCHED, RELIABLE, respond, send, serve};
use crate::time::{Clock, RosTime, SteadyTime};

/// How long a finished goal's result is kept, as in rclcpp.
const RESULT_LIFETIME: Duration = Duration::from_secs(10);
/// With more goals than this, the oldest results are dropped before their lifetime is over.
const MAX_RESULTS: usize = 256;

/// How a goal's task ended.
pub struct GoalEnd<'a> {
    pub ending: Ending,
    pub reason: &'a str,
    pub laps_done: u32,
}

enum GoalPhase {
    Running {
        /// Whether its client has asked to cancel it.
        is_cancelling: bool,
        awaiting_result: Vec<ServiceRequest<GetResult::Service>>,
    },
    Ended {
        response: GetResult::Response,
        at: SteadyTime,
    },
}

struct ActionGoal {
    ticket: Ticket,
    info: GoalInfo,
    phase: GoalPhase,
}

impl ActionGoal {
    fn status(&self) -> GoalStatus {
        let status = match &self.phase {
            GoalPhase::Running {
                is_cancelling: false, ..
            } => GoalStatus::STATUS_EXECUTING as i8,
            GoalPhase::Running {
                is_cancelling: true, ..
            } => GoalStatus::STATUS_CANCELING as i8,
            GoalPhase::Ended { response, .. } => response.status,
        };
        GoalStatus {
            goal_info: self.info.clone(),
            status,
        }
    }

    /// Ends the goal and answers the clients that await its result. Returns `false` if it had already ended.
    fn end(&mut self, end: &GoalEnd, now: SteadyTime) -> bool {
        let GoalPhase::Running {
            is_cancelling,
            awaiting_result,
        } = &mut self.phase
        else {
            return false;
        };
        let status = match end.ending {
            Ending::Succeeded => GoalStatus::STATUS_SUCCEEDED as i8,
            // Only a goal that its own client cancelled may end as CANCELED.
            Ending::Cancelled if *is_cancelling => GoalStatus::STATUS_CANCELED as i8,
            Ending::Cancelled | Ending::Failed | Ending::Preempted => GoalStatus::STATUS_ABORTED as i8,
        };
        let result = ExecuteTask::Result {
            success: end.ending == Ending::Succeeded,
            reason: text(end.reason),
            laps_done: end.laps_done,
        };
        let response = GetResult::Response { status, result };
        for request in awaiting_result.drain(..) {
            respond(request, response.clone());
        }
        self.phase = GoalPhase::Ended { response, at: now };
        true
    }
}

pub struct ActionServer {
    goal_requests: Inbox<ServiceRequest<SendGoal::Service>>,
    cancel_requests: Inbox<ServiceRequest<CancelGoal::Service>>,
    result_requests: Inbox<ServiceRequest<GetResult::Service>>,
    feedback: Publisher<FeedbackMessage>,
    statuses: Publisher<GoalStatusArray>,
    /// Oldest first.
    goals: VecDeque<ActionGoal>,
}

impl ActionServer {
    pub fn new(node: &mut Node) -> r2r::Result<Self> {
        let name = |part: &str| format!("~/execute_task/_action/{part}");
        Ok(Self {
            goal_requests: serve(node, &name("send_goal"))?,
            cancel_requests: serve(node, &name("cancel_goal"))?,
            result_requests: serve(node, &name("get_result"))?,
            feedback: node.create_publisher(&name("feedback"), RELIABLE)?,
            statuses: node.create_publisher(&name("status"), LATCHED)?,
            goals: VecDeque::new(),
        })
    }

    fn goal(&mut self, id: &UUID) -> Option<&mut ActionGoal> {
        self.goals.iter_mut().find(|goal| goal.info.goal_id == *id)
    }

    fn publish_statuses(&self) {
        let status_list = self.goals.iter().map(ActionGoal::status).collect();
        send(&self.statuses, &GoalStatusArray { status_list });
    }

    /// Handles all waiting requests. Returns whether a goal or a cancellation was received.
    pub fn drain(&mut self, executor: &mut Executor, clock: Clock) -> bool {
        let has_expired = self.drop_old_results(clock.steady);
        let mut has_received = false;
        while let Some(request) = self.goal_requests.take() {
            has_received = true;
            self.accept(request, executor, clock.ros);
        }
        while let Some(request) = self.cancel_requests.take() {
            has_received = true;
            self.cancel(request, executor);
        }
        while let Some(request) = self.result_requests.take() {
            self.answer_result_request(request);
        }
        if has_received || has_expired {
            self.publish_statuses();
        }
        has_received
    }

    /// Returns whether any result was dropped.
    fn drop_old_results(&mut self, now: SteadyTime) -> bool {
        let count_before = self.goals.len();
        let mut surplus = count_before.saturating_sub(MAX_RESULTS);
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

    fn answer_result_request(&mut self, request: ServiceRequest<GetResult::Service>) {
        match self.goal(&request.message.goal_id).map(|goal| &mut goal.phase) {
            Some(GoalPhase::Running { awaiting_result, .. }) => awaiting_result.push(request),
            Some(GoalPhase::Ended { response, .. }) => respond(request, response.clone()),
            None => respond(
                request,
                GetResult::Response {
                    status: GoalStatus::STATUS_UNKNOWN as i8,
                    ..Default::default()
                },
            ),
        }
    }

    /// A goal rejection cannot carry a reason, so even a malformed task is accepted, and then aborted with the reason.
    fn accept(&mut self, request: ServiceRequest<SendGoal::Service>, executor: &mut Executor, now: RosTime) {
        let SendGoal::Request { goal_id, goal } = request.message.clone();
        let accepted = self.goal(&goal_id).is_none();
        respond(
            request,
            SendGoal::Response {
                accepted,
                stamp: stamp(now),
            },
        );
        if !accepted {
            return;
        }
        let ticket = match u32::try_from(goal.repeat) {
            Ok(laps) => executor.handle_task(&goal.task, Some(laps)),
            Err(_) if goal.repeat == ExecuteTask::Goal::FOREVER as i32 => executor.handle_task(&goal.task, None),
            Err(_) => executor.handle_bad_task(&goal.task, Refusal::BadRepeat { given: goal.repeat }),
        };
        self.goals.push_back(ActionGoal {
            ticket,
            info: GoalInfo {
                goal_id,
                stamp: stamp(now),
            },
            phase: GoalPhase::Running {
                is_cancelling: false,
                awaiting_result: Vec::new(),
            },
        });
    }

    /// A cancel request names a goal, or a time up to which goals were accepted, or both. With neither it cancels all
    /// goals.
    fn cancel(&mut self, request: ServiceRequest<CancelGoal::Service>, executor: &mut Executor) {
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
                executor.handle_cancel(Some(goal.ticket));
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

    pub fn send_feedback(&self, ticket: Option<Ticket>, status: &Status) {
        for goal in &self.goals {
            if Some(goal.ticket) == ticket && matches!(goal.phase, GoalPhase::Running { .. }) {
                let feedback = ExecuteTask::Feedback { status: status.clone() };
                send(
                    &self.feedback,
                    &FeedbackMessage {
                        goal_id: goal.info.goal_id.clone(),
                        feedback,
                    },
                );
            }
        }
    }

    /// Ends the goal that has `ticket`, or all goals if `ticket` is `None`.
    pub fn end(&mut self, ticket: Option<Ticket>, end: &GoalEnd, now: SteadyTime) {
        let mut has_ended = false;
        for goal in &mut self.goals {
            if ticket.is_none_or(|ticket| ticket == goal.ticket) {
                has_ended |= goal.end(end, now);
            }
        }
        if has_ended {
            self.publish_statuses();
        }
    }
}
