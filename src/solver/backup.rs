//! The Bellman operator at one cell.

use crate::world::{Cell, Geometry, Move, World};

/// The factor by which a move of one cell's length lowers the worth of success.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Discount {
    pub straight: f64,
    pub diagonal: f64,
}

impl Discount {
    pub fn new(straight: f64) -> Self {
        Self {
            straight,
            diagonal: straight.powf(std::f64::consts::SQRT_2),
        }
    }

    /// Safety first and time second: a detour of the map's width plus height weighs as much as a risk of about 1%.
    /// Powers of two keep the discount, and so the library, the same for maps of much the same size.
    pub fn for_map(grid: &Geometry) -> Self {
        Self::new(1.0 - 1.0 / (64 * (grid.width + grid.height).max(128)).next_power_of_two() as f64)
    }

    pub fn of(self, command: Move) -> f64 {
        if command.is_diagonal() {
            self.diagonal
        } else {
            self.straight
        }
    }

    /// The relative Bellman residual ε at which iteration stops.
    ///
    /// Values V with that residual are exact for some discount within a factor 1 ± ε, which bounds their error by
    /// ε · V ln(1/V) / ln(1/γ), to first order. V ln(1/V) is at most 1/e, so this ε keeps it below 10⁻⁶.
    pub fn tolerance(self) -> f64 {
        (2.5e-6 * (1.0 - self.straight)).min(1e-10)
    }
}

/// A value for each of the eight moves, by [`Move::index`]. Moves that the robot lacks have −∞.
pub type ActionValues = [f64; 8];

/// The worth of each move from `cell`, given the worth of arriving in a cell.
pub fn action_values(world: &World, discount: Discount, cell: Cell, arrival: impl Fn(Cell) -> f64) -> ActionValues {
    let motion = world.spec().motion;
    let mut landed = [0.0; 8];
    for heading in motion.commands() {
        landed[heading.index()] = world.land(cell, Some(heading)).map_or(0.0, &arrival);
    }
    let mut values = [f64::NEG_INFINITY; 8];
    for command in motion.commands() {
        let worth = |heading: Option<Move>| heading.map_or_else(|| arrival(cell), |heading| landed[heading.index()]);
        let expected: f64 = motion
            .outcomes(command)
            .map(|(heading, chance)| chance * worth(heading))
            .sum();
        values[command.index()] = discount.of(command) * expected;
    }
    values
}

/// The first move of the greatest value, unless no move is worth anything.
pub fn best_move(values: &ActionValues) -> Option<Move> {
    let best = Move::ALL.into_iter().reduce(|best, other| {
        if values[other.index()] > values[best.index()] {
            other
        } else {
            best
        }
    });
    best.filter(|best| values[best.index()] > 0.0)
}
