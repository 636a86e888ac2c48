//! Counts each control period towards a mission's timers, and names the failure when one expires.

use std::time::Duration;

use super::activity::Activity;
use super::arrival::input::ArrivalInput;
use super::arrival::step::ArrivalStep;
use super::context::ExecutorContext;
use super::progress_checker::{FollowerMode, ProgressSample, StallVerdict, YIELDING_FACTOR};
use super::running::Mission;
use super::timers::{Timer, TimerIncrements};
use crate::executor::follow::status::{FollowerStatus, Hindrance, measured_motion};
use crate::executor::report::reason::EndReason;
use crate::executor::report::status::describe;
use crate::world::{Point, Pose};

/// The result of a progress check that has not failed the task.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ProgressVerdict {
    GoOn,
    /// The robot cannot get along its route, so the planner should look for another.
    Impasse,
}

fn follower_mode(activity: &Activity, follower: &FollowerStatus) -> FollowerMode {
    match follower.hindrance {
        _ if !activity.requires_motion() || !follower.is_steered => FollowerMode::Idle,
        // A base that does not move has a timer of its own.
        Some(Hindrance::Stuck(_)) => FollowerMode::Idle,
        Some(Hindrance::Mover) => FollowerMode::Yielding,
        None if follower.avoids_obstacles => FollowerMode::Avoiding,
        None => FollowerMode::Tracking,
    }
}

/// Checks that a robot `at` a position makes progress with `activity`. An error ends the task.
pub fn check_progress(
    mission: &mut Mission,
    activity: &Activity,
    time: TimerIncrements,
    at: Point,
    context: ExecutorContext,
) -> Result<ProgressVerdict, EndReason> {
    let ExecutorContext { config, follower, .. } = context;
    let timeout = Timer::Stuck.limit(config);
    if activity.requires_motion() && matches!(follower.hindrance, Some(Hindrance::Stuck(span)) if span >= timeout) {
        return Err(EndReason::Stuck { timeout, at });
    }
    let sample = ProgressSample {
        mode: follower_mode(activity, &follower),
        position: at,
        top_speed: follower.top_speed,
    };
    let without_progress = match follower.hindrance {
        _ if !activity.expects_progress(follower.is_steered) => Duration::ZERO,
        Some(Hindrance::Mover) => time.without_progress / YIELDING_FACTOR,
        Some(Hindrance::Stuck(_)) | None => time.without_progress,
    };
    if mission.check_watchdog(without_progress, sample, config) {
        if time.is_planner_overdue {
            return Err(EndReason::PlanningTooLong { at });
        }
        let (_, last) = describe(activity, context);
        let limit = Timer::Watchdog.limit(config);
        return Err(EndReason::NoProgress { limit, at, last });
    }
    match (mission.check_stall(time.blocked, sample, config), follower.stall_cause) {
        (StallVerdict::GoOn, _) => Ok(ProgressVerdict::GoOn),
        (StallVerdict::Impasse, _) => Ok(ProgressVerdict::Impasse),
        (StallVerdict::Stalled(stalled), None) => Err(match activity {
            Activity::Arriving(ArrivalStep::Dock(step)) => step.failure(),
            _ => EndReason::NoClearance { stalled, at },
        }),
        (StallVerdict::Stalled(_), Some(fault)) => Err(EndReason::FollowerFailed {
            fault: fault.clone(),
            at,
        }),
    }
}

/// Lets `elapsed` pass in an arrival step or a wait for a signal, for a robot `at` a position. An error ends the task.
pub fn advance_activity(
    mission: &mut Mission,
    activity: &Activity,
    elapsed: Duration,
    at: Point,
    context: ExecutorContext,
) -> Result<(), EndReason> {
    // A robot that was stopped on its way into a region may have been moved since.
    if !matches!(activity, Activity::Arriving(ArrivalStep::Enter(_))) {
        mission.stop_entering();
    }
    match activity {
        Activity::Arriving(_) => mission.advance_arrival(&ArrivalInput {
            elapsed,
            is_giving_way: context.follower.hindrance == Some(Hindrance::Mover),
            pose: Pose::from_parts(at.into(), context.estimate.last_pose().rotation),
            motion: context.follower.motion,
            measured_motion: measured_motion(context.estimate),
            goal_tolerance: context.follower.goal_tolerance,
            must_stop: mission.ends_here(),
            config: context.config,
        })?,
        Activity::Waiting(wait) if wait.is_for_signal(mission, context.map_store().spec()) => {
            let has_timed_out = mission.wait_for_signal(elapsed, context.config);
            if has_timed_out {
                return Err(EndReason::SignalTimeout {
                    timeout: Timer::Signal.limit(context.config),
                    wait: wait.to_string(),
                });
            }
        }
        Activity::Following { .. } => mission.reset_signal_wait(),
        // A pause, a lost pose or new planning only holds up the wait for a signal.
        _ => {}
    }
    Ok(())
}
