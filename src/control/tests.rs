//! The controller and its guard, with no executor about them.

use std::sync::Arc;
use std::time::Duration;

use nalgebra::Vector2;
use proptest::prelude::*;

use super::guard::{Intent, Outset, Safeguard};
use super::vicinity::{Slab, Vicinity, Window};
use super::*;
use crate::locate::{RobotState, Velocity};
use crate::sense::{Mover, SensedObstacles};
use crate::testing::{seeded, world};
use crate::time::RosTime;
use crate::world::{Outline, Point, Pose};

/// How far along a corridor the robot gets in 20 s, when its path ends in the region at 7 m.
fn drive_to(region: Area, obstacles: Option<&SensedObstacles>) -> f64 {
    let world = world("grid: [.......a.]\nlegend: {a: a}");
    let ground = Ground {
        world: &world,
        map: world.map(),
    };
    let limits = Limits {
        lookahead: 3.0,
        ..Limits::DEFAULT
    };
    let mut controller = Controller::new(limits, Outline::Disc { radius: 0.2 });
    let mut pose = Pose::translation(0.5, 0.5);
    let mut tick = Tick {
        now: RosTime::ZERO,
        elapsed: limits.period(),
    };
    for _ in 0..400 {
        let robot = RobotState {
            pose,
            odometry: pose,
            velocity: controller.last_command(),
            age: Duration::ZERO,
        };
        let own_cell = world.geometry().locate(robot.position());
        let path = Path {
            start: world.geometry().centre(own_cell),
            points: (own_cell.x + 1..=7)
                .map(|x| Point::new(f64::from(x) + 0.5, 0.5))
                .collect(),
            planned: Arc::clone(&world),
            hazard: None,
            is_whole: true,
            inside: None,
        };
        let leg = Leg {
            way: Way::Along(path),
            areas: Areas {
                by_label_set: vec![Area::Open, region],
                own_cell,
            },
        };
        tick.now = tick.now + tick.elapsed;
        pose *= controller
            .follow(&leg, &robot, ground, obstacles, tick)
            .displacement(0.05);
    }
    pose.translation.x
}

#[test]
fn a_leg_ends_in_its_end_area_and_short_of_a_forbidden_one() {
    for obstacles in [None, Some(&SensedObstacles::default())] {
        assert!((7.0..8.0).contains(&drive_to(Area::End, obstacles)));
        assert!((3.0..7.0).contains(&drive_to(Area::Forbidden, obstacles)));
    }
}

fn empty_vicinity() -> Vicinity {
    let window = Window {
        frame: Pose::identity(),
        spacing: 0.05,
        side: 16,
    };
    Vicinity {
        window,
        walls: Vec::new(),
        forbidden: Vec::new(),
        sensed: SensedObstacles::default(),
    }
}

/// What the guard lets out when a robot at `pose` wants `wanted` for ever.
fn admitted(vicinity: &Vicinity, outline: &Outline, outset: &Outset, wanted: Velocity) -> Velocity {
    let intent = Intent {
        velocities: &[wanted; 100],
        step: 0.1,
    };
    let wanted = Limits::DEFAULT.accelerate(outset.last_command, wanted, outset.elapsed);
    Safeguard::new(vicinity, outline, &Limits::DEFAULT, outset, intent).admit(wanted)
}

fn outset(pose: Pose, velocity: Velocity) -> Outset {
    Outset {
        seen_at: pose,
        pose,
        velocity,
        last_command: velocity,
        elapsed: 0.05,
        lead: 0.0,
        doubt: 0.0,
    }
}

const AHEAD: Velocity = Velocity {
    x: 0.5,
    y: 0.0,
    yaw: 0.0,
};
const DISC: Outline = Outline::Disc { radius: 0.2 };

#[test]
fn the_guard_allows_for_a_delay_that_may_be_longer() {
    let mut vicinity = empty_vicinity();
    vicinity.sensed.standing.push(Point::new(0.5, 0.0));
    let sure = outset(Pose::identity(), AHEAD);
    assert_eq!(admitted(&vicinity, &DISC, &sure, AHEAD), AHEAD);
    assert!(admitted(&vicinity, &DISC, &Outset { doubt: 0.5, ..sure }, AHEAD).x < AHEAD.x);
}

#[test]
fn the_guard_stops_the_robot_before_a_mover_could_reach_it_whichever_way_that_is_going() {
    let mut vicinity = empty_vicinity();
    let going_away = |y| Mover {
        centre: Point::new(0.0, y),
        radius: 0.25,
        velocity: Vector2::y(),
        pace: 1.0,
    };
    for (y, command) in [(1.35, AHEAD), (0.8, Velocity::ZERO)] {
        vicinity.sensed.movers = vec![going_away(y)];
        assert_eq!(
            admitted(&vicinity, &DISC, &outset(Pose::identity(), AHEAD), AHEAD),
            command
        );
    }
}

#[test]
fn the_guard_leaves_time_for_lagging_wheels_to_come_to_rest() {
    let mut vicinity = empty_vicinity();
    // A period and a stop take 0.55 s, and this one needs 0.62 s to come within the margin.
    vicinity.sensed.movers = vec![Mover {
        centre: Point::new(0.15, 1.15),
        radius: 0.25,
        velocity: -Vector2::y(),
        pace: 1.0,
    }];
    assert!(admitted(&vicinity, &DISC, &outset(Pose::identity(), AHEAD), AHEAD).x < AHEAD.x);
}

proptest! {
    #![proptest_config(seeded(200))]

    /// The robot is steered at random, and nothing but the guard keeps it clear.
    #[test]
    fn whatever_is_wanted_the_guard_lets_nothing_be_touched_or_entered(
        is_polygon: bool,
        things in prop::collection::vec((-1.5..1.5, -1.5..1.5, 0..3), 10..40),
        wishes in prop::collection::vec((-0.5..0.5, -1.5..1.5), 6),
    ) {
        let corners = [(0.4, 0.2), (-0.2, 0.2), (-0.2, -0.2), (0.4, -0.2)].map(|(x, y)| Point::new(x, y));
        let outline = if is_polygon { Outline::Polygon(corners.to_vec()) } else { DISC };
        let mut vicinity = empty_vicinity();
        for (x, y, kind) in things {
            let slab = Slab { low: Point::new(x, y), high: Point::new(x + 0.05, y + 0.05) };
            match kind {
                _ if slab.distance(Point::origin()) < 0.5 => {}
                0 => vicinity.sensed.standing.push(slab.low),
                1 => vicinity.walls.push(slab),
                _ => vicinity.forbidden.push(Slab { high: Point::new(x + 0.2, y + 0.2), ..slab }),
            }
        }
        let mut pose = Pose::identity();
        let mut velocity = Velocity::ZERO;
        for (x, yaw) in wishes.into_iter().flat_map(|wish| [wish; 60]) {
            let command = admitted(&vicinity, &outline, &outset(pose, velocity), Velocity { x, y: 0.0, yaw });
            velocity = Limits::DEFAULT.accelerate(velocity, command, 0.05);
            pose *= velocity.displacement(0.05);
            let solid = vicinity.walls.iter().flat_map(Slab::corners).chain(vicinity.sensed.standing.iter().copied());
            for point in solid {
                prop_assert!(outline.gap(pose.inverse_transform_point(&point)) > 0.0, "{point} is touched at {pose}");
            }
            let depth = |slab: &Slab| (pose.translation.vector - slab.low.coords).inf(&(slab.high.coords - pose.translation.vector)).min();
            prop_assert!(vicinity.forbidden.iter().all(|slab| depth(slab) <= 0.0), "a forbidden place is entered at {pose}");
        }
    }
}
