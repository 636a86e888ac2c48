//! A level laser scanner, which sees the map's obstacles and the scene's.

use std::f64::consts::{PI, TAU};

use nalgebra::{Isometry3, UnitQuaternion, Vector2};

use super::scene::Body;
use crate::sense::{Mount, Scan};
use crate::time::RosTime;
use crate::world::{Occupancy, Point, Pose};

const LEAST_RANGE: f64 = 0.05;
/// How high it is mounted, in metres.
const HEIGHT: f64 = 0.2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lidar {
    pub beams: usize,
    /// In radians.
    pub field_of_view: f64,
    /// In metres. The noise is a standard deviation.
    pub range: f64,
    pub noise: f64,
    /// Where it is on the robot.
    pub mount: Pose,
    pub is_upside_down: bool,
}

/// What there is to see.
pub struct Scenery<'a> {
    pub map: &'a Occupancy,
    /// The least occupancy that is solid.
    pub solid_from: i8,
    pub bodies: &'a [Body],
}

impl Scenery<'_> {
    /// Walks the pixels under a ray, after Amanatides and Woo, as far as `limit` metres.
    fn range_on_map(&self, origin: Point, direction: Vector2<f64>, limit: f64) -> Option<f64> {
        let pixels = self.map.geometry();
        let start = pixels.to_grid(origin);
        let way = pixels.origin.inverse_transform_vector(&direction);
        let mut pixel = pixels.locate(origin);
        // The range, in pixels, at which the ray leaves the present column or row.
        let exit = |start: f64, index: i32, way: f64| {
            let edge = f64::from(index) + if way > 0.0 { 1.0 } else { 0.0 };
            if way == 0.0 {
                f64::INFINITY
            } else {
                (edge - start) / way
            }
        };
        let mut range = 0.0;
        while range * pixels.size < limit {
            if self.map.value(pixel) >= self.solid_from {
                return Some(range * pixels.size);
            }
            let across = exit(start.x, pixel.x, way.x);
            let up = exit(start.y, pixel.y, way.y);
            range = across.min(up);
            if across < up {
                pixel.x += way.x.signum() as i32;
            } else {
                pixel.y += way.y.signum() as i32;
            }
        }
        None
    }

    fn range(&self, origin: Point, direction: Vector2<f64>, limit: f64) -> Option<f64> {
        let to_bodies = self.bodies.iter().filter_map(|body| body.range(origin, direction));
        let to_body = to_bodies.filter(|&range| range < limit).reduce(f64::min);
        self.range_on_map(origin, direction, to_body.unwrap_or(limit))
            .or(to_body)
    }
}

impl Lidar {
    pub const TYPICAL: Self = Self {
        beams: 360,
        field_of_view: TAU,
        range: 12.0,
        noise: 0.01,
        mount: Pose {
            translation: nalgebra::Translation2::new(0.0, 0.0),
            rotation: nalgebra::UnitComplex::new_unchecked(nalgebra::Complex::new(1.0, 0.0)),
        },
        is_upside_down: false,
    };

    /// Where its frame is in the robot's.
    pub fn isometry(&self) -> Isometry3<f64> {
        let roll = if self.is_upside_down { PI } else { 0.0 };
        let rotation = UnitQuaternion::from_euler_angles(roll, 0.0, self.mount.rotation.angle());
        Isometry3::from_parts(
            [self.mount.translation.x, self.mount.translation.y, HEIGHT].into(),
            rotation,
        )
    }

    /// How its scans are read where no TF says so.
    pub fn as_mount(&self) -> Mount {
        Mount {
            isometry: self.isometry(),
            is_fixed_frame: false,
            heights: 0.08..=2.0,
        }
    }

    /// The scan of a robot at `pose`. `normal` draws from the standard normal.
    pub fn scan(&self, scenery: &Scenery, pose: &Pose, stamp: RosTime, mut normal: impl FnMut() -> f64) -> Scan {
        let placed = pose * self.mount;
        let increment = self.field_of_view / self.beams as f64;
        let first = -(self.field_of_view - increment) / 2.0;
        let mut ranges = Vec::with_capacity(self.beams);
        for beam in 0..self.beams {
            let (sin, cos) = (first + increment * beam as f64).sin_cos();
            let direction = placed * Vector2::new(cos, if self.is_upside_down { -sin } else { sin });
            ranges.push(
                match scenery.range(placed.translation.vector.into(), direction, self.range) {
                    None => f32::INFINITY,
                    Some(range) if range < LEAST_RANGE => f32::NEG_INFINITY,
                    Some(range) => (range + self.noise * normal()).clamp(LEAST_RANGE, self.range) as f32,
                },
            );
        }
        Scan {
            stamp,
            angle_min: first as f32,
            angle_max: -first as f32,
            angle_increment: increment as f32,
            time_increment: 0.0,
            range_min: LEAST_RANGE as f32,
            range_max: self.range as f32,
            ranges,
        }
    }
}
