//! The map, the regions, the signals and the persistent obstacles, and the world that was last built from them.

use std::sync::Arc;
use std::time::Duration;

use super::map_updates::{MapBatch, MapChange, MapOutcome, MapQueue, MapReport, is_same_map};
use super::past_maps::PastMaps;
use crate::control::DrivingMap;
use crate::executor::traffic::order::BusyZones;
use crate::planner::Signals;
use crate::task::{Formula, TaskError};
use crate::text::suggestion;
use crate::time::RosTime;
use crate::world::{InvalidWorld, OccupancyMap, Point, Region, Uncertainty, World, WorldSpec};

/// Counts the changes that a plan depends on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Revision {
    /// Changes of the map, of the persistent obstacles, of the doors' chances, of the busy zones, and of the uncertainty.
    obstacles: u64,
    /// Changes of regions and signals.
    labels: u64,
    /// Changes of the waypoints. A task's waypoints stay for as long as the task does, so these make no plan stale.
    waypoints: u64,
}

impl Revision {
    #[must_use]
    pub fn with_new_obstacles(self) -> Self {
        Self {
            obstacles: self.obstacles + 1,
            ..self
        }
    }

    #[must_use]
    fn with_new_labels(self) -> Self {
        Self {
            labels: self.labels + 1,
            ..self
        }
    }

    pub fn has_same_labels(self, other: Self) -> bool {
        self.labels == other.labels
    }

    /// Whether a plan that was made at `other` is still up to date.
    pub fn keeps_plans_of(self, other: Self) -> bool {
        self.has_same_labels(other) && self.obstacles == other.obstacles
    }
}

/// What a world is built from.
#[derive(Clone)]
pub struct WorldInputs {
    pub spec: Arc<WorldSpec>,
    pub map: Arc<OccupancyMap>,
    pub sensed: Arc<[Point]>,
    pub uncertainty: Uncertainty,
}

impl WorldInputs {
    /// Whether `world` was built from these inputs.
    pub fn matches_world(&self, world: &World) -> bool {
        let has_none = self.sensed.is_empty() && world.sensed_points().is_empty();
        self.has_same_map(world)
            && Arc::ptr_eq(world.spec(), &self.spec)
            && (has_none || Arc::ptr_eq(world.sensed_points(), &self.sensed))
    }

    /// Whether `world` differs from these inputs in its regions and sensed obstacles at most.
    pub fn has_same_map(&self, world: &World) -> bool {
        Arc::ptr_eq(world.map(), &self.map) && world.uncertainty() == self.uncertainty
    }
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown signal `{name}`; {advice}")]
pub struct UnknownSignal {
    name: String,
    advice: String,
}

pub struct MapStore {
    file_spec: Arc<WorldSpec>,
    /// The world file's spec, with the regions that were sent since.
    declared_spec: Arc<WorldSpec>,
    /// `declared_spec`, with the `waypoints` of the tasks that may be planned next.
    spec: Arc<WorldSpec>,
    waypoints: Vec<String>,
    map_queue: MapQueue,
    past_maps: PastMaps,
    /// The persistent obstacles that the planner is to avoid, beside those of the map.
    sensed: Arc<[Point]>,
    uncertainty: Uncertainty,
    /// See `PlanRequest::doors`.
    doors: Vec<f64>,
    busy_zones: BusyZones,
    /// The signals that are true.
    signals: Signals,
    /// The signals that have been given any value.
    received_signals: Signals,
    revision: Revision,
    /// The newest world that the worker has built. The map and the regions may be newer.
    world: Option<Arc<World>>,
    /// Whether `world` has the regions of `declared_spec`.
    has_built_regions: bool,
}

impl MapStore {
    pub fn new(spec: Arc<WorldSpec>) -> Self {
        Self {
            doors: spec
                .doors
                .iter()
                .map(|door| spec.chance_of_passing(door, door.open))
                .collect(),
            file_spec: spec.clone(),
            declared_spec: spec.clone(),
            spec,
            waypoints: Vec::new(),
            has_built_regions: false,
            map_queue: MapQueue::default(),
            past_maps: PastMaps::default(),
            sensed: Arc::default(),
            busy_zones: BusyZones::default(),
            uncertainty: Uncertainty::default(),
            signals: Signals::new(),
            received_signals: Signals::new(),
            revision: Revision::default(),
            world: None,
        }
    }

    pub fn spec(&self) -> &WorldSpec {
        &self.spec
    }

    /// The map as it was received, with its patches.
    pub fn map(&self) -> Option<&Arc<OccupancyMap>> {
        self.map_queue.accumulator().received()
    }

    pub fn past_maps(&self) -> &PastMaps {
        &self.past_maps
    }

    pub fn signals(&self) -> &Signals {
        &self.signals
    }

    pub fn has_received(&self, signal: &str) -> bool {
        self.received_signals.contains(signal)
    }

    pub fn uncertainty(&self) -> Uncertainty {
        self.uncertainty
    }

    pub fn revision(&self) -> Revision {
        self.revision
    }

    pub fn world(&self) -> Option<&Arc<World>> {
        self.world.as_ref()
    }

    pub fn driving_map(&self) -> Option<DrivingMap<'_>> {
        Some(DrivingMap {
            world: self.world.as_ref()?,
            latest_map: self.map_queue.accumulator().accumulated()?,
        })
    }

    /// `None` until there is a map.
    pub fn world_inputs(&self) -> Option<WorldInputs> {
        Some(WorldInputs {
            spec: self.spec.clone(),
            map: self.map_queue.accumulator().accumulated()?.clone(),
            sensed: self.sensed.clone(),
            uncertainty: self.uncertainty,
        })
    }

    /// Whether the world is up to date with the map and the regions.
    pub fn is_world_built(&self) -> bool {
        match (&self.world, self.world_inputs()) {
            (Some(world), Some(inputs)) => inputs.matches_world(world),
            _ => false,
        }
    }

    /// Whether the world is up to date with the regions. It may lack the waypoints of a task that has no plan yet.
    pub fn has_built_regions(&self) -> bool {
        self.has_built_regions
    }

    pub fn map_queue(&self) -> &MapQueue {
        &self.map_queue
    }

    pub fn map_queue_mut(&mut self) -> &mut MapQueue {
        &mut self.map_queue
    }

    pub fn poll_map_batch(&mut self) -> Option<MapBatch> {
        self.map_queue.poll_batch(&self.spec)
    }

    /// Adopts the result of a map batch. A map that is replaced counts as recent for `span`.
    pub fn handle_map_report(&mut self, report: MapReport, now: RosTime, span: Duration) -> MapOutcome {
        let before = self.map_queue.accumulator().clone();
        let outcome = self.map_queue.handle_report(report);
        if !is_same_map(before.accumulated(), self.map_queue.accumulator().accumulated()) {
            self.revision = self.revision.with_new_obstacles();
            if let Some(replaced) = before
                .accumulated()
                .filter(|_| !is_same_map(before.received(), self.map()))
            {
                self.past_maps.push(replaced.clone(), now, span);
            }
        }
        outcome
    }

    /// Forgets what a rolling window has left behind. That is kept only if unknown space is free.
    pub fn forget_beyond_map(&mut self) {
        if self.spec.unknown_is_free {
            self.map_queue.push(MapChange::Forget);
        }
    }

    pub fn set_sensed(&mut self, sensed: Arc<[Point]>) {
        self.sensed = sensed;
        self.revision = self.revision.with_new_obstacles();
    }

    pub fn doors(&self) -> &[f64] {
        &self.doors
    }

    pub fn set_doors(&mut self, doors: Vec<f64>) {
        if doors != self.doors {
            self.doors = doors;
            self.revision = self.revision.with_new_obstacles();
        }
    }

    pub fn busy_zones(&self) -> &BusyZones {
        &self.busy_zones
    }

    pub fn set_busy_zones(&mut self, busy_zones: &BusyZones) {
        if *busy_zones != self.busy_zones && !(busy_zones.zones.is_empty() && self.busy_zones.zones.is_empty()) {
            self.busy_zones = busy_zones.clone();
            self.revision = self.revision.with_new_obstacles();
        }
    }

    pub fn set_uncertainty(&mut self, uncertainty: Uncertainty) {
        if uncertainty != self.uncertainty {
            log::info!(
                "planning with an error of {:.3} m in the pose, and of {:.3} m in the distance from obstacles",
                uncertainty.pose_sigma,
                uncertainty.obstacle_sigma
            );
            self.uncertainty = uncertainty;
            self.revision = self.revision.with_new_obstacles();
        }
    }

    /// Replaces the regions that were sent before. The world file's stay, unless one of these has the same name.
    pub fn set_regions(&mut self, regions: Vec<Region>) -> Result<(), InvalidWorld> {
        let spec = self.file_spec.with_regions(regions)?;
        if spec != *self.declared_spec {
            self.declared_spec = Arc::new(spec);
            self.has_built_regions = false;
            self.revision = self.revision.with_new_labels();
            self.add_waypoints();
        }
        Ok(())
    }

    /// Gives the world the waypoints of `formulas`, and no others.
    pub fn set_waypoints<'a>(&mut self, formulas: impl Iterator<Item = &'a Formula> + Clone) {
        let names = formulas.flat_map(Formula::waypoints);
        if !names.clone().eq(&self.waypoints) {
            self.waypoints = names.map(str::to_owned).collect();
            self.revision.waypoints += 1;
            self.add_waypoints();
        }
    }

    fn add_waypoints(&mut self) {
        self.spec = Arc::new(
            self.declared_spec
                .with_waypoints(self.waypoints.iter().map(String::as_str)),
        );
        if self.spec.unknown_is_free {
            self.map_queue.push(MapChange::Regions);
            self.map_queue.await_changes();
        }
    }

    /// Only a signal that one of the running or pending `tasks` names can make a plan stale.
    pub fn set_signal(&mut self, name: String, value: bool, tasks: &[&Formula]) -> Result<(), UnknownSignal> {
        if !self.spec.signals.contains(&name) {
            let advice = suggestion(&name, self.spec.signals.iter().map(String::as_str));
            return Err(UnknownSignal { name, advice });
        }
        self.received_signals.insert(name.clone());
        let is_named = tasks.iter().any(|formula| formula.names().contains(&name));
        let has_changed = if value {
            self.signals.insert(name)
        } else {
            self.signals.remove(&name)
        };
        if has_changed && is_named {
            self.revision = self.revision.with_new_labels();
        }
        Ok(())
    }

    pub fn set_world(&mut self, world: Arc<World>) {
        self.has_built_regions |= Arc::ptr_eq(world.spec(), &self.spec);
        self.world = Some(world);
    }

    /// Parses a task, joins the `rule` for all tasks to it, and checks its names against the regions and signals.
    pub fn parse(&self, text: &str, rule: &str) -> Result<Formula, TaskError> {
        let formula = self.spec.bind(Formula::parse_with_rule(text, rule)?);
        self.spec.check_acts(&formula)?;
        // With no regions at all, they are probably still to come, so the names are checked only when planning.
        if !self.declared_spec.regions.is_empty() {
            formula.check_names(self.declared_spec.names())?;
        }
        Ok(formula)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::world_file;

    #[test]
    fn only_a_change_that_a_plan_depends_on_is_a_revision() {
        let file = world_file("grid: [a.]\nlegend: {a: a}\nsignals: [open, other]");
        let map = file.map.unwrap();
        let task = Formula::parse("F(a & open)").unwrap();
        let mut map_store = MapStore::new(file.spec);
        let mut send_map = || {
            let map = Arc::new((*map).clone());
            map_store.map_queue_mut().push(MapChange::Whole {
                load: Box::new(|| Ok(map)),
                stamp: None,
            });
            let report = map_store.poll_map_batch().unwrap().run();
            map_store.handle_map_report(report, RosTime::ZERO, Duration::ZERO);
            map_store.revision()
        };
        let before = send_map();

        send_map();
        map_store.set_regions(Vec::new()).unwrap();
        map_store.set_signal("other".into(), true, &[&task]).unwrap();
        map_store.set_signal("open".into(), false, &[&task]).unwrap();
        assert!(map_store.set_signal("opne".into(), true, &[&task]).is_err());
        assert_eq!(map_store.revision(), before);

        map_store.set_signal("open".into(), true, &[&task]).unwrap();
        assert_eq!(map_store.revision(), before.with_new_labels());
    }
}
