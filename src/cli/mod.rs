//! The `ltl_nav` command.
//!
//! - The subcommands, each with its arguments and its `run`: `plan`, `simulate`, `check`, `inspect`, `edit`, `replay`,
//!   `import`, `export`, `case_study`, `benchmark` and `trials`.
//! - Shared input: `arguments`, the `setup` that they load, and a CSV `track`.
//! - Shared output: the `summary` of a plan, the `stopwatch` that times it, the `progress` bar, the check
//!   on each `output`, and `error`.
//!
//! The doc comments on arguments are the help that users see.

mod arguments;
mod benchmark;
mod case_study;
mod check;
mod edit;
mod error;
mod export;
mod field;
mod import;
mod inspect;
mod output;
mod plan;
mod progress;
mod replay;
mod route_summary;
mod setup;
mod simulate;
mod stopwatch;
mod summary;
mod track;
mod trials;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use error::{CliError, CliResult};

/// Plans robot navigation tasks written in LTL, and says how likely they are to succeed.
#[derive(Parser)]
#[command(
    name = "ltl_nav",
    version,
    after_help = "Examples:
  ltl_nav edit map.yaml
  ltl_nav inspect world.yaml --plot map.png
  ltl_nav plan world.yaml --task 'F(shelf & F dock) & G !wet_floor'
  ltl_nav simulate world.yaml --task 'F dock' --report runs.html
  ltl_nav check --task '!lab U dock' --trace ';lab'
  ltl_nav replay rosbag2_field_test --world world.yaml

Exit status: 0 done, 2 bad input, 3 the task is impossible or too risky."
)]
struct Cli {
    #[command(subcommand)]
    command: CliCommand,
}

#[derive(Subcommand)]
enum CliCommand {
    Plan(plan::PlanArgs),
    Simulate(simulate::SimulateArgs),
    Check(check::CheckArgs),
    Inspect(inspect::InspectArgs),
    Edit(edit::EditArgs),
    Import(import::ImportArgs),
    Replay(replay::ReplayArgs),
    Export(export::ExportArgs),
    CaseStudy(case_study::CaseStudyArgs),
    Benchmark(benchmark::BenchmarkArgs),
    #[command(hide = true)]
    Trials(trials::TrialsArgs),
    /// Prints a completion script for a shell
    #[command(after_help = "Example:\n  source <(ltl_nav completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Runs the command line.
pub fn main() -> ExitCode {
    let mut out = io::BufWriter::new(io::stdout());
    let outcome = run(Cli::parse().command, &mut out);
    // What was written before a failure is still delivered.
    let flushed = out.flush().map_err(CliError::from);
    match flushed.and(outcome) {
        Ok(()) => ExitCode::SUCCESS,
        // A reader such as `head` has closed the pipe, having read all that it wanted.
        Err(CliError::Output(error)) if error.kind() == io::ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            error.exit_code()
        }
    }
}

fn run(command: CliCommand, out: &mut dyn Write) -> CliResult {
    match command {
        CliCommand::Plan(args) => plan::run(&args, out),
        CliCommand::Simulate(args) => simulate::run(&args, out),
        CliCommand::Check(args) => check::run(&args, out),
        CliCommand::Inspect(args) => inspect::run(&args, out),
        CliCommand::Edit(args) => edit::run(&args, out),
        CliCommand::Import(args) => import::run(&args, out),
        CliCommand::Replay(args) => replay::run(&args, out),
        CliCommand::Export(args) => export::run(&args, out),
        CliCommand::CaseStudy(args) => case_study::run(&args, out),
        CliCommand::Benchmark(args) => benchmark::run(&args, out),
        CliCommand::Trials(args) => trials::run(&args, out),
        CliCommand::Completions { shell } => write_completions(shell, out),
    }
}

fn write_completions(shell: clap_complete::Shell, out: &mut dyn Write) -> CliResult {
    // The generator panics if it cannot write, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "ltl_nav", &mut script);
    out.write_all(&script)?;
    Ok(())
}
