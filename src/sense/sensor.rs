//! What one sensor has seen: places its readings by odometry, and keeps its memory and its movers.

use std::collections::VecDeque;
use std::time::Duration;

use nalgebra::Point3;

use super::contact::ContactDetector;
use super::known_map::KnownMap;
use super::memory::{Hit, ObstacleMemory, thinned};
use super::movers::MoverTracker;
use super::reading::{RayKind, RayPoint, Reading};
use super::timing::ScanTiming;
use super::view::RayCoverage;
use crate::locate::{PoseHistory, Velocity};
use crate::time::RosTime;
use crate::world::{Footprint, Point, Pose};

/// Views are kept for this long, and this far apart, to tell what has moved.
const VIEWS_KEPT: Duration = Duration::from_millis(600);
const VIEWS_APART: Duration = Duration::from_millis(140);
/// A mover within this many metres of the robot may be about to touch it.
const CLOSE: f64 = 0.2;
/// A view's velocity is measured from this long before it to this long after.
const MOMENT: Duration = Duration::from_millis(50);
/// A sweep is placed by so many poses along it.
const SWEEP_POSES: usize = 33;
/// At most so many of a reading's rays are cast on the map. Their neighbours share the result.
const MOST_CASTS: usize = 120;

/// What a reading is placed by.
#[derive(Clone, Copy)]
pub struct PlacementInputs<'a> {
    pub trail: &'a PoseHistory,
    pub timing: ScanTiming,
    pub map: Option<KnownMap<'a>>,
}

/// The robot's poses in the odometry frame during one reading, evenly spaced from its first beam to its last.
struct SweepPoses(Vec<Pose>);

impl SweepPoses {
    fn new(stamp: RosTime, PlacementInputs { trail, timing, .. }: PlacementInputs) -> Option<Self> {
        let count = if timing.duration() == 0.0 { 1 } else { SWEEP_POSES };
        let time_of = |index: usize| stamp.shifted(timing.delay(index as f64 / (SWEEP_POSES - 1) as f64));
        Some(Self(
            (0..count)
                .map(|index| trail.at(time_of(index)))
                .collect::<Option<_>>()?,
        ))
    }

    fn pose_at(&self, phase: f32) -> &Pose {
        &self.0[(phase * (self.0.len() - 1) as f32).round() as usize]
    }

    fn place(&self, echo: &RayPoint) -> Point3<f64> {
        let point = echo.point.cast::<f64>();
        let placed = self.pose_at(echo.phase) * point.xy();
        Point3::new(placed.x, placed.y, point.z)
    }

    /// The rays' ends. A ray with no return has failed if it should have met a wall of the `map`.
    fn place_rays(&self, reading: &Reading, origin: Point, map: Option<KnownMap>) -> Vec<(Point3<f64>, RayKind)> {
        let ends = reading.ends.iter();
        let mut rays: Vec<_> = ends.map(|end| (self.place(&end.echo), end.kind)).collect();
        let Some(map) = map else {
            return rays;
        };
        let reach = f64::from(*reading.coverage.ranges.end());
        for neighbours in rays.chunks_mut(reading.ends.len().div_ceil(MOST_CASTS).max(1)) {
            let mut meets_wall = None;
            for (end, kind) in neighbours.iter_mut().filter(|(_, kind)| *kind == RayKind::NoReturn) {
                if *meets_wall.get_or_insert_with(|| map.range(origin, end.xy() - origin, reach).is_some()) {
                    *kind = RayKind::Failed;
                }
            }
        }
        rays
    }
}

/// The robot's velocity along the odometry's axes. The trail's own is a mean of the past, and lags in a sudden turn.
fn velocity_about(time: RosTime, trail: &PoseHistory) -> Option<Velocity> {
    let before = trail.at(time - MOMENT)?;
    let after = trail.at(time + MOMENT)?;
    let seconds = 2.0 * MOMENT.as_secs_f64();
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
    /// The last reading's hits on things that move.
    moving_hits: Vec<Hit>,
    view: Option<RayCoverage>,
    /// Oldest first.
    past_views: VecDeque<RayCoverage>,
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

    /// The readings so far were placed at wrong times, so they say nothing of what moves.
    pub fn forget_motion(&mut self) {
        self.movers = MoverTracker::default();
        self.view = None;
        self.past_views.clear();
    }

    /// A reading from before the trail's start cannot be placed, and is dropped.
    pub fn take_in(&mut self, reading: &Reading, placement: PlacementInputs, outline: &Footprint, lifetime: Duration) {
        let Some(sweep) = SweepPoses::new(reading.stamp, placement) else {
            return;
        };
        let time = reading.stamp.shifted(placement.timing.delay(0.5));
        let origin = sweep.place(&RayPoint {
            point: reading.origin,
            phase: 0.5,
        });
        let velocity = velocity_about(time, placement.trail).unwrap_or_default();
        let rays = sweep.place_rays(reading, origin.xy(), placement.map);
        let view = RayCoverage::new(time, velocity, reading, origin, rays.into_iter());

        let placed = reading.hits.iter().map(|column| Hit {
            position: sweep.place(&column.echo).xy(),
            heights: column.heights,
        });
        let (settled, fresh): (Vec<Hit>, Vec<Hit>) = thinned(placed, view.origin())
            .into_iter()
            .partition(|hit| self.memory.is_settled(hit.position));

        self.retire_view(time);
        let to_robot = sweep.pose_at(0.5).inverse();
        let is_mover_close = self
            .movers
            .at(time)
            .any(|mover| outline.gap(to_robot * mover.centre) < mover.radius + CLOSE);
        self.contact.observe(reading.blocked_rays, is_mover_close, time);
        // Whoever leans over the sensor hides the empty space that would show others to be moving.
        if self.contact.is_touching() {
            self.movers.presume_moving(time);
        }
        let (standing, moving) = self.movers.follow(&fresh, &view, &self.past_views);
        for hit in settled.into_iter().chain(standing) {
            self.memory.mark(hit, &view);
        }
        self.memory
            .clear(&view, lifetime, |position| outline.holds(to_robot * position));
        self.moving_hits = moving;
        self.view = Some(view);
    }

    fn retire_view(&mut self, now: RosTime) {
        if let Some(view) = self.view.take()
            && self
                .past_views
                .back()
                .is_none_or(|newest| view.time.distance(newest.time) >= VIEWS_APART)
        {
            self.past_views.push_back(view);
        }
        self.past_views.retain(|view| now.distance(view.time) <= VIEWS_KEPT);
    }
}
