//! The built-in follower of a leg.

use std::time::Duration;

use nalgebra::Vector2;

use super::course::aim;
use super::leg::{Leg, Way};
use super::limits::Limits;
use super::steering::{Change, Target, limited, towards};
use super::terrain::{Ground, Terrain};
use crate::locate::{RobotState, Velocity};

/// How far, in radians, the direction of travel may be from the way out of the inflated zone.
const ESCAPE_TOLERANCE: f64 = 0.4;

pub struct Controller {
    limits: Limits,
    last_command: Velocity,
}

impl Controller {
    pub fn new(limits: Limits) -> Self {
        Self {
            limits,
            last_command: Velocity::ZERO,
        }
    }

    pub fn set_limits(&mut self, limits: Limits) {
        self.limits = limits;
    }

    pub fn last_command(&self) -> Velocity {
        self.last_command
    }

    /// Stops at once, whatever the limits of acceleration.
    pub fn halt(&mut self) {
        self.last_command = Velocity::ZERO;
    }

    /// The velocity to send, `elapsed` after the last.
    pub fn follow(&mut self, leg: &Leg, robot: &RobotState, ground: Ground, elapsed: Duration) -> Velocity {
        let position = robot.position();
        let terrain = Terrain::new(ground, &leg.areas, position);
        let target = match &leg.way {
            Way::Stay => None,
            Way::Straight(point) => Some(Target {
                point: *point,
                is_escape: false,
            }),
            Way::Escape(point) => Some(Target {
                point: *point,
                is_escape: true,
            }),
            Way::Along(path) => {
                let point = aim(path, position, &terrain, self.limits.lookahead);
                point.map(|point| Target {
                    point,
                    is_escape: false,
                })
            }
        };
        let room = |direction: Vector2<f64>, reach: f64| {
            let direction = robot.pose.rotation * direction;
            let goal = target.map_or(position, |target| target.point);
            if !matches!(leg.way, Way::Escape(_)) {
                return terrain.room(position, goal, direction, reach);
            }
            // The way out is through blocked cells, so the robot is only held to it.
            let is_on_the_way = direction.angle(&(goal - position)) < ESCAPE_TOLERANCE;
            if is_on_the_way && terrain.can_escape(position, goal) {
                f64::INFINITY
            } else {
                0.0
            }
        };
        let change = Change {
            last: self.last_command,
            wanted: target.map_or(Velocity::ZERO, |target| towards(&self.limits, &robot.pose, target)),
            seconds: elapsed.as_secs_f64(),
        };
        let command = limited(&self.limits, &change, room);
        self.last_command = if command.is_finite() { command } else { Velocity::ZERO };
        self.last_command
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::control::{Area, Areas, Drive, Path};
    use crate::testing::world;
    use crate::world::{Point, Pose};

    const LIMITS: Limits = Limits {
        drive: Drive::Differential,
        control_rate: 20.0,
        max_linear_speed: 1.0,
        max_angular_speed: 1.5,
        max_linear_acceleration: 1.0,
        max_angular_acceleration: 3.0,
        lookahead: 3.0,
        escape_speed: 0.1,
    };

    /// How far along a corridor the robot gets in 20 s, when its path ends in the region at 7 m.
    fn drive_to(region: Area) -> f64 {
        let world = world("grid: [.......a.]\nlegend: {a: a}");
        let ground = Ground {
            world: &world,
            map: world.map(),
        };
        let mut controller = Controller::new(LIMITS);
        let mut robot = RobotState {
            pose: Pose::translation(0.5, 0.5),
            velocity: Velocity::ZERO,
            age: Duration::ZERO,
        };
        for _ in 0..400 {
            let own_cell = world.geometry().locate(robot.position());
            let path = Path {
                start: world.geometry().centre(own_cell),
                points: (own_cell.x + 1..=7)
                    .map(|x| Point::new(f64::from(x) + 0.5, 0.5))
                    .collect(),
                cell_size: 1.0,
                is_whole: true,
            };
            let areas = Areas {
                by_label_set: vec![Area::Open, region],
                own_cell,
            };
            let leg = Leg {
                way: Way::Along(path),
                areas,
            };
            robot.pose *= controller
                .follow(&leg, &robot, ground, LIMITS.period())
                .displacement(0.05);
        }
        robot.position().x
    }

    #[test]
    fn a_leg_ends_in_its_end_area_and_short_of_a_forbidden_one() {
        assert!((7.0..8.0).contains(&drive_to(Area::End)));
        assert!((3.0..7.0).contains(&drive_to(Area::Forbidden)));
    }
}
