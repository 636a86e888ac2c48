//! The Bellman backup of one cell.

use crate::solver::discount::Discount;
use crate::world::{Cell, Move, SurvivalModel, World};

/// A value for each of the eight moves, by [`Move::index`]. Moves that the robot lacks have −∞.
pub type ActionValues = [f64; Move::ALL.len()];

/// The action values where no move is available.
pub const NO_MOVES: ActionValues = [f64::NEG_INFINITY; Move::ALL.len()];

/// The action values Q(s, a) = γ_a Σ P(s′ | s, a) S(s, a, s′) W(s′) of `cell`. W is `successor_value`, and S is the
/// probability of surviving the zone's risk and the localisation error.
pub fn action_values(
    world: &World,
    survival_model: &SurvivalModel,
    discount: Discount,
    cell: Cell,
    successor_value: impl Fn(Cell) -> f64,
) -> ActionValues {
    let zone_dynamics = world.zone_dynamics(cell);
    let motion = zone_dynamics.motion;
    let discount = discount.in_zone(zone_dynamics);
    let landing_value = |to: Cell| survival_model.landing_factor(cell, to) * successor_value(to);

    // Several moves can slip to one heading, so each heading's value is found once. A fatal outcome has the value 0.
    let mut by_heading = [0.0; Move::ALL.len()];
    for heading in motion.commands() {
        by_heading[heading.index()] = world.successor(cell, Some(heading)).map_or(0.0, landing_value);
    }
    let outcome_value = |heading: Option<Move>| match heading {
        Some(heading) => by_heading[heading.index()],
        None => landing_value(cell),
    };

    let mut values = NO_MOVES;
    for command in motion.commands() {
        let outcomes = motion.outcomes(command);
        let expected: f64 = outcomes
            .map(|(heading, probability)| probability * outcome_value(heading))
            .sum();
        let survival = zone_dynamics.survival(command) * survival_model.command_factor(cell, command);
        // To command a move against a one-way zone is to fail.
        values[command.index()] =
            f64::from(!zone_dynamics.bars(command)) * discount.of_move(command) * survival * expected;
    }
    values
}

/// The greedy move, with ties going to the first. `None` if no move has a positive value.
pub fn best_move(values: &ActionValues) -> Option<Move> {
    let mut best = Move::ALL[0];
    for command in Move::ALL {
        if values[command.index()] > values[best.index()] {
            best = command;
        }
    }
    (values[best.index()] > 0.0).then_some(best)
}
