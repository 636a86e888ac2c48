//! Decides what the robot does: the action of each step, and the velocity of each period.

use std::sync::Arc;

use super::controller::{Goal, steer};
use super::course::aim;
use super::event::{Action, Ending, Event, Velocity};
use super::mission::Mission;
use super::terrain::{Terrain, way_out};
use super::{Drive, Executor, Pause};
use crate::planner::{Plan, Step, read};
use crate::task::DfaState;
use crate::world::{Cell, Point, Pose, World};

/// For how many seconds zeros are sent once there is nothing to do. After that the robot is left to others.
const QUIET_AFTER: f64 = 1.0;
/// Getting under way takes a moment, so a robot counts as stalled only after this many seconds, whatever the timeout.
const LEAST_STALL: f64 = 5.0;

/// What the mission calls for at this moment.
pub enum Activity {
    Paused,
    /// The robot stops at once, because it cannot tell where it is or must not move.
    Halted(String),
    /// The robot brakes and waits.
    Waiting(String),
    Planning,
    /// Out of the inflated zone, to this point.
    Escaping(Point),
    /// Into the region just reached.
    Settling(Point),
    /// From a cell of the plan's world.
    Following(Cell, Step),
}

#[derive(Default)]
pub struct Motion {
    velocity: Velocity,
    /// The ROS time of the last tick, and the steady time of the last at which there was a task to drive.
    ticked_at: f64,
    active_at: Option<f64>,
    /// For how many seconds the robot has had a route and no room to follow it.
    stalled: f64,
    last_action: Option<Action>,
    /// Where the last action said to go, until the next step.
    pub target: Option<Point>,
}

impl Executor {
    /// The pose, if it is fresh enough to drive by. While the ROS clock stands still, none is.
    pub(super) fn pose(&self) -> Option<Pose> {
        let (pose, time) = self.fix?;
        let age = (self.clock.ros - time).max(self.clock.steady - self.clock_moved_at);
        (age <= self.config.pose_lifetime()).then_some(pose)
    }

    /// The robot's cell in the world of `plan`, whose grid may be older than the tracker's.
    pub(super) fn cell_in(&self, plan: &Plan) -> Option<Cell> {
        let (grid, tracker) = (plan.product.world().geometry(), self.tracker?);
        Some(if self.world.as_ref()?.geometry() == grid {
            tracker.cell
        } else {
            grid.locate(tracker.position)
        })
    }

    /// What is missing before any task can run.
    pub(super) fn missing_input(&self) -> Option<String> {
        let pose = self.pose().is_none().then(|| match &self.pose_problem {
            _ if self.clock.steady - self.clock_moved_at > self.config.pose_lifetime() => {
                "the clock, which stands still".to_owned()
            }
            Some(problem) => format!("the robot's pose ({problem})"),
            None if self.fix.is_some() => "the robot's pose (the last one is too old)".to_owned(),
            None => "the robot's pose".to_owned(),
        });
        let missing: Vec<String> = self
            .map
            .is_none()
            .then(|| "the map".to_owned())
            .into_iter()
            .chain(pose)
            .collect();
        (!missing.is_empty()).then(|| format!("waiting for {}", missing.join(" and ")))
    }

    pub(super) fn activity(&self, mission: &Mission) -> Activity {
        if self.pause != Pause::No {
            return Activity::Paused;
        }
        if let Some(missing) = self.missing_input() {
            return Activity::Halted(missing);
        }
        let (Some(world), Some(tracker)) = (&self.world, self.tracker) else {
            return Activity::Planning;
        };
        if let Some((point, _)) = mission.settling {
            return Activity::Settling(point);
        }
        if let Some((reason, _)) = &mission.blocked {
            return Activity::Halted(format!(
                "waiting up to {} s for a way to open: {reason}",
                self.config.blocked_timeout
            ));
        }
        if !mission.state.is_open() {
            return Activity::Waiting(
                "the task holds where the robot stands; the next lap begins when it no longer does".to_owned(),
            );
        }
        let Some(plan) = mission.plan.as_ref().filter(|_| Arc::ptr_eq(world.spec(), &self.spec)) else {
            return Activity::Planning;
        };
        if !world.is_free(tracker.cell) {
            return self.escape(world, mission, tracker.position);
        }
        let Some((cell, step)) = self
            .cell_in(plan)
            .and_then(|cell| Some((cell, plan.step(mission.state, cell)?)))
        else {
            return Activity::Planning;
        };
        // The robot waits for a signal where the plan needs it, or just short of a place that is barred without it.
        let is_barred =
            |cell| read(&mission.task, mission.state, plan.product.world(), cell, &self.signals) != mission.state;
        let ahead = plan
            .steps(mission.state, cell)
            .take(3)
            .map(|step| step.cell)
            .filter(|&cell| is_barred(cell));
        let awaited = std::iter::once(cell)
            .chain(ahead.take(1))
            .map(|cell| plan.product.awaited(mission.state, cell))
            .find(|awaited| !awaited.is_empty());
        match awaited {
            Some(awaited) => {
                let signals: Vec<String> = awaited
                    .iter()
                    .map(|(name, value)| format!("`{name}` to become {value}"))
                    .collect();
                Activity::Waiting(format!("waiting for {}", signals.join(" and ")))
            }
            None => Activity::Following(cell, step),
        }
    }

    fn escape(&self, world: &World, mission: &Mission, position: Point) -> Activity {
        if !self.config.leave_inflation {
            return Activity::Halted(
                "the robot is too close to an obstacle, and `leave_inflation` is off; move it clear".to_owned(),
            );
        }
        match way_out(world, position, |cell| {
            read(&mission.task, mission.state, world, cell, &self.signals) != DfaState::VIOLATED
        }) {
            Some(exit) => Activity::Escaping(world.geometry().centre(exit)),
            None => Activity::Halted(
                "the robot is off the map or in an obstacle, with no safe way out; move it clear".to_owned(),
            ),
        }
    }

    /// Call this once a control period, after [`Executor::handle_clock`]. Returns the velocity to send, if any.
    ///
    /// While a task waits, zeros keep going out, as some simulators send odometry only while they are commanded.
    pub fn tick(&mut self) -> Option<Velocity> {
        let dt = (self.clock.ros - std::mem::replace(&mut self.motion.ticked_at, self.clock.ros))
            .clamp(0.0, 2.0 * self.config.period());
        self.pass_time(dt);
        self.refresh();
        self.motion.velocity = self
            .mission
            .as_ref()
            .map_or(Velocity::default(), |mission| self.velocity(mission, dt));
        if self.pause == Pause::No && (self.mission.is_some() || !self.candidates.is_empty()) {
            self.motion.active_at = Some(self.clock.steady);
        }
        // However late this tick is, the last command sent is a zero.
        let active_at = self.motion.active_at?;
        if self.clock.steady - active_at > QUIET_AFTER {
            self.motion.active_at = None;
        }
        (self.config.drive != Drive::None).then_some(self.motion.velocity)
    }

    fn pass_time(&mut self, dt: f64) {
        let (Some(mission), Some(world), Some(tracker)) = (&self.mission, self.world.clone(), self.tracker) else {
            return;
        };
        let activity = self.activity(mission);
        if let Activity::Following(cell, step) = activity
            && step.cell == cell
        {
            // The policy stays put for a step, which no change of pose would show.
            return self.step(&world, tracker.cell, false);
        }
        let is_driving =
            matches!(activity, Activity::Following(..) | Activity::Escaping(_)) && self.config.drive != Drive::None;
        let Velocity { x, y, yaw } = self.motion.velocity;
        let is_still =
            x.hypot(y) < 0.02 * self.config.max_linear_speed && yaw.abs() < 0.5 * self.config.max_angular_speed;
        self.motion.stalled = if is_driving && is_still {
            self.motion.stalled + dt
        } else {
            0.0
        };
        if self.motion.stalled > self.config.blocked_timeout.max(LEAST_STALL) {
            let (at, stalled) = (tracker.position, std::mem::take(&mut self.motion.stalled));
            return self.end_mission(
                Ending::Failed,
                format!(
                    "the robot found no room to follow its route for {stalled:.0} s, at ({:.2}, {:.2})",
                    at.x, at.y
                ),
            );
        }
        let Some(mission) = self.mission.as_mut() else { return };
        if let Some((point, left)) = &mut mission.settling {
            let is_there = (*point - tracker.position).norm() < 0.4 * world.geometry().size;
            // Once there, a robot that goes on need not stop; one that is done first brakes.
            *left = if is_there { left.min(0.0) } else { *left } - dt;
            let may_go = mission.state.is_open() || self.motion.velocity == Velocity::default();
            if *left < 0.0 && may_go || !matches!(activity, Activity::Settling(_)) {
                mission.settling = None;
            }
        }
        if let Some((reason, waited)) = mission.blocked.as_mut().filter(|_| self.pause == Pause::No) {
            *waited += dt;
            if *waited >= self.config.blocked_timeout {
                let reason = format!("no way opened in {} s: {reason}", self.config.blocked_timeout);
                self.end_mission(Ending::Failed, reason);
            }
        }
    }

    fn velocity(&self, mission: &Mission, dt: f64) -> Velocity {
        let (Some(pose), Some(world), Some(map), Some(tracker)) = (self.pose(), &self.world, &self.map, self.tracker)
        else {
            return Velocity::default();
        };
        let own = [tracker.cell, world.geometry().locate(tracker.position)];
        let mut terrain = Terrain::new((world, map), (&mission.task, mission.state), &self.signals, own);
        let goal = match (self.activity(mission), &mission.plan) {
            (Activity::Paused | Activity::Halted(_), _) => return Velocity::default(),
            (Activity::Escaping(point), _) => Some(Goal { point, is_escape: true }),
            (Activity::Settling(point), _) => mission.settling.filter(|(_, left)| *left >= 0.0).map(|_| Goal {
                point,
                is_escape: false,
            }),
            (Activity::Following(cell, _), Some(plan)) => {
                let point = aim(
                    plan,
                    (mission.state, cell),
                    tracker.position,
                    &mut terrain,
                    self.config.lookahead,
                );
                point.map(|point| Goal {
                    point,
                    is_escape: false,
                })
            }
            _ => None,
        };
        let last = self.motion.velocity;
        steer(&self.config, (last, dt), &pose, goal, |direction, reach| match goal {
            // The way out is through blocked cells, so only the direction is checked.
            Some(Goal { point, is_escape: true }) if direction.angle(&(point - tracker.position)) < 0.4 => {
                terrain.room_to_escape(tracker.position, point)
            }
            Some(Goal { is_escape: true, .. }) => 0.0,
            _ => terrain.room(
                (tracker.position, goal.map_or(tracker.position, |goal| goal.point)),
                direction,
                reach,
            ),
        })
    }

    /// Sends an action when the step, the DFA's state or the policy's move has changed.
    pub(super) fn announce(&mut self, activity: &Activity) {
        let Some(mission) = &self.mission else { return };
        let (Some(position), Some(plan)) = (self.tracker.map(|at| at.position), &mission.plan) else {
            return self.announce_stop();
        };
        let facing = |from: Point, to: Point| Pose::new(to.coords, (to - from).y.atan2((to - from).x));
        let grid = plan.product.world().geometry();
        let towards = |point: Point| {
            crate::world::Move::nearest(
                grid.to_grid(point) - grid.to_grid(position),
                plan.product.world().spec().motion,
            )
        };
        let (command, target, option) = match *activity {
            Activity::Following(cell, step) => (
                step.command,
                facing(grid.centre(cell), grid.centre(step.cell)),
                plan.describe(mission.state, cell),
            ),
            Activity::Escaping(point) => (
                towards(point),
                facing(position, point),
                "leave the inflated zone".to_owned(),
            ),
            Activity::Settling(point) => (towards(point), facing(position, point), "enter the region".to_owned()),
            _ => return self.announce_stop(),
        };
        let action = Action {
            command: Some(command),
            target,
            option,
            dfa_state: mission.state.code(),
            step: mission.steps,
        };
        if self.send(action) && matches!(activity, Activity::Following(..)) {
            self.motion.target = Some(target.translation.vector.into());
        }
    }

    pub(super) fn announce_stop(&mut self) {
        let Some(mission) = &self.mission else { return };
        let target = self.fix.map_or_else(
            || {
                self.tracker
                    .map_or(Pose::identity(), |at| Pose::new(at.position.coords, 0.0))
            },
            |(pose, _)| pose,
        );
        self.motion.target = None;
        self.send(Action {
            command: None,
            target,
            option: String::new(),
            dfa_state: mission.state.code(),
            step: mission.steps,
        });
    }

    /// Returns whether the action was news.
    fn send(&mut self, action: Action) -> bool {
        let gist = |action: &Action| (action.command, action.dfa_state, action.step);
        let is_news = self.motion.last_action.as_ref().map(gist) != Some(gist(&action));
        if is_news {
            self.motion.last_action = Some(action.clone());
            self.events.push_back(Event::Action(action));
        }
        is_news
    }

    /// A new mission's first action is sent even if it is the same as the last one's.
    pub(super) fn begin_driving(&mut self) {
        (self.motion.last_action, self.motion.stalled) = (None, 0.0);
    }
}
