//! The product MDP in formats that model checkers read.
//!
//! `Pmax=? [F "done"]` on either is the plan's value: the discount is written as a chance of failing on each move.

mod drn;
mod prism;

use std::io::{self, Write};

use super::Product;
use crate::solver::Discount;
use crate::task::DfaState;
use crate::text::printable;

pub use drn::write_drn;
pub use prism::write_prism;

/// The DFA states that get a layer of the grid. All other open states can only fail.
struct Layers {
    states: Vec<DfaState>,
    /// By open state.
    numbers: Vec<Option<usize>>,
}

impl Layers {
    fn new(product: &Product) -> Self {
        let mut states = product.components().concat();
        states.sort();
        let mut numbers = vec![None; product.open_states()];
        states
            .iter()
            .enumerate()
            .for_each(|(number, state)| numbers[state.index()] = Some(number));
        Self { states, numbers }
    }

    /// The layer of `state`, with done and failed numbered after the real ones.
    fn number(&self, state: DfaState) -> usize {
        let end = self.states.len() + usize::from(state != DfaState::SATISFIED);
        self.numbers.get(state.index()).copied().flatten().unwrap_or(end)
    }
}

/// The task can hold any text, so it appears only here, on one line of a comment.
fn write_header(out: &mut dyn Write, product: &Product, discount: Discount) -> io::Result<()> {
    writeln!(
        out,
        "// The product MDP of the task: {}",
        printable(product.request.task.text())
    )?;
    writeln!(
        out,
        "// Pmax=? [F \"done\"] is its value at discount {}.",
        discount.straight
    )
}
