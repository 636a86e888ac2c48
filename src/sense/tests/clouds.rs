//! Clouds: how their bytes are read, and what heights mean for marking and clearing.

use nalgebra::Point3;

use super::devices::{Imager, Layout, Lidar, placed};
use super::scene::{Solid, block, post, room};
use super::trial::{Trial, at, pose};
use crate::sense::{Mount, SensorMessage};
use crate::world::Point;

const IMAGE_SIZE_PX: [usize; 2] = [212, 120];
const CEILING: Solid = Solid::Block {
    low: [-5.0, -5.0, 2.2],
    high: [5.0, 5.0, 2.3],
};

/// Cameras that look ahead and down, and a lidar of 16 rings.
fn imagers() -> [(&'static str, Imager); 3] {
    [
        ("level camera", Imager::camera(0.5, 0.0, IMAGE_SIZE_PX)),
        ("high camera", Imager::camera(1.2, 0.4, IMAGE_SIZE_PX)),
        ("rings", Imager::rings(0.6)),
    ]
}

/// At 10 Hz, with a centimetre of noise.
fn noisy(imager: Imager, solids: Vec<Solid>) -> Trial {
    let mut trial = Trial::new(imager, solids);
    trial.period = 0.1;
    trial.range_noise = 0.01;
    trial
}

/// The obstacles that `points` make, seen from the robot's origin, from left to right.
fn obstacles_of(layout: Layout, points: &[[f64; 3]], width: usize) -> Vec<Point> {
    let mut trial = Trial::new(Lidar::forward(), Vec::new());
    trial.advance();
    let points: Vec<_> = points.iter().copied().map(Point3::from).collect();
    let cloud = layout.cloud(at(trial.time), &points, width);
    trial.integrate(0, SensorMessage::cloud(cloud, Mount::at(placed([0.0; 3], [0.0; 3]))));
    let mut static_points = trial.obstacles().static_points;
    static_points.sort_by(|one, other| other.y.total_cmp(&one.y));
    static_points
}

#[test]
fn every_layout_gives_the_same_obstacles() {
    let points = [
        [1.5, 0.25, 0.5],
        [f64::NAN; 3],
        [0.0; 3],
        [f64::INFINITY, 1.0, 0.5],
        [1.0, f64::NAN, 0.5],
        [-2.0, -0.75, 1.0],
    ];
    for is_double in [false, true] {
        for is_bigendian in [false, true] {
            for (padding, width) in [(0, 6), (0, 2), (3, 3), (4, 1)] {
                let layout = Layout {
                    is_double,
                    is_bigendian,
                    padding,
                };
                assert_eq!(
                    obstacles_of(layout, &points, width),
                    [Point::new(1.5, 0.25), Point::new(-2.0, -0.75)],
                    "{layout:?}"
                );
            }
        }
    }
}

#[test]
fn the_floor_the_ceiling_the_robot_and_far_points_are_no_obstacles() {
    let points = [
        [1.0, 2.0, 0.07],
        [1.0, 1.0, 0.09],
        [1.0, 0.0, 1.99],
        [1.0, -1.0, 2.01],
        [0.1, 0.1, 0.5],
        [9.0, 0.0, 0.5],
    ];
    assert_eq!(
        obstacles_of(Layout::default(), &points, 6),
        [Point::new(1.0, 1.0), Point::new(1.0, 0.0)]
    );
}

#[test]
fn points_are_placed_correctly_from_an_optical_frame_and_from_a_fixed_one() {
    let obstacle = block([2.0, 0.6, 2.4, 1.2], 0.5);
    for (name, imager) in imagers() {
        for is_fixed_frame in [false, true] {
            let imager = Imager {
                is_fixed_frame,
                ..imager.clone()
            };
            let mut trial = Trial::new(imager, room(&[obstacle, CEILING]));
            trial.trajectory = Box::new(|time| pose(time - 0.5, 0.3, 0.2 + time));
            trial.run(0.2);
            trial.solids = room(&[obstacle]);
            assert!(trial.worst_error() < 1e-4, "{name}");
            assert!(trial.points_on(&obstacle).len() >= 14, "{name}");
        }
    }
}

#[test]
fn a_lidar_does_not_erase_a_low_box_that_a_camera_found() {
    let low = block([1.5, -0.2, 1.8, 0.2], 0.28);
    let devices = vec![
        Lidar::all_round().into(),
        Imager::camera(0.5, 0.0, IMAGE_SIZE_PX).into(),
    ];
    let mut trial = Trial::with_all(devices, room(&[low]));
    trial.run(0.5);
    let points = trial.points_on(&low).len();
    assert!(points >= 10);
    trial.trajectory = Box::new(|_| pose(0.0, 0.0, 2.0));
    trial.run(2.0);
    assert_eq!(trial.points_on(&low).len(), points);
}

/// Observes a box until it is persistent, takes it away, and observes for a second more.
fn after_taking_away(obstacle: Solid, imager: &Imager, background: Vec<Solid>) -> Trial {
    let mut trial = noisy(imager.clone(), [&background[..], &[obstacle]].concat());
    trial.run(2.5);
    assert!(trial.is_persistent(&obstacle), "{obstacle:?}");
    trial.solids = background;
    trial.run(1.0);
    trial
}

#[test]
fn a_box_that_is_taken_away_is_cleared() {
    for (name, imager) in imagers() {
        for (distance, height) in [(2.0, 0.15), (2.0, 0.5), (2.0, 1.5), (3.5, 0.15), (3.5, 0.5)] {
            let obstacle = block([distance, -0.3, distance + 0.4, 0.3], height);
            let trial = after_taking_away(obstacle, &imager, room(&[]));
            assert_eq!(trial.points_on(&obstacle), [], "{name}, {obstacle:?}");
        }
    }
}

/// A point with no return has no direction, so it clears nothing.
#[test]
fn with_only_the_floor_behind_it_a_removed_box_stops_being_persistent_and_its_last_points_expire() {
    for (name, imager) in imagers() {
        for height in [0.15, 0.5, 1.5] {
            let obstacle = block([2.0, -0.3, 2.4, 0.3], height);
            let mut trial = after_taking_away(obstacle, &imager, Vec::new());
            assert!(!trial.is_persistent(&obstacle), "{name}, {obstacle:?}");
            trial.run(4.1);
            assert_eq!(trial.points_on(&obstacle), [], "{name}, {obstacle:?}");
        }
    }
}

#[test]
fn a_box_that_is_taken_away_is_cleared_by_a_cloud_in_a_fixed_frame() {
    let obstacle = block([2.0, -0.3, 2.4, 0.3], 0.5);
    let imager = Imager {
        is_fixed_frame: true,
        ..Imager::rings(0.6)
    };
    let mut trial = noisy(imager, room(&[obstacle]));
    trial.trajectory = Box::new(|_| pose(-0.5, 1.0, 1.0));
    trial.run(2.5);
    assert!(trial.is_persistent(&obstacle));
    trial.solids = room(&[]);
    trial.run(0.6);
    assert_eq!(trial.points_on(&obstacle), []);
}

#[test]
fn what_slips_under_or_over_the_field_of_view_is_remembered() {
    let shelf = Solid::Block {
        low: [2.0, -0.3, 1.0],
        high: [2.3, 0.3, 1.05],
    };
    let low_box = block([2.0, -0.3, 2.3, 0.3], 0.2);
    let board = block([2.0, -0.3, 2.02, 0.3], 0.2);
    let mut faults = Vec::new();
    for (name, imager) in imagers() {
        for obstacle in [low_box, board, shelf] {
            let mut trial = noisy(imager.clone(), room(&[obstacle]));
            trial.trajectory = Box::new(|time| pose(0.5 * time - 1.0, 0.0, 0.0));
            trial.run(5.4);
            let points = trial.points_on(&block([2.0, -0.3, 2.0, 0.3], 0.2));
            let is_covered = |y: f64| points.iter().any(|point| (point.y - y).abs() < 0.05);
            if ![-0.28, -0.14, 0.0, 0.14, 0.28].into_iter().all(is_covered) {
                faults.push(format!("{name}, {obstacle:?}: {} points", points.len()));
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn a_thin_rail_becomes_persistent_although_most_rays_pass_it() {
    let rail = Solid::Block {
        low: [2.0, -0.5, 0.7],
        high: [2.01, 0.5, 0.705],
    };
    let mut trial = noisy(Imager::camera(0.5, 0.0, [640, 480]), room(&[rail]));
    trial.run(2.5);
    let points = trial.sensing.persistent_points(&pose(0.0, 0.0, 0.0), at(0.0));
    for step in -4..=4 {
        let part = post(2.0, 0.1 * f64::from(step), 0.05);
        assert!(points.iter().any(|point| part.gap(point.position) == 0.0), "{part:?}");
    }
}

#[test]
fn a_walker_is_tracked_and_leaves_no_static_points() {
    for (name, imager) in imagers() {
        for background in [room(&[CEILING]), Vec::new()] {
            let mut trial = noisy(imager.clone(), Vec::new());
            while trial.time < 2.0 {
                let walker = post(2.5, 0.8 * (trial.time + trial.period) - 1.0, 0.2);
                trial.solids = [&background[..], &[walker]].concat();
                trial.step();
            }
            let movers = trial.obstacles().movers;
            assert_eq!(movers.len(), 1, "{name}, {} walls", background.len());
            assert!(
                (movers[0].velocity - Point::new(0.0, 0.8).coords).norm() < 0.15,
                "{name}"
            );
            assert!((movers[0].centre - Point::new(2.5, 0.6)).norm() < 0.15, "{name}");
            // Before the walker is known to move it leaves static points, which can be cleared only against a wall.
            if background.is_empty() {
                trial.solids.clear();
                trial.run(4.0);
            }
            assert_eq!(trial.points_on(&block([2.3, -1.2, 2.7, 0.2], 1.0)), [], "{name}");
        }
    }
}

#[test]
fn furniture_is_never_a_mover_while_the_robot_drives_past() {
    let table = Solid::Block {
        low: [2.0, -1.4, 0.7],
        high: [2.8, -0.6, 0.74],
    };
    let furniture = [
        table,
        post(2.05, -0.65, 0.02),
        post(2.75, -0.65, 0.02),
        block([1.0, 0.5, 1.6, 1.1], 0.2),
        block([2.5, 0.6, 3.0, 1.0], 0.45),
    ];
    for (name, imager) in imagers() {
        let mut trial = noisy(imager, room(&furniture));
        trial.trajectory = Box::new(|time| pose(0.8 * time - 1.5, 0.0, 0.3 * time.sin()));
        while trial.time < 6.0 {
            trial.step();
            assert_eq!(trial.obstacles().movers, [], "{name} at {} s", trial.time);
        }
    }
}
