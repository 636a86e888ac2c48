//! What the mission calls for at this moment. It is worked out afresh from the other machines, and never stored.

use std::fmt;
use std::time::Duration;

use super::arrival::step::ArrivalStep;
use super::running::Mission;
use crate::control::way_out;
use crate::executor::config::ExecutorConfig;
use crate::executor::environment::cell_tracker::RobotLocation;
use crate::executor::environment::map_store::MapStore;
use crate::executor::environment::state_estimate::{MissingInput, StateEstimate};
use crate::executor::follow::status::FollowerStatus;
use crate::executor::report::reason::Refusal;
use crate::planner::PlanCursor;
use crate::planner::PlanState;
use crate::planner::{ExecutablePlan, PlanStep};
use crate::time::SteadyTime;
use crate::world::{Cell, Point, World, WorldSpec};

/// The robot waits for a signal once the place that it bars is within so many steps.
const SIGNAL_LOOKAHEAD_STEPS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pause {
    Requested,
    /// It belongs to the restored mission, so a new task ends it.
    AfterRestart,
}

/// Why the robot stops at once: it cannot tell where it is, or must not move.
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
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum WaitCause {
    NextLap,
    /// A standing order asks for nothing at present.
    Call,
    Signals(Vec<AwaitedSignal>),
}

impl WaitCause {
    /// Whether it is for a signal that is due. No call ever is.
    pub fn is_for_signal(&self, mission: &Mission, spec: &WorldSpec) -> bool {
        match self {
            Self::NextLap => mission.task().names().iter().any(|name| spec.signals.contains(name)),
            Self::Call => false,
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
            Self::Signals(signals) => {
                let describe = |signal: &AwaitedSignal| format!("`{}` to become {}", signal.name, signal.value);
                let changes: Vec<String> = signals.iter().map(describe).collect();
                write!(formatter, "waiting for {}", changes.join(" and "))
            }
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Activity {
    Paused(Pause),
    Halted(HaltCause),
    Waiting(WaitCause),
    Planning,
    /// Out of the inflated zone.
    Escaping {
        exit: Point,
    },
    /// In the region just reached.
    Arriving(ArrivalStep),
    /// `cell` is in the plan's own world.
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

    /// Whether time that passes so is the mission's own. It is not while the robot waits for people or for its inputs, nor
    /// while something else decides when it moves.
    pub fn expects_progress(&self, is_steered: bool) -> bool {
        match self {
            Self::Paused(_) | Self::Waiting(_) | Self::Halted(HaltCause::MissingInput(_)) => false,
            // It has a timer of its own, and follows a step of the task.
            Self::Arriving(_) => false,
            Self::Planning => true,
            Self::Halted(_) | Self::Escaping { .. } | Self::Following { .. } => is_steered && !self.stays_put(),
        }
    }

    /// Whether a robot that stands still is failing to do this.
    pub fn requires_motion(&self) -> bool {
        matches!(self, Self::Following { .. } | Self::Escaping { .. }) && !self.stays_put()
    }
}

/// All that tasks depend on, as it is at one moment.
#[derive(Clone, Copy)]
pub struct ExecutorContext<'a> {
    pub config: &'a ExecutorConfig,
    pub estimate: &'a StateEstimate,
    pub follower: FollowerStatus<'a>,
}

impl<'a> ExecutorContext<'a> {
    pub fn steady(&self) -> SteadyTime {
        self.estimate.clock().steady
    }

    pub fn map_store(&self) -> &'a MapStore {
        self.estimate.map_store()
    }

    /// The order of these checks is the order of precedence.
    pub fn activity(&self, mission: &Mission, pause: Option<Pause>) -> Activity {
        if let Some(pause) = pause {
            return Activity::Paused(pause);
        }
        if let Some(lack) = self.estimate.missing_input() {
            return Activity::Halted(HaltCause::MissingInput(lack));
        }
        let Some(place) = self.estimate.location() else {
            return Activity::Planning;
        };
        if let Some(step) = mission.arrival_step() {
            return Activity::Arriving(step.clone());
        }
        if let Some(cause) = mission.plan_manager().blocked_cause() {
            return Activity::Halted(HaltCause::Blocked {
                timeout: self.config.blocked_timeout,
                cause: cause.clone(),
            });
        }
        if !mission.state().is_open() {
            return Activity::Waiting(WaitCause::NextLap);
        }
        if mission.progress().monitor().is_resting() {
            return Activity::Waiting(WaitCause::Call);
        }
        let cursor = mission.cursor();
        // An old plan is safe on a new map, which the controller checks, but it would not see a region that is new.
        let Some(plan) = cursor.plan.filter(|_| self.map_store().has_built_regions()) else {
            return Activity::Planning;
        };
        let Some(cell) = self.start_cell(cursor, plan, place) else {
            return self.escape_activity(cursor, place);
        };
        let Some(step) = plan.step(cursor.state, cell) else {
            return Activity::Planning;
        };
        let awaited = self.awaited_signals(cursor, plan, cell);
        if awaited.is_empty() {
            Activity::Following { cell, step }
        } else {
            Activity::Waiting(WaitCause::Signals(awaited))
        }
    }

    /// The cell of the plan's world to follow it from. `None` if the robot must first leave the inflated zone.
    fn start_cell(&self, cursor: PlanCursor, plan: &ExecutablePlan, place: RobotLocation) -> Option<Cell> {
        let cell = place.cell_in(plan);
        if place.is_free() {
            return Some(cell);
        }
        let radius = place.world.spec().robot_radius;
        if !self.follower.uses_clearance || place.world.map_clearance(place.position, radius) < radius {
            return None;
        }
        let planned = plan.world();
        let start = if planned.is_free(cell) {
            Some(cell)
        } else {
            self.exit_cell(cursor, planned, place.position)
        };
        start.filter(|&start| plan.step(cursor.state, start).is_some())
    }

    fn exit_cell(&self, cursor: PlanCursor, world: &World, position: Point) -> Option<Cell> {
        let signals = self.map_store().signals();
        way_out(world, position, |cell| {
            cursor.read_cell(world, cell, signals) != PlanState::VIOLATED
        })
    }

    /// The robot waits for a signal where the plan needs it, or just short of a place that is barred without it.
    fn awaited_signals(&self, cursor: PlanCursor, plan: &ExecutablePlan, cell: Cell) -> Vec<AwaitedSignal> {
        let state = cursor.state;
        let mut awaited = plan.awaited_signals(state, cell);
        if awaited.is_empty() {
            let signals = self.map_store().signals();
            let is_barred = |step: &PlanStep| cursor.read_cell(plan.world(), step.cell, signals) != state;
            let stand_off_steps = (self.follower.stand_off / plan.world().geometry().size).ceil() as usize;
            let steps = SIGNAL_LOOKAHEAD_STEPS + stand_off_steps;
            if let Some(barrier) = plan.steps(state, cell).take(steps).find(is_barred) {
                awaited = plan.awaited_signals(state, barrier.cell);
            }
        }
        awaited
            .into_iter()
            .map(|(name, value)| AwaitedSignal {
                name: name.to_owned(),
                value,
            })
            .collect()
    }

    fn escape_activity(&self, cursor: PlanCursor, place: RobotLocation) -> Activity {
        if !self.config.leave_inflation {
            return Activity::Halted(HaltCause::EscapeDisabled);
        }
        match self.exit_cell(cursor, place.world, place.position) {
            Some(exit) => Activity::Escaping {
                exit: place.world.geometry().centre(exit),
            },
            None => Activity::Halted(HaltCause::CannotEscape),
        }
    }
}
