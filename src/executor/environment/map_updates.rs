//! Maps and their patches, from their arrival to the map that is planned on.
//!
//! Applying a change passes over all the pixels, which on a large map takes several control periods. So the changes
//! wait in a [`MapQueue`], and are applied off the control loop, a [`MapBatch`] at a time.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::map_accumulator::MapAccumulator;
use crate::time::RosTime;
use crate::world::{InvalidWorld, MapPatch, MessageError, OccupancyMap, WorldSpec, map_warnings, threshold_reason};

/// When more whole maps than this wait, the oldest is dropped.
const MAX_WAITING_MAPS: usize = 4;

/// Converts a message to a map, on the thread that runs the batch.
pub type MapLoader = Box<dyn FnOnce() -> Result<Arc<OccupancyMap>, InvalidWorld> + Send>;

#[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node makes some variants"))]
pub enum MapChange {
    /// The `stamp` tells a latched message's second copy from a map that is sent again.
    Whole {
        load: MapLoader,
        stamp: Option<RosTime>,
    },
    Patch(MapPatch),
    /// The regions have changed, and a partial map must be widened to hold them.
    Regions,
    /// What a rolling window has left behind is to be forgotten.
    Forget,
}

/// The result of all the changes that have been applied.
#[derive(Clone, Default)]
struct AppliedMaps {
    accumulator: MapAccumulator,
    last_whole: Option<(RosTime, Arc<OccupancyMap>)>,
    /// The last map's logged threshold and its warnings, which are not repeated for the next map.
    threshold_reason: String,
    warnings: Vec<String>,
}

/// What a batch has to tell the operator and the mission.
#[derive(Default)]
pub struct MapOutcome {
    pub notices: Vec<String>,
    /// Whether forgetting has changed the map.
    pub has_forgotten: bool,
}

impl MapOutcome {
    fn refuse(&mut self, cause: &InvalidWorld) {
        self.notices.push(format!("a map was refused: {cause}"));
    }
}

impl AppliedMaps {
    fn apply(&mut self, changes: Vec<MapChange>, spec: &WorldSpec) -> MapOutcome {
        let mut outcome = MapOutcome::default();
        let mut changes = changes.into_iter().peekable();
        while let Some(change) = changes.next() {
            let result = match change {
                MapChange::Whole { load, stamp } => {
                    load().and_then(|map| self.apply_whole(map, stamp, spec, &mut outcome))
                }
                MapChange::Patch(first) => {
                    // Patches that follow one another share one copy of the map.
                    let mut patches = vec![first];
                    while let Some(MapChange::Patch(next)) = changes.next_if(|it| matches!(it, MapChange::Patch(_))) {
                        patches.push(next);
                    }
                    self.apply_patches(&patches, spec, &mut outcome)
                }
                MapChange::Regions => {
                    self.accumulator.handle_regions(spec);
                    Ok(())
                }
                MapChange::Forget => {
                    let before = self.accumulator.accumulated().cloned();
                    self.accumulator.forget(spec);
                    outcome.has_forgotten |= !is_same_map(before.as_ref(), self.accumulator.accumulated());
                    Ok(())
                }
            };
            if let Err(cause) = result {
                outcome.refuse(&cause);
            }
        }
        outcome
    }

    fn apply_whole(
        &mut self,
        map: Arc<OccupancyMap>,
        stamp: Option<RosTime>,
        spec: &WorldSpec,
        outcome: &mut MapOutcome,
    ) -> Result<(), InvalidWorld> {
        let whole = stamp.map(|stamp| (stamp, map.clone()));
        // A latched map is received twice, and its second copy must not undo the patches that came between.
        if whole.is_some() && whole == self.last_whole {
            return Ok(());
        }
        self.last_whole = whole;
        self.apply_map(map, spec, outcome)
    }

    fn apply_patches(
        &mut self,
        patches: &[MapPatch],
        spec: &WorldSpec,
        outcome: &mut MapOutcome,
    ) -> Result<(), InvalidWorld> {
        let map = self.accumulator.received().ok_or(MessageError::UpdateBeforeMap)?;
        let patched = map.with_patches(patches, |cause| outcome.refuse(&cause));
        self.apply_map(Arc::new(patched), spec, outcome)
    }

    /// A map that is refused leaves the old one in force. The same map again changes nothing.
    fn apply_map(
        &mut self,
        map: Arc<OccupancyMap>,
        spec: &WorldSpec,
        outcome: &mut MapOutcome,
    ) -> Result<(), InvalidWorld> {
        spec.pooling(&map)?;
        if self.accumulator.received() == Some(&map) {
            return Ok(());
        }
        let reason = threshold_reason(&map, spec);
        if reason != self.threshold_reason {
            log::info!("{reason}");
            self.threshold_reason = reason;
        }
        let old_warnings = std::mem::replace(&mut self.warnings, map_warnings(&map, spec));
        let new_warnings: Vec<&str> = self
            .warnings
            .iter()
            .filter(|it| !old_warnings.contains(it))
            .map(String::as_str)
            .collect();
        if !new_warnings.is_empty() {
            outcome.notices.push(new_warnings.join("; "));
        }
        self.accumulator.handle_map(map, spec);
        Ok(())
    }
}

/// Whether both are the same `Arc`, or both `None`. Pixels are not compared.
pub fn is_same_map(one: Option<&Arc<OccupancyMap>>, other: Option<&Arc<OccupancyMap>>) -> bool {
    one.map(Arc::as_ptr) == other.map(Arc::as_ptr)
}

/// A batch of changes, to be run on any thread.
pub struct MapBatch {
    applied: AppliedMaps,
    changes: Vec<MapChange>,
    spec: Arc<WorldSpec>,
}

pub struct MapReport {
    applied: AppliedMaps,
    outcome: MapOutcome,
}

impl MapBatch {
    /// A panic is caught and reported, and leaves the old map in force.
    pub fn run(self) -> MapReport {
        let mut applied = self.applied.clone();
        match catch_unwind(AssertUnwindSafe(|| applied.apply(self.changes, &self.spec))) {
            Ok(outcome) => MapReport { applied, outcome },
            Err(_) => MapReport {
                applied: self.applied,
                outcome: MapOutcome {
                    notices: vec!["a map could not be taken in, which is a bug".to_owned()],
                    has_forgotten: false,
                },
            },
        }
    }
}

#[derive(Default)]
pub struct MapQueue {
    applied: AppliedMaps,
    waiting: Vec<MapChange>,
    is_running: bool,
    /// How many batches must end before a request is planned, so that it is planned on the maps that came before it.
    awaited_batches: u8,
}

impl MapQueue {
    pub fn accumulator(&self) -> &MapAccumulator {
        &self.applied.accumulator
    }

    pub fn is_busy(&self) -> bool {
        self.is_running || !self.waiting.is_empty()
    }

    pub fn is_awaited(&self) -> bool {
        self.awaited_batches > 0
    }

    /// Makes [`MapQueue::is_awaited`] hold until the changes so far have been applied, whatever comes later.
    pub fn await_changes(&mut self) {
        self.awaited_batches = u8::from(self.is_running) + u8::from(!self.waiting.is_empty());
    }

    pub fn push(&mut self, change: MapChange) {
        let is_whole = |change: &MapChange| matches!(change, MapChange::Whole { .. });
        self.waiting.push(change);
        if self.waiting.iter().filter(|change| is_whole(change)).count() > MAX_WAITING_MAPS
            && let Some(oldest) = self.waiting.iter().position(is_whole)
        {
            // The dropped map's patches are dropped too.
            let patches = self.waiting[oldest + 1..]
                .iter()
                .take_while(|it| matches!(it, MapChange::Patch(_)));
            self.waiting.drain(oldest..=oldest + patches.count());
        }
    }

    /// The next batch, if the last has ended.
    pub fn poll_batch(&mut self, spec: &Arc<WorldSpec>) -> Option<MapBatch> {
        if self.is_running || self.waiting.is_empty() {
            return None;
        }
        self.is_running = true;
        Some(MapBatch {
            applied: self.applied.clone(),
            changes: std::mem::take(&mut self.waiting),
            spec: spec.clone(),
        })
    }

    pub fn handle_report(&mut self, report: MapReport) -> MapOutcome {
        self.is_running = false;
        self.awaited_batches = self.awaited_batches.saturating_sub(1);
        self.applied = report.applied;
        report.outcome
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::world_file;
    use crate::world::Cell;

    fn whole(grid: &str, stamp: f64) -> MapChange {
        let map = world_file(&format!("grid: ['{grid}']")).map.unwrap();
        MapChange::Whole {
            load: Box::new(|| Ok(map)),
            stamp: Some(RosTime::from_secs(stamp)),
        }
    }

    fn wall_at(x: i32) -> MapChange {
        MapChange::Patch(MapPatch {
            corner: Cell { x, y: 0 },
            size: [1, 1],
            values: vec![100],
        })
    }

    fn run(queue: &mut MapQueue) -> Vec<String> {
        let batch = queue.poll_batch(&world_file("grid: [.]").spec).unwrap();
        queue.handle_report(batch.run()).notices
    }

    #[test]
    fn a_batch_keeps_its_order_and_a_bad_patch_or_a_second_copy_undoes_nothing() {
        let mut queue = MapQueue::default();
        for change in [
            wall_at(3),
            whole("....", 1.0),
            wall_at(0),
            wall_at(9),
            wall_at(2),
            whole("....", 1.0),
        ] {
            queue.push(change);
        }
        let refusals = run(&mut queue)
            .iter()
            .filter(|it| it.contains("a map was refused"))
            .count();
        assert_eq!(
            (refusals, queue.accumulator().received().unwrap().data()),
            (2, &[100, 0, 100, 0][..])
        );
        queue.push(whole("....", 2.0));
        run(&mut queue);
        assert_eq!(queue.accumulator().received().unwrap().data(), [0; 4]);
    }

    #[test]
    fn a_request_waits_for_the_changes_before_it_and_for_no_others() {
        let mut queue = MapQueue::default();
        queue.push(whole("....", 1.0));
        let running = queue.poll_batch(&world_file("grid: [.]").spec).unwrap();
        queue.push(wall_at(0));
        queue.await_changes();
        queue.handle_report(running.run());
        assert!(queue.is_awaited());
        let running = queue.poll_batch(&world_file("grid: [.]").spec).unwrap();
        queue.push(wall_at(1));
        queue.handle_report(running.run());
        assert!(queue.is_busy() && !queue.is_awaited());
    }

    #[test]
    fn few_whole_maps_wait() {
        let mut queue = MapQueue::default();
        for count in 0..100 {
            queue.push(whole("..", f64::from(count)));
            queue.push(wall_at(count % 2));
        }
        assert_eq!(queue.waiting.len(), 2 * MAX_WAITING_MAPS);
        run(&mut queue);
        assert_eq!(queue.accumulator().received().unwrap().data(), [0, 100]);
    }
}
