//! Lidars and depth cameras, and the messages that their drivers would send.

use std::f64::consts::{FRAC_PI_2, PI};

use nalgebra::{Isometry3, Point3, UnitQuaternion, Vector3};

use crate::sense::{Cloud, CloudField, Scan};
use crate::time::RosTime;

pub fn placed(position: [f64; 3], [roll, pitch, yaw]: [f64; 3]) -> Isometry3<f64> {
    Isometry3::from_parts(position.into(), UnitQuaternion::from_euler_angles(roll, pitch, yaw))
}

#[derive(Clone, Copy, Debug)]
pub struct Lidar {
    pub isometry: Isometry3<f64>,
    pub first_angle: f64,
    pub last_angle: f64,
    pub beams: usize,
    /// The seconds from the first beam to the last.
    pub sweep: f64,
    /// Whether the last beam is measured first.
    pub is_reversed: bool,
}

impl Lidar {
    pub fn all_round() -> Self {
        Self {
            isometry: placed([0.0, 0.0, 0.3], [0.0; 3]),
            first_angle: -PI,
            last_angle: PI * 359.0 / 360.0,
            beams: 720,
            sweep: 0.0,
            is_reversed: false,
        }
    }

    /// 180°, with a beam for each degree.
    pub fn forward() -> Self {
        Self {
            first_angle: -FRAC_PI_2,
            last_angle: FRAC_PI_2,
            beams: 181,
            ..Self::all_round()
        }
    }

    /// `measure` gives the range for a direction in the lidar's frame and a time into the sweep, in seconds.
    pub fn scan(&self, stamp: RosTime, mut measure: impl FnMut(Vector3<f64>, f64) -> f64) -> Scan {
        let steps = (self.beams - 1) as f64;
        let increment = (self.last_angle - self.first_angle) / steps;
        let range_of = |beam: usize| {
            let angle = self.first_angle + increment * beam as f64;
            let share = beam as f64 / steps;
            let range = measure(
                Vector3::new(angle.cos(), angle.sin(), 0.0),
                self.sweep * if self.is_reversed { 1.0 - share } else { share },
            );
            if range > 20.0 { f32::INFINITY } else { range as f32 }
        };
        Scan {
            stamp,
            angle_min: self.first_angle as f32,
            angle_max: self.last_angle as f32,
            angle_increment: increment as f32,
            time_increment: (self.sweep / steps) as f32,
            range_min: 0.05,
            range_max: 20.0,
            ranges: (0..self.beams).map(range_of).collect(),
        }
    }
}

/// How a cloud's points are written.
#[derive(Clone, Copy, Debug, Default)]
pub struct Layout {
    pub is_double: bool,
    pub is_bigendian: bool,
    /// The unused bytes before each coordinate, and after each row.
    pub padding: usize,
}

impl Layout {
    fn bytes(self, value: f64) -> Vec<u8> {
        match (self.is_double, self.is_bigendian) {
            (false, false) => (value as f32).to_le_bytes().into(),
            (false, true) => (value as f32).to_be_bytes().into(),
            (true, false) => value.to_le_bytes().into(),
            (true, true) => value.to_be_bytes().into(),
        }
    }

    /// The fields come in the order z, x, y, so that a reader must go by their names.
    pub fn cloud(self, stamp: RosTime, points: &[Point3<f64>], width: usize) -> Cloud {
        let padding = vec![0x7f; self.padding];
        let mut data = Vec::new();
        for row in points.chunks(width) {
            for value in row.iter().flat_map(|point| [point.z, point.x, point.y]) {
                data.extend(&padding);
                data.extend(self.bytes(value));
            }
            data.extend(&padding);
        }
        let field_step = self.padding + self.bytes(0.0).len();
        let field = |(index, name): (usize, &str)| CloudField {
            name: name.to_owned(),
            offset: (index * field_step + self.padding) as u32,
            datatype: if self.is_double { 8 } else { 7 },
        };
        Cloud {
            stamp,
            height: (points.len() / width) as u32,
            width: width as u32,
            fields: ["z", "x", "y"].into_iter().enumerate().map(field).collect(),
            is_bigendian: self.is_bigendian,
            point_step: (3 * field_step) as u32,
            row_step: (3 * field_step * width + self.padding) as u32,
            data,
        }
    }
}

/// A sensor that makes organised clouds, with NaN for no return.
#[derive(Clone, Debug)]
pub struct Imager {
    pub isometry: Isometry3<f64>,
    /// Unit vectors in its own frame, row by row.
    pub directions: Vec<Vector3<f64>>,
    pub width: usize,
    pub range: f64,
    /// Whether the points are given in the odometry's frame.
    pub is_fixed_frame: bool,
}

impl Imager {
    /// 87° by 58°, in an optical frame: z is forward and y is down. A positive `pitch` looks down.
    pub fn camera(height: f64, pitch: f64, [columns, rows]: [usize; 2]) -> Self {
        let across = |index: usize, count: usize| (2.0 * index as f64 + 1.0) / count as f64 - 1.0;
        let direction = |pixel: usize| {
            let right = 0.95 * across(pixel % columns, columns);
            let down = 0.55 * across(pixel / columns, rows);
            Vector3::new(right, down, 1.0).normalize()
        };
        let optical = placed([0.0; 3], [-FRAC_PI_2, 0.0, -FRAC_PI_2]);
        Self {
            isometry: placed([0.1, 0.0, height], [0.0, pitch, 0.0]) * optical,
            directions: (0..columns * rows).map(direction).collect(),
            width: columns,
            range: 6.0,
            is_fixed_frame: false,
        }
    }

    /// Sixteen rings, 2° apart, the lowest first.
    pub fn rings(height: f64) -> Self {
        const COLUMNS: usize = 900;
        let direction = |point: usize| {
            let elevation = (2.0 * (point / COLUMNS) as f64 - 15.0).to_radians();
            let bearing = 2.0 * PI * (point % COLUMNS) as f64 / COLUMNS as f64;
            Vector3::new(bearing.cos(), bearing.sin(), elevation.tan()).normalize()
        };
        Self {
            isometry: placed([0.0, 0.0, height], [0.0; 3]),
            directions: (0..16 * COLUMNS).map(direction).collect(),
            width: COLUMNS,
            range: 100.0,
            is_fixed_frame: false,
        }
    }

    /// `measure` gives the range along a direction of the imager's frame.
    pub fn points(&self, mut measure: impl FnMut(Vector3<f64>) -> f64) -> Vec<Point3<f64>> {
        let point = |&direction: &Vector3<f64>| {
            let range = measure(direction);
            Point3::from(direction * if range > self.range { f64::NAN } else { range })
        };
        self.directions.iter().map(point).collect()
    }
}

#[derive(Clone, Debug)]
pub enum Device {
    Lidar(Lidar),
    Imager(Imager),
}

impl From<Lidar> for Device {
    fn from(lidar: Lidar) -> Self {
        Self::Lidar(lidar)
    }
}

impl From<Imager> for Device {
    fn from(imager: Imager) -> Self {
        Self::Imager(imager)
    }
}
