//! What one sensor has seen: places its readings by odometry, and keeps its memory and its movers.

use std::collections::VecDeque;
use std::time::Duration;

use nalgebra::Point3;

use super::contact::Contact;
use super::memory::{CLEARLY_THROUGH, Hit, Memory, thinned};
use super::movers::Movers;
use super::reading::{Column, Echo, Reading};
use super::view::View;
use crate::locate::{Trail, Velocity};
use crate::time::RosTime;
use crate::world::{Outline, Point, Pose};

/// Views are kept for this long, and this far apart, to tell what has moved.
const VIEWS_KEPT: Duration = Duration::from_millis(600);
const VIEWS_APART: Duration = Duration::from_millis(140);
/// A mover within this many metres of the robot may be about to touch it.
const CLOSE: f64 = 0.2;
/// A view's velocity is measured from this long before it to this long after.
const MOMENT: Duration = Duration::from_millis(50);
/// A sweep is placed by so many poses along it.
const SWEEP_POSES: usize = 33;

/// The robot's poses in the odometry frame during one reading, evenly spaced.
struct Sweep(Vec<Pose>);

impl Sweep {
    fn new(reading: &Reading, trail: &Trail) -> Option<Self> {
        let count = if reading.sweep.is_zero() { 1 } else { SWEEP_POSES };
        let time_of = |index: usize| reading.stamp + reading.sweep.mul_f64(index as f64 / (SWEEP_POSES - 1) as f64);
        Some(Self(
            (0..count)
                .map(|index| trail.at(time_of(index)))
                .collect::<Option<_>>()?,
        ))
    }

    fn pose_at(&self, phase: f32) -> &Pose {
        &self.0[(phase * (self.0.len() - 1) as f32).round() as usize]
    }

    fn place(&self, echo: &Echo) -> Point3<f64> {
        let point = echo.point.cast::<f64>();
        let placed = self.pose_at(echo.phase) * point.xy();
        Point3::new(placed.x, placed.y, point.z)
    }
}

/// The robot's velocity along the odometry's axes. The trail's own is a mean of the past, and lags in a sudden turn.
fn velocity_about(time: RosTime, trail: &Trail) -> Option<Velocity> {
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
pub struct Sensor {
    memory: Memory,
    movers: Movers,
    contact: Contact,
    /// The last reading's hits on things that move.
    moving_hits: Vec<Hit>,
    view: Option<View>,
    /// Oldest first.
    past_views: VecDeque<View>,
}

impl Sensor {
    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    pub fn movers(&self) -> &Movers {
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
        let beyond = self
            .view
            .as_ref()
            .and_then(|view| view.overshoot(hit.position, hit.heights, 0.0));
        beyond.is_some_and(|beyond| beyond > CLEARLY_THROUGH)
    }

    /// A reading from before the trail's start cannot be placed, and is dropped.
    pub fn take_in(&mut self, reading: &Reading, trail: &Trail, outline: &Outline, lifetime: Duration) {
        let Some(sweep) = Sweep::new(reading, trail) else {
            return;
        };
        let time = reading.stamp + reading.sweep / 2;
        let origin = sweep.place(&Echo {
            point: reading.origin,
            phase: 0.5,
        });
        let velocity = velocity_about(time, trail).unwrap_or_default();
        let ends = reading.ends.iter().map(|end| sweep.place(end));
        let view = View::new(time, velocity, reading, origin, ends);

        let outer_radius = outline.outer_radius();
        let is_on_robot = |point: Point| point.coords.norm_squared() < outer_radius.powi(2) && outline.gap(point) < 0.0;
        let outside: Vec<&Column> = reading
            .hits
            .iter()
            .filter(|column| !is_on_robot(column.echo.point.xy().cast()))
            .collect();
        let blind_rays = reading.voids + reading.hits.len() - outside.len();
        let placed = outside.iter().map(|column| Hit {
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
        self.contact.observe(blind_rays, is_mover_close, time);
        // Whoever leans over the sensor hides the empty space that would show others to be moving.
        if self.contact.is_touching() {
            self.movers.presume_moving(time);
        }
        let (standing, moving) = self.movers.follow(&fresh, &view, &self.past_views);
        for hit in settled.into_iter().chain(standing) {
            self.memory.mark(hit, time);
        }
        self.memory
            .clear(&view, lifetime, |position| is_on_robot(to_robot * position));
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
