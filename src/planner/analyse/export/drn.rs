//! DRN, the explicit format of the Storm model checker.

use std::collections::BTreeMap;
use std::io::{self, Write};

use super::doors::write_belief_drn;
use super::header::{write_action, write_header, write_sizes};
use super::layers::ExportLayers;
use crate::planner::model::command::GridAction;
use crate::planner::model::policy::{ActionChoice, ChainState, Successor};
use crate::planner::model::product::Product;
use crate::solver::{CancellationToken, Discount};
use crate::task::DfaState;
use crate::world::Cell;

/// Done and failed, which have one action each.
const ABSORBING_STATES: usize = 2;

/// States are numbered by layer and then by free cell, row by row from the bottom. Done and failed come last.
pub fn write_drn(
    out: &mut dyn Write,
    product: &Product,
    discount: Discount,
    token: &CancellationToken,
) -> io::Result<()> {
    if product.request.uncertain_doors().next().is_some() {
        return write_belief_drn(out, product, discount, token);
    }
    let model = DrnModel::new(product, discount);
    token.expect_work(model.open_states());
    write_header(out, product, discount)?;
    model.write_sizes(out)?;
    for &state in &model.layers.states {
        for cell in product.world().free_cells() {
            token.advance();
            model.write_state(out, state, cell)?;
        }
    }
    model.write_absorbing_state(out, model.done(), "done")?;
    model.write_absorbing_state(out, model.failed(), "failed")
}

/// The product MDP with its states numbered.
struct DrnModel<'a> {
    product: &'a Product,
    discount: Discount,
    layers: ExportLayers,
    free_cells: usize,
    /// By the offset of a free cell, its index among the free cells.
    free_cell_indices: Vec<usize>,
}

impl<'a> DrnModel<'a> {
    fn new(product: &'a Product, discount: Discount) -> Self {
        let world = product.world();
        let mut free_cell_indices = vec![0; world.geometry().cell_count()];
        for (index, cell) in world.free_cells().enumerate() {
            free_cell_indices[world.geometry().offset(cell)] = index;
        }
        Self {
            product,
            discount,
            layers: ExportLayers::new(product),
            free_cells: world.free_count(),
            free_cell_indices,
        }
    }

    /// How many states come before done and failed.
    fn open_states(&self) -> usize {
        self.layers.states.len() * self.free_cells
    }

    fn done(&self) -> usize {
        self.open_states()
    }

    fn failed(&self) -> usize {
        self.open_states() + 1
    }

    fn number(&self, state: DfaState, cell: Cell) -> usize {
        match self.layers.layer(state) {
            Some(layer) => {
                layer * self.free_cells + self.free_cell_indices[self.product.world().geometry().offset(cell)]
            }
            None if self.layers.is_done(state) => self.done(),
            None => self.failed(),
        }
    }

    /// The label `init` if state `number` is the start, and otherwise nothing.
    fn initial_label(&self, number: usize) -> &'static str {
        let request = &self.product.request;
        if number == self.number(request.state, request.cell) {
            " init"
        } else {
            ""
        }
    }

    fn write_sizes(&self, out: &mut dyn Write) -> io::Result<()> {
        let commands = self
            .layers
            .states
            .iter()
            .map(|&state| self.product.commands(state).count());
        let states = self.open_states() + ABSORBING_STATES;
        let choices = self.free_cells * commands.sum::<usize>() + ABSORBING_STATES;
        write_sizes(out, states, choices)
    }

    fn write_state(&self, out: &mut dyn Write, state: DfaState, cell: Cell) -> io::Result<()> {
        let number = self.number(state, cell);
        writeln!(out, "state {number}{}", self.initial_label(number))?;
        for command in self.product.commands(state) {
            write_action(out, command.name(), self.targets(state, cell, command))?;
        }
        Ok(())
    }

    /// The probability that `command` leads to each state, by the state's number.
    fn targets(&self, state: DfaState, cell: Cell, command: GridAction) -> BTreeMap<usize, f64> {
        let survival = self.product.discount_of(command, self.discount, state, cell);
        let mut targets = BTreeMap::from([(self.failed(), 1.0 - survival)]);
        for Successor { to, probability } in
            ChainState::new(state, cell).successors(self.product, ActionChoice::certain(command))
        {
            let target = self.number(to.state, to.cell);
            *targets.entry(target).or_default() += probability * survival;
        }
        targets
    }

    fn write_absorbing_state(&self, out: &mut dyn Write, number: usize, label: &str) -> io::Result<()> {
        writeln!(out, "state {number} {label}{}", self.initial_label(number))?;
        writeln!(out, "\taction stay")?;
        writeln!(out, "\t\t{number} : 1")
    }
}
