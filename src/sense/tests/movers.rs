//! Movers are told from static obstacles, and tracked.

use nalgebra::Vector2;
use rand::SeedableRng;
use rand_pcg::Pcg64;

use super::devices::Lidar;
use super::scene::{Solid, block, post, room};
use super::trial::{Trial, pose};
use crate::world::Point;

#[derive(Clone, Copy, Debug)]
struct Walker {
    start: Point,
    velocity: Vector2<f64>,
    has_legs: bool,
}

impl Walker {
    fn centre(&self, time: f64) -> Point {
        self.start + self.velocity * time
    }

    /// Each leg swings once a second, and is at rest for a moment while the other goes at twice the walker's speed.
    fn solids(&self, time: f64) -> Vec<Solid> {
        let centre = self.centre(time);
        if !self.has_legs {
            return vec![post(centre.x, centre.y, 0.2)];
        }
        let turn = std::f64::consts::TAU;
        let swing = self.velocity * (turn * time).sin() / turn;
        let aside = Vector2::new(-self.velocity.y, self.velocity.x).normalize() * 0.09;
        let legs = [centre + aside + swing, centre - aside - swing];
        legs.map(|leg| post(leg.x, leg.y, 0.06)).into()
    }

    fn step(&self, trial: &mut Trial) {
        trial.solids = room(&self.solids(trial.time + trial.period));
        trial.step();
    }
}

fn noisy(lidar: Lidar, solids: Vec<Solid>) -> Trial {
    let mut trial = Trial::new(lidar, solids);
    trial.range_noise = 0.01;
    trial
}

#[test]
fn a_walkers_velocity_is_estimated_whether_or_not_the_robot_moves() {
    let mut faults = Vec::new();
    let motions = [
        ([2.5, -1.5], [0.0, 1.0]),
        ([4.5, 0.8], [-1.0, 0.0]),
        ([1.5, 1.0], [0.4, 0.3]),
    ];
    for (start, velocity) in motions {
        for (has_legs, robot_speed) in [(false, 0.0), (false, 0.4), (true, 0.0), (true, 0.4)] {
            let walker = Walker {
                start: start.into(),
                velocity: velocity.into(),
                has_legs,
            };
            let mut trial = noisy(Lidar::all_round(), Vec::new());
            trial.trajectory = Box::new(move |time| pose(robot_speed * time, 0.0, robot_speed * time));
            let mut errors = Vec::new();
            while trial.time < 3.0 {
                walker.step(&mut trial);
                if trial.time < 0.6 {
                    continue;
                }
                let movers = trial.obstacles().movers;
                let is_on_walker = |centre: Point| (centre - walker.centre(trial.time)).norm() < 0.3;
                assert!(!movers.is_empty(), "{walker:?} at {} s", trial.time);
                assert!(movers.iter().all(|mover| is_on_walker(mover.centre)), "{walker:?}");
                errors.extend(movers.iter().map(|mover| (mover.velocity - walker.velocity).norm()));
            }
            let mean = errors.iter().sum::<f64>() / errors.len() as f64;
            if mean > if has_legs { 0.2 } else { 0.1 } {
                faults.push(format!("{walker:?}, robot at {robot_speed} m/s: out by {mean} m/s"));
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn a_walker_leaves_nothing_behind_and_becomes_persistent_only_once_it_stands() {
    let walker = Walker {
        start: Point::new(2.0, -2.0),
        velocity: Vector2::new(0.0, 0.8),
        has_legs: false,
    };
    let path = block([1.8, -2.2, 2.2, 0.6], 1.0);
    let mut trial = noisy(Lidar::all_round(), Vec::new());
    while trial.time < 3.0 {
        walker.step(&mut trial);
        assert!(!trial.is_persistent(&path));
    }
    assert_eq!(trial.points_on(&path), []);
    assert!(!trial.obstacles().moving_points.is_empty());
    trial.run(4.0);
    assert_eq!(trial.obstacles().movers, []);
    assert!(trial.is_persistent(&path));
}

#[test]
fn walkers_who_split_from_a_group_both_go_on_moving() {
    let walkers = [1.0, -1.0].map(|side| Walker {
        start: Point::new(3.5, 0.1 * side),
        velocity: Vector2::new(-0.6, 0.15 * side),
        has_legs: false,
    });
    let mut trial = noisy(Lidar::all_round(), Vec::new());
    let mut counts = Vec::new();
    while trial.time < 3.5 {
        let solids = walkers.map(|walker| walker.solids(trial.time + trial.period));
        trial.solids = room(&solids.concat());
        trial.step();
        if trial.time < 0.6 {
            continue;
        }
        let obstacles = trial.obstacles();
        counts.push(obstacles.movers.len());
        for walker in walkers {
            let is_on_walker = |point: &Point| (point - walker.centre(trial.time)).norm() < 0.25;
            assert!(
                obstacles.moving_points.iter().any(is_on_walker),
                "{walker:?} at {} s",
                trial.time
            );
        }
    }
    assert_eq!((counts.first(), counts.last()), (Some(&1), Some(&2)));
}

#[test]
fn a_walker_who_brushes_past_a_box_stays_a_mover() {
    let walker = Walker {
        start: Point::new(2.0, -2.5),
        velocity: Vector2::new(0.0, 1.0),
        has_legs: false,
    };
    let mut trial = noisy(Lidar::all_round(), Vec::new());
    while trial.time < 4.5 {
        let mut solids = walker.solids(trial.time + trial.period);
        solids.push(block([2.22, -0.9, 2.8, 0.9], 1.0));
        trial.solids = room(&solids);
        trial.step();
        let is_on_walker = |centre: Point| (centre - walker.centre(trial.time)).norm() < 0.15;
        let is_tracked = trial.obstacles().movers.iter().any(|mover| is_on_walker(mover.centre));
        assert!(is_tracked || trial.time < 0.6, "at {} s", trial.time);
    }
}

#[test]
fn static_obstacles_are_never_movers_while_the_robot_drives_past() {
    let obstacles = [
        block([-2.0, 0.5, -1.6, 0.9], 1.0),
        block([0.0, -1.0, 1.0, -0.6], 1.0),
        block([1.0, 1.5, 1.05, 2.5], 1.0),
        post(-1.0, -0.5, 0.015),
        post(-0.6, -0.5, 0.015),
        post(0.0, 0.7, 0.2),
        post(0.3, 1.6, 0.075),
        post(2.0, 0.5, 0.075),
        post(2.15, 0.5, 0.075),
    ];
    let sweeping = Lidar {
        sweep: 0.05,
        ..Lidar::all_round()
    };
    for lidar in [Lidar::all_round(), Lidar::forward(), sweeping] {
        for (seed, speed) in [0.3, 0.5, 1.0, 2.0].into_iter().enumerate() {
            let mut trial = noisy(lidar, room(&obstacles));
            trial.random = Pcg64::seed_from_u64(seed as u64);
            trial.heading_noise = 0.003;
            trial.trajectory = Box::new(move |time| pose(speed * time - 4.0, 0.0, 0.5 * (2.0 * time).sin()));
            while trial.time < 8.0 / speed {
                trial.step();
                let time = trial.time;
                assert_eq!(trial.obstacles().movers, [], "{speed} m/s, at {time} s, {lidar:?}");
            }
        }
    }
}

#[test]
fn a_walker_who_leans_over_the_robot_touches_it_until_it_has_gone() {
    let mut trial = noisy(Lidar::all_round(), Vec::new());
    let mut stand_at = |x: f64| {
        trial.solids = room(&[post(x, 0.0, 0.2)]);
        trial.step();
        trial.obstacles().is_touched
    };
    let path: Vec<f64> = (0..=42).map(|step| 2.0 - 0.04 * f64::from(step)).collect();
    for &x in &path {
        let is_touched = stand_at(x);
        assert!(x < 0.45 || !is_touched, "at {x} m");
    }
    assert!((0..40).all(|_| stand_at(0.32)));
    let leaving: Vec<bool> = path.iter().rev().map(|&x| stand_at(x)).collect();
    assert!(!leaving[15..].contains(&true));
}

#[test]
fn nobody_is_taken_to_have_come_to_rest_while_a_walker_leans_over_the_robot() {
    let mut trial = noisy(Lidar::all_round(), Vec::new());
    // Returns whether the second walker, who comes from behind, counts as moving.
    let mut stand_at = |leaning: f64, behind: f64| {
        trial.solids = room(&[post(leaning, 0.0, 0.2), post(-behind, 0.0, 0.2)]);
        trial.step();
        trial.obstacles().movers.iter().any(|mover| mover.centre.x < 0.0)
    };
    let path: Vec<f64> = (0..=42).map(|step| 2.0 - 0.04 * f64::from(step)).collect();
    for &x in &path {
        stand_at(x, x + 0.7);
    }
    assert!((0..60).all(|_| stand_at(0.32, 1.02)));
    let leaving: Vec<bool> = path.iter().rev().map(|&x| stand_at(x, 1.02)).collect();
    assert_eq!(leaving.last(), Some(&false));
}
