//! How far ahead the optimiser looks, and how finely, for a robot of a given size and speed.

use crate::control::limits::Limits;
use crate::control::local_obstacles::Window;
use crate::world::{Footprint, GridGeometry, Point};

/// The velocities in a trajectory.
pub const STEPS: usize = 24;
/// The trajectories that are scored at once.
pub const LANES: usize = 16;

/// A trajectory lasts this many seconds longer than a stop from full speed.
const BEYOND_STOP: f64 = 1.5;
/// A slow robot's covers this many metres, if that takes no longer than so many seconds.
const LEAST_METRES: f64 = 1.5;
const LEAST_METRES_SECONDS: f64 = 3.5;
const LONGEST_SECONDS: f64 = 8.0;
/// The window reaches at least this many metres from the robot, and this far beyond a trajectory at full speed.
const LEAST_REACH: f64 = 3.2;
const BEYOND_TRAJECTORY: f64 = 0.3;
/// The spacing of the nodes for most robots, and for the smallest, in metres.
const USUAL_SPACING: f64 = 0.05;
const FINEST_SPACING: f64 = 0.025;
/// A large robot has at most so many nodes in its radius, and a row has at most so many in all.
const NODES_IN_RADIUS: f64 = 12.0;
const MOST_NODES: usize = 192;
/// Every pixel in the window is looked at in each period, so a very fine map gets a small one.
const MOST_PIXELS_BETWEEN_NODES: f64 = 8.0;

#[derive(Clone, Copy, Debug)]
pub struct Horizon {
    /// The seconds between two velocities of a trajectory.
    pub step: f64,
    /// From the robot to the window's edge, in metres.
    pub reach: f64,
    spacing: f64,
}

impl Horizon {
    pub fn new(limits: &Limits, outline: &Footprint) -> Self {
        let speed = limits.max_linear_speed;
        let to_stop = speed / limits.max_linear_acceleration + BEYOND_STOP;
        let to_get_somewhere = (LEAST_METRES / speed).min(LEAST_METRES_SECONDS);
        let seconds = to_stop.max(to_get_somewhere).min(LONGEST_SECONDS);
        let reach = LEAST_REACH
            .max(speed * seconds + BEYOND_TRAJECTORY)
            .max(4.0 * outline.outer_radius());
        let for_width = (outline.half_width() / 2.0).clamp(FINEST_SPACING, USUAL_SPACING);
        let for_size = outline.outer_radius() / NODES_IN_RADIUS;
        let for_speed = 2.0 * speed * seconds / MOST_NODES as f64;
        Self {
            step: (seconds / STEPS as f64).max(limits.period().as_secs_f64()),
            reach,
            spacing: for_width.max(for_size).max(for_speed),
        }
    }

    pub fn window(&self, position: Point, pixels: &GridGeometry) -> Window {
        let spacing = self.spacing.min(MOST_PIXELS_BETWEEN_NODES * pixels.size);
        // Rows are whole vectors.
        let side = ((2.0 * self.reach / spacing) as usize)
            .next_multiple_of(LANES)
            .min(MOST_NODES);
        Window::around(position, pixels, spacing, side)
    }
}
