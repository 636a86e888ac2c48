//! Works out what the localisation error puts at risk on one map: its walls once, and its regions for each task.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::goal_depth::GoalRegion;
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

/// The cells that the perils lie among.
#[derive(Clone, Copy)]
pub struct LabeledGrid<'a> {
    pub grid: &'a GridGeometry,
    pub free: &'a [bool],
    pub labeling: &'a Labeling,
}

#[derive(Debug)]
pub struct RiskModel {
    pub uncertainty: Uncertainty,
    /// The hazard of the map's obstacles, if touching one fails a task and their distance is in doubt.
    pub walls: Option<Arc<HazardMap>>,
    /// That with the hazard of forbidden label sets added.
    hazards: WeakCache<HazardMap>,
    entrances: WeakCache<EntryProbabilities>,
}

impl RiskModel {
    pub fn new(spec: &WorldSpec, map: &OccupancyMap, pooling: &Pooling, uncertainty: Uncertainty) -> Self {
        let can_collide = spec.obstacles == CollisionModel::Fatal && uncertainty.obstacles > 0.0;
        let walls = can_collide.then(|| {
            let sources = HazardSources {
                pixels: map.geometry(),
                values: map.data(),
                is_source: spec.obstacle_test(map),
                reach: spec.robot_radius + uncertainty.obstacle_reach(),
            };
            let mut hazard = HazardMap::none(&pooling.cells);
            let chance = |metres| uncertainty.obstacle_chance(metres - spec.robot_radius);
            add_hazard(&mut hazard, &sources, pooling, chance);
            Arc::new(hazard)
        });
        Self::with_walls(uncertainty, walls)
    }

    /// The perils of the same map with other free cells.
    pub fn with_walls(uncertainty: Uncertainty, walls: Option<Arc<HazardMap>>) -> Self {
        Self {
            uncertainty,
            walls,
            hazards: WeakCache::default(),
            entrances: WeakCache::default(),
        }
    }

    pub fn exposure(&self, floor: LabeledGrid, fate: impl Fn(LabelSetId) -> LabelEffect) -> SurvivalModel {
        if self.uncertainty.pose == 0.0 {
            return SurvivalModel::default();
        }
        let mut forbidden = Vec::new();
        // In the order of their first label sets, so that their numbers make no difference to the memo.
        let mut goals: Vec<Vec<LabelSetId>> = Vec::new();
        let mut place_of_goal = FxHashMap::default();
        // Nothing arrives in a label set that has no free cell, so its fate may not have been worked out.
        for (id, _) in (0..).zip(floor.labeling.sets()).filter(|(_, set)| set.free_cells > 0) {
            match fate(id) {
                LabelEffect::Stay => {}
                LabelEffect::Fail => forbidden.push(id),
                LabelEffect::Advance(goal) => {
                    let place = *place_of_goal.entry(goal).or_insert(goals.len());
                    goals.resize_with(goals.len().max(place + 1), Vec::new);
                    goals[place].push(id);
                }
            }
        }

        let hazard = if forbidden.is_empty() {
            self.walls.clone()
        } else {
            let make = || self.hazard(floor, &forbidden);
            Some(self.hazards.get_or_make(std::slice::from_ref(&forbidden), make))
        };
        // Where even the open floor moves the task on, every step does, and there is no goal to settle in.
        let can_miss = goals.first().is_some_and(|first| first[0] != NO_LABELS);
        let entrances = can_miss.then(|| self.entrances.get_or_make(&goals, || self.entrances(floor, &goals)));
        SurvivalModel::new(
            hazard,
            entrances,
            floor.grid.size,
            self.uncertainty.model.correlation_distance,
        )
    }

    fn hazard(&self, floor: LabeledGrid, forbidden: &[LabelSetId]) -> HazardMap {
        let mut is_forbidden = vec![false; floor.labeling.sets().len()];
        for &set in forbidden {
            is_forbidden[usize::from(set)] = true;
        }
        let cells = floor.labeling.cells().iter().zip(floor.free);
        let is_source: Vec<bool> = cells
            .map(|(&set, &is_free)| is_free & is_forbidden[usize::from(set)])
            .collect();
        let sources = HazardSources {
            pixels: floor.grid,
            values: &is_source,
            is_source: std::convert::identity,
            reach: self.uncertainty.forbidden_reach(),
        };
        let pooling = Pooling {
            scale: 1,
            cells: floor.grid.clone(),
        };
        let walls = self.walls.as_deref().cloned();
        let mut hazard = walls.unwrap_or_else(|| HazardMap::none(floor.grid));
        let chance = |metres| self.uncertainty.forbidden_chance(metres);
        add_hazard(&mut hazard, &sources, &pooling, chance);
        hazard
    }

    fn entrances(&self, floor: LabeledGrid, goals: &[Vec<LabelSetId>]) -> EntryProbabilities {
        let mut goal_of_set = vec![None; floor.labeling.sets().len()];
        for (place, sets) in goals.iter().enumerate() {
            for &set in sets {
                goal_of_set[usize::from(set)] = Some(place);
            }
        }
        let sets = floor.labeling.cells();
        let goal_at = |cell| goal_of_set[usize::from(sets[floor.grid.index(cell)?])];
        let mut goals: Vec<_> = (0..goals.len())
            .map(|place| self.goal(floor, move |cell| goal_at(cell) == Some(place)))
            .collect();

        let mut entrances = EntryProbabilities::default();
        for (index, &set) in sets.iter().enumerate().filter(|&(_, &set)| set != NO_LABELS) {
            let cell = floor.grid.cell(index);
            if let Some(place) = goal_of_set[usize::from(set)]
                && goals[place].is_entrance(cell)
            {
                entrances.insert(cell, goals[place].inside_from(cell).chance);
            }
        }
        entrances
    }

    /// The goal of the cells that it `holds`. There must be an error.
    pub fn goal<'a, F: Fn(Cell) -> bool>(&'a self, floor: LabeledGrid<'a>, holds: F) -> GoalRegion<'a, F> {
        debug_assert!(self.uncertainty.pose > 0.0);
        let walls = self.walls.as_deref();
        GoalRegion::new(floor.grid, floor.free, walls, self.uncertainty, holds)
    }
}
