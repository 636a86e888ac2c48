//! Tasks coming and going.

use super::rig::{Rig, TOUR, office};
use crate::executor::*;
use crate::locate::Velocity;
use crate::world::{Point, Region, Shape};

#[test]
fn a_task_waits_for_the_map_and_the_pose_and_says_so() {
    let mut rig = Rig::without_map(&office(), ExecutorConfig::default(), 1);
    rig.sends_pose = false;
    rig.task("F dock");
    rig.run(1.0);
    assert_eq!(
        (rig.status.phase, rig.status.message.as_str()),
        (Phase::Waiting, "waiting for the map and the robot's pose")
    );
    assert_eq!(rig.saved.as_ref().map(|saved| saved.task.as_str()), Some("F dock"));
    rig.set_map(office().map.unwrap());
    rig.run(1.0);
    assert_eq!(rig.status.message, "waiting for the robot's pose");
    assert_eq!(
        rig.commands.last(),
        Some(&Some(Velocity::default())),
        "zeros wake a simulator that is silent until commanded"
    );
    rig.sends_pose = true;
    rig.succeed();
}

#[test]
fn a_refused_task_names_its_cause_and_leaves_the_running_one() {
    let bad = [
        ("F(mail &", "column 9"),
        ("F mial", "did you mean `mail`?"),
        ("F lab & G !lab", "contradicts itself"),
        ("F(lab & mail)", "`lab & mail`"),
        ("F ma\0il", "\\u{0}"),
    ];
    let (mut busy, mut idle) = (Rig::driving(TOUR), Rig::new(&office(), ExecutorConfig::default(), 1));
    for (task, cause) in bad {
        for rig in [&mut busy, &mut idle] {
            rig.task(task);
            rig.run(0.2);
            assert!(
                rig.status.message.contains(cause) && rig.status.refusal.contains(cause),
                "{:?}",
                rig.status
            );
            assert!(!rig.status.refused_task.contains('\0') && !rig.status.task.contains('\0'));
        }
        assert_eq!(
            (busy.status.phase, busy.status.task.as_str(), idle.status.phase),
            (Phase::Executing, TOUR, Phase::Failed)
        );
        assert!(busy.speed() > 0.2);
    }
    busy.succeed();
}

#[test]
fn of_a_flood_of_tasks_the_last_good_one_wins_and_each_ends_once() {
    let mut rig = Rig::driving(TOUR);
    rig.work_delay = 2;
    let mut tickets = vec![Ticket::numbered(1)];
    for round in 0..200 {
        tickets.push(rig.task(["F lab", "F (", "F printer", "F(lab & mail)"][round % 4]));
        if round % 5 == 4 {
            rig.step();
        }
    }
    tickets.extend(["F dock", "F nowhere", "F(lab & dock)"].map(|task| rig.task(task)));
    rig.succeed();
    assert_eq!(rig.status.task, "F dock");
    let mut ended: Vec<Ticket> = rig.endings.iter().map(|ending| ending.0).collect();
    ended.sort_unstable();
    assert_eq!(ended, tickets);
}

#[test]
fn a_new_task_reuses_the_options_and_preempts_the_old() {
    let mut rig = Rig::driving(TOUR);
    rig.task("F(printer & F dock) & G !wet_floor");
    rig.succeed();
    assert_eq!((rig.status.options_solved, rig.status.options_reused), (0, 2));
    assert_eq!(
        rig.endings.iter().map(|ending| ending.1).collect::<Vec<_>>(),
        [Ending::Preempted, Ending::Succeeded]
    );
}

#[test]
fn cancel_pause_and_resume() {
    let mut rig = Rig::driving(TOUR);
    rig.executor.handle_pause(true);
    rig.step();
    assert!(rig.status.phase == Phase::Paused && rig.is_stopped() && rig.actions.last().unwrap().command.is_none());
    rig.carry_to(4.8, 9.2);
    rig.run(2.0);
    assert_eq!(
        (rig.status.dfa_state, rig.commands.last()),
        (1, Some(&None)),
        "the DFA follows a robot driven by hand"
    );
    rig.executor.handle_pause(false);
    rig.run(3.0);
    assert!(rig.speed() > 0.2);
    rig.executor.handle_cancel(Some(Ticket::numbered(99)));
    rig.step();
    assert_eq!(rig.status.phase, Phase::Executing);
    rig.executor.handle_cancel(None);
    rig.step();
    assert!(
        rig.status.phase == Phase::Idle
            && rig.is_stopped()
            && rig.endings[0].1 == Ending::Cancelled
            && rig.saved.is_none()
    );
}

#[test]
fn a_patrol_runs_its_laps() {
    let mut rig = Rig::new(&office(), ExecutorConfig::default(), 1);
    rig.executor.handle_task("F(mail & F dock)", Some(3));
    rig.succeed();
    assert_eq!((rig.visited(), rig.endings[0].3), (["mail", "dock"].repeat(3), 3));
    rig.executor.handle_task("F dock", Some(5));
    rig.succeed();
    rig.executor.handle_task("F dock", None);
    rig.run(1.0);
    assert_eq!(
        (rig.status.phase, rig.status.laps_done),
        (Phase::Waiting, 0),
        "a task that already holds does not spin"
    );
    rig.carry_to(3.0, 3.0);
    rig.run_until(20.0, |rig| {
        rig.status.phase == Phase::Waiting && rig.status.laps_done == 1
    });
}

#[test]
fn the_robot_waits_at_the_dock_for_a_signal() {
    let mut rig = Rig::new(&office(), ExecutorConfig::default(), 1);
    rig.task("F(dock & loaded & F mail)");
    rig.run(15.0);
    assert_eq!(
        rig.status.message,
        "waiting for `loaded` to become true; the probability assumes that `loaded` becomes true"
    );
    assert!(rig.status.phase == Phase::Waiting && rig.is_stopped() && rig.status.labels == ["dock"]);
    assert!(
        rig.position().x < 1.66 && rig.position().y < 1.46,
        "it waits well inside, at {}",
        rig.position()
    );
    rig.executor.handle_signals([("laoded", true)]);
    rig.step();
    assert!(rig.status.message.contains("did you mean `loaded`?"));
    rig.executor.handle_signals([("loaded", true)]);
    rig.executor.handle_signals([("loaded", false)]);
    rig.succeed();
    assert_eq!(rig.visited(), ["dock", "mail"]);
}

#[test]
fn the_robot_waits_outside_a_place_that_a_signal_bars() {
    let mut rig = Rig::new(&office(), ExecutorConfig::default(), 1);
    rig.task("F wet_floor & G(wet_floor -> loaded)");
    rig.run(40.0);
    assert!(
        rig.status.phase == Phase::Waiting && rig.status.message.contains("`loaded`") && rig.visited().is_empty(),
        "{:?}",
        rig.status
    );
    rig.executor.handle_signals([("loaded", true)]);
    rig.succeed();
    rig.task("F lab & G loaded");
    rig.run(1.0);
    rig.executor.handle_signals([("loaded", false)]);
    rig.step();
    assert!(rig.status.phase == Phase::Failed && rig.is_stopped());
}

#[test]
fn regions_change_while_the_robot_drives() {
    let mut rig = Rig::driving(TOUR);
    let moved = |name: &str, x, y| Region::new(name.into(), Shape::circle(Point::new(x, y), 0.4).unwrap());
    rig.executor
        .handle_regions(Ok(vec![moved("mail", 1.0, 5.5), moved("mail", 1.0, 5.5)]));
    rig.step();
    assert!(rig.status.message.contains("defined twice") && rig.status.phase == Phase::Executing);
    rig.executor
        .handle_regions(Ok(vec![moved("mail", 1.0, 5.5), moved("wet_floor", 3.0, 5.0)]));
    rig.succeed();
    let nearest = |x, y| {
        rig.path
            .iter()
            .map(|point| (point - Point::new(x, y)).norm())
            .fold(f64::MAX, f64::min)
    };
    assert!(nearest(1.0, 5.5) < 0.4 && nearest(3.0, 5.0) > 0.4 && !rig.visited().contains(&"mail"));
}

#[test]
fn evaluating_neither_moves_the_robot_nor_disturbs_the_task() {
    let mut rig = Rig::driving("F mail");
    for task in ["F(dock & loaded)", "F(lab & mail)", "F ("] {
        rig.executor.handle_evaluation(task, None);
    }
    rig.succeed();
    let [Err(malformed), Ok(forecast), Err(impossible)] = &rig.evaluations[..] else {
        panic!("{:?}", rig.evaluations)
    };
    assert!(
        malformed.contains("column")
            && impossible.contains("impossible")
            && forecast.is_exact
            && forecast.assumptions.len() == 1
    );
    assert_eq!(rig.visited(), ["mail"]);
}

#[test]
fn a_restored_mission_is_paused_and_keeps_its_progress() {
    let mut before = Rig::driving(TOUR);
    before.run_until(60.0, |rig| rig.status.dfa_state == 1 && rig.position().y < 7.5);
    let mut after = Rig::without_map(&office(), ExecutorConfig::default(), 2);
    after.simulator.pose = before.simulator.pose;
    after.executor.handle_restore(before.saved_state);
    after.set_map(office().map.unwrap());
    after.run(2.0);
    assert_eq!(
        (after.status.phase, after.status.dfa_state, after.status.task.as_str()),
        (Phase::Paused, 1, TOUR)
    );
    assert!(after.commands.iter().all(Option::is_none));
    after.executor.handle_pause(false);
    after.succeed();
    assert_eq!((after.visited(), after.saved.is_none()), (vec!["kitchen"], true));
}

#[test]
fn inputs_between_the_first_plan_and_the_refined_one_are_not_undone_by_it() {
    let on_first_plan = || {
        let mut rig = Rig::new(&office(), ExecutorConfig::default(), 1);
        rig.report_gap = 10;
        rig.task(TOUR);
        rig.run_until(5.0, |rig| rig.status.phase == Phase::Executing);
        assert_eq!(rig.actions.last().unwrap().option, "reach mail, avoiding wet_floor");
        assert_eq!(
            rig.reports.len(),
            2,
            "the refined plan and the work item's end are still to come"
        );
        rig
    };

    let mut cancelled = on_first_plan();
    cancelled.executor.handle_cancel(None);
    cancelled.run(3.0);
    assert!(cancelled.status.phase == Phase::Idle && cancelled.is_stopped() && cancelled.saved.is_none());

    let mut replaced = on_first_plan();
    replaced.task("F dock");
    replaced.succeed();
    assert_eq!(replaced.visited(), ["dock"]);

    let mut carried = on_first_plan();
    carried.carry_to(4.8, 9.2);
    carried.run(3.0);
    assert_eq!(carried.status.dfa_state, 1);
    carried.succeed();
}
