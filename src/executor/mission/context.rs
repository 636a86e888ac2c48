//! The view of the executor that a mission is run in, and the derivation of its [`Activity`] from that view.

use super::activity::{ActStatus, Activity, AwaitedSignal, HaltCause, Pause, WaitCause};
use super::running::Mission;
use crate::control::escape_cell;
use crate::executor::config::ExecutorConfig;
use crate::executor::environment::cell_tracker::RobotLocation;
use crate::executor::environment::map_store::MapStore;
use crate::executor::environment::state_estimate::StateEstimate;
use crate::executor::follow::status::FollowerStatus;
use crate::executor::traffic::order::TrafficOrder;
use crate::planner::{ExecutablePlan, PlanCursor, PlanDfaState, PlanStep};
use crate::time::{RosTime, SteadyTime};
use crate::world::{Cell, Door, Point, World};

/// The robot waits for a signal once a cell that is barred without it is within this many steps, plus the follower's
/// stand-off.
const SIGNAL_LOOKAHEAD_STEPS: usize = 3;

/// The robot stops this far short of a door that it must open. Its local planner would stop it not much later.
const DOOR_STAND_OFF_M: f64 = 0.7;

/// A read-only view of everything that a mission depends on, at one moment.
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

    pub fn now(&self) -> RosTime {
        self.estimate.clock().ros
    }

    pub fn map_store(&self) -> &'a MapStore {
        self.estimate.map_store()
    }

    /// What `mission` calls for now. The order of the checks is the order of precedence.
    pub fn activity(&self, mission: &Mission, pause: Option<Pause>, act: Option<ActStatus>) -> Activity {
        if let Some(pause) = pause {
            return Activity::Paused(pause);
        }
        if let Some(act) = act {
            return Activity::Acting(act);
        }
        if let Some(missing_input) = self.estimate.missing_input() {
            return Activity::Halted(HaltCause::MissingInput(missing_input));
        }
        let Some(location) = self.estimate.location() else {
            return Activity::Planning;
        };
        if let Some(step) = mission.arrival_step() {
            return Activity::Arriving(step.clone());
        }
        match self.estimate.traffic().order().cloned() {
            Some(TrafficOrder {
                cause,
                path: Some(path),
            }) => return Activity::GivingWay { cause, path },
            Some(TrafficOrder { cause, path: None }) => return Activity::Waiting(WaitCause::Zone(cause)),
            None => {}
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
        // The act cannot begin on this plan, or its arrival steps would have been queued.
        if plan.act(cursor.state).is_some() {
            return Activity::Planning;
        }
        let Some(cell) = self.start_cell(cursor, plan, location) else {
            return self.escape_activity(cursor, location);
        };
        let Some(step) = plan.step(cursor.state, cell) else {
            return Activity::Planning;
        };
        if let Some(door) = self.door_to_open(mission, plan, cursor.state, cell) {
            return Activity::Waiting(WaitCause::Door(door.clone()));
        }
        let awaited = self.awaited_signals(cursor, plan, cell);
        if awaited.is_empty() {
            Activity::Following { cell, step }
        } else {
            Activity::Waiting(WaitCause::Signals(awaited))
        }
    }

    /// The cell of the plan's world to follow the plan from. `None` if the robot must first leave the inflated zone.
    fn start_cell(&self, cursor: PlanCursor, plan: &ExecutablePlan, location: RobotLocation) -> Option<Cell> {
        let cell = location.cell_in(plan);
        if location.is_free() {
            return Some(cell);
        }
        let radius = location.world.spec().robot_radius;
        if !self.follower.uses_clearance || location.world.map_clearance(location.position, radius) < radius {
            return None;
        }
        let planned = plan.world();
        let start = if planned.is_free(cell) {
            Some(cell)
        } else {
            self.exit_cell(cursor, planned, location.position)
        };
        start.filter(|&start| plan.step(cursor.state, start).is_some())
    }

    /// The free cell by which to leave the inflated zone without violating the task.
    fn exit_cell(&self, cursor: PlanCursor, world: &World, position: Point) -> Option<Cell> {
        let signals = self.map_store().signals();
        escape_cell(world, position, |cell| {
            cursor.read_cell(world, cell, signals) != PlanDfaState::VIOLATED
        })
    }

    /// The door just ahead of `cell`, if its act is still to be done.
    fn door_to_open<'p>(
        &self,
        mission: &Mission,
        plan: &'p ExecutablePlan,
        state: PlanDfaState,
        cell: Cell,
    ) -> Option<&'p Door> {
        let (world, limits) = (plan.world(), &self.config.limits);
        let (doors, own) = (&world.spec().doors, world.door_at(cell));
        let braking = limits.max_linear_speed.powi(2) / (2.0 * limits.max_linear_acceleration);
        let metres =
            DOOR_STAND_OFF_M + world.spec().robot_footprint().outer_radius() + braking + self.follower.stand_off;
        let count = if doors.iter().any(|door| door.act.is_some()) {
            (metres / world.geometry().resolution).ceil() as usize
        } else {
            0
        };
        // The task's next stop comes first, however near to the door it is.
        let mut is_in_state = true;
        let ahead = plan
            .steps(state, cell)
            .take(count)
            .take_while(|step| std::mem::replace(&mut is_in_state, step.state == state));
        let mut entered = ahead
            .filter_map(|step| world.door_at(step.cell))
            .filter(|&door| Some(door) != own)
            .map(|door| &doors[door]);
        entered
            .find(|door| door.act.is_some())
            .filter(|door| !mission.opened_door().is(door))
    }

    /// The signals to wait for in `cell`: those that the plan needs there, or for a cell just ahead that is barred
    /// without them.
    fn awaited_signals(&self, cursor: PlanCursor, plan: &ExecutablePlan, cell: Cell) -> Vec<AwaitedSignal> {
        let state = cursor.state;
        let mut awaited = plan.awaited_signals(state, cell);
        if awaited.is_empty() {
            let signals = self.map_store().signals();
            let is_barred = |step: &PlanStep| cursor.read_cell(plan.world(), step.cell, signals) != state;
            let stand_off_steps = (self.follower.stand_off / plan.world().geometry().resolution).ceil() as usize;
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

    fn escape_activity(&self, cursor: PlanCursor, location: RobotLocation) -> Activity {
        if !self.config.leave_inflation {
            return Activity::Halted(HaltCause::EscapeDisabled);
        }
        match self.exit_cell(cursor, location.world, location.position) {
            Some(exit) => Activity::Escaping {
                exit: location.world.geometry().centre(exit),
            },
            None => Activity::Halted(HaltCause::CannotEscape),
        }
    }
}
