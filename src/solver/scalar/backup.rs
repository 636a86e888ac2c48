//! The Bellman operator at one cell.

use crate::solver::discount::Discount;
use crate::world::{Cell, Move, SurvivalModel, World};

/// A value for each of the eight moves, by [`Move::index`]. Moves that the robot lacks have −∞.
pub type ActionValues = [f64; Move::ALL.len()];

/// The action values where no move is available.
pub const NO_MOVES: ActionValues = [f64::NEG_INFINITY; Move::ALL.len()];

/// The worth of each move from `cell`, given the worth of arriving in a cell.
pub fn action_values(
    world: &World,
    exposure: &SurvivalModel,
    discount: Discount,
    cell: Cell,
    arrival: impl Fn(Cell) -> f64,
) -> ActionValues {
    let footing = world.footing(cell);
    let motion = footing.motion;
    let discount = discount.on(footing);
    let landing = |to: Cell| exposure.passage(cell, to) * arrival(to);

    // Several moves can slip to one heading, so each heading's worth is found once. A fatal one is worth 0.
    let mut by_heading = [0.0; Move::ALL.len()];
    for heading in motion.commands() {
        by_heading[heading.index()] = world.land(cell, Some(heading)).map_or(0.0, landing);
    }
    let worth = |heading: Option<Move>| match heading {
        Some(heading) => by_heading[heading.index()],
        None => landing(cell),
    };

    let mut values = NO_MOVES;
    for command in motion.commands() {
        let outcomes = motion.outcomes(command);
        let expected: f64 = outcomes.map(|(heading, chance)| chance * worth(heading)).sum();
        let survival = footing.survival(command) * exposure.scale(cell, command);
        values[command.index()] = discount.of(command) * survival * expected;
    }
    values
}

/// The first move of the greatest value, unless no move is worth anything.
pub fn best_move(values: &ActionValues) -> Option<Move> {
    let mut best = Move::ALL[0];
    for command in Move::ALL {
        if values[command.index()] > values[best.index()] {
            best = command;
        }
    }
    (values[best.index()] > 0.0).then_some(best)
}
