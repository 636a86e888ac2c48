//! One sensor's obstacles: places its readings by odometry, and passes their hits to the tracker and the memory.

use std::collections::VecDeque;
use std::time::Duration;

use nalgebra::Point3;

use super::contact::ContactDetector;
use super::memory::{Hit, ObstacleMemory, thinned};
use super::movers::MoverTracker;
use super::view::SensorView;
use crate::locate::{PoseHistory, Velocity};
use crate::sense::calibration::timing::ScanTiming;
use crate::sense::known_map::KnownMap;
use crate::sense::messages::reading::{RayKind, RayPoint, Reading};
use crate::time::RosTime;
use crate::world::{Footprint, Point, Pose};

/// Past views are kept for this long, to tell what has moved.
const VIEW_HISTORY_TIME: Duration = Duration::from_millis(600);
/// Past views are at least this far apart.
const MIN_VIEW_PERIOD: Duration = Duration::from_millis(140);
/// A mover this close to the robot may be about to touch it.
const CONTACT_DISTANCE_M: f64 = 0.2;
/// A view's velocity is measured from this long before it to this long after.
const VELOCITY_HALF_WINDOW_TIME: Duration = Duration::from_millis(50);
/// A sweep is de-skewed with this many poses.
const SWEEP_POSES: usize = 33;
/// At most this many of a reading's rays are cast on the map. Their neighbours share the result.
const MAX_MAP_CASTS: usize = 120;

/// What is needed to place a reading in the odometry frame.
#[derive(Clone, Copy)]
pub struct PlacementInputs<'a> {
    pub pose_history: &'a PoseHistory,
    pub timing: ScanTiming,
    pub map: Option<KnownMap<'a>>,
}

/// The robot's poses in the odometry frame during one reading, evenly spaced from its first beam to its last.
struct SweepPoses(Vec<Pose>);

impl SweepPoses {
    fn new(
        stamp: RosTime,
        PlacementInputs {
            pose_history, timing, ..
        }: PlacementInputs,
    ) -> Option<Self> {
        let count = if timing.duration() == 0.0 { 1 } else { SWEEP_POSES };
        let time_of = |index: usize| stamp.shifted(timing.delay(index as f64 / (SWEEP_POSES - 1) as f64));
        Some(Self(
            (0..count)
                .map(|index| pose_history.at(time_of(index)))
                .collect::<Option<_>>()?,
        ))
    }

    fn pose_at(&self, phase: f32) -> &Pose {
        &self.0[(phase * (self.0.len() - 1) as f32).round() as usize]
    }

    fn place(&self, ray_point: &RayPoint) -> Point3<f64> {
        let point = ray_point.point.cast::<f64>();
        let placed = self.pose_at(ray_point.phase) * point.xy();
        Point3::new(placed.x, placed.y, point.z)
    }

    /// The rays' ends in the odometry frame. A ray with no return has failed if it should have met a wall of the `map`.
    fn place_rays(&self, reading: &Reading, origin: Point, map: Option<KnownMap>) -> Vec<(Point3<f64>, RayKind)> {
        let ends = reading.ends.iter();
        let mut rays: Vec<_> = ends.map(|end| (self.place(&end.ray_point), end.kind)).collect();
        let Some(map) = map else {
            return rays;
        };
        let reliable_range = f64::from(*reading.coverage.ranges.end());
        for neighbours in rays.chunks_mut(reading.ends.len().div_ceil(MAX_MAP_CASTS).max(1)) {
            let mut meets_wall = None;
            for (end, kind) in neighbours.iter_mut().filter(|(_, kind)| *kind == RayKind::NoReturn) {
                if *meets_wall
                    .get_or_insert_with(|| map.range_to_wall(origin, end.xy() - origin, reliable_range).is_some())
                {
                    *kind = RayKind::Failed;
                }
            }
        }
        rays
    }
}

/// The robot's velocity along the odometry's axes, by a central difference. The pose history's own estimate is a mean
/// of the past, and lags in a sudden turn.
fn velocity_about(time: RosTime, pose_history: &PoseHistory) -> Option<Velocity> {
    let before = pose_history.at(time - VELOCITY_HALF_WINDOW_TIME)?;
    let after = pose_history.at(time + VELOCITY_HALF_WINDOW_TIME)?;
    let seconds = 2.0 * VELOCITY_HALF_WINDOW_TIME.as_secs_f64();
    let linear = (after.translation.vector - before.translation.vector) / seconds;
    Some(Velocity {
        x: linear.x,
        y: linear.y,
        yaw: before.rotation.angle_to(&after.rotation) / seconds,
    })
}

#[derive(Default)]
pub struct SensorObstacles {
    memory: ObstacleMemory,
    movers: MoverTracker,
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
        self.view = None;
        self.past_views.clear();
    }

    /// Updates the movers and the static obstacles with `reading`. A reading from before the start of the pose history
    /// cannot be placed, and is dropped.
    pub fn integrate(
        &mut self,
        reading: &Reading,
        placement: PlacementInputs,
        footprint: &Footprint,
        lifetime: Duration,
    ) {
        let Some(sweep) = SweepPoses::new(reading.stamp, placement) else {
            return;
        };
        let time = reading.stamp.shifted(placement.timing.delay(0.5));
        let origin = sweep.place(&RayPoint {
            point: reading.origin,
            phase: 0.5,
        });
        let velocity = velocity_about(time, placement.pose_history).unwrap_or_default();
        let rays = sweep.place_rays(reading, origin.xy(), placement.map);
        let view = SensorView::new(time, velocity, reading, origin, rays.into_iter());

        let placed = reading.hits.iter().map(|column| Hit {
            position: sweep.place(&column.ray_point).xy(),
            heights: column.heights,
        });
        let (established, fresh): (Vec<Hit>, Vec<Hit>) = thinned(placed, view.origin())
            .into_iter()
            .partition(|hit| self.memory.is_established(hit.position));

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
