//! The order in which a lap visits the Inf sets of its Rabin pair, for a task that has one automaton.
//!
//! Any order satisfies the task, so the order decides only how long a lap takes.

use super::costs::{LegCosts, Origin};
use super::goals::GoalBuilder;
use super::joint::JointAutomaton;
use super::landmarks::TaskLandmarks;
use super::order::{SearchEffort, best_tour};
use super::semi_mdp::SemiMdp;
use super::symbols::InputSymbols;
use crate::options::OptionLibrary;
use crate::planner::request::PlanRequest;
use crate::solver::{CancellationToken, Cancelled};
use crate::task::{AcceptanceSetId, JointState, LapOrder, Monitor, VisitPriority};

pub struct LapOrderSearch<'a> {
    pub request: &'a PlanRequest,
    pub monitor: &'a Monitor,
    pub symbols: &'a InputSymbols,
    pub library: &'a OptionLibrary,
    pub token: &'a CancellationToken,
    pub options_solved: usize,
}

/// Where a lap begins.
struct LapStart {
    joint: JointState,
    /// `None` for the robot's cell.
    origin: Option<Origin>,
}

impl LapOrderSearch<'_> {
    /// The order of `sets`, which are of the Rabin pair with this index.
    pub fn lap_order(&mut self, rabin_pair: usize, sets: &[AcceptanceSetId]) -> Result<LapOrder, Cancelled> {
        let lap = self.monitor.lap(rabin_pair);
        let mut start = LapStart {
            joint: self.monitor.joint_state().to_vec(),
            origin: None,
        };
        let pending = sets.iter().filter(|&&set| lap.is_pending(set));
        let current_lap = self.order(
            pending.map(|&set| (set, lap.priority(set))).collect(),
            &mut start,
            sets.len(),
        )?;

        // Every later lap ends where this one does.
        let priority = |set| {
            if current_lap.last() == Some(&set) {
                VisitPriority::Last
            } else {
                VisitPriority::Any
            }
        };
        let full_lap = self.order(
            sets.iter().map(|&set| (set, priority(set))).collect(),
            &mut start,
            sets.len(),
        )?;
        Ok(LapOrder {
            rabin_pair,
            current_lap,
            full_lap,
        })
    }

    /// The order of `visits`, in a lap of `lap_sets` sets. `start` becomes the start of the next lap.
    fn order(
        &mut self,
        visits: Vec<(AcceptanceSetId, VisitPriority)>,
        start: &mut LapStart,
        lap_sets: usize,
    ) -> Result<Vec<AcceptanceSetId>, Cancelled> {
        let mut builder = GoalBuilder::new(self.monitor);
        builder.add_in_turn(visits);
        builder.goal.is_rough = true;
        let sets: Vec<AcceptanceSetId> = builder.goal.visits.iter().map(|visit| visit.set).collect();
        if lap_sets < 2 || sets.is_empty() {
            return Ok(sets);
        }
        let automaton = JointAutomaton::new(
            self.monitor.task().conjunction(),
            self.symbols,
            &start.joint,
            builder.goal,
        );
        let landmarks = TaskLandmarks::new(&automaton);
        let mut places = landmarks.place_letters(&automaton);
        // The estimates are between any two places of the tour, and its start is one of them.
        places.extend(
            start
                .origin
                .filter(|&origin| origin < self.symbols.of_letter.len() && !places.contains(&origin)),
        );
        let costs = LegCosts::new(&automaton, self.library, None, self.request.cell, &places, self.token)?;
        self.options_solved += costs.counts.solved;
        let origin = start.origin.unwrap_or(costs.robot_origin());
        let mut mdp = SemiMdp::new(&automaton, costs, origin, |_| 1.0);
        let free_cells = self.request.world.free_count();
        let Some(tour) = best_tour(&mut mdp, &landmarks, None, SearchEffort::Quick, free_cells, self.token)? else {
            return Ok(sets);
        };

        let states = mdp.visits(&tour);
        let conjuncts = start.joint.len();
        let visited_at = |index: &usize| {
            states
                .iter()
                .position(|(_, state)| !state.joint[conjuncts + index].is_open())
        };
        let mut order: Vec<usize> = (0..sets.len()).collect();
        order.sort_by_key(|index| visited_at(index).unwrap_or(usize::MAX));
        if let Some((_, end)) = states.last() {
            *start = LapStart {
                joint: end.joint[..conjuncts].to_vec(),
                origin: Some(end.origin),
            };
        }
        Ok(order.into_iter().map(|index| sets[index]).collect())
    }
}
