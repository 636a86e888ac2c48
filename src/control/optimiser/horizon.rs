//! The optimiser's horizon, and the size and resolution of its window, for a robot of a given size and speed.

use crate::control::limits::Limits;
use crate::control::window::Window;
use crate::world::{Footprint, GridGeometry, Point};

/// The number of velocities in a trajectory.
pub const STEPS: usize = 24;
/// The number of trajectories that are rolled out at once, one in each SIMD lane.
pub const LANES: usize = 16;

/// The horizon is this much longer than a stop from full speed.
const TIME_BEYOND_STOP_S: f64 = 1.5;
/// A slow robot's horizon is lengthened until a trajectory can cover this distance.
const MIN_TRAJECTORY_LENGTH_M: f64 = 1.5;
/// The horizon is lengthened for a slow robot only up to this time.
const MAX_SLOW_HORIZON_S: f64 = 3.5;
const MAX_HORIZON_S: f64 = 8.0;
/// The least distance from the robot to the window's edge, unless [`MAX_NODES_PER_SIDE`] cuts the window short.
const MIN_REACH_M: f64 = 3.2;
/// The window reaches this far beyond the end of a trajectory at full speed.
const REACH_BEYOND_TRAJECTORY_M: f64 = 0.3;
/// The spacing of the nodes for most robots.
const DEFAULT_SPACING_M: f64 = 0.05;
/// The spacing of the nodes for the smallest robots.
const MIN_SPACING_M: f64 = 0.025;
/// The spacing is widened for a large robot, so that its outer radius spans at most this many nodes.
const MAX_NODES_PER_RADIUS: f64 = 12.0;
const MAX_NODES_PER_SIDE: usize = 192;
/// Every pixel in the window is read in each period, so a very fine map gets a small window.
const MAX_SPACING_PX: f64 = 8.0;

#[derive(Clone, Copy, Debug)]
pub struct Horizon {
    /// The time between two velocities of a trajectory, in s.
    pub step: f64,
    /// The distance from the robot to the window's edge that is aimed for, in m.
    pub reach: f64,
    spacing: f64,
}

impl Horizon {
    pub fn new(limits: &Limits, footprint: &Footprint) -> Self {
        let speed = limits.max_linear_speed;
        let stopping_horizon = speed / limits.max_linear_acceleration + TIME_BEYOND_STOP_S;
        let slow_horizon = (MIN_TRAJECTORY_LENGTH_M / speed).min(MAX_SLOW_HORIZON_S);
        let seconds = stopping_horizon.max(slow_horizon).min(MAX_HORIZON_S);
        let reach = MIN_REACH_M
            .max(speed * seconds + REACH_BEYOND_TRAJECTORY_M)
            .max(4.0 * footprint.outer_radius());
        let for_width = (footprint.half_width() / 2.0).clamp(MIN_SPACING_M, DEFAULT_SPACING_M);
        let for_size = footprint.outer_radius() / MAX_NODES_PER_RADIUS;
        let for_speed = 2.0 * speed * seconds / MAX_NODES_PER_SIDE as f64;
        Self {
            step: (seconds / STEPS as f64).max(limits.period().as_secs_f64()),
            reach,
            spacing: for_width.max(for_size).max(for_speed),
        }
    }

    pub fn window(&self, position: Point, pixels: &GridGeometry) -> Window {
        let spacing = self.spacing.min(MAX_SPACING_PX * pixels.resolution);
        // A row is a whole number of SIMD vectors.
        let side = ((2.0 * self.reach / spacing) as usize)
            .next_multiple_of(LANES)
            .min(MAX_NODES_PER_SIDE);
        Window::around(position, pixels, spacing, side)
    }
}
