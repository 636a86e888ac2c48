//! The comment that opens an export, in either format.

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
