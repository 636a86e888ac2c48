//! Beams without a range: when they clear, when they mark, and when they say nothing.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::devices::Lidar;
use super::scene::{Solid, block, post, room};
use super::trial::{Trial, pose};
use crate::sense::{DriverQuirk, SensorConfig};

/// What drivers write for no return, from a lidar whose `range_max` is 20.
const NO_RETURNS: [f32; 5] = [f32::INFINITY, f32::NAN, 0.0, 20.0, 21.0];

fn obstacle() -> Solid {
    block([1.5, -0.4, 1.9, 0.4], 0.6)
}

/// Each range for which `fails` holds becomes `value`, as does each that has no return.
fn fail_with(trial: &mut Trial, value: f32, mut fails: impl FnMut(f32) -> bool + 'static) {
    trial.edit_scans(move |scan| {
        for range in &mut scan.ranges {
            if range.is_infinite() || fails(*range) {
                *range = value;
            }
        }
    });
}

#[test]
fn a_removed_obstacle_is_cleared_in_a_second_whatever_value_means_no_return() {
    for value in NO_RETURNS {
        let mut trial = Trial::new(Lidar::all_round(), vec![obstacle()]);
        fail_with(&mut trial, value, |_| false);
        trial.run(3.0);
        trial.solids.clear();
        trial.run(0.5);
        assert!(trial.points_on(&obstacle()).len() >= 20, "{value}");
        trial.run(0.7);
        assert_eq!(trial.obstacles().static_points, [], "{value}");
    }
}

#[test]
fn an_obstacle_that_stops_returning_stays_if_the_wall_behind_it_does_not_return_either() {
    for value in NO_RETURNS {
        let mut trial = Trial::new(Lidar::all_round(), room(&[obstacle()]));
        trial.set_map(&room(&[]));
        trial.run(0.2);
        let points = trial.points_on(&obstacle()).len();
        fail_with(&mut trial, value, |range| range < 2.0);
        trial.run(4.0);
        assert!(points >= 20 && trial.points_on(&obstacle()).len() == points, "{value}");
    }
}

#[test]
fn a_dark_obstacle_that_returns_a_beam_now_and_then_is_kept_whole() {
    for value in NO_RETURNS {
        let mut trial = Trial::new(Lidar::all_round(), vec![obstacle()]);
        let mut random = Pcg64::seed_from_u64(3);
        fail_with(&mut trial, value, move |_| random.random_bool(0.85));
        trial.run(1.0);
        for _ in 0..100 {
            trial.step();
            let parts = [-0.3, -0.1, 0.1, 0.3].map(|y| trial.points_on(&post(1.5, y, 0.05)).len());
            assert!(!parts.contains(&0), "{value} at {} s", trial.time);
            assert_eq!(trial.obstacles().movers, []);
        }
    }
}

#[test]
fn an_obstacle_that_stops_returning_as_the_robot_approaches_is_kept() {
    for (min_range, kept_for) in [(1.2, 5.0), (0.3, 30.0)] {
        let mut trial = Trial::new(Lidar::all_round(), vec![post(1.6, 0.0, 0.1)]);
        trial.trajectory = Box::new(|time| pose((0.5 * time - 1.0).min(1.25), 0.0, 0.0));
        trial.edit_scans(move |scan| {
            scan.range_min = 0.3;
            for range in scan.ranges.iter_mut().filter(|range| **range < min_range + 0.05) {
                *range = f32::INFINITY;
            }
        });
        trial.run(4.5 + kept_for);
        assert!(!trial.points_on(&post(1.5, 0.0, 0.01)).is_empty(), "{min_range}");
    }
}

#[test]
fn a_sector_that_a_filter_has_always_hidden_clears_nothing() {
    let mut trial = Trial::new(Lidar::all_round(), vec![obstacle()]);
    trial.edit_scans(|scan| {
        scan.ranges[..100].fill(f32::NAN);
        scan.ranges[620..].fill(f32::NAN);
    });
    trial.run(3.0);
    trial.trajectory = Box::new(|_| pose(0.0, 0.0, 3.1));
    trial.run(10.0);
    assert!(trial.points_on(&obstacle()).len() >= 20);
}

/// Ranges under 0.3 m are too near to measure, and so are the beams of four posts.
fn with_posts(trial: &mut Trial) {
    trial.edit_scans(|scan| {
        scan.range_min = 0.3;
        for (beam, range) in scan.ranges.iter_mut().enumerate() {
            if *range < 0.3 || (86..94).contains(&(beam % 180)) {
                *range = f32::NEG_INFINITY;
            }
        }
    });
}

#[test]
fn posts_that_are_too_near_to_measure_are_no_obstacles_even_beside_a_wall() {
    let mut trial = Trial::new(Lidar::all_round(), room(&[block([-3.0, 0.31, 3.0, 0.4], 1.0)]));
    trial.trajectory = Box::new(|time| pose(0.0, 0.0, time));
    with_posts(&mut trial);
    while trial.time < 3.0 {
        trial.step();
        assert!(trial.worst_error() < 0.01);
    }
}

#[test]
fn what_comes_too_near_to_measure_is_an_obstacle_at_range_min() {
    for (near, marked) in [
        (block([0.25, -0.2, 0.3, 0.2], 1.0), post(0.3, 0.0, 0.0)),
        (block([-0.4, -0.1, -0.25, 0.1], 1.0), post(-0.3, 0.0, 0.0)),
    ] {
        let mut trial = Trial::new(Lidar::all_round(), room(&[]));
        with_posts(&mut trial);
        trial.step();
        trial.solids.extend([near, block([-0.4, 0.1, -0.3, 0.3], 1.0)]);
        trial.step();
        assert!(!trial.points_on(&marked).is_empty(), "{near:?}");
    }
}

#[test]
fn a_sensor_has_its_own_ranges() {
    let obstacles = [post(0.4, 0.0, 0.02), post(0.0, 1.0, 0.05), post(-3.0, 0.0, 0.1)];
    let mut trial = Trial::new(Lidar::all_round(), obstacles.into());
    trial.configure(SensorConfig {
        min_range: 0.5,
        max_range: 2.0,
        ..SensorConfig::named("it")
    });
    trial.step();
    assert_eq!(
        obstacles.map(|obstacle| trial.points_on(&obstacle).is_empty()),
        [true, false, true]
    );
}

#[test]
fn the_farthest_return_is_an_obstacle_where_range_max_follows_it() {
    let wall = block([2.0, -0.1, 2.1, 0.1], 1.0);
    let mut trial = Trial::new(Lidar::all_round(), vec![wall]);
    trial.range_noise = 0.003;
    trial.edit_scans(|scan| {
        let returns = scan.ranges.iter().copied().filter(|range| range.is_finite());
        scan.range_max = returns.fold(0.0, f32::max);
    });
    trial.run(0.3);
    assert!(trial.points_on(&wall).len() >= 5);
    trial.solids.clear();
    trial.run(2.0);
    assert_eq!(
        (trial.wait_reason(), &trial.quirks[..]),
        (None, &[DriverQuirk::RangeMax][..])
    );
}
