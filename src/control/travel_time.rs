//! Estimates how long a route takes, by simulating a point robot along it with the real steering law.

use super::goal_point::GoalPoint;
use super::hazard_margin::keeps_hazard_margin;
use super::limits::{Drive, Limits};
use super::steering::{SteeringTarget, closing_yaw_rate, heading_error, steer_towards, turn_in_place};
use super::zone_speed::allowed_speed;
use crate::locate::Velocity;
use crate::world::{Cell, HazardMap, Point, Pose, World, points_along};

/// The simulation's time step. It is shortened where the robot would pass more than one cell in a step.
const TIME_STEP_S: f64 = 0.1;
/// The carrot is at least this many waypoints ahead, if the lookahead distance allows.
const MIN_LOOKAHEAD_WAYPOINTS: usize = 3;
/// The time that each arrival takes longer under pure pursuit, per metre of localisation error.
const PURSUIT_ARRIVAL_DELAY_S_PER_M: f64 = 3.0;
/// A robot that needs more commands is very slow. Its time to the waypoint is then taken as distance over speed.
const MAX_COMMANDS_PER_WAYPOINT: usize = 500;
/// A step that turns by less is taken to be straight.
const MIN_BEND_RAD: f64 = 0.005;
/// A turn in place ends within this angle of its heading.
const HEADING_TOLERANCE_RAD: f64 = 0.04;

// The optimiser is too slow to be run for a forecast, so a steering law stands in for it. The constants below are
// fitted to how the optimiser drives: see the `promises` benchmark.

/// The least lookahead distance.
const OPTIMISER_MIN_LOOKAHEAD_M: f64 = 1.0;
/// The lookahead as a time at full speed.
const OPTIMISER_LOOKAHEAD_S: f64 = 1.5;
/// The share of the acceleration limit that is used for braking.
const OPTIMISER_BRAKING_SHARE: f64 = 0.7;
/// The robot turns in place when the carrot's bearing is greater than this.
const OPTIMISER_TURN_IN_PLACE_ANGLE_RAD: f64 = 1.3;
/// The gap that the robot keeps from a wall as it rounds a corner.
const OPTIMISER_CORNER_GAP_M: f64 = 0.35;
/// The optimiser's counterpart of [`PURSUIT_ARRIVAL_DELAY_S_PER_M`].
const OPTIMISER_ARRIVAL_DELAY_S_PER_M: f64 = 0.5;

/// The robot's limits and follower, and its state at the start of the route.
#[derive(Clone, Copy, Debug)]
pub struct RobotModel {
    pub limits: Limits,
    pub pose: Pose,
    pub velocity: Velocity,
    /// The base's command delay, in s.
    pub delay: f64,
    /// Whether the optimiser steers, and not pure pursuit.
    pub uses_optimiser: bool,
    /// Whether the executor steers the robot, so that it drives into regions and turns to their headings.
    pub is_steered: bool,
}

/// The route from one change of the task's state to the next.
pub struct RouteSegment<'a> {
    /// The waypoints. There is at least one, and the last is the goal point.
    pub points: Vec<Point>,
    pub goal_point: GoalPoint,
    pub hazard: Option<&'a HazardMap>,
    /// The yaw that the robot turns to at the end.
    pub heading: Option<f64>,
    /// Whether the robot comes to rest at the end, even if it goes on afterwards.
    pub stops: bool,
}

/// The time from the start to the end of each of `segments`, in s. At the end of the last, the robot is at rest.
pub fn estimate_arrival_times(world: &World, segments: &[RouteSegment], model: &RobotModel) -> Vec<f64> {
    let mut robot = TravelSimulation {
        world,
        limits: model.limits,
        pose: model.pose,
        velocity: model.velocity,
        uses_optimiser: model.uses_optimiser,
        seconds: 0.0,
    };
    // Nothing is known of another follower but its greatest speed.
    if !model.is_steered {
        robot.limits.drive = Drive::Holonomic;
    }
    let arrival_delay_per_metre = if model.uses_optimiser {
        OPTIMISER_ARRIVAL_DELAY_S_PER_M
    } else {
        PURSUIT_ARRIVAL_DELAY_S_PER_M
    };
    let mut times = Vec::new();
    for segment in segments {
        robot.follow(segment);
        if let Some(yaw) = segment.heading {
            robot.turn_to(yaw);
        }
        if segment.stops {
            robot.seconds += robot.limits.stopping_time(robot.velocity);
            robot.velocity = Velocity::ZERO;
        }
        // The next segment begins only once the noisy pose shows that the robot has arrived.
        robot.seconds += model.delay + arrival_delay_per_metre * world.uncertainty().pose_sigma;
        times.push(robot.seconds);
    }
    if let Some(last) = times.last_mut() {
        *last += robot.limits.stopping_time(robot.velocity);
    }
    times
}

struct TravelSimulation<'a> {
    world: &'a World,
    limits: Limits,
    pose: Pose,
    velocity: Velocity,
    uses_optimiser: bool,
    seconds: f64,
}

impl TravelSimulation<'_> {
    fn position(&self) -> Point {
        self.pose.translation.vector.into()
    }

    fn lookahead(&self) -> f64 {
        if self.uses_optimiser {
            OPTIMISER_MIN_LOOKAHEAD_M.max(OPTIMISER_LOOKAHEAD_S * self.limits.max_linear_speed)
        } else {
            self.limits.lookahead
        }
    }

    fn follow(&mut self, segment: &RouteSegment) {
        let points = &segment.points;
        let cell_size = self.world.geometry().resolution;
        let max_waypoints = (self.lookahead() / cell_size).ceil().max(2.0) as usize;
        let last = points.len() - 1;
        // The indices of the first waypoint that is still ahead, and of the carrot.
        let mut next = 0;
        let mut carrot = 0;
        let mut commands = 0;
        while carrot < last || !segment.goal_point.is_reached_at(self.position()) {
            let passed = self.points_passed(&points[next..=carrot]).min(last - next);
            if passed > 0 {
                next += passed;
                commands = 0;
            }
            carrot = carrot.max((next + MIN_LOOKAHEAD_WAYPOINTS.min(max_waypoints - 1)).min(last));
            while carrot < last
                && carrot + 1 < next + max_waypoints
                && self.can_short_cut(segment, &points[next..=carrot + 1])
            {
                carrot += 1;
            }
            let route = &points[next..=carrot];
            self.steer(route, (last - carrot) as f64 * cell_size);
            commands += 1;
            if commands > MAX_COMMANDS_PER_WAYPOINT {
                self.skip_to(points[next], route);
                if next == last {
                    return;
                }
                next += 1;
                commands = 0;
            }
        }
    }

    fn turn_to(&mut self, yaw: f64) {
        for _ in 0..MAX_COMMANDS_PER_WAYPOINT {
            let is_facing = heading_error(&self.pose, yaw).abs() < HEADING_TOLERANCE_RAD;
            if is_facing && self.velocity.speed() == 0.0 {
                break;
            }
            let desired = turn_in_place(&self.limits, &self.pose, yaw);
            self.velocity = self.limits.accelerate(self.velocity, desired, TIME_STEP_S);
            self.pose *= self.velocity.displacement(TIME_STEP_S);
            self.seconds += TIME_STEP_S;
        }
    }

    /// How many points of `route` the robot has passed. A point within half a cell of it counts as passed.
    fn points_passed(&self, route: &[Point]) -> usize {
        let distance = |index: &usize| (route[*index] - self.position()).norm();
        let nearest = (0..route.len()).min_by(|one, other| distance(one).total_cmp(&distance(other)));
        let nearest = nearest.unwrap_or(0);
        nearest + usize::from(distance(&nearest) < self.world.geometry().resolution / 2.0)
    }

    /// Whether the robot may go straight to the last point of `route`.
    fn can_short_cut(&self, segment: &RouteSegment, route: &[Point]) -> bool {
        let grid = self.world.geometry();
        let mut line = points_along(self.position(), route[route.len() - 1], grid.resolution).skip(1);
        let keeps_margin = |hazard| keeps_hazard_margin(hazard, grid, self.position(), route);
        line.all(|point| self.world.is_free(grid.locate(point))) && segment.hazard.is_none_or(keeps_margin)
    }

    /// The speed that the zones on `route` allow.
    fn speed_limit(&self, route: &[Point]) -> f64 {
        let grid = self.world.geometry();
        let is_on_route = |cell: Cell| {
            let mut points = route.iter().copied().chain([self.position()]);
            points.any(|point| self.world.label_set(grid.locate(point)) == self.world.label_set(cell))
        };
        allowed_speed(self.world, &self.limits, self.position(), is_on_route)
    }

    /// Simulates one command towards the last point of `route`, after which the segment goes on for `metres_beyond`.
    fn steer(&mut self, route: &[Point], metres_beyond: f64) {
        let limits = Limits {
            max_linear_speed: self.speed_limit(route),
            ..self.limits
        };
        let seconds = TIME_STEP_S.min(self.world.geometry().resolution / limits.max_linear_speed);
        let point = route[route.len() - 1];
        let desired = if self.uses_optimiser && limits.drive == Drive::Differential {
            self.optimiser_command(&limits, point, metres_beyond)
        } else {
            let target = SteeringTarget {
                point,
                is_escape: false,
            };
            steer_towards(&limits, &self.pose, target)
        };
        self.velocity = limits.accelerate(self.velocity, desired, seconds);
        self.pose *= self.velocity.displacement(seconds);
        self.seconds += seconds;
        if self.uses_optimiser {
            self.seconds += self.corner_detour(seconds) / limits.max_linear_speed;
        }
    }

    /// The stand-in for the optimiser. Unlike pure pursuit, it brakes only for the segment's end and takes bends
    /// faster.
    fn optimiser_command(&self, limits: &Limits, point: Point, metres_beyond: f64) -> Velocity {
        let offset = self.pose.inverse_transform_point(&point).coords;
        let bearing = offset.y.atan2(offset.x);
        let deceleration = OPTIMISER_BRAKING_SHARE * limits.max_linear_acceleration;
        let braking_speed = (2.0 * deceleration * (offset.norm() + metres_beyond)).sqrt();
        let speed_on_arc = limits.max_angular_speed * offset.norm() / (2.0 * bearing.sin().abs()).max(1e-9);
        let alignment = (1.0 - (bearing / OPTIMISER_TURN_IN_PLACE_ANGLE_RAD).powi(2)).max(0.0);
        Velocity {
            x: (braking_speed.min(limits.max_linear_speed) * alignment).min(speed_on_arc),
            y: 0.0,
            yaw: closing_yaw_rate(limits, bearing),
        }
    }

    /// The distance that the optimiser adds in `seconds` of a bend, by rounding a wall more widely than the route does:
    /// the angle turned, times the extra radius.
    fn corner_detour(&self, seconds: f64) -> f64 {
        let turn = self.velocity.yaw.abs() * seconds;
        // Clearance is slow to measure, and a turn in place rounds no corner.
        if turn < MIN_BEND_RAD || self.velocity.speed() < 0.5 * self.limits.max_linear_speed {
            return 0.0;
        }
        let preferred_clearance = self.world.spec().robot_radius + OPTIMISER_CORNER_GAP_M;
        turn * (preferred_clearance - self.world.map_clearance(self.position(), preferred_clearance))
    }

    fn skip_to(&mut self, point: Point, route: &[Point]) {
        self.seconds += (point - self.position()).norm() / self.speed_limit(route);
        self.pose.translation.vector = point.coords;
    }
}
