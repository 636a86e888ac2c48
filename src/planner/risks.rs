//! Where a policy's runs fail, and of what.

use std::fmt;

use rustc_hash::FxHashMap;

use super::product::Product;
use crate::task::DfaState;
use crate::text::printable;
use crate::world::{Cell, LabelEffect, Move, Point, World};

/// Smaller chances than this are not named, and nor are more places than this.
const LEAST_CHANCE: f64 = 0.001;
const MOST_PLACES: usize = 8;
/// Failures of one kind within so many metres, or so many cells, of the worst are one place.
const PLACE_METRES: f64 = 1.2;
const PLACE_CELLS: f64 = 1.5;
/// A way is narrow where the inflated zone is within so many metres on both sides.
const NARROW: f64 = 0.55;
/// A narrow way that widens within so many metres in both directions is a door.
const DOOR_DEPTH: f64 = 1.0;

/// A move of the product.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct StateAction {
    pub state: DfaState,
    pub cell: Cell,
    /// By [`Move::index`].
    pub command: usize,
}

/// How often a run is expected to make each move that can fail.
pub type OccupancyMeasure = FxHashMap<StateAction, f64>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum RiskCause {
    Door,
    Passage,
    Obstacle,
    Forbidden,
    Zone,
    /// The robot takes itself to be in a goal, and is not.
    Miss,
}

/// The chance that a run fails at one place.
#[derive(Clone, Debug, PartialEq)]
pub struct Risk {
    pub chance: f64,
    pub at: Point,
    pub cause: RiskCause,
    /// The regions that are to blame. There are none for an obstacle, or for a forbidden open floor.
    pub regions: Vec<String>,
}

impl Risk {
    /// For example "4%" or "0.3%".
    pub fn percentage(&self) -> String {
        let decimals = usize::from(self.chance < 0.0095);
        format!("{:.decimals$}%", 100.0 * self.chance)
    }
}

/// For example "4% at the door at (8.1, 1.6)".
impl fmt::Display for Risk {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let regions = printable(&self.regions.join("` and `"));
        let place = match self.cause {
            RiskCause::Door => "at the door".to_owned(),
            RiskCause::Passage => "in the narrow passage".to_owned(),
            RiskCause::Obstacle => "beside the obstacle".to_owned(),
            RiskCause::Forbidden if self.regions.is_empty() => "at the edge of the allowed area".to_owned(),
            RiskCause::Forbidden => format!("beside `{regions}`"),
            RiskCause::Zone => format!("in the zone `{regions}`"),
            RiskCause::Miss => format!("of missing `{regions}`"),
        };
        write!(
            formatter,
            "{} {place} at ({:.1}, {:.1})",
            self.percentage(),
            self.at.x,
            self.at.y
        )
    }
}

/// `risks` as a clause of a sentence.
pub fn list(risks: &[Risk]) -> String {
    let places: Vec<String> = risks.iter().map(Risk::to_string).collect();
    places.join(", ")
}

/// Some of the failures of one move.
struct FailureMass {
    chance: f64,
    state: DfaState,
    cell: Cell,
    /// Doors and passages count as obstacles here.
    cause: RiskCause,
}

/// The places where `ventures` fail, worst first.
pub fn risks(product: &Product, ventures: OccupancyMeasure) -> Vec<Risk> {
    // They are sorted, so that ties and sums do not depend on the order of a hash map.
    let mut ventures: Vec<(StateAction, f64)> = ventures.into_iter().collect();
    ventures.sort_by_key(|&(venture, _)| venture);
    let mut losses = Vec::new();
    for (venture, count) in ventures {
        add_losses(product, venture, count, &mut losses);
    }
    losses.retain(|loss| loss.chance > 0.0);
    losses.sort_by(|one, other| other.chance.total_cmp(&one.chance));

    let mut risks = Vec::new();
    // A long, even risk makes more places than are named, and the worst place need not hold the worst loss.
    while !losses.is_empty() && risks.len() < 8 * MOST_PLACES {
        risks.push(take_place(product, &mut losses));
    }
    risks.retain(|risk| risk.chance >= LEAST_CHANCE);
    risks.sort_by(|one, other| other.chance.total_cmp(&one.chance));
    risks.truncate(MOST_PLACES);
    risks
}

/// Splits the failures of a move that is made `count` times by their cause.
fn add_losses(product: &Product, venture: StateAction, count: f64, losses: &mut Vec<FailureMass>) {
    let StateAction { state, cell, .. } = venture;
    let command = Move::ALL[venture.command];
    let world = product.world();
    let exposure = product.exposure(state);
    let mut lose = |chance, cell, cause| {
        losses.push(FailureMass {
            chance,
            state,
            cell,
            cause,
        });
    };

    let spared_by_zone = world.footing(cell).survival(command);
    lose(count * (1.0 - spared_by_zone), cell, RiskCause::Zone);
    for (landed, chance) in world.outcomes(cell, command) {
        let runs = count * spared_by_zone * chance;
        let Some(to) = landed else {
            lose(runs, cell, RiskCause::Obstacle);
            continue;
        };
        if product.fate(state, product.letter_at(to)) == LabelEffect::Fail {
            lose(runs, to, RiskCause::Forbidden);
            continue;
        }
        let survival = exposure.survival(cell, command, to);
        let unharmed = (survival / exposure.entrance(to)).min(1.0);
        lose(runs * (unharmed - survival), to, RiskCause::Miss);

        let Some(hazard) = &exposure.hazard else { continue };
        let tighter = if hazard.at(to) > hazard.at(cell) { to } else { cell };
        let of_walls = world.wall_hazard().map_or(0.0, |walls| walls.at(tighter));
        let share_of_walls = if of_walls > 0.0 {
            of_walls / hazard.at(tighter)
        } else {
            0.0
        };
        lose(runs * (1.0 - unharmed) * share_of_walls, tighter, RiskCause::Obstacle);
        lose(
            runs * (1.0 - unharmed) * (1.0 - share_of_walls),
            tighter,
            RiskCause::Forbidden,
        );
    }
}

/// Removes the first of `losses` and those that belong with it, and sums them up.
fn take_place(product: &Product, losses: &mut Vec<FailureMass>) -> Risk {
    let world = product.world();
    let grid = world.geometry();
    let FailureMass { state, cell, cause, .. } = losses[0];
    let radius = PLACE_METRES.max(PLACE_CELLS * grid.size);
    let belongs = |loss: &mut FailureMass| match cause {
        _ if loss.cause != cause => false,
        RiskCause::Zone => risky_zone(world, loss.cell) == risky_zone(world, cell),
        RiskCause::Miss => product.letter_at(loss.cell) == product.letter_at(cell),
        _ => (grid.centre(loss.cell) - grid.centre(cell)).norm() <= radius,
    };
    let members: Vec<FailureMass> = losses.extract_if(.., belongs).collect();
    let chance: f64 = members.iter().map(|loss| loss.chance).sum();
    let mut mean = Point::origin();
    for loss in &members {
        mean += grid.centre(loss.cell).coords * (loss.chance / chance);
    }
    // The mean of a bend can lie off the route, or in a wall.
    let distance = |cell: &Cell| (grid.centre(*cell) - mean).norm();
    let cells = members.iter().map(|loss| loss.cell);
    let middle = cells.min_by(|one, other| distance(one).total_cmp(&distance(other)));
    let middle = middle.unwrap_or(cell);

    let (cause, regions) = match cause {
        RiskCause::Zone => (cause, risky_zone(world, cell).into_iter().map(str::to_owned).collect()),
        RiskCause::Miss => (cause, named_regions(product, cell)),
        RiskCause::Forbidden => (cause, forbidden_near(product, state, cell)),
        RiskCause::Door | RiskCause::Passage | RiskCause::Obstacle => (kind_of_obstacle(world, middle), Vec::new()),
    };
    Risk {
        chance,
        at: grid.centre(middle),
        cause,
        regions,
    }
}

/// The zone whose risk holds in `cell`.
fn risky_zone(world: &World, cell: Cell) -> Option<&str> {
    let risk = Some(world.footing(cell).risk);
    let zones = &world.spec().zones;
    world
        .labels(cell)
        .find(|&label| zones.iter().any(|zone| zone.region == label && zone.risk == risk))
}

/// The task's regions that hold `cell`.
fn named_regions(product: &Product, cell: Cell) -> Vec<String> {
    let names = product.request.task.names();
    let props = &product.alphabet.letters[product.letter_at(cell)].props;
    props.iter().map(|&prop| names[prop].clone()).collect()
}

/// The regions of the nearest cell that would fail the task.
fn forbidden_near(product: &Product, state: DfaState, cell: Cell) -> Vec<String> {
    const MAX_REACH: f64 = 256.0;
    let world = product.world();
    let reach = (world.uncertainty().forbidden_reach() / world.geometry().size).min(MAX_REACH) as i32 + 2;
    let is_forbidden =
        |&near: &Cell| world.is_free(near) && product.fate(state, product.letter_at(near)) == LabelEffect::Fail;
    let nearest = cell
        .around(reach)
        .filter(is_forbidden)
        .min_by_key(|near| (near.x - cell.x).pow(2) + (near.y - cell.y).pow(2));
    nearest.map_or(Vec::new(), |near| named_regions(product, near))
}

/// Whether the obstacles at `cell` make a door, a longer passage, or neither.
fn kind_of_obstacle(world: &World, cell: Cell) -> RiskCause {
    // The cells in a line from `from`, within so many metres, on the side `sign` of the axis.
    let ray = |from: Cell, axis: Move, sign: i32, metres: f64| {
        let (dx, dy) = axis.offset();
        let cells = (metres / (world.geometry().size * axis.length())).ceil() as i32;
        (1..=cells).map(move |step| Cell {
            x: from.x + sign * step * dx,
            y: from.y + sign * step * dy,
        })
    };
    let is_narrow = |at: Cell, across: Move| {
        let is_walled = |sign| ray(at, across, sign, NARROW).any(|near| !world.is_free(near));
        is_walled(1) && is_walled(-1)
    };

    let mut kind = RiskCause::Obstacle;
    // The robot runs most of a door's risk as it closes in, so the door may be a little further on.
    for at in cell.around(1).filter(|&near| world.is_free(near)) {
        for (&across, &along) in Move::ALL[..4].iter().zip(&Move::ALL[2..]) {
            if !is_narrow(at, across) {
                continue;
            }
            let widens = |sign| {
                let mut onward = ray(at, along, sign, DOOR_DEPTH).take_while(|&near| world.is_free(near));
                onward.any(|near| !is_narrow(near, across))
            };
            if widens(1) && widens(-1) {
                return RiskCause::Door;
            }
            kind = RiskCause::Passage;
        }
    }
    kind
}
