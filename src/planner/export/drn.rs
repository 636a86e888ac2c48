//! Storm's explicit format.

use std::collections::BTreeMap;
use std::io::{self, Write};

use super::{Layers, write_header};
use crate::planner::Product;
use crate::solver::{Discount, Watch};
use crate::task::DfaState;
use crate::world::Cell;

/// States are numbered by layer and then by free cell, row by row from the bottom. Done and failed come last.
pub fn write_drn(out: &mut dyn Write, product: &Product, discount: Discount, watch: &Watch) -> io::Result<()> {
    let (world, layers) = (product.world(), Layers::new(product));
    let (cells, commands) = (world.free_count(), world.spec().motion.commands());
    let mut places = vec![0; world.geometry().area()];
    world
        .free_cells()
        .enumerate()
        .for_each(|(place, cell)| places[world.geometry().offset(cell)] = place);
    let (done, failed) = (layers.states.len() * cells, layers.states.len() * cells + 1);
    let number = |state: DfaState, cell: Cell| match layers.number(state).checked_sub(layers.states.len()) {
        Some(end) => done + end,
        None => layers.number(state) * cells + places[world.geometry().offset(cell)],
    };
    let start = number(product.request.state, product.request.cell);
    let initial = |number: usize| if number == start { " init" } else { "" };

    watch.expect(done);
    write_header(out, product, discount)?;
    writeln!(
        out,
        "@type: MDP\n@parameters\n\n@reward_models\n\n@nr_states\n{}",
        failed + 1
    )?;
    writeln!(out, "@nr_choices\n{}\n@model", done * commands.clone().count() + 2)?;
    for (state, cell) in layers
        .states
        .iter()
        .flat_map(|&state| world.free_cells().map(move |cell| (state, cell)))
    {
        watch.advance();
        writeln!(out, "state {}{}", number(state, cell), initial(number(state, cell)))?;
        for command in commands.clone() {
            let mut targets = BTreeMap::from([(failed, 1.0 - discount.of(command))]);
            for (landed, chance) in world.outcomes(cell, command) {
                let target = landed.map_or(failed, |to| number(product.enter(state, to), to));
                *targets.entry(target).or_default() += chance * discount.of(command);
            }
            writeln!(out, "\taction {}", command.name())?;
            targets
                .iter()
                .filter(|(_, chance)| **chance > 0.0)
                .try_for_each(|(target, chance)| writeln!(out, "\t\t{target} : {chance}"))?;
        }
    }
    for (end, label) in [(done, "done"), (failed, "failed")] {
        writeln!(out, "state {end} {label}{}\n\taction stay\n\t\t{end} : 1", initial(end))?;
    }
    Ok(())
}
