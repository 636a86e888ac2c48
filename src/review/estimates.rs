//! Estimates the world file's `localisation_error` and `slip` from a recorded run.

use std::collections::VecDeque;

use super::track::PoseSample;
use crate::bag::messages;
use crate::executor::Action;
use crate::locate::planar;
use crate::world::{Cell, GridGeometry, Move, Point, Pose};

/// The length of a window. The localiser's errors this far apart are taken to be independent, and odometry is taken to
/// be accurate for this long.
const WINDOW_S: f64 = 10.0;
/// The time between the starts of two windows.
const WINDOW_STRIDE_S: f64 = 0.5;
/// A localiser may not update at rest, so a window counts only if the robot has moved this far in it.
const MIN_TRAVEL_M: f64 = 0.5;
/// A correction of this size or more is a relocalisation, and does not count as an ordinary error.
const RELOCALISATION_M: f64 = 1.0;
/// The fewest windows from which the localisation error is estimated.
const MIN_WINDOWS: usize = 20;
/// The fewest steps from which the slip is estimated.
const MIN_STEPS: usize = 50;
/// The point this far behind a step's target lies in the cell that the step leaves, whether the step is straight (1
/// cell) or diagonal (√2 cells).
const STEP_BACK_CELLS: f64 = 1.2;

pub struct Estimate {
    pub value: f64,
    /// The data that the estimate is based on, as text for the user.
    pub basis: String,
}

#[derive(Default)]
struct Mean {
    sum: f64,
    count: usize,
}

impl Mean {
    fn add(&mut self, value: f64) {
        self.sum += value;
        self.count += 1;
    }

    /// `None` with fewer than `min_count` values.
    fn of_at_least(&self, min_count: usize) -> Option<f64> {
        (self.count >= min_count).then(|| self.sum / self.count as f64)
    }
}

struct Correction {
    sample: PoseSample,
    /// The pose of the odometry frame in the map frame.
    odom_in_map: Pose,
}

/// Estimates the localisation error. A bag has no true pose, so the error shows only in the localiser's disagreement
/// with odometry, and in the covariance that it reports.
#[derive(Default)]
pub struct ErrorEstimator {
    recent: VecDeque<Correction>,
    squared_shifts: Mean,
    variances: Mean,
}

impl ErrorEstimator {
    pub fn handle_pose(&mut self, sample: PoseSample, odometry: &Pose) {
        if self
            .recent
            .back()
            .is_some_and(|last| sample.seconds - last.sample.seconds < WINDOW_STRIDE_S)
        {
            return;
        }
        let odom_in_map = sample.pose * odometry.inverse();
        self.recent.push_back(Correction { sample, odom_in_map });
        while let Some(oldest) = self.recent.front()
            && sample.seconds - oldest.sample.seconds >= WINDOW_S
        {
            let dead_reckoned: Point = (oldest.odom_in_map * odometry).translation.vector.into();
            let shift = (sample.position() - dead_reckoned).norm();
            if (sample.position() - oldest.sample.position()).norm() >= MIN_TRAVEL_M && shift < RELOCALISATION_M {
                self.squared_shifts.add(shift * shift);
            }
            self.recent.pop_front();
        }
    }

    pub fn handle_covariance(&mut self, covariance: &[[f64; 6]; 6]) {
        let variance = (covariance[0][0] + covariance[1][1]) / 2.0;
        // A covariance of zeros means that none is given.
        if variance > 0.0 && variance < RELOCALISATION_M.powi(2) {
            self.variances.add(variance);
        }
    }

    pub fn estimate(&self) -> Option<Estimate> {
        // A shift is the difference of two independent errors, on each of two axes, so E[shift²] = 4σ².
        let observed = self
            .squared_shifts
            .of_at_least(MIN_WINDOWS)
            .map(|mean| mean.sqrt() / 2.0);
        let reported = self.variances.of_at_least(1).map(f64::sqrt);
        // A constant correction means that the robot has no localiser, which says nothing about its error.
        let (value, basis) = match (observed.filter(|&error| error > 1e-6), reported) {
            (Some(observed), None) => (observed, "the localiser's corrections".to_owned()),
            (Some(observed), Some(reported)) => (
                observed,
                format!("the localiser's corrections; its covariance says {reported:.3}"),
            ),
            (None, reported) => (reported?, "the localiser's covariance alone".to_owned()),
        };
        Some(Estimate { value, basis })
    }
}

/// The cell that the action of a step commanded.
struct CommandedTarget {
    step: u64,
    target: Cell,
}

/// Estimates the slip as the share of steps that ended in another cell than the commanded one.
#[derive(Default)]
pub struct SlipEstimator {
    last: Option<CommandedTarget>,
    slips: Mean,
}

impl SlipEstimator {
    pub fn handle_action(&mut self, action: &messages::ActionMsg, grid: &GridGeometry) {
        let is_move = usize::from(action.command) < Move::ALL.len();
        let is_by_policy = is_move && ![Action::ESCAPE_OPTION, Action::ENTER_OPTION].contains(&action.option.as_str());
        let before = self.last.take();
        if !is_by_policy {
            return;
        }
        // A target's heading points away from the robot's cell.
        let target = planar(&action.target.isometry());
        let here = grid.locate(target * Point::new(-STEP_BACK_CELLS * grid.resolution, 0.0));
        if let Some(before) = before.filter(|before| before.step.checked_add(1) == Some(action.step)) {
            self.slips.add(f64::from(before.target != here));
        }
        self.last = Some(CommandedTarget {
            step: action.step,
            target: grid.locate(target.translation.vector.into()),
        });
    }

    pub fn estimate(&self) -> Option<Estimate> {
        Some(Estimate {
            value: self.slips.of_at_least(MIN_STEPS)?,
            basis: format!(
                "{} steps; for a follower that smooths the grid's corners it is an upper bound",
                self.slips.count
            ),
        })
    }
}
