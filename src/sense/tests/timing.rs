//! The order and the time offset of a sensor's beams are found from its messages.

use super::devices::{Device, Imager, Lidar};
use super::scene::{block, post, room};
use super::trial::{Trial, at, pose};
use crate::sense::{BeamOrder, SensorConfig, SensorReport};

const SWEEP: f64 = 0.15;

fn sweeping(is_reversed: bool) -> Lidar {
    Lidar {
        sweep: SWEEP,
        is_reversed,
        ..Lidar::all_round()
    }
}

/// A robot that turns to and fro at up to 1.2 rad/s while it drives, in a furnished room.
fn weaving(device: impl Into<Device>, stamp_lead: f64) -> Trial {
    let obstacles = [block([1.5, 1.3, 1.9, 2.4], 1.0), post(-1.0, -1.5, 0.2)];
    let mut trial = Trial::new(device, room(&obstacles));
    trial.trajectory = Box::new(|time| pose(3.0 * (0.2 * time).sin(), 0.0, 0.8 * (1.5 * time).sin()));
    trial.stamp_lead = stamp_lead;
    trial.range_noise = 0.01;
    trial.heading_noise = 0.002;
    trial
}

fn report(trial: &Trial) -> SensorReport {
    trial.sensing.reports(at(trial.time)).remove(0)
}

#[track_caller]
fn assert_finds(mut trial: Trial, order: BeamOrder, offset: f64) {
    trial.run(5.0);
    while trial.time < 9.0 {
        trial.step();
        let found = report(&trial);
        assert!(
            found.beam_order == order && (found.time_offset - offset).abs() <= 0.021,
            "{found:?} at {} s, for {order:?} and {offset}",
            trial.time
        );
        assert_eq!(trial.obstacles().movers, []);
    }
}

#[test]
fn the_order_and_the_offset_of_a_sweep_are_found() {
    for stamp_lead in [0.0, SWEEP, 0.07, 0.35, -0.2] {
        assert_finds(weaving(sweeping(false), stamp_lead), BeamOrder::Forward, -stamp_lead);
        assert_finds(weaving(sweeping(true), stamp_lead), BeamOrder::Reversed, -stamp_lead);
    }
}

#[test]
fn a_wrongly_stated_sweep_and_an_unstated_sweep_are_both_found() {
    let mut trial = weaving(Lidar::all_round(), 0.0);
    trial.edit_scans(|scan| scan.time_increment = 0.15 / 720.0);
    assert_finds(trial, BeamOrder::Simultaneous, 0.0);

    let mut trial = weaving(sweeping(true), 0.0);
    trial.period = SWEEP;
    trial.edit_scans(|scan| scan.time_increment = 0.0);
    assert_finds(trial, BeamOrder::Reversed, 0.0);
}

#[test]
fn the_offset_of_a_camera_is_found() {
    for stamp_lead in [0.0, 0.12, -0.1] {
        let mut trial = weaving(Imager::camera(0.5, 0.0, [106, 30]), stamp_lead);
        trial.period = 0.1;
        assert_finds(trial, BeamOrder::Simultaneous, -stamp_lead);
    }
}

#[test]
fn a_robot_that_stands_among_walkers_keeps_to_what_the_messages_state() {
    let mut trial = weaving(sweeping(false), 0.0);
    trial.trajectory = Box::new(|_| pose(0.0, 0.0, 0.0));
    while trial.time < 8.0 {
        let along = (0.5 * trial.time).sin();
        trial.solids = room(&[
            post(1.0, 2.0 * along, 0.25),
            block([-2.0, along, -1.0, along + 1.0], 1.0),
        ]);
        trial.step();
    }
    assert_eq!(
        (report(&trial).beam_order, report(&trial).time_offset),
        (BeamOrder::Forward, 0.0)
    );
}

#[test]
fn parameters_fix_the_order_and_the_offset_even_for_a_clock_that_is_far_off() {
    let mut trial = weaving(sweeping(true), 30.0);
    trial.configure(SensorConfig {
        beam_order: Some(BeamOrder::Reversed),
        time_offset: Some(-30.0),
        ..SensorConfig::named("it")
    });
    trial.run(1.5);
    assert!(trial.worst_error() < 0.08 && trial.wait_reason().is_none());

    let mut trial = weaving(sweeping(true), 0.0);
    trial.configure(SensorConfig {
        beam_order: Some(BeamOrder::Forward),
        ..SensorConfig::named("it")
    });
    trial.run(5.0);
    assert_eq!(report(&trial).beam_order, BeamOrder::Forward);
}
