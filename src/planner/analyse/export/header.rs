//! The comment that opens an export in either format, and the parts of DRN that do not depend on the model.

use std::collections::BTreeMap;
use std::io::{self, Write};

use crate::planner::model::product::Product;
use crate::solver::Discount;
use crate::text::printable;

/// The task can hold any text, so it appears only here, on one line of a comment.
pub fn write_header(out: &mut dyn Write, product: &Product, discount: Discount) -> io::Result<()> {
    let task = printable(product.request.task.text());
    let discount = discount.straight;
    writeln!(out, "// The product MDP of the task: {task}")?;
    if product.itinerary().is_some() {
        writeln!(
            out,
            "// \"done\" is where it finishes, or where laps can go on for ever with no risk."
        )?;
        return writeln!(
            out,
            "// At discount 1, Pmax=? [F \"done\"] is its probability. The discount is {discount}."
        );
    }
    writeln!(out, "// Pmax=? [F \"done\"] is its value at discount {discount}.")
}

pub fn write_sizes(out: &mut dyn Write, states: usize, choices: usize) -> io::Result<()> {
    writeln!(out, "@type: MDP")?;
    writeln!(out, "@parameters\n")?;
    writeln!(out, "@reward_models\n")?;
    writeln!(out, "@nr_states\n{states}")?;
    writeln!(out, "@nr_choices\n{choices}")?;
    writeln!(out, "@model")
}

/// `targets` has the probability of each state, by its number.
pub fn write_action(out: &mut dyn Write, name: &str, targets: BTreeMap<usize, f64>) -> io::Result<()> {
    writeln!(out, "\taction {name}")?;
    let mut possible = targets.into_iter().filter(|&(_, probability)| probability > 0.0);
    possible.try_for_each(|(target, probability)| writeln!(out, "\t\t{target} : {probability}"))
}
