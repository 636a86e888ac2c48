//! The keys of a world file, and the checks on their values.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;

use serde::Deserialize;

use super::error::{Invalid, RegionError, SettingError, ZoneError};
use super::geometry::{Point, Pose};
use super::limits::{MAX_COORDINATE, SQUARE_SIDES};
use super::motion::{Motion, Obstacles, SlipTo};
use super::outline::Outline;
use super::region::Shape;
use super::spec::WorldSpec;
use super::values::{Corners, Keyword, Named, Number, Texts, Word};
use super::zone::Zone;
use crate::text::normalise;

/// In metres.
const ROBOT_RADII: RangeInclusive<f64> = 0.0..=1e3;
const ERRORS: RangeInclusive<f64> = 0.0..=10.0;
const SLIVER_WIDTHS: RangeInclusive<f64> = 0.0..=1.0;
/// As shares of full speed.
const ZONE_SPEEDS: RangeInclusive<f64> = 0.001..=1.0;
/// At 0, free pixels would be obstacles too.
const OCCUPANCY_THRESHOLDS: RangeInclusive<f64> = 1.0..=100.0;

/// A world file as it is written.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a world, with keys such as `map` and `regions`")]
pub struct WorldYaml {
    pub map: Option<String>,
    pub grid: Option<Texts>,
    pub legend: Option<Named<Texts>>,
    cell_size: Option<Number>,
    robot_radius: Option<Number>,
    footprint: Option<Corners>,
    unknown: Option<Word<Unknown>>,
    unknown_sliver: Option<Number>,
    occupied_at: Option<Number>,
    obstacles: Option<Word<Obstacles>>,
    motion: Option<MotionYaml>,
    #[serde(alias = "localization_error")]
    localisation_error: Option<Number>,
    sensor_error: Option<Number>,
    start: Option<Vec<Number>>,
    pub regions: Option<Named<ShapeYaml>>,
    zones: Option<Named<ZoneYaml>>,
    signals: Option<Texts>,
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a mapping such as {slip: 0.3, risk: 0.01, speed: 0.5}"
)]
struct ZoneYaml {
    slip: Option<Number>,
    risk: Option<Number>,
    speed: Option<Number>,
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a mapping such as {moves: 8, slip: 0.1, slip_to: sides}"
)]
struct MotionYaml {
    moves: Option<Word<usize>>,
    slip: Option<Number>,
    slip_to: Option<Word<SlipTo>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a shape such as {circle: [x, y, radius]}")]
pub struct ShapeYaml {
    rect: Option<[Number; 4]>,
    circle: Option<[Number; 3]>,
    polygon: Option<Vec<[Number; 2]>>,
    mask: Option<String>,
    heading: Option<Number>,
}

/// What unknown pixels are taken for.
#[derive(Clone, Copy, PartialEq)]
enum Unknown {
    Blocked,
    Free,
}

impl Keyword for Unknown {
    const WORDS: &[(&str, Self)] = &[("blocked", Self::Blocked), ("free", Self::Free)];
}

impl Keyword for Obstacles {
    const WORDS: &[(&str, Self)] = &[("fatal", Self::Fatal), ("blocking", Self::Blocking)];
}

impl Keyword for SlipTo {
    const WORDS: &[(&str, Self)] = &[
        ("sides", Self::Sides),
        ("others", Self::Others),
        ("adjacent", Self::Adjacent),
    ];
}

/// The number of moves.
impl Keyword for usize {
    const WORDS: &[(&str, Self)] = &[("4", 4), ("8", 8)];
}

impl WorldYaml {
    /// The settings, without regions and zones.
    pub fn spec(&self) -> Result<WorldSpec, SettingError> {
        let mut spec = WorldSpec::default();
        if let Some(Number(cell_size)) = self.cell_size {
            spec.cell_size = length_within("cell_size", cell_size, SQUARE_SIDES)?;
        }
        if let Some(Number(robot_radius)) = self.robot_radius {
            spec.robot_radius = length_within("robot_radius", robot_radius, ROBOT_RADII)?;
        }
        // In Nav2's files, an empty footprint stands beside the radius that is meant.
        if let Some(Corners(corners)) = self.footprint.as_ref().filter(|corners| !corners.0.is_empty()) {
            if self.robot_radius.is_some() {
                return Err(SettingError::RadiusAndFootprint);
            }
            let footprint = Outline::polygon(corners.iter().map(|[x, y]| Point::new(x.0, y.0)).collect())?;
            spec.robot_radius = footprint.half_width();
            spec.footprint = Some(footprint);
        }
        if let Some(motion) = &self.motion {
            spec.motion = motion.motion()?;
        }
        if let Some(Number(error)) = self.localisation_error {
            spec.localisation_error = Some(length_within("localisation_error", error, ERRORS)?);
        }
        if let Some(Number(error)) = self.sensor_error {
            spec.sensor_error = Some(length_within("sensor_error", error, ERRORS)?);
        }
        if let Some(Number(occupied_at)) = self.occupied_at {
            spec.occupied_at = Some(occupancy_threshold(occupied_at)?);
        }
        if let Some(Word(unknown)) = self.unknown {
            spec.unknown_is_free = unknown == Unknown::Free;
        }
        if let Some(Number(width)) = self.unknown_sliver {
            spec.unknown_sliver = length_within("unknown_sliver", width, SLIVER_WIDTHS)?;
        }
        if let Some(Word(obstacles)) = self.obstacles {
            spec.obstacles = obstacles;
        }
        if let Some(signals) = self.signals.clone() {
            spec.signals = signals.into_list().iter().map(|name| normalise(name)).collect();
        }
        Ok(spec)
    }

    pub fn zones(&self) -> Result<Vec<Zone>, Invalid> {
        let mut zones: Vec<Zone> = Vec::new();
        for (name, written) in self.zones.iter().flat_map(|Named(entries)| entries) {
            let is_repeated = zones.iter().any(|zone| zone.region == *name);
            let zone = if is_repeated {
                Err(ZoneError::Repeated)
            } else {
                written.zone(name)
            };
            zones.push(zone.map_err(|cause| Invalid::from(cause).in_zone_entry(name))?);
        }
        Ok(zones)
    }

    /// Refuses keys that cannot stand together.
    pub fn check_map_keys(&self) -> Result<(), SettingError> {
        if self.map.is_some() && self.grid.is_some() {
            return Err(SettingError::MapAndGrid);
        }
        if self.legend.is_some() && self.grid.is_none() {
            return Err(SettingError::LegendWithoutGrid);
        }
        Ok(())
    }

    pub fn start(&self) -> Result<Option<Pose>, SettingError> {
        let Some(numbers) = &self.start else {
            return Ok(None);
        };
        let are_finite = numbers.iter().all(|Number(value)| value.abs() <= MAX_COORDINATE);
        if !are_finite {
            return Err(SettingError::Start);
        }
        match numbers[..] {
            [Number(x), Number(y)] => Ok(Some(Pose::new([x, y].into(), 0.0))),
            [Number(x), Number(y), Number(yaw)] => Ok(Some(Pose::new([x, y].into(), yaw))),
            _ => Err(SettingError::Start),
        }
    }
}

fn length_within(key: &'static str, value: f64, range: RangeInclusive<f64>) -> Result<f64, SettingError> {
    if !range.contains(&value) {
        return Err(SettingError::Length { key, value, range });
    }
    Ok(value)
}

fn occupancy_threshold(value: f64) -> Result<i8, SettingError> {
    if !OCCUPANCY_THRESHOLDS.contains(&value) || value.fract() != 0.0 {
        return Err(SettingError::OccupiedAt {
            value,
            range: OCCUPANCY_THRESHOLDS,
        });
    }
    Ok(value as i8)
}

impl MotionYaml {
    fn motion(&self) -> Result<Motion, SettingError> {
        let mut motion = Motion::default();
        if let Some(Word(moves)) = self.moves {
            motion.moves = moves;
        }
        if let Some(Number(slip)) = self.slip {
            if !(0.0..1.0).contains(&slip) {
                return Err(SettingError::Slip { value: slip });
            }
            motion.slip = slip;
        }
        if let Some(Word(slip_to)) = self.slip_to {
            motion.slip_to = slip_to;
        }
        Ok(motion)
    }
}

impl ZoneYaml {
    fn zone(&self, region: &str) -> Result<Zone, ZoneError> {
        let chance = |key, written: Option<Number>| match written {
            Some(Number(value)) if !(0.0..1.0).contains(&value) => Err(ZoneError::Chance { key, value }),
            _ => Ok(written.map(|Number(value)| value)),
        };
        let zone = Zone {
            region: region.to_owned(),
            slip: chance("slip", self.slip)?,
            risk: chance("risk", self.risk)?,
            speed: self.speed.map(|Number(value)| value),
        };
        if let Some(value) = zone.speed.filter(|value| !ZONE_SPEEDS.contains(value)) {
            return Err(ZoneError::Speed {
                value,
                range: ZONE_SPEEDS,
            });
        }
        if zone.slip.or(zone.risk).or(zone.speed).is_none() {
            return Err(ZoneError::Empty);
        }
        Ok(zone)
    }
}

impl ShapeYaml {
    pub fn heading(&self) -> Result<Option<f64>, Invalid> {
        match self.heading {
            // A heading in degrees would otherwise pass, and be wrong.
            Some(Number(value)) if !(-TAU..=TAU).contains(&value) => Err(RegionError::Heading { value }.into()),
            written => Ok(written.map(|Number(value)| value)),
        }
    }

    /// The shape that the one key gives. `load_mask` makes a mask of the file name that was written.
    pub fn shape(self, load_mask: impl FnOnce(&str) -> Result<Shape, Invalid>) -> Result<Shape, Invalid> {
        let point = |Number(x), Number(y)| Point::new(x, y);
        match (self.rect, self.circle, self.polygon, self.mask) {
            (Some([x0, y0, x1, y1]), None, None, None) => Shape::rect(point(x0, y0), point(x1, y1)),
            (None, Some([x, y, Number(radius)]), None, None) => Shape::circle(point(x, y), radius),
            (None, None, Some(corners), None) => {
                Shape::polygon(corners.into_iter().map(|[x, y]| point(x, y)).collect())
            }
            (None, None, None, Some(file_name)) => load_mask(&file_name),
            _ => Err(RegionError::NotOneShape.into()),
        }
    }
}
