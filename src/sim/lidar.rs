//! A level range sensor, which sees the map's obstacles and the scene's.

use std::f64::consts::{PI, TAU};

use nalgebra::{Isometry3, Point3, UnitQuaternion, Vector2};
use rand::RngExt;
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use super::driver::SensorDriver;
use super::scene::Body;
use crate::sense::{BeamOrder, Mount, Scan, SensorData, SensorMessage};
use crate::time::RosTime;
use crate::world::{OccupancyMap, Point, Pose};

/// In metres: of the perfect sensor, and of the others.
const PERFECT_LEAST_RANGE: f64 = 0.05;
const REAL_LEAST_RANGE: f64 = 0.15;
/// The share of a real sensor's beams that fail, whatever they meet.
const DROPOUT_SHARE: f64 = 0.02;
/// How high it is mounted, in metres.
const HEIGHT: f64 = 0.2;
/// A cloud has so many rows, this many radians apart. Everything that it sees is taller than they reach.
const ROWS: usize = 12;
const ROW_SPACING: f64 = 0.035;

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
    /// The seconds for a whole turn.
    pub period: f64,
    pub driver: SensorDriver,
}

/// A body, and the share of a real sensor's beams that it returns.
pub struct ReflectiveBody {
    pub body: Body,
    pub reflectivity: f64,
}

/// What there is to see.
pub struct LidarScene<'a> {
    pub map: &'a OccupancyMap,
    /// The least occupancy that is solid.
    pub solid_from: i8,
    pub targets: &'a [ReflectiveBody],
}

/// Where a beam ends.
#[derive(Clone, Copy)]
struct BeamHit {
    range: f64,
    reflectivity: f64,
}

impl LidarScene<'_> {
    fn cast(&self, origin: Point, direction: Vector2<f64>, limit: f64) -> Option<BeamHit> {
        let surface_of = |target: &ReflectiveBody| {
            let range = target.body.range(origin, direction).filter(|&range| range < limit)?;
            let reflectivity = target.reflectivity;
            Some(BeamHit { range, reflectivity })
        };
        let surfaces = self.targets.iter().filter_map(surface_of);
        let nearest = surfaces.min_by(|one, other| one.range.total_cmp(&other.range));
        let limit = nearest.map_or(limit, |surface| surface.range);
        let wall = self.map.cast_ray(origin, direction, limit, self.solid_from);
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

    /// Where its frame is in the robot's.
    pub fn isometry(&self) -> Isometry3<f64> {
        let roll = if self.is_upside_down { PI } else { 0.0 };
        let rotation = UnitQuaternion::from_euler_angles(roll, 0.0, self.mount.rotation.angle());
        Isometry3::from_parts(
            [self.mount.translation.x, self.mount.translation.y, HEIGHT].into(),
            rotation,
        )
    }

    /// Its `data` with the mount that TF would give.
    pub fn message(&self, data: SensorData) -> SensorMessage {
        let mount = Mount::at(self.isometry());
        SensorMessage { data, mount }
    }

    /// The seconds from the beam that is measured first to the message.
    pub fn sweep(&self) -> f64 {
        match self.driver.order {
            BeamOrder::Simultaneous => 0.0,
            BeamOrder::Forward | BeamOrder::Reversed => self.period * self.field_of_view / TAU,
        }
    }

    fn least_range(&self) -> f64 {
        if self.driver == SensorDriver::PERFECT {
            PERFECT_LEAST_RANGE
        } else {
            REAL_LEAST_RANGE
        }
    }

    fn increment(&self) -> f64 {
        self.field_of_view / self.beams as f64
    }

    fn angle(&self, beam: usize) -> f64 {
        -(self.field_of_view - self.increment()) / 2.0 + self.increment() * beam as f64
    }

    /// The message that is sent at `now`. `pose_before` gives the robot's pose so many seconds earlier.
    pub fn sense(
        &self,
        scenery: &LidarScene,
        pose_before: impl Fn(f64) -> Pose,
        now: RosTime,
        rng: &mut Pcg64,
    ) -> SensorData {
        let cast = |beam: usize| {
            let placed = pose_before(self.sweep() * (1.0 - self.driver.share_of_sweep(beam, self.beams))) * self.mount;
            let (sin, cos) = self.angle(beam).sin_cos();
            let direction = placed * Vector2::new(cos, if self.is_upside_down { -sin } else { sin });
            scenery.cast(placed.translation.vector.into(), direction, self.range)
        };
        let surfaces: Vec<Option<BeamHit>> = (0..self.beams).map(cast).collect();
        if self.driver.makes_clouds() {
            return SensorData::Cloud(self.driver.write_cloud(now, &self.points(&surfaces, rng), ROWS));
        }
        let scan = Scan {
            stamp: now,
            angle_min: self.angle(0) as f32,
            angle_max: -self.angle(0) as f32,
            angle_increment: self.increment() as f32,
            time_increment: 0.0,
            range_min: self.least_range() as f32,
            range_max: self.range as f32,
            ranges: surfaces.iter().map(|&surface| self.measure(surface, rng)).collect(),
        };
        SensorData::Scan(self.driver.write_scan(scan, self.sweep()))
    }

    /// As REP 117 has it.
    fn measure(&self, surface: Option<BeamHit>, rng: &mut Pcg64) -> f32 {
        let Some(BeamHit { range, reflectivity }) = surface else {
            return f32::INFINITY;
        };
        if range < self.least_range() {
            return f32::NEG_INFINITY;
        }
        if self.driver != SensorDriver::PERFECT && !rng.random_bool((1.0 - DROPOUT_SHARE) * reflectivity) {
            return f32::NAN;
        }
        let error: f64 = rng.sample(StandardNormal);
        (range + self.noise * error).clamp(self.least_range(), self.range.max(self.least_range())) as f32
    }

    /// Row by row, in the sensor's frame. A ray meets its beam's surface, unless it meets the floor first.
    fn points(&self, surfaces: &[Option<BeamHit>], rng: &mut Pcg64) -> Vec<Option<Point3<f32>>> {
        let mut points = Vec::with_capacity(ROWS * surfaces.len());
        for row in 0..ROWS {
            let slope = (ROW_SPACING * (row as f64 - (ROWS - 1) as f64 / 2.0)).tan();
            let rise = if self.is_upside_down { -slope } else { slope };
            let floor = Some(BeamHit {
                range: -HEIGHT / rise,
                reflectivity: 1.0,
            });
            let floor = floor.filter(|floor| (0.0..self.range).contains(&floor.range));
            for (beam, surface) in surfaces.iter().enumerate() {
                let nearest = surface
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
