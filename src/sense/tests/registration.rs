//! Scans correct the odometry where they show enough, and leave it alone where they do not.

use super::devices::Lidar;
use super::scene::{Solid, block, post, room};
use super::trial::{Trial, at, pose};
use crate::sense::KnownMap;
use crate::world::{OCCUPIED, Pose};

fn corridor() -> Vec<Solid> {
    vec![
        block([-50.0, -1.1, 50.0, -1.0], 3.0),
        block([-50.0, 1.0, 50.0, 1.1], 3.0),
    ]
}

fn trial_in(solids: Vec<Solid>, truth: fn(f64) -> Pose, odometry: fn(f64) -> Pose) -> Trial {
    let mut trial = Trial::new(Lidar::all_round(), solids);
    trial.range_noise = 0.01;
    trial.trajectory = Box::new(truth);
    trial.odometry = Some(Box::new(odometry));
    trial
}

/// The registered pose, as seen from the true one.
fn registration_error(trial: &Trial) -> Pose {
    let (registered, _) = trial
        .sensing
        .registered_track(at(trial.time))
        .unwrap()
        .newest()
        .unwrap();
    (trial.trajectory)(trial.time).inv_mul(&registered)
}

#[test]
fn sideways_slip_is_measured_and_moves_no_post() {
    let turning = |time: f64| pose(0.0, 0.0, 1.5 * (time - 0.05));
    let about_pivot = |time: f64| pose(0.2, 0.0, 1.5 * (time - 0.05)) * pose(-0.2, 0.0, 0.0);
    let mut trial = trial_in(
        room(&[post(1.0, 0.5, 0.08), post(-0.6, -0.9, 0.08)]),
        about_pivot,
        turning,
    );
    for _ in 0..40 {
        trial.step();
        assert!(trial.obstacles().movers.is_empty(), "at {} s", trial.time);
    }
    assert!(registration_error(&trial).translation.vector.norm() < 0.02);
}

#[test]
fn a_skid_with_locked_wheels_is_followed_even_at_a_low_rate_of_scans() {
    let sliding = |time: f64| pose(-3.0 + 2.0 * time - (time - 1.0).max(0.0).powi(2), 0.0, 0.0);
    let locked = |time: f64| pose(-3.0 + 2.0 * time.min(1.0), 0.0, 0.0);
    for period in [0.05, 0.1] {
        let mut trial = trial_in(room(&[]), sliding, locked);
        trial.period = period;
        trial.run(2.0);
        let error = registration_error(&trial).translation;
        assert!(error.vector.norm() < 0.03, "{error} at {period} s");
    }
}

#[test]
fn along_a_bare_corridor_the_odometry_stands_and_across_it_the_scans_do() {
    // With much noise, one scan in a few hundred seems to show the way along the corridor, and is a little off.
    for (range_noise, max_error) in [(0.002, 0.01), (0.01, 0.01), (0.02, 0.01), (0.03, 0.15)] {
        let drifting = |time: f64| pose(0.5 * time, 0.03 * (time - 0.05), 0.0);
        let mut trial = trial_in(corridor(), |time| pose(0.5 * time, 0.0, 0.0), drifting);
        trial.range_noise = range_noise;
        trial.run(10.0);
        let error = registration_error(&trial).translation;
        assert!(
            error.x.abs() < max_error && error.y.abs() < 0.05,
            "{error} with {range_noise}"
        );
    }
}

#[test]
fn someone_in_a_bare_corridor_or_on_an_open_floor_is_not_taken_for_the_robots_own_motion() {
    for walls in [corridor(), Vec::new()] {
        let ahead = |time: f64| pose(0.5 * time, 0.0, 0.0);
        let mut trial = trial_in(Vec::new(), ahead, ahead);
        for _ in 0..30 {
            trial.solids = [&walls[..], &[post(3.0 - 0.6 * trial.time, 0.2, 0.4)]].concat();
            trial.step();
        }
        assert!(registration_error(&trial).translation.vector.norm() < 0.02);
        assert_eq!(trial.obstacles().movers.len(), 1);
    }
}

#[test]
fn the_fit_to_the_map_measures_the_localisers_error_along_the_axes_that_it_can() {
    for (walls, axes, error) in [(room(&[]), 2.0, 0.25), (corridor(), 1.0, 0.15)] {
        let mut trial = trial_in(walls.clone(), |_| Pose::identity(), |_| Pose::identity());
        trial.set_map(&walls);
        trial.step();
        let map = KnownMap {
            map: trial.map.as_ref().unwrap(),
            threshold: OCCUPIED,
            correction: pose(0.2, -0.15, 0.08),
        };
        let fit = trial.sensing.fit_new_scan(map).unwrap();
        assert!(
            (fit.axes - axes).abs() < 0.1 && (fit.error - error).abs() < 0.02,
            "{fit:?}"
        );
    }
}

#[test]
fn a_scan_of_another_place_fits_nowhere() {
    let mut trial = trial_in(corridor(), |_| Pose::identity(), |_| Pose::identity());
    trial.set_map(&room(&[]));
    trial.step();
    let map = KnownMap {
        map: trial.map.as_ref().unwrap(),
        threshold: OCCUPIED,
        correction: Pose::identity(),
    };
    assert!(trial.sensing.fit_new_scan(map).is_none());
}
