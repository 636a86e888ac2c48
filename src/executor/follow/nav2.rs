//! Has Nav2's controller drive each leg, and decides when to send a path again and when to cancel it.

use std::collections::VecDeque;
use std::time::Duration;

use super::follower::{Follower, FollowerEvent, FollowerInput};
use super::legs::LegBuilder;
use super::nav2_guard::{predicts_task_failure, speed_to_stop_within, stopping_distance};
use super::nav2_mask::KeepOutMask;
use super::nav2_requests::{Nav2Event, Nav2Request, path_poses};
use super::nav2_speed::SpeedLimiter;
use super::nav2_stop::{ForcedStop, StopCheck};
use super::status::{FollowerStatus, measured_motion};
use crate::control::{Area, Areas, BaseController, CheckedVelocity, Manoeuvre, Tick, allowed_speed};
use crate::executor::config::ExecutorConfig;
use crate::executor::environment::state_estimate::StateEstimate;
use crate::executor::mission::activity::Activity;
use crate::executor::report::reason::FollowerFault;
use crate::locate::RobotState;
use crate::planner::{ExecutablePlan, PlanDfaState};
use crate::traffic::ZoneNames;
use crate::world::Point;

/// How long no path is sent after a fault.
const RETRY_DELAY: Duration = Duration::from_millis(500);
/// A robot that is this far from its path gets a new one.
const MAX_PATH_DEVIATION_M: f64 = 0.4;
/// A fault is cleared once the robot is this far from where it happened.
const FAULT_RADIUS_M: f64 = 0.2;
/// Each restart may take the robot a little nearer to a forbidden place. So a second stop by the guard within this
/// distance of the first fails the task.
const GUARD_STOP_RADIUS_M: f64 = 0.5;
/// Only the guard keeps the robot out of the mask's soft cells. So the robot must be able to stop within this share of
/// its distance from them. The rest covers the lag with which it follows a falling limit, lest the guard stop it.
const SOFT_CELL_STOPPING_SHARE: f64 = 0.5;
/// Soft cells slow the robot no further than this.
const MIN_SOFT_CELL_SPEED_MPS: f64 = 0.1;

/// What a path is for. A new path is sent when this changes.
enum PathPurpose {
    Leg {
        plan: Box<ExecutablePlan>,
        state: PlanDfaState,
        /// Those that the mask leaves open.
        zones: ZoneNames,
    },
    WaitingPlace(Point),
    GoalPoint(Point),
    Escape(Point),
    Heading(f64),
}

impl PathPurpose {
    /// `None` if the robot is to stand.
    fn of(legs: &LegBuilder, activity: &Activity) -> Option<Self> {
        match activity {
            Activity::Following { .. } if !activity.stays_put() => {
                let cursor = legs.mission.cursor();
                Some(Self::Leg {
                    plan: Box::new(cursor.plan?.clone()),
                    state: cursor.state,
                    zones: legs.granted.clone(),
                })
            }
            Activity::Arriving(step) => match step.manoeuvre() {
                Manoeuvre::Straight(point) | Manoeuvre::Approach { point, .. } => Some(Self::GoalPoint(point)),
                Manoeuvre::Turn(yaw) => Some(Self::Heading(yaw)),
                _ => None,
            },
            Activity::Escaping { exit } => Some(Self::Escape(*exit)),
            Activity::GivingWay { path, .. } => path.last().copied().map(Self::WaitingPlace),
            _ => None,
        }
    }

    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (
                Self::Leg { plan, state, zones },
                Self::Leg {
                    plan: other,
                    state: same,
                    zones: others,
                },
            ) => plan.is_same(other) && state == same && others.is_subset(zones),
            (Self::GoalPoint(one), Self::GoalPoint(other))
            | (Self::Escape(one), Self::Escape(other))
            | (Self::WaitingPlace(one), Self::WaitingPlace(other)) => one == other,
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
    /// The controller has reported that it has reached the end of the path.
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
    /// Where the guard stopped the robot short of a forbidden place, while the robot is still near there.
    guard_stop_at: Option<Point>,
    has_repeated_guard_stop: bool,
    keep_out: Option<KeepOutMask>,
    speed_limiter: SpeedLimiter,
    stop_check: StopCheck,
    requests: VecDeque<Nav2Request>,
}

impl Follower for Nav2Follower {
    fn status(&self, base: &BaseController, config: &ExecutorConfig, estimate: &StateEstimate) -> FollowerStatus<'_> {
        let fault = self.recent_fault.as_ref().map(|recent| &recent.fault);
        FollowerStatus {
            uses_clearance: true,
            // The controller may end a path anywhere within its goal tolerance, and the guard would stop it within the
            // stopping distance.
            stand_off: stopping_distance(config.limits.max_linear_speed, config).max(config.nav2_goal_tolerance),
            driving_message: "driving, by Nav2's controller",
            // The other controller's commands are not seen.
            motion: measured_motion(estimate),
            goal_tolerance: config.nav2_goal_tolerance,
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
        // The limit goes first, so that it is in force when a path begins.
        if self.speed_limiter.take_due() {
            return Some(Nav2Request::LimitSpeed(self.speed_limiter.limit()));
        }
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

    /// An active path stays, until the new mission's path takes its place.
    fn handle_new_mission(&mut self) {
        if !matches!(self.path_state, PathState::Active(_)) {
            self.path_state = PathState::None;
        }
        self.recent_fault = None;
        self.guard_stop_at = None;
        self.has_repeated_guard_stop = false;
    }

    fn handle_server_event(&mut self, event: Nav2Event) {
        match event {
            Nav2Event::ServerFound => {
                self.has_server = true;
                self.recent_fault
                    .take_if(|recent| recent.fault == FollowerFault::NoServer);
            }
            Nav2Event::ServerLost => {
                self.has_server = false;
                self.force_stop();
            }
            Nav2Event::Arrived => {
                self.path_state = match std::mem::take(&mut self.path_state) {
                    PathState::Active(sent) => {
                        self.stop_check = StopCheck::braking();
                        PathState::Arrived(sent.purpose)
                    }
                    other => other,
                };
            }
            Nav2Event::Failed(what) => self.retry_later(FollowerFault::Failed(what)),
            Nav2Event::SiteLimit(limit) => self.speed_limiter.handle_site_limit(limit),
        }
    }

    /// Cancels the active path, if there is one.
    fn stop(&mut self) {
        match self.path_state {
            PathState::Active(_) => {
                self.requests.push_back(Nav2Request::Cancel);
                self.stop_check = StopCheck::braking();
            }
            PathState::AwaitingRetry { .. } => return,
            PathState::None | PathState::Arrived(_) => {}
        }
        self.path_state = PathState::None;
    }

    /// The mask and the speed limit stay until the robot has stopped.
    fn release(&mut self) {
        self.stop();
        self.recent_fault = None;
        if matches!(self.stop_check, StopCheck::Idle) {
            self.lift_restrictions();
        }
    }

    fn shut_down(&mut self) {
        self.stop();
        self.lift_restrictions();
    }

    fn end_period(&mut self, tick: Tick, robot: Option<RobotState>, config: &ExecutorConfig) -> Option<ForcedStop> {
        self.speed_limiter.advance(tick.elapsed);
        let velocity = robot.map(|robot| robot.velocity);
        self.stop_check.advance(tick.elapsed, velocity, &config.limits)
    }
}

impl Nav2Follower {
    /// Leaves the controller free for others, with no mask and only the site's speed limit.
    fn lift_restrictions(&mut self) {
        self.speed_limiter.release();
        if let Some(keep_out) = self.keep_out.take() {
            self.requests.push_back(Nav2Request::KeepOut(keep_out.cleared()));
        }
    }

    /// Cancels the active path, if there is one, and does not rely on the controller to stop the robot.
    fn force_stop(&mut self) {
        let was_active = matches!(self.path_state, PathState::Active(_));
        self.stop();
        if was_active {
            self.stop_check = StopCheck::forcing(ForcedStop::Precaution);
        }
    }

    fn record_fault(&mut self, fault: FollowerFault) {
        let at = self.position;
        self.recent_fault = Some(RecentFault { fault, at });
    }

    fn retry_later(&mut self, fault: FollowerFault) {
        self.force_stop();
        self.path_state = PathState::AwaitingRetry { left: RETRY_DELAY };
        self.record_fault(fault);
    }

    /// One control period.
    fn drive(&mut self, input: &FollowerInput) {
        let FollowerInput {
            activity,
            ref legs,
            ref robot,
            config,
            ..
        } = *input;
        let elapsed = input.tick.elapsed;
        let position = robot.position();
        self.position = position;
        self.recent_fault
            .take_if(|recent| (recent.at - position).norm() > FAULT_RADIUS_M);
        self.guard_stop_at
            .take_if(|at| (*at - position).norm() > GUARD_STOP_RADIUS_M);
        let Some(purpose) = PathPurpose::of(legs, activity) else {
            return self.stop();
        };
        if !self.has_server {
            return self.record_fault(FollowerFault::NoServer);
        }
        let cursor = legs.mission.cursor();
        let is_active = matches!(self.path_state, PathState::Active(_));
        if is_active && predicts_task_failure(cursor, legs.location, legs.signals, robot, config) {
            self.has_repeated_guard_stop = self.guard_stop_at.replace(position).is_some();
            return self.retry_later(FollowerFault::NearViolation);
        }
        let is_near = |point: &Point| (point - position).norm() < MAX_PATH_DEVIATION_M;
        match &mut self.path_state {
            PathState::AwaitingRetry { left } if *left > elapsed => *left -= elapsed,
            PathState::Active(sent) if sent.purpose.is_same(&purpose) && sent.points.iter().any(is_near) => {}
            // An enter step ends by itself, and so do a turn and a wait.
            PathState::Arrived(
                reached @ (PathPurpose::GoalPoint(_) | PathPurpose::Heading(_) | PathPurpose::WaitingPlace(_)),
            ) if reached.is_same(&purpose) => {}
            PathState::Arrived(reached) if reached.is_same(&purpose) => self.retry_later(FollowerFault::StopsShort),
            _ => self.send(purpose, input),
        }
        self.limit_speed(legs, config);
    }

    fn send(&mut self, purpose: PathPurpose, input: &FollowerInput) {
        let (Some(leg), Some(world)) = (
            input.legs.leg(input.activity, f64::INFINITY),
            input.estimate.map_store().world(),
        ) else {
            return self.stop();
        };
        let poses = path_poses(&leg, world, self.position, input.config.nav2_goal_tolerance);
        let points: Vec<Point> = poses.iter().map(|pose| pose.translation.vector.into()).collect();
        let keep_out = match purpose {
            PathPurpose::Leg { .. } | PathPurpose::WaitingPlace(_) => Some(KeepOutMask::new(world.clone(), &leg.areas)),
            // Within a goal region the leg's mask stays, or the mask would change twice more at each arrival.
            _ => self.keep_out.clone(),
        };
        if let Some(keep_out) = keep_out.map(|keep_out| keep_out.softened_along(&points))
            && !self.keep_out.as_ref().is_some_and(|old| old.is_same(&keep_out))
        {
            self.requests.push_back(Nav2Request::KeepOut(keep_out.clone()));
            self.keep_out = Some(keep_out);
        }
        self.path_state = PathState::Active(SentPath {
            purpose,
            points,
            areas: leg.areas,
        });
        self.stop_check = StopCheck::Idle;
        self.requests.push_back(Nav2Request::Follow(poses));
    }

    /// Slows the robot for zones, and near the mask's soft cells.
    fn limit_speed(&mut self, legs: &LegBuilder, config: &ExecutorConfig) {
        let PathState::Active(sent) = &self.path_state else {
            return;
        };
        let world = legs.location.world;
        // A newer world may have other label sets. The path's areas then do not apply, and any zone may be entered.
        let has_areas = world.labeling().sets().len() == sent.areas.by_label_set.len();
        let may_enter = |cell| !has_areas || sent.areas.at(world, cell) != Area::Forbidden;
        let mut speed = allowed_speed(world, &config.limits, self.position, may_enter);
        if let Some(keep_out) = &self.keep_out {
            let room = SOFT_CELL_STOPPING_SHARE * keep_out.distance_to_soft_cells(self.position);
            let least = MIN_SOFT_CELL_SPEED_MPS.max(config.limits.min_linear_speed);
            speed = speed.min(speed_to_stop_within(room, config).max(least));
        }
        self.speed_limiter.engage(speed, config.limits.max_linear_speed);
    }
}
