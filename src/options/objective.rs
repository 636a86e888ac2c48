//! What an option is for: the cells to reach, and the cells to keep out of.

use std::sync::Arc;

use super::alphabet::{Alphabet, LetterId};
use super::key::Key;
use crate::solver::{Entry, Problem};
use crate::world::{Cell, World};

/// What arriving in a cell means to an option.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// It ends in success.
    Goal,
    /// It ends in failure.
    Unsafe,
    /// It goes on.
    Pass,
}

/// The conditional reachability task ¬unsafe U goal.
#[derive(Clone, Debug)]
pub struct Objective {
    pub alphabet: Arc<Alphabet>,
    /// By letter.
    pub roles: Vec<Role>,
}

impl Objective {
    /// The objective that avoids the letters that are unsafe in `roles`, and seeks those others that are `is_goal`.
    pub fn reaching(alphabet: &Arc<Alphabet>, roles: &[Role], is_goal: impl Fn(LetterId) -> bool) -> Self {
        debug_assert_eq!(roles.len(), alphabet.letters.len());
        let role = |letter: LetterId| {
            if roles[letter] == Role::Unsafe {
                Role::Unsafe
            } else if is_goal(letter) {
                Role::Goal
            } else {
                Role::Pass
            }
        };
        Self {
            alphabet: alphabet.clone(),
            roles: (0..roles.len()).map(role).collect(),
        }
    }

    pub fn role_at(&self, world: &World, cell: Cell) -> Role {
        self.roles[self.alphabet.letter_at(world, cell)]
    }

    pub fn key(&self) -> Key {
        Key::new(&self.alphabet, &self.layers())
    }

    pub fn problem(&self) -> Problem<'_> {
        Problem {
            letter_of: &self.alphabet.of_set,
            layers: self.layers(),
        }
    }

    /// The objective as a problem for the solver, which has one layer.
    pub(super) fn layers(&self) -> Vec<Vec<Entry>> {
        let entry = |role: &Role| match role {
            Role::Goal => Entry::Success,
            Role::Unsafe => Entry::Failure,
            Role::Pass => Entry::Layer(0),
        };
        vec![self.roles.iter().map(entry).collect()]
    }
}
