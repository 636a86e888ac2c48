//! Jobs: their turns, suspension, start times and periods, and restarts.

use std::time::Duration;

use super::act_servers::ServerConduct::{Fails, Succeeds};
use super::acts::{listed, rig_with};
use super::rig::Rig;
use crate::executor::jobs::job_queue::{MAX_ENDED_JOBS, MAX_JOBS};
use crate::executor::report::event::AttemptId;
use crate::executor::report::event::JobState::{self, Cancelled, Running, Suspended, Waiting};
use crate::executor::*;
use crate::testing::world_file;

fn states(rig: &Rig) -> Vec<(&str, JobState)> {
    rig.jobs.iter().map(|job| (job.id.as_str(), job.state)).collect()
}

fn ended(rig: &Rig) -> Vec<(&str, Ending)> {
    rig.results
        .iter()
        .map(|result| (result.job_id.as_str(), result.ending))
        .collect()
}

fn succeeded<'a>(ids: &[&'a str]) -> Vec<(&'a str, Ending)> {
    ids.iter().map(|&id| (id, Ending::Succeeded)).collect()
}

#[test]
fn an_urgent_job_suspends_a_round_which_goes_on_where_it_was() {
    let mut rig = rig_with(|_| Succeeds);
    rig.job("round", "F(shelf & do(photo) & F(store & do(photo) & F lab))", 0);
    rig.job("later", "F shelf", 0);
    rig.run_until(30.0, |rig| !rig.servers.succeeded.is_empty());
    // It passes through the lab, which must not count for the round.
    rig.job("urgent", "F(lab & F ward)", 5);
    rig.run(1.0);
    assert_eq!(
        states(&rig),
        [("urgent", Running), ("round", Suspended), ("later", Waiting)]
    );
    assert_eq!(rig.progress.job_id, "urgent");
    rig.run_until(200.0, |rig| rig.results.len() == 3);
    assert_eq!(ended(&rig), succeeded(&["urgent", "round", "later"]));
    assert_eq!(
        listed(&rig.results[1].stops),
        ["shelf photo Done", "store photo Done", "lab Done"]
    );
    assert_eq!(
        (rig.servers.places(), rig.servers.calls[0].call.job_id.as_str()),
        (vec!["shelf", "store"], "round")
    );
    assert_eq!(rig.saved_state.jobs, []);
}

#[test]
fn a_suspension_waits_for_a_service_and_cancels_an_action() {
    for (act, calls) in [("photo", 1), ("load", 2)] {
        let mut rig = rig_with(|_| Succeeds);
        rig.job("round", &format!("F(shelf & do({act}) & F store)"), 0);
        rig.run_until(30.0, |rig| !rig.servers.calls.is_empty());
        rig.job("urgent", "F ward", 1);
        rig.run(0.8);
        assert_eq!(rig.is_stopped(), act == "photo");
        rig.run_until(100.0, |rig| rig.results.len() == 2);
        assert_eq!(ended(&rig), succeeded(&["urgent", "round"]));
        assert_eq!((rig.servers.calls.len(), rig.servers.succeeded.len()), (calls, 1));
        let remark = if act == "load" {
            "fine; an attempt was under way when the job was suspended"
        } else {
            "fine"
        };
        assert_eq!(rig.results[1].stops[0].reason, remark);
    }
}

#[test]
fn a_job_is_not_failed_for_where_another_has_left_the_robot() {
    let file = world_file(
        "grid: ['#################', '#aaa......ddd.bb#', '#aaa......ddd.bb#', '#aaa......ddd.bb#', '#################']
legend: {a: a, b: b, d: door}
cell_size: 0.5
robot_radius: 0.1
start: [4.25, 1.25]",
    );
    // The urgent job ends in the region that the others forbid, or behind it.
    for urgent in ["F door", "F b"] {
        let mut rig = Rig::new(&file, ExecutorConfig::default(), 1);
        rig.job("begun", "F a & G !door", 0);
        rig.run(1.0);
        rig.job("urgent", urgent, 2);
        rig.job("fresh", "F(a & F at(3.25, 1.25)) & G !door", 1);
        rig.job("again", urgent, 1);
        rig.run_until(200.0, |rig| rig.results.len() == 4);
        assert_eq!(
            ended(&rig),
            succeeded(&["urgent", "fresh", "again", "begun"]),
            "{:?}",
            rig.results
        );
        assert!(
            rig.statuses
                .iter()
                .any(|status| status.message == "driving back to where the job can go on")
        );
    }
}

#[test]
fn the_always_rule_binds_a_job() {
    let config = ExecutorConfig {
        always: "!shelf".to_owned(),
        ..ExecutorConfig::default()
    };
    let mut rig = Rig::new(&super::acts::hall(), config, 1);
    rig.job("past", "F store", 0);
    rig.job("into", "F shelf", 0);
    rig.run_until(60.0, |rig| rig.results.len() == 2);
    assert_eq!(
        [rig.results[0].code, rig.results[1].code],
        [ErrorCode::None, ErrorCode::Impossible]
    );
    assert_eq!(rig.visited(), ["store"]);
}

#[test]
fn a_task_suspends_any_job_and_the_empty_string_pauses_those_that_wait() {
    let mut rig = rig_with(|_| Succeeds);
    rig.job("first", "F store", 100);
    rig.run(1.0);
    rig.task("F lab");
    rig.job("second", "F shelf", 200);
    rig.run(1.0);
    assert_eq!(
        (rig.status.task.as_str(), states(&rig)),
        ("F lab", vec![("second", Waiting), ("first", Suspended)])
    );
    rig.task("F ward");
    rig.run(1.0);
    rig.executor.handle_cancel(None);
    rig.run(5.0);
    assert_eq!(ended(&rig), [("", Ending::Preempted), ("", Ending::Cancelled)]);
    assert!(rig.status.phase == Phase::Paused && rig.is_stopped());
    rig.executor.handle_pause(false);
    rig.run(1.0);
    rig.executor.handle_cancel(None);
    rig.run(1.0);
    assert_eq!(states(&rig), [("first", Suspended), ("second", Cancelled)]);
    rig.executor.handle_pause(false);
    assert_eq!(rig.next_result(60.0).ending, Ending::Succeeded);
}

#[test]
fn a_refused_job_does_not_disturb_the_one_that_runs() {
    let mut rig = rig_with(|_| Succeeds);
    rig.job("round", "F store", 0);
    rig.run(1.0);
    rig.job("typo", "F stor", 9);
    rig.job("impossible", "F(lab & ward)", 9);
    rig.job("round", "F lab", 9);
    rig.job("bad\n", "F lab", 9);
    rig.run(1.0);
    let codes: Vec<ErrorCode> = rig.results.iter().map(|result| result.code).collect();
    assert_eq!(
        codes,
        [
            ErrorCode::BadRequest,
            ErrorCode::IdInUse,
            ErrorCode::BadRequest,
            ErrorCode::Impossible
        ]
    );
    assert!(rig.speed() > 0.2 && rig.jobs[0].state == Running);
    assert_eq!(rig.next_result(30.0).ending, Ending::Succeeded);
}

#[test]
fn a_known_id_starts_nothing_new_before_or_after_its_end_or_a_restart() {
    let mut rig = rig_with(|_| Succeeds);
    let task = "F(shelf & do(photo))";
    let ticket = rig.job("once", task, 0);
    assert_eq!(rig.job("once", task, 7), ticket);
    let result = rig.next_result(30.0);
    rig.restart();
    rig.job("once", task, 0);
    assert_eq!(rig.next_result(1.0), result);
    rig.run(10.0);
    assert_eq!((rig.servers.calls.len(), rig.jobs.len()), (1, 1));
}

#[test]
fn a_restart_holds_all_jobs_until_resume_even_after_a_new_task() {
    let mut rig = rig_with(|_| Succeeds);
    rig.job("round", "F(shelf & do(photo) & F store)", 0);
    rig.run_until(30.0, |rig| !rig.servers.succeeded.is_empty());
    rig.job("", "F ward", 1);
    rig.run(1.0);
    rig.restart();
    rig.task("F lab");
    assert_eq!(rig.next_result(60.0).ending, Ending::Succeeded);
    rig.run(5.0);
    assert_eq!(
        (rig.status.phase, states(&rig)),
        (Phase::Paused, vec![("job-1", Suspended), ("round", Suspended)])
    );
    rig.executor.handle_pause(false);
    rig.run_until(100.0, |rig| rig.results.len() == 3);
    assert_eq!(
        (ended(&rig), rig.servers.calls.len()),
        (succeeded(&["", "job-1", "round"]), 1)
    );
}

#[test]
fn a_job_with_a_period_keeps_its_times_and_outlasts_a_failed_run() {
    let mut rig = rig_with(|call| if call.id == AttemptId(2) { Fails } else { Succeeds });
    rig.carry_to(3.0, 1.0);
    let first = rig.clock.ros.shifted(20.0);
    rig.executor.handle_job(JobRequest {
        id: "hourly".to_owned(),
        task: "F(shelf & do(load))".to_owned(),
        laps: Some(3),
        not_before: first,
        every: Duration::from_secs(30),
        priority: 0,
    });
    for run in 0..3 {
        rig.run_until(40.0, |rig| rig.jobs[0].state == Running);
        assert!(
            (rig.clock.ros.seconds_after(first) - 30.0 * f64::from(run)).abs() < 0.2,
            "run {run}"
        );
        rig.run_until(20.0, |rig| rig.jobs[0].state != Running);
    }
    let result = &rig.results[0];
    assert_eq!(
        (rig.results.len(), result.code, result.laps_done),
        (1, ErrorCode::ActFailed, 3)
    );
    assert!(
        result
            .reason
            .starts_with("1 of 3 runs failed, the last because `load` in `shelf` failed"),
        "{result:?}"
    );
}

#[test]
fn a_job_that_has_missed_several_times_runs_once() {
    let mut rig = rig_with(|_| Succeeds);
    rig.executor.handle_pause(true);
    let first = rig.clock.ros;
    rig.executor.handle_job(JobRequest {
        task: "F do(load)".to_owned(),
        laps: Some(0),
        not_before: first,
        every: Duration::from_secs(20),
        ..JobRequest::default()
    });
    rig.run(105.0);
    rig.executor.handle_pause(false);
    rig.run(10.0);
    assert_eq!(
        (rig.servers.calls.len(), rig.jobs[0].not_before),
        (1, first.shifted(120.0))
    );
    rig.executor.handle_cancel(rig.executor.job_ticket("job-1"));
    assert_eq!(rig.next_result(1.0).code, ErrorCode::Cancelled);
}

#[test]
fn the_queue_refuses_a_job_beyond_its_limit_and_forgets_old_ends() {
    let mut rig = rig_with(|_| Succeeds);
    for number in 0..=MAX_JOBS {
        rig.job(&number.to_string(), "F wait(0s)", 0);
    }
    assert_eq!(rig.next_result(0.1).code, ErrorCode::QueueFull);
    rig.run_until(200.0, |rig| rig.results.len() == MAX_JOBS + 1);
    assert!(
        rig.results[1..]
            .iter()
            .zip(0..)
            .all(|(result, number)| result.job_id == number.to_string())
    );
    assert_eq!(
        (rig.jobs.len(), rig.saved_state.ended_jobs.len()),
        (MAX_ENDED_JOBS, MAX_ENDED_JOBS)
    );
}
