//! What a run suggests for the world file's `localisation_error` and `slip`.

use std::collections::VecDeque;

use super::track::PoseSample;
use crate::bag::messages;
use crate::executor::Action;
use crate::locate::planar;
use crate::world::{Cell, GridGeometry, Move, Point, Pose};

/// The localiser's errors are taken to be independent after so many seconds, and odometry to hold for that long.
const WINDOW: f64 = 10.0;
/// Corrections are compared so many seconds apart.
const STRIDE: f64 = 0.5;
/// A localiser may be silent at rest, so a window counts if the robot has gone so many metres in it.
const LEAST_TRAVEL: f64 = 0.5;
/// A correction of more metres than this is a new start, and no usual error.
const RELOCALISATION: f64 = 1.0;
/// The least that an estimate rests on.
const LEAST_WINDOWS: usize = 20;
const LEAST_STEPS: usize = 50;
/// So many cells back from a step's target is the cell that it leaves, whether it is straight or diagonal.
const CELLS_BACK: f64 = 1.2;

pub struct Estimate {
    pub value: f64,
    /// What it rests on, for people.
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

    /// `None` with fewer than `least` values.
    fn of_at_least(&self, least: usize) -> Option<f64> {
        (self.count >= least).then(|| self.sum / self.count as f64)
    }
}

struct Correction {
    sample: PoseSample,
    /// Where the odometry's frame was in the map's.
    frame: Pose,
}

/// With no true pose, the error shows only in how the localiser disagrees with odometry, and in what it says itself.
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
            .is_some_and(|last| sample.seconds - last.sample.seconds < STRIDE)
        {
            return;
        }
        let frame = sample.pose * odometry.inverse();
        self.recent.push_back(Correction { sample, frame });
        while let Some(oldest) = self.recent.front()
            && sample.seconds - oldest.sample.seconds >= WINDOW
        {
            let reckoned: Point = (oldest.frame * odometry).translation.vector.into();
            let shift = (sample.position() - reckoned).norm();
            if (sample.position() - oldest.sample.position()).norm() >= LEAST_TRAVEL && shift < RELOCALISATION {
                self.squared_shifts.add(shift * shift);
            }
            self.recent.pop_front();
        }
    }

    pub fn handle_covariance(&mut self, covariance: &[[f64; 6]; 6]) {
        let variance = (covariance[0][0] + covariance[1][1]) / 2.0;
        // Zeros say that there is none.
        if variance > 0.0 && variance < RELOCALISATION.powi(2) {
            self.variances.add(variance);
        }
    }

    pub fn estimate(&self) -> Option<Estimate> {
        // A shift has two axes, and the errors of two moments in each.
        let seen = self
            .squared_shifts
            .of_at_least(LEAST_WINDOWS)
            .map(|mean| mean.sqrt() / 2.0);
        let claimed = self.variances.of_at_least(1).map(f64::sqrt);
        // A correction that never changes is that of a robot with no localiser, which says nothing of its error.
        let (value, basis) = match (seen.filter(|&error| error > 1e-6), claimed) {
            (Some(seen), None) => (seen, "the localiser's corrections".to_owned()),
            (Some(seen), Some(claimed)) => (
                seen,
                format!("the localiser's corrections; its covariance says {claimed:.3}"),
            ),
            (None, claimed) => (claimed?, "the localiser's covariance alone".to_owned()),
        };
        Some(Estimate { value, basis })
    }
}

/// Where the action of a step said to go.
struct CommandedTarget {
    step: u64,
    target: Cell,
}

/// Counts the steps that ended in another cell than their action named.
#[derive(Default)]
pub struct SlipEstimator {
    last: Option<CommandedTarget>,
    slips: Mean,
}

impl SlipEstimator {
    pub fn handle_action(&mut self, action: &messages::ActionMsg, grid: &GridGeometry) {
        let is_move = usize::from(action.command) < Move::ALL.len();
        let is_by_policy = is_move && ![Action::ESCAPING, Action::SETTLING].contains(&action.option.as_str());
        let before = self.last.take();
        if !is_by_policy {
            return;
        }
        // A target faces away from the robot's cell.
        let target = planar(&action.target.isometry());
        let here = grid.locate(target * Point::new(-CELLS_BACK * grid.size, 0.0));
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
            value: self.slips.of_at_least(LEAST_STEPS)?,
            basis: format!(
                "{} steps; for a follower that smooths the grid's corners it is an upper bound",
                self.slips.count
            ),
        })
    }
}
