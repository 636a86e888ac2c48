//! Nav2's error codes. A navigator's result has the code of the server that failed, so these are its planner's and its
//! controller's.

use crate::executor::ErrorCode;
use crate::world::{Point, World};

pub const NONE: u16 = 0;
const CONTROLLER_UNKNOWN: u16 = 100;
const FAILED_TO_MAKE_PROGRESS: u16 = 105;
pub const PLANNER_UNKNOWN: u16 = 200;
pub const PLANNER_TF_ERROR: u16 = 202;
const START_OUTSIDE_MAP: u16 = 203;
const GOAL_OUTSIDE_MAP: u16 = 204;
const START_OCCUPIED: u16 = 205;
const GOAL_OCCUPIED: u16 = 206;
const NO_VALID_PATH: u16 = 208;
// Only Kilted and later have these.
pub const NO_VALID_WAYPOINTS: u16 = 602;
pub const STOP_ON_MISSED_WAYPOINT: u16 = 603;
pub const TO_POSE_TF_ERROR: u16 = 9002;
pub const THROUGH_POSES_TF_ERROR: u16 = 9102;

/// Why no path leads from `start` through the `goals`. A `start` of `None` is not known.
pub fn of_no_path(world: Option<&World>, start: Option<Point>, goals: &[Point]) -> u16 {
    let Some(world) = world else { return PLANNER_UNKNOWN };
    let Some(start) = start else { return PLANNER_TF_ERROR };
    let is_outside = |point: &Point| world.geometry().cell_at(*point).is_none();
    let is_occupied = |point: &Point| !world.is_free(world.geometry().locate(*point));
    let causes = [
        (is_outside(&start), START_OUTSIDE_MAP),
        (goals.iter().any(is_outside), GOAL_OUTSIDE_MAP),
        (goals.iter().any(is_occupied), GOAL_OCCUPIED),
        (is_occupied(&start), START_OCCUPIED),
    ];
    causes
        .into_iter()
        .find(|&(holds, _)| holds)
        .map_or(NO_VALID_PATH, |(_, code)| code)
}

/// The code for a task that has ended with `code`. `no_path` gives that of [`of_no_path`].
pub fn of_task(code: ErrorCode, no_path: impl FnOnce() -> u16) -> u16 {
    use ErrorCode::{
        BadRequest, BadStart, BadWorld, Blocked, Cancelled, Impossible, NoPlan, NodeStopped, NotInPosition, OutOfRange,
        Preempted, Stuck, TooRisky,
    };
    match code {
        ErrorCode::None | Cancelled | Preempted | NodeStopped => NONE,
        BadStart | Impossible | NoPlan | TooRisky | OutOfRange | Blocked => no_path(),
        BadRequest | BadWorld => PLANNER_UNKNOWN,
        Stuck | NotInPosition => FAILED_TO_MAKE_PROGRESS,
        _ => CONTROLLER_UNKNOWN,
    }
}
