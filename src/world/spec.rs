//! A world's settings and names, which do not depend on its map.

use std::collections::HashSet;
use std::sync::Arc;

use super::act::Act;
use super::battery::Battery;
use super::door::Door;
use super::error::{ActError, BatteryError, DoorError, InvalidWorld, MapError, RegionError, ZoneError};
use super::footprint::Footprint;
use super::grid::geometry::{GridGeometry, Pooling};
use super::grid::occupancy::{FREE, OccupancyMap};
use super::grid::slivers::find_slivers;
use super::limits::{MAX_CELLS, MAX_NAME_BYTES, MAX_REGIONS};
use super::motion::{CollisionModel, MotionModel};
use super::region::Region;
use super::risk::uncertainty::Uncertainty;
use super::zone::Zone;
use crate::task::{ActName, Formula, TaskError, Waypoint};
use crate::text::suggestion;

/// Everything about a world but its map.
#[derive(Clone, Debug, PartialEq)]
pub struct WorldSpec {
    /// The side that a cell should have, in metres.
    pub cell_size: f64,
    /// In metres. The planner models the robot as a disc, so with a footprint this is half of the footprint's width.
    pub robot_radius: f64,
    pub footprint: Option<Footprint>,
    pub unknown_is_free: bool,
    /// Patches of unknown space that are narrower than this width, in metres, count as free.
    pub unknown_sliver: f64,
    /// The least occupancy that is an obstacle. `None` leaves it to [`OccupancyMap::default_threshold`].
    pub occupied_at: Option<i8>,
    pub obstacles: CollisionModel,
    pub motion: MotionModel,
    /// Standard deviations in metres, if they are given: of the robot's position, and of a range sensor's readings.
    pub localisation_error: Option<f64>,
    pub sensor_error: Option<f64>,
    pub regions: Vec<Region>,
    pub zones: Vec<Zone>,
    /// The names of propositions that are set from outside, wherever the robot is.
    pub signals: Vec<String>,
    pub acts: Vec<Act>,
    pub doors: Vec<Door>,
    pub battery: Option<Battery>,
}

impl Default for WorldSpec {
    fn default() -> Self {
        Self {
            cell_size: 0.1,
            robot_radius: 0.22,
            footprint: None,
            unknown_is_free: false,
            unknown_sliver: 0.15,
            occupied_at: None,
            obstacles: CollisionModel::Fatal,
            motion: MotionModel::default(),
            localisation_error: None,
            sensor_error: None,
            regions: Vec::new(),
            zones: Vec::new(),
            signals: Vec::new(),
            acts: Vec::new(),
            doors: Vec::new(),
            battery: None,
        }
    }
}

impl WorldSpec {
    /// The polygon that the world file gives, or else the disc of `robot_radius`.
    pub fn robot_footprint(&self) -> Footprint {
        self.footprint.clone().unwrap_or(Footprint::Disc {
            radius: self.robot_radius,
        })
    }

    /// The errors as the world file gives them. The node may override them, since it knows whether a sensor is present.
    pub fn uncertainty(&self) -> Uncertainty {
        Uncertainty::new(self.localisation_error.unwrap_or(0.0), self.sensor_error)
    }

    /// The names that a task may use.
    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        let regions = self.regions.iter().map(|region| region.name.as_str());
        let signals = self.signals.iter().map(String::as_str);
        regions.chain(signals)
    }

    pub fn region(&self, name: &str) -> Option<&Region> {
        self.regions.iter().find(|region| region.name == name)
    }

    /// The act that a task calls `name`.
    pub fn act(&self, name: &ActName) -> Option<Act> {
        match name {
            ActName::Do(name) => self.acts.iter().find(|act| act.name == *name).cloned(),
            ActName::Wait(duration) => Some(Act::waiting(*duration)),
        }
    }

    /// The zones that have a capacity, by the names of their regions.
    pub fn capacities(&self) -> impl Iterator<Item = (&str, u16)> {
        self.zones
            .iter()
            .filter_map(|zone| Some((zone.region.as_str(), zone.capacity?)))
    }

    /// The act that opens `door`.
    pub fn act_of(&self, door: &Door) -> Option<&Act> {
        self.acts.iter().find(|act| door.act.as_ref() == Some(&act.name))
    }

    /// The chance of getting through `door`, if it is `open` with this chance once its act has succeeded.
    pub fn chance_of_passing(&self, door: &Door, open: f64) -> f64 {
        let places = std::slice::from_ref(&door.region);
        open * self.act_of(door).map_or(1.0, |act| act.odds(places).probability)
    }

    /// `formula` in this world, which says what its signals are and where its acts can succeed.
    pub fn bind(&self, formula: Formula) -> Formula {
        let places_of = |name: &ActName| {
            let declared = self
                .acts
                .iter()
                .find(|act| matches!(name, ActName::Do(name) if *name == act.name));
            declared.map(Act::regions).unwrap_or_default()
        };
        formula.with_signals(&self.signals).with_act_places(places_of)
    }

    /// Refuses a formula with an act that this world lacks.
    pub fn check_acts(&self, formula: &Formula) -> Result<(), TaskError> {
        formula.check_acts(self.acts.iter().map(|act| act.name.as_str()))
    }

    /// Refuses a formula with an act, a region or a signal that this world lacks.
    pub fn check_formula(&self, formula: &Formula) -> Result<(), TaskError> {
        self.check_acts(formula)?;
        formula.check_names(self.names())
    }

    /// This world with `regions` added, each taking the place of any region of its name.
    pub fn with_regions(&self, regions: Vec<Region>) -> Result<Self, InvalidWorld> {
        // A longer list is refused below, so there is no need to search all of it.
        let is_replaced = |old: &Region| regions.iter().take(MAX_REGIONS).any(|new| new.name == old.name);
        let mut spec = self.clone();
        spec.regions.retain(|old| !is_replaced(old));
        spec.regions.extend(regions);
        spec.check_names()?;
        Ok(spec)
    }

    /// This world with a region for each waypoint among `names`. An existing region of the same name is kept.
    pub fn with_waypoints<'a>(&'a self, names: impl Iterator<Item = &'a str>) -> Self {
        let mut known: HashSet<&str> = self.names().collect();
        let waypoints = names.filter(|name| known.insert(name)).filter_map(Waypoint::from_name);
        let mut spec = self.clone();
        spec.regions.extend(waypoints.map(Region::from_waypoint));
        spec
    }

    pub(super) fn check_names(&self) -> Result<(), RegionError> {
        let count = self.names().count();
        if count > MAX_REGIONS {
            return Err(RegionError::TooManyNames {
                count,
                limit: MAX_REGIONS,
            });
        }
        let mut seen = HashSet::new();
        for name in self.names() {
            check_name(name)?;
            let is_new = seen.insert(name);
            if !is_new {
                return Err(RegionError::RepeatedName { name: name.to_owned() });
            }
        }
        for act in &self.acts {
            check_name(&act.name)?;
        }
        Ok(())
    }

    /// Refuses a zone that names no region.
    pub(super) fn check_zones(&self) -> Result<(), InvalidWorld> {
        let names = self.regions.iter().map(|region| region.name.as_str());
        match self
            .zones
            .iter()
            .find(|zone| names.clone().all(|name| name != zone.region))
        {
            Some(zone) => {
                let advice = suggestion(&zone.region, names);
                Err(InvalidWorld::from(ZoneError::NoRegion { advice }).in_entry("zones", &zone.region))
            }
            None => Ok(()),
        }
    }

    /// Refuses an act whose `success` names no region.
    pub(super) fn check_act_regions(&self) -> Result<(), InvalidWorld> {
        for act in &self.acts {
            if let Some(name) = act.regions().into_iter().find(|name| self.region(name).is_none()) {
                let advice = suggestion(name, self.regions.iter().map(|region| region.name.as_str()));
                let cause = ActError::NoRegion {
                    name: name.to_owned(),
                    advice,
                };
                return Err(InvalidWorld::from(cause).in_entry("acts", &act.name));
            }
        }
        Ok(())
    }

    /// Refuses a door or a charger that names no region.
    pub(super) fn check_doors_and_charger(&self) -> Result<(), InvalidWorld> {
        let advice = |name| suggestion(name, self.regions.iter().map(|region| region.name.as_str()));
        if let Some(door) = self.doors.iter().find(|door| self.region(&door.region).is_none()) {
            let advice = advice(&door.region);
            return Err(InvalidWorld::from(DoorError::NoRegion { advice }).in_entry("doors", &door.region));
        }
        match self.battery.as_ref().map(|battery| &battery.charger) {
            Some(name) if self.region(name).is_none() => Err(BatteryError::NoRegion {
                name: name.clone(),
                advice: advice(name),
            }
            .into()),
            _ => Ok(()),
        }
    }

    /// Refuses a door or a battery whose `act` names none.
    pub(super) fn check_act_names(&self) -> Result<(), InvalidWorld> {
        let names = self.acts.iter().map(|act| act.name.as_str());
        let unknown = |act: &Option<String>| {
            let name = act.clone().filter(|name| names.clone().all(|known| known != name))?;
            Some((suggestion(&name, names.clone()), name))
        };
        for door in &self.doors {
            if let Some((advice, name)) = unknown(&door.act) {
                return Err(InvalidWorld::from(DoorError::NoAct { name, advice }).in_entry("doors", &door.region));
            }
        }
        match self.battery.as_ref().and_then(|battery| unknown(&battery.act)) {
            Some((advice, name)) => Err(BatteryError::NoAct { name, advice }.into()),
            None => Ok(()),
        }
    }

    /// The least occupancy of `map` that is an obstacle.
    pub fn occupied_threshold(&self, map: &OccupancyMap) -> i8 {
        self.occupied_at.unwrap_or(map.default_threshold())
    }

    /// `map` as it is planned and driven on, with its slivers of unknown space made free.
    pub fn without_slivers(&self, map: &Arc<OccupancyMap>) -> Arc<OccupancyMap> {
        if self.unknown_is_free {
            return map.clone();
        }
        match &find_slivers(map, self.occupied_threshold(map), self.unknown_sliver)[..] {
            [] => map.clone(),
            slivers => Arc::new(map.cleared(slivers)),
        }
    }

    /// A predicate that is true for the occupancy values of `map` that are obstacles.
    pub fn obstacle_test(&self, map: &OccupancyMap) -> impl Fn(i8) -> bool + Copy + use<> {
        let threshold = self.occupied_threshold(map);
        let unknown_is_free = self.unknown_is_free;
        move |value| {
            let is_unknown = value < FREE;
            if is_unknown {
                !unknown_is_free
            } else {
                value >= threshold
            }
        }
    }

    /// How the pixels of `map` are pooled into cells. A cell's side is the whole number of pixels that is nearest to
    /// `cell_size`.
    pub fn pooling(&self, map: &OccupancyMap) -> Result<Pooling, InvalidWorld> {
        let pixels = map.geometry();
        let scale = (self.cell_size / pixels.resolution).round().max(1.0) as usize;
        let width = pixels.width.div_ceil(scale);
        let height = pixels.height.div_ceil(scale);
        if width * height > MAX_CELLS {
            return Err(MapError::TooManyCells {
                width,
                height,
                limit: MAX_CELLS,
            }
            .into());
        }
        let cells = GridGeometry {
            width,
            height,
            resolution: pixels.resolution * scale as f64,
            origin: pixels.origin,
        };
        Ok(Pooling { scale, cells })
    }
}

fn check_name(name: &str) -> Result<(), RegionError> {
    if name.trim().is_empty() {
        return Err(RegionError::EmptyName);
    }
    if name.len() > MAX_NAME_BYTES {
        return Err(RegionError::LongName {
            name: name.to_owned(),
            limit: MAX_NAME_BYTES,
        });
    }
    if name.contains(char::is_control) {
        return Err(RegionError::ControlInName { name: name.to_owned() });
    }
    Ok(())
}
