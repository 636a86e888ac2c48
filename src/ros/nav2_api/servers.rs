//! Nav2's actions and services. Their messages are passed on as JSON, since their fields differ between releases.

use r2r::Node;
use serde::Deserialize;
use serde_json::Value;

use crate::executor::Ending;
use crate::ros::support::action_server::{ActionServer, ServedAction};
use crate::ros::support::start_error::StartError;
use crate::ros::support::transport::Inbox;
use crate::time::{Clock, SteadyTime};

/// Identifies a goal among those of all the actions.
pub type GoalKey = u64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nav2Action {
    ToPose,
    ThroughPoses,
    FollowWaypoints,
    ComputePath,
}

impl Nav2Action {
    pub const ALL: [Self; 4] = [
        Self::ToPose,
        Self::ThroughPoses,
        Self::FollowWaypoints,
        Self::ComputePath,
    ];
}

/// A field that the release's message lacks is left out.
pub trait JsonActionServer {
    /// Passes each new goal to `accept`, unless goals are not `is_accepting`. Returns those that are cancelled.
    fn drain(&mut self, clock: Clock, is_accepting: bool, accept: &mut dyn FnMut(Value) -> GoalKey) -> Vec<GoalKey>;

    fn send_feedback(&self, key: GoalKey, feedback: &Value);

    /// With no `key`, it ends all goals. The result is the first of the `forms` that fits the release's message.
    fn end(&mut self, key: Option<GoalKey>, ending: Ending, forms: &[Value], now: SteadyTime);
}

/// A command for the lifecycle manager, with the function that answers whether it has succeeded.
pub type ManagerRequest = (u8, Box<dyn FnOnce(bool)>);

pub struct Nav2Servers {
    /// By [`Nav2Action`].
    pub actions: [Box<dyn JsonActionServer>; 4],
    /// The requests to clear a costmap, which have been answered.
    pub clearings: [Inbox<()>; 2],
    /// `None` unless the node stands in for the lifecycle manager too.
    pub manager: Option<Inbox<ManagerRequest>>,
    /// Whether the messages are those of Kilted or later, which have more fields and codes.
    pub is_recent: bool,
}

#[cfg(not(nav2_msgs))]
pub fn serve_nav2(_: &mut Node, _: Option<&str>) -> Result<Nav2Servers, StartError> {
    Err(StartError::NoNav2Messages("nav2_api: true"))
}

/// `manager` is the name of the lifecycle manager to stand in for.
#[cfg(nav2_msgs)]
pub fn serve_nav2(node: &mut Node, manager: Option<&str>) -> Result<Nav2Servers, StartError> {
    use r2r::ServiceRequest;
    use r2r::nav2_msgs::action::{ComputePathToPose, FollowWaypoints, NavigateThroughPoses, NavigateToPose};
    use r2r::nav2_msgs::srv::{ClearEntireCostmap, ManageLifecycleNodes};

    use crate::ros::support::transport::{respond, serve};

    let mut clearing = |costmap: &str| -> r2r::Result<Inbox<()>> {
        let requests = serve::<ClearEntireCostmap::Service>(node, &format!("{costmap}/clear_entirely_{costmap}"))?;
        // The response has the field `success` from Lyrical on, and another field before.
        let cleared = || ClearEntireCostmap::Response::deserialize(serde_json::json!({"success": true}));
        Ok(requests.map(move |request| respond(request, cleared().unwrap_or_default())))
    };
    let clearings = [clearing("global_costmap")?, clearing("local_costmap")?];
    let manager_request = |request: ServiceRequest<ManageLifecycleNodes::Service>| -> ManagerRequest {
        (
            request.message.command,
            Box::new(|success| respond(request, ManageLifecycleNodes::Response { success })),
        )
    };
    let manager = manager
        .map(|name| serve(node, &format!("{name}/manage_nodes")))
        .transpose()?;
    Ok(Nav2Servers {
        actions: [
            Box::new(ActionServer::<NavigateToPose::Action, _>::new(
                node,
                "navigate_to_pose",
            )?),
            Box::new(ActionServer::<NavigateThroughPoses::Action, _>::new(
                node,
                "navigate_through_poses",
            )?),
            Box::new(ActionServer::<FollowWaypoints::Action, _>::new(
                node,
                "follow_waypoints",
            )?),
            Box::new(ActionServer::<ComputePathToPose::Action, _>::new(
                node,
                "compute_path_to_pose",
            )?),
        ],
        clearings,
        manager: manager.map(|requests| requests.map(manager_request)),
        is_recent: serde_json::json!(NavigateThroughPoses::Goal::default())["poses"].is_object(),
    })
}

impl<A: ServedAction> JsonActionServer for ActionServer<A, GoalKey> {
    fn drain(&mut self, clock: Clock, is_accepting: bool, accept: &mut dyn FnMut(Value) -> GoalKey) -> Vec<GoalKey> {
        self.is_accepting = is_accepting;
        let requests = self.drain(clock, |goal| accept(serde_json::json!(goal)));
        self.confirm_goals();
        requests.cancelled
    }

    fn send_feedback(&self, key: GoalKey, feedback: &Value) {
        self.send_feedback(Some(key), || A::Feedback::deserialize(feedback).unwrap_or_default());
    }

    fn end(&mut self, key: Option<GoalKey>, ending: Ending, forms: &[Value], now: SteadyTime) {
        let result = forms.iter().find_map(|form| A::Result::deserialize(form).ok());
        self.end(key, ending, &result.unwrap_or_default(), now);
    }
}
