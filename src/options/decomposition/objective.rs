//! The conditional reachability task ¬unsafe U goal, for which an option is solved (Liu and Fu, Sec. III-A).

use std::sync::Arc;

use super::alphabet::{Alphabet, LetterId};
use crate::solver::{LayerTarget, LayeredProblem};
use crate::world::{Cell, World};

/// What arriving in a cell means to an option.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum LetterRole {
    /// The option terminates in success.
    Goal,
    /// The option terminates in failure.
    Unsafe,
    /// The option continues.
    Pass,
}

/// The goal set and the unsafe set of a stochastic shortest path (SSP) MDP (Liu and Fu, Def. 2). An option terminates
/// on entering either.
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

    pub fn problem(&self) -> LayeredProblem<'_> {
        LayeredProblem {
            letter_of: &self.alphabet.letter_of_set,
            layers: self.layers(),
        }
    }

    /// The SSP MDP as a problem for the solver: one layer, in which goal and unsafe cells are absorbing.
    pub fn layers(&self) -> Vec<Vec<LayerTarget>> {
        let target = |role: &LetterRole| match role {
            LetterRole::Goal => LayerTarget::Success,
            LetterRole::Unsafe => LayerTarget::Failure,
            LetterRole::Pass => LayerTarget::Layer(0),
        };
        vec![self.roles.iter().map(target).collect()]
    }
}
