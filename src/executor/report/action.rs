//! The action that is published on `~/action` for each step, and the count of slips.

use super::event::Action;
use crate::executor::mission::activity::Activity;
use crate::executor::mission::running::Mission;
use crate::executor::traffic::order::rest_of_path;
use crate::world::{Cell, GridGeometry, Move, Point, Pose};

/// An action is published again only when one of these fields changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct ActionKey {
    command: Option<Move>,
    dfa_state: i32,
    step: u64,
}

#[derive(Default)]
pub struct ActionPublisher {
    last: Option<ActionKey>,
    /// The target of the policy's last action, until the next step.
    target: Option<Point>,
    steps: u64,
    slips: u64,
}

fn pose_facing(from: Point, to: Point) -> Pose {
    let offset = to - from;
    Pose::new(to.coords, offset.y.atan2(offset.x))
}

fn action(mission: &Mission, command: Option<Move>, target: Pose, option: String) -> Action {
    Action {
        command,
        target,
        option,
        dfa_state: mission.state().code(),
        step: mission.progress().steps(),
    }
}

/// The move that `activity` calls for from `position`, or `None` for a stop.
fn move_action(mission: &Mission, activity: &Activity, position: Point) -> Option<Action> {
    let plan = mission.plan_manager().plan()?;
    let world = plan.world();
    let grid = world.geometry();
    let straight_to = |point: Point, option: &str| {
        let command = Move::nearest(grid.to_grid(point) - grid.to_grid(position), world.spec().motion);
        action(mission, Some(command), pose_facing(position, point), option.to_owned())
    };
    match *activity {
        Activity::Following { cell, step } => {
            let target = pose_facing(grid.centre(cell), grid.centre(step.cell));
            let option = plan.option_name(mission.cursor().state, cell);
            Some(action(mission, step.command.heading(), target, option))
        }
        Activity::Escaping { exit } => Some(straight_to(exit, Action::ESCAPE_OPTION)),
        Activity::GivingWay { ref path, .. } => {
            let rest = rest_of_path(path, position);
            Some(straight_to(*rest.get(1).or(rest.last())?, Action::GIVE_WAY_OPTION))
        }
        Activity::Arriving(ref step) => Some(straight_to(step.target()?, Action::ENTER_OPTION)),
        Activity::Paused(_) | Activity::Acting(_) | Activity::Halted(_) | Activity::Waiting(_) | Activity::Planning => {
            None
        }
    }
}

impl ActionPublisher {
    /// The number of steps that followed one of the policy's actions.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The number of those steps that entered another cell than the action's target.
    pub fn slips(&self) -> u64 {
        self.slips
    }

    /// A new mission's first action is sent even if it is the same as the last one's.
    pub fn handle_new_mission(&mut self) {
        self.last = None;
    }

    pub fn handle_step(&mut self, grid: &GridGeometry, entered: Cell) {
        if let Some(target) = self.target.take() {
            self.steps += 1;
            self.slips += u64::from(grid.locate(target) != entered);
        }
    }

    /// A robot that was carried has not slipped.
    pub fn handle_jump(&mut self) {
        self.target = None;
    }

    /// The action for a robot at `pose`, if the step, the state or the move has changed.
    pub fn poll_action(&mut self, mission: &Mission, activity: &Activity, pose: Pose) -> Option<Action> {
        let Some(action) = move_action(mission, activity, pose.translation.vector.into()) else {
            return self.poll_stop(mission, pose);
        };
        let action = self.if_changed(action)?;
        if matches!(activity, Activity::Following { .. }) {
            self.target = Some(action.target.translation.vector.into());
        }
        Some(action)
    }

    /// A stop at `pose`, unless the same stop was the last action.
    pub fn poll_stop(&mut self, mission: &Mission, pose: Pose) -> Option<Action> {
        self.target = None;
        self.if_changed(action(mission, None, pose, String::new()))
    }

    fn if_changed(&mut self, action: Action) -> Option<Action> {
        let key = Some(ActionKey {
            command: action.command,
            dfa_state: action.dfa_state,
            step: action.step,
        });
        if self.last == key {
            return None;
        }
        self.last = key;
        Some(action)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::executor::jobs::ticket::Ticket;
    use crate::executor::mission::progress::TaskProgress;
    use crate::planner::OptionCounts;
    use crate::task::Task;

    #[test]
    fn an_action_is_sent_once_for_each_mission() {
        let progress = TaskProgress::new(
            Arc::new(Task::parse("F a").unwrap()),
            Some(1),
            crate::time::RosTime::ZERO,
        );
        let mission = Mission::new(Ticket::numbered(1), progress, Some(OptionCounts::default()));
        let mut publisher = ActionPublisher::default();
        let first = publisher.poll_action(&mission, &Activity::Planning, Pose::identity());
        assert_eq!(first.map(|action| action.command), Some(None));
        assert_eq!(publisher.poll_stop(&mission, Pose::translation(1.0, 0.0)), None);
        publisher.handle_new_mission();
        assert!(publisher.poll_stop(&mission, Pose::identity()).is_some());
    }
}
