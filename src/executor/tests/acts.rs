//! Acts: where and how the robot does them, what a failure leads to, and what is reported.

use super::act_servers::ServerConduct::{self, AnswersTwice, Dies, Fails, Hangs, Missing, Succeeds};
use super::rig::Rig;
use crate::control::{Drive, Limits, heading_error};
use crate::executor::report::event::AttemptId;
use crate::executor::*;
use crate::sim::{BaseModel, Lidar};
use crate::testing::world_file;
use crate::world::{Point, WorldFile};

/// An open hall of 8 m by 5 m.
pub fn hall() -> WorldFile {
    let row = format!("'#{}#'", ".".repeat(38));
    let wall = format!("'{}'", "#".repeat(40));
    let rows = [vec![wall.clone()], vec![row; 23], vec![wall]].concat().join(", ");
    world_file(&format!(
        "grid: [{rows}]
cell_size: 0.2
robot_radius: 0.15
localisation_error: 0.02
start: [1.0, 1.0, 0.0]
regions:
  shelf: {{circle: [3.0, 1.0, 0.5], heading: 1.57}}
  store: {{rect: [6.0, 0.6, 7.2, 1.8]}}
  lab: {{rect: [6.0, 3.2, 7.2, 4.4]}}
  ward: {{rect: [0.6, 3.2, 1.8, 4.4]}}
  dock: {{circle: [4.03, 3.57, 0.9], heading: -2.0, tolerance: 0.02}}
signals: [call]
acts:
  photo: {{service: snap, duration: 1, success: 0.9, retries: 2, timeout: 4}}
  load: {{action: load, duration: 3, timeout: 6}}
  sign: {{confirm: true, duration: 5}}
  look: {{service: look, duration: 1, success: {{store: 0.6, lab: 0.3}}}}"
    ))
}

pub fn rig_with(conduct: impl Fn(&ActCall) -> ServerConduct + 'static) -> Rig {
    let mut rig = Rig::new(&hall(), ExecutorConfig::default(), 1);
    rig.simulator.model.base = BaseModel::TYPICAL;
    rig.servers.conduct = Box::new(conduct);
    rig
}

/// Each stop as "place act state".
pub fn listed(stops: &[Stop]) -> Vec<String> {
    let text = |stop: &Stop| format!("{} {} {:?}", stop.place, stop.act, stop.state).replace("  ", " ");
    stops.iter().map(text).collect()
}

#[test]
fn an_act_is_done_at_rest_well_inside_its_place_and_at_its_heading() {
    let mut with_lidar = Rig::with_lidar(&hall(), ExecutorConfig::default(), Lidar::TYPICAL, 1);
    with_lidar.servers.conduct = Box::new(|_| Succeeds);
    for mut rig in [rig_with(|_| Succeeds), with_lidar] {
        rig.task("F(shelf & do(photo) & F store)");
        rig.run(1.0);
        assert_eq!(listed(&rig.progress.stops), ["shelf photo Pending", "store Pending"]);
        assert!((rig.status.probability - 0.999).abs() < 1e-3, "{:?}", rig.status);
        let expected = rig.progress.stops[1].time;

        rig.run_until(30.0, |rig| !rig.servers.calls.is_empty());
        let pose = rig.servers.calls[0].pose;
        assert!(
            rig.servers.calls[0].moved < 1e-3 && heading_error(&pose, 1.57).abs() < 0.12,
            "{pose}"
        );
        assert!((rig.position() - Point::new(3.0, 1.0)).norm() < 0.42, "{pose}");
        assert_eq!(
            (rig.progress.waiting_for.as_str(), rig.progress.attempt),
            ("`photo` in `shelf`", 1)
        );
        rig.run_until(2.0, |rig| !rig.servers.succeeded.is_empty());
        assert!((rig.simulator.pose.translation.vector - pose.translation.vector).norm() < 0.005);

        let result = rig.next_result(40.0);
        assert_eq!(listed(&result.stops), ["shelf photo Done", "store Done"]);
        assert_eq!((result.code, rig.servers.calls.len()), (ErrorCode::None, 1));
        assert!(
            result.stops[1].time.distance(expected).as_secs_f64() < 3.0,
            "{:?} for {expected:?}",
            result.stops
        );
    }
}

#[test]
fn each_fault_of_a_server_has_its_code_after_all_the_retries() {
    for (conduct, code, calls, cause) in [
        (Fails, ErrorCode::ActFailed, 3, "its server reported failure: no luck"),
        (Hangs, ErrorCode::ActTimeout, 3, "no answer came in 4 s"),
        (
            Dies,
            ErrorCode::ActServerLost,
            3,
            "its server went away without an answer",
        ),
        (Missing, ErrorCode::ActNoServer, 0, "no server is on `snap`"),
    ] {
        let mut rig = rig_with(move |_| conduct);
        rig.task("F(shelf & do(photo) & F store)");
        let result = rig.next_result(25.0);
        assert_eq!(result.reason, format!("`photo` in `shelf` failed 3 times: {cause}"));
        assert_eq!(
            (result.code, rig.progress.code, rig.servers.calls.len()),
            (code, code, calls)
        );
        assert_eq!(listed(&result.stops), ["shelf photo Failed", "store Pending"]);
        let attempts: Vec<u32> = rig.servers.calls.iter().map(|received| received.call.attempt).collect();
        assert_eq!(attempts, [1, 2, 3][..calls]);
    }
}

#[test]
fn a_second_answer_is_not_taken_for_that_of_the_next_act() {
    let mut rig = rig_with(|_| AnswersTwice);
    rig.task("F(shelf & do(load) & F(shelf & do(photo) & F(shelf & wait(2s))))");
    let result = rig.next_result(30.0);
    assert_eq!(
        listed(&result.stops),
        ["shelf load Done", "shelf photo Done", "shelf wait Done"]
    );
    assert_eq!(rig.servers.calls.len(), 2);
    let shift = rig.servers.calls[0].pose.translation.vector - rig.simulator.pose.translation.vector;
    assert!(shift.norm() < 1e-3, "{shift}");
    // With a noisy pose it takes up to 1.5 s to see that the robot is at rest.
    assert!(
        (2.0..3.7).contains(&result.stops[2].time.seconds_after(result.stops[1].time)),
        "{:?}",
        result.stops
    );
}

#[test]
fn a_search_goes_on_to_the_next_room_and_no_further_than_it_must() {
    for (found_in, stops) in [
        ("store", &["store look Done", "ward Done"][..]),
        ("lab", &["store look Failed", "lab look Done", "ward Done"]),
        ("", &["store look Failed", "lab look Failed", "ward Pending"]),
    ] {
        let mut rig = rig_with(move |call| if call.place == found_in { Succeeds } else { Fails });
        rig.task("F(do(look) & F ward)");
        rig.run(1.0);
        assert!((rig.status.probability - 0.72).abs() < 1e-3, "{:?}", rig.status);
        let result = rig.next_result(60.0);
        assert_eq!(listed(&result.stops), stops);
        assert_eq!(
            result.code,
            if found_in.is_empty() {
                ErrorCode::ActFailed
            } else {
                ErrorCode::None
            }
        );
    }
}

#[test]
fn a_failed_act_drops_its_try_goal_with_the_stops_that_depend_on_it() {
    let mut rig = rig_with(|call| if call.place == "shelf" { Fails } else { Succeeds });
    rig.task("try F(shelf & do(load) & F(ward & do(photo))) & try F(store & do(photo)) & try F(ward & do(look))");
    let result = rig.next_result(60.0);
    assert_eq!(result.ending, Ending::Succeeded);
    let stops = [
        "shelf load Failed",
        "store photo Done",
        "ward photo Dropped",
        "ward look Dropped",
    ];
    assert_eq!(listed(&result.stops), stops);
    assert_eq!(result.stops[2].reason, "`load` has failed in `shelf`");
    assert_eq!(result.stops[3].reason, "`look` has no chance in `ward`");
    assert!(!rig.visited().contains(&"ward"));
}

#[test]
fn a_patrol_acts_in_every_lap_and_tries_a_failed_place_again_in_the_next() {
    let mut rig = rig_with(|call| {
        if call.act == "load" && call.id == AttemptId(1) {
            Fails
        } else {
            Succeeds
        }
    });
    rig.executor
        .handle_task("try G F(shelf & do(load)) & G F(store & do(photo))", Some(3));
    let result = rig.next_result(150.0);
    assert_eq!((result.ending, result.laps_done), (Ending::Succeeded, 3));
    assert_eq!(rig.servers.places(), ["shelf", "store"].repeat(3));
    let laps: Vec<u32> = result.stops.iter().map(|stop| stop.lap).collect();
    assert_eq!(
        (listed(&result.stops)[0].as_str(), laps),
        ("shelf load Failed", vec![1, 1, 2, 2, 3, 3])
    );
}

#[test]
fn a_patrol_of_one_act_is_not_finished_by_standing_still() {
    let mut rig = rig_with(|_| Succeeds);
    rig.task("G F(shelf & do(photo))");
    rig.run_until(30.0, |rig| rig.status.laps_done == 3);
    assert_eq!((rig.servers.calls.len(), rig.results.len()), (3, 0));
}

#[test]
fn a_standing_order_waits_for_a_person_once_for_each_call() {
    let mut rig = rig_with(|_| Succeeds);
    rig.task("G(call -> F(ward & do(sign)))");
    for calls in 1..=2 {
        rig.run(2.0);
        assert_eq!(rig.executor.handle_confirmation(true), None);
        rig.executor.handle_signals([("call", true)]);
        rig.run(0.5);
        rig.executor.handle_signals([("call", false)]);
        rig.run_until(30.0, |rig| rig.progress.act == "sign");
        rig.run(100.0);
        assert_eq!(rig.status.message, "waiting for a person to confirm `sign` in `ward`");
        assert_eq!(rig.executor.handle_confirmation(true).unwrap(), "`sign` in `ward`");
        rig.run(2.0);
        assert!(rig.status.message.starts_with("resting"), "{:?}", rig.status);
        assert_eq!(listed(&rig.progress.stops), ["ward sign Done"].repeat(calls));
    }
}

#[test]
fn an_act_that_needs_a_signal_waits_for_it_in_its_place() {
    let mut rig = rig_with(|_| Succeeds);
    rig.task("F(store & call & do(load))");
    rig.run(30.0);
    assert_eq!(
        (rig.progress.waiting_for.as_str(), rig.servers.calls.len()),
        ("`call` to become true", 0)
    );
    rig.executor.handle_signals([("call", true)]);
    assert_eq!(listed(&rig.next_result(10.0).stops), ["store load Done"]);
}

#[test]
fn a_pause_cancels_an_action_and_lets_a_service_finish() {
    for (act, cancellations, calls) in [("load", 1, 2), ("photo", 0, 1)] {
        let mut rig = rig_with(|_| Succeeds);
        rig.task(&format!("F(shelf & do({act}) & F store)"));
        rig.run_until(30.0, |rig| !rig.servers.calls.is_empty());
        rig.run(0.3);
        assert_eq!(rig.status.message.ends_with("begun"), act == "load", "{:?}", rig.status);
        rig.executor.handle_pause(true);
        rig.run(20.0);
        assert_eq!((rig.servers.cancellations, rig.servers.calls.len()), (cancellations, 1));
        rig.executor.handle_pause(false);
        assert_eq!(rig.next_result(40.0).ending, Ending::Succeeded);
        assert_eq!((rig.servers.calls.len(), rig.servers.succeeded.len()), (calls, 1));
        assert!(rig.servers.calls.iter().all(|received| received.call.attempt == 1));
    }
}

#[test]
fn a_pause_holds_a_wait_and_one_that_is_carried_off_begins_again() {
    for is_carried in [false, true] {
        let mut rig = rig_with(|_| Succeeds);
        rig.task("F(shelf & wait(10s))");
        rig.run_until(30.0, |rig| rig.progress.act == "wait");
        rig.run(6.0);
        rig.executor.handle_pause(true);
        if is_carried {
            rig.carry_to(4.5, 1.0);
        }
        rig.run(20.0);
        rig.executor.handle_pause(false);
        let resumed_at = rig.seconds();
        assert_eq!(rig.next_result(40.0).ending, Ending::Succeeded);
        let seconds = rig.seconds() - resumed_at;
        assert!(
            if is_carried {
                seconds > 12.0
            } else {
                (3.9..4.2).contains(&seconds)
            },
            "{seconds}"
        );
    }
}

#[test]
fn a_new_task_waits_a_moment_for_an_act_that_will_not_stop() {
    let mut rig = rig_with(|_| Hangs);
    rig.task("F(shelf & do(load))");
    rig.run_until(30.0, |rig| !rig.servers.calls.is_empty());
    rig.task("F store");
    let result = rig.next_result(1.0);
    assert_eq!(
        (result.code, result.stops[0].code),
        (ErrorCode::Preempted, ErrorCode::ActInterrupted)
    );
    rig.run(2.5);
    assert!(
        rig.is_stopped() && rig.status.message == "waiting for `load` in `shelf` to stop",
        "{:?}",
        rig.status
    );
    rig.run(1.5);
    assert!(rig.speed() > 0.0 || rig.commanded_turning() > 0.0);
    rig.succeed();
}

#[test]
fn a_restart_repeats_only_the_act_that_was_under_way_and_says_so() {
    let mut rig = rig_with(|call| if call.place == "store" { Fails } else { Succeeds });
    rig.task("F(shelf & do(photo) & F do(look))");
    rig.run_until(60.0, |rig| rig.servers.calls.len() == 3);
    rig.restart();
    rig.run(5.0);
    assert_eq!(
        listed(&rig.progress.stops),
        ["shelf photo Done", "store look Failed", "lab look Pending"]
    );
    assert_eq!(
        rig.progress.stops[2].reason,
        "an attempt was under way when the node stopped"
    );
    assert_eq!(rig.servers.calls.len(), 3);
    rig.executor.handle_pause(false);
    assert_eq!(rig.next_result(10.0).ending, Ending::Succeeded);
    assert_eq!(rig.servers.places(), ["shelf", "store", "lab", "lab"]);
}

#[test]
fn a_robot_that_drives_itself_is_told_to_stop_and_acts_only_once_it_has() {
    let limits = Limits {
        drive: Drive::None,
        ..Limits::default()
    };
    let mut rig = Rig::new(
        &hall(),
        ExecutorConfig {
            limits,
            ..ExecutorConfig::default()
        },
        1,
    );
    rig.task("F(shelf & do(load))");
    for period in 0..110 {
        rig.carry_to(1.0 + 0.02 * f64::from(period), 1.0);
        rig.step();
    }
    assert!(
        rig.actions.last().unwrap().command.is_none() && rig.servers.calls.is_empty(),
        "{:?}",
        rig.status
    );
    assert_eq!(listed(&rig.next_result(10.0).stops), ["shelf load Done"]);
}

#[test]
fn the_robot_stops_within_two_centimetres_of_a_docks_centre_from_any_side() {
    let dead_band = BaseModel {
        min_linear_speed: 0.05,
        min_angular_speed: 0.15,
        ..BaseModel::TYPICAL
    };
    for (seed, start) in (0..).zip([(1.0, 1.0), (7.0, 2.5), (4.0, 1.0), (1.0, 4.0), (4.2, 3.4), (4.03, 3.65)]) {
        for (has_lidar, base) in [
            (false, BaseModel::TYPICAL),
            (true, BaseModel::TYPICAL),
            (true, dead_band),
        ] {
            let limits = Limits {
                min_linear_speed: base.min_linear_speed,
                min_angular_speed: base.min_angular_speed,
                ..Limits::default()
            };
            let config = ExecutorConfig {
                limits,
                ..ExecutorConfig::default()
            };
            let mut rig = match has_lidar {
                true => Rig::with_lidar(&hall(), config, Lidar::TYPICAL, seed),
                false => Rig::new(&hall(), config, seed),
            };
            rig.simulator.model.base = base;
            rig.carry_to(start.0, start.1);
            rig.run(0.5);
            rig.task("F dock");
            rig.succeed();
            let seconds = rig.seconds();
            rig.run(1.0);
            let distance = (rig.position() - Point::new(4.03, 3.57)).norm();
            println!("{start:?} {has_lidar} {distance:.4} {seconds:.1}");
            assert!(distance <= 0.02, "{distance} from {start:?}");
            assert!(heading_error(&rig.simulator.pose, -2.0).abs() < 0.12);
        }
    }
}

#[test]
fn a_dock_whose_centre_is_taken_fails_with_its_code() {
    let mut rig = Rig::with_lidar(&hall(), ExecutorConfig::default(), Lidar::TYPICAL, 1);
    rig.add_obstacle(crate::sim::Body::rect([4.0, 3.55, 4.1, 3.65]));
    rig.task("F dock");
    let result = rig.next_result(200.0);
    assert_eq!(
        (result.code, listed(&result.stops)),
        (ErrorCode::NotInPosition, vec!["dock Failed".to_owned()])
    );
    assert_eq!(rig.simulator.contacts.total(), 0);
}

#[test]
fn a_task_without_acts_lists_its_stops_too_and_its_message_stays_short() {
    let mut rig = rig_with(|_| Succeeds);
    let lost: Vec<String> = (0..30).map(|index| format!("try F at(20, {index})")).collect();
    rig.task(&format!("F(shelf & F(store & F shelf)) & {}", lost.join(" & ")));
    rig.run(1.0);
    assert_eq!(
        listed(&rig.progress.stops[..3]),
        ["shelf Pending", "store Pending", "shelf Pending"]
    );
    let result = rig.next_result(100.0);
    assert_eq!(
        listed(&result.stops[..4]),
        ["shelf Done", "store Done", "shelf Done", "at(20, 0) Dropped"]
    );
    assert_eq!(
        (result.stops.len(), result.stops[3].reason.as_str()),
        (33, "region `at(20, 0)` is off the map")
    );
    assert_eq!(rig.status.message, "the task is satisfied; dropped: 30 goals");
    assert!(rig.statuses.iter().all(|status| status.message.chars().count() <= 200));
}
