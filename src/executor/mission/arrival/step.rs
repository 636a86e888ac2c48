//! The kinds of arrival step, and all that the rest of the executor needs to know of each.

use super::dock::DockStep;
use super::enter::EnterStep;
use super::input::ArrivalInput;
use super::settle::SettleStep;
use super::turn::TurnStep;
use crate::control::Manoeuvre;
use crate::executor::mission::progress_checker::YIELDING_FACTOR;
use crate::executor::mission::timers::{Timer, TimerTable};
use crate::executor::report::reason::EndReason;
use crate::text::printable;
use crate::world::{Point, Region};

#[derive(Clone, Debug, PartialEq)]
pub enum ArrivalStep {
    Enter(EnterStep),
    Turn(TurnStep),
    Dock(DockStep),
    Settle(SettleStep),
}

impl ArrivalStep {
    /// The step that takes the pose which `region` asks for, if it asks for one.
    pub fn of_region(region: &Region) -> Option<Self> {
        DockStep::of(region)
            .map(Self::Dock)
            .or_else(|| TurnStep::of(region).map(Self::Turn))
    }

    /// The region of a step that [`ArrivalStep::of_region`] has made.
    pub fn region(&self) -> Option<&String> {
        match self {
            Self::Turn(step) => Some(&step.region),
            Self::Dock(step) => Some(&step.region),
            Self::Enter(_) | Self::Settle(_) => None,
        }
    }
    /// The timer that limits the step. The queue resets that timer when the step ends.
    pub fn timer(&self) -> Timer {
        match self {
            Self::Enter(_) => Timer::Enter,
            Self::Turn(_) => Timer::Turn,
            Self::Dock(_) => Timer::Dock,
            Self::Settle(_) => Timer::Settle,
        }
    }

    /// What the follower is to do.
    pub fn manoeuvre(&self) -> Manoeuvre {
        match self {
            Self::Enter(step) if !step.is_braking => Manoeuvre::Straight(step.goal.point),
            Self::Turn(step) if !step.is_braking => Manoeuvre::Turn(step.yaw),
            Self::Dock(step) => step.manoeuvre(),
            Self::Enter(_) | Self::Turn(_) | Self::Settle(_) => Manoeuvre::Stay,
        }
    }

    /// The point that `~/action` leads to. With `None`, the action is a stop.
    pub fn target(&self) -> Option<Point> {
        match self {
            Self::Enter(step) => Some(step.goal.point),
            Self::Dock(step) => Some(step.centre),
            Self::Turn(_) | Self::Settle(_) => None,
        }
    }

    /// The status message. With `None`, the usual message for driving is shown.
    pub fn message(&self) -> Option<String> {
        match self {
            Self::Enter(_) => None,
            Self::Dock(step) => Some(format!("driving to the centre of `{}`", printable(&step.region))),
            Self::Settle(step) => Some(format!("coming to rest for `{}`", printable(&step.site.act))),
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
            ..
        } = *input;
        match self {
            Self::Enter(step) => {
                let position = input.position();
                if is_giving_way {
                    step.give_way(elapsed, position, timers, config);
                }
                Ok(step.advance(elapsed, position, motion, must_stop, timers, config))
            }
            Self::Turn(step) if is_giving_way => step.advance(elapsed / YIELDING_FACTOR, &pose, motion, timers, config),
            Self::Turn(step) => step.advance(elapsed, &pose, motion, timers, config),
            Self::Dock(step) => step.advance(input, timers),
            Self::Settle(step) => step.advance(input, timers),
        }
    }
}
