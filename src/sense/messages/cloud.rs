//! A point cloud, checked and thinned.

use std::hash::BuildHasher;
use std::ops::RangeInclusive;

use nalgebra::{Isometry3, Point3, Vector2, Vector3};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::floor::FloorEstimator;
use super::heights::HeightRange;
use super::reading::{BadReading, DriverQuirk, HitColumn, Mount, RayEnd, RayKind, RayPoint, Reading, ReadingCoverage};
use crate::sense::config::SensorConfig;
use crate::time::RosTime;
use crate::world::Footprint;

const MAX_POINTS: u64 = 1 << 21;
/// Every point can mark an obstacle, but only about this many are traced as rays to clear space.
const CLEARING_RAYS: usize = 8192;
/// The assumed angle between those rays: a degree and a half.
const RAY_SPACING_RAD: f32 = 0.026;
/// The hits above one square of this side are merged into a [`HitColumn`].
const COLUMN_SIDE_M: f32 = 0.02;
/// About this many points are searched for the floor.
const FLOOR_SAMPLES: usize = 600;
/// The datatype codes of `sensor_msgs/PointField`.
const FLOAT32: u8 = 7;
const FLOAT64: u8 = 8;

/// A cloud does not state its field of view. Any depth camera or 3-D lidar sees this far to each side of its axis.
const VIEW_HALF_ANGLE_RAD: f32 = 0.7;
/// The ranges at which any such sensor detects a wall.
const VIEW_RANGES_M: RangeInclusive<f32> = 0.6..=4.0;
/// How many directions of that field of view are cast on the map.
const VIEW_DIRECTIONS: u8 = 15;
/// A frame is an optical frame, which looks along z, if the sine of its z axis's elevation is within this range.
const OPTICAL_ELEVATION_SINES: RangeInclusive<f32> = -0.95..=0.5;

#[derive(Clone, Debug)]
pub struct CloudField {
    pub name: String,
    pub offset: u32,
    pub datatype: u8,
}

/// The fields of `sensor_msgs/PointCloud2`.
#[derive(Clone, Debug, Default)]
pub struct Cloud {
    pub stamp: RosTime,
    pub height: u32,
    pub width: u32,
    pub fields: Vec<CloudField>,
    pub is_bigendian: bool,
    pub point_step: u32,
    pub row_step: u32,
    pub data: Vec<u8>,
}

/// Where one coordinate lies in a point's bytes, and how it is written.
#[derive(Clone, Copy, Default)]
struct Coordinate {
    offset: usize,
    is_double: bool,
    is_bigendian: bool,
}

impl Coordinate {
    fn read(self, point: &[u8]) -> f32 {
        let bytes = &point[self.offset..];
        let value = match (self.is_double, self.is_bigendian) {
            (false, false) => bytes.first_chunk().map(|&bytes| f32::from_le_bytes(bytes)),
            (false, true) => bytes.first_chunk().map(|&bytes| f32::from_be_bytes(bytes)),
            (true, false) => bytes.first_chunk().map(|&bytes| f64::from_le_bytes(bytes) as f32),
            (true, true) => bytes.first_chunk().map(|&bytes| f64::from_be_bytes(bytes) as f32),
        };
        value.unwrap_or(f32::NAN)
    }
}

impl Cloud {
    fn coordinate(&self, name: &'static str) -> Result<Coordinate, BadReading> {
        let field = self
            .fields
            .iter()
            .find(|field| field.name == name)
            .ok_or(BadReading::MissingField { name })?;
        let bytes = match field.datatype {
            FLOAT32 => 4,
            FLOAT64 => 8,
            datatype => return Err(BadReading::FieldType { name, datatype }),
        };
        let end = u64::from(field.offset) + bytes;
        if end > u64::from(self.point_step) {
            return Err(BadReading::FieldBeyondPoint {
                name,
                end,
                point_step: self.point_step,
            });
        }
        Ok(Coordinate {
            offset: field.offset as usize,
            is_double: field.datatype == FLOAT64,
            is_bigendian: self.is_bigendian,
        })
    }

    /// The bytes from one row to the next, with a quirk if the message states them wrongly.
    fn checked_row_step(&self) -> Result<(usize, Option<DriverQuirk>), BadReading> {
        let row_bytes = u64::from(self.width) * u64::from(self.point_step);
        let stated = u64::from(self.row_step);
        let bytes = self.data.len() as u64;
        // Filters leave the step of their input, but data that is just large enough for the points has no padding.
        if bytes == row_bytes * u64::from(self.height) {
            // Many publishers of a single row leave its step unset.
            let is_unset = self.height == 1 && stated == 0;
            let quirk = (stated != row_bytes && !is_unset).then_some(DriverQuirk::RowStep {
                stated: self.row_step,
                actual: row_bytes,
            });
            return Ok((row_bytes as usize, quirk));
        }
        let expected = stated.max(row_bytes) * u64::from(self.height);
        if bytes != expected {
            return Err(BadReading::DataSize {
                bytes: self.data.len(),
                expected,
            });
        }
        Ok((stated as usize, None))
    }

    fn checked_points(&self) -> Result<(CloudPoints<'_>, Option<DriverQuirk>), BadReading> {
        let count = u64::from(self.width) * u64::from(self.height);
        if count > MAX_POINTS {
            return Err(BadReading::TooManyPoints {
                count,
                limit: MAX_POINTS,
            });
        }
        let mut points = CloudPoints {
            cloud: self,
            count: count as usize,
            row_step: 0,
            coordinates: Default::default(),
        };
        // A filter that has removed every point may send no fields either.
        if count == 0 && self.data.is_empty() {
            return Ok((points, None));
        }
        points.coordinates = [self.coordinate("x")?, self.coordinate("y")?, self.coordinate("z")?];
        let (row_step, quirk) = self.checked_row_step()?;
        points.row_step = row_step;
        Ok((points, quirk))
    }

    /// `floor` is what this sensor's earlier clouds have shown of the floor.
    pub(in crate::sense) fn read(
        &self,
        mount: &Mount,
        config: &SensorConfig,
        footprint: &Footprint,
        floor: &mut FloorEstimator,
    ) -> Result<Reading, BadReading> {
        let (points, quirk) = self.checked_points()?;
        let stated = mount.checked()?;
        let origin = if mount.is_fixed_frame {
            Point3::origin()
        } else {
            stated * Point3::origin()
        };
        let samples = points.sample(FLOOR_SAMPLES);
        let bits: Vec<[u32; 3]> = samples.iter().map(|point| point.map(f32::to_bits).into()).collect();
        floor.observe(samples.iter().map(|point| stated * point), origin);
        let mut isometry = stated;
        isometry.append_rotation_wrt_point_mut(&floor.levelling(), &origin);

        let mut reading = Reading {
            stamp: self.stamp,
            stated_sweep: 0.0,
            turn_share: 0.0,
            origin,
            spacing: RAY_SPACING_RAD,
            hits: Vec::new(),
            ends: Vec::new(),
            floor_height: *config.heights.start(),
            blocked_rays: 0,
            is_planar: false,
            is_all_round: false,
            coverage: assumed_coverage(&stated, mount.is_fixed_frame, config),
            fingerprint: FxBuildHasher.hash_one(bits),
            quirks: quirk.into_iter().chain(floor.quirk(*config.heights.start())).collect(),
        };
        points.trace(&isometry, config, &mut reading);
        let columns = reading.hits.len();
        reading
            .hits
            .retain(|hit| !footprint.contains(hit.ray_point.point.xy().cast()));
        reading.blocked_rays = columns - reading.hits.len();
        Ok(reading)
    }
}

/// The coverage of a cloud, before its returns are counted.
fn assumed_coverage(isometry: &Isometry3<f32>, is_fixed_frame: bool, config: &SensorConfig) -> ReadingCoverage {
    let z_axis = isometry * Vector3::z();
    let axis = if OPTICAL_ELEVATION_SINES.contains(&z_axis.z) {
        z_axis
    } else {
        isometry * Vector3::x()
    };
    let direction = |index: u8| {
        let share = f32::from(index) / f32::from(VIEW_DIRECTIONS - 1);
        let (sin, cos) = (axis.y.atan2(axis.x) + VIEW_HALF_ANGLE_RAD * (2.0 * share - 1.0)).sin_cos();
        Vector2::new(cos, sin)
    };
    ReadingCoverage {
        returned_share: 0.0,
        is_covered: false,
        is_masked_ahead: false,
        directions: (0..VIEW_DIRECTIONS)
            .filter(|_| !is_fixed_frame)
            .map(direction)
            .collect(),
        ranges: VIEW_RANGES_M.start().max(config.min_range)..=VIEW_RANGES_M.end().min(config.max_range),
    }
}

/// The points of a cloud whose sizes have been checked.
struct CloudPoints<'a> {
    cloud: &'a Cloud,
    count: usize,
    row_step: usize,
    coordinates: [Coordinate; 3],
}

impl CloudPoints<'_> {
    /// `None` for no return, which drivers write as NaN or as zeros.
    #[inline]
    fn point(&self, bytes: &[u8]) -> Option<Point3<f32>> {
        let [x, y, z] = self.coordinates;
        let [x, y, z] = [x.read(bytes), y.read(bytes), z.read(bytes)];
        let square = x * x + y * y + z * z;
        // NaN fails both comparisons.
        (square > 0.0 && square < f32::INFINITY).then(|| Point3::new(x, y, z))
    }

    /// The returns among about `wanted` points. An odd stride does not fall in step with a lidar's rings or an image's
    /// rows, whose counts are even.
    fn sample(&self, wanted: usize) -> Vec<Point3<f32>> {
        let width = self.cloud.width as usize;
        let start_of = |index: usize| index / width * self.row_step + index % width * self.cloud.point_step as usize;
        let indices = (0..self.count).step_by((self.count / wanted) | 1);
        indices
            .filter_map(|index| self.point(&self.cloud.data[start_of(index)..]))
            .collect()
    }

    /// Fills in the hits and the ray ends of `reading`, and the share of points that are returns.
    fn trace(&self, isometry: &Isometry3<f32>, config: &SensorConfig, reading: &mut Reading) {
        let rotation = isometry.rotation.to_rotation_matrix().into_inner();
        let shift = isometry.translation.vector;
        let stride = (self.count / CLEARING_RAYS) | 1;
        // Each cloud traces different points, so that even a robot that stands still looks through every position.
        let mut until_ray = FxBuildHasher.hash_one(self.cloud.stamp.as_nanos()) as usize % stride;
        let mut columns = FxHashMap::<[i32; 2], HitColumn>::default();
        let mut returns = 0;
        for row in self.cloud.data.chunks_exact(self.row_step.max(1)) {
            let row = row.chunks_exact(self.cloud.point_step as usize);
            for bytes in row.take(self.cloud.width as usize) {
                let is_ray = until_ray == 0;
                until_ray = if is_ray { stride - 1 } else { until_ray - 1 };
                let Some(seen) = self.point(bytes) else {
                    continue;
                };
                let along = |axis: usize| {
                    let turned = rotation[(axis, 0)] * seen.x + rotation[(axis, 1)] * seen.y;
                    turned + rotation[(axis, 2)] * seen.z + shift[axis]
                };
                let point = Point3::new(along(0), along(1), along(2));
                let offset = [point.x - reading.origin.x, point.y - reading.origin.y];
                let square_range = offset[0] * offset[0] + offset[1] * offset[1];
                let ray_point = RayPoint { point, phase: 0.0 };
                if is_ray {
                    let kind = RayKind::Measured;
                    reading.ends.push(RayEnd { ray_point, kind });
                }
                if square_range < config.min_range * config.min_range {
                    continue;
                }
                returns += 1;
                if square_range <= config.max_range * config.max_range && config.heights.contains(&point.z) {
                    // The shift makes both positive, so that the cast rounds down.
                    let square = offset.map(|metres| ((metres + config.max_range) * (1.0 / COLUMN_SIDE_M)) as i32);
                    let column = columns.entry(square).or_insert(HitColumn::of(ray_point));
                    column.heights = column.heights.union(HeightRange::at(point.z));
                }
            }
        }
        reading.hits = columns.into_values().collect();
        reading.coverage.returned_share = returns as f32 / self.count.max(1) as f32;
    }
}
