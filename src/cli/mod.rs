//! The `ltl_nav` command. Each subcommand has a file with its arguments and its `run`.

mod benchmark;
mod case_study;
mod check;
mod export;
mod inspect;
mod plan;
mod problem;
mod progress;
mod simulate;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::planner::PlanError;
use crate::render::RenderError;
use crate::task::TaskError;
use crate::world::{Invalid, WorldError};

/// Plans robot navigation tasks written in co-safe LTL, and says how likely they are to succeed.
#[derive(Parser)]
#[command(
    name = "ltl_nav",
    version,
    after_help = "Examples:
  ltl_nav inspect world.yaml --plot map.png
  ltl_nav plan world.yaml --task 'F(shelf & F dock) & G !wet_floor'
  ltl_nav simulate world.yaml --task 'F dock' --report runs.html
  ltl_nav check --task '!lab U dock' --trace ';lab'

Exit status: 0 done, 2 bad input, 3 the task is impossible."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Plan(plan::Args),
    Simulate(simulate::Args),
    Check(check::Args),
    Inspect(inspect::Args),
    Export(export::Args),
    CaseStudy(case_study::Args),
    Benchmark(benchmark::Args),
    /// Prints a completion script for a shell
    #[command(after_help = "Example:\n  source <(ltl_nav completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("{0}")]
    Usage(String),
    #[error("{0:#}")]
    Task(#[from] TaskError),
    #[error(transparent)]
    World(#[from] WorldError),
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error(transparent)]
    Plan(#[from] PlanError),
    #[error(transparent)]
    Render(#[from] RenderError),
    #[error("cannot write the output: {0}")]
    Output(#[from] io::Error),
}

type Outcome = Result<(), Failure>;

fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
}

/// Runs the command line.
pub fn main() -> ExitCode {
    let out = &mut io::BufWriter::new(io::stdout());
    let outcome = match Cli::parse().command {
        Command::Plan(args) => plan::run(&args, out),
        Command::Simulate(args) => simulate::run(&args, out),
        Command::Check(args) => check::run(&args, out),
        Command::Inspect(args) => inspect::run(&args, out),
        Command::Export(args) => export::run(&args, out),
        Command::CaseStudy(args) => case_study::run(&args, out),
        Command::Benchmark(args) => benchmark::run(&args, out),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "ltl_nav", &mut script);
            out.write_all(&script).map_err(Failure::from)
        }
    };
    match out.flush().map_err(Failure::from).and(outcome) {
        Ok(()) => ExitCode::SUCCESS,
        Err(Failure::Output(error)) if error.kind() == io::ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Err(failure) => {
            eprintln!("error: {failure}");
            ExitCode::from(if matches!(failure, Failure::Plan(PlanError::Impossible(_))) {
                3
            } else {
                2
            })
        }
    }
}
