//! The text form of a summary.

use std::io::{self, Write};

/// One line of a summary, in two columns.
pub fn write_field(out: &mut dyn Write, name: &str, text: &str) -> io::Result<()> {
    writeln!(out, "{name:<16}{text}")
}

/// Writes each of `values` on a line, with `name` before the first.
pub fn write_list(out: &mut dyn Write, name: &str, values: impl Iterator<Item = String>) -> io::Result<()> {
    values
        .enumerate()
        .try_for_each(|(index, value)| write_field(out, if index == 0 { name } else { "" }, &value))
}
