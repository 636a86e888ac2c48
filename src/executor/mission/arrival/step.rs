//! The kinds of arrival step, and all that the rest of the executor needs to know of each.

use std::time::Duration;

use super::enter::EnterStep;
use super::turn::TurnStep;
use crate::control::{Manoeuvre, MotionState};
use crate::executor::config::ExecutorConfig;
use crate::executor::mission::progress_checker::YIELDING_FACTOR;
use crate::executor::mission::timers::{Timer, TimerTable};
use crate::executor::report::reason::EndReason;
use crate::text::printable;
use crate::world::{Point, Pose};

/// The robot in one period of an arrival step.
pub struct ArrivalInput<'a> {
    pub elapsed: Duration,
    pub is_giving_way: bool,
    pub pose: Pose,
    pub motion: MotionState,
    /// Whether the task or its lap ends here, so that the robot must come to rest.
    pub must_stop: bool,
    pub config: &'a ExecutorConfig,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ArrivalStep {
    Enter(EnterStep),
    Turn(TurnStep),
}

impl ArrivalStep {
    /// The timer that limits the step. The queue resets that timer when the step ends.
    pub fn timer(&self) -> Timer {
        match self {
            Self::Enter(_) => Timer::Enter,
            Self::Turn(_) => Timer::Turn,
        }
    }

    /// What the follower is to do.
    pub fn manoeuvre(&self) -> Manoeuvre {
        match self {
            Self::Enter(step) if !step.is_braking => Manoeuvre::Straight(step.goal.point),
            Self::Turn(step) if !step.is_braking => Manoeuvre::Turn(step.yaw),
            Self::Enter(_) | Self::Turn(_) => Manoeuvre::Stay,
        }
    }

    /// The point that `~/action` leads to. With `None`, the action is a stop.
    pub fn target(&self) -> Option<Point> {
        match self {
            Self::Enter(step) => Some(step.goal.point),
            Self::Turn(_) => None,
        }
    }

    /// The status message. With `None`, the usual message for driving is shown.
    pub fn message(&self) -> Option<String> {
        match self {
            Self::Enter(_) => None,
            Self::Turn(step) => Some(format!("turning to the heading of `{}`", printable(&step.region))),
        }
    }

    /// Lets one period pass, and returns whether the step is done. An error ends the task.
    pub fn advance(&mut self, input: &ArrivalInput, timers: &mut TimerTable) -> Result<bool, EndReason> {
        let ArrivalInput {
            elapsed,
            is_giving_way,
            pose,
            motion,
            must_stop,
            config,
        } = *input;
        match self {
            Self::Enter(step) => {
                let position = pose.translation.vector.into();
                if is_giving_way {
                    step.give_way(elapsed, position, timers, config);
                }
                Ok(step.advance(elapsed, position, motion, must_stop, timers, config))
            }
            Self::Turn(step) if is_giving_way => step.advance(elapsed / YIELDING_FACTOR, &pose, motion, timers, config),
            Self::Turn(step) => step.advance(elapsed, &pose, motion, timers, config),
        }
    }
}
