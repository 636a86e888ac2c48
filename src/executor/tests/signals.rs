//! Missions that depend on signals.

use std::time::Duration;

use super::rig::{Rig, office};
use crate::executor::*;

fn set_loaded(rig: &mut Rig, value: bool) {
    rig.executor.handle_signals([("loaded", value)]);
    rig.run(1.0);
}

#[test]
fn one_load_is_one_lap() {
    for laps in [Some(3), None] {
        let mut rig = Rig::new(&office(), ExecutorConfig::default(), 1);
        rig.executor.handle_task("F(dock & loaded)", laps);
        rig.run(15.0);
        for lap in 1..=3 {
            set_loaded(&mut rig, true);
            set_loaded(&mut rig, true);
            assert_eq!(rig.status.laps_done, lap);
            assert_eq!(rig.status.phase == Phase::Succeeded, laps == Some(lap));
            set_loaded(&mut rig, false);
            assert_eq!(rig.status.laps_done, lap);
        }
    }
}

#[test]
fn a_load_is_not_counted_again_after_a_restart() {
    let mut before = Rig::new(&office(), ExecutorConfig::default(), 1);
    before.executor.handle_task("F(dock & loaded)", Some(3));
    before.run(15.0);
    set_loaded(&mut before, true);
    let mut after = restarted(&before);
    set_loaded(&mut after, true);
    after.executor.handle_pause(false);
    after.run(2.0);
    assert_eq!((after.status.phase, after.status.laps_done), (Phase::Waiting, 1));
}

#[test]
fn a_wait_for_a_signal_fails_after_the_timeout_but_a_pause_does_not_count() {
    let config = ExecutorConfig {
        signal_timeout: Duration::from_secs(5),
        ..ExecutorConfig::default()
    };
    let mut rig = Rig::new(&office(), config, 1);
    rig.task("F(dock & loaded)");
    rig.run_until(30.0, |rig| rig.status.phase == Phase::Waiting);
    rig.run(3.0);
    rig.executor.handle_pause(true);
    rig.run(10.0);
    rig.executor.handle_pause(false);
    rig.run(1.5);
    assert_eq!(rig.status.phase, Phase::Waiting);
    rig.run(1.0);
    assert_eq!(rig.status.phase, Phase::Failed);
    assert_eq!(
        rig.status.message,
        "no signal came in 5 s: waiting for `loaded` to become true"
    );
}

#[test]
fn a_signal_that_was_not_counted_on_may_still_end_the_task() {
    let mut rig = Rig::new(&office(), ExecutorConfig::default(), 1);
    rig.task("F lab | F loaded");
    rig.run(3.0);
    assert!(rig.speed() > 0.2);
    set_loaded(&mut rig, true);
    assert_eq!(rig.status.phase, Phase::Succeeded);
}

/// A node that has the saved mission, the map and the pose, and has received no signal.
fn restarted(before: &Rig) -> Rig {
    let mut after = Rig::without_map(&office(), ExecutorConfig::default(), 2);
    after.simulator.pose = before.simulator.pose;
    after.saved = before.saved.clone();
    after.executor.handle_restore(before.saved_state.clone());
    after.set_map(office().map.unwrap());
    after.run(2.0);
    after
}

#[test]
fn a_restored_mission_waits_to_receive_a_signal_that_it_needs() {
    let mut before = Rig::new(&office(), ExecutorConfig::default(), 1);
    set_loaded(&mut before, true);
    before.task("F mail & G loaded");
    before.run(3.0);

    let mut after = restarted(&before);
    assert!(after.status.phase == Phase::Paused && after.saved.is_some());
    after.executor.handle_pause(false);
    after.run(2.0);
    assert!(
        after.status.phase == Phase::Waiting && after.saved.is_some(),
        "{:?}",
        after.status
    );
    assert!(
        after.status.message.contains("`loaded`") && after.distance() < 0.01,
        "{:?}",
        after.status
    );
    set_loaded(&mut after, true);
    after.succeed();

    let mut unloaded = restarted(&before);
    set_loaded(&mut unloaded, false);
    assert_eq!(unloaded.status.phase, Phase::Failed);
}
