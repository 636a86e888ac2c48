//! One sensor's obstacles: passes the hits of its readings to the tracker and the memory.

use std::collections::VecDeque;
use std::time::Duration;

use super::contact::ContactDetector;
use super::memory::{Hit, ObstacleMemory, thinned};
use super::movers::MoverTracker;
use super::trails::Trails;
use super::view::SensorView;

use crate::sense::known_map::KnownMap;
use crate::sense::messages::reading::{RayPoint, Reading};
use crate::sense::placement::SweepPoses;
use crate::time::RosTime;
use crate::world::Footprint;

/// Past views are kept for this long, to tell what has moved.
const VIEW_HISTORY_TIME: Duration = Duration::from_millis(600);
/// Past views are at least this far apart.
const MIN_VIEW_PERIOD: Duration = Duration::from_millis(140);
/// A hit this near to a wall of the map is on that wall, and is no mover's.
const MAP_MATCH_M: f64 = 0.08;
/// A mover this close to the robot may be about to touch it.
const CONTACT_DISTANCE_M: f64 = 0.2;

#[derive(Default)]
pub struct SensorObstacles {
    memory: ObstacleMemory,
    movers: MoverTracker,
    trails: Trails,
    contact: ContactDetector,
    /// The last reading's hits on movers.
    moving_hits: Vec<Hit>,
    view: Option<SensorView>,
    /// Oldest first.
    past_views: VecDeque<SensorView>,
}

impl SensorObstacles {
    pub fn memory(&self) -> &ObstacleMemory {
        &self.memory
    }

    pub fn movers(&self) -> &MoverTracker {
        &self.movers
    }

    pub fn trails(&self) -> &Trails {
        &self.trails
    }

    pub fn is_touched(&self) -> bool {
        self.contact.is_touching()
    }

    pub fn moving_hits(&self) -> &[Hit] {
        &self.moving_hits
    }

    /// Whether the last reading found empty space at `hit`.
    pub fn sees_through(&self, hit: Hit) -> bool {
        let view = self.view.as_ref();
        view.is_some_and(|view| self.memory.is_seen_through(hit, view))
    }

    /// Drops the tracks and the views. Call this when the readings so far turn out to have been placed at wrong times.
    pub fn reset_tracking(&mut self) {
        self.movers = MoverTracker::default();
        self.trails = Trails::default();
        self.view = None;
        self.past_views.clear();
    }

    /// Updates the movers and the static obstacles with `reading`. `sweep` and `map` are in the registered frame.
    pub fn integrate(
        &mut self,
        reading: &Reading,
        sweep: &SweepPoses,
        map: Option<KnownMap>,
        footprint: &Footprint,
        lifetime: Duration,
    ) {
        let time = sweep.time;
        let origin = sweep.place(&RayPoint {
            point: reading.origin,
            phase: 0.5,
        });

        let rays = sweep.place_rays(reading, origin.xy(), map);
        let view = SensorView::new(time, sweep.velocity(), reading, origin, rays.into_iter());

        let placed = reading.hits.iter().map(|column| Hit {
            position: sweep.place(&column.ray_point).xy(),
            heights: column.heights,
        });
        // Someone who passes a wall that has only just come into view would be clustered with it.
        let is_on_map = |hit: &Hit| map.is_some_and(|map| map.has_wall_near(hit.position, MAP_MATCH_M));
        let (established, fresh): (Vec<Hit>, Vec<Hit>) = thinned(placed, view.origin())
            .into_iter()
            .partition(|hit| self.memory.is_established(hit.position) || is_on_map(hit));

        self.archive_view(time);
        let to_robot = sweep.pose_at(0.5).inverse();
        let is_mover_close = self
            .movers
            .at(time)
            .any(|mover| footprint.signed_distance(to_robot * mover.centre) < mover.radius + CONTACT_DISTANCE_M);
        self.contact.observe(reading.blocked_rays, is_mover_close, time);
        // Whoever leans over the sensor hides the empty space that would show others to be moving.
        if self.contact.is_touching() {
            self.movers.presume_moving(time);
        }
        let (static_hits, moving_hits) = self.movers.update(&fresh, &view, &self.past_views);
        self.trails.update(self.movers.passed_at(time), time);
        for hit in established.into_iter().chain(static_hits) {
            self.memory.mark(hit, &view);
        }
        self.memory
            .clear(&view, lifetime, |position| footprint.contains(to_robot * position));
        self.moving_hits = moving_hits;
        self.view = Some(view);
    }

    fn archive_view(&mut self, now: RosTime) {
        if let Some(view) = self.view.take()
            && self
                .past_views
                .back()
                .is_none_or(|newest| view.time.distance(newest.time) >= MIN_VIEW_PERIOD)
        {
            self.past_views.push_back(view);
        }
        self.past_views
            .retain(|view| now.distance(view.time) <= VIEW_HISTORY_TIME);
    }
}
