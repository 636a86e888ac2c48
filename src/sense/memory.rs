//! The obstacles that one sensor has seen, until it sees through them or they age.

use std::time::Duration;

use rustc_hash::FxHashMap;

use super::heights::Heights;
use super::view::View;
use crate::time::RosTime;
use crate::world::{Point, square_of, squares_around};

/// One point is kept for each square of this side, in metres.
const SQUARE: f64 = 0.04;
const MAX_MARKS: usize = 20_000;
/// Marks further from the sensor than so many metres are dropped.
const FURTHEST: f64 = 10.0;
/// Rays that end this many metres beyond a mark clear it at once.
pub const CLEARLY_THROUGH: f32 = 0.12;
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

/// A return, in the odometry frame.
#[derive(Clone, Copy, Debug)]
pub struct Hit {
    pub position: Point,
    pub heights: Heights,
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

pub struct Mark {
    pub hit: Hit,
    pub last_seen: RosTime,
    in_view_for: Duration,
    misses: u8,
}

impl Mark {
    pub fn is_lasting(&self) -> bool {
        self.in_view_for >= LASTING
    }

    fn see(&mut self, time: RosTime) {
        self.in_view_for += time.since(self.last_seen).min(LONGEST_BLINK);
        self.last_seen = self.last_seen.max(time);
        self.misses = 0;
    }

    /// Returns whether the mark is still there.
    fn check(&mut self, view: &View) -> bool {
        match view.overshoot(self.hit.position, self.hit.heights, 0.0) {
            Some(beyond) if beyond > CLEARLY_THROUGH => return false,
            Some(beyond) if beyond > JUST_THROUGH => self.misses += 1,
            Some(beyond) if beyond > -SAME_SURFACE => self.see(view.time),
            // It is hidden, or out of the field of view.
            Some(_) | None => {}
        }
        self.misses < MISSES_TO_CLEAR
    }
}

#[derive(Default)]
pub struct Memory {
    marks: FxHashMap<Square, Mark>,
}

impl Memory {
    pub fn marks(&self) -> impl Iterator<Item = &Mark> {
        self.marks.values()
    }

    /// Whether something has been standing at `position` for a while.
    pub fn is_settled(&self, position: Point) -> bool {
        let mut near = squares_around(square_of(position, SQUARE)).filter_map(|square| self.marks.get(&square));
        near.any(|mark| mark.in_view_for >= SETTLED)
    }

    /// Drops the marks that `view` sees through, those that are older than `lifetime`, and those that the robot
    /// `stands_on`. Call this after the view's own hits have been marked.
    pub fn clear(&mut self, view: &View, lifetime: Duration, stands_on: impl Fn(Point) -> bool) {
        // A memory that is full keeps what is near.
        let furthest = if self.marks.len() >= MAX_MARKS {
            FURTHEST / 2.0
        } else {
            FURTHEST
        };
        self.marks.retain(|_, mark| {
            let distance = (mark.hit.position - view.origin()).norm();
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

    pub fn mark(&mut self, hit: Hit, time: RosTime) {
        let unseen = Mark {
            hit,
            last_seen: time,
            in_view_for: Duration::ZERO,
            misses: 0,
        };
        let mark = self.marks.entry(square_of(hit.position, SQUARE)).or_insert(unseen);
        mark.hit.position = hit.position;
        mark.hit.heights = mark.hit.heights.joined(hit.heights);
        mark.see(time);
    }
}
