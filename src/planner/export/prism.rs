//! The PRISM language.
//!
//! A model checker tries every command in every state, so there is one command for each move, not for each cell.
//! The map goes into formulas that search by halves on `y` and then on `x`.

use std::io::{self, Write};

use super::header::write_header;
use super::layers::Layers;
use super::lookup::{by_cell, by_variable};
use crate::planner::product::Product;
use crate::solver::Discount;
use crate::world::{Cell, Geometry, Move, Obstacles};

/// Variables `x` and `y` are the cell, and `q` is the layer, with done and failed after the real ones.
pub fn write_prism(out: &mut dyn Write, product: &Product, discount: Discount) -> io::Result<()> {
    let model = PrismModel {
        product,
        discount,
        layers: Layers::new(product),
    };
    write_header(out, product, discount)?;
    writeln!(out, "mdp")?;

    writeln!(out, "\n// The layer after reading each label set.")?;
    model.write_letter_formulas(out)?;

    writeln!(
        out,
        "\n// For each heading: 1 if the robot can go that way, the layer if it does, and the layer if it cannot."
    )?;
    for heading in product.world().spec().motion.commands() {
        model.write_heading_formulas(out, heading)?;
    }

    model.write_module(out)?;
    writeln!(out, "\nlabel \"done\" = q={};", model.layers.done())?;
    writeln!(out, "label \"failed\" = q={};", model.layers.failed())
}

/// The product MDP with its layers numbered.
struct PrismModel<'a> {
    product: &'a Product,
    discount: Discount,
    layers: Layers,
}

impl PrismModel<'_> {
    fn grid(&self) -> &Geometry {
        self.product.world().geometry()
    }

    /// The name of the formula for the layer after arriving in `cell`, unless that is blocked.
    fn layer_after(&self, cell: Cell) -> Option<String> {
        let is_free = self.product.world().is_free(cell);
        is_free.then(|| format!("after_{}", self.product.letter_at(cell)))
    }

    fn write_letter_formulas(&self, out: &mut dyn Write) -> io::Result<()> {
        for letter in self.product.alphabet.occurring() {
            let cases = self.layers.states.iter().map(|&state| {
                let next = self.product.next(state, letter);
                Some(self.layers.number(next).to_string())
            });
            let after = by_variable("q", cases).unwrap_or_else(|| "q".to_owned());
            writeln!(out, "formula after_{letter} = {after};")?;
        }
        let stayed = by_cell(self.grid(), |cell| self.layer_after(cell), "q");
        writeln!(out, "formula stayed = {stayed};")
    }

    fn write_heading_formulas(&self, out: &mut dyn Write, heading: Move) -> io::Result<()> {
        let world = self.product.world();
        let name = heading.name();

        let is_open = |cell: Cell| world.land(cell, Some(heading)) == Some(cell + heading);
        let open_case = |cell| world.is_free(cell).then(|| u8::from(is_open(cell)).to_string());
        let open = by_cell(self.grid(), open_case, "0");
        writeln!(out, "formula open_{name} = {open};")?;

        let moved = by_cell(self.grid(), |cell| self.layer_after(cell + heading), "q");
        writeln!(out, "formula moved_{name} = {moved};")?;

        let stopped = match world.spec().obstacles {
            Obstacles::Blocking => "stayed".to_owned(),
            // The edge of the map is no obstacle. It stops the robot without harm.
            Obstacles::Fatal => {
                let Geometry { width, height, .. } = self.grid();
                let (dx, dy) = heading.offset();
                let leaves_map = format!("x{dx:+}<0 | x{dx:+}>={width} | y{dy:+}<0 | y{dy:+}>={height}");
                format!("({leaves_map} ? stayed : {})", self.layers.failed())
            }
        };
        writeln!(out, "formula stopped_{name} = {stopped};")
    }

    fn write_module(&self, out: &mut dyn Write) -> io::Result<()> {
        let request = &self.product.request;
        let first_layer = self.layers.number(request.state);
        let done = self.layers.done();
        writeln!(out, "\nmodule robot")?;
        writeln!(out, "  x : [0..{}] init {};", self.grid().width, request.cell.x)?;
        writeln!(out, "  y : [0..{}] init {};", self.grid().height, request.cell.y)?;
        writeln!(out, "  q : [0..{}] init {first_layer};", self.layers.failed())?;
        for command in self.product.world().spec().motion.commands() {
            writeln!(out, "  [{}] q<{done} ->", command.name())?;
            writeln!(out, "    {};", self.updates(command).join("\n    + "))?;
        }
        // Once the task is over the cell does not matter, so all cells become one.
        writeln!(out, "  [stay] q>={done} -> (x'=0)&(y'=0);")?;
        writeln!(out, "endmodule")
    }

    /// What `command` can do, each with its chance.
    fn updates(&self, command: Move) -> Vec<String> {
        let survival = self.discount.of(command);
        let mut updates = Vec::new();
        for (heading, chance) in self.product.world().spec().motion.outcomes(command) {
            let chance = chance * survival;
            match heading {
                Some(heading) => {
                    let name = heading.name();
                    let (dx, dy) = heading.offset();
                    updates.push(format!(
                        "{chance}*open_{name} : (x'=x{dx:+})&(y'=y{dy:+})&(q'=moved_{name})"
                    ));
                    updates.push(format!("{chance}*(1-open_{name}) : (q'=stopped_{name})"));
                }
                None => updates.push(format!("{chance} : (q'=stayed)")),
            }
        }
        if survival < 1.0 {
            updates.push(format!("{} : (q'={})", 1.0 - survival, self.layers.failed()));
        }
        updates
    }
}
