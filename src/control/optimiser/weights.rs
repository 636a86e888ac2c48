//! The weights of the optimiser's cost function, whose formulas are in `rollout`, `navigation` and `mover_forecast`.
//! Costs are in metres of travel over open floor.

use crate::parameter::parameters;

parameters! {
    /// The defaults are fitted, by the `barn` and `crowds` benchmarks.
    #[derive(Clone, Copy, Debug, PartialEq)]
    pub struct OptimiserWeights, prefix "optimiser." {
        /// The weight of a trajectory's terminal cost, relative to its mean stage cost.
        terminal_weight: f64 = 0.5, 0.0..=10.0;
        /// The extra cost of a metre that touches an obstacle or a forbidden region. It falls quadratically, to 0 at
        /// 0.4 m and 0.3 m from them.
        obstacle_weight: f64 = 3.0, 0.0..=100.0;
        /// The extra cost of a metre through a gap that may be too narrow, or that the plan took to be blocked.
        narrow_gap_weight: f64 = 15.0, 0.0..=100.0;
        /// The extra cost of a metre where the localisation error makes a collision or a violation likely.
        localisation_weight: f64 = 16.0, 0.0..=100.0;
        /// The share of the obstacle and localisation costs that a trajectory pays as it goes. It is below 1, so that
        /// moving on beats standing.
        running_cost_share: f64 = 0.7, 0.0..=0.95;
        /// The speed that costs nothing with no gap to an obstacle, in m/s.
        gap_speed: f64 = 0.15, 0.0..=20.0;
        /// How much that speed grows with the gap, in m/s per metre.
        gap_speed_gain: f64 = 6.0, 0.0..=100.0;
        /// The cost per second of the squared excess over that speed.
        gap_speed_weight: f64 = 8.0, 0.0..=100.0;
        /// The cost of facing away from the way to the goal, as a share of the distance that takes as long as a half
        /// turn.
        heading_weight: f64 = 0.8, 0.0..=10.0;
        /// The cost of turning at max_angular_speed, as a share of the distance that the time would cover. It is
        /// quadratic.
        turning_weight: f64 = 0.04, 0.0..=10.0;
        /// The cost of accelerating at the limits, in the same unit. It is quadratic.
        smoothness_weight: f64 = 0.03, 0.0..=10.0;
        /// The extra cost of a metre backwards. Above 1, the robot would rather turn round. It does not apply to a
        /// holonomic robot that has no sensor, or one that looks all round.
        reverse_weight: f64 = 1.5, 0.0..=100.0;
        /// The extra cost of a metre backwards where there is no room to turn round.
        cramped_reverse_weight: f64 = 0.3, 0.0..=100.0;
        /// The cost of each metre that a moving obstacle is predicted to go while it touches the robot.
        mover_path_weight: f64 = 30.0, 0.0..=100.0;
        /// The extra cost of a metre where moving obstacles have been in the last minute.
        trail_weight: f64 = 1.5, 0.0..=100.0;
        /// The gap beyond mover_margin within which a moving obstacle costs, in m.
        mover_distance: f64 = 0.6, 0.01..=5.0;
        /// The cost per second of being at mover_margin from a moving obstacle. It falls quadratically to 0 at
        /// mover_distance.
        mover_distance_weight: f64 = 1.0, 0.0..=100.0;
        /// The cost per second of the squared excess over the speed from which the robot can stop before a moving
        /// obstacle comes within mover_margin.
        mover_speed_weight: f64 = 6.0, 0.0..=100.0;
    }
}
