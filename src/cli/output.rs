//! Keeps an output from landing on an input.

use std::path::Path;

use super::error::{CliError, CliResult};

/// Refuses an `output` that is one of the `inputs`, by whatever path or symbolic link.
pub fn check_output(output: &Path, inputs: &[impl AsRef<Path>]) -> CliResult {
    let identity = |path: &Path| path.canonicalize().ok().filter(|it| it.is_file());
    match identity(output).is_some_and(|own| inputs.iter().any(|input| identity(input.as_ref()) == Some(own.clone()))) {
        true => Err(CliError::OutputIsInput {
            path: output.to_owned(),
        }),
        false => Ok(()),
    }
}
