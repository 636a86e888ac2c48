//! The command's errors and warnings, and its exit statuses.

use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use crate::bag::BagError;
use crate::planner::PlanError;
use crate::render::RenderError;
use crate::sim::SceneError;
use crate::solver::Cancelled;
use crate::task::TaskError;
use crate::text::printable;
use crate::world::{InvalidWorld, WorldError};

const EXIT_BAD_INPUT: u8 = 2;
const EXIT_IMPOSSIBLE: u8 = 3;

pub type CliResult<T = ()> = Result<T, CliError>;

/// Why a subcommand failed.
#[derive(Debug, thiserror::Error)]
pub enum CliError {
    #[error("{} has no `start`; add one, or pass --start X,Y", world.display())]
    NoStart { world: PathBuf },
    #[error("{flag} is only for --format sdf")]
    OnlyForSdf { flag: &'static str },
    #[error("{}: {cause}", printable_path(path))]
    UnusableFile { path: PathBuf, cause: io::Error },
    #[error("unknown signal `{}`; {advice}", printable(name))]
    UnknownSignal { name: String, advice: String },
    #[error("unknown door `{}`; {advice}", printable(name))]
    UnknownDoor { name: String, advice: String },
    #[error("{}: {cause}", printable_path(path))]
    UnreadableInput { path: PathBuf, cause: InvalidWorld },
    #[error(
        "{} is no parameter file of Nav2's: it has no controller server and no costmap",
        printable_path(path)
    )]
    NotNav2Parameters { path: PathBuf },
    #[error(
        "{} is already there; choose another --output, or pass --force",
        printable_path(path)
    )]
    OutputExists { path: PathBuf },
    #[error("{} is one of the inputs, so nothing is written there", printable_path(path))]
    OutputIsInput { path: PathBuf },
    #[error("{}: line {line}: expected `x,y` or `x,y,caption`", printable_path(path))]
    MalformedTrack { path: PathBuf, line: usize },
    #[error("standard input: line {line}: {}", printable(cause))]
    MalformedBatch { line: usize, cause: String },
    #[error("{0:#}")]
    Task(#[from] TaskError),
    #[error(transparent)]
    World(#[from] WorldError),
    #[error(transparent)]
    Bag(#[from] BagError),
    #[error(transparent)]
    Scene(#[from] SceneError),
    #[error(transparent)]
    Invalid(#[from] InvalidWorld),
    #[error(transparent)]
    Plan(#[from] PlanError),
    #[error(transparent)]
    Render(#[from] RenderError),
    #[error("cannot write the output: {0}")]
    Output(#[from] io::Error),
}

fn printable_path(path: &Path) -> String {
    printable(&path.to_string_lossy())
}

impl From<Cancelled> for CliError {
    fn from(cancelled: Cancelled) -> Self {
        Self::Plan(cancelled.into())
    }
}

impl CliError {
    pub fn exit_code(&self) -> ExitCode {
        match self {
            Self::Plan(
                PlanError::Impossible(_)
                | PlanError::NotFound(_)
                | PlanError::TooRisky { .. }
                | PlanError::TooLate { .. }
                | PlanError::OutOfRange { .. },
            ) => ExitCode::from(EXIT_IMPOSSIBLE),
            _ => ExitCode::from(EXIT_BAD_INPUT),
        }
    }
}

pub fn warn(warnings: &[String]) {
    for warning in warnings {
        eprintln!("warning: {warning}");
    }
}
