//! Plans the charging between the stops of a schedule.
//!
//! The robot charges before any leg after which it could not reach the charger with its reserve.

use std::sync::{Arc, OnceLock};

use super::schedule::{Schedule, ScheduledStop};
use crate::executor::environment::battery::BatteryModel;
use crate::planner::{PathDirection, PlanError, ShortestPaths};
use crate::task::Formula;
use crate::world::{Battery, Cell, World, middle_cell};

/// A battery may never report more.
pub const MAX_LEVEL: f64 = 0.99;
/// The robot charges this much beyond what its next leg needs.
const LEVEL_MARGIN: f64 = 0.02;

/// What the next leg asks of the battery.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ChargeNeed {
    /// The level for the leg, the way from its end to the charger, and the reserve.
    pub level: f64,
    /// The level to charge to, if the robot has less.
    pub target: f64,
}

/// The lengths of the ways to and from the charger. Where it can, a way keeps clear of what a task's invariants forbid,
/// and of the doors that may be shut.
pub struct ChargerDistances {
    world: Arc<World>,
    charger: Cell,
    /// By label set.
    is_forbidden: Vec<bool>,
    /// By direction, the paths that keep clear of both, of what is forbidden, and of nothing.
    paths: [[OnceLock<ShortestPaths>; 3]; 2],
}

impl ChargerDistances {
    /// `None` if the world has no charger that the robot can stand in. `kept` is returned if it is for the same inputs.
    pub fn new(
        world: &Arc<World>,
        formula: &Formula,
        is_signal_on: impl Fn(&str) -> bool,
        kept: Option<Arc<Self>>,
    ) -> Option<Arc<Self>> {
        let spec = world.spec();
        let charger = &spec.battery.as_ref()?.charger;
        let is_forbidden = |regions: &[usize]| {
            let holds = |name: &str| regions.iter().any(|&region| spec.regions[region].name == name);
            !holds(charger) && !formula.keeps_invariants(|name| holds(name) || is_signal_on(name))
        };
        let is_forbidden: Vec<bool> = world
            .labeling()
            .sets()
            .iter()
            .map(|set| is_forbidden(&set.regions))
            .collect();
        if let Some(kept) = kept.filter(|kept| Arc::ptr_eq(&kept.world, world) && kept.is_forbidden == is_forbidden) {
            return Some(kept);
        }
        let cells: Vec<Cell> = world
            .free_cells()
            .filter(|&cell| world.labels(cell).any(|label| label == charger))
            .collect();
        Some(Arc::new(Self {
            world: world.clone(),
            charger: middle_cell(&cells)?,
            is_forbidden,
            paths: Default::default(),
        }))
    }

    /// In m. It is infinite if there is no way.
    fn metres(&self, cell: Cell, direction: PathDirection) -> f64 {
        let world = &*self.world;
        let is_allowed = |tier: usize, cell| {
            let may_be_shut = || {
                world
                    .door_at(cell)
                    .is_some_and(|door| world.spec().doors[door].open < 1.0)
            };
            tier == 2 || (!self.is_forbidden[usize::from(world.label_set(cell))] && (tier == 1 || !may_be_shut()))
        };
        let tiers = self.paths[direction as usize].iter().enumerate();
        let mut lengths = tiers.map(|(tier, paths)| {
            paths
                .get_or_init(|| ShortestPaths::in_metres(world, self.charger, direction, |cell| is_allowed(tier, cell)))
                .cost(cell)
        });
        lengths.find(|metres| metres.is_finite()).unwrap_or(f64::INFINITY)
    }
}

pub struct ChargingInputs<'a> {
    pub battery: &'a Battery,
    pub model: BatteryModel,
    pub distances: &'a ChargerDistances,
    /// The robot's real speed, in m/s.
    pub speed: f64,
}

impl ChargingInputs<'_> {
    /// The level that driving so many `metres` takes, with `standing` seconds more.
    fn consumption(&self, metres: f64, standing: f64) -> f64 {
        self.model.consumption(metres, metres / self.speed + standing)
    }

    /// Adds to `schedule` the charging of a robot that starts `at` a cell. It is an error if no charge is enough for a leg.
    pub fn plan(&self, schedule: &mut Schedule, mut at: Cell) -> Result<ChargeNeed, PlanError> {
        let Self {
            battery,
            model,
            distances,
            speed,
        } = *self;
        let to_charger = |cell| distances.metres(cell, PathDirection::ToRoot);
        let is_charger = |cell| distances.world.labels(cell).any(|label| label == battery.charger);
        let mut first = None;
        let mut level = model.level;
        // The acts at a place belong to the leg that leads there, unless the robot is there already.
        let legs = (0..schedule.stages.len()).filter(|&index| index == 0 || schedule.stages[index].drive.is_some());
        let legs: Vec<usize> = legs.chain([schedule.stages.len()]).collect();
        for pair in legs.windows(2) {
            let (stage, last) = (schedule.stages[pair[0]], schedule.stages[pair[1] - 1]);
            let start_time = pair[0]
                .checked_sub(1)
                .map_or(0.0, |before| schedule.stages[before].end_time);
            let (end, metres) = stage.drive.unwrap_or((at, 0.0));
            let standing = last.end_time
                - if stage.drive.is_some() {
                    stage.end_time
                } else {
                    start_time
                };
            let out = if is_charger(at) {
                metres
            } else {
                distances.metres(end, PathDirection::FromRoot)
            };
            let home = to_charger(end);
            let [needed, from_charger] =
                [metres, out].map(|metres| battery.reserve + self.consumption(metres + home, standing));
            let target = battery.resume_at.max(from_charger + LEVEL_MARGIN).min(MAX_LEVEL);
            first.get_or_insert(ChargeNeed { level: needed, target });
            if level >= needed {
                level -= self.consumption(metres, standing);
            } else if from_charger <= MAX_LEVEL {
                let back = if is_charger(at) { 0.0 } else { to_charger(at) };
                let charging = (target - level + self.consumption(back, 0.0)).max(0.0) / model.charge_rate;
                let stop = ScheduledStop {
                    place: battery.charger.clone(),
                    act: Some("charge".to_owned()),
                    at: distances.world.geometry().centre(distances.charger).into(),
                    time: start_time + back / speed + charging,
                };
                schedule.insert(pair[0], stop, (back + out - metres) / speed + charging);
                level = target - self.consumption(out, standing);
            } else {
                let place = schedule
                    .stops
                    .get(stage.first_stop)
                    .map_or(String::new(), |stop| stop.place.clone());
                return Err(match (out + home).is_finite() {
                    true => PlanError::OutOfRange {
                        place,
                        needed: out + home,
                        range: (MAX_LEVEL - battery.reserve - self.consumption(0.0, standing)).max(0.0)
                            / self.consumption(1.0, 0.0),
                    },
                    false => PlanError::Impossible("no way leads between its route and the charger".to_owned()),
                });
            }
            at = end;
        }
        let at_rest = || ChargeNeed {
            level: battery.reserve + self.consumption(to_charger(at), 0.0).min(1.0),
            target: battery.resume_at.min(MAX_LEVEL),
        };
        Ok(first.unwrap_or_else(at_rest))
    }
}
