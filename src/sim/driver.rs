//! How the drivers of real range sensors write what was measured. Each departs from `sensor_msgs` in its own way.

use std::f32::consts::PI;

use nalgebra::Point3;

use crate::sense::{BeamOrder, Cloud, CloudField, Scan};
use crate::time::RosTime;

/// The size of a cloud's point: x, y and z, and four bytes of padding.
const POINT_STEP_BYTES: u32 = 16;
/// `FLOAT32` in `sensor_msgs/PointField`.
const FLOAT32_DATATYPE: u8 = 7;
/// The share of a turn by which a driver with a fixed `angle_max` falls short of it.
const MISSING_BEAM_SHARE: f32 = 0.015;

/// What a driver writes for a beam with no return.
#[derive(Clone, Copy, Debug, PartialEq)]
enum NoReturnValue {
    Infinity,
    Zero,
    Nan,
    BeyondRangeMax,
}

/// What else a driver's messages get wrong.
#[derive(Clone, Copy, Debug, PartialEq)]
enum SimulatedQuirk {
    None,
    /// The stamp is the time of the last beam, and not of the first.
    StampsTheEnd,
    /// The ranges end before `angle_max`.
    OverstatesAngleMax,
    /// `angle_increment` is negative, and `angle_max` is above `angle_min` all the same.
    StepsAwayFromAngleMax,
    /// `range_max` is the scan's farthest return.
    StatesFarthestReturn,
    /// A cloud of rows, whose `row_step` is that of all the data.
    OrganisedCloud,
    /// A cloud of the returns alone, whose `row_step` is that of all the rays.
    FilteredCloud,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SensorDriver {
    pub name: &'static str,
    pub order: BeamOrder,
    no_return: NoReturnValue,
    deviation: SimulatedQuirk,
}

const fn driver(
    name: &'static str,
    order: BeamOrder,
    no_return: NoReturnValue,
    deviation: SimulatedQuirk,
) -> SensorDriver {
    SensorDriver {
        name,
        order,
        no_return,
        deviation,
    }
}

impl SensorDriver {
    /// A sensor that measures all beams at once, has no dropouts, and keeps to REP 117.
    pub const PERFECT: Self = Self::ALL[0];

    #[rustfmt::skip]
    pub const ALL: [Self; 12] = [
        driver("perfect", BeamOrder::Simultaneous, NoReturnValue::Infinity, SimulatedQuirk::None),
        driver("sllidar", BeamOrder::Reversed, NoReturnValue::Infinity, SimulatedQuirk::None),
        driver("hls_lfcd", BeamOrder::Reversed, NoReturnValue::Zero, SimulatedQuirk::StampsTheEnd),
        driver("ldlidar", BeamOrder::Reversed, NoReturnValue::Nan, SimulatedQuirk::StampsTheEnd),
        driver("ld08", BeamOrder::Forward, NoReturnValue::Nan, SimulatedQuirk::StampsTheEnd),
        driver("urg_node", BeamOrder::Forward, NoReturnValue::Nan, SimulatedQuirk::None),
        driver(
            "pointcloud_to_laserscan", BeamOrder::Simultaneous, NoReturnValue::BeyondRangeMax, SimulatedQuirk::None,
        ),
        driver("ydlidar", BeamOrder::Forward, NoReturnValue::Zero, SimulatedQuirk::OverstatesAngleMax),
        driver("sick_scan_xd", BeamOrder::Forward, NoReturnValue::Zero, SimulatedQuirk::StepsAwayFromAngleMax),
        driver("picoscan", BeamOrder::Forward, NoReturnValue::Zero, SimulatedQuirk::StatesFarthestReturn),
        driver("orbbec", BeamOrder::Simultaneous, NoReturnValue::Nan, SimulatedQuirk::OrganisedCloud),
        driver("pcl", BeamOrder::Simultaneous, NoReturnValue::Nan, SimulatedQuirk::FilteredCloud),
    ];

    #[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node reads it"))]
    pub const NAMES: [&str; Self::ALL.len()] = {
        let mut names = [""; Self::ALL.len()];
        let mut index = 0;
        while index < names.len() {
            names[index] = Self::ALL[index].name;
            index += 1;
        }
        names
    };

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|driver| driver.name == name)
    }

    pub fn makes_clouds(self) -> bool {
        matches!(
            self.deviation,
            SimulatedQuirk::OrganisedCloud | SimulatedQuirk::FilteredCloud
        )
    }

    /// How much of the sweep has passed when a beam is measured. The `beam` is counted anticlockwise.
    pub(super) fn share_of_sweep(self, beam: usize, beams: usize) -> f64 {
        let is_listed_clockwise = self.deviation == SimulatedQuirk::StepsAwayFromAngleMax;
        let is_measured_clockwise = (self.order == BeamOrder::Reversed) != is_listed_clockwise;
        let index = if is_measured_clockwise { beams - 1 - beam } else { beam };
        index as f64 / beams as f64
    }

    /// Rewrites `scan` as this driver would send it. The given scan keeps to REP 117 and is stamped when its sweep
    /// ends, which took `sweep_time` seconds.
    pub(super) fn write_scan(self, mut scan: Scan, sweep_time: f64) -> Scan {
        if self == Self::PERFECT {
            return scan;
        }
        let returns = scan.ranges.iter().copied().filter(|range| range.is_finite());
        let farthest = returns.fold(0.0, f32::max);
        for range in scan.ranges.iter_mut().filter(|range| !range.is_finite()) {
            *range = match self.no_return {
                NoReturnValue::Infinity => f32::INFINITY,
                NoReturnValue::Zero => 0.0,
                NoReturnValue::Nan => f32::NAN,
                NoReturnValue::BeyondRangeMax => scan.range_max + 1.0,
            };
        }
        let count = scan.ranges.len();
        scan.time_increment = sweep_time as f32 / count as f32;
        if self.deviation != SimulatedQuirk::StampsTheEnd {
            scan.stamp = scan.stamp.shifted(-sweep_time);
        }
        match self.deviation {
            SimulatedQuirk::OverstatesAngleMax => scan
                .ranges
                .truncate(count - (MISSING_BEAM_SHARE * count as f32) as usize),
            SimulatedQuirk::StepsAwayFromAngleMax => {
                scan.ranges.reverse();
                scan.angle_increment = -scan.angle_increment;
                scan.angle_min = scan.angle_max - 2.0 * PI;
            }
            SimulatedQuirk::StatesFarthestReturn => scan.range_max = farthest,
            SimulatedQuirk::None
            | SimulatedQuirk::StampsTheEnd
            | SimulatedQuirk::OrganisedCloud
            | SimulatedQuirk::FilteredCloud => {}
        }
        scan
    }

    /// `points` come row by row, with `None` for no return.
    pub(super) fn write_cloud(self, stamp: RosTime, points: &[Option<Point3<f32>>], rows: usize) -> Cloud {
        let is_filtered = self.deviation == SimulatedQuirk::FilteredCloud;
        let mut data = Vec::with_capacity(points.len() * POINT_STEP_BYTES as usize);
        for point in points.iter().filter(|point| point.is_some() || !is_filtered) {
            let point = point.unwrap_or([f32::NAN; 3].into());
            data.extend([point.x, point.y, point.z, 0.0].map(f32::to_le_bytes).as_flattened());
        }
        let height = if is_filtered { 1 } else { rows as u32 };
        let field = |(name, offset): (&str, u32)| CloudField {
            name: name.to_owned(),
            offset,
            datatype: FLOAT32_DATATYPE,
        };
        Cloud {
            stamp,
            height,
            width: data.len() as u32 / POINT_STEP_BYTES / height,
            fields: [("x", 0), ("y", 4), ("z", 8)].map(field).into(),
            is_bigendian: false,
            point_step: POINT_STEP_BYTES,
            row_step: points.len() as u32 * POINT_STEP_BYTES,
            data,
        }
    }
}
