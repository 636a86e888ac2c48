//! What an option is for: the cells to reach, and the cells to keep out of.

use std::sync::Arc;

use super::alphabet::{Alphabet, LetterId};
use super::key::ProblemKey;
use crate::solver::{LayerTarget, LayeredProblem};
use crate::world::{Cell, World};

/// What arriving in a cell means to an option.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum LetterRole {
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
    pub roles: Vec<LetterRole>,
}

impl Objective {
    /// The objective that avoids the letters that are unsafe in `roles`, and seeks those others that are `is_goal`.
    pub fn reaching(alphabet: &Arc<Alphabet>, roles: &[LetterRole], is_goal: impl Fn(LetterId) -> bool) -> Self {
        debug_assert_eq!(roles.len(), alphabet.letters.len());
        let role = |letter: LetterId| {
            if roles[letter] == LetterRole::Unsafe {
                LetterRole::Unsafe
            } else if is_goal(letter) {
                LetterRole::Goal
            } else {
                LetterRole::Pass
            }
        };
        Self {
            alphabet: alphabet.clone(),
            roles: (0..roles.len()).map(role).collect(),
        }
    }

    pub fn role_at(&self, world: &World, cell: Cell) -> LetterRole {
        self.roles[self.alphabet.letter_at(world, cell)]
    }

    pub fn key(&self) -> ProblemKey {
        ProblemKey::new(&self.alphabet, &self.layers())
    }

    pub fn problem(&self) -> LayeredProblem<'_> {
        LayeredProblem {
            letter_of: &self.alphabet.of_set,
            layers: self.layers(),
        }
    }

    /// The objective as a problem for the solver, which has one layer.
    pub(super) fn layers(&self) -> Vec<Vec<LayerTarget>> {
        let entry = |role: &LetterRole| match role {
            LetterRole::Goal => LayerTarget::Success,
            LetterRole::Unsafe => LayerTarget::Failure,
            LetterRole::Pass => LayerTarget::Layer(0),
        };
        vec![self.roles.iter().map(entry).collect()]
    }
}
