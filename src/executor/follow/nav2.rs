//! Has Nav2's controller drive each leg, and decides when to send a path again and when to cancel it.

use std::collections::VecDeque;
use std::time::Duration;

use super::follower::{Follower, FollowerEvent, FollowerInput};
use super::legs::LegBuilder;
use super::nav2_guard::{predicts_task_failure, stopping_distance};
use super::nav2_requests::{KeepOutMask, Nav2Event, Nav2Request, path_poses};
use super::status::FollowerStatus;
use crate::control::{Area, Areas, BaseController, CheckedVelocity, Manoeuvre, MotionState, allowed_speed};
use crate::executor::config::ExecutorConfig;
use crate::executor::environment::state_estimate::StateEstimate;
use crate::executor::mission::activity::Activity;
use crate::executor::report::reason::FollowerFault;
use crate::locate::Velocity;
use crate::planner::ExecutablePlan;
use crate::planner::PlanState;
use crate::world::Point;

/// How long the controller is left alone after it has failed.
const RETRY_DELAY: Duration = Duration::from_millis(500);
/// A robot that is so many metres from its path gets a new one.
const MAX_PATH_DEVIATION_M: f64 = 0.4;
/// One that has gone so many metres since a trouble is past it.
const FAULT_RADIUS_M: f64 = 0.2;
/// Each new start may take the robot a little nearer. So a second stop within so many metres of the first is the last.
const GUARD_STOP_RADIUS_M: f64 = 0.5;
/// Speed limits are rounded down to so many steps, so that a ramp is not a message each period.
const SPEED_LIMIT_STEPS: f64 = 20.0;
/// A robot that is measured to go slower than these stands still.
const STILL_SPEED_MPS: f64 = 0.06;
const STILL_TURN_RATE_RADPS: f64 = 0.1;

/// What a path is for. It is sent again when this changes.
enum PathPurpose {
    Leg {
        plan: Box<ExecutablePlan>,
        state: PlanState,
    },
    GoalPoint(Point),
    Escape(Point),
    Heading(f64),
}

impl PathPurpose {
    /// `None` if the robot is to stand.
    fn of(journey: &LegBuilder, activity: &Activity) -> Option<Self> {
        match activity {
            Activity::Following { .. } if !activity.stays_put() => {
                let cursor = journey.mission.cursor();
                Some(Self::Leg {
                    plan: Box::new(cursor.plan?.clone()),
                    state: cursor.state,
                })
            }
            Activity::Arriving(step) => match step.manoeuvre() {
                Manoeuvre::Straight(point) => Some(Self::GoalPoint(point)),
                Manoeuvre::Turn(yaw) => Some(Self::Heading(yaw)),
                _ => None,
            },
            Activity::Escaping { exit } => Some(Self::Escape(*exit)),
            _ => None,
        }
    }

    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (
                Self::Leg { plan, state },
                Self::Leg {
                    plan: other,
                    state: same,
                },
            ) => plan.is_same(other) && state == same,
            (Self::GoalPoint(one), Self::GoalPoint(other)) | (Self::Escape(one), Self::Escape(other)) => one == other,
            (Self::Heading(one), Self::Heading(other)) => one == other,
            _ => false,
        }
    }
}

/// A path that the controller has.
struct SentPath {
    purpose: PathPurpose,
    points: Vec<Point>,
    areas: Areas,
}

#[derive(Default)]
enum PathState {
    #[default]
    None,
    Active(SentPath),
    /// The controller takes itself to be there.
    Arrived(PathPurpose),
    AwaitingRetry {
        left: Duration,
    },
}

struct RecentFault {
    fault: FollowerFault,
    at: Point,
}

#[derive(Default)]
pub struct Nav2Follower {
    has_server: bool,
    path_state: PathState,
    /// Where the robot was at the last tick.
    position: Point,
    recent_fault: Option<RecentFault>,
    /// Where the robot was stopped short of a forbidden place, while it is still near there.
    guard_stop_at: Option<Point>,
    has_repeated_guard_stop: bool,
    keep_out: Option<KeepOutMask>,
    speed_limit: Option<f64>,
    requests: VecDeque<Nav2Request>,
}

/// The other controller's commands are not seen, so the robot's motion is measured.
fn motion_of(velocity: Velocity) -> MotionState {
    if velocity.speed() > STILL_SPEED_MPS {
        MotionState::Moving
    } else if velocity.yaw.abs() > STILL_TURN_RATE_RADPS {
        MotionState::Turning
    } else {
        MotionState::Still
    }
}

impl Follower for Nav2Follower {
    fn status(&self, base: &BaseController, config: &ExecutorConfig, estimate: &StateEstimate) -> FollowerStatus<'_> {
        let fault = self.recent_fault.as_ref().map(|setback| &setback.fault);
        FollowerStatus {
            uses_clearance: true,
            // The controller ends a path within its tolerance, and would be stopped if it came nearer than this.
            stand_off: stopping_distance(config.limits.max_linear_speed, config).max(config.nav2_goal_tolerance),
            driving_message: "driving, by Nav2's controller",
            motion: estimate
                .robot()
                .map_or(MotionState::Still, |robot| motion_of(robot.velocity)),
            fault,
            stall_cause: fault.or(Some(&FollowerFault::NoProgress)),
            ..FollowerStatus::of_base(base, estimate)
        }
    }

    fn follow(&mut self, input: &FollowerInput, _: &mut BaseController) -> Option<CheckedVelocity> {
        self.drive(input);
        Some(CheckedVelocity::ZERO)
    }

    fn poll_request(&mut self) -> Option<Nav2Request> {
        self.requests.pop_front()
    }

    fn poll_event(&mut self) -> Option<FollowerEvent> {
        if self.has_repeated_guard_stop {
            return Some(FollowerEvent::Failed(FollowerFault::NearViolation));
        }
        if !matches!(self.path_state, PathState::Arrived(PathPurpose::Heading(_))) {
            return None;
        }
        self.path_state = PathState::None;
        self.recent_fault = None;
        Some(FollowerEvent::Turned)
    }

    /// A path that is out stays, until that of the new mission takes its place.
    fn handle_new_mission(&mut self) {
        if !matches!(self.path_state, PathState::Active(_)) {
            self.path_state = PathState::None;
        }
        self.recent_fault = None;
        self.guard_stop_at = None;
        self.has_repeated_guard_stop = false;
    }

    fn handle_server_event(&mut self, news: Nav2Event) {
        match news {
            Nav2Event::Found => {
                self.has_server = true;
                self.recent_fault
                    .take_if(|setback| setback.fault == FollowerFault::NoServer);
            }
            Nav2Event::Lost => {
                self.has_server = false;
                self.stop();
            }
            Nav2Event::Arrived => {
                self.path_state = match std::mem::take(&mut self.path_state) {
                    PathState::Active(sent) => PathState::Arrived(sent.purpose),
                    other => other,
                };
            }
            Nav2Event::Failed(what) => self.retry_after(FollowerFault::Failed(what)),
        }
    }

    /// Cancels the path, if one is out.
    fn stop(&mut self) {
        match self.path_state {
            PathState::Active(_) => self.requests.push_back(Nav2Request::Cancel),
            PathState::AwaitingRetry { .. } => return,
            PathState::None | PathState::Arrived(_) => {}
        }
        self.path_state = PathState::None;
    }

    /// Leaves the controller free for others, with no mask and no speed limit.
    fn release(&mut self) {
        self.stop();
        self.recent_fault = None;
        self.limit_speed(None);
        if let Some(keep_out) = self.keep_out.take() {
            self.requests.push_back(Nav2Request::KeepOut(keep_out.cleared()));
        }
    }
}

impl Nav2Follower {
    fn record_fault(&mut self, trouble: FollowerFault) {
        let at = self.position;
        self.recent_fault = Some(RecentFault { fault: trouble, at });
    }

    fn retry_after(&mut self, trouble: FollowerFault) {
        self.stop();
        self.path_state = PathState::AwaitingRetry { left: RETRY_DELAY };
        self.record_fault(trouble);
    }

    /// One control period.
    fn drive(&mut self, input: &FollowerInput) {
        let FollowerInput {
            activity,
            legs: ref journey,
            ref robot,
            config,
            ..
        } = *input;
        let elapsed = input.tick.elapsed;
        let position = robot.position();
        self.position = position;
        self.recent_fault
            .take_if(|setback| (setback.at - position).norm() > FAULT_RADIUS_M);
        self.guard_stop_at.take_if(|at| (*at - position).norm() > GUARD_STOP_RADIUS_M);
        let Some(aim) = PathPurpose::of(journey, activity) else {
            return self.stop();
        };
        if !self.has_server {
            return self.record_fault(FollowerFault::NoServer);
        }
        let cursor = journey.mission.cursor();
        let is_out = matches!(self.path_state, PathState::Active(_));
        if is_out && predicts_task_failure(cursor, journey.location, journey.signals, robot, config) {
            self.has_repeated_guard_stop = self.guard_stop_at.replace(position).is_some();
            return self.retry_after(FollowerFault::NearViolation);
        }
        let is_near = |point: &Point| (point - position).norm() < MAX_PATH_DEVIATION_M;
        match &mut self.path_state {
            PathState::AwaitingRetry { left } if *left > elapsed => *left -= elapsed,
            PathState::Active(sent) if sent.purpose.is_same(&aim) && sent.points.iter().any(is_near) => {}
            // Settling ends by itself, and so does a turn.
            PathState::Arrived(reached @ (PathPurpose::GoalPoint(_) | PathPurpose::Heading(_)))
                if reached.is_same(&aim) => {}
            PathState::Arrived(reached) if reached.is_same(&aim) => self.retry_after(FollowerFault::StopsShort),
            _ => self.send(aim, input),
        }
        self.apply_zone_speed_limit(journey, config);
    }

    fn send(&mut self, aim: PathPurpose, input: &FollowerInput) {
        let (Some(leg), Some(world)) = (
            input.legs.leg(input.activity, f64::INFINITY),
            input.estimate.map_store().world(),
        ) else {
            return self.stop();
        };
        // Within a goal the mask of its leg stays, or it would change twice more at each arrival.
        if matches!(aim, PathPurpose::Leg { .. }) {
            let keep_out = KeepOutMask::new(world.clone(), &leg.areas);
            if !self.keep_out.as_ref().is_some_and(|old| old.is_same(&keep_out)) {
                self.requests.push_back(Nav2Request::KeepOut(keep_out.clone()));
                self.keep_out = Some(keep_out);
            }
        }
        let poses = path_poses(&leg, world, self.position, input.config.nav2_goal_tolerance);
        self.path_state = PathState::Active(SentPath {
            purpose: aim,
            points: poses.iter().map(|pose| pose.translation.vector.into()).collect(),
            areas: leg.areas,
        });
        self.requests.push_back(Nav2Request::Follow(poses));
    }

    fn apply_zone_speed_limit(&mut self, journey: &LegBuilder, config: &ExecutorConfig) {
        let PathState::Active(sent) = &self.path_state else {
            return;
        };
        let world = journey.location.world;
        // A newer world may have other label sets, and then no zone is taken to be out of the way.
        let has_areas = world.labeling().sets().len() == sent.areas.by_label_set.len();
        let may_enter = |cell| !has_areas || sent.areas.at(world, cell) != Area::Forbidden;
        let share = allowed_speed(world, &config.limits, self.position, may_enter) / config.limits.max_linear_speed;
        let rounded = (share * SPEED_LIMIT_STEPS).floor() / SPEED_LIMIT_STEPS;
        // Nav2 takes 0 for no limit.
        let limit = if rounded > 0.0 { rounded } else { share };
        self.limit_speed((limit < 1.0).then_some(limit));
    }

    fn limit_speed(&mut self, limit: Option<f64>) {
        if std::mem::replace(&mut self.speed_limit, limit) != limit {
            self.requests.push_back(Nav2Request::SpeedLimit(limit));
        }
    }
}
