//! A level range sensor, simulated by casting rays at the map's obstacles and the scene's.

use std::f64::consts::{PI, TAU};

use nalgebra::{Isometry3, Point3, UnitQuaternion, Vector2};
use rand::RngExt;
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use super::body::Body;
use super::driver::SensorDriver;
use crate::sense::{BeamOrder, Mount, Scan, SensorData, SensorMessage};
use crate::time::RosTime;
use crate::world::{OccupancyMap, Point, Pose};

/// The minimum range with [`SensorDriver::PERFECT`].
const PERFECT_MIN_RANGE_M: f64 = 0.05;
/// The minimum range with any other driver.
const REAL_MIN_RANGE_M: f64 = 0.15;
/// The share of a real sensor's beams that give no return, whatever they hit.
const DROPOUT_SHARE: f64 = 0.02;
const MOUNT_HEIGHT_M: f64 = 0.2;
/// Every obstacle is taken to be taller than these rows reach.
const CLOUD_ROWS: usize = 12;
/// The difference in elevation between a cloud's adjacent rows.
const ROW_SPACING_RAD: f64 = 0.035;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lidar {
    pub beams: usize,
    /// In radians.
    pub field_of_view: f64,
    /// The maximum range, in m.
    pub range: f64,
    /// The standard deviation of a range, in m.
    pub noise: f64,
    /// The sensor's pose in the robot's frame.
    pub mount: Pose,
    pub is_upside_down: bool,
    /// The time for a whole revolution, in s.
    pub period: f64,
    pub driver: SensorDriver,
}

/// A body, and the share of a real sensor's beams that it returns.
pub struct ReflectiveBody {
    pub body: Body,
    pub reflectivity: f64,
}

/// Everything that a beam can hit.
pub struct LidarScene<'a> {
    pub map: &'a OccupancyMap,
    /// The least occupancy that stops a beam.
    pub occupied_threshold: i8,
    pub bodies: &'a [ReflectiveBody],
}

/// Where a beam ends.
#[derive(Clone, Copy)]
struct BeamHit {
    range: f64,
    reflectivity: f64,
}

impl LidarScene<'_> {
    fn cast_ray(&self, origin: Point, direction: Vector2<f64>, limit: f64) -> Option<BeamHit> {
        let hit_on = |reflective: &ReflectiveBody| {
            let range = reflective
                .body
                .cast_ray(origin, direction)
                .filter(|&range| range < limit)?;
            let reflectivity = reflective.reflectivity;
            Some(BeamHit { range, reflectivity })
        };
        let hits = self.bodies.iter().filter_map(hit_on);
        let nearest = hits.min_by(|one, other| one.range.total_cmp(&other.range));
        let limit = nearest.map_or(limit, |hit| hit.range);
        let wall = self.map.cast_ray(origin, direction, limit, self.occupied_threshold);
        wall.map(|range| BeamHit {
            range,
            reflectivity: 1.0,
        })
        .or(nearest)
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
        period: 0.05,
        driver: SensorDriver::PERFECT,
    };

    /// The sensor's pose in the robot's frame, in three dimensions.
    pub fn isometry(&self) -> Isometry3<f64> {
        let roll = if self.is_upside_down { PI } else { 0.0 };
        let rotation = UnitQuaternion::from_euler_angles(roll, 0.0, self.mount.rotation.angle());
        Isometry3::from_parts(
            [self.mount.translation.x, self.mount.translation.y, MOUNT_HEIGHT_M].into(),
            rotation,
        )
    }

    /// Pairs `data` with the mount that TF would give.
    pub fn message(&self, data: SensorData) -> SensorMessage {
        let mount = Mount::at(self.isometry());
        SensorMessage { data, mount }
    }

    /// The time from the beam that is measured first to the message, in s.
    pub fn sweep_time(&self) -> f64 {
        match self.driver.order {
            BeamOrder::Simultaneous => 0.0,
            BeamOrder::Forward | BeamOrder::Reversed => self.period * self.field_of_view / TAU,
        }
    }

    fn min_range(&self) -> f64 {
        if self.driver == SensorDriver::PERFECT {
            PERFECT_MIN_RANGE_M
        } else {
            REAL_MIN_RANGE_M
        }
    }

    fn angle_increment(&self) -> f64 {
        self.field_of_view / self.beams as f64
    }

    fn angle(&self, beam: usize) -> f64 {
        -(self.field_of_view - self.angle_increment()) / 2.0 + self.angle_increment() * beam as f64
    }

    /// The message that is sent at `now`. `pose_before(t)` is the robot's pose t seconds earlier.
    pub fn sense(
        &self,
        scene: &LidarScene,
        pose_before: impl Fn(f64) -> Pose,
        now: RosTime,
        rng: &mut Pcg64,
    ) -> SensorData {
        let cast = |beam: usize| {
            let sensor_pose =
                pose_before(self.sweep_time() * (1.0 - self.driver.share_of_sweep(beam, self.beams))) * self.mount;
            let (sin, cos) = self.angle(beam).sin_cos();
            let direction = sensor_pose * Vector2::new(cos, if self.is_upside_down { -sin } else { sin });
            scene.cast_ray(sensor_pose.translation.vector.into(), direction, self.range)
        };
        let hits: Vec<Option<BeamHit>> = (0..self.beams).map(cast).collect();
        if self.driver.makes_clouds() {
            return SensorData::Cloud(self.driver.write_cloud(now, &self.cloud_points(&hits, rng), CLOUD_ROWS));
        }
        let scan = Scan {
            stamp: now,
            angle_min: self.angle(0) as f32,
            angle_max: -self.angle(0) as f32,
            angle_increment: self.angle_increment() as f32,
            time_increment: 0.0,
            range_min: self.min_range() as f32,
            range_max: self.range as f32,
            ranges: hits.iter().map(|&hit| self.measure(hit, rng)).collect(),
        };
        SensorData::Scan(self.driver.write_scan(scan, self.sweep_time()))
    }

    /// The range with its noise, coded as in REP 117: +∞ for no hit, −∞ for one that is too near, and NaN for a
    /// dropout.
    fn measure(&self, hit: Option<BeamHit>, rng: &mut Pcg64) -> f32 {
        let Some(BeamHit { range, reflectivity }) = hit else {
            return f32::INFINITY;
        };
        if range < self.min_range() {
            return f32::NEG_INFINITY;
        }
        if self.driver != SensorDriver::PERFECT && !rng.random_bool((1.0 - DROPOUT_SHARE) * reflectivity) {
            return f32::NAN;
        }
        let error: f64 = rng.sample(StandardNormal);
        (range + self.noise * error).clamp(self.min_range(), self.range.max(self.min_range())) as f32
    }

    /// A cloud's points, row by row, in the sensor's frame. A ray hits what its level beam does, unless it hits the
    /// floor first.
    fn cloud_points(&self, hits: &[Option<BeamHit>], rng: &mut Pcg64) -> Vec<Option<Point3<f32>>> {
        let mut points = Vec::with_capacity(CLOUD_ROWS * hits.len());
        for row in 0..CLOUD_ROWS {
            let slope = (ROW_SPACING_RAD * (row as f64 - (CLOUD_ROWS - 1) as f64 / 2.0)).tan();
            let rise = if self.is_upside_down { -slope } else { slope };
            let floor = Some(BeamHit {
                range: -MOUNT_HEIGHT_M / rise,
                reflectivity: 1.0,
            });
            let floor = floor.filter(|floor| (0.0..self.range).contains(&floor.range));
            for (beam, hit) in hits.iter().enumerate() {
                let nearest = hit
                    .iter()
                    .chain(&floor)
                    .min_by(|one, other| one.range.total_cmp(&other.range));
                let range = self.measure(nearest.copied(), rng);
                let (sin, cos) = self.angle(beam).sin_cos();
                points.push(range.is_finite().then(|| Point3::new(cos, sin, slope).cast() * range));
            }
        }
        points
    }
}
