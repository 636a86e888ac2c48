//! A point cloud, checked and thinned.

use std::hash::BuildHasher;
use std::time::Duration;

use nalgebra::Point3;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::heights::Heights;
use super::reading::{BadReading, Column, Echo, MAX_RANGE, Mount, Reading};
use crate::time::RosTime;

const MAX_POINTS: u64 = 1 << 21;
/// Every point is looked at for obstacles, but only about so many are followed as rays to clear space.
const MOST_RAYS: usize = 8192;
/// The angle between those rays that is taken for granted: a degree and a half.
const RAY_SPACING: f32 = 0.026;
/// Of the hits above one square of this side, in metres, one is kept, with the heights of all.
const COLUMN: f32 = 0.02;
/// `sensor_msgs/PointField`'s numbers for them.
const FLOAT32: u8 = 7;
const FLOAT64: u8 = 8;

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
#[derive(Clone, Copy)]
struct Coordinate {
    offset: usize,
    is_double: bool,
    is_bigendian: bool,
}

impl Coordinate {
    fn of(self, point: &[u8]) -> f32 {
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

    /// The bytes from one row to the next.
    fn checked_row_step(&self) -> Result<usize, BadReading> {
        let row_bytes = u64::from(self.width) * u64::from(self.point_step);
        // Many publishers of a single row leave its step unset.
        let row_step = if self.height == 1 && self.row_step == 0 {
            row_bytes
        } else {
            u64::from(self.row_step)
        };
        if row_step < row_bytes {
            return Err(BadReading::RowStep {
                row_bytes,
                row_step: self.row_step,
            });
        }
        let expected = row_step * u64::from(self.height);
        if self.data.len() as u64 != expected {
            return Err(BadReading::DataSize {
                bytes: self.data.len(),
                expected,
            });
        }
        Ok(row_step as usize)
    }

    pub fn read(&self, mount: &Mount) -> Result<Reading, BadReading> {
        let count = u64::from(self.width) * u64::from(self.height);
        if count > MAX_POINTS {
            return Err(BadReading::TooManyPoints {
                count,
                limit: MAX_POINTS,
            });
        }
        let isometry = mount.checked()?;
        let mut reading = Reading {
            stamp: self.stamp,
            sweep: Duration::ZERO,
            origin: if mount.is_fixed_frame {
                Point3::origin()
            } else {
                isometry * Point3::origin()
            },
            spacing: RAY_SPACING,
            hits: Vec::new(),
            ends: Vec::new(),
            floor: *mount.heights.start(),
            voids: 0,
            is_planar: false,
            is_all_round: false,
        };
        // A filter that has removed every point may send no fields either. The sensor is alive all the same.
        if count == 0 && self.data.is_empty() {
            return Ok(reading);
        }
        let [x, y, z] = [self.coordinate("x")?, self.coordinate("y")?, self.coordinate("z")?];
        let rows = self.data.chunks_exact(self.checked_row_step()?.max(1));

        let rotation = isometry.rotation.to_rotation_matrix().into_inner();
        let shift = isometry.translation.vector;
        // An odd stride does not fall in step with a lidar's rings or an image's rows, whose counts are even.
        let stride = (count as usize / MOST_RAYS) | 1;
        // Other points are followed each time, so that even a robot that stands still looks through every spot.
        let mut until_ray = FxBuildHasher.hash_one(self.stamp.as_nanos()) as usize % stride;
        let mut columns = FxHashMap::<[i32; 2], Column>::default();
        for row in rows {
            for bytes in row.chunks_exact(self.point_step as usize).take(self.width as usize) {
                let is_ray = until_ray == 0;
                until_ray = if is_ray { stride - 1 } else { until_ray - 1 };
                let [x, y, z] = [x.of(bytes), y.of(bytes), z.of(bytes)];
                // Drivers write NaN or zeros for no return. NaN fails both comparisons.
                let square = x * x + y * y + z * z;
                let is_return = square > 0.0 && square < f32::INFINITY;
                if !is_return {
                    continue;
                }
                let along = |axis: usize| {
                    rotation[(axis, 0)] * x + rotation[(axis, 1)] * y + rotation[(axis, 2)] * z + shift[axis]
                };
                let point = Point3::new(along(0), along(1), along(2));
                let echo = Echo { point, phase: 0.0 };
                if is_ray {
                    reading.ends.push(echo);
                }
                let way = [point.x - reading.origin.x, point.y - reading.origin.y];
                let is_near = way[0] * way[0] + way[1] * way[1] <= MAX_RANGE * MAX_RANGE;
                if is_near && mount.heights.contains(&point.z) {
                    // The shift makes both positive, so that the cast rounds down.
                    let square = way.map(|metres| ((metres + MAX_RANGE) * (1.0 / COLUMN)) as i32);
                    let column = columns.entry(square).or_insert(Column::of(echo));
                    column.heights = column.heights.joined(Heights::at(point.z));
                }
            }
        }
        reading.hits = columns.into_values().collect();
        Ok(reading)
    }
}
