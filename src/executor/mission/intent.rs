//! What a mission would have the robot do if no zone had a capacity.

use super::activity::{Activity, HaltCause, WaitCause};
use super::running::Mission;
use crate::executor::environment::cell_tracker::RobotLocation;
use crate::executor::traffic::manager::DrivingIntent;

pub fn driving_intent<'a>(
    running: Option<(&'a Mission, &Activity)>,
    location: Option<RobotLocation>,
) -> DrivingIntent<'a> {
    let Some((mission, activity)) = running else {
        return DrivingIntent::Rests;
    };
    let start = match activity {
        Activity::Following { cell, .. } => Some(*cell),
        _ if activity.is_held_by_traffic() && mission.progress().monitor().is_resting() => return DrivingIntent::Rests,
        _ if activity.is_held_by_traffic() => mission
            .cursor()
            .plan
            .zip(location)
            .map(|(plan, location)| location.cell_in(plan)),
        Activity::Planning | Activity::Escaping { .. } | Activity::Halted(HaltCause::Blocked { .. }) => None,
        Activity::Waiting(WaitCause::Call) => return DrivingIntent::Rests,
        Activity::Waiting(WaitCause::Door(_)) => None,
        _ => return DrivingIntent::Stays,
    };
    let cursor = mission.cursor();
    let Some((plan, cell)) = cursor
        .plan
        .zip(start)
        .filter(|(plan, cell)| plan.step(cursor.state, *cell).is_some())
    else {
        return DrivingIntent::Undecided;
    };
    // The leg's last step is the first that the task notices.
    let (mut state, mut has_ended) = (cursor.state, false);
    let leg = plan.steps(cursor.state, cell).take_while(move |step| {
        let is_last = plan.reads_change_in(std::mem::replace(&mut state, step.state), step.cell);
        !std::mem::replace(&mut has_ended, is_last)
    });
    DrivingIntent::Follows(Box::new(leg.map(|step| plan.world().geometry().centre(step.cell))))
}
