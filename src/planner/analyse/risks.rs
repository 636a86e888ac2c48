//! Where a policy's runs fail, and why.

use std::fmt;

use rustc_hash::FxHashMap;

use crate::planner::model::product::Product;
use crate::task::DfaState;
use crate::text::printable;
use crate::world::{Cell, LabelEffect, Move, Point, World};

/// A place with a smaller probability of failure is not reported.
const MIN_REPORTED_PROBABILITY: f64 = 0.001;
const MAX_REPORTED_RISKS: usize = 8;
/// Failures with one cause that lie within this distance of the worst of them are reported as one place.
const CLUSTER_RADIUS_M: f64 = 1.2;
/// The least radius of a cluster, so that neighbouring cells of a coarse grid are joined.
const MIN_CLUSTER_RADIUS_CELLS: f64 = 1.5;
/// A passage is narrow where blocked cells lie within this distance on both sides.
const MAX_NARROW_CLEARANCE_M: f64 = 0.55;
/// A narrow passage that widens within this distance in both directions is a door.
const MAX_DOOR_DEPTH_M: f64 = 1.0;

/// The cause of a failure that is no accident.
pub const NO_WAY_ON: &str = "no way was left to do the task";

/// A state of the product and a move.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct StateAction {
    pub state: DfaState,
    pub cell: Cell,
    /// By [`Move::index`]. `None` is the state's act.
    pub command: Option<usize>,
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
    /// The robot believes that it is in a goal, and is not.
    Miss,
    /// An act fails, and there is no other place to try.
    Act,
}

/// The probability that a run fails at one place.
#[derive(Clone, Debug, PartialEq)]
pub struct Risk {
    pub probability: f64,
    pub at: Point,
    pub cause: RiskCause,
    /// The regions that are to blame. There are none for an obstacle, or for a forbidden open floor.
    pub regions: Vec<String>,
    /// The name of the act, if that is the cause.
    pub act: Option<String>,
}

impl Risk {
    /// For example "4%" or "0.3%".
    pub fn percentage(&self) -> String {
        let decimals = usize::from(self.probability < 0.0095);
        format!("{:.decimals$}%", 100.0 * self.probability)
    }

    /// What has happened to a run that fails by this risk.
    fn as_event(&self) -> String {
        let regions = self.regions.join("` and `");
        let act = self.act.as_deref().unwrap_or_default();
        match self.cause {
            RiskCause::Door => "the robot hit the side of a door".to_owned(),
            RiskCause::Passage => "the robot hit the wall of a narrow passage".to_owned(),
            RiskCause::Obstacle => "the robot hit an obstacle".to_owned(),
            RiskCause::Forbidden if self.regions.is_empty() => "the robot left the allowed area".to_owned(),
            RiskCause::Forbidden => format!("the robot strayed into `{regions}`"),
            RiskCause::Zone => format!("the risk of the zone `{regions}` came true"),
            RiskCause::Miss => format!("the robot missed `{regions}`"),
            RiskCause::Act => format!("`{act}` failed"),
        }
    }
}

/// For example "4% at the door at (8.1, 1.6)".
impl fmt::Display for Risk {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let regions = printable(&self.regions.join("` and `"));
        let act = printable(self.act.as_deref().unwrap_or_default());
        let place = match self.cause {
            RiskCause::Door => "at the door".to_owned(),
            RiskCause::Passage => "in the narrow passage".to_owned(),
            RiskCause::Obstacle => "beside the obstacle".to_owned(),
            RiskCause::Forbidden if self.regions.is_empty() => "at the edge of the allowed area".to_owned(),
            RiskCause::Forbidden => format!("beside `{regions}`"),
            RiskCause::Zone => format!("in the zone `{regions}`"),
            RiskCause::Miss => format!("of missing `{regions}`"),
            RiskCause::Act if self.regions.is_empty() => format!("that `{act}` fails"),
            RiskCause::Act => format!("that `{act}` fails in `{regions}`"),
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
pub fn list_risks(risks: &[Risk]) -> String {
    let texts: Vec<String> = risks.iter().map(Risk::to_string).collect();
    texts.join(", ")
}

/// The probability of failing in one cell from one cause.
struct FailureMass {
    probability: f64,
    state: DfaState,
    cell: Cell,
    /// Doors and passages count as obstacles here.
    cause: RiskCause,
}

/// The places where the moves of `occupancy` fail, worst first.
pub fn locate_risks(product: &Product, occupancy: OccupancyMeasure) -> Vec<Risk> {
    // The moves are sorted, so that ties and sums do not depend on the order of a hash map.
    let mut occupancy: Vec<(StateAction, f64)> = occupancy.into_iter().collect();
    occupancy.sort_by_key(|&(state_action, _)| state_action);
    let mut failures = Vec::new();
    for (state_action, visits) in occupancy {
        add_failures(product, state_action, visits, &mut failures);
    }
    failures.retain(|failure| failure.probability > 0.0);
    failures.sort_by(|one, other| other.probability.total_cmp(&one.probability));

    let mut risks = Vec::new();
    // A long, even risk makes more clusters than are reported, and the worst cluster need not hold the worst single
    // failure.
    while !failures.is_empty() && risks.len() < 8 * MAX_REPORTED_RISKS {
        risks.push(take_cluster(product, &mut failures));
    }
    risks.retain(|risk| risk.probability >= MIN_REPORTED_PROBABILITY);
    risks.sort_by(|one, other| other.probability.total_cmp(&one.probability));
    risks.truncate(MAX_REPORTED_RISKS);
    risks
}

/// Why a move has failed that ended in the cell `landed`. Where several causes are possible, `uniform`, a random number
/// from 0 to 1, picks one by their probabilities.
pub fn cause_of_failure(product: &Product, state_action: StateAction, landed: Cell, uniform: f64) -> String {
    let mut failures = Vec::new();
    add_failures(product, state_action, 1.0, &mut failures);
    // Every failure but the entry into a forbidden cell leaves the run in its cell.
    let entered = |failure: &FailureMass| {
        let is_forbidden = product.label_effect(failure.state, product.letter_at(failure.cell)) == LabelEffect::Fail;
        if is_forbidden { failure.cell } else { state_action.cell }
    };
    failures.retain(|failure| failure.probability > 0.0 && entered(failure) == landed);
    let mut remaining = uniform * failures.iter().map(|failure| failure.probability).sum::<f64>();
    let picked = failures.into_iter().find(|failure| {
        remaining -= failure.probability;
        remaining <= 0.0
    });
    picked.map_or(NO_WAY_ON.to_owned(), |failure| {
        take_cluster(product, &mut vec![failure]).as_event()
    })
}

/// Splits by their cause the failures of a move that is expected to be made `visits` times.
fn add_failures(product: &Product, state_action: StateAction, visits: f64, failures: &mut Vec<FailureMass>) {
    let StateAction { state, cell, .. } = state_action;
    let world = product.world();
    let mut add_failure = |probability, cell, cause| {
        failures.push(FailureMass {
            probability,
            state,
            cell,
            cause,
        });
    };

    let Some(command) = state_action.command.map(|index| Move::ALL[index]) else {
        let probability = product.act(state).map_or(0.0, |act| 1.0 - act.odds.probability);
        return add_failure(visits * probability, cell, RiskCause::Act);
    };
    let survival_model = product.survival_model(state);
    let zone_survival = world.zone_dynamics(cell).survival(command);
    add_failure(visits * (1.0 - zone_survival), cell, RiskCause::Zone);
    for (landed, probability) in world.outcomes(cell, command) {
        let mass = visits * zone_survival * probability;
        let Some(to) = landed else {
            add_failure(mass, cell, RiskCause::Obstacle);
            continue;
        };
        if product.label_effect(state, product.letter_at(to)) == LabelEffect::Fail {
            add_failure(mass, to, RiskCause::Forbidden);
            continue;
        }
        let survival = survival_model.survival(cell, command, to);
        let hazard_survival = (survival / survival_model.entry_probability(to)).min(1.0);
        add_failure(mass * (hazard_survival - survival), to, RiskCause::Miss);

        let Some(hazard) = &survival_model.hazard else { continue };
        let tighter = if hazard.at(to) > hazard.at(cell) { to } else { cell };
        let wall_hazard = world.wall_hazard().map_or(0.0, |walls| walls.at(tighter));
        let share_of_walls = if wall_hazard > 0.0 {
            wall_hazard / hazard.at(tighter)
        } else {
            0.0
        };
        add_failure(
            mass * (1.0 - hazard_survival) * share_of_walls,
            tighter,
            RiskCause::Obstacle,
        );
        add_failure(
            mass * (1.0 - hazard_survival) * (1.0 - share_of_walls),
            tighter,
            RiskCause::Forbidden,
        );
    }
}

/// Removes the first of `failures` and those that cluster with it, and returns their sum as one risk.
fn take_cluster(product: &Product, failures: &mut Vec<FailureMass>) -> Risk {
    let world = product.world();
    let grid = world.geometry();
    let FailureMass { state, cell, cause, .. } = failures[0];
    let radius = CLUSTER_RADIUS_M.max(MIN_CLUSTER_RADIUS_CELLS * grid.resolution);
    let site_of = |state| product.act(state).map(|act| &act.site);
    let belongs = |failure: &mut FailureMass| match cause {
        _ if failure.cause != cause => false,
        RiskCause::Zone => risky_zone(world, failure.cell) == risky_zone(world, cell),
        RiskCause::Miss => product.letter_at(failure.cell) == product.letter_at(cell),
        RiskCause::Act => site_of(failure.state) == site_of(state),
        _ => (grid.centre(failure.cell) - grid.centre(cell)).norm() <= radius,
    };
    let members: Vec<FailureMass> = failures.extract_if(.., belongs).collect();
    let probability: f64 = members.iter().map(|failure| failure.probability).sum();
    let mut mean = Point::origin();
    for failure in &members {
        mean += grid.centre(failure.cell).coords * (failure.probability / probability);
    }
    // The mean of a bend can lie off the route, or in a wall.
    let distance = |cell: &Cell| (grid.centre(*cell) - mean).norm();
    let cells = members.iter().map(|failure| failure.cell);
    let middle = cells.min_by(|one, other| distance(one).total_cmp(&distance(other)));
    let middle = middle.unwrap_or(cell);

    let (cause, regions) = match cause {
        RiskCause::Zone => (cause, risky_zone(world, cell).into_iter().map(str::to_owned).collect()),
        RiskCause::Miss => (cause, named_regions(product, cell)),
        RiskCause::Act => (cause, site_of(state).map_or(Vec::new(), |site| site.places.clone())),
        RiskCause::Forbidden => (cause, forbidden_near(product, state, cell)),
        RiskCause::Door | RiskCause::Passage | RiskCause::Obstacle => (kind_of_obstacle(world, middle), Vec::new()),
    };
    Risk {
        probability,
        at: grid.centre(middle),
        cause,
        regions,
        act: product.act(state).map(|planned| planned.act.name.clone()),
    }
}

/// The name of the zone whose risk applies in `cell`.
fn risky_zone(world: &World, cell: Cell) -> Option<&str> {
    let risk = Some(world.zone_dynamics(cell).risk);
    let zones = &world.spec().zones;
    world
        .labels(cell)
        .find(|&label| zones.iter().any(|zone| zone.region == label && zone.risk == risk))
}

/// The task's regions that contain `cell`.
fn named_regions(product: &Product, cell: Cell) -> Vec<String> {
    let names = product.request.task.names();
    let props = &product.alphabet.letters[product.letter_at(cell)].props;
    props.iter().map(|&prop| names[prop].clone()).collect()
}

/// The regions of the nearest cell that would fail the task.
fn forbidden_near(product: &Product, state: DfaState, cell: Cell) -> Vec<String> {
    const MAX_SEARCH_RADIUS_CELLS: f64 = 256.0;
    let world = product.world();
    let radius =
        (world.uncertainty().forbidden_cutoff() / world.geometry().resolution).min(MAX_SEARCH_RADIUS_CELLS) as i32 + 2;
    let is_forbidden =
        |&near: &Cell| world.is_free(near) && product.label_effect(state, product.letter_at(near)) == LabelEffect::Fail;
    let nearest = cell
        .around(radius)
        .filter(is_forbidden)
        .min_by_key(|near| (near.x - cell.x).pow(2) + (near.y - cell.y).pow(2));
    nearest.map_or(Vec::new(), |near| named_regions(product, near))
}

/// Whether the obstacles at `cell` make a door, a longer passage, or neither.
fn kind_of_obstacle(world: &World, cell: Cell) -> RiskCause {
    // The cells in a line from `from` for a distance of `metres`, on the side `sign` of the axis.
    let ray = |from: Cell, axis: Move, sign: i32, metres: f64| {
        let (dx, dy) = axis.offset();
        let cells = (metres / (world.geometry().resolution * axis.length())).ceil() as i32;
        (1..=cells).map(move |step| Cell {
            x: from.x + sign * step * dx,
            y: from.y + sign * step * dy,
        })
    };
    let is_narrow = |at: Cell, across: Move| {
        let is_walled = |sign| ray(at, across, sign, MAX_NARROW_CLEARANCE_M).any(|near| !world.is_free(near));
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
                let mut onward = ray(at, along, sign, MAX_DOOR_DEPTH_M).take_while(|&near| world.is_free(near));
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
