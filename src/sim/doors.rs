//! The world's doors, as bodies that fill their regions while they are shut.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::body::Body;
use crate::world::{Door, Footprint, GridGeometry, Point, Pose, Shape, WorldSpec};

/// The doors have random numbers of their own, so that having some does not change the robot's noise.
const SEED_OFFSET: u64 = 0xd0_05ee_d000;
/// A door that an act has opened shuts after this long, once the robot is clear of it.
const OPEN_TIME_S: f64 = 20.0;
const CLEARANCE_M: f64 = 0.5;
/// An act opens only a door that is this near.
const MAX_ACT_DISTANCE_M: f64 = 4.0;

struct SimulatedDoor {
    door: Door,
    leaf: Body,
    /// On the simulator's clock, in s.
    open_until: f64,
    /// Whether it is open, whatever has been drawn.
    forced: Option<bool>,
    is_shut: bool,
}

pub struct SimulatedDoors {
    doors: Vec<SimulatedDoor>,
    rng: Pcg64,
}

/// A shape that is made of pixels gives the rectangle round them. `None` if it is off the map.
fn leaf_of(shape: &Shape, pixels: &GridGeometry) -> Option<Body> {
    match shape {
        &Shape::Circle { centre, radius } => Some(Body::Disc { centre, radius }),
        Shape::Polygon(corners) => Some(Body::Polygon(corners.clone())),
        Shape::Mask(_) | Shape::TextPixels { .. } => {
            let mut centres = Vec::new();
            shape.visit_centres(pixels, |pixel| centres.push(pixels.centre(pixel)));
            let low = centres.iter().copied().reduce(|one, other| one.inf(&other))?;
            let high = centres.iter().copied().reduce(|one, other| one.sup(&other))?;
            let half = pixels.resolution / 2.0;
            Some(Body::rect([low.x - half, low.y - half, high.x + half, high.y + half]))
        }
    }
}

impl SimulatedDoors {
    pub fn new(spec: &WorldSpec, pixels: &GridGeometry, seed: u64) -> Self {
        let simulated = |door: &Door| {
            Some(SimulatedDoor {
                leaf: leaf_of(&spec.region(&door.region)?.shape, pixels)?,
                door: door.clone(),
                open_until: 0.0,
                forced: None,
                is_shut: false,
            })
        };
        let mut doors = Self {
            doors: spec.doors.iter().filter_map(simulated).collect(),
            rng: Pcg64::seed_from_u64(seed ^ SEED_OFFSET),
        };
        doors.draw();
        doors
    }

    /// Opens or shuts each door by its chance. One that has an act is shut until that is done.
    pub fn draw(&mut self) {
        for door in self.doors.iter_mut().filter(|it| it.door.act.is_none()) {
            door.open_until = if self.rng.random_bool(door.door.open) {
                f64::INFINITY
            } else {
                0.0
            };
        }
    }

    /// Holds open or shut each door for which `is_open` has an answer, and lets go of the others.
    #[cfg(any(test, feature = "ros"))]
    pub fn force(&mut self, is_open: impl Fn(&Door) -> Option<bool>) {
        self.doors.iter_mut().for_each(|door| door.forced = is_open(&door.door));
    }

    /// The index of the door that `act` opens for a robot `at` a position.
    fn opened_by(&self, act: &str, at: Point) -> Option<usize> {
        let probe = (Footprint::Disc { radius: 0.0 }, Pose::translation(at.x, at.y));
        let distance = |&index: &usize| self.doors[index].leaf.gap(&probe.0, &probe.1);
        (0..self.doors.len())
            .filter(|&index| {
                self.doors[index].door.act.as_deref() == Some(act) && distance(&index) < MAX_ACT_DISTANCE_M
            })
            .min_by(|one, other| distance(one).total_cmp(&distance(other)))
    }

    /// The region of the door that `act` opens for a robot `at` a position.
    pub fn region_opened_by(&self, act: &str, at: Point) -> Option<&str> {
        Some(&self.doors[self.opened_by(act, at)?].door.region)
    }

    /// `act` has succeeded at `seconds`, for a robot `at` a position.
    pub(super) fn handle_act(&mut self, act: &str, at: Point, seconds: f64) {
        if let Some(door) = self.opened_by(act, at).map(|index| &mut self.doors[index])
            && self.rng.random_bool(door.door.open)
        {
            door.open_until = seconds + OPEN_TIME_S;
        }
    }

    /// Moves the doors to where they are at `seconds`. None shuts on the robot.
    pub(super) fn advance(&mut self, seconds: f64, footprint: &Footprint, pose: &Pose) {
        let clearance = if seconds == 0.0 { 0.0 } else { CLEARANCE_M };
        for door in &mut self.doors {
            let should_open = door.forced.unwrap_or(seconds < door.open_until);
            door.is_shut = !should_open && (door.is_shut || door.leaf.gap(footprint, pose) > clearance);
        }
    }

    /// By door, the time until which it is open.
    pub(super) fn open_until(&self) -> Vec<f64> {
        self.doors.iter().map(|door| door.open_until).collect()
    }

    pub(super) fn set_open_until(&mut self, times: &[f64]) {
        self.doors
            .iter_mut()
            .zip(times)
            .for_each(|(door, &time)| door.open_until = time);
    }

    pub fn shut_leaves(&self) -> impl Iterator<Item = &Body> {
        self.doors.iter().filter(|door| door.is_shut).map(|door| &door.leaf)
    }
}
