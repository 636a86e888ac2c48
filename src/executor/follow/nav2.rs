//! Has Nav2's controller drive each leg, and decides when to send a path again and when to cancel it.

use std::collections::VecDeque;
use std::time::Duration;

use super::legs::LegBuilder;
use super::nav2_guard::is_heading_for_loss;
use super::nav2_requests::{KeepOutMask, Nav2Request, poses};
use crate::control::{Area, Areas, allowed_speed};
use crate::executor::mission::activity::{Activity, ExecutorContext};
use crate::executor::mission::settling::EnterStep;
use crate::executor::report::reason::FollowerFault;
use crate::locate::RobotState;
use crate::planner::TaskPlan;
use crate::task::DfaState;
use crate::world::Point;

/// How long the controller is left alone after it has failed.
const REST: Duration = Duration::from_millis(500);
/// A robot that is so many metres from its path gets a new one.
const STRAYED: f64 = 0.4;
/// One that has gone so many metres since a trouble is past it.
const PAST_TROUBLE: f64 = 0.2;
/// Each new start may take the robot a little nearer. So a second stop within so many metres of the first is the last.
const SAME_TRESPASS: f64 = 0.5;
/// Speed limits are rounded down to so many steps, so that a ramp is not a message each period.
const SPEED_STEPS: f64 = 20.0;

/// What the action server has done. `Arrived` and `Failed` are of the last path.
#[derive(Debug)]
pub enum Nav2Event {
    Found,
    Lost,
    Arrived,
    /// What it did, such as "has rejected the path".
    Failed(String),
}

/// What a path is for. It is sent again when this changes.
enum PathPurpose {
    Leg { plan: Box<TaskPlan>, state: DfaState },
    Berth(Point),
    Exit(Point),
    Heading(f64),
}

impl PathPurpose {
    /// `None` if the robot is to stand.
    fn of(journey: &LegBuilder, activity: &Activity) -> Option<Self> {
        match activity {
            Activity::Following { .. } if !activity.stays_put() => {
                let script = journey.mission.script();
                Some(Self::Leg {
                    plan: Box::new(script.plan?.clone()),
                    state: script.state,
                })
            }
            Activity::Settling(EnterStep::Approaching { berth, .. }) => Some(Self::Berth(berth.point)),
            Activity::Escaping { exit } => Some(Self::Exit(*exit)),
            Activity::Turning(facing) if !facing.is_braking => Some(Self::Heading(facing.yaw)),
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
            (Self::Berth(one), Self::Berth(other)) | (Self::Exit(one), Self::Exit(other)) => one == other,
            (Self::Heading(one), Self::Heading(other)) => one == other,
            _ => false,
        }
    }
}

/// A path that the controller has.
struct SentPath {
    aim: PathPurpose,
    points: Vec<Point>,
    areas: Areas,
}

#[derive(Default)]
enum PathState {
    #[default]
    None,
    Out(SentPath),
    /// The controller takes itself to be there.
    Arrived(PathPurpose),
    Resting {
        left: Duration,
    },
}

struct RecentFault {
    trouble: FollowerFault,
    at: Point,
}

#[derive(Default)]
pub struct Nav2Follower {
    has_server: bool,
    errand: PathState,
    /// Where the robot was at the last tick.
    position: Point,
    setback: Option<RecentFault>,
    /// Where the robot was stopped short of a forbidden place, while it is still near there.
    trespass: Option<Point>,
    has_lost_trust: bool,
    keep_out: Option<KeepOutMask>,
    speed_limit: Option<f64>,
    orders: VecDeque<Nav2Request>,
}

impl Nav2Follower {
    pub fn poll_order(&mut self) -> Option<Nav2Request> {
        self.orders.pop_front()
    }

    pub fn trouble(&self) -> Option<&FollowerFault> {
        self.setback.as_ref().map(|setback| &setback.trouble)
    }

    /// Whether the controller keeps making for a forbidden place, so that the task must be given up.
    pub fn has_lost_trust(&self) -> bool {
        self.has_lost_trust
    }

    /// Whether the controller has ended a turn to a heading. It says so once.
    pub fn poll_turned(&mut self) -> bool {
        let has_turned = matches!(self.errand, PathState::Arrived(PathPurpose::Heading(_)));
        if has_turned {
            self.errand = PathState::None;
            self.setback = None;
        }
        has_turned
    }

    /// A path that is out stays, until that of the new mission takes its place.
    pub fn handle_new_mission(&mut self) {
        if !matches!(self.errand, PathState::Out(_)) {
            self.errand = PathState::None;
        }
        self.setback = None;
        self.trespass = None;
        self.has_lost_trust = false;
    }

    pub fn handle_news(&mut self, news: Nav2Event) {
        match news {
            Nav2Event::Found => {
                self.has_server = true;
                self.setback
                    .take_if(|setback| setback.trouble == FollowerFault::Missing);
            }
            Nav2Event::Lost => {
                self.has_server = false;
                self.stop();
            }
            Nav2Event::Arrived => {
                self.errand = match std::mem::take(&mut self.errand) {
                    PathState::Out(sent) => PathState::Arrived(sent.aim),
                    other => other,
                };
            }
            Nav2Event::Failed(what) => self.rest_after(FollowerFault::Failed(what)),
        }
    }

    /// Cancels the path, if one is out.
    pub fn stop(&mut self) {
        match self.errand {
            PathState::Out(_) => self.orders.push_back(Nav2Request::Cancel),
            PathState::Resting { .. } => return,
            PathState::None | PathState::Arrived(_) => {}
        }
        self.errand = PathState::None;
    }

    /// Leaves the controller free for others, with no mask and no speed limit.
    pub fn release(&mut self) {
        self.stop();
        self.setback = None;
        self.limit_speed(None);
        if let Some(keep_out) = self.keep_out.take() {
            self.orders.push_back(Nav2Request::KeepOut(keep_out.lifted()));
        }
    }

    fn note(&mut self, trouble: FollowerFault) {
        let at = self.position;
        self.setback = Some(RecentFault { trouble, at });
    }

    fn rest_after(&mut self, trouble: FollowerFault) {
        self.stop();
        self.errand = PathState::Resting { left: REST };
        self.note(trouble);
    }

    /// One control period.
    pub fn drive(
        &mut self,
        journey: &LegBuilder,
        activity: &Activity,
        robot: &RobotState,
        elapsed: Duration,
        now: ExecutorContext,
    ) {
        let position = robot.position();
        self.position = position;
        self.setback
            .take_if(|setback| (setback.at - position).norm() > PAST_TROUBLE);
        self.trespass.take_if(|at| (*at - position).norm() > SAME_TRESPASS);
        let Some(aim) = PathPurpose::of(journey, activity) else {
            return self.stop();
        };
        if !self.has_server {
            return self.note(FollowerFault::Missing);
        }
        let script = journey.mission.script();
        let is_out = matches!(self.errand, PathState::Out(_));
        if is_out && is_heading_for_loss(script, journey.place, journey.signals, robot, now.config) {
            self.has_lost_trust = self.trespass.replace(position).is_some();
            return self.rest_after(FollowerFault::Trespasses);
        }
        let is_near = |point: &Point| (point - position).norm() < STRAYED;
        match &mut self.errand {
            PathState::Resting { left } if *left > elapsed => *left -= elapsed,
            PathState::Out(sent) if sent.aim.is_same(&aim) && sent.points.iter().any(is_near) => {}
            // Settling ends by itself, and so does a turn.
            PathState::Arrived(reached @ (PathPurpose::Berth(_) | PathPurpose::Heading(_)))
                if reached.is_same(&aim) => {}
            PathState::Arrived(reached) if reached.is_same(&aim) => self.rest_after(FollowerFault::StopsShort),
            _ => self.send(aim, journey, activity, now),
        }
        self.keep_to_zones(journey, now);
    }

    fn send(&mut self, aim: PathPurpose, journey: &LegBuilder, activity: &Activity, now: ExecutorContext) {
        let (Some(leg), Some(world)) = (journey.leg(activity, f64::INFINITY), now.surroundings().world()) else {
            return self.stop();
        };
        // Within a goal the mask of its leg stays, or it would change twice more at each arrival.
        if matches!(aim, PathPurpose::Leg { .. }) {
            let keep_out = KeepOutMask::new(world.clone(), &leg.areas);
            if !self.keep_out.as_ref().is_some_and(|old| old.is_same(&keep_out)) {
                self.orders.push_back(Nav2Request::KeepOut(keep_out.clone()));
                self.keep_out = Some(keep_out);
            }
        }
        let poses = poses(&leg, world, self.position, now.config.nav2_goal_tolerance);
        self.errand = PathState::Out(SentPath {
            aim,
            points: poses.iter().map(|pose| pose.translation.vector.into()).collect(),
            areas: leg.areas,
        });
        self.orders.push_back(Nav2Request::Follow(poses));
    }

    fn keep_to_zones(&mut self, journey: &LegBuilder, now: ExecutorContext) {
        let PathState::Out(sent) = &self.errand else {
            return;
        };
        let world = journey.place.world;
        // A newer world may have other label sets, and then no zone is taken to be out of the way.
        let has_areas = world.labeling().sets().len() == sent.areas.by_label_set.len();
        let may_enter = |cell| !has_areas || sent.areas.at(world, cell) != Area::Forbidden;
        let share = allowed_speed(world, &now.config.limits(), self.position, may_enter) / now.config.max_linear_speed;
        let rounded = (share * SPEED_STEPS).floor() / SPEED_STEPS;
        // Nav2 takes 0 for no limit.
        let limit = if rounded > 0.0 { rounded } else { share };
        self.limit_speed((limit < 1.0).then_some(limit));
    }

    fn limit_speed(&mut self, limit: Option<f64>) {
        if std::mem::replace(&mut self.speed_limit, limit) != limit {
            self.orders.push_back(Nav2Request::SpeedLimit(limit));
        }
    }
}
