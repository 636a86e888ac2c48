//! The followers that run in this node.

use super::follower::{Follower, FollowerInput};
use super::status::{FollowerStatus, Hindrance};
use crate::control::{BaseController, CheckedVelocity, ControlInput, OptimisingPlanner, pursue};
use crate::executor::config::ExecutorConfig;
use crate::executor::environment::state_estimate::StateEstimate;
use crate::sense::SensedObstacles;
use crate::world::{Footprint, Pose};

/// Steers a disc by the map alone.
pub struct PurePursuitFollower;

impl Follower for PurePursuitFollower {
    fn status(&self, base: &BaseController, _: &ExecutorConfig, estimate: &StateEstimate) -> FollowerStatus<'_> {
        FollowerStatus::of_base(base, estimate)
    }

    fn follow(&mut self, input: &FollowerInput, base: &mut BaseController) -> Option<CheckedVelocity> {
        // The path starts where the robot was last seen, and a base with a delay is well along it by now.
        let delayed_metres = base.last_command().speed() * base.delay().longest.as_secs_f64();
        let control = ControlInput {
            leg: &input
                .legs
                .leg(input.activity, input.config.limits.lookahead + delayed_metres)?,
            robot: &input.robot,
            map: input.map,
            obstacles: &SensedObstacles::default(),
            tick: input.tick,
        };
        Some(base.drive(&control, pursue))
    }
}

/// Steers any footprint round the sensed obstacles, by trajectory optimisation.
pub struct OptimisingFollower(OptimisingPlanner);

impl OptimisingFollower {
    pub fn new(footprint: &Footprint) -> Self {
        Self(OptimisingPlanner::new(footprint))
    }
}

impl Follower for OptimisingFollower {
    fn status(&self, base: &BaseController, _: &ExecutorConfig, estimate: &StateEstimate) -> FollowerStatus<'_> {
        let status = FollowerStatus::of_base(base, estimate);
        FollowerStatus {
            uses_clearance: true,
            avoids_obstacles: true,
            hindrance: status.hindrance.or(self.0.is_near_mover().then_some(Hindrance::Mover)),
            ..status
        }
    }

    fn follow(&mut self, input: &FollowerInput, base: &mut BaseController) -> Option<CheckedVelocity> {
        let path_length = OptimisingPlanner::path_length(&input.config.limits, base.footprint());
        let leg = input.legs.leg(input.activity, path_length)?;
        let sensing = input.estimate.sensing();
        let mut obstacles = sensing.obstacles(&input.robot.correction(), input.tick.now);
        // With no sensor at all, the limits on motion in unseen directions do not apply.
        obstacles.is_all_round |= !sensing.is_in_use();
        let control = ControlInput {
            leg: &leg,
            robot: &input.robot,
            map: input.map,
            obstacles: &obstacles,
            tick: input.tick,
        };
        // The base controller may stop the robot without asking the optimiser.
        self.0.clear_report();
        Some(base.drive(&control, |cycle| self.0.propose(cycle, &input.config.optimiser)))
    }

    fn stop(&mut self) {
        self.0.clear_report();
    }

    fn trajectory(&self) -> &[Pose] {
        self.0.trajectory()
    }
}

/// `drive: none`: the robot follows `~/action` or `~/plan` by itself.
///
/// Pure pursuit runs all the same, and its commands are not sent. They show when the robot should be moving, so a robot
/// that never moves is still found to be stuck.
pub struct ExternalFollower;

impl Follower for ExternalFollower {
    fn status(&self, base: &BaseController, _: &ExecutorConfig, estimate: &StateEstimate) -> FollowerStatus<'_> {
        FollowerStatus {
            is_steered: false,
            ..FollowerStatus::of_base(base, estimate)
        }
    }

    fn follow(&mut self, input: &FollowerInput, base: &mut BaseController) -> Option<CheckedVelocity> {
        PurePursuitFollower.follow(input, base)
    }
}
