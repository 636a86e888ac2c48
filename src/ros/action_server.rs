//! The `~/execute_task` action, built from the three services and two topics that an action is.
//!
//! r2r 0.9.7 has a server of its own, but it leaves a cancelled goal CANCELING for ever and never frees a result.

use std::collections::VecDeque;

use r2r::action_msgs::msg::{GoalInfo, GoalStatus, GoalStatusArray};
use r2r::action_msgs::srv::CancelGoal;
use r2r::ltl_nav::action::ExecuteTask::{self, FeedbackMessage, GetResult, SendGoal};
use r2r::ltl_nav::msg::Status;
use r2r::{Node, Publisher, ServiceRequest};

use super::convert::{seconds, stamp, text};
use super::inputs::{respond, serve};
use super::process::{Inbox, LATCHED, RELIABLE, send};
use crate::executor::{Clock, Ending, Executor, Ticket};

/// A result is kept for so many seconds, as by rclcpp, and among at most so many.
const RESULT_LIFETIME: f64 = 10.0;
const MAX_RESULTS: usize = 256;

struct Goal {
    ticket: Ticket,
    status: GoalStatus,
    waiting: Vec<ServiceRequest<GetResult::Service>>,
    /// With the steady time at which the goal ended.
    result: Option<(ExecuteTask::Result, f64)>,
}

impl Goal {
    fn answer_waiting(&mut self) {
        let Some((result, _)) = &self.result else { return };
        for request in self.waiting.drain(..) {
            respond(
                request,
                GetResult::Response {
                    status: self.status.status,
                    result: result.clone(),
                },
            );
        }
    }
}

pub struct ActionServer {
    requests: Inbox<ServiceRequest<SendGoal::Service>>,
    cancellations: Inbox<ServiceRequest<CancelGoal::Service>>,
    result_requests: Inbox<ServiceRequest<GetResult::Service>>,
    feedback: Publisher<FeedbackMessage>,
    statuses: Publisher<GoalStatusArray>,
    goals: VecDeque<Goal>,
}

impl ActionServer {
    pub fn new(node: &mut Node) -> r2r::Result<Self> {
        let name = |part: &str| format!("~/execute_task/_action/{part}");
        Ok(Self {
            requests: serve(node, &name("send_goal"))?,
            cancellations: serve(node, &name("cancel_goal"))?,
            result_requests: serve(node, &name("get_result"))?,
            feedback: node.create_publisher(&name("feedback"), RELIABLE)?,
            statuses: node.create_publisher(&name("status"), LATCHED)?,
            goals: VecDeque::new(),
        })
    }

    fn publish_statuses(&self) {
        send(
            &self.statuses,
            &GoalStatusArray {
                status_list: self.goals.iter().map(|goal| goal.status.clone()).collect(),
            },
        );
    }

    /// Returns whether any request had come.
    pub fn drain(&mut self, executor: &mut Executor, clock: Clock) -> bool {
        let (mut has_news, known) = (false, self.goals.len());
        let mut surplus = known.saturating_sub(MAX_RESULTS);
        self.goals.retain(|goal| {
            let is_expired = goal
                .result
                .as_ref()
                .is_some_and(|(_, ended)| surplus > 0 || clock.steady - ended > RESULT_LIFETIME);
            surplus -= usize::from(is_expired && surplus > 0);
            !is_expired
        });
        let has_expired = self.goals.len() < known;
        while let Some(request) = self.requests.take() {
            has_news = true;
            self.accept(request, executor, clock);
        }
        while let Some(request) = self.cancellations.take() {
            has_news = true;
            self.cancel(request, executor);
        }
        while let Some(request) = self.result_requests.take() {
            match self
                .goals
                .iter_mut()
                .find(|goal| goal.status.goal_info.goal_id == request.message.goal_id)
            {
                Some(goal) => {
                    goal.waiting.push(request);
                    goal.answer_waiting();
                }
                None => respond(
                    request,
                    GetResult::Response {
                        status: GoalStatus::STATUS_UNKNOWN as i8,
                        ..Default::default()
                    },
                ),
            }
        }
        if has_news || has_expired {
            self.publish_statuses();
        }
        has_news
    }

    /// A rejection cannot carry a reason, so even a malformed task is accepted, and then aborted with one.
    fn accept(&mut self, request: ServiceRequest<SendGoal::Service>, executor: &mut Executor, clock: Clock) {
        let SendGoal::Request { goal_id, goal } = request.message.clone();
        let accepted = self.goals.iter().all(|known| known.status.goal_info.goal_id != goal_id);
        respond(
            request,
            SendGoal::Response {
                accepted,
                stamp: stamp(clock.ros),
            },
        );
        if !accepted {
            return;
        }
        let ticket = match u32::try_from(goal.repeat) {
            Ok(laps) => executor.handle_task(&goal.task, Some(laps.max(1))),
            Err(_) if goal.repeat == ExecuteTask::Goal::FOREVER as i32 => executor.handle_task(&goal.task, None),
            Err(_) => executor.handle_bad_task(
                &goal.task,
                format!("`repeat` must be a count, or -1 for ever, not {}", goal.repeat),
            ),
        };
        let status = GoalStatus {
            goal_info: GoalInfo {
                goal_id,
                stamp: stamp(clock.ros),
            },
            status: GoalStatus::STATUS_EXECUTING as i8,
        };
        self.goals.push_back(Goal {
            ticket,
            status,
            waiting: Vec::new(),
            result: None,
        });
    }

    /// A request names a goal, or a time up to which goals were accepted, or both; with neither it means all.
    fn cancel(&mut self, request: ServiceRequest<CancelGoal::Service>, executor: &mut Executor) {
        let GoalInfo { goal_id, stamp } = &request.message.goal_info;
        let (has_id, until) = (goal_id.uuid.iter().any(|&byte| byte != 0), seconds(stamp));
        let is_meant = |info: &GoalInfo| {
            info.goal_id == *goal_id
                || if until == 0.0 {
                    !has_id
                } else {
                    seconds(&info.stamp) <= until
                }
        };
        let mut goals_canceling = Vec::new();
        for goal in self
            .goals
            .iter_mut()
            .filter(|goal| goal.result.is_none() && is_meant(&goal.status.goal_info))
        {
            goal.status.status = GoalStatus::STATUS_CANCELING as i8;
            goals_canceling.push(goal.status.goal_info.clone());
            executor.handle_cancel(Some(goal.ticket));
        }
        let return_code = match self.goals.iter().any(|goal| goal.status.goal_info.goal_id == *goal_id) {
            _ if !goals_canceling.is_empty() || !has_id => CancelGoal::Response::ERROR_NONE as i8,
            true => CancelGoal::Response::ERROR_GOAL_TERMINATED as i8,
            false => CancelGoal::Response::ERROR_UNKNOWN_GOAL_ID as i8,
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
        for goal in self
            .goals
            .iter()
            .filter(|goal| Some(goal.ticket) == ticket && goal.result.is_none())
        {
            let feedback = ExecuteTask::Feedback { status: status.clone() };
            send(
                &self.feedback,
                &FeedbackMessage {
                    goal_id: goal.status.goal_info.goal_id.clone(),
                    feedback,
                },
            );
        }
    }

    /// Ends the goal of one task, or of all. Only a goal that its client cancelled may end as CANCELED.
    pub fn end(&mut self, ticket: Option<Ticket>, ending: Ending, (reason, laps_done): (&str, u32), clock: Clock) {
        let mut has_ended = false;
        for goal in self
            .goals
            .iter_mut()
            .filter(|goal| ticket.is_none_or(|ticket| ticket == goal.ticket) && goal.result.is_none())
        {
            let status = match ending {
                Ending::Succeeded => GoalStatus::STATUS_SUCCEEDED as i8,
                Ending::Cancelled if goal.status.status == GoalStatus::STATUS_CANCELING as i8 => {
                    GoalStatus::STATUS_CANCELED as i8
                }
                _ => GoalStatus::STATUS_ABORTED as i8,
            };
            let result = ExecuteTask::Result {
                success: ending == Ending::Succeeded,
                reason: text(reason),
                laps_done,
            };
            (goal.status.status, goal.result, has_ended) = (status, Some((result, clock.steady)), true);
            goal.answer_waiting();
        }
        if has_ended {
            self.publish_statuses();
        }
    }
}
