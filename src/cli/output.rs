//! Keeps an output from landing on an input.

use std::path::Path;

use same_file::is_same_file;

use super::error::{CliError, CliResult};

/// Refuses an `output` that is one of the `inputs`, by whatever path or link.
pub fn check_output(output: &Path, inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> CliResult {
    // The files are opened to be compared, which would block on a pipe.
    let is_output = |input: &Path| input.is_file() && is_same_file(input, output).unwrap_or(false);
    if output.is_file() && inputs.into_iter().any(|input| is_output(input.as_ref())) {
        return Err(CliError::OutputIsInput {
            path: output.to_owned(),
        });
    }
    Ok(())
}
