//! An act in the product: a state whose one action leaves the robot in its cell, and has two outcomes.

use crate::task::{ActSite, DfaState};
use crate::world::{Act, ActOdds};

#[derive(Clone, Debug)]
pub struct PlannedAct {
    pub site: ActSite,
    pub act: Act,
    pub odds: ActOdds,
    /// The expected time, in straight moves.
    pub steps: f64,
    /// The state in which the robot acts.
    pub state: DfaState,
    pub on_success: DfaState,
    pub on_failure: DfaState,
}

impl PlannedAct {
    /// The state from which the robot comes to the act's place.
    pub fn approach(&self) -> DfaState {
        DfaState::open(self.state.index() - 1)
    }

    /// Whether the plan has another way to the same end, should the act fail.
    pub fn has_fallback(&self) -> bool {
        self.on_failure != DfaState::VIOLATED && self.on_failure != self.on_success
    }

    /// Each state that may follow, with its probability. The first is the nominal route's, which takes every fallback,
    /// and so shows all the places of a search.
    pub fn outcomes(&self) -> impl Iterator<Item = (DfaState, f64)> + use<> {
        let mut outcomes = [
            (self.on_success, self.odds.probability),
            (self.on_failure, 1.0 - self.odds.probability),
        ];
        if self.has_fallback() {
            outcomes.reverse();
        }
        outcomes.into_iter().filter(|&(_, probability)| probability > 0.0)
    }

    /// The probability that the robot takes the nominal route's next leg, given that of the leg to this act. Every run
    /// of a search has a leg like that after its last place.
    pub fn share_after(&self, share: f64) -> f64 {
        if self.has_fallback() {
            share * (1.0 - self.odds.probability)
        } else {
            1.0
        }
    }
}
