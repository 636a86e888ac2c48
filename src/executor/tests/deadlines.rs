//! Deadlines on goals, calls and jobs.

use super::rig::Rig;
use super::rooms::room_with_regions;
use crate::executor::*;
use crate::sim::BaseModel;

fn hall() -> Rig {
    let regions = "near: {circle: [1, 3, 0.3]}, desk: {circle: [4, 4, 0.3]}";
    let mut rig = Rig::new(
        &room_with_regions(&[], 1.0, "signals: [call]", regions),
        ExecutorConfig::default(),
        1,
    );
    rig.simulator.model.base = BaseModel::TYPICAL;
    rig
}

fn is_at_risk(rig: &Rig) -> bool {
    rig.progress.notes.iter().any(|note| note.contains("at risk"))
}

#[test]
fn a_deadline_shapes_the_order_only_when_it_must() {
    for (limit, order) in [("2min", ["near", "goal"]), ("15s", ["goal", "near"])] {
        let mut rig = hall();
        rig.task(&format!("F near & F<={limit} goal"));
        rig.succeed();
        assert_eq!(rig.visited(), order);
    }
}

#[test]
fn a_deadline_that_cannot_be_met_is_refused_with_the_time_and_the_running_task_goes_on() {
    let mut rig = hall();
    rig.task("F desk");
    rig.run(0.2);
    rig.task("F<=5s goal");
    let refused = rig.next_result(1.0);
    assert_eq!(refused.code, ErrorCode::Late);
    assert!(
        refused.reason.contains("needs about 12 s, and has 5 s"),
        "{}",
        refused.reason
    );
    rig.succeed();
    assert_eq!(rig.visited(), ["desk"]);
}

#[test]
fn a_pause_puts_a_deadline_at_risk_and_then_ends_the_task_on_time() {
    let mut rig = hall();
    rig.task("F<=20s goal");
    rig.run(2.0);
    assert!(rig.status.probability > 0.99 && !is_at_risk(&rig), "{:?}", rig.progress);
    rig.executor.handle_pause(true);
    rig.run_until(9.0, is_at_risk);
    assert!(rig.status.probability < 0.9, "{:?}", rig.status);
    assert_eq!(rig.next_result(20.0).code, ErrorCode::Late);
    assert!((rig.seconds() - 20.1).abs() < 0.2, "{}", rig.seconds());
}

#[test]
fn an_optional_goal_that_is_late_is_dropped() {
    let mut rig = hall();
    rig.task("F desk & try F<=5s goal");
    rig.succeed();
    assert_eq!(rig.visited(), ["desk"]);

    let mut rig = hall();
    rig.task("F desk & try F<=16s goal");
    rig.run(2.0);
    rig.executor.handle_pause(true);
    rig.run(15.0);
    rig.executor.handle_pause(false);
    rig.succeed();
    assert_eq!(rig.visited(), ["desk"]);
    assert!(
        rig.results[0]
            .stops
            .iter()
            .any(|stop| (stop.state, stop.code) == (StopState::Dropped, ErrorCode::Late)),
        "{:?}",
        rig.results
    );
}

#[test]
fn each_call_starts_a_clock() {
    let call = |rig: &mut Rig| {
        rig.executor.handle_signals([("call", true)]);
        rig.run(0.2);
        rig.executor.handle_signals([("call", false)]);
    };
    let mut rig = hall();
    rig.task("G F goal & G F near & G(call -> F<=12s desk)");
    for seconds in [31.0, 17.0, 23.0] {
        rig.run(seconds);
        call(&mut rig);
        rig.path.clear();
        rig.run_until(12.0, |rig| rig.visited().contains(&"desk"));
    }
    rig.run(15.0);
    call(&mut rig);
    rig.executor.handle_pause(true);
    let called_at = rig.seconds() - 0.2;
    assert_eq!(rig.next_result(13.0).code, ErrorCode::Late);
    assert!((rig.seconds() - called_at - 12.0).abs() < 0.2);
}

#[test]
fn a_jobs_clock_runs_while_it_waits_or_is_suspended_and_across_a_restart() {
    for (is_suspended, restarts) in [(false, false), (true, false), (false, true), (true, true)] {
        let mut rig = hall();
        rig.job("timed", "F<=30s goal", 0);
        rig.run(if is_suspended { 1.0 } else { 0.0 });
        rig.job("long", "F(near & wait(1min))", 5);
        rig.run(10.0);
        if restarts {
            rig.restart();
        }
        let result = rig.next_result(30.0);
        assert_eq!((result.job_id.as_str(), result.code), ("timed", ErrorCode::Late));
        assert!((rig.seconds() - 30.1).abs() < 0.2, "{}", rig.seconds());
    }
}

#[test]
fn a_tasks_clock_runs_across_a_restart() {
    let mut rig = hall();
    rig.task("F<=30s goal");
    rig.run(3.0);
    rig.restart();
    assert_eq!(rig.next_result(30.0).code, ErrorCode::Late);
    assert!((rig.seconds() - 30.1).abs() < 0.2, "{}", rig.seconds());
}
