//! The optimiser's parts against plain geometry, on each instruction set that the machine has.

use fearless_simd::{Level, dispatch};
use proptest::prelude::*;

use super::distance_field::fill_distance_field;
use super::lattice::Lattice;
use super::mppi::{Optimiser, OptimiserInput};
use super::navigation::{DistanceFields, FORBIDDEN_COST_RANGE_M, NavigationFunction};
use super::*;
use crate::control::aabb::Aabb;
use crate::control::limits::Limits;
use crate::control::local_obstacles::LocalObstacles;
use crate::control::window::Window;
use crate::locate::Velocity;
use crate::sense::SensedObstacles;
use crate::testing::{instruction_sets, seeded};
use crate::world::{Footprint, Point, Pose, points_along};

fn window() -> Window {
    Window {
        frame: Pose::identity(),
        spacing: 0.05,
        side: 128,
    }
}

fn aabb(left: f64, bottom: f64, right: f64, top: f64) -> Aabb {
    Aabb {
        min: Point::new(left, bottom),
        max: Point::new(right, top),
    }
}

fn distances(level: Level, boxes: &[Aabb], limit: f32) -> Lattice {
    let mut lattice = Lattice::default();
    dispatch!(level, simd => fill_distance_field(simd, &mut lattice, &window(), limit, boxes.iter().copied()));
    lattice
}

/// The navigation function's target for a straight path from `start` to `end`, and its cost-to-go at `start`.
fn solve_navigation(walls: &[Aabb], forbidden: &[Aabb], start: Point, end: Point) -> (Point, f64) {
    let to_obstacles = distances(Level::new(), walls, 0.6);
    let to_forbidden = distances(Level::new(), forbidden, FORBIDDEN_COST_RANGE_M);
    let mut navigation = NavigationFunction::default();
    navigation.set_obstacle_costs(
        &window(),
        &DistanceFields {
            to_obstacles: &to_obstacles,
            to_forbidden: &to_forbidden,
            half_width: 0.2,
            min_gap: 0.02,
        },
        start,
        &super::OptimiserWeights::default(),
    );
    let path: Vec<Point> = points_along(start, end, 0.05).collect();
    (
        navigation.solve_along(&path, start, 2.0).unwrap().point,
        navigation.cost_to_go.at(start),
    )
}

#[test]
fn in_the_open_the_cost_is_the_distance_in_every_direction() {
    let middle = Point::new(3.2, 3.2);
    for degrees in [0.0_f64, 10.0, 22.5, 45.0, 130.0, 260.0] {
        let end = Pose::new(middle.coords, degrees.to_radians()) * Point::new(2.5, 0.0);
        let (target, cost) = solve_navigation(&[], &[], middle, end);
        assert_eq!(target, end);
        assert!((cost - 2.5).abs() < 0.06, "{cost} at {degrees}°");
    }
}

#[test]
fn a_wall_or_a_thin_forbidden_line_is_gone_round_or_stopped_short_of() {
    let start = Point::new(1.0, 3.0);
    let end = Point::new(5.0, 3.0);
    let partway = [aabb(2.975, -1.0, 3.025, 4.5)];
    let across = [aabb(2.975, -1.0, 3.025, 9.0)];
    for (target, cost) in [
        solve_navigation(&partway, &[], start, end),
        solve_navigation(&[], &partway, start, end),
    ] {
        // No detour is shorter than 5 m. One of 6 m avoids all obstacle costs, and fast marching errs by up to 3%.
        assert!(target == end && (5.0..6.0 * 1.03).contains(&cost), "{cost}");
    }
    for (target, _) in [
        solve_navigation(&across, &[], start, end),
        solve_navigation(&[], &across, start, end),
    ] {
        assert!((2.2..2.6).contains(&target.x), "{target}");
    }
}

#[test]
fn every_instruction_set_finds_a_trajectory_past_a_post() {
    let sensed = SensedObstacles {
        static_points: vec![Point::new(3.9, 3.2)],
        ..SensedObstacles::default()
    };
    let obstacles = LocalObstacles {
        window: window(),
        walls: Vec::new(),
        forbidden: Vec::new(),
        forbidden_tolerance: 0.0,
        sensed,
    };
    let footprint = Footprint::Disc { radius: 0.2 };
    let horizon = Horizon::new(&Limits::default(), &footprint);
    let input = OptimiserInput {
        obstacles: &obstacles,
        waypoints: &[Point::new(6.0, 3.2)],
        planned_path: None,
        limits: &Limits::default(),
        weights: &super::OptimiserWeights::default(),
        horizon: &horizon,
        start: Pose::translation(3.0, 3.2),
        last_command: Velocity {
            x: 0.5,
            y: 0.0,
            yaw: 0.0,
        },
        elapsed: 0.05,
        delay: 0.0,
    };
    for level in instruction_sets() {
        let mut pose = input.start;
        for velocity in Optimiser::with_level(&footprint, level).solve(&input) {
            pose *= velocity.displacement(horizon.step);
            assert!(
                footprint.signed_distance(pose.inverse_transform_point(&obstacles.sensed.static_points[0])) > 0.1,
                "{level:?}"
            );
        }
        assert!(pose.translation.x > 4.1, "{level:?} ends at {pose}");
    }
}

proptest! {
    #![proptest_config(seeded(20))]

    #[test]
    fn distances_are_exact_at_the_nodes(
        extents in prop::collection::vec((-1.0..7.0, -1.0..7.0, 0.0..2.0, 0.0..0.1), 1..20),
    ) {
        let boxes: Vec<Aabb> = extents.iter().map(|&(x, y, width, height)| aabb(x, y, x + width, y + height)).collect();
        for level in instruction_sets() {
            let lattice = distances(level, &boxes, 0.6);
            for (node, &found) in lattice.values.iter().enumerate() {
                let exact = boxes.iter().map(|shape| shape.distance(lattice.position(node))).fold(0.6, f64::min);
                prop_assert!((f64::from(found) - exact).abs() < 1e-5, "{found} for {exact} at node {node}");
            }
        }
    }
}
