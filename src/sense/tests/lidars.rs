//! Scans: where their returns are placed, and when those are forgotten.

use std::f64::consts::PI;
use std::time::Duration;

use rand::SeedableRng;
use rand_pcg::Pcg64;

use super::devices::{Lidar, placed};
use super::scene::{Solid, block, post, room};
use super::trial::{CONFIG, Trial, at, pose};
use crate::sense::{Sensing, SensingConfig, SensorConfig};
use crate::time::RosTime;
use crate::world::{Footprint, Point, Pose};

/// Ahead and to the left, so that a mirrored scan would miss it.
fn crate_ahead() -> Solid {
    block([1.5, 0.3, 1.9, 0.9], 0.6)
}

fn pitched(pitch: f64) -> Lidar {
    Lidar {
        isometry: placed([0.1, 0.0, 0.8], [0.0, pitch, 0.0]),
        ..Lidar::forward()
    }
}

#[test]
fn returns_are_placed_correctly_however_the_lidar_is_mounted_and_turns() {
    let mounted = |position, angles| Lidar {
        isometry: placed(position, angles),
        ..Lidar::all_round()
    };
    let clockwise = Lidar {
        first_angle: 2.0,
        last_angle: -1.0,
        ..Lidar::all_round()
    };
    let from_zero = Lidar {
        first_angle: 0.0,
        last_angle: 2.0 * PI,
        ..Lidar::all_round()
    };
    for lidar in [
        mounted([0.15, -0.1, 0.3], [0.0, 0.0, 2.0]),
        mounted([0.15, 0.0, 0.3], [PI, 0.0, 0.4]),
        mounted([0.0, 0.0, 0.02], [0.0; 3]),
        pitched(0.3),
        Lidar::forward(),
        clockwise,
        from_zero,
    ] {
        let mut trial = Trial::new(lidar, room(&[crate_ahead()]));
        trial.trajectory = Box::new(|_| pose(0.3, -0.2, 0.3));
        trial.step();
        assert!(trial.worst_error() < 1e-4, "{lidar:?}");
        assert!(trial.points_on(&crate_ahead()).len() >= 10, "{lidar:?}");
    }
}

#[test]
fn only_a_level_lidar_that_covers_a_turn_sees_all_round() {
    let tilted = Lidar {
        isometry: pitched(0.3).isometry,
        ..Lidar::all_round()
    };
    for (lidar, is_all_round) in [(Lidar::all_round(), true), (Lidar::forward(), false), (tilted, false)] {
        let mut trial = Trial::new(lidar, room(&[]));
        trial.step();
        assert_eq!(trial.obstacles().is_all_round, is_all_round);
    }
}

#[test]
fn a_tilted_lidar_does_not_mark_the_floor_and_remembers_what_its_plane_has_passed_over() {
    for low in [block([2.0, -0.3, 2.4, 0.3], 0.3), block([2.0, -0.3, 2.02, 0.3], 0.3)] {
        let mut trial = Trial::new(pitched(0.35), vec![low]);
        trial.trajectory = Box::new(|time| pose(0.5 * time - 1.0, 0.0, 0.0));
        trial.run(1.0);
        assert_eq!(trial.obstacles().static_points, []);
        trial.run(4.2);
        let front = block([2.0, -0.3, 2.0, 0.3], 0.3);
        assert!(trial.points_on(&front).len() >= 14, "{low:?}");
        assert_eq!(trial.obstacles().movers, []);
    }
}

#[test]
fn a_tilted_lidar_clears_what_it_sees_through() {
    let mut trial = Trial::new(pitched(0.3), vec![crate_ahead()]);
    trial.range_noise = 0.01;
    trial.run(1.0);
    assert!(trial.points_on(&crate_ahead()).len() >= 10);
    trial.solids.clear();
    trial.run(0.3);
    assert_eq!(trial.obstacles().static_points, []);
}

#[test]
fn a_lidar_that_is_nearly_level_clears_from_anywhere() {
    let lidar = Lidar {
        isometry: placed([0.0, 0.0, 0.3], [0.0, -0.03, 0.0]),
        ..Lidar::all_round()
    };
    let far = block([4.0, -0.3, 4.3, 0.3], 1.0);
    let mut trial = Trial::new(lidar, room(&[far]));
    trial.step();
    assert!(!trial.points_on(&far).is_empty());
    trial.solids = room(&[]);
    trial.trajectory = Box::new(|_| pose(3.0, 0.0, 0.0));
    trial.step();
    assert_eq!(trial.points_on(&far), []);
}

/// A robot that turns to and fro, at up to 3 rad/s and 9 rad/s², while it drives.
fn swerving(lidar: Lidar) -> Trial {
    let mut trial = Trial::new(lidar, room(&[crate_ahead()]));
    trial.trajectory = Box::new(|time| pose(0.5 * time - 1.0, 0.0, (3.0 * time).sin()));
    trial.period = 0.02;
    trial
}

/// The worst error at any time in the next two seconds.
fn worst_error_throughout(trial: &mut Trial) -> f64 {
    trial.run(0.4);
    let mut worst = 0.0_f64;
    while trial.time < 2.4 {
        trial.step();
        worst = worst.max(trial.worst_error());
    }
    worst
}

#[test]
fn a_scan_is_placed_at_its_own_stamp_although_odometry_is_late() {
    for odometry_delay in [0.0, 0.03, 0.09] {
        let mut trial = swerving(Lidar::all_round());
        trial.odometry_delay = odometry_delay;
        let worst = worst_error_throughout(&mut trial);
        assert!(worst < 0.01, "{worst} m, with odometry {odometry_delay} s late");
    }
}

#[test]
fn each_beam_of_a_sweep_is_placed_at_its_own_time_although_odometry_is_late() {
    for odometry_delay in [0.0, 0.03, 0.09] {
        let mut trial = swerving(Lidar {
            sweep: 0.1,
            ..Lidar::all_round()
        });
        trial.odometry_delay = odometry_delay;
        // Half of the turn between two of the sweep's poses is 3.3 cm at the furthest corner.
        let worst = worst_error_throughout(&mut trial);
        assert!(worst < 0.04, "{worst} m, with odometry {odometry_delay} s late");
    }
}

#[test]
fn odometry_that_is_very_late_is_extrapolated() {
    let mut trial = Trial::new(Lidar::all_round(), room(&[]));
    trial.trajectory = Box::new(|time| pose(0.0, 0.0, 2.0 * time));
    trial.odometry_delay = 0.3;
    trial.run(1.0);
    assert!(trial.worst_error() < 0.01);
}

#[test]
fn a_fast_lidar_whose_scans_must_wait_is_not_starved() {
    for (period, odometry_delay, stamp_lead) in [(0.01, 0.1, 0.0), (0.025, 0.0, 0.3), (0.005, 0.0, 0.9)] {
        let mut trial = Trial::new(Lidar::forward(), room(&[]));
        trial.period = period;
        trial.odometry_delay = odometry_delay;
        trial.stamp_lead = stamp_lead;
        trial.run(2.0);
        trial.solids.push(crate_ahead());
        trial.run(odometry_delay + stamp_lead + 0.2);
        assert_eq!(trial.sensing.unavailability(at(trial.time)), None);
        assert!(!trial.points_on(&crate_ahead()).is_empty(), "a scan every {period} s");
    }
}

#[test]
fn obstacles_follow_the_localisers_correction() {
    let leg = post(1.0, 0.0, 0.02);
    let mut trial = Trial::new(Lidar::forward(), vec![leg]);
    trial.run(2.5);
    let correction = pose(10.0, 0.0, PI / 2.0);
    let corrected = post(10.0, 1.0, 0.021);
    let static_points = trial.sensing.obstacles(&correction, at(trial.time)).static_points;
    assert!(!static_points.is_empty() && static_points.iter().all(|&point| corrected.gap(point) == 0.0));
    let point = trial.sensing.persistent_points(&correction, RosTime::ZERO)[0];
    assert_eq!(corrected.gap(point.position), 0.0);
    assert!(!trial.sensing.sees_through(&point, &correction));
    trial.solids = room(&[]);
    trial.step();
    assert!(trial.sensing.sees_through(&point, &correction));
}

#[test]
fn a_thin_leg_that_has_left_the_field_of_view_is_remembered() {
    let mut forgotten = Vec::new();
    for seed in 0..200 {
        let leg = post(0.5 + 0.001 * seed as f64, 0.3 + 0.002 * seed as f64, 0.01);
        let mut trial = Trial::new(Lidar::forward(), room(&[leg]));
        trial.random = Pcg64::seed_from_u64(seed);
        trial.range_noise = 0.01;
        trial.heading_noise = 0.01;
        // It drives past the leg, or turns away from it.
        trial.trajectory = match seed % 2 {
            0 => Box::new(|time| pose(0.3 * time, 0.0, 0.0)),
            _ => Box::new(|time| pose(0.0, 0.0, -0.5 * time)),
        };
        trial.run(3.5);
        if trial.points_on(&leg).is_empty() {
            forgotten.push(seed);
        }
    }
    assert!(forgotten.is_empty(), "{forgotten:?}");
}

#[test]
fn what_is_seen_through_is_cleared_and_what_is_hidden_is_not() {
    for background in [room(&[]), Vec::new()] {
        let mut trial = Trial::new(Lidar::forward(), [&background[..], &[crate_ahead()]].concat());
        trial.run(1.0);
        let points = trial.points_on(&crate_ahead()).len();
        assert!(points >= 10);
        trial.solids = vec![block([1.0, -0.5, 1.1, 1.5], 1.0)];
        trial.run(1.0);
        assert_eq!(trial.points_on(&crate_ahead()).len(), points);
        // Beams that meet nothing take a second, as they might have failed.
        let clearing_time = if background.is_empty() { 1.1 } else { trial.period };
        trial.solids = background;
        trial.run(clearing_time);
        assert_eq!(trial.points_on(&crate_ahead()), []);
    }
}

/// Looks at `solid` for `seconds`, and then turns its back on it.
fn turned_away_after(seconds: f64, solid: Solid) -> Trial {
    let mut trial = Trial::new(Lidar::forward(), vec![solid]);
    trial.run(seconds);
    trial.trajectory = Box::new(|_| pose(0.0, 0.0, PI));
    trial
}

#[test]
fn an_obstacle_out_of_view_expires_and_does_so_sooner_if_it_was_far_and_seen_briefly() {
    let near = post(0.8, 0.0, 0.1);
    let far = post(3.0, 0.0, 0.1);
    for (observed_for, solid, lifetime) in [(3.0, far, 60.0), (0.5, far, 5.0), (0.5, near, 60.0)] {
        let mut trial = turned_away_after(observed_for, solid);
        assert_eq!(trial.is_persistent(&solid), observed_for > 2.0);
        trial.run(lifetime - 0.1);
        assert!(!trial.points_on(&solid).is_empty());
        trial.run(0.2);
        assert_eq!(trial.points_on(&solid), []);
    }
}

#[test]
fn an_obstacle_in_view_never_expires() {
    let mut trial = Trial::new(Lidar::forward(), vec![crate_ahead()]);
    trial.sensing.set_config(SensingConfig {
        obstacle_lifetime: Duration::ZERO,
        ..CONFIG
    });
    trial.run(3.0);
    assert!(trial.is_persistent(&crate_ahead()));
    trial.trajectory = Box::new(|_| pose(0.0, 0.0, PI));
    trial.step();
    assert_eq!(trial.obstacles().static_points, []);
}

#[test]
fn returns_from_inside_the_footprint_are_dropped_and_do_not_clear_what_they_hide() {
    let corners = [[0.6, 0.2], [-0.2, 0.2], [-0.2, -0.2], [0.6, -0.2]];
    let mast = post(0.4, 0.0, 0.05);
    let beside = post(0.0, 0.3, 0.03);
    let beyond = post(2.0, 0.0, 0.1);
    let mut trial = Trial::new(Lidar::all_round(), vec![beside, beyond]);
    trial.sensing = Sensing::new(
        CONFIG,
        Footprint::Polygon(corners.map(Point::from).into()),
        &[SensorConfig::named("it")],
    );
    trial.step();
    trial.solids.push(mast);
    trial.run(1.0);
    assert_eq!(trial.points_on(&mast), []);
    assert!(!trial.points_on(&beside).is_empty());
    assert!(!trial.points_on(&beyond).is_empty());
    assert!(!trial.obstacles().is_touched);
}

#[test]
fn what_the_robot_stands_on_is_cleared() {
    let gone = post(1.0, 0.0, 0.05);
    let mut trial = turned_away_after(1.0, gone);
    trial.solids.clear();
    trial.step();
    assert!(!trial.points_on(&gone).is_empty());
    trial.trajectory = Box::new(|_| Pose::translation(1.05, 0.0));
    trial.step();
    assert_eq!(trial.points_on(&gone), []);
}
