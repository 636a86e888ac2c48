//! All that the rest of the executor knows of the follower.

use std::time::Duration;

use crate::control::{BaseController, MotionState};
use crate::executor::environment::state_estimate::StateEstimate;
use crate::executor::report::reason::FollowerFault;

/// A robot that is measured to go slower than these stands still.
const STILL_SPEED_MPS: f64 = 0.06;
const STILL_TURN_RATE_RADPS: f64 = 0.1;

/// How the robot moves by its odometry, whatever it was commanded.
pub fn measured_motion(estimate: &StateEstimate) -> MotionState {
    match estimate.robot().map(|robot| robot.velocity) {
        Some(velocity) if velocity.speed() > STILL_SPEED_MPS => MotionState::Moving,
        Some(velocity) if velocity.yaw.abs() > STILL_TURN_RATE_RADPS => MotionState::Turning,
        _ => MotionState::Still,
    }
}

/// What keeps the robot from going as its leg asks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hindrance {
    /// A moving obstacle is near.
    Mover,
    /// The robot has been commanded and has not moved, for this long.
    Stuck(Duration),
}

#[derive(Clone, Copy, Default)]
pub struct FollowerStatus<'a> {
    /// Whether the executor decides when the robot moves. Only then are there arrival steps, and checks of progress.
    pub is_steered: bool,
    /// Whether the follower goes by true distances, and so may cross inflated cells where the robot has clearance.
    pub uses_clearance: bool,
    /// Whether the follower seeks a detour round sensed obstacles by itself.
    pub avoids_obstacles: bool,
    /// How much further from a place that a signal bars the robot must wait, in m.
    pub stand_off: f64,
    /// How far from a point the follower may leave the robot, in m.
    pub goal_tolerance: f64,
    /// The status message while nothing hinders the robot.
    pub driving_message: &'static str,
    pub motion: MotionState,
    /// The speed that the zones allow, in m/s.
    pub top_speed: f64,
    pub hindrance: Option<Hindrance>,
    /// What has gone wrong with another node's controller, which is being tried again.
    pub fault: Option<&'a FollowerFault>,
    /// The fault that a stall is blamed on. With `None`, it is blamed on a lack of clearance.
    pub stall_cause: Option<&'a FollowerFault>,
}

impl FollowerStatus<'_> {
    /// The default status of a follower that drives through `base`.
    pub fn of_base(base: &BaseController, estimate: &StateEstimate) -> Self {
        Self {
            is_steered: true,
            driving_message: if estimate.sensing().is_in_use() {
                "driving"
            } else {
                "driving by the map alone, with no range sensor"
            },
            motion: base.motion_state(),
            top_speed: base.top_speed(),
            hindrance: base.stuck_for().map(Hindrance::Stuck),
            ..Self::default()
        }
    }
}
