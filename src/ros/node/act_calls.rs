//! Calls the servers of the world's acts, and tells the executor what becomes of each call.

use std::collections::HashMap;
use std::time::Duration;

use futures::FutureExt;
use r2r::Node;
use r2r::action_msgs::msg::{GoalInfo, GoalStatus};
use r2r::action_msgs::srv::CancelGoal;
use r2r::ltl_nav::action::Perform::{self, GetResult, SendGoal};
use r2r::std_srvs::srv::Trigger;
use r2r::unique_identifier_msgs::msg::UUID;

use crate::executor::{ActCall, ActFault, ActReport, ActRequest, Executor};
use crate::ros::support::act_client::{ActClient, ActEndpoint};
use crate::ros::support::server_probe::PendingFuture;
use crate::time::SteadyTime;
use crate::world::Act;

/// How long a call waits for its server to appear. Discovery can take 3 s.
const SERVER_TIMEOUT: Duration = Duration::from_secs(5);
/// How long a goal that is no longer awaited is followed, so that it can be cancelled if it is accepted late.
const ACCEPTANCE_TIMEOUT: Duration = Duration::from_secs(30);

enum CallPhase {
    Connecting,
    Called(PendingFuture<Trigger::Response>),
    Requested(PendingFuture<SendGoal::Response>),
    Accepted(PendingFuture<GetResult::Response>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum CallCancellation {
    None,
    Wanted,
    Sent,
}

struct ServerCall {
    call: ActCall,
    goal_id: UUID,
    phase: CallPhase,
    cancellation: CallCancellation,
    began_at: SteadyTime,
}

fn outcome(success: bool, message: String) -> ActReport {
    if success {
        ActReport::Succeeded(message)
    } else {
        ActReport::Failed(ActFault::Failed(message))
    }
}

impl ServerCall {
    /// Takes the call a step further. Returns its news, if there is any.
    fn poll(&mut self, client: &ActClient, now: SteadyTime) -> r2r::Result<Option<ActReport>> {
        let failed = |fault| Some(ActReport::Failed(fault));
        let report = match (&mut self.phase, &client.endpoint) {
            (CallPhase::Connecting, _) => return self.connect(client, now),
            (CallPhase::Called(response), _) => response
                .now_or_never()
                .transpose()?
                .map(|response| outcome(response.success, response.message)),
            (CallPhase::Requested(response), ActEndpoint::Action(action)) => {
                match response.now_or_never().transpose()? {
                    Some(SendGoal::Response { accepted: true, .. }) => {
                        let request = GetResult::Request {
                            goal_id: self.goal_id.clone(),
                        };
                        self.phase = CallPhase::Accepted(action.get_result.request(&request)?.boxed_local());
                        return self.poll(client, now);
                    }
                    response => response.and_then(|_| failed(ActFault::Rejected)),
                }
            }
            (CallPhase::Accepted(response), ActEndpoint::Action(action)) => {
                if self.cancellation == CallCancellation::Wanted {
                    self.cancellation = CallCancellation::Sent;
                    let goal_info = GoalInfo {
                        goal_id: self.goal_id.clone(),
                        ..Default::default()
                    };
                    // Only the goal's result shows that it has ended, so the answer to this is not awaited.
                    drop(action.cancel_goal.request(&CancelGoal::Request { goal_info })?);
                }
                match response.now_or_never().transpose()? {
                    // A server that has started again does not know the goal.
                    Some(response) if response.status == GoalStatus::STATUS_UNKNOWN as i8 => {
                        failed(ActFault::ServerLost)
                    }
                    response => response.map(|response| outcome(response.result.success, response.result.message)),
                }
            }
            (_, ActEndpoint::Service(_)) => unreachable!("only an action has goals"),
        };
        Ok(report.or(failed(ActFault::ServerLost).filter(|_| !client.server.is_found())))
    }

    fn connect(&mut self, client: &ActClient, now: SteadyTime) -> r2r::Result<Option<ActReport>> {
        if self.cancellation != CallCancellation::None {
            return Ok(Some(ActReport::NotCalled));
        }
        if !client.server.is_found() {
            let is_late = now.since(self.began_at) > SERVER_TIMEOUT;
            return Ok(is_late.then(|| ActReport::Failed(ActFault::NoServer(client.name.clone()))));
        }
        self.phase = match &client.endpoint {
            ActEndpoint::Service(service) => CallPhase::Called(service.request(&Trigger::Request {})?.boxed_local()),
            ActEndpoint::Action(action) => {
                let ActCall {
                    act,
                    place,
                    job_id,
                    attempt,
                    ..
                } = self.call.clone();
                let request = SendGoal::Request {
                    goal_id: self.goal_id.clone(),
                    goal: Perform::Goal {
                        act,
                        place,
                        job_id,
                        attempt,
                    },
                };
                CallPhase::Requested(action.send_goal.request(&request)?.boxed_local())
            }
        };
        Ok(Some(ActReport::Called))
    }
}

pub struct ActCalls {
    /// By the name of the act.
    clients: HashMap<String, ActClient>,
    /// The last is the newest.
    calls: Vec<ServerCall>,
}

impl ActCalls {
    pub fn new(node: &mut Node, acts: &[Act]) -> r2r::Result<Self> {
        let mut clients = HashMap::new();
        for act in acts {
            clients.extend(ActClient::new(node, &act.kind)?.map(|client| (act.name.clone(), client)));
        }
        Ok(Self {
            clients,
            calls: Vec::new(),
        })
    }

    pub fn handle_request(&mut self, request: ActRequest, now: SteadyTime) {
        match request {
            ActRequest::Begin(call) => {
                let may_be_accepted = |old: &ServerCall| {
                    matches!(old.phase, CallPhase::Requested(_)) && now.since(old.began_at) < ACCEPTANCE_TIMEOUT
                };
                self.calls.retain(may_be_accepted);
                self.calls.push(ServerCall {
                    call,
                    goal_id: UUID {
                        uuid: r2r::uuid::Uuid::new_v4().as_bytes().to_vec(),
                    },
                    phase: CallPhase::Connecting,
                    cancellation: CallCancellation::None,
                    began_at: now,
                });
            }
            ActRequest::Cancel(id) => {
                for call in self
                    .calls
                    .iter_mut()
                    .filter(|it| it.call.id == id && it.cancellation == CallCancellation::None)
                {
                    call.cancellation = CallCancellation::Wanted;
                }
            }
        }
    }

    /// Whether the goal of an action has not ended.
    pub fn has_goals(&self) -> bool {
        self.calls
            .iter()
            .any(|call| matches!(call.phase, CallPhase::Requested(_) | CallPhase::Accepted(_)))
    }

    /// Call this after each spin.
    pub fn exchange(&mut self, executor: &mut Executor, now: SteadyTime) {
        for client in self.clients.values_mut() {
            client.probe(now);
            while let ActEndpoint::Action(action) = &mut client.endpoint
                && let Some(message) = action.feedback.take()
            {
                if let Some(own) = self.calls.iter().find(|call| call.goal_id == message.goal_id) {
                    executor.handle_act_report(own.call.id, ActReport::Feedback(message.feedback.message));
                }
            }
        }
        self.calls.retain_mut(|call| {
            let polled = call.poll(&self.clients[&call.call.act], now);
            let report = polled.unwrap_or_else(|error| {
                log::error!("cannot call the server of an act: {error}");
                Some(ActReport::Failed(ActFault::ServerLost))
            });
            let goes_on = matches!(report, None | Some(ActReport::Called));
            report
                .into_iter()
                .for_each(|report| executor.handle_act_report(call.call.id, report));
            goes_on
        });
    }
}
