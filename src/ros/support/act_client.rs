//! The client of the service or the action that does one act.
//!
//! The action's client is built from plain services, since that of r2r 0.9.7 keeps a few entries for every goal.

use futures::FutureExt;
use r2r::action_msgs::srv::CancelGoal;
use r2r::ltl_nav::action::Perform::{FeedbackMessage, GetResult, SendGoal};
use r2r::std_srvs::srv::Trigger;
use r2r::{Client, Node, QosProfile, WrappedServiceTypeSupport};

use super::action_server::part_of_action;
use super::server_probe::{PendingFuture, ServerProbe};
use super::transport::{Inbox, RELIABLE, subscribe};
use crate::time::SteadyTime;
use crate::world::ActKind;

pub struct PerformClient {
    pub send_goal: Client<SendGoal::Service>,
    pub get_result: Client<GetResult::Service>,
    pub cancel_goal: Client<CancelGoal::Service>,
    pub feedback: Inbox<FeedbackMessage>,
}

pub enum ActEndpoint {
    Service(Client<Trigger::Service>),
    Action(PerformClient),
}

pub struct ActClient {
    /// That of the service or the action.
    pub name: String,
    pub endpoint: ActEndpoint,
    pub server: ServerProbe,
}

pub fn client<T: WrappedServiceTypeSupport + 'static>(node: &mut Node, name: &str) -> r2r::Result<Client<T>> {
    node.create_client(name, QosProfile::services_default())
}

impl ActClient {
    /// `None` for an act that has no server.
    pub fn new(node: &mut Node, kind: &ActKind) -> r2r::Result<Option<Self>> {
        let (name, endpoint) = match kind {
            ActKind::Service(name) => (name, ActEndpoint::Service(client(node, name)?)),
            ActKind::Action(name) => {
                let perform = PerformClient {
                    send_goal: client(node, &part_of_action(name, "send_goal"))?,
                    get_result: client(node, &part_of_action(name, "get_result"))?,
                    cancel_goal: client(node, &part_of_action(name, "cancel_goal"))?,
                    feedback: subscribe(node, &part_of_action(name, "feedback"), RELIABLE)?,
                };
                (name, ActEndpoint::Action(perform))
            }
            ActKind::Confirm | ActKind::Wait => return Ok(None),
        };
        Ok(Some(Self {
            name: name.clone(),
            endpoint,
            server: ServerProbe::default(),
        }))
    }

    /// Brings `server` up to date.
    pub fn probe(&mut self, now: SteadyTime) {
        let begin = || -> r2r::Result<PendingFuture<()>> {
            Ok(match &self.endpoint {
                ActEndpoint::Service(service) => Node::is_available(service)?.boxed_local(),
                ActEndpoint::Action(action) => {
                    let send_goal = Node::is_available(&action.send_goal)?;
                    let get_result = Node::is_available(&action.get_result)?;
                    let cancel_goal = Node::is_available(&action.cancel_goal)?;
                    let all = futures::future::try_join3(send_goal, get_result, cancel_goal);
                    all.map(|outcome| outcome.map(drop)).boxed_local()
                }
            })
        };
        self.server.poll(now, begin);
    }
}
