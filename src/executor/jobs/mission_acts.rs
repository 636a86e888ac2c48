//! What an attempt of an act means for the running mission: a door is opened, or the task takes a step.

use super::act_runner::{Attempt, AttemptOutcome};
use crate::control::MotionState;
use crate::executor::mission::activity::{Activity, WaitCause};
use crate::executor::mission::context::ExecutorContext;
use crate::executor::mission::opened_door::OpenedDoor;
use crate::executor::mission::running::Mission;
use crate::executor::report::reason::EndReason;
use crate::task::{ActSite, TaskState};
use crate::world::{Act, Door};

/// The act of the door that the robot has stopped for.
pub fn due_door_act(mission: &Mission, activity: Activity, context: ExecutorContext) -> Option<(ActSite, Act)> {
    let Activity::Waiting(WaitCause::Door(door)) = activity else {
        return None;
    };
    let monitor = mission.progress().monitor();
    let site = door.act_site().filter(|site| !monitor.has_failed(site))?;
    // Only this node's own controller is known to stop, and a door can be opened for a robot that rolls.
    let follower = context.follower;
    let is_ready = follower.motion == MotionState::Still || follower.goal_tolerance > 0.0 || !follower.is_steered;
    is_ready.then_some((site, context.map_store().spec().act_of(&door)?.clone()))
}

/// The door that `attempt` is to open, if it is not one of the task's acts.
pub fn door_of<'a>(attempt: &Attempt, context: ExecutorContext<'a>) -> Option<&'a Door> {
    let mut doors = context.map_store().spec().doors.iter();
    doors.find(|door| door.act_site().as_ref() == Some(&attempt.site))
}

pub fn conclude_door_act(
    mission: &mut Mission,
    door: &Door,
    attempt: Attempt,
    outcome: AttemptOutcome,
    context: ExecutorContext,
) {
    let has_succeeded = matches!(outcome, AttemptOutcome::Succeeded(_));
    let failure = attempt.conclude(outcome, mission.progress_mut(), context.now());
    if has_succeeded {
        let from = context.estimate.last_position().unwrap_or_default();
        mission.handle_door_act(Ok(OpenedDoor::new(&door.region, context.now(), from)));
    } else if let Some(failure) = failure {
        mission.handle_door_act(Err(failure));
    }
}

/// The error is the violation, if the act's step is one.
pub fn conclude_task_act(
    mission: &mut Mission,
    mut attempt: Attempt,
    outcome: AttemptOutcome,
    context: ExecutorContext,
) -> Result<(), EndReason> {
    // The pose may have strayed from the place during the act. The signals are taken as they are now.
    let map_store = context.map_store();
    attempt.labels.retain(|name| !map_store.spec().signals.contains(name));
    attempt.labels.extend(map_store.signals().iter().cloned());
    let names = mission.task().names().iter();
    attempt.labels = names.filter(|name| attempt.labels.contains(name)).cloned().collect();
    let laps_before = mission.progress().laps_done();
    let failure = attempt.conclude(outcome, mission.progress_mut(), context.now());
    mission.handle_act_outcome(failure, laps_before);
    if mission.state() == TaskState::VIOLATED {
        return Err(EndReason::Violated {
            true_names: vec![attempt.site.act],
            at: context.estimate.last_position().unwrap_or_default(),
        });
    }
    Ok(())
}
