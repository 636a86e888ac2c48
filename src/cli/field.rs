//! The text form of a summary.

use std::io::{self, Write};

/// One line of a summary, in two columns.
pub fn write_field(out: &mut dyn Write, name: &str, text: &str) -> io::Result<()> {
    writeln!(out, "{name:<16}{text}")
}
