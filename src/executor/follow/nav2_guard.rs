//! The guard, which predicts where Nav2's controller takes the robot, so that it can be stopped before the task fails.

use crate::executor::config::ExecutorConfig;
use crate::executor::environment::cell_tracker::RobotLocation;
use crate::locate::RobotState;
use crate::planner::{PlanCursor, PlanDfaState, Signals};

/// The time from a measurement to the start of braking: the lag of the measured velocity, one period of this node, one
/// of Nav2's controller, and the base's own delay.
pub const REACTION_TIME_S: f64 = 0.4;
/// The distance that a stop leaves to spare.
const STOPPING_MARGIN_M: f64 = 0.03;
/// A slower robot has no direction that can be told from noise.
const MIN_SPEED_MPS: f64 = 0.02;
/// The arc ahead is sampled this densely, with at most [`MAX_SAMPLES`] samples.
const SAMPLES_PER_CELL: f64 = 4.0;
const MAX_SAMPLES: f64 = 1000.0;

/// The metres that a robot at `speed` needs if its path is cancelled now: v t + v² / (2 a) + margin.
pub fn stopping_distance(speed: f64, config: &ExecutorConfig) -> f64 {
    speed * REACTION_TIME_S + speed * speed / (2.0 * config.limits.max_linear_acceleration) + STOPPING_MARGIN_M
}

/// The inverse of [`stopping_distance`]: the speed from which the robot stops within `distance`.
pub fn speed_to_stop_within(distance: f64, config: &ExecutorConfig) -> f64 {
    let deceleration = config.limits.max_linear_acceleration;
    let room = (distance - STOPPING_MARGIN_M).max(0.0);
    deceleration * ((REACTION_TIME_S.powi(2) + 2.0 * room / deceleration).sqrt() - REACTION_TIME_S)
}

/// Whether the arc that the robot is driving leads, within its stopping distance, to a state from which the task cannot
/// succeed.
pub fn predicts_task_failure(
    cursor: PlanCursor,
    location: RobotLocation,
    signals: &Signals,
    robot: &RobotState,
    config: &ExecutorConfig,
) -> bool {
    let speed = robot.velocity.speed();
    if speed < MIN_SPEED_MPS {
        return false;
    }
    let grid = location.world.geometry();
    let distance = stopping_distance(speed, config) + speed * robot.age.as_secs_f64();
    let samples = (distance / grid.resolution * SAMPLES_PER_CELL).ceil().min(MAX_SAMPLES);
    let is_lost =
        |state| state == PlanDfaState::VIOLATED || cursor.plan.is_some_and(|plan| !plan.can_succeed_from(state));

    let mut state = cursor.state;
    let mut cell = location.cell;
    for sample in 1..=samples as u32 {
        let seconds = distance / speed * f64::from(sample) / samples;
        let ahead = robot.pose * robot.velocity.displacement(seconds);
        let entered = grid.locate(ahead.translation.vector.into());
        if std::mem::replace(&mut cell, entered) == entered {
            continue;
        }
        state = cursor.at(state).read_cell(location.world, cell, signals);
        if is_lost(state) {
            return true;
        }
    }
    false
}
