//! One sensor's static obstacles. A hit marks a point, which is cleared when rays pass through it or when it ages.

use std::time::Duration;

use rustc_hash::FxHashMap;

use super::view::{Overshoot, SensorView};
use crate::sense::messages::heights::HeightRange;
use crate::sense::messages::reading::RayKind;
use crate::time::RosTime;
use crate::world::{Point, bucket_of, buckets_around};

/// One point is kept for each square of this side.
const SQUARE_SIDE_M: f64 = 0.04;
/// With this many points the memory is full, and keeps only those within half of [`MAX_DISTANCE_M`].
const MAX_OBSTACLE_POINTS: usize = 20_000;
/// Points that are further from the sensor are dropped.
const MAX_DISTANCE_M: f64 = 10.0;
/// Rays that end this far beyond a point clear it at once.
const CLEARING_OVERSHOOT_M: f32 = 0.12;
/// Rays that end only this far beyond a point may be noise, and count as a miss.
const MISS_OVERSHOOT_M: f32 = 0.025;
/// This many misses clear a point, unless it is observed in between.
const MISSES_TO_CLEAR: u8 = 4;
/// Rays that end at most this far in front of a point have observed it again.
const SURFACE_TOLERANCE_M: f32 = 0.06;
/// The time between two observations counts as time in view, up to this much.
const MAX_OBSERVATION_GAP_TIME: Duration = Duration::from_millis(500);
/// A point that has been in view for this long is *established*: hits near it are not offered to the mover tracker.
const ESTABLISHED_TIME: Duration = Duration::from_millis(800);
/// A point that has been in view for this long is *persistent*: it is no passer-by, and the planner may be told of it.
const PERSISTENT_TIME: Duration = Duration::from_secs(2);
/// A point that is not persistent is dropped this long after it was last seen, unless it is near the sensor.
const TRANSIENT_LIFETIME: Duration = Duration::from_secs(5);
/// A point within this distance counts as near the sensor.
const NEAR_DISTANCE_M: f64 = 1.5;

/// Beams with no return clear a point only after passing it for this multiple of its time in view, within the two
/// bounds below. A dark surface returns a beam now and then, which starts the time again.
const NO_RETURN_FACTOR: u32 = 3;
const MIN_NO_RETURN_TIME: Duration = Duration::from_millis(600);
const MAX_NO_RETURN_TIME: Duration = Duration::from_secs(1);
/// An established point that stops returning as the robot approaches is probably still there, and is kept this long.
const APPROACH_NO_RETURN_TIME: Duration = Duration::from_secs(10);
/// The robot has approached a point if it is this much nearer than when the point was last seen.
const MIN_APPROACH_M: f64 = 0.02;

/// A return, in the registered frame.
#[derive(Clone, Copy, Debug)]
pub struct Hit {
    pub position: Point,
    pub heights: HeightRange,
}

type Square = [i32; 2];

/// Keeps one hit in each square, with the heights of all. It is the nearest to `origin`, which preserves the corners
/// that face the robot.
pub fn thinned(hits: impl Iterator<Item = Hit>, origin: Point) -> Vec<Hit> {
    let mut nearest = FxHashMap::<Square, Hit>::default();
    for hit in hits {
        let kept = nearest.entry(bucket_of(hit.position, SQUARE_SIDE_M)).or_insert(hit);
        kept.heights = kept.heights.union(hit.heights);
        if (hit.position - origin).norm_squared() < (kept.position - origin).norm_squared() {
            kept.position = hit.position;
        }
    }
    nearest.into_values().collect()
}

pub struct ObstaclePoint {
    pub hit: Hit,
    pub last_seen: RosTime,
    in_view_for: Duration,
    misses: u8,
    /// The distance from the sensor when the point was last seen.
    last_seen_distance: f64,
    no_return: Option<NoReturnSpan>,
}

/// How long beams with no return have passed a point, since it was last seen.
#[derive(Clone, Copy)]
struct NoReturnSpan {
    duration: Duration,
    last_at: RosTime,
}

impl ObstaclePoint {
    pub fn is_persistent(&self) -> bool {
        self.in_view_for >= PERSISTENT_TIME
    }

    fn distance(&self, view: &SensorView) -> f64 {
        (self.hit.position - view.origin()).norm()
    }

    fn record_observation(&mut self, view: &SensorView) {
        self.in_view_for += view.time.since(self.last_seen).min(MAX_OBSERVATION_GAP_TIME);
        self.last_seen = self.last_seen.max(view.time);
        self.last_seen_distance = self.distance(view);
        self.misses = 0;
        self.no_return = None;
    }

    /// Updates the point with the rays of `view`, and returns whether it is still there.
    fn survives(&mut self, view: &SensorView) -> bool {
        // The point is out of the field of view.
        let Some(Overshoot { metres, least_reliable }) = view.overshoot(self.hit.position, self.hit.heights, 0.0)
        else {
            return true;
        };
        if metres <= MISS_OVERSHOOT_M {
            if metres > -SURFACE_TOLERANCE_M {
                self.record_observation(view);
            }
            return true;
        }
        match least_reliable {
            RayKind::Measured => {
                self.misses += 1;
                metres <= CLEARING_OVERSHOOT_M && self.misses < MISSES_TO_CLEAR
            }
            RayKind::NoReturn => self.survives_no_return(view),
            RayKind::Failed => true,
        }
    }

    fn survives_no_return(&mut self, view: &SensorView) -> bool {
        let distance = self.distance(view);
        if distance < view.blind_range {
            return true;
        }
        let duration = self.no_return.map_or(Duration::ZERO, |before| {
            before.duration + view.time.since(before.last_at).min(MAX_OBSERVATION_GAP_TIME)
        });
        self.no_return = Some(NoReturnSpan {
            duration,
            last_at: view.time,
        });
        let is_approached = distance < NEAR_DISTANCE_M && distance < self.last_seen_distance - MIN_APPROACH_M;
        if is_approached && self.in_view_for >= ESTABLISHED_TIME {
            duration < APPROACH_NO_RETURN_TIME
        } else {
            duration < (NO_RETURN_FACTOR * self.in_view_for).clamp(MIN_NO_RETURN_TIME, MAX_NO_RETURN_TIME)
        }
    }
}

#[derive(Default)]
pub struct ObstacleMemory {
    points: FxHashMap<Square, ObstaclePoint>,
}

impl ObstacleMemory {
    pub fn points(&self) -> impl Iterator<Item = &ObstaclePoint> {
        self.points.values()
    }

    fn points_near(&self, position: Point) -> impl Iterator<Item = &ObstaclePoint> {
        buckets_around(bucket_of(position, SQUARE_SIDE_M)).filter_map(|square| self.points.get(&square))
    }

    /// Whether an established point lies at or next to `position`.
    pub fn is_established(&self, position: Point) -> bool {
        self.points_near(position)
            .any(|point| point.in_view_for >= ESTABLISHED_TIME)
    }

    /// Whether `view` shows that the space at `hit` is empty.
    pub fn is_seen_through(&self, hit: Hit, view: &SensorView) -> bool {
        let overshoot = view.overshoot(hit.position, hit.heights, 0.0);
        match overshoot.filter(|overshoot| overshoot.metres > CLEARING_OVERSHOOT_M) {
            Some(overshoot) if overshoot.least_reliable == RayKind::NoReturn => {
                self.points_near(hit.position).next().is_none()
            }
            Some(overshoot) => overshoot.least_reliable == RayKind::Measured,
            None => false,
        }
    }

    /// Drops the points that `view` sees through, those that are older than `lifetime`, and those that the robot
    /// `stands_on`. Call this after the view's own hits have been marked.
    pub fn clear(&mut self, view: &SensorView, lifetime: Duration, stands_on: impl Fn(Point) -> bool) {
        // A memory that is full keeps what is near.
        let max_distance = if self.points.len() >= MAX_OBSTACLE_POINTS {
            MAX_DISTANCE_M / 2.0
        } else {
            MAX_DISTANCE_M
        };
        self.points.retain(|_, point| {
            let distance = point.distance(view);
            if distance > max_distance || stands_on(point.hit.position) {
                return false;
            }
            // A cloud's view has only a sample of its rays, which may all miss a thin object that others have just hit.
            let is_just_hit = point.last_seen == view.time;
            if !is_just_hit && !point.survives(view) {
                return false;
            }
            // Near points are exempt: a sensor is blind beside the robot, where a forgotten table leg would be hit.
            let is_transient = !point.is_persistent() && distance > NEAR_DISTANCE_M;
            view.time.since(point.last_seen)
                <= if is_transient {
                    lifetime.min(TRANSIENT_LIFETIME)
                } else {
                    lifetime
                }
        });
    }

    pub fn mark(&mut self, hit: Hit, view: &SensorView) {
        let unseen = ObstaclePoint {
            hit,
            last_seen: view.time,
            in_view_for: Duration::ZERO,
            misses: 0,
            last_seen_distance: 0.0,
            no_return: None,
        };
        let point = self
            .points
            .entry(bucket_of(hit.position, SQUARE_SIDE_M))
            .or_insert(unseen);
        point.hit.position = hit.position;
        point.hit.heights = point.hit.heights.union(hit.heights);
        point.record_observation(view);
    }
}
