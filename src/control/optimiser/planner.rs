//! The optimiser as a local planner: from a leg to the first velocity of the best trajectory.

use super::horizon::Horizon;
use super::mppi::{Optimiser, OptimiserInput};
use super::weights::OptimiserWeights;
use crate::control::collision_monitor::IntendedTrajectory;
use crate::control::cycle::{ControlCycle, VelocityProposal};
use crate::control::leg::Manoeuvre;
use crate::control::limits::Limits;
use crate::control::steering::{approach, turn_in_place};
use crate::locate::Velocity;
use crate::world::{Footprint, Point, Pose};

/// A mover this near to the footprint is taken to be what holds the robot up.
const YIELDING_DISTANCE_M: f64 = 1.0;
/// A path winds, so the optimiser is given one that is this many times as long as its window reaches.
const PATH_LENGTH_FACTOR: f64 = 1.6;

pub struct OptimisingPlanner {
    optimiser: Optimiser,
    /// The poses of the last solution, in the map frame.
    trajectory: Vec<Pose>,
    is_near_mover: bool,
}

impl OptimisingPlanner {
    pub fn new(footprint: &Footprint) -> Self {
        Self {
            optimiser: Optimiser::new(footprint),
            trajectory: Vec::new(),
            is_near_mover: false,
        }
    }

    /// The length of path that it needs, in m.
    pub fn path_length(limits: &Limits, footprint: &Footprint) -> f64 {
        PATH_LENGTH_FACTOR * Horizon::new(limits, footprint).reach
    }

    pub fn trajectory(&self) -> &[Pose] {
        &self.trajectory
    }

    pub fn is_near_mover(&self) -> bool {
        self.is_near_mover
    }

    /// Clears what [`OptimisingPlanner::propose`] has reported. The warm start is kept.
    pub fn clear_report(&mut self) {
        self.trajectory.clear();
        self.is_near_mover = false;
    }

    pub fn propose(&mut self, cycle: &ControlCycle, weights: &OptimiserWeights) -> VelocityProposal {
        let within_limits = |velocity| {
            let reachable = cycle.limits.accelerate(cycle.last_command, velocity, cycle.seconds);
            cycle.limits.cap(reachable)
        };
        let by_steering_law = |velocity| VelocityProposal {
            velocity: within_limits(velocity),
            ..VelocityProposal::default()
        };
        let mut limits = Limits {
            max_linear_speed: cycle.top_speed,
            ..*cycle.limits
        };
        let mut planned_path = None;
        let waypoints: Vec<Point> = match &cycle.leg.manoeuvre {
            Manoeuvre::Stay => Vec::new(),
            Manoeuvre::Turn(yaw) => return by_steering_law(turn_in_place(cycle.limits, &cycle.pose, *yaw)),
            Manoeuvre::Approach { point, slack } => {
                return by_steering_law(approach(&limits, &cycle.pose, *point, *slack));
            }
            Manoeuvre::Straight(point) => vec![*point],
            Manoeuvre::Escape(point) => {
                limits.max_linear_speed = limits.max_linear_speed.min(limits.escape_speed);
                vec![*point]
            }
            Manoeuvre::FollowPath(path) => {
                planned_path = Some(path);
                path.points.iter().copied().chain(path.inner_point).collect()
            }
        };
        let horizon = Horizon::new(cycle.limits, cycle.footprint);
        let start = cycle.obstacles.window.frame.inv_mul(&cycle.pose);
        let input = OptimiserInput {
            obstacles: cycle.obstacles,
            waypoints: &waypoints,
            planned_path,
            limits: &limits,
            weights,
            horizon: &horizon,
            start,
            last_command: cycle.last_command,
            elapsed: cycle.seconds,
            delay: cycle.delay,
        };
        let velocities = self.optimiser.solve(&input).to_vec();
        let is_stop = velocities.iter().all(|&velocity| velocity == Velocity::ZERO);
        // A trajectory's velocity changes linearly over each step, and a period is only part of a step.
        let share = if is_stop {
            1.0
        } else {
            (cycle.seconds / horizon.step).min(1.0)
        };
        let desired = cycle.last_command.scaled(1.0 - share) + velocities[0].scaled(share);
        self.record_report(cycle, &start, if is_stop { &[] } else { &velocities }, horizon.step);
        VelocityProposal {
            velocity: within_limits(desired),
            intent: IntendedTrajectory {
                velocities,
                step: horizon.step,
            },
            forbidden_tolerance: 0.0,
        }
    }

    /// `start` is the robot's pose in the window, and `step` the seconds between the `velocities`.
    fn record_report(&mut self, cycle: &ControlCycle, start: &Pose, velocities: &[Velocity], step: f64) {
        self.trajectory.clear();
        let mut pose = cycle.pose;
        for velocity in velocities {
            self.trajectory.push(pose);
            pose *= cycle.limits.displacement(*velocity, step);
        }
        let sensed = &cycle.obstacles.sensed;
        let gap_to = |centre| cycle.footprint.signed_distance(start.inverse_transform_point(centre));
        let mut gaps = sensed.movers.iter().map(|mover| gap_to(&mover.centre) - mover.radius);
        self.is_near_mover =
            sensed.is_touched || self.optimiser.is_giving_way() || gaps.any(|gap| gap < YIELDING_DISTANCE_M);
    }
}
