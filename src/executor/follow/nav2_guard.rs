//! Watches where another controller takes the robot, so that it can be stopped before it loses the task.

use crate::executor::config::ExecutorConfig;
use crate::executor::environment::cell_tracker::RobotLocation;
use crate::locate::RobotState;
use crate::planner::PlanCursor;
use crate::planner::PlanState;
use crate::planner::Signals;

/// The seconds from a measurement to the start of braking: the lag of the measured velocity, a period here, one of the
/// other controller's, and the base's own delay.
const REACTION_TIME_S: f64 = 0.4;
/// What a stop leaves to spare, in metres.
const STOPPING_MARGIN_M: f64 = 0.03;
/// A slower robot, in metres a second, has no direction that can be told from noise.
const MIN_SPEED_MPS: f64 = 0.02;
const SAMPLES_PER_CELL: f64 = 4.0;
const MAX_SAMPLES: f64 = 1000.0;

/// The metres that a robot at `speed` needs, if its path is cancelled now.
pub fn stopping_distance(speed: f64, config: &ExecutorConfig) -> f64 {
    speed * REACTION_TIME_S + speed * speed / (2.0 * config.limits.max_linear_acceleration) + STOPPING_MARGIN_M
}

/// Whether the robot would lose the task within its stopping room, on the arc that it is driving.
pub fn predicts_task_failure(
    cursor: PlanCursor,
    place: RobotLocation,
    signals: &Signals,
    robot: &RobotState,
    config: &ExecutorConfig,
) -> bool {
    let speed = robot.velocity.speed();
    if speed < MIN_SPEED_MPS {
        return false;
    }
    let grid = place.world.geometry();
    let room = stopping_distance(speed, config) + speed * robot.age.as_secs_f64();
    let samples = (room / grid.size * SAMPLES_PER_CELL).ceil().min(MAX_SAMPLES);
    let is_lost = |state| state == PlanState::VIOLATED || cursor.plan.is_some_and(|plan| !plan.can_succeed_from(state));

    let mut state = cursor.state;
    let mut cell = place.cell;
    for sample in 1..=samples as u32 {
        let seconds = room / speed * f64::from(sample) / samples;
        let ahead = robot.pose * robot.velocity.displacement(seconds);
        let entered = grid.locate(ahead.translation.vector.into());
        if std::mem::replace(&mut cell, entered) == entered {
            continue;
        }
        state = cursor.at(state).read_cell(place.world, cell, signals);
        if is_lost(state) {
            return true;
        }
    }
    false
}
