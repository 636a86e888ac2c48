//! What the mission calls for at this moment. An [`Activity`] is derived afresh in `context`, and never stored.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::arrival::step::ArrivalStep;
use super::running::Mission;
use crate::executor::environment::state_estimate::MissingInput;
use crate::executor::report::reason::Refusal;
use crate::executor::traffic::order::ZoneWait;
use crate::planner::PlanStep;
use crate::text::printable;
use crate::world::{Cell, Door, Point, WorldSpec};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pause {
    Requested,
    /// This pause belongs to the restored mission, so a new task ends it.
    AfterRestart,
    /// The node's lifecycle is not in its active state.
    Inactive,
}

/// Why the robot stops at once: an input is missing, or there is no safe motion.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum HaltCause {
    #[error("{0}")]
    MissingInput(MissingInput),
    #[error("waiting up to {} s for a way to open: {cause}", .timeout.as_secs_f64())]
    Blocked { timeout: Duration, cause: Refusal },
    #[error("the robot is too close to an obstacle, and `leave_inflation` is off; move it clear")]
    EscapeDisabled,
    #[error("the robot is off the map or in an obstacle, with no safe way out; move it clear")]
    CannotEscape,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AwaitedSignal {
    pub name: String,
    pub value: bool,
}

/// Why the robot brakes and waits.
#[derive(Clone, Debug, PartialEq)]
pub enum WaitCause {
    NextLap,
    /// A standing order rests until a signal calls for something.
    Call,
    Signals(Vec<AwaitedSignal>),
    /// The robot stops short of this door, to do its act.
    Door(Door),
    Zone(ZoneWait),
}

impl WaitCause {
    /// Whether the wait counts towards `signal_timeout`. A standing order's wait for a call never does.
    pub fn is_for_signal(&self, mission: &Mission, spec: &WorldSpec) -> bool {
        match self {
            Self::NextLap => mission.task().names().iter().any(|name| spec.signals.contains(name)),
            Self::Call | Self::Door(_) | Self::Zone(_) => false,
            Self::Signals(_) => true,
        }
    }
}

impl fmt::Display for WaitCause {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::NextLap => {
                formatter.write_str("the task holds where the robot stands; the next lap begins when it no longer does")
            }
            Self::Call => formatter.write_str("resting; the task holds until a signal changes"),
            Self::Door(door) => write!(formatter, "waiting for `{}` to be opened", printable(&door.region)),
            Self::Zone(wait) => wait.fmt(formatter),
            Self::Signals(signals) => {
                let describe = |signal: &AwaitedSignal| format!("`{}` to become {}", signal.name, signal.value);
                let changes: Vec<String> = signals.iter().map(describe).collect();
                write!(formatter, "waiting for {}", changes.join(" and "))
            }
        }
    }
}

/// What the robot stands still for during an act.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ActStatus {
    /// For people, such as "doing `photo` in `shelf`".
    pub message: String,
    /// Whether the robot waits for a person, or for an act that is stopping.
    pub is_waiting: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Activity {
    Paused(Pause),
    Acting(ActStatus),
    Halted(HaltCause),
    Waiting(WaitCause),
    Planning,
    /// The robot drives out of the inflated zone.
    Escaping {
        exit: Point,
    },
    /// The robot drives along `path`, to wait at its end.
    GivingWay {
        cause: ZoneWait,
        path: Arc<[Point]>,
    },
    /// The robot takes an arrival step in the region that it has just reached.
    Arriving(ArrivalStep),
    /// The robot follows the policy. `cell` is in the plan's own world.
    Following {
        cell: Cell,
        step: PlanStep,
    },
}

impl Activity {
    /// Whether the policy's step is to stay in the same cell.
    pub fn stays_put(&self) -> bool {
        matches!(self, Self::Following { cell, step } if step.cell == *cell)
    }

    /// Whether time in this activity counts towards the watchdog. It does not while the robot waits for people or for
    /// its inputs, nor while something else decides when it moves.
    pub fn expects_progress(&self, is_steered: bool) -> bool {
        match self {
            Self::Paused(_) | Self::Waiting(_) | Self::GivingWay { .. } | Self::Halted(HaltCause::MissingInput(_)) => {
                false
            }
            // An arrival step and an act have timers of their own, and follow a step of the task.
            Self::Arriving(_) | Self::Acting(_) => false,
            Self::Planning => true,
            Self::Halted(_) | Self::Escaping { .. } | Self::Following { .. } => is_steered && !self.stays_put(),
        }
    }

    /// Whether the robot waits for a zone, or makes room in one.
    pub fn is_held_by_traffic(&self) -> bool {
        matches!(self, Self::Waiting(WaitCause::Zone(_)) | Self::GivingWay { .. })
    }

    /// Whether a robot that stands still is failing at this activity.
    pub fn requires_motion(&self) -> bool {
        matches!(self, Self::Following { .. } | Self::Escaping { .. }) && !self.stays_put()
    }
}
