//! Moves, and how they slip.

use std::f64::consts::SQRT_2;

/// One of eight headings on the grid, anticlockwise from its +x axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Move(u8);

impl Move {
    pub const ALL: [Self; 8] = [Self(0), Self(1), Self(2), Self(3), Self(4), Self(5), Self(6), Self(7)];

    pub const fn index(self) -> usize {
        (self.0 % 8) as usize
    }

    pub const fn offset(self) -> (i32, i32) {
        [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)][self.index()]
    }

    pub const fn is_diagonal(self) -> bool {
        self.0 % 2 == 1
    }

    /// The move of `motion` that is nearest to `direction`, which is along the grid's axes.
    pub fn nearest(direction: nalgebra::Vector2<f64>, motion: Motion) -> Self {
        let turns = (direction.y.atan2(direction.x) / std::f64::consts::TAU * motion.moves as f64).round() as i32;
        Self::ALL[turns.rem_euclid(motion.moves as i32) as usize * (8 / motion.moves)]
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

/// What an outcome into a blocked cell does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacles {
    /// It fails the task.
    Fatal,
    /// It leaves the robot in place.
    Blocking,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Motion {
    /// 4 or 8.
    pub moves: usize,
    /// The probability that a move goes otherwise than commanded.
    pub slip: f64,
    pub slip_to: SlipTo,
}

impl Default for Motion {
    fn default() -> Self {
        Self {
            moves: 8,
            slip: 0.1,
            slip_to: SlipTo::Sides,
        }
    }
}

impl Motion {
    pub fn commands(self) -> impl Iterator<Item = Move> + Clone {
        Move::ALL.into_iter().step_by(8 / self.moves)
    }

    fn slips(self) -> usize {
        match self.slip_to {
            SlipTo::Sides => 2,
            SlipTo::Others => self.moves - 1,
            SlipTo::Adjacent => self.moves,
        }
    }

    /// The probability of each single way to slip.
    pub fn slip_each(self) -> f64 {
        self.slip / self.slips() as f64
    }

    /// The headings that `command` can take, `None` for staying put, with their probabilities. The intended is first.
    pub fn outcomes(self, command: Move) -> impl Iterator<Item = (Option<Move>, f64)> {
        let stride = if self.moves == 8 { 1 } else { 2 };
        let turned = move |turns: usize| Some(Move::ALL[(command.index() + turns * stride) % 8]);
        let (slips, each) = if self.slip > 0.0 {
            (self.slips(), self.slip_each())
        } else {
            (0, 0.0)
        };
        (0..slips + 1).map(move |way| match (way, self.slip_to) {
            (0, _) => (Some(command), 1.0 - self.slip),
            (2, SlipTo::Sides) => (turned(self.moves - 1), each),
            _ if way == self.moves => (None, each),
            _ => (turned(way), each),
        })
    }
}
