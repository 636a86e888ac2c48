//! Moves, and how they slip.

use std::f64::consts::{SQRT_2, TAU};

/// How many headings a grid has: four along its axes and four diagonals.
const HEADING_COUNT: usize = 8;

/// A move is taken to advance the robot by at least this share of its length, however much it slips.
const MIN_PROGRESS_SHARE: f64 = 0.1;

/// One of eight headings on the grid, anticlockwise from its +x axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Move(u8);

impl Move {
    pub const ALL: [Self; HEADING_COUNT] = [Self(0), Self(1), Self(2), Self(3), Self(4), Self(5), Self(6), Self(7)];

    /// The index of this move in [`Move::ALL`].
    pub const fn index(self) -> usize {
        // The remainder changes nothing, but lets the compiler drop the bounds check where this indexes a table.
        self.0 as usize % HEADING_COUNT
    }

    /// The move's displacement, in columns and rows.
    pub const fn offset(self) -> (i32, i32) {
        [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)][self.index()]
    }

    pub const fn is_diagonal(self) -> bool {
        self.0 % 2 == 1
    }

    /// The command of `motion` that is nearest to `direction`, which is given in the grid's frame.
    pub fn nearest(direction: nalgebra::Vector2<f64>, motion: MotionModel) -> Self {
        let share_of_circle = direction.y.atan2(direction.x) / TAU;
        let turns = (share_of_circle * motion.moves as f64).round() as i32;
        let turns_from_east = turns.rem_euclid(motion.moves as i32) as usize;
        Self::ALL[turns_from_east * motion.stride()]
    }

    /// In cells.
    pub fn length(self) -> f64 {
        if self.is_diagonal() { SQRT_2 } else { 1.0 }
    }

    pub fn name(self) -> &'static str {
        [
            "east",
            "north_east",
            "north",
            "north_west",
            "west",
            "south_west",
            "south",
            "south_east",
        ][self.index()]
    }
}

/// Where a move goes when it does not go as commanded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SlipTo {
    /// The two neighbouring headings.
    Sides,
    /// All other headings.
    Others,
    /// All other headings, and staying put.
    Adjacent,
}

/// What happens when a move leads into a blocked cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CollisionModel {
    /// The task fails.
    Fatal,
    /// The robot stays where it is.
    Blocking,
}

/// The motion model: which moves there are, and how they go wrong.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MotionModel {
    /// 4 or 8.
    pub moves: usize,
    /// The probability that a move goes otherwise than commanded.
    pub slip: f64,
    pub slip_to: SlipTo,
}

impl Default for MotionModel {
    fn default() -> Self {
        Self {
            moves: 8,
            slip: 0.1,
            slip_to: SlipTo::Sides,
        }
    }
}

impl MotionModel {
    /// The moves that can be commanded, anticlockwise from east.
    pub fn commands(self) -> impl Iterator<Item = Move> + Clone {
        Move::ALL.into_iter().step_by(self.stride())
    }

    /// How many headings lie from one command to the next.
    fn stride(self) -> usize {
        debug_assert!(matches!(self.moves, 4 | HEADING_COUNT));
        if self.moves == HEADING_COUNT { 1 } else { 2 }
    }

    /// The command that is `turns` commands anticlockwise from `command`.
    fn turned(self, command: Move, turns: usize) -> Move {
        Move::ALL[(command.index() + turns * self.stride()) % HEADING_COUNT]
    }

    /// How many outcomes a slip can have.
    pub fn slip_count(self) -> usize {
        match self.slip_to {
            SlipTo::Sides => 2,
            SlipTo::Others => self.moves - 1,
            SlipTo::Adjacent => self.moves,
        }
    }

    /// The probability of each one of those outcomes: `slip` is split evenly among them.
    pub fn probability_per_slip(self) -> f64 {
        self.slip / self.slip_count() as f64
    }

    /// The headings that `command` can take, `None` for staying put, with their probabilities. The intended is first.
    pub fn outcomes(self, command: Move) -> impl Iterator<Item = (Option<Move>, f64)> {
        let slip_count = if self.slip > 0.0 { self.slip_count() } else { 0 };
        let probability_per_slip = self.probability_per_slip();
        (0..slip_count + 1).map(move |outcome| {
            if outcome == 0 {
                (Some(command), 1.0 - self.slip)
            } else {
                (self.slipped(command, outcome), probability_per_slip)
            }
        })
    }

    /// How many moves a robot that slips needs for each step of a route: 1 / the mean progress of a move east.
    pub fn moves_per_step(self) -> f64 {
        let progress = |(heading, probability): (Option<Move>, f64)| Some(probability * f64::from(heading?.offset().0));
        let progress: f64 = self.outcomes(Move::ALL[0]).filter_map(progress).sum();
        progress.max(MIN_PROGRESS_SHARE).recip()
    }

    /// The heading that `command` takes in its `outcome`-th slip outcome, counted from 1; `None` for staying put.
    fn slipped(self, command: Move, outcome: usize) -> Option<Move> {
        debug_assert!((1..=self.slip_count()).contains(&outcome));
        match self.slip_to {
            // The second side is the one to the right, which is all but a full circle anticlockwise.
            SlipTo::Sides if outcome == 2 => Some(self.turned(command, self.moves - 1)),
            // Staying put comes after all the other headings.
            SlipTo::Adjacent if outcome == self.moves => None,
            _ => Some(self.turned(command, outcome)),
        }
    }
}
