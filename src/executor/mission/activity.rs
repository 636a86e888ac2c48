//! What the mission calls for at this moment. It is worked out afresh from the other machines, and never stored.

use std::fmt;
use std::time::Duration;

use super::facing::TurnStep;
use super::running::Mission;
use super::script::Script;
use super::settling::EnterStep;
use crate::control::{Drive, Hindrance, way_out};
use crate::executor::config::ExecutorConfig;
use crate::executor::environment::cell_tracker::RobotLocation;
use crate::executor::environment::map_store::MapStore;
use crate::executor::environment::state_estimate::{MissingInput, StateEstimate};
use crate::executor::follow::nav2_guard::stopping_room;
use crate::executor::report::reason::{FollowerFault, Refusal};
use crate::planner::{Step, TaskPlan};
use crate::task::DfaState;
use crate::time::SteadyTime;
use crate::world::{Cell, Point, World, WorldSpec};

/// The robot waits for a signal once the place that it bars is within so many steps.
const STEPS_SHORT_OF_BARRIER: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pause {
    Asked,
    /// It belongs to the restored mission, so a new task ends it.
    AfterRestart,
}

/// Why the robot stops at once: it cannot tell where it is, or must not move.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum HaltCause {
    #[error("{0}")]
    Lacking(MissingInput),
    #[error("waiting up to {} s for a way to open: {cause}", .timeout.as_secs_f64())]
    Blocked { timeout: Duration, cause: Refusal },
    #[error("the robot is too close to an obstacle, and `leave_inflation` is off; move it clear")]
    MayNotEscape,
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
    /// Into the region just reached.
    Settling(EnterStep),
    /// To that region's heading.
    Turning(TurnStep),
    /// `cell` is in the plan's own world.
    Following {
        cell: Cell,
        step: Step,
    },
}

impl Activity {
    /// Whether the policy's step is to stay in the same cell.
    pub fn stays_put(&self) -> bool {
        matches!(self, Self::Following { cell, step } if step.cell == *cell)
    }

    /// Whether time that passes so is the mission's own. It is not while the robot waits for people or for its inputs, nor
    /// while something else decides when it moves.
    pub fn is_owed_progress(&self, drive: Drive) -> bool {
        match self {
            Self::Paused(_) | Self::Waiting(_) | Self::Halted(HaltCause::Lacking(_)) => false,
            // Each of these has a limit of its own, and follows a step of the task.
            Self::Settling(_) | Self::Turning(_) => false,
            Self::Planning => true,
            Self::Halted(_) | Self::Escaping { .. } | Self::Following { .. } => {
                drive != Drive::None && !self.stays_put()
            }
        }
    }

    /// Whether a robot that stands still is failing to do this.
    pub fn calls_for_motion(&self) -> bool {
        matches!(self, Self::Following { .. } | Self::Escaping { .. }) && !self.stays_put()
    }
}

/// All that tasks depend on, as it is at one moment.
#[derive(Clone, Copy)]
pub struct ExecutorContext<'a> {
    pub config: &'a ExecutorConfig,
    pub awareness: &'a StateEstimate,
    pub hindrance: Option<Hindrance>,
    /// What has gone wrong with Nav2's controller.
    pub trouble: Option<&'a FollowerFault>,
}

impl<'a> ExecutorContext<'a> {
    /// For all but the status, which alone says what hinders the robot.
    pub fn of(config: &'a ExecutorConfig, awareness: &'a StateEstimate) -> Self {
        Self {
            config,
            awareness,
            hindrance: None,
            trouble: None,
        }
    }

    pub fn steady(&self) -> SteadyTime {
        self.awareness.clock().steady
    }

    pub fn surroundings(&self) -> &'a MapStore {
        self.awareness.surroundings()
    }

    /// Whether the robot is steered by the optimiser.
    pub fn optimises(&self) -> bool {
        self.awareness.needs_optimiser(self.config)
    }

    /// The order of these checks is the order of precedence.
    pub fn activity(&self, mission: &Mission, pause: Option<Pause>) -> Activity {
        if let Some(pause) = pause {
            return Activity::Paused(pause);
        }
        if let Some(lack) = self.awareness.lack() {
            return Activity::Halted(HaltCause::Lacking(lack));
        }
        let Some(place) = self.awareness.place() else {
            return Activity::Planning;
        };
        if let Some(settling) = mission.settling() {
            return Activity::Settling(settling.clone());
        }
        if let Some(facing) = mission.facing() {
            return Activity::Turning(facing.clone());
        }
        if let Some(cause) = mission.guidance().blockage() {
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
        let script = mission.script();
        // An old plan is safe on a new map, which the controller checks, but it would not see a region that is new.
        let Some(plan) = script.plan.filter(|_| self.surroundings().has_built_regions()) else {
            return Activity::Planning;
        };
        let Some(cell) = self.start_cell(script, plan, place) else {
            return self.escape(script, place);
        };
        let Some(step) = plan.step(script.state, cell) else {
            return Activity::Planning;
        };
        let awaited = self.awaited_signals(script, plan, cell);
        if awaited.is_empty() {
            Activity::Following { cell, step }
        } else {
            Activity::Waiting(WaitCause::Signals(awaited))
        }
    }

    /// The cell of the plan's world to follow it from. `None` if the robot must first leave the inflated zone.
    fn start_cell(&self, script: Script, plan: &TaskPlan, place: RobotLocation) -> Option<Cell> {
        let cell = place.cell_in(plan);
        if place.is_free() {
            return Some(cell);
        }
        // The optimiser and Nav2 go by true distances, so they may take the robot through blocked cells with room to spare.
        let goes_by_distances = self.optimises() || self.config.drive == Drive::Nav2;
        let radius = place.world.spec().robot_radius;
        if !goes_by_distances || place.world.map_clearance(place.position, radius) < radius {
            return None;
        }
        let planned = plan.product.world();
        let start = if planned.is_free(cell) {
            Some(cell)
        } else {
            self.exit(script, planned, place.position)
        };
        start.filter(|&start| plan.step(script.state, start).is_some())
    }

    fn exit(&self, script: Script, world: &World, position: Point) -> Option<Cell> {
        let signals = self.surroundings().signals();
        way_out(world, position, |cell| {
            script.read(world, cell, signals) != DfaState::VIOLATED
        })
    }

    /// The robot waits for a signal where the plan needs it, or just short of a place that is barred without it.
    fn awaited_signals(&self, script: Script, plan: &TaskPlan, cell: Cell) -> Vec<AwaitedSignal> {
        let state = script.state;
        let mut awaited = plan.product.awaited(state, cell);
        if awaited.is_empty() {
            let signals = self.surroundings().signals();
            let is_barred = |step: &Step| script.read(plan.product.world(), step.cell, signals) != state;
            let steps = self.steps_short_of_barrier(plan.product.world().geometry().size);
            if let Some(barrier) = plan.steps(state, cell).take(steps).find(is_barred) {
                awaited = plan.product.awaited(state, barrier.cell);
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

    fn steps_short_of_barrier(&self, cell_size: f64) -> usize {
        if self.config.drive != Drive::Nav2 {
            return STEPS_SHORT_OF_BARRIER;
        }
        // Nav2's controller ends a path within its tolerance, and would be stopped if it came nearer than this.
        let metres = stopping_room(self.config.max_linear_speed, self.config).max(self.config.nav2_goal_tolerance);
        STEPS_SHORT_OF_BARRIER + (metres / cell_size).ceil() as usize
    }

    fn escape(&self, script: Script, place: RobotLocation) -> Activity {
        if !self.config.leave_inflation {
            return Activity::Halted(HaltCause::MayNotEscape);
        }
        match self.exit(script, place.world, place.position) {
            Some(exit) => Activity::Escaping {
                exit: place.world.geometry().centre(exit),
            },
            None => Activity::Halted(HaltCause::CannotEscape),
        }
    }
}
