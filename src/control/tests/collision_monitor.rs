//! The dead band and the collision monitor, fed with arbitrary velocities in place of a local planner's.

use std::collections::VecDeque;
use std::time::Duration;

use nalgebra::Vector2;
use proptest::prelude::*;

use crate::control::Limits;
use crate::control::aabb::Aabb;
use crate::control::base::{CommandHistory, DeadBand, DelayEstimate, VelocityCommand, outside_dead_band};
use crate::control::clearance::penetration_depth;
use crate::control::collision_monitor::{CollisionMonitor, IntendedTrajectory, PredictedState};
use crate::control::local_obstacles::LocalObstacles;
use crate::control::window::Window;
use crate::locate::{RobotState, Velocity};
use crate::sense::{Mover, SensedObstacles};
use crate::testing::seeded;
use crate::time::RosTime;
use crate::world::{Footprint, Point, Pose, points_along, polygon_edges};

const PERIOD: Duration = Duration::from_millis(50);
const AHEAD: Velocity = velocity(0.5, 0.0);
const DISC: Footprint = Footprint::Disc { radius: 0.2 };

const fn velocity(x: f64, yaw: f64) -> Velocity {
    Velocity { x, y: 0.0, yaw }
}

fn rectangle() -> Footprint {
    let corners = [[0.4, 0.2], [-0.2, 0.2], [-0.2, -0.2], [0.4, -0.2]];
    Footprint::Polygon(corners.map(Point::from).into())
}

fn aabb([left, bottom, right, top]: [f64; 4]) -> Aabb {
    Aabb {
        min: Point::new(left, bottom),
        max: Point::new(right, top),
    }
}

/// A rectangle as a map has it: in rows of 5 cm.
fn rows([left, bottom, right, top]: [f64; 4]) -> impl Iterator<Item = Aabb> {
    let edge = move |row: u32| bottom + 0.05 * f64::from(row);
    (0..((top - bottom) / 0.05).round() as u32).map(move |row| aabb([left, edge(row), right, edge(row + 1)]))
}

/// A robot that starts at the origin, on a base that is late, ignores small commands and brakes at its limits.
struct Rig {
    obstacles: LocalObstacles,
    footprint: Footprint,
    limits: Limits,
    /// The estimate that the monitor is given. The true delay is the length of `in_flight`, in periods.
    delay: DelayEstimate,
    in_flight: VecDeque<Velocity>,
    /// How fast the base accelerates, in multiples of its limits.
    acceleration_factor: f64,
    history: CommandHistory,
    dead_band: DeadBand,
    pose: Pose,
    velocity: Velocity,
    now: RosTime,
}

impl Rig {
    fn new(footprint: Footprint) -> Self {
        let window = Window {
            frame: Pose::identity(),
            spacing: 0.05,
            side: 16,
        };
        Self {
            obstacles: LocalObstacles {
                window,
                walls: Vec::new(),
                forbidden: Vec::new(),
                forbidden_tolerance: 0.0,
                sensed: SensedObstacles::default(),
            },
            footprint,
            limits: Limits::default(),
            delay: DelayEstimate {
                likeliest: Duration::ZERO,
                longest: Duration::ZERO,
            },
            in_flight: VecDeque::new(),
            acceleration_factor: 1.0,
            history: CommandHistory::default(),
            dead_band: DeadBand::default(),
            pose: Pose::identity(),
            velocity: Velocity::ZERO,
            now: RosTime::ZERO,
        }
    }

    /// A disc that has gone [`AHEAD`] for a second, and is at the origin now.
    fn cruising() -> Self {
        let mut rig = Self::new(DISC);
        for _ in 0..20 {
            rig.history
                .record(VelocityCommand::unmodulated(AHEAD), rig.now, PERIOD, &rig.limits);
            rig.now = rig.now + PERIOD;
        }
        rig.velocity = AHEAD;
        rig
    }

    /// Runs one period, and returns the velocity that is sent.
    fn step(&mut self, desired: Velocity) -> Velocity {
        let seconds = PERIOD.as_secs_f64();
        let robot = RobotState {
            pose: self.pose,
            odometry: self.pose,
            velocity: self.velocity,
            age: Duration::ZERO,
        };
        let intent = IntendedTrajectory {
            velocities: vec![desired; 100],
            step: 0.1,
        };
        let reachable = self.limits.accelerate(self.history.last_command(), desired, seconds);
        let state = PredictedState::new(&robot, None, &self.history, self.delay, &self.limits, self.now);
        let monitor = CollisionMonitor::new(&self.obstacles, &self.footprint, &self.limits, state, intent, PERIOD);
        let command = monitor.admit(self.dead_band.apply(reachable, PERIOD, &self.limits));
        self.history.record(command, self.now, PERIOD, &self.limits);

        self.in_flight.push_back(command.sent);
        let received = outside_dead_band(self.in_flight.pop_front().unwrap(), &self.limits);
        let braking = self.limits.accelerate(self.velocity, received, seconds);
        let accelerating = self
            .limits
            .accelerate(self.velocity, received, self.acceleration_factor * seconds);
        let faster = |braking: f64, accelerating: f64| {
            if accelerating * braking > braking * braking {
                accelerating
            } else {
                braking
            }
        };
        self.velocity = velocity(faster(braking.x, accelerating.x), faster(braking.yaw, accelerating.yaw));
        self.pose *= self.velocity.displacement(seconds);
        self.now = self.now + PERIOD;
        command.sent
    }

    fn drive(&mut self, desired: Velocity, periods: usize) -> Point {
        for _ in 0..periods {
            self.step(desired);
        }
        self.centre()
    }

    fn centre(&self) -> Point {
        self.pose.translation.vector.into()
    }

    /// Points on the robot's rim, half a centimetre apart.
    fn rim(&self) -> Vec<Point> {
        match &self.footprint {
            Footprint::Disc { radius } => {
                let point =
                    |index: u32| self.centre() + Pose::rotation(0.025 * f64::from(index)) * Vector2::x() * *radius;
                (0..252).map(point).collect()
            }
            Footprint::Polygon(corners) => {
                let points = polygon_edges(corners).flat_map(|(from, to)| points_along(from, to, 0.005));
                points.map(|point| self.pose * point).collect()
            }
        }
    }
}

#[test]
fn penetration_depth_is_the_distance_to_the_nearest_point_outside() {
    let shapes: Vec<Aabb> = rows([0.0, 0.0, 1.0, 0.5]).chain(rows([0.0, 0.5, 0.5, 1.0])).collect();
    for (point, expected) in [
        ([0.8, 0.45], 0.05),
        ([0.1, 0.5], 0.1),
        ([0.47, 0.46], 0.05),
        ([0.7, 0.7], 0.0),
    ] {
        assert!(
            (penetration_depth(&shapes, point.into()) - expected).abs() < 1e-5,
            "{point:?}"
        );
    }
}

#[test]
fn the_stop_is_checked_at_the_longest_delay_too() {
    for (longest, is_admitted) in [(0, true), (500, false)] {
        let mut rig = Rig::cruising();
        rig.obstacles.sensed.static_points.push(Point::new(0.5, 0.0));
        rig.delay.longest = Duration::from_millis(longest);
        assert_eq!(rig.step(AHEAD) == AHEAD, is_admitted);
    }
}

fn mover(centre: [f64; 2], velocity: [f64; 2]) -> Vec<Mover> {
    vec![Mover {
        centre: centre.into(),
        radius: 0.25,
        velocity: velocity.into(),
        turn_rate: 0.0,
        recent_max_speed: 1.0,
    }]
}

#[test]
fn the_robot_stops_before_a_mover_could_reach_it_in_any_direction() {
    for (y, margin, command) in [
        (1.35, 0.08, AHEAD),
        (0.8, 0.08, Velocity::ZERO),
        (1.35, 0.6, Velocity::ZERO),
    ] {
        let mut rig = Rig::cruising();
        rig.limits.mover_margin = margin;
        rig.obstacles.sensed.movers = mover([0.3, y], [0.0, 1.0]);
        assert_eq!(rig.step(AHEAD), command);
    }
}

#[test]
fn a_move_away_from_a_mover_is_admitted_however_near_it_is() {
    for (centre, is_admitted) in [([-0.6, 0.0], true), ([-0.1, 0.6], true), ([0.4, 0.6], false)] {
        let mut rig = Rig::cruising();
        rig.obstacles.sensed.movers = mover(centre, [0.0, -0.3]);
        assert_eq!(rig.step(AHEAD) == AHEAD, is_admitted, "{centre:?}");
    }
}

#[test]
fn someone_who_runs_away_cannot_turn_round_as_someone_who_walks_can() {
    for (speed, is_admitted) in [(1.0, false), (1.8, true)] {
        let mut rig = Rig::cruising();
        rig.obstacles.sensed.movers = mover([1.1, 0.0], [speed, 0.0]);
        rig.obstacles.sensed.movers[0].recent_max_speed = speed;
        assert_eq!(rig.step(AHEAD) == AHEAD, is_admitted, "{speed}");
    }
}

#[test]
fn an_emergency_stop_from_a_high_speed_stays_within_the_grip() {
    let mut rig = Rig::new(DISC);
    rig.limits.max_linear_speed = 2.0;
    let fast = velocity(2.0, 0.0);
    let ahead = rig.drive(fast, 60) + Vector2::x();
    rig.obstacles.sensed.static_points.push(ahead);
    let speeds: Vec<f64> = (0..8).map(|_| rig.step(fast).x).collect();
    let expected = [1.8, 1.6, 1.4, 1.2, 1.0, 0.8];
    assert!(
        speeds
            .iter()
            .zip(expected)
            .all(|(speed, expected)| (speed - expected).abs() < 1e-9),
        "{speeds:?}"
    );
    assert_eq!(speeds[7], 0.0);
}

#[test]
fn the_stop_leaves_time_for_lagging_wheels_to_come_to_rest() {
    let mut rig = Rig::cruising();
    // A period and a stop take 0.55 s, and this mover needs 0.62 s to come within the margin.
    rig.obstacles.sensed.movers = mover([1.3, 0.0], [-1.0, 0.0]);
    assert!(rig.step(AHEAD).x < AHEAD.x);
}

#[test]
fn the_robot_stops_at_the_margin_that_is_set() {
    for margin in [0.0, 0.012, 0.2] {
        let mut rig = Rig::new(DISC);
        rig.limits.obstacle_margin = margin;
        rig.obstacles.walls.extend(rows([1.0, -1.0, 1.05, 1.0]));
        let gap = 0.8 - rig.drive(AHEAD, 200).x;
        assert!((margin..margin + 0.005).contains(&gap), "{gap}");
    }
}

#[test]
fn a_corner_in_a_thin_wall_goes_no_deeper_and_can_back_out() {
    for overlap in [0.0, 0.01, 0.04, 0.07] {
        let mut rig = Rig::new(rectangle());
        rig.obstacles
            .walls
            .push(aabb([0.4 - overlap, -3.0, 0.45 - overlap, 3.0]));
        assert!(rig.drive(AHEAD, 100).x < 1e-3, "{overlap}");
        assert!(rig.drive(velocity(-0.2, 0.0), 40).x < -0.3, "{overlap}");
    }
}

#[test]
fn a_centre_in_one_forbidden_area_goes_no_deeper_and_enters_no_other() {
    let mut rig = Rig::new(DISC);
    rig.obstacles
        .forbidden
        .extend(rows([-0.03, -1.0, 1.0, 1.0]).chain(rows([-2.0, -1.0, -0.5, 1.0])));
    assert!(rig.drive(AHEAD, 100).x < 1e-3);
    assert!((-0.5..-0.45).contains(&rig.drive(velocity(-0.5, 0.0), 100).x));
}

#[test]
fn a_wall_that_the_robot_overlaps_excuses_no_other() {
    let mut rig = Rig::new(DISC);
    rig.obstacles
        .walls
        .extend([aabb([-2.0, 0.16, 2.0, 0.3]), aabb([0.8, -0.3, 0.9, -0.19])]);
    let end = rig.drive(AHEAD, 200);
    assert!(end.x > 0.6 && rig.obstacles.walls[1].distance(end) > 0.2, "{end}");
}

#[test]
fn a_robot_that_may_not_advance_still_turns_away() {
    let mut rig = Rig::new(DISC);
    rig.obstacles.walls.push(aabb([0.205, -3.0, 0.3, 3.0]));
    assert!(rig.drive(velocity(0.3, 0.5), 100).x < -0.05);
}

proptest! {
    #![proptest_config(seeded(300))]

    /// The robot is steered at random, and nothing but the monitor keeps it clear. It starts outside, at or inside the
    /// margin of a wall, or in that wall, and beside or in a forbidden area.
    #[test]
    fn whatever_is_commanded_nothing_is_touched_or_entered_more_than_at_the_start(
        (is_polygon, has_dead_band, is_longest) in any::<(bool, bool, bool)>(),
        acceleration_factor in prop::sample::select(&[1.0, 2.0, 100.0][..]),
        (likeliest, extra_delay) in (0..6_u32, 0..3_u32),
        heading in -3.2..3.2,
        gap in prop::sample::select(&[1.0, 0.05, 0.012, 0.006, 0.0, -0.01, -0.04][..]),
        forbidden_depth in prop::sample::select(&[-1.0, -0.01, 0.0, 0.02][..]),
        clutter in prop::collection::vec((-1.5..1.5, -1.5..1.5, 0..3), 10..40),
        desired_velocities in prop::collection::vec((-0.5..0.5, -1.5..1.5, prop::sample::select(&[0.2, 1.0][..])), 6),
    ) {
        let mut rig = Rig::new(if is_polygon { rectangle() } else { DISC });
        rig.pose = Pose::rotation(heading);
        rig.acceleration_factor = acceleration_factor;
        if has_dead_band {
            rig.limits.min_linear_speed = 0.2;
            rig.limits.min_angular_speed = 0.4;
        }
        rig.delay = DelayEstimate { likeliest: PERIOD * likeliest, longest: PERIOD * (likeliest + extra_delay) };
        rig.in_flight.resize((likeliest + if is_longest { extra_delay } else { 0 }) as usize, Velocity::ZERO);

        let max_x = |rig: &Rig| rig.rim().iter().map(|point| point.x).fold(f64::MIN, f64::max);
        let wall = max_x(&rig) + gap;
        rig.obstacles.walls.extend(rows([wall, -4.0, wall + 0.05, 4.0]));
        rig.obstacles.forbidden.extend(rows([-9.0, -forbidden_depth, 9.0, 2.0 - forbidden_depth]));
        let mut solids = Vec::new();
        let mut forbidden_boxes = Vec::new();
        // What is near the wall or the forbidden area would share its allowance.
        for (x, y, kind) in clutter.into_iter().filter(|&(x, y, _)| f64::hypot(x, y) > 0.75 && x < wall - 0.4) {
            match kind {
                0 => solids.push(Aabb::at(Point::new(x, y))),
                1 => solids.push(aabb([x, y, x + 0.05, y + 0.05])),
                _ if y < -0.55 => forbidden_boxes.push(aabb([x, y, x + 0.2, y + 0.2])),
                _ => {}
            }
        }
        rig.obstacles.walls.extend(solids.iter().filter(|solid| solid.min != solid.max));
        rig.obstacles.sensed.static_points.extend(solids.iter().map(|solid| solid.min));
        rig.obstacles.forbidden.extend(&forbidden_boxes);

        for (x, yaw, scale) in desired_velocities.into_iter().flat_map(|desired| [desired; 40]) {
            rig.step(velocity(x * scale, yaw));
            let pose = rig.pose;
            prop_assert!(max_x(&rig) - wall <= (-gap).max(0.0) + 0.002, "the wall is entered further at {pose}");
            prop_assert!(
                rig.centre().y <= (-forbidden_depth).max(0.0) + 0.002,
                "the place is entered further at {pose}"
            );
            for point in solids.iter().flat_map(Aabb::corners) {
                prop_assert!(
                    rig.footprint.signed_distance(pose.inverse_transform_point(&point)) > 0.0,
                    "{point} is touched at {pose}"
                );
            }
            prop_assert!(
                penetration_depth(&forbidden_boxes, rig.centre()) < 0.002,
                "a forbidden place is entered at {pose}"
            );
        }
    }
}
