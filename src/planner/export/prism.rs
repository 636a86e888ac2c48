//! The PRISM language.
//!
//! A model checker tries every command in every state, so there is one command for each move, not for each cell.
//! The map goes into formulas that search by halves on `y` and then on `x`.

use std::io::{self, Write};

use super::{Layers, write_header};
use crate::planner::Product;
use crate::solver::Discount;
use crate::world::{Cell, Geometry, Move, Obstacles};

/// An expression that gives `cases[variable]`. A case of `None` never arises, and may give anything.
fn search(variable: &str, cases: impl Iterator<Item = Option<String>>) -> Option<String> {
    fn halve(variable: &str, runs: &[(usize, String)]) -> String {
        match runs.split_at(runs.len() / 2) {
            ([], only) => only[0].1.clone(),
            (low, high) => format!(
                "({variable}<{} ? {} : {})",
                high[0].0,
                halve(variable, low),
                halve(variable, high)
            ),
        }
    }
    let mut runs: Vec<(usize, String)> = cases
        .enumerate()
        .filter_map(|(from, case)| Some((from, case?)))
        .collect();
    runs.dedup_by(|later, kept| later.1 == kept.1);
    (!runs.is_empty()).then(|| halve(variable, &runs))
}

fn by_cell(grid: &Geometry, case: impl Fn(Cell) -> Option<String>, otherwise: &str) -> String {
    let row = |y| search("x", (0..grid.width as i32).map(|x| case(Cell { x, y })));
    search("y", (0..grid.height as i32).map(row)).unwrap_or_else(|| otherwise.to_owned())
}

/// Variables `x` and `y` are the cell, and `q` is the layer, with done and failed after the real ones.
pub fn write_prism(out: &mut dyn Write, product: &Product, discount: Discount) -> io::Result<()> {
    let (world, grid, layers) = (product.world(), product.world().geometry(), Layers::new(product));
    let (motion, done, failed) = (world.spec().motion, layers.states.len(), layers.states.len() + 1);
    write_header(out, product, discount)?;
    writeln!(out, "mdp\n\n// The layer after reading each label set.")?;
    for letter in product.alphabet.occurring() {
        let next = layers
            .states
            .iter()
            .map(|&state| Some(layers.number(product.next(state, letter)).to_string()));
        writeln!(
            out,
            "formula after_{letter} = {};",
            search("q", next).unwrap_or_else(|| "q".to_owned())
        )?;
    }
    let after = |cell: Cell| {
        world
            .is_free(cell)
            .then(|| format!("after_{}", product.letter_at(cell)))
    };
    writeln!(out, "formula stayed = {};", by_cell(grid, after, "q"))?;

    writeln!(
        out,
        "\n// For each heading: 1 if the robot can go that way, the layer if it does, and the layer if it cannot."
    )?;
    for heading in motion.commands() {
        let (name, goes) = (heading.name(), |cell: Cell| {
            world.land(cell, Some(heading)) == Some(cell + heading)
        });
        let open = |cell| world.is_free(cell).then(|| u8::from(goes(cell)).to_string());
        writeln!(out, "formula open_{name} = {};", by_cell(grid, open, "0"))?;
        writeln!(
            out,
            "formula moved_{name} = {};",
            by_cell(grid, |cell| after(cell + heading), "q")
        )?;
        let (dx, dy) = heading.offset();
        let stopped = match world.spec().obstacles {
            Obstacles::Blocking => "stayed".to_owned(),
            Obstacles::Fatal => format!(
                "(x{dx:+}<0 | x{dx:+}>={} | y{dy:+}<0 | y{dy:+}>={} ? stayed : {failed})",
                grid.width, grid.height
            ),
        };
        writeln!(out, "formula stopped_{name} = {stopped};")?;
    }

    let start = product.request.cell;
    writeln!(
        out,
        "\nmodule robot\n  x : [0..{}] init {};\n  y : [0..{}] init {};",
        grid.width, start.x, grid.height, start.y
    )?;
    writeln!(
        out,
        "  q : [0..{failed}] init {};",
        layers.number(product.request.state)
    )?;
    for command in motion.commands() {
        let survival = discount.of(command);
        let outcome = |(heading, chance): (Option<Move>, f64)| {
            let chance = chance * survival;
            let Some((name, (dx, dy))) = heading.map(|heading| (heading.name(), heading.offset())) else {
                return format!("{chance} : (q'=stayed)");
            };
            format!(
                "{chance}*open_{name} : (x'=x{dx:+})&(y'=y{dy:+})&(q'=moved_{name})\n    + {chance}*(1-open_{name}) : (q'=stopped_{name})"
            )
        };
        let discounted = (survival < 1.0).then(|| format!("{} : (q'={failed})", 1.0 - survival));
        let updates: Vec<String> = motion.outcomes(command).map(outcome).chain(discounted).collect();
        writeln!(
            out,
            "  [{}] q<{done} ->\n    {};",
            command.name(),
            updates.join("\n    + ")
        )?;
    }
    writeln!(
        out,
        "  [stay] q>={done} -> (x'=0)&(y'=0);\nendmodule\n\nlabel \"done\" = q={done};\nlabel \"failed\" = q={failed};"
    )
}
