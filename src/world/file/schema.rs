//! The keys of a world file, and the checks on their values.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;

use serde::Deserialize;

use super::act_schema::ActYaml;
use super::battery_schema::BatteryYaml;
use super::door_schema::DoorYaml;
use super::values::{Keyword, NamedEntries, OneOrMany, YamlCorners, YamlKeyword, YamlNumber};
use crate::text::normalise;
use crate::world::act::Act;
use crate::world::door::Door;
use crate::world::error::{ActError, DoorError, InvalidWorld, RegionError, SettingError, ZoneError};
use crate::world::footprint::Footprint;
use crate::world::grid::geometry::{Point, Pose};
use crate::world::limits::{MAX_ACTS, MAX_COORDINATE_M, MAX_DOORS, RESOLUTION_RANGE_M};
use crate::world::motion::{CollisionModel, MotionModel, SlipTo};
use crate::world::region::{Region, Shape};
use crate::world::spec::WorldSpec;
use crate::world::zone::Zone;

const ROBOT_RADIUS_RANGE_M: RangeInclusive<f64> = 0.0..=1e3;
/// For `localisation_error` and `sensor_error`.
const ERROR_RANGE_M: RangeInclusive<f64> = 0.0..=10.0;
const SLIVER_WIDTH_RANGE_M: RangeInclusive<f64> = 0.0..=1.0;
const TOLERANCE_RANGE_M: RangeInclusive<f64> = 0.02..=100.0;
/// A zone's `speed`, as a share of full speed.
const ZONE_SPEED_RANGE: RangeInclusive<f64> = 0.001..=1.0;
/// For `occupied_at`. At 0, free pixels would be obstacles too.
const OCCUPIED_AT_RANGE: RangeInclusive<f64> = 1.0..=100.0;

/// A world file as it is written.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a world, with keys such as `map` and `regions`")]
pub struct WorldYaml {
    pub map: Option<String>,
    pub grid: Option<OneOrMany>,
    pub legend: Option<NamedEntries<OneOrMany>>,
    cell_size: Option<YamlNumber>,
    robot_radius: Option<YamlNumber>,
    footprint: Option<YamlCorners>,
    unknown: Option<YamlKeyword<UnknownSpace>>,
    unknown_sliver: Option<YamlNumber>,
    occupied_at: Option<YamlNumber>,
    obstacles: Option<YamlKeyword<CollisionModel>>,
    motion: Option<MotionYaml>,
    #[serde(alias = "localization_error")]
    localisation_error: Option<YamlNumber>,
    sensor_error: Option<YamlNumber>,
    start: Option<Vec<YamlNumber>>,
    pub regions: Option<NamedEntries<ShapeYaml>>,
    zones: Option<NamedEntries<ZoneYaml>>,
    signals: Option<OneOrMany>,
    acts: Option<NamedEntries<ActYaml>>,
    doors: Option<NamedEntries<DoorYaml>>,
    pub battery: Option<BatteryYaml>,
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a mapping such as {slip: 0.3, risk: 0.01, speed: 0.5}"
)]
struct ZoneYaml {
    slip: Option<YamlNumber>,
    risk: Option<YamlNumber>,
    speed: Option<YamlNumber>,
    direction: Option<YamlNumber>,
    capacity: Option<YamlNumber>,
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a mapping such as {moves: 8, slip: 0.1, slip_to: sides}"
)]
struct MotionYaml {
    moves: Option<YamlKeyword<usize>>,
    slip: Option<YamlNumber>,
    slip_to: Option<YamlKeyword<SlipTo>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a shape such as {circle: [x, y, radius]}")]
pub struct ShapeYaml {
    rect: Option<[YamlNumber; 4]>,
    circle: Option<[YamlNumber; 3]>,
    polygon: Option<Vec<[YamlNumber; 2]>>,
    mask: Option<String>,
    heading: Option<YamlNumber>,
    tolerance: Option<YamlNumber>,
}

/// What unknown pixels are taken for.
#[derive(Clone, Copy, PartialEq)]
enum UnknownSpace {
    Blocked,
    Free,
}

impl Keyword for UnknownSpace {
    const WORDS: &[(&str, Self)] = &[("blocked", Self::Blocked), ("free", Self::Free)];
}

impl Keyword for CollisionModel {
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
        if let Some(YamlNumber(cell_size)) = self.cell_size {
            spec.cell_size = length_within("cell_size", cell_size, RESOLUTION_RANGE_M)?;
        }
        if let Some(YamlNumber(robot_radius)) = self.robot_radius {
            spec.robot_radius = length_within("robot_radius", robot_radius, ROBOT_RADIUS_RANGE_M)?;
        }
        // Nav2's files give an empty footprint beside the radius that is meant.
        if let Some(YamlCorners(corners)) = self.footprint.as_ref().filter(|corners| !corners.0.is_empty()) {
            if self.robot_radius.is_some() {
                return Err(SettingError::RadiusAndFootprint);
            }
            let footprint = Footprint::polygon(corners.iter().map(|[x, y]| Point::new(x.0, y.0)).collect())?;
            spec.robot_radius = footprint.half_width();
            spec.footprint = Some(footprint);
        }
        if let Some(motion) = &self.motion {
            spec.motion = motion.motion()?;
        }
        if let Some(YamlNumber(error)) = self.localisation_error {
            spec.localisation_error = Some(length_within("localisation_error", error, ERROR_RANGE_M)?);
        }
        if let Some(YamlNumber(error)) = self.sensor_error {
            spec.sensor_error = Some(length_within("sensor_error", error, ERROR_RANGE_M)?);
        }
        if let Some(YamlNumber(occupied_at)) = self.occupied_at {
            spec.occupied_at = Some(occupancy_threshold(occupied_at)?);
        }
        if let Some(YamlKeyword(unknown)) = self.unknown {
            spec.unknown_is_free = unknown == UnknownSpace::Free;
        }
        if let Some(YamlNumber(width)) = self.unknown_sliver {
            spec.unknown_sliver = length_within("unknown_sliver", width, SLIVER_WIDTH_RANGE_M)?;
        }
        if let Some(YamlKeyword(obstacles)) = self.obstacles {
            spec.obstacles = obstacles;
        }
        if let Some(signals) = self.signals.clone() {
            spec.signals = signals.into_list().iter().map(|name| normalise(name)).collect();
        }
        Ok(spec)
    }

    pub fn zones(&self) -> Result<Vec<Zone>, InvalidWorld> {
        let mut zones: Vec<Zone> = Vec::new();
        for (name, written) in self.zones.iter().flat_map(|NamedEntries(entries)| entries) {
            let is_repeated = zones.iter().any(|zone| zone.region == *name);
            let zone = if is_repeated {
                Err(ZoneError::Repeated)
            } else {
                written.zone(name)
            };
            zones.push(zone.map_err(|cause| InvalidWorld::from(cause).in_entry("zones", name))?);
        }
        Ok(zones)
    }

    pub fn acts(&self) -> Result<Vec<Act>, InvalidWorld> {
        let mut acts: Vec<Act> = Vec::new();
        for (name, written) in self.acts.iter().flat_map(|NamedEntries(entries)| entries) {
            let act = if acts.iter().any(|act| act.name == *name) {
                Err(ActError::Repeated)
            } else if acts.len() == MAX_ACTS {
                Err(ActError::TooMany { limit: MAX_ACTS })
            } else {
                written.act(name)
            };
            acts.push(act.map_err(|cause| InvalidWorld::from(cause).in_entry("acts", name))?);
        }
        Ok(acts)
    }

    pub fn doors(&self) -> Result<Vec<Door>, InvalidWorld> {
        let mut doors: Vec<Door> = Vec::new();
        for (name, written) in self.doors.iter().flat_map(|NamedEntries(entries)| entries) {
            let door = if doors.iter().any(|door| door.region == *name) {
                Err(DoorError::Repeated)
            } else if doors.len() == MAX_DOORS {
                Err(DoorError::TooMany { limit: MAX_DOORS })
            } else {
                written.door(name)
            };
            doors.push(door.map_err(|cause| InvalidWorld::from(cause).in_entry("doors", name))?);
        }
        Ok(doors)
    }

    /// Refuses `map` together with `grid`, and `legend` without `grid`.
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
        let are_finite = numbers.iter().all(|YamlNumber(value)| value.abs() <= MAX_COORDINATE_M);
        if !are_finite {
            return Err(SettingError::Start);
        }
        match numbers[..] {
            [YamlNumber(x), YamlNumber(y)] => Ok(Some(Pose::new([x, y].into(), 0.0))),
            [YamlNumber(x), YamlNumber(y), YamlNumber(yaw)] => Ok(Some(Pose::new([x, y].into(), yaw))),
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
    if !OCCUPIED_AT_RANGE.contains(&value) || value.fract() != 0.0 {
        return Err(SettingError::OccupiedAt {
            value,
            range: OCCUPIED_AT_RANGE,
        });
    }
    Ok(value as i8)
}

impl MotionYaml {
    fn motion(&self) -> Result<MotionModel, SettingError> {
        let mut motion = MotionModel::default();
        if let Some(YamlKeyword(moves)) = self.moves {
            motion.moves = moves;
        }
        if let Some(YamlNumber(slip)) = self.slip {
            if !(0.0..1.0).contains(&slip) {
                return Err(SettingError::Slip { value: slip });
            }
            motion.slip = slip;
        }
        if let Some(YamlKeyword(slip_to)) = self.slip_to {
            motion.slip_to = slip_to;
        }
        Ok(motion)
    }
}

impl ZoneYaml {
    fn zone(&self, region: &str) -> Result<Zone, ZoneError> {
        let probability = |key, written: Option<YamlNumber>| match written {
            Some(YamlNumber(value)) if !(0.0..1.0).contains(&value) => Err(ZoneError::Probability { key, value }),
            _ => Ok(written.map(|YamlNumber(value)| value)),
        };
        let zone = Zone {
            region: region.to_owned(),
            slip: probability("slip", self.slip)?,
            risk: probability("risk", self.risk)?,
            speed: self.speed.map(|YamlNumber(value)| value),
            direction: self.direction.map(|YamlNumber(value)| value),
            capacity: self.capacity.map(|YamlNumber(value)| value as u16),
        };
        if let Some(YamlNumber(value)) = self.capacity
            && (value < 1.0 || zone.capacity.map(f64::from) != Some(value))
        {
            return Err(ZoneError::Capacity { value });
        }
        if let Some(value) = zone.direction.filter(|value| !(-TAU..=TAU).contains(value)) {
            return Err(ZoneError::Direction { value });
        }
        if let Some(value) = zone.speed.filter(|value| !ZONE_SPEED_RANGE.contains(value)) {
            return Err(ZoneError::Speed {
                value,
                range: ZONE_SPEED_RANGE,
            });
        }
        if zone.slip.or(zone.risk).or(zone.speed).or(zone.direction).is_none() && zone.capacity.is_none() {
            return Err(ZoneError::Empty);
        }
        Ok(zone)
    }
}

impl ShapeYaml {
    /// `load_mask` loads a mask from the file name as it was written.
    pub fn region(
        self,
        name: &str,
        load_mask: impl FnOnce(&str) -> Result<Shape, InvalidWorld>,
    ) -> Result<Region, InvalidWorld> {
        let heading = self.heading.map(|YamlNumber(value)| value);
        let tolerance = self.tolerance.map(|YamlNumber(value)| value);
        // A heading in degrees would otherwise pass, and be wrong.
        if let Some(value) = heading.filter(|value| !(-TAU..=TAU).contains(value)) {
            return Err(RegionError::Heading { value }.into());
        }
        if let Some(value) = tolerance.filter(|value| !TOLERANCE_RANGE_M.contains(value)) {
            return Err(RegionError::Tolerance {
                value,
                range: TOLERANCE_RANGE_M,
            }
            .into());
        }
        let shape = self.shape(load_mask)?;
        if tolerance.is_some() && shape.centre().is_none() {
            return Err(RegionError::NoCentre.into());
        }
        Ok(Region {
            name: name.to_owned(),
            shape,
            heading,
            tolerance,
        })
    }

    /// The shape, which exactly one key must give.
    fn shape(self, load_mask: impl FnOnce(&str) -> Result<Shape, InvalidWorld>) -> Result<Shape, InvalidWorld> {
        let point = |YamlNumber(x), YamlNumber(y)| Point::new(x, y);
        match (self.rect, self.circle, self.polygon, self.mask) {
            (Some([x0, y0, x1, y1]), None, None, None) => Shape::rect(point(x0, y0), point(x1, y1)),
            (None, Some([x, y, YamlNumber(radius)]), None, None) => Shape::circle(point(x, y), radius),
            (None, None, Some(corners), None) => {
                Shape::polygon(corners.into_iter().map(|[x, y]| point(x, y)).collect())
            }
            (None, None, None, Some(file_name)) => load_mask(&file_name),
            _ => Err(RegionError::NotOneShape.into()),
        }
    }
}
