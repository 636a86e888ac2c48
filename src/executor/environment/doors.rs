//! What the robot has seen of the world's doors, and how often it has found each one open.
//!
//! A door is shut while an obstacle bars its passage. So a shut door is waited for, looked at again and forgotten like
//! any other obstacle, and only the doors that are open need a state here.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::executor::jobs::ticket::Ticket;
use crate::time::RosTime;
use crate::world::{Door, Doorway, Point, Region, World, WorldSpec};

/// The world file's chance counts as this many sightings.
const PRIOR_SIGHTINGS: f64 = 4.0;
/// Beyond this many, older sightings fade, so that a change of habit is learnt.
const MAX_SIGHTINGS: f64 = 100.0;
/// A door that is further away is not judged.
const MAX_SIGHT_M: f64 = 6.0;
/// A sensor must see this far beyond a door's centre, since the leaf need not be at the centre.
const SEEN_BEYOND_M: f64 = 0.4;
/// A return this near to a door's region is taken to be from its leaf.
const LEAF_MARGIN_M: f64 = 0.15;

/// The names of the fields are keys of the state file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DoorCounts {
    pub open: f64,
    pub shut: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum DoorState {
    Open,
    Shut,
}

/// One lap of one mission. A door that is seen in it is taken to stay as it is.
pub type DoorVisit = Option<(Ticket, u32)>;

/// One sighting lasts until the robot has gone away, and counts once.
struct DoorSighting {
    /// `None` once the obstacle that shut it has been forgotten.
    state: Option<DoorState>,
    counted: DoorState,
    seen_at: RosTime,
    visit: DoorVisit,
}

/// The inputs of [`DoorObserver::review`].
pub struct DoorReview<'a> {
    pub now: RosTime,
    pub position: Point,
    pub world: &'a World,
    pub sees_through: &'a dyn Fn(Point) -> bool,
    pub visit: DoorVisit,
    /// How long a sighting of an earlier visit is kept.
    pub lifetime: Duration,
}

#[derive(Default)]
pub struct DoorObserver {
    sightings: BTreeMap<String, DoorSighting>,
    counts: BTreeMap<String, DoorCounts>,
    /// Grows with each change of the counts.
    version: u64,
}

/// Whether `point` may be a return from the leaf of the door `region`.
pub fn is_on_leaf(region: &Region, point: Point) -> bool {
    let offsets = [[0.0, 0.0], [1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]];
    offsets.into_iter().any(|offset| {
        region
            .shape
            .contains(point + LEAF_MARGIN_M * nalgebra::Vector2::from(offset))
    })
}

impl DoorReview<'_> {
    /// What the robot can tell of `door` now.
    fn evidence(&self, door: &Door, doorway: &Doorway) -> Option<DoorState> {
        let (world, grid) = (self.world, self.world.geometry());
        let region = world.spec().region(&door.region)?;
        let centre = doorway.centre?;
        let offset = Some(centre - self.position).filter(|offset| offset.norm() < MAX_SIGHT_M)?;
        let cell = grid.locate(self.position);
        let is_obstructed =
            || !world.is_free(grid.locate(centre)) || world.sensed_points().iter().any(|&it| is_on_leaf(region, it));
        if !doorway.has_passage() && is_obstructed() {
            return Some(DoorState::Shut);
        }
        let is_open = match door.act {
            // It is shut until its act is done, and may shut again at any time after.
            Some(_) => doorway.cells.contains(&cell),
            None => doorway.is_touched_from(cell) || (self.sees_through)(centre + SEEN_BEYOND_M * offset.normalize()),
        };
        is_open.then_some(DoorState::Open)
    }
}

impl DoorObserver {
    pub fn counts(&self) -> &BTreeMap<String, DoorCounts> {
        &self.counts
    }

    pub fn version(&self) -> u64 {
        self.version
    }

    pub fn restore(&mut self, mut counts: BTreeMap<String, DoorCounts>) {
        counts.retain(|_, counts| {
            [counts.open, counts.shut]
                .iter()
                .all(|count| (0.0..=2.0 * MAX_SIGHTINGS).contains(count))
        });
        self.counts = counts;
    }

    pub fn review(&mut self, input: &DoorReview) {
        self.sightings.retain(|_, sighting| {
            (sighting.visit.is_some() && sighting.visit == input.visit)
                || input.now.distance(sighting.seen_at) <= input.lifetime
        });
        for (door, doorway) in input.world.spec().doors.iter().zip(input.world.doorways()) {
            let evidence = input.evidence(door, doorway);
            if let Some(sighting) = self.sightings.get_mut(&door.region) {
                sighting
                    .state
                    .take_if(|state| *state == DoorState::Shut && doorway.has_passage());
            }
            let Some(state) = evidence else { continue };
            let counted = self.sightings.get(&door.region).map(|sighting| sighting.counted);
            // A door that shuts before the robot is through was not open for it. One that it had to wait for was not either.
            let counts_as = counted.filter(|&counted| counted == DoorState::Shut).unwrap_or(state);
            if counted != Some(counts_as) {
                self.count(&door.region, counts_as, counted.is_some());
            }
            let sighting = DoorSighting {
                state: Some(state),
                counted: counts_as,
                seen_at: input.now,
                visit: input.visit,
            };
            self.sightings.insert(door.region.clone(), sighting);
        }
    }

    /// A count that `corrects` takes back the last one, of an open door.
    fn count(&mut self, door: &str, state: DoorState, corrects: bool) {
        let counts = self.counts.entry(door.to_owned()).or_default();
        counts.open = (counts.open - f64::from(corrects)).max(0.0);
        let kept = (MAX_SIGHTINGS / (counts.open + counts.shut)).min(1.0);
        counts.open = kept * counts.open + f64::from(state == DoorState::Open);
        counts.shut = kept * counts.shut + f64::from(state == DoorState::Shut);
        self.version += 1;
    }

    /// By door, the chance that the planner is to take. A door that is shut has 1, since the world has its obstacle.
    pub fn chances(&self, spec: &WorldSpec) -> Vec<f64> {
        let chance = |door: &Door| {
            let counts = self.counts.get(&door.region).copied().unwrap_or_default();
            let learnt = (PRIOR_SIGHTINGS * door.open + counts.open) / (PRIOR_SIGHTINGS + counts.open + counts.shut);
            match self.sightings.get(&door.region).and_then(|sighting| sighting.state) {
                Some(DoorState::Shut) => 1.0,
                Some(DoorState::Open) => spec.chance_of_passing(door, 1.0),
                None => spec.chance_of_passing(door, learnt),
            }
        };
        spec.doors.iter().map(chance).collect()
    }
}
