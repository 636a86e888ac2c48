//! Turns each of Nav2's goals into a task or an evaluation, and reports back as Nav2's servers do.

use std::sync::Arc;
use std::time::Duration;

use r2r::geometry_msgs::msg::PoseStamped;
use r2r::std_srvs::srv::Trigger;
use r2r::{Node, ServiceRequest};
use serde_json::{Value, json};

use super::codes;
use super::fields::{Nav2Error, WaypointState, duration, poses_of, result_forms, waypoint};
use super::navigation::{Navigation, position_of, task_through};
use super::servers::{GoalKey, ManagerRequest, Nav2Action, Nav2Servers, serve_nav2};
use crate::executor::{Ending, Event, Executor, Forecast, Refusal, TaskResult, Ticket, rest_of_path};
use crate::locate::PoseSources;
use crate::ros::params::store::Parameters;
use crate::ros::support::convert;
use crate::ros::support::start_error::StartError;
use crate::ros::support::transport::{Inbox, RELIABLE, respond, serve, subscribe};
use crate::task::Waypoint;
use crate::time::{Clock, RosTime, SteadyTime};
use crate::world::{Point, Pose, World};

/// The node that `nav2_simple_commander` waits for.
pub const NAVIGATOR_NAME: &str = "bt_navigator";
/// The node that RViz's panel asks whether navigation is active.
const MANAGER_NAME: &str = "lifecycle_manager_navigation";
const FEEDBACK_PERIOD: Duration = Duration::from_millis(100);
/// The transitions for each command of `nav2_msgs/ManageLifecycleNodes`.
const MANAGER_COMMANDS: [&[&str]; 7] = [
    &["configure", "activate"],
    &["deactivate"],
    &["activate"],
    &["deactivate", "cleanup"],
    &["shutdown"],
    &["configure"],
    &["cleanup"],
];

/// A goal of `compute_path_to_pose` that awaits its evaluation.
struct PathQuery {
    key: GoalKey,
    ticket: Ticket,
    start: Option<Point>,
    places: Vec<Waypoint>,
    began_at: SteadyTime,
}

pub struct Nav2Api {
    map_frame: String,
    stops_on_miss: bool,
    waypoint_pause: Duration,
    servers: Nav2Servers,
    goal_poses: Inbox<PoseStamped>,
    activity_requests: Option<Inbox<ServiceRequest<Trigger::Service>>>,
    goals_taken: GoalKey,
    navigation: Option<Navigation>,
    /// The tasks of goals that have been pre-empted. They run on until the new goal has a plan, or has failed.
    replaced: Vec<Ticket>,
    queries: Vec<PathQuery>,
    world: Option<Arc<World>>,
    /// The running task's route, and its time left.
    route: Vec<Point>,
    seconds_left: f64,
    clock: Clock,
    feedback_sent_at: Option<RosTime>,
}

impl Nav2Api {
    pub fn new(node: &mut Node, parameters: &Parameters) -> Result<Self, StartError> {
        // A node that does not start by itself has a real manager.
        let manager = parameters.flag("autostart").then_some(MANAGER_NAME);
        Ok(Self {
            map_frame: parameters.text("map_frame"),
            stops_on_miss: parameters.flag("stop_on_missed_waypoint"),
            waypoint_pause: Duration::from_secs_f64(parameters.number("waypoint_pause")),
            servers: serve_nav2(node, manager)?,
            goal_poses: subscribe(node, "goal_pose", RELIABLE)?,
            activity_requests: manager
                .map(|name| serve(node, &format!("{name}/is_active")))
                .transpose()?,
            goals_taken: 0,
            navigation: None,
            replaced: Vec::new(),
            queries: Vec::new(),
            world: None,
            route: Vec::new(),
            seconds_left: 0.0,
            clock: Clock::default(),
            feedback_sent_at: None,
        })
    }

    /// Passes each command for the lifecycle manager to `follow`, as transitions.
    pub fn take_manager_commands(&mut self, mut follow: impl FnMut(&[&str]) -> bool) {
        while let Some((command, answer)) = self.servers.manager.as_mut().and_then(Inbox::<ManagerRequest>::take) {
            answer(
                MANAGER_COMMANDS
                    .get(usize::from(command))
                    .is_some_and(|labels| follow(labels)),
            );
        }
    }

    /// Call this after each spin. A node that is not active rejects goals.
    pub fn drain(&mut self, executor: &mut Executor, sources: &PoseSources, is_active: bool, clock: Clock) {
        self.clock = clock;
        while let Some(request) = self.activity_requests.as_mut().and_then(Inbox::take) {
            respond(
                request,
                Trigger::Response {
                    success: is_active,
                    message: String::new(),
                },
            );
        }
        while self
            .servers
            .clearings
            .iter_mut()
            .any(|requests| requests.take().is_some())
        {
            executor.handle_clearing();
        }
        for action in Nav2Action::ALL {
            let mut goals = Vec::new();
            let cancelled = self.servers.actions[action as usize].drain(clock, is_active, &mut |goal| {
                self.goals_taken += 1;
                goals.push((self.goals_taken, goal));
                self.goals_taken
            });
            for (key, goal) in goals {
                self.begin(action, key, &goal, executor, sources);
            }
            cancelled.into_iter().for_each(|key| self.cancel(action, key, executor));
        }
        while let Some(pose) = self.goal_poses.take() {
            self.goals_taken += 1;
            if is_active {
                self.begin(
                    Nav2Action::ToPose,
                    self.goals_taken,
                    &json!({"pose": pose}),
                    executor,
                    sources,
                );
            }
        }
        if self
            .navigation
            .as_ref()
            .is_some_and(|navigation| navigation.ticket.is_none())
        {
            self.submit(executor);
        }
        self.send_feedback(executor);
    }

    /// Before Kilted, most failures have no code.
    fn error(&self, code: u16, message: String) -> Nav2Error {
        Nav2Error {
            code: if self.servers.is_recent { code } else { codes::NONE },
            message,
        }
    }

    fn end(&mut self, action: Nav2Action, key: GoalKey, ending: Ending, error: &Nav2Error, fields: Value) {
        if ending == Ending::Failed {
            log::warn!("a goal of Nav2's has failed: {}", error.message);
        }
        self.servers.actions[action as usize].end(Some(key), ending, &result_forms(error, fields), self.clock.steady);
    }

    fn begin(
        &mut self,
        action: Nav2Action,
        key: GoalKey,
        goal: &Value,
        executor: &mut Executor,
        sources: &PoseSources,
    ) {
        if action == Nav2Action::ComputePath {
            if let Err(refusal) = self.begin_query(key, goal, executor, sources) {
                let error = Nav2Error {
                    code: codes::PLANNER_TF_ERROR,
                    message: refusal.to_string(),
                };
                self.end(action, key, Ending::Failed, &error, json!({}));
            }
            return;
        }
        if goal["behavior_tree"].as_str().is_some_and(|tree| !tree.is_empty()) {
            executor.notice("a goal names a behaviour tree, which is ignored");
        }
        let tf_code = if action == Nav2Action::ThroughPoses {
            codes::THROUGH_POSES_TF_ERROR
        } else {
            codes::TO_POSE_TF_ERROR
        };
        let placed = |pose: Value| {
            let place = waypoint(&pose, sources).map_err(|refusal| self.error(tf_code, refusal.to_string()));
            (pose, place)
        };
        let navigation = Navigation {
            action,
            key,
            began_at: self.clock.ros,
            poses: poses_of(goal).into_iter().map(placed).collect(),
            next: goal["goal_index"].as_u64().unwrap_or(0) as usize,
            loops_left: goal["number_of_loops"].as_u64().unwrap_or(0),
            missed: Vec::new(),
            ticket: None,
        };
        if let Some(error) = self.objection(&navigation) {
            return self.end(action, key, Ending::Failed, &error, json!({}));
        }
        self.replaced
            .extend(self.navigation.as_ref().and_then(|old| old.ticket));
        self.finish(
            Ending::Preempted,
            &self.error(codes::NONE, "a new goal has taken its place".to_owned()),
        );
        self.navigation = Some(navigation);
        self.submit(executor);
    }

    /// Why `navigation` is aborted at once, and leaves the running one alone.
    fn objection(&self, navigation: &Navigation) -> Option<Nav2Error> {
        let is_through = |navigation: &Navigation| navigation.action == Nav2Action::ThroughPoses;
        let follows_waypoints = navigation.action == Nav2Action::FollowWaypoints;
        if self
            .navigation
            .as_ref()
            .is_some_and(|running| is_through(running) != is_through(navigation))
        {
            Some(self.error(
                codes::NONE,
                "a goal of another navigator is running; cancel it first".to_owned(),
            ))
        } else if navigation.next >= navigation.poses.len() {
            let code = if follows_waypoints {
                codes::NO_VALID_WAYPOINTS
            } else {
                codes::PLANNER_UNKNOWN
            };
            Some(self.error(code, "the goal has no pose to go to".to_owned()))
        } else {
            navigation.places().err().filter(|_| !follows_waypoints)
        }
    }

    fn submit(&mut self, executor: &mut Executor) {
        let Some(navigation) = &mut self.navigation else { return };
        match navigation.task(self.waypoint_pause) {
            Ok(task) => navigation.ticket = Some(executor.handle_task(&task, Some(0))),
            Err(error) => self.handle_outcome(Ending::Failed, error, executor),
        }
        (self.route, self.seconds_left, self.feedback_sent_at) = (Vec::new(), 0.0, None);
    }

    fn cancel(&mut self, action: Nav2Action, key: GoalKey, executor: &mut Executor) {
        if let Some(navigation) = self.navigation.as_ref().filter(|navigation| navigation.key == key) {
            navigation
                .ticket
                .into_iter()
                .for_each(|ticket| executor.handle_cancel(Some(ticket)));
            return self.handle_outcome(Ending::Cancelled, Nav2Error::default(), executor);
        }
        self.queries.retain(|query| query.key != key);
        self.end(action, key, Ending::Cancelled, &Nav2Error::default(), json!({}));
    }

    /// The task of the running goal has ended.
    fn handle_outcome(&mut self, ending: Ending, mut error: Nav2Error, executor: &mut Executor) {
        self.replaced
            .drain(..)
            .for_each(|ticket| executor.handle_cancel(Some(ticket)));
        let Some(navigation) = self
            .navigation
            .as_mut()
            .filter(|it| it.action == Nav2Action::FollowWaypoints)
        else {
            return self.finish(ending, &error);
        };
        navigation.ticket = None;
        if ending == Ending::Failed {
            navigation.miss_waypoint(&error);
        }
        match ending {
            Ending::Failed if self.stops_on_miss => error = self.error(codes::STOP_ON_MISSED_WAYPOINT, error.message),
            Ending::Failed | Ending::Succeeded if navigation.advance() => return,
            Ending::Failed | Ending::Succeeded => return self.finish(Ending::Succeeded, &Nav2Error::default()),
            Ending::Cancelled | Ending::Preempted => {}
        }
        self.finish(ending, &error);
    }

    fn finish(&mut self, ending: Ending, error: &Nav2Error) {
        let Some(navigation) = self.navigation.take() else {
            return;
        };
        let rest = if ending == Ending::Succeeded {
            WaypointState::Completed
        } else {
            WaypointState::Failed
        };
        let fields = json!({"missed_waypoints": navigation.missed, "waypoint_statuses": navigation.statuses(rest)});
        self.end(navigation.action, navigation.key, ending, error, fields);
    }

    fn send_feedback(&mut self, executor: &Executor) {
        let now = self.clock.ros;
        let is_due = self
            .feedback_sent_at
            .is_none_or(|at| now.distance(at) >= FEEDBACK_PERIOD);
        let Some((navigation, robot)) = self.navigation.as_ref().filter(|_| is_due).zip(executor.robot()) else {
            return;
        };
        self.feedback_sent_at = Some(now);
        // Until there is a route, the straight line stands in for it. A client may take a distance of 0 for arrival.
        let places: Vec<Point> = navigation
            .places()
            .unwrap_or_default()
            .iter()
            .map(position_of)
            .collect();
        let route = rest_of_path(&self.route, robot.position());
        let beyond = if route.is_empty() {
            &places[..]
        } else {
            &places[places.len().saturating_sub(1)..]
        };
        let points: Vec<Point> = [robot.position()].iter().chain(route).chain(beyond).copied().collect();
        let mut feedback = json!({
            "current_pose": {"header": convert::header(&self.map_frame, now), "pose": convert::pose(&robot.pose)},
            "navigation_time": duration(now.since(navigation.began_at)),
            "estimated_time_remaining": duration(Duration::try_from_secs_f64(self.seconds_left).unwrap_or_default()),
            "distance_remaining": points.windows(2).map(|step| (step[1] - step[0]).norm()).sum::<f64>(),
            "number_of_poses_remaining": (navigation.poses.len() - navigation.next).min(i16::MAX as usize),
            "current_waypoint": navigation.next,
        });
        if self.servers.is_recent && navigation.action == Nav2Action::ThroughPoses {
            feedback["waypoint_statuses"] = navigation.statuses(WaypointState::Pending);
        }
        self.servers.actions[navigation.action as usize].send_feedback(navigation.key, &feedback);
    }

    fn begin_query(
        &mut self,
        key: GoalKey,
        goal: &Value,
        executor: &mut Executor,
        sources: &PoseSources,
    ) -> Result<(), Refusal> {
        let places = poses_of(goal)
            .iter()
            .map(|pose| waypoint(pose, sources))
            .collect::<Result<Vec<_>, _>>()?;
        let given = (goal["use_start"] == true)
            .then(|| waypoint(&goal["start"], sources))
            .transpose()?;
        let given = given.as_ref().map(position_of);
        self.queries.push(PathQuery {
            key,
            ticket: executor.handle_evaluation(&task_through(&places), given),
            start: given.or(executor.robot().map(|robot| robot.position())),
            places,
            began_at: self.clock.steady,
        });
        Ok(())
    }

    fn answer_query(&mut self, query: &PathQuery, answer: &Result<Forecast, String>) {
        let goals: Vec<Point> = query.places.iter().map(position_of).collect();
        let route = match answer {
            Ok(Forecast {
                refusal: None, route, ..
            }) => route,
            Ok(Forecast {
                refusal: Some(message), ..
            })
            | Err(message) => {
                let error = Nav2Error {
                    code: codes::of_no_path(self.world.as_deref(), query.start, &goals),
                    message: message.clone(),
                };
                return self.end(Nav2Action::ComputePath, query.key, Ending::Failed, &error, json!({}));
            }
        };
        // The route ends at the edge of the goal's place, and Nav2's paths at the goal itself if that is free.
        let is_free = |point: &&Point| {
            self.world
                .as_ref()
                .is_some_and(|world| world.is_free(world.geometry().locate(**point)))
        };
        let points: Vec<Point> = route.iter().chain(goals.last().filter(is_free)).copied().collect();
        let facing = |step: &[Point]| Pose::new(step[0].coords, (step[1].y - step[0].y).atan2(step[1].x - step[0].x));
        let yaw = query.places.last().and_then(|place| place.yaw).unwrap_or_default();
        let poses: Vec<Pose> = points
            .windows(2)
            .map(facing)
            .chain(points.last().map(|last| Pose::new(last.coords, yaw)))
            .collect();
        let fields = json!({
            "path": convert::path(&convert::header(&self.map_frame, self.clock.ros), &poses),
            "planning_time": duration(self.clock.steady.since(query.began_at)),
        });
        self.end(
            Nav2Action::ComputePath,
            query.key,
            Ending::Succeeded,
            &Nav2Error::default(),
            fields,
        );
    }

    pub fn handle_event(&mut self, event: &Event, executor: &mut Executor) {
        let ticket = self.navigation.as_ref().and_then(|navigation| navigation.ticket);
        match event {
            Event::World(world) => self.world = Some(world.clone()),
            Event::Route(route) => self.route = route.as_ref().map_or(Vec::new(), |route| route.points.clone()),
            Event::Status(status) if status.ticket == ticket => {
                self.seconds_left = status.time_left;
                self.navigation
                    .iter_mut()
                    .for_each(|navigation| navigation.handle_labels(&status.labels));
            }
            Event::Ended(ended, result) if Some(*ended) == ticket => {
                let error = self.error_of(result, executor);
                self.handle_outcome(result.ending, error, executor);
            }
            Event::Ended(ended, _) => self.replaced.retain(|ticket| ticket != ended),
            Event::Evaluated(ticket, answer) => {
                if let Some(index) = self.queries.iter().position(|query| query.ticket == *ticket) {
                    let query = self.queries.remove(index);
                    self.answer_query(&query, answer);
                }
            }
            _ => {}
        }
    }

    fn error_of(&self, result: &TaskResult, executor: &Executor) -> Nav2Error {
        let places = self
            .navigation
            .iter()
            .flat_map(|navigation| navigation.places().unwrap_or_default());
        let goals: Vec<Point> = places.map(|place| position_of(&place)).collect();
        let start = executor.robot().map(|robot| robot.position());
        Nav2Error {
            code: codes::of_task(result.code, || codes::of_no_path(self.world.as_deref(), start, &goals)),
            message: if result.ending == Ending::Succeeded {
                String::new()
            } else {
                result.reason.clone()
            },
        }
    }

    /// Aborts every goal.
    pub fn shut_down(&mut self, reason: &str) {
        let forms = result_forms(
            &Nav2Error {
                code: codes::NONE,
                message: reason.to_owned(),
            },
            json!({}),
        );
        for server in &mut self.servers.actions {
            server.end(None, Ending::Failed, &forms, self.clock.steady);
        }
    }
}
