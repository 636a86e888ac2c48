//! How long a route takes, found by driving a robot of no size along it with the real law of steering.

use super::goal_point::GoalPoint;
use super::limits::{Drive, Limits};
use super::margin::keeps_room;
use super::steering::{SteeringTarget, on_the_spot, towards, turn_needed, turn_towards};
use super::zone_speed::allowed_speed;
use crate::locate::Velocity;
use crate::world::{Cell, HazardMap, Point, Pose, World, along};

/// The seconds between two commands of that robot, unless it would then pass more than one cell.
const STEP: f64 = 0.1;
/// It always steers for at least so many waypoints ahead.
const LEAST_WAYPOINTS: usize = 3;
/// The seconds that each arrival takes longer, for each metre of localisation error.
const CHASING: f64 = 3.0;
/// A robot that has made so many commands for one waypoint is very slow, and the rest is reckoned from the length.
const MOST_COMMANDS: usize = 500;
/// Less turning in one command, in radians, is no bend.
const LEAST_TURN: f64 = 0.005;
/// A turn to a heading ends within so many radians of it.
const FACING: f64 = 0.04;

// The optimiser is too slow to be run for a forecast. These stand in for it, and are fitted to how it drives.
/// It looks this many metres ahead, or this many seconds if that is further.
const OPTIMISED_METRES: f64 = 1.0;
const OPTIMISED_SECONDS: f64 = 1.5;
/// It brakes with this share of the limit, and turns on the spot beyond this error of heading.
const OPTIMISED_BRAKING: f64 = 0.7;
const OPTIMISED_TURN_ON_SPOT: f64 = 1.3;
/// It goes round a corner with this many metres to spare.
const OPTIMISED_GAP: f64 = 0.35;
const OPTIMISED_CHASING: f64 = 0.5;

/// The robot as it sets off.
#[derive(Clone, Copy, Debug)]
pub struct RobotModel {
    pub limits: Limits,
    pub pose: Pose,
    pub velocity: Velocity,
    /// The seconds by which the base is late.
    pub delay: f64,
    /// Whether the optimiser steers, and not the pursuit.
    pub is_optimised: bool,
    /// Whether the executor steers it, so that it enters regions and turns to their headings.
    pub is_steered: bool,
}

/// The route from one change of the task's state to the next.
pub struct RouteSegment<'a> {
    /// There is at least one. The last is the berth's.
    pub points: Vec<Point>,
    pub berth: GoalPoint,
    pub hazard: Option<&'a HazardMap>,
    /// The yaw that the robot turns to at the end.
    pub heading: Option<f64>,
}

/// The seconds from setting off to standing at the end of the last of `stretches`.
pub fn seconds_along(world: &World, stretches: &[RouteSegment], gait: &RobotModel) -> f64 {
    if stretches.is_empty() {
        return 0.0;
    }
    let mut robot = TravelSimulation {
        world,
        limits: gait.limits,
        pose: gait.pose,
        velocity: gait.velocity,
        is_optimised: gait.is_optimised,
        seconds: 0.0,
    };
    // Nothing is known of another follower but its greatest speed.
    if !gait.is_steered {
        robot.limits.drive = Drive::Holonomic;
    }
    let chasing = if gait.is_optimised { OPTIMISED_CHASING } else { CHASING };
    for stretch in stretches {
        robot.follow(stretch);
        if let Some(yaw) = stretch.heading {
            robot.turn_to(yaw);
        }
        // The next stretch begins only once the robot is seen to have got there, by a pose that jumps about.
        robot.seconds += gait.delay + chasing * world.uncertainty().pose;
    }
    robot.seconds + robot.limits.stopping_time(robot.velocity)
}

struct TravelSimulation<'a> {
    world: &'a World,
    limits: Limits,
    pose: Pose,
    velocity: Velocity,
    is_optimised: bool,
    seconds: f64,
}

impl TravelSimulation<'_> {
    fn position(&self) -> Point {
        self.pose.translation.vector.into()
    }

    fn lookahead(&self) -> f64 {
        if self.is_optimised {
            OPTIMISED_METRES.max(OPTIMISED_SECONDS * self.limits.max_linear_speed)
        } else {
            self.limits.lookahead
        }
    }

    fn follow(&mut self, stretch: &RouteSegment) {
        let points = &stretch.points;
        let cell_size = self.world.geometry().size;
        let most_waypoints = (self.lookahead() / cell_size).ceil().max(2.0) as usize;
        let last = points.len() - 1;
        // Indices of the first waypoint that is still ahead, and of the one that is steered for.
        let mut next = 0;
        let mut aim = 0;
        let mut commands = 0;
        while aim < last || !stretch.berth.is_reached_at(self.position()) {
            let passed = self.points_passed(&points[next..=aim]).min(last - next);
            if passed > 0 {
                next += passed;
                commands = 0;
            }
            aim = aim.max((next + LEAST_WAYPOINTS.min(most_waypoints - 1)).min(last));
            while aim < last && aim + 1 < next + most_waypoints && self.can_cut(stretch, &points[next..=aim + 1]) {
                aim += 1;
            }
            let route = &points[next..=aim];
            self.steer(route, (last - aim) as f64 * cell_size);
            commands += 1;
            if commands > MOST_COMMANDS {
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
        for _ in 0..MOST_COMMANDS {
            let is_facing = turn_needed(&self.pose, yaw).abs() < FACING;
            if is_facing && self.velocity.speed() == 0.0 {
                break;
            }
            let wanted = on_the_spot(&self.limits, &self.pose, yaw);
            self.velocity = self.limits.accelerate(self.velocity, wanted, STEP);
            self.pose *= self.velocity.displacement(STEP);
            self.seconds += STEP;
        }
    }

    /// How many points of `route` are behind the robot. That in its own cell is.
    fn points_passed(&self, route: &[Point]) -> usize {
        let distance = |index: &usize| (route[*index] - self.position()).norm();
        let nearest = (0..route.len()).min_by(|one, other| distance(one).total_cmp(&distance(other)));
        let nearest = nearest.unwrap_or(0);
        nearest + usize::from(distance(&nearest) < self.world.geometry().size / 2.0)
    }

    /// Whether the robot may go straight to the last point of `route`.
    fn can_cut(&self, stretch: &RouteSegment, route: &[Point]) -> bool {
        let grid = self.world.geometry();
        let mut line = along(self.position(), route[route.len() - 1], grid.size).skip(1);
        let has_room = |hazard| keeps_room(hazard, grid, self.position(), route);
        line.all(|point| self.world.is_free(grid.locate(point))) && stretch.hazard.is_none_or(has_room)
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

    /// One command, towards the last point of `route`, after which the stretch goes on for `metres_beyond`.
    fn steer(&mut self, route: &[Point], metres_beyond: f64) {
        let limits = Limits {
            max_linear_speed: self.speed_limit(route),
            ..self.limits
        };
        let seconds = STEP.min(self.world.geometry().size / limits.max_linear_speed);
        let point = route[route.len() - 1];
        let wanted = if self.is_optimised && limits.drive == Drive::Differential {
            self.optimised_command(&limits, point, metres_beyond)
        } else {
            let target = SteeringTarget {
                point,
                is_escape: false,
            };
            towards(&limits, &self.pose, target)
        };
        self.velocity = limits.accelerate(self.velocity, wanted, seconds);
        self.pose *= self.velocity.displacement(seconds);
        self.seconds += seconds;
        if self.is_optimised {
            self.seconds += self.swing(seconds) / limits.max_linear_speed;
        }
    }

    /// The optimiser brakes for the end of the stretch alone, and takes bends faster.
    fn optimised_command(&self, limits: &Limits, point: Point, metres_beyond: f64) -> Velocity {
        let offset = self.pose.inverse_transform_point(&point).coords;
        let error = offset.y.atan2(offset.x);
        let braking = OPTIMISED_BRAKING * limits.max_linear_acceleration;
        let to_stop = (2.0 * braking * (offset.norm() + metres_beyond)).sqrt();
        let on_arc = limits.max_angular_speed * offset.norm() / (2.0 * error.sin().abs()).max(1e-9);
        let alignment = (1.0 - (error / OPTIMISED_TURN_ON_SPOT).powi(2)).max(0.0);
        Velocity {
            x: (to_stop.min(limits.max_linear_speed) * alignment).min(on_arc),
            y: 0.0,
            yaw: turn_towards(limits, error),
        }
    }

    /// The metres that the optimiser adds in `seconds` of a bend, by going round a wall more widely than the route.
    fn swing(&self, seconds: f64) -> f64 {
        let turn = self.velocity.yaw.abs() * seconds;
        // Clearance is slow to measure, and a turn on the spot goes round nothing.
        if turn < LEAST_TURN || self.velocity.speed() < 0.5 * self.limits.max_linear_speed {
            return 0.0;
        }
        let berth = self.world.spec().robot_radius + OPTIMISED_GAP;
        turn * (berth - self.world.map_clearance(self.position(), berth))
    }

    fn skip_to(&mut self, point: Point, route: &[Point]) {
        self.seconds += (point - self.position()).norm() / self.speed_limit(route);
        self.pose.translation.vector = point.coords;
    }
}
