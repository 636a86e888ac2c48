//! What a plan hinges on beyond its product: doors that may be shut, and deadlines.
//!
//! The product of such a plan has only the *nominal* runs, which find each door open. The figures here come from the
//! search between places, which has the other runs too. When a door is found shut, the rest is planned again.

use std::fmt;
use std::sync::Arc;

use super::command::GridAction;
use super::shortest_paths::ShortestPaths;
use crate::task::DfaState;
use crate::text::printable;
use crate::time::RosTime;
use crate::world::{Cell, Point};

/// What follows if a door of the nominal run is shut.
#[derive(Clone, Debug, PartialEq)]
pub struct DoorBranch {
    pub door: String,
    /// The chance that it is shut.
    pub probability: f64,
    /// The probability of success after that, and the seconds that a success then takes more.
    pub success: f64,
    pub extra_time: f64,
    pub drops_goal: bool,
    /// The way from the door to the next stop.
    pub route: Vec<Point>,
}

/// For example "30%: `lab_door` is shut, and the way round takes 80 s more".
impl fmt::Display for DoorBranch {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(
            formatter,
            "{:.0}%: `{}` is shut, and ",
            100.0 * self.probability,
            printable(&self.door)
        )?;
        match self.extra_time.round() {
            _ if self.success == 0.0 => formatter.write_str("the task fails"),
            _ if self.drops_goal => formatter.write_str("a `try` goal is dropped"),
            seconds if seconds > 0.0 => write!(formatter, "the way round takes {seconds} s more"),
            _ => formatter.write_str("the way round takes no longer"),
        }?;
        match (100.0 * self.success).round() {
            percent @ 1.0..=98.0 => write!(formatter, "; the task then succeeds with {percent}%"),
            _ => Ok(()),
        }
    }
}

/// The first leg of a plan that goes to look at a door, where the best route of the nominal run would not.
pub struct DoorApproach {
    pub state: DfaState,
    /// They lead to `end`, or through it.
    pub paths: ShortestPaths,
    pub end: Cell,
}

impl DoorApproach {
    /// The moves that are left for a robot in `state` and `cell`, each with the cell that it leads to. There are none
    /// unless they lead to `end`.
    pub fn steps_from(&self, state: DfaState, cell: Cell) -> impl Iterator<Item = (GridAction, Cell)> {
        let moves = self
            .paths
            .moves_to_root(cell)
            .take_while(move |&(from, _)| state == self.state && from != self.end);
        moves.map(|(from, heading)| (GridAction::Go(heading), from + heading))
    }
}

pub struct DoorFigures {
    /// The policy's probability and value, as multiples of those of its nominal runs.
    pub probability_factor: f64,
    pub value_factor: f64,
    /// The most that the probability would gain if no move had any risk. The risk of the other runs is only estimated.
    pub probability_error: f64,
    /// The expected moves of a success, beyond those of a nominal one, and their time in s.
    pub extra_steps: f64,
    pub extra_time: f64,
    /// In the order of the nominal run.
    pub branches: Vec<DoorBranch>,
    pub approach: Option<DoorApproach>,
}

/// A deadline whose clock runs, and how a plan meets it.
#[derive(Clone, Debug)]
pub struct PlannedDeadline {
    /// As it is written.
    pub text: String,
    pub due: RosTime,
    /// Whether the task fails without it. Otherwise only a `try` goal is lost.
    pub is_required: bool,
    /// The state whose leg or act meets it on the nominal route. `None` if it is still open at the route's end.
    pub last_state: Option<DfaState>,
    /// For each of some sampled runs that succeed, how much later than the nominal route they meet it, in s.
    pub delays: Vec<f64>,
}

#[derive(Clone, Default)]
pub struct PlanContingencies {
    pub doors: Option<Arc<DoorFigures>>,
    pub deadlines: Arc<[PlannedDeadline]>,
    /// The search's rough probability of missing a required deadline.
    pub lateness_risk: f64,
}
