//! The interface of whatever makes the robot follow its route.

use super::legs::LegBuilder;
use super::nav2_requests::{Nav2Event, Nav2Request};
use super::nav2_stop::ForcedStop;
use super::status::FollowerStatus;
use crate::control::{BaseController, CheckedVelocity, DrivingMap, Tick};
use crate::executor::config::ExecutorConfig;
use crate::executor::environment::state_estimate::StateEstimate;
use crate::executor::mission::activity::Activity;
use crate::executor::report::reason::FollowerFault;
use crate::locate::RobotState;
use crate::world::Pose;

/// What a follower is given in each control period.
pub struct FollowerInput<'a> {
    pub activity: &'a Activity,
    /// Makes the leg for `activity`, with as long a path as the follower asks for.
    pub legs: LegBuilder<'a>,
    pub robot: RobotState,
    pub map: DrivingMap<'a>,
    pub tick: Tick,
    pub config: &'a ExecutorConfig,
    pub estimate: &'a StateEstimate,
}

/// What a follower has decided by itself.
pub enum FollowerEvent {
    /// The follower has ended the turn to a heading, by a tolerance of its own.
    Turned,
    /// The task must be given up.
    Failed(FollowerFault),
}

pub trait Follower {
    fn status(&self, base: &BaseController, config: &ExecutorConfig, estimate: &StateEstimate) -> FollowerStatus<'_>;

    /// Runs one control period. With `None`, the robot is stopped at once. Only `base` can make a velocity other than
    /// zero, so no follower can pass by the collision monitor.
    fn follow(&mut self, input: &FollowerInput, base: &mut BaseController) -> Option<CheckedVelocity>;

    /// The robot is stopped in mid-mission.
    fn stop(&mut self) {}

    /// There is no mission. This is called in each such period.
    fn release(&mut self) {
        self.stop();
    }

    /// The node is ending, so nothing can wait for a later period.
    fn shut_down(&mut self) {
        self.release();
    }

    /// Ends each period, with or without a mission. Returns why a zero velocity must be sent, if another node's
    /// controller cannot be left to stop the robot.
    fn end_period(&mut self, _tick: Tick, _robot: Option<RobotState>, _config: &ExecutorConfig) -> Option<ForcedStop> {
        None
    }

    fn handle_new_mission(&mut self) {}

    fn poll_event(&mut self) -> Option<FollowerEvent> {
        None
    }

    /// The poses that the follower intends to pass through, in the map frame.
    fn trajectory(&self) -> &[Pose] {
        &[]
    }

    /// The next request to another node's controller, if it uses one.
    fn poll_request(&mut self) -> Option<Nav2Request> {
        None
    }

    /// What that controller has done.
    fn handle_server_event(&mut self, _event: Nav2Event) {}
}
