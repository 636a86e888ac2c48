//! What every planner returns, and the Markov chain that it makes of the product.

use smallvec::SmallVec;

use super::product::Product;
use crate::solver::{ActionValues, best_move};
use crate::task::DfaState;
use crate::world::{Cell, Move};

/// A state of the product, with what the policy remembers. Memory is cleared whenever the DFA changes state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Situation {
    pub state: DfaState,
    pub cell: Cell,
    pub memory: u16,
}

#[derive(Clone, Copy, Debug)]
pub struct Choice {
    pub command: Move,
    pub chance: f64,
    pub memory: u16,
}

/// Chances that sum to at most 1. For the rest, the policy gives up.
pub type Choices = SmallVec<[Choice; 8]>;

pub fn certain(command: Option<Move>) -> Choices {
    command
        .into_iter()
        .map(|command| Choice {
            command,
            chance: 1.0,
            memory: 0,
        })
        .collect()
}

pub fn greedy(values: &ActionValues) -> Choices {
    certain(best_move(values))
}

pub trait Policy: Send + Sync {
    /// What to do in a situation whose state is open.
    fn choices(&self, at: Situation) -> Choices;

    /// The planner's own value of an open state, from 0 to about 1. It tends to rise along a run.
    fn value(&self, state: DfaState, cell: Cell) -> f64;

    /// The value of arriving in `cell` from `state`, comparable with `value(state, _)`.
    fn arrival(&self, product: &Product, state: DfaState, cell: Cell) -> f64 {
        match product.enter(state, cell) {
            DfaState::SATISFIED => 1.0,
            DfaState::VIOLATED => 0.0,
            next => self.value(next, cell),
        }
    }

    /// What the policy is after, for people.
    fn describe(&self, _state: DfaState, _cell: Cell) -> String {
        "optimal".to_owned()
    }
}

impl Situation {
    pub fn start(product: &Product) -> Self {
        Self {
            state: product.request.state,
            cell: product.request.cell,
            memory: 0,
        }
    }

    /// Where `choice` can lead, with the chance of each given that choice. A fatal collision is `VIOLATED`.
    pub fn after(self, product: &Product, choice: Choice) -> impl Iterator<Item = (Self, f64)> {
        product
            .world()
            .outcomes(self.cell, choice.command)
            .map(move |(landed, chance)| {
                let state = landed.map_or(DfaState::VIOLATED, |cell| product.enter(self.state, cell));
                let memory = if state == self.state { choice.memory } else { 0 };
                (
                    Self {
                        state,
                        cell: landed.unwrap_or(self.cell),
                        memory,
                    },
                    chance,
                )
            })
    }
}
