//! The obstacles that one sensor has seen, until it sees through them or they age.

use std::time::Duration;

use rustc_hash::FxHashMap;

use super::heights::HeightRange;
use super::reading::RayKind;
use super::view::{Overshoot, RayCoverage};
use crate::time::RosTime;
use crate::world::{Point, square_of, squares_around};

/// One point is kept for each square of this side, in metres.
const SQUARE: f64 = 0.04;
const MAX_MARKS: usize = 20_000;
/// Marks further from the sensor than so many metres are dropped.
const FURTHEST: f64 = 10.0;
/// Rays that end this many metres beyond a mark clear it at once.
const CLEARLY_THROUGH: f32 = 0.12;
/// Rays that end only this far beyond it may be noise, and must do so several times running.
const JUST_THROUGH: f32 = 0.025;
const MISSES_TO_CLEAR: u8 = 4;
/// Rays that end no further in front of a mark than this have seen it again.
const SAME_SURFACE: f32 = 0.06;
/// The time between two sightings counts as time in view, up to this much.
const LONGEST_BLINK: Duration = Duration::from_millis(500);
/// What has been in view for this long is furniture, and no part of anything that moves.
const SETTLED: Duration = Duration::from_millis(800);
/// What has been in view for this long is no passer-by.
const LASTING: Duration = Duration::from_secs(2);
/// What was only glimpsed is forgotten after this long, unless it is within so many metres.
const GLIMPSE_LIFETIME: Duration = Duration::from_secs(5);
const CLOSE_BY: f64 = 1.5;

/// Beams with no return clear a mark only once they have passed it for a while: for so many times as long as it was in
/// view, within these bounds. A dark surface returns a beam now and then, which starts the time again.
const NO_RETURN_FACTOR: u32 = 3;
const LEAST_NO_RETURN: Duration = Duration::from_millis(600);
const MOST_NO_RETURN: Duration = Duration::from_secs(1);
/// What has stood in view, and gives no return as the robot comes up to it, is probably still there. It is kept for
/// this long, if the robot is so many metres nearer than when it was last seen.
const NO_RETURN_ON_APPROACH: Duration = Duration::from_secs(10);
const APPROACH: f64 = 0.02;

/// A return, in the odometry frame.
#[derive(Clone, Copy, Debug)]
pub struct Hit {
    pub position: Point,
    pub heights: HeightRange,
}

type Square = [i32; 2];

/// Of the hits in each square, the one nearest to `origin`. That keeps the corners which face the robot.
/// It is given the heights of them all.
pub fn thinned(hits: impl Iterator<Item = Hit>, origin: Point) -> Vec<Hit> {
    let mut nearest = FxHashMap::<Square, Hit>::default();
    for hit in hits {
        let kept = nearest.entry(square_of(hit.position, SQUARE)).or_insert(hit);
        kept.heights = kept.heights.joined(hit.heights);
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
    /// The sensor's distance when it was last seen.
    seen_from: f64,
    no_return: Option<NoReturnSpan>,
}

/// The beams that have passed a mark with no return, since it was last seen.
#[derive(Clone, Copy)]
struct NoReturnSpan {
    lasted: Duration,
    last_at: RosTime,
}

impl ObstaclePoint {
    pub fn is_lasting(&self) -> bool {
        self.in_view_for >= LASTING
    }

    fn distance(&self, view: &RayCoverage) -> f64 {
        (self.hit.position - view.origin()).norm()
    }

    fn see(&mut self, view: &RayCoverage) {
        self.in_view_for += view.time.since(self.last_seen).min(LONGEST_BLINK);
        self.last_seen = self.last_seen.max(view.time);
        self.seen_from = self.distance(view);
        self.misses = 0;
        self.no_return = None;
    }

    /// Returns whether the mark is still there.
    fn check(&mut self, view: &RayCoverage) -> bool {
        // It is out of the field of view.
        let Some(Overshoot { metres, weakest }) = view.overshoot(self.hit.position, self.hit.heights, 0.0) else {
            return true;
        };
        if metres <= JUST_THROUGH {
            if metres > -SAME_SURFACE {
                self.see(view);
            }
            return true;
        }
        match weakest {
            RayKind::Measured => {
                self.misses += 1;
                metres <= CLEARLY_THROUGH && self.misses < MISSES_TO_CLEAR
            }
            RayKind::NoReturn => self.outlasts_no_return(view),
            RayKind::Failed => true,
        }
    }

    fn outlasts_no_return(&mut self, view: &RayCoverage) -> bool {
        let distance = self.distance(view);
        if distance < view.blind_range {
            return true;
        }
        let lasted = self.no_return.map_or(Duration::ZERO, |before| {
            before.lasted + view.time.since(before.last_at).min(LONGEST_BLINK)
        });
        self.no_return = Some(NoReturnSpan {
            lasted,
            last_at: view.time,
        });
        let is_approached = distance < CLOSE_BY && distance < self.seen_from - APPROACH;
        if is_approached && self.in_view_for >= SETTLED {
            lasted < NO_RETURN_ON_APPROACH
        } else {
            lasted < (NO_RETURN_FACTOR * self.in_view_for).clamp(LEAST_NO_RETURN, MOST_NO_RETURN)
        }
    }
}

#[derive(Default)]
pub struct ObstacleMemory {
    marks: FxHashMap<Square, ObstaclePoint>,
}

impl ObstacleMemory {
    pub fn marks(&self) -> impl Iterator<Item = &ObstaclePoint> {
        self.marks.values()
    }

    fn marks_near(&self, position: Point) -> impl Iterator<Item = &ObstaclePoint> {
        squares_around(square_of(position, SQUARE)).filter_map(|square| self.marks.get(&square))
    }

    /// Whether something has been standing at `position` for a while.
    pub fn is_settled(&self, position: Point) -> bool {
        self.marks_near(position).any(|mark| mark.in_view_for >= SETTLED)
    }

    /// Whether `view` shows that the space at `hit` is empty.
    pub fn is_seen_through(&self, hit: Hit, view: &RayCoverage) -> bool {
        let overshoot = view.overshoot(hit.position, hit.heights, 0.0);
        match overshoot.filter(|overshoot| overshoot.metres > CLEARLY_THROUGH) {
            Some(overshoot) if overshoot.weakest == RayKind::NoReturn => self.marks_near(hit.position).next().is_none(),
            Some(overshoot) => overshoot.weakest == RayKind::Measured,
            None => false,
        }
    }

    /// Drops the marks that `view` sees through, those that are older than `lifetime`, and those that the robot
    /// `stands_on`. Call this after the view's own hits have been marked.
    pub fn clear(&mut self, view: &RayCoverage, lifetime: Duration, stands_on: impl Fn(Point) -> bool) {
        // A memory that is full keeps what is near.
        let furthest = if self.marks.len() >= MAX_MARKS {
            FURTHEST / 2.0
        } else {
            FURTHEST
        };
        self.marks.retain(|_, mark| {
            let distance = mark.distance(view);
            if distance > furthest || stands_on(mark.hit.position) {
                return false;
            }
            // A cloud's view has few of its rays, and they may all miss a thin thing that others have just hit.
            let is_just_hit = mark.last_seen == view.time;
            if !is_just_hit && !mark.check(view) {
                return false;
            }
            // Beside the robot is where a sensor is blind, and where a forgotten table leg would be hit.
            let is_glimpse = !mark.is_lasting() && distance > CLOSE_BY;
            view.time.since(mark.last_seen)
                <= if is_glimpse {
                    lifetime.min(GLIMPSE_LIFETIME)
                } else {
                    lifetime
                }
        });
    }

    pub fn mark(&mut self, hit: Hit, view: &RayCoverage) {
        let unseen = ObstaclePoint {
            hit,
            last_seen: view.time,
            in_view_for: Duration::ZERO,
            misses: 0,
            seen_from: 0.0,
            no_return: None,
        };
        let mark = self.marks.entry(square_of(hit.position, SQUARE)).or_insert(unseen);
        mark.hit.position = hit.position;
        mark.hit.heights = mark.hit.heights.joined(hit.heights);
        mark.see(view);
    }
}
