//! The services and events of a managed node, and the bond that Nav2's lifecycle manager asks for.
//!
//! The node is configured as it starts, so a transition changes only whether it is active.

use std::time::Duration;

use r2r::lifecycle_msgs::msg::{State, Transition, TransitionDescription, TransitionEvent};
use r2r::lifecycle_msgs::srv::{ChangeState, GetAvailableStates, GetAvailableTransitions, GetState};
use r2r::{Node, Publisher, PublisherUntyped, ServiceRequest};
use serde_json::json;

use crate::ros::nav2::speed_limit::send_untyped;
use crate::ros::support::convert::{stamp, wall_time};
use crate::ros::support::transport::{Inbox, RELIABLE, respond, send, serve};
use crate::time::{Clock, SteadyTime};

const HEARTBEAT_PERIOD: Duration = Duration::from_millis(100);
/// That of Nav2's own nodes.
const HEARTBEAT_TIMEOUT_S: f64 = 4.0;

/// The numbers are the constants of `lifecycle_msgs/State`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum LifecycleState {
    Unconfigured = 1,
    Inactive = 2,
    Active = 3,
    Finalized = 4,
    Configuring = 10,
    CleaningUp = 11,
    ShuttingDown = 12,
    Activating = 13,
    Deactivating = 14,
}

use LifecycleState::{
    Activating, Active, CleaningUp, Configuring, Deactivating, Finalized, Inactive, ShuttingDown, Unconfigured,
};

const STATES: [LifecycleState; 9] = [
    Unconfigured,
    Inactive,
    Active,
    Finalized,
    Configuring,
    CleaningUp,
    ShuttingDown,
    Activating,
    Deactivating,
];

/// With its number in `lifecycle_msgs/Transition`, its label, and the states before and after.
type LifecycleEdge = (u8, &'static str, LifecycleState, LifecycleState);

const SUCCESS: &str = "transition_success";
const EDGES: [LifecycleEdge; 12] = [
    (1, "configure", Unconfigured, Configuring),
    (2, "cleanup", Inactive, CleaningUp),
    (3, "activate", Inactive, Activating),
    (4, "deactivate", Active, Deactivating),
    (5, "shutdown", Unconfigured, ShuttingDown),
    (6, "shutdown", Inactive, ShuttingDown),
    (7, "shutdown", Active, ShuttingDown),
    (10, SUCCESS, Configuring, Inactive),
    (20, SUCCESS, CleaningUp, Unconfigured),
    (30, SUCCESS, Activating, Active),
    (40, SUCCESS, Deactivating, Inactive),
    (50, SUCCESS, ShuttingDown, Finalized),
];

fn state_message(state: LifecycleState) -> State {
    State {
        id: state as u8,
        label: format!("{state:?}").to_lowercase(),
    }
}

fn description(&(id, label, start, goal): &LifecycleEdge) -> TransitionDescription {
    TransitionDescription {
        transition: Transition {
            id,
            label: label.to_owned(),
        },
        start_state: state_message(start),
        goal_state: state_message(goal),
    }
}

pub struct Lifecycle {
    state: LifecycleState,
    node_name: String,
    state_requests: Vec<Inbox<ServiceRequest<GetState::Service>>>,
    changes: Inbox<ServiceRequest<ChangeState::Service>>,
    /// The changes that have been made or refused, and whose clients have not been told yet.
    unanswered: Vec<(ServiceRequest<ChangeState::Service>, bool)>,
    state_lists: Inbox<ServiceRequest<GetAvailableStates::Service>>,
    transition_lists: Inbox<ServiceRequest<GetAvailableTransitions::Service>>,
    graphs: Inbox<ServiceRequest<GetAvailableTransitions::Service>>,
    events: Publisher<TransitionEvent>,
    /// `None` for a node that starts by itself, or was built without the package `bond`.
    bond: Option<PublisherUntyped>,
    /// The bond's instance, and when its last heartbeat was sent. It is `None` while there is no bond.
    heartbeat: Option<(String, SteadyTime)>,
}

impl Lifecycle {
    /// The state is also told under each of the `aliases`, which are names of nodes.
    pub fn new(node: &mut Node, autostart: bool, aliases: &[&str]) -> r2r::Result<Self> {
        let bond = (!autostart).then(|| node.create_publisher_untyped("bond", "bond/msg/Status", RELIABLE));
        if let Some(Err(_)) = bond {
            log::warn!(
                "the node was built without the package `bond`, so Nav2's lifecycle manager needs `bond_timeout: 0.0`"
            );
        }
        let names = ["~"].iter().chain(aliases);
        let mut lifecycle = Self {
            state: Unconfigured,
            node_name: node.name()?,
            state_requests: names
                .map(|name| serve(node, &format!("{name}/get_state")))
                .collect::<r2r::Result<_>>()?,
            changes: serve(node, "~/change_state")?,
            unanswered: Vec::new(),
            state_lists: serve(node, "~/get_available_states")?,
            transition_lists: serve(node, "~/get_available_transitions")?,
            graphs: serve(node, "~/get_transition_graph")?,
            events: node.create_publisher("~/transition_event", RELIABLE)?,
            bond: bond.and_then(Result::ok),
            heartbeat: None,
        };
        if autostart {
            lifecycle.follow(&["configure", "activate"]);
        }
        Ok(lifecycle)
    }

    pub fn is_active(&self) -> bool {
        self.state == Active
    }

    /// Makes those of the transitions with these `labels` that can be made, in turn. Returns whether the last could.
    pub fn follow(&mut self, labels: &[&str]) -> bool {
        labels
            .iter()
            .fold(false, |_, label| self.change(|edge| edge.1 == *label))
    }

    fn edges_from_here(&self) -> impl Iterator<Item = &'static LifecycleEdge> + use<> {
        let state = self.state;
        EDGES.iter().filter(move |edge| edge.2 == state)
    }

    fn change(&mut self, is_asked: impl Fn(&LifecycleEdge) -> bool) -> bool {
        let mut next = self.edges_from_here().find(|edge| is_asked(edge));
        let is_allowed = next.is_some();
        while let Some(edge) = next {
            self.state = edge.3;
            // The field that holds the time differs between releases.
            let (mut event, now) = (json!(description(edge)), wall_time());
            (event["timestamp"], event["stamp"]) = (json!(now.as_nanos()), json!(stamp(now)));
            send(&self.events, &serde_json::from_value(event).unwrap_or_default());
            next = self.edges_from_here().find(|edge| edge.1 == SUCCESS);
        }
        if is_allowed {
            log::debug!("the lifecycle's state is {:?}", self.state);
        }
        is_allowed
    }

    /// Call this after each spin, and [`Lifecycle::confirm`] once the robot has been told of any change.
    pub fn drain(&mut self) {
        while let Some(request) = self.changes.take() {
            // As in rclcpp, a label takes precedence over a number.
            let Transition { id, label } = &request.message.transition;
            let success = self.change(|edge| {
                if label.is_empty() {
                    edge.0 == *id
                } else {
                    edge.1 == label
                }
            });
            self.unanswered.push((request, success));
        }
        for inbox in &mut self.state_requests {
            while let Some(request) = inbox.take() {
                respond(
                    request,
                    GetState::Response {
                        current_state: state_message(self.state),
                    },
                );
            }
        }
        while let Some(request) = self.state_lists.take() {
            respond(
                request,
                GetAvailableStates::Response {
                    available_states: STATES.map(state_message).into(),
                },
            );
        }
        while let Some(request) = self.transition_lists.take() {
            respond(
                request,
                GetAvailableTransitions::Response {
                    available_transitions: self.edges_from_here().map(description).collect(),
                },
            );
        }
        while let Some(request) = self.graphs.take() {
            respond(
                request,
                GetAvailableTransitions::Response {
                    available_transitions: EDGES.iter().map(description).collect(),
                },
            );
        }
    }

    /// Answers the requests for changes, and keeps up or breaks the bond.
    pub fn confirm(&mut self, clock: Clock) {
        for (request, success) in self.unanswered.drain(..) {
            respond(request, ChangeState::Response { success });
        }
        let is_due = self
            .heartbeat
            .as_ref()
            .map_or(self.is_active(), |(_, at)| clock.steady.since(*at) >= HEARTBEAT_PERIOD);
        let Some(bond) = self.bond.as_ref().filter(|_| is_due) else {
            return;
        };
        let instance = self
            .heartbeat
            .take()
            .map_or_else(|| wall_time().as_nanos().to_string(), |(instance, _)| instance);
        send_untyped(
            bond,
            json!({
                "header": {"stamp": stamp(clock.ros)},
                "id": self.node_name,
                "instance_id": instance,
                "active": self.is_active(),
                "heartbeat_timeout": HEARTBEAT_TIMEOUT_S,
                "heartbeat_period": HEARTBEAT_PERIOD.as_secs_f64(),
            }),
        );
        self.heartbeat = self.is_active().then_some((instance, clock.steady));
    }
}
