//! Sensors that publish on time and do not see.

use nalgebra::Point3;

use super::devices::{Imager, Layout, Lidar};
use super::scene::{block, post, room};
use super::trial::{Trial, pose};
use crate::sense::SensorData;

const SEES_NOTHING: &str = "the sensor `it` (it sees nothing where the map has walls)";

fn in_room(lidar: Lidar) -> Trial {
    let mut trial = Trial::new(lidar, room(&[]));
    trial.set_map(&room(&[]));
    trial
}

#[test]
fn a_lidar_that_sees_none_of_the_walls_is_unavailable_from_its_first_scan() {
    // The last two are under `range_min`, and inside the robot.
    for value in [f32::NAN, 0.0, f32::INFINITY, -1.0, 20.0, 25.0, 0.01, 0.1] {
        for lidar in [Lidar::all_round(), Lidar::forward()] {
            let mut trial = in_room(lidar);
            trial.edit_scans(move |scan| {
                scan.ranges.fill(value);
                // Dust and noise leave a few returns.
                scan.ranges[7] = 0.8;
            });
            trial.step();
            assert_eq!(trial.wait_reason().as_deref(), Some(SEES_NOTHING), "{value}");
        }
    }
}

#[test]
fn a_lidar_that_goes_blind_is_unavailable_after_the_timeout_and_until_it_sees_again() {
    let mut trial = in_room(Lidar::all_round());
    trial.run(1.0);
    trial.edit_scans(|scan| scan.ranges.fill(0.0));
    trial.run(0.9);
    assert_eq!(trial.wait_reason(), None);
    trial.run(0.2);
    assert_eq!(trial.wait_reason().as_deref(), Some(SEES_NOTHING));
    trial.edit_scans(|_| {});
    trial.step();
    assert_eq!(trial.wait_reason(), None);
}

#[test]
fn with_no_wall_in_range_only_a_covered_lidar_is_blind() {
    for value in [f32::NAN, 0.0, f32::INFINITY, f32::NEG_INFINITY] {
        let mut trial = in_room(Lidar::all_round());
        trial.edit_scans(move |scan| {
            scan.range_max = 3.5;
            scan.ranges.fill(value);
        });
        trial.run(2.0);
        let is_covered = trial.wait_reason().map(|wait_reason| wait_reason.contains("covered"));
        assert_eq!(is_covered, (value < 0.0).then_some(true), "{value}");
    }
}

#[test]
fn a_lidar_that_misses_most_walls_still_sees() {
    let mut trial = in_room(Lidar::all_round());
    trial.edit_scans(|scan| {
        scan.ranges[..300].fill(f32::NAN);
        scan.ranges[420..].fill(f32::NAN);
    });
    trial.run(2.0);
    assert_eq!(trial.wait_reason(), None);
}

#[test]
fn a_lidar_that_has_never_seen_ahead_is_unavailable_unless_it_is_one_of_several() {
    for (lidars, sees_at_first, stops_robot) in [(1, false, true), (2, false, false), (1, true, false)] {
        let mut trial = Trial::with_all((0..lidars).map(|_| Lidar::all_round().into()).collect(), room(&[]));
        trial.set_map(&room(&[]));
        if sees_at_first {
            trial.step();
        }
        trial.edit_scans(|scan| scan.ranges[180..540].fill(f32::NAN));
        trial.run(2.0);
        let is_blind_ahead = trial
            .wait_reason()
            .map(|cause| cause.contains("never seen anything ahead"));
        assert_eq!(is_blind_ahead, stops_robot.then_some(true), "{lidars} {sees_at_first}");
    }
}

#[test]
fn a_camera_that_gives_no_points_is_blind_only_where_it_faces_a_wall() {
    for points in [
        vec![Point3::from([f64::NAN; 3]); 64],
        vec![Point3::origin(); 64],
        Vec::new(),
    ] {
        for (heading, wait_reason) in [(0.0, Some(SEES_NOTHING)), (3.1, None)] {
            let mut trial = Trial::new(Imager::camera(0.5, 0.2, [8, 8]), room(&[]));
            trial.set_map(&room(&[]));
            trial.trajectory = Box::new(move |_| pose(2.0, 0.0, heading));
            let points = points.clone();
            trial.edit = Box::new(move |message| {
                if let SensorData::Cloud(cloud) = &mut message.data {
                    *cloud = Layout::default().cloud(cloud.stamp, &points, 8);
                }
            });
            trial.step();
            assert_eq!(trial.wait_reason().as_deref(), wait_reason);
        }
    }
}

#[test]
fn a_driver_that_repeats_its_last_scan_is_detected_once_the_robot_moves() {
    for [speed, turn] in [[0.5, 0.0], [0.0, 0.5], [0.0, 0.0]] {
        let mut trial = Trial::new(Lidar::all_round(), room(&[post(2.0, 1.0, 0.2)]));
        trial.trajectory = Box::new(move |time| pose(speed * time, 0.0, turn * time));
        let mut first = None;
        trial.edit_scans(move |scan| scan.ranges = first.get_or_insert(scan.ranges.clone()).clone());
        trial.run(2.0);
        let is_frozen = trial
            .wait_reason()
            .is_some_and(|wait_reason| wait_reason.contains("stay the same"));
        assert_eq!(is_frozen, speed + turn > 0.0);
    }
}

#[test]
fn a_lidar_with_no_noise_is_not_frozen_in_an_even_corridor() {
    let walls = [-1.1, 1.0].map(|y| block([-100.0, y, 100.0, y + 0.1], 1.0));
    let mut trial = Trial::new(Lidar::all_round(), walls.into());
    trial.trajectory = Box::new(|time| pose(time, 0.0, 0.0));
    trial.run(3.0);
    assert_eq!(trial.wait_reason(), None);
}
