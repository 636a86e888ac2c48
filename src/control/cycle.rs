//! What passes between the base controller and a local planner in one control period.

use super::collision_monitor::IntendedTrajectory;
use super::leg::{DrivingMap, Leg};
use super::limits::Limits;
use super::local_obstacles::LocalObstacles;
use crate::locate::Velocity;
use crate::world::{Footprint, Point, Pose};

/// What a local planner is given.
pub struct ControlCycle<'a> {
    pub leg: &'a Leg,
    pub map: DrivingMap<'a>,
    pub obstacles: &'a LocalObstacles,
    pub limits: &'a Limits,
    pub footprint: &'a Footprint,
    /// Where the robot was last seen, in the map frame.
    pub seen_at: Point,
    /// Where it will be when the command takes effect.
    pub pose: Pose,
    pub last_command: Velocity,
    /// The time since the last command, in s.
    pub seconds: f64,
    /// The time until this command takes effect, in s.
    pub delay: f64,
    /// The speed that the zones near the robot allow, in m/s.
    pub top_speed: f64,
}

/// What a local planner answers. The collision monitor has yet to check it.
#[derive(Default)]
pub struct VelocityProposal {
    pub(super) velocity: Velocity,
    pub(super) intent: IntendedTrajectory,
    /// How far the robot's centre may cut into a forbidden cell, in m.
    pub(super) forbidden_tolerance: f64,
}
