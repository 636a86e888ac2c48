//! The zones with a capacity that each cell lies in, and those that a route passes in one go.

use std::sync::Arc;

use crate::traffic::ZoneNames;
use crate::world::{Cell, Point, World};

/// A zone that has been asked for or granted stays in view from this far along the route.
const MAX_LOOKAHEAD_M: f64 = 10.0;

pub struct ZoneMap {
    pub world: Arc<World>,
    by_label_set: Vec<ZoneNames>,
}

/// The zones that a route passes with no room to wait between them. They are asked for together.
#[derive(Clone, Debug, Default)]
pub struct ZoneChain {
    /// In the order of the route, each with the metres to it and the point at which it is entered.
    pub entries: Vec<(String, f64, Point)>,
    /// From the first entry to the last exit.
    pub metres: f64,
}

impl ZoneChain {
    pub fn zones(&self) -> ZoneNames {
        self.entries.iter().map(|(zone, ..)| zone.clone()).collect()
    }
}

/// How a chain is cut from a route, in m.
pub struct ChainLimits<'a> {
    /// A chain begins within this distance, or with a zone that is `known`.
    pub reach: f64,
    pub known: &'a ZoneNames,
    /// A longer gap between zones ends it.
    pub gap: f64,
}

impl ZoneMap {
    pub fn new(world: Arc<World>) -> Self {
        let spec = world.spec();
        let zones_of = |regions: &[usize]| {
            let names = regions.iter().map(|&region| &spec.regions[region].name);
            names
                .filter(|name| spec.capacities().any(|(zone, _)| zone == *name))
                .cloned()
                .collect()
        };
        Self {
            by_label_set: world
                .labeling()
                .sets()
                .iter()
                .map(|set| zones_of(&set.regions))
                .collect(),
            world,
        }
    }

    pub fn at(&self, cell: Cell) -> &ZoneNames {
        &self.by_label_set[usize::from(self.world.label_set(cell))]
    }

    /// The zones that have a free cell within `metres` of `point`.
    pub fn near(&self, point: Point, metres: f64) -> ZoneNames {
        let grid = self.world.geometry();
        let cells = grid.locate(point).around((metres / grid.resolution).ceil() as i32);
        let mut zones = ZoneNames::new();
        for cell in cells.filter(|&cell| self.world.is_free(cell)) {
            if !self.at(cell).is_subset(&zones) && (grid.centre(cell) - point).norm() <= metres {
                zones.extend(self.at(cell).iter().cloned());
            }
        }
        zones
    }

    /// The first chain of a route through these `points`, of which the first is the robot's.
    pub fn chain(&self, points: impl Iterator<Item = Point>, limits: &ChainLimits) -> ZoneChain {
        let mut chain = ZoneChain::default();
        let (mut metres, mut last, mut exit) = (0.0, None, 0.0);
        for point in points {
            metres += last.replace(point).map_or(0.0, |last: Point| (point - last).norm());
            let zones = self.at(self.world.geometry().locate(point));
            let is_over = match chain.entries.is_empty() {
                false => metres - exit > limits.gap,
                true if limits.known.is_empty() => metres > limits.reach,
                true => {
                    metres > MAX_LOOKAHEAD_M
                        || (metres > limits.reach && !zones.is_empty() && zones.is_disjoint(limits.known))
                }
            };
            if is_over {
                break;
            }
            for zone in zones {
                exit = metres;
                if chain.entries.iter().all(|(known, ..)| known != zone) {
                    chain.entries.push((zone.clone(), metres, point));
                }
            }
        }
        chain.metres = chain.entries.first().map_or(0.0, |(_, entry, _)| exit - entry);
        chain
    }
}
