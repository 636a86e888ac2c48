//! Charging between stops and when idle, with batteries that are not as stated.

use super::rig::Rig;
use super::rooms::room_with_regions;
use crate::executor::*;
use crate::sim::BaseModel;
use crate::world::{Point, Region};

/// About 30 m, in five legs.
const ROUND: &str = "F(goal & F(desk & F(goal & F(desk & F goal))))";

fn rig_with(battery: &str, level: f64) -> Rig {
    let keys = format!(
        "battery: {{charger: dock, charge_time: 1min, {battery}}}\nacts: {{plug: {{service: plug, duration: 1s}}}}"
    );
    let regions = "dock: {circle: [4, 4.2, 0.3]}, desk: {circle: [1, 1, 0.3]}";
    let mut rig = Rig::new(
        &room_with_regions(&[], 1.0, &keys, regions),
        ExecutorConfig::default(),
        1,
    );
    rig.simulator.model.base = BaseModel::TYPICAL;
    rig.simulator.battery.level = level;
    rig.carry_to(2.0, 1.0);
    rig.run(0.2);
    rig.path.clear();
    rig
}

/// Runs until this many tasks have ended, and returns the lowest true level.
fn lowest_level_until(rig: &mut Rig, ended: usize) -> f64 {
    let lowest = std::cell::Cell::new(1.0_f64);
    rig.run_until(2000.0, |rig| {
        lowest.set(lowest.get().min(rig.simulator.battery.level));
        rig.results.len() == ended
    });
    assert!(
        rig.results.iter().all(|result| result.ending == Ending::Succeeded),
        "{:?}",
        rig.results
    );
    lowest.get()
}

#[test]
fn the_robot_charges_between_stops_and_goes_on_as_was_promised() {
    for is_job in [false, true] {
        let mut rig = rig_with("range: 50", 0.6);
        match is_job {
            true => rig.job("round", ROUND, 0),
            false => rig.task(ROUND),
        };
        rig.run(1.0);
        let promised = rig.status.time_left;
        assert!(
            rig.progress.stops.iter().any(|stop| stop.act == "charge"),
            "{:?}",
            rig.progress
        );
        assert!(lowest_level_until(&mut rig, 1) > 0.14);
        assert_eq!(rig.visited(), ["goal", "desk", "goal", "dock", "desk", "goal"]);
        assert!(
            (promised / rig.seconds() - 1.0).abs() < 0.15,
            "{promised} of {}",
            rig.seconds()
        );
        assert!(
            rig.statuses
                .iter()
                .any(|status| status.message.contains("to charge from") && status.task == ROUND)
        );
    }
}

#[test]
fn a_leg_that_no_charge_can_do_is_refused_with_the_figures_or_dropped() {
    let mut rig = rig_with("range: 9", 1.0);
    rig.task("F goal");
    let refused = rig.next_result(1.0);
    assert_eq!(refused.code, ErrorCode::OutOfRange);
    assert!(
        refused.reason.contains("to `goal` and back is 9 m") && refused.reason.contains("lasts for 8 m"),
        "{}",
        refused.reason
    );
    rig.task("F at(4, 3) & try F goal");
    rig.succeed();
    assert!(!rig.visited().contains(&"goal"));
}

#[test]
fn an_idle_robot_goes_to_charge_and_leaves_for_any_work() {
    let mut rig = rig_with("range: 100, act: plug", 0.5);
    rig.run(25.0);
    assert!(rig.distance() < 0.05);
    rig.run_until(30.0, |rig| rig.simulator.battery.is_charging);
    assert_eq!((rig.servers.places(), rig.results.len()), (vec!["dock"], 0));
    rig.job("errand", "F goal", 0);
    assert_eq!(rig.next_result(15.0).ending, Ending::Succeeded);

    // A cancellation keeps it where it is.
    rig.run_until(40.0, |rig| rig.speed() > 0.2 && rig.status.task.contains("dock"));
    rig.executor.handle_cancel(None);
    rig.run(2.0);
    rig.path.clear();
    rig.run(90.0);
    assert!(rig.distance() < 0.05);
}

#[test]
fn an_idle_robot_keeps_to_the_rules_of_its_last_job_on_its_way_to_charge() {
    for (rule, crosses) in [("", true), ("& G !wet", false), ("& G !dock", true)] {
        let mut rig = rig_with("range: 100", 0.5);
        let wet = Region::from_message("wet", 2, vec![Point::new(2.5, 2.6)], 0.5).unwrap();
        rig.executor.handle_regions(Ok(vec![wet]));
        rig.job("errand", &format!("F desk {rule}"), 0);
        rig.run_until(120.0, |rig| rig.simulator.battery.is_charging);
        let is_on_way = |point: &Point| (point - Point::new(2.5, 2.6)).norm() < 0.4;
        assert_eq!(rig.path.iter().any(is_on_way), crosses, "{rule}");
    }
}

#[test]
fn the_real_consumption_is_learnt_and_kept_across_a_restart() {
    let mut rig = rig_with("range: 60", 1.0);
    rig.simulator.battery.consumption = 1.3;
    (0..4).for_each(|number| _ = rig.job(&number.to_string(), ROUND, 0));
    assert!(lowest_level_until(&mut rig, 4) > 0.12);
    rig.restart();
    let model = rig.executor.statistics().battery.unwrap();
    let real = model.consumption(1.0, 2.2) * 60.0;
    assert!((real - 1.3).abs() < 0.08, "{model:?}");
}

#[test]
fn a_silent_or_invalid_topic_is_named_and_the_level_is_reckoned() {
    for (sends_nan, named) in [
        (false, "nothing comes on `battery_state`"),
        (true, "no valid `percentage`"),
    ] {
        let mut rig = rig_with("range: 50", 0.6);
        rig.sends_battery = false;
        if sends_nan {
            rig.executor.handle_battery(f64::NAN);
        }
        rig.job("round", ROUND, 0);
        assert!(lowest_level_until(&mut rig, 1) > 0.1 && rig.visited().contains(&"dock"));
        assert!(
            rig.progress.notes.iter().any(|note| note.contains(named)),
            "{:?}",
            rig.progress
        );
        rig.sends_battery = true;
        rig.run(1.0);
        assert!(rig.progress.notes.iter().all(|note| !note.contains(named)));
    }
}

#[test]
fn work_that_waits_for_the_battery_survives_a_restart_and_can_be_cancelled() {
    for is_job in [false, true] {
        let mut rig = rig_with("range: 50", 0.3);
        let send = |rig: &mut Rig, id| if is_job { rig.job(id, ROUND, 0) } else { rig.task(ROUND) };
        let ticket = send(&mut rig, "first");
        rig.run_until(60.0, |rig| rig.simulator.battery.is_charging);
        rig.executor.handle_cancel(Some(ticket));
        assert_eq!(rig.next_result(1.0).ending, Ending::Cancelled);
        // The charge was for the work that is gone, so a short errand need not wait for it.
        rig.run(5.0);
        rig.task("F at(4, 3)");
        assert_eq!(rig.next_result(10.0).ending, Ending::Succeeded);

        rig.results.clear();
        send(&mut rig, "second");
        rig.run_until(200.0, |rig| rig.status.message.contains("to charge from"));
        rig.restart();
        rig.run(1.0);
        rig.executor.handle_pause(false);
        assert!(lowest_level_until(&mut rig, 1) > 0.14);
    }
}

#[test]
fn a_charger_that_gives_nothing_is_named() {
    let mut rig = rig_with("range: 50", 0.3);
    rig.sends_battery = false;
    rig.task(ROUND);
    for _ in 0..120 {
        rig.executor.handle_battery(0.25);
        rig.run(1.0);
    }
    assert!(
        rig.status.phase == Phase::Waiting && rig.status.message.contains("is not charging"),
        "{:?}",
        rig.status
    );
}
