//! Builds the tables of the localisation error on one map: the walls' hazard once, and for each state of a task the
//! hazard of its forbidden regions and the entry probabilities of its goals.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::goal_region::GoalRegion;
use super::hazard::HazardMap;
use super::proximity::{HazardSources, add_hazard};
use super::survival::{EntryProbabilities, LabelEffect, SurvivalModel};
use super::uncertainty::Uncertainty;
use super::weak_cache::WeakCache;
use crate::world::grid::geometry::{Cell, GridGeometry, Pooling};
use crate::world::grid::labels::{LabelSetId, Labeling, NO_LABELS};
use crate::world::grid::occupancy::OccupancyMap;
use crate::world::motion::CollisionModel;
use crate::world::spec::WorldSpec;

/// A world's grid, with its free cells and their labels.
#[derive(Clone, Copy)]
pub struct LabeledGrid<'a> {
    pub geometry: &'a GridGeometry,
    pub free: &'a [bool],
    pub labeling: &'a Labeling,
}

#[derive(Debug)]
pub struct RiskModel {
    pub uncertainty: Uncertainty,
    /// The hazard of the map's obstacles. `None` if touching one does no harm, or if σₒ = 0.
    pub wall_hazard: Option<Arc<HazardMap>>,
    /// min(H_walls + H_forbidden, 0.95) for each cell, keyed by the forbidden label sets.
    hazards: WeakCache<HazardMap>,
    /// Keyed by the label sets of each goal.
    entry_probabilities: WeakCache<EntryProbabilities>,
}

impl RiskModel {
    pub fn new(spec: &WorldSpec, map: &OccupancyMap, pooling: &Pooling, uncertainty: Uncertainty) -> Self {
        let can_collide = spec.obstacles == CollisionModel::Fatal && uncertainty.obstacle_sigma > 0.0;
        let wall_hazard = can_collide.then(|| {
            let sources = HazardSources {
                pixels: map.geometry(),
                values: map.data(),
                is_source: spec.obstacle_test(map),
                cutoff: spec.robot_radius + uncertainty.obstacle_cutoff(),
            };
            let mut hazard = HazardMap::zeros(&pooling.cells);
            let probability = |metres| uncertainty.collision_probability(metres - spec.robot_radius);
            add_hazard(&mut hazard, &sources, pooling, probability);
            Arc::new(hazard)
        });
        Self::with_wall_hazard(uncertainty, wall_hazard)
    }

    /// A model that reuses `wall_hazard`, for the same map with other free cells or labels.
    pub fn with_wall_hazard(uncertainty: Uncertainty, wall_hazard: Option<Arc<HazardMap>>) -> Self {
        Self {
            uncertainty,
            wall_hazard,
            hazards: WeakCache::default(),
            entry_probabilities: WeakCache::default(),
        }
    }

    /// The survival model for one state of a task, in which entering each label set has the given `label_effect`.
    pub fn survival_model(&self, grid: LabeledGrid, label_effect: impl Fn(LabelSetId) -> LabelEffect) -> SurvivalModel {
        if self.uncertainty.pose_sigma == 0.0 {
            return SurvivalModel::default();
        }
        let mut forbidden = Vec::new();
        // Goals are ordered by their first label sets, so that the cache's key does not depend on their numbers.
        let mut goals: Vec<Vec<LabelSetId>> = Vec::new();
        let mut index_of_goal = FxHashMap::default();
        // No move arrives in a label set that has no free cell, so its effect may not have been computed.
        for (id, _) in (0..).zip(grid.labeling.sets()).filter(|(_, set)| set.free_count > 0) {
            match label_effect(id) {
                LabelEffect::Stay => {}
                LabelEffect::Fail => forbidden.push(id),
                LabelEffect::Advance(goal) => {
                    let goal_index = *index_of_goal.entry(goal).or_insert(goals.len());
                    goals.resize_with(goals.len().max(goal_index + 1), Vec::new);
                    goals[goal_index].push(id);
                }
            }
        }

        let hazard = if forbidden.is_empty() {
            self.wall_hazard.clone()
        } else {
            let make = || self.compute_hazard(grid, &forbidden);
            Some(self.hazards.get_or_make(std::slice::from_ref(&forbidden), make))
        };
        // If even the unlabelled cells advance the task, then every step does, and there is no goal to drive into.
        let can_miss = goals.first().is_some_and(|first| first[0] != NO_LABELS);
        let entry_probabilities = can_miss.then(|| {
            self.entry_probabilities
                .get_or_make(&goals, || self.compute_entry_probabilities(grid, &goals))
        });
        SurvivalModel::new(
            hazard,
            entry_probabilities,
            grid.geometry.resolution,
            self.uncertainty.model.correlation_distance,
        )
    }

    /// The walls' hazard, plus that of the free cells in the `forbidden` label sets.
    fn compute_hazard(&self, grid: LabeledGrid, forbidden: &[LabelSetId]) -> HazardMap {
        let mut is_forbidden = vec![false; grid.labeling.sets().len()];
        for &set in forbidden {
            is_forbidden[usize::from(set)] = true;
        }
        let cells = grid.labeling.cells().iter().zip(grid.free);
        let is_source: Vec<bool> = cells
            .map(|(&set, &is_free)| is_free & is_forbidden[usize::from(set)])
            .collect();
        let sources = HazardSources {
            pixels: grid.geometry,
            values: &is_source,
            is_source: std::convert::identity,
            cutoff: self.uncertainty.forbidden_cutoff(),
        };
        let pooling = Pooling {
            scale: 1,
            cells: grid.geometry.clone(),
        };
        let wall_hazard = self.wall_hazard.as_deref().cloned();
        let mut hazard = wall_hazard.unwrap_or_else(|| HazardMap::zeros(grid.geometry));
        let probability = |metres| self.uncertainty.violation_probability(metres);
        add_hazard(&mut hazard, &sources, &pooling, probability);
        hazard
    }

    /// The entry probability of each entrance of each goal. A goal is a group of label sets.
    fn compute_entry_probabilities(&self, grid: LabeledGrid, goals: &[Vec<LabelSetId>]) -> EntryProbabilities {
        let mut goal_of_set = vec![None; grid.labeling.sets().len()];
        for (goal_index, sets) in goals.iter().enumerate() {
            for &set in sets {
                goal_of_set[usize::from(set)] = Some(goal_index);
            }
        }
        let sets = grid.labeling.cells();
        let goal_at = |cell| goal_of_set[usize::from(sets[grid.geometry.index(cell)?])];
        let mut goals: Vec<_> = (0..goals.len())
            .map(|goal_index| self.goal_region(grid, move |cell| goal_at(cell) == Some(goal_index)))
            .collect();

        let mut entry_probabilities = EntryProbabilities::default();
        for (index, &set) in sets.iter().enumerate().filter(|&(_, &set)| set != NO_LABELS) {
            let cell = grid.geometry.cell(index);
            if let Some(goal_index) = goal_of_set[usize::from(set)]
                && goals[goal_index].is_entrance(cell)
            {
                entry_probabilities.insert(cell, goals[goal_index].inner_cell_from(cell).probability);
            }
        }
        entry_probabilities
    }

    /// The goal made of the cells for which `contains` is true. The pose's standard deviation must be positive.
    pub fn goal_region<'a, F: Fn(Cell) -> bool>(&'a self, grid: LabeledGrid<'a>, contains: F) -> GoalRegion<'a, F> {
        debug_assert!(self.uncertainty.pose_sigma > 0.0);
        let wall_hazard = self.wall_hazard.as_deref();
        GoalRegion::new(grid.geometry, grid.free, wall_hazard, self.uncertainty, contains)
    }
}
