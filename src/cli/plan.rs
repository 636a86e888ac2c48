//! `ltl_nav plan`.

use std::io::Write;

use std::path::{Path, PathBuf};

use super::arguments::{PlannerArgs, SetupArgs};
use super::error::CliResult;
use super::output::check_output;

use super::summary::{SolvedTask, solve};
use crate::planner::TaskPlanner;
use crate::render::MapPicture;

/// Plans tasks in turn on one library of options
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ltl_nav plan world.yaml --task 'F(shelf & F dock) & G !wet_floor' --plot plan.png
  ltl_nav plan world.yaml --task 'F shelf & F dock' --task 'F(dock & F shelf)' --explain
  ltl_nav plan world.yaml --task 'G F shelf & G F dock & try G F lab'
  ltl_nav plan world.yaml --task 'F dock' --start 2,-3.5 --discount 1 --json")]
pub struct PlanArgs {
    /// A world file
    world: PathBuf,
    /// A task in LTL; may be repeated
    #[arg(long, required = true)]
    task: Vec<String>,
    /// Lets one --task be followed by several tasks.
    #[arg(hide = true)]
    more_tasks: Vec<String>,
    /// Prints one line of JSON for each task
    #[arg(long)]
    json: bool,
    /// Says which method ran and what is proven, and lists the options of each DFA state
    #[arg(long)]
    explain: bool,
    /// Draws the value and the route; further tasks go to NAME-2.png and so on
    #[arg(long, value_name = "NAME.png")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    setup: SetupArgs,
    #[command(flatten)]
    planning: PlannerArgs,
}

pub fn run(args: &PlanArgs, out: &mut dyn Write) -> CliResult {
    let setup = args.setup.load(&args.world)?;
    let tasks: Vec<&String> = args.task.iter().chain(&args.more_tasks).collect();
    // A typing mistake in the last task is reported before any time is spent on the first.
    for (index, text) in tasks.iter().enumerate() {
        setup.formula(text)?;
        if let Some(path) = &args.plot {
            check_output(&numbered(path, index), &setup.sources)?;
        }
    }

    let mut planner = TaskPlanner::new(args.planning.settings(&args.setup));
    let mut first_impossible = None;
    for (index, text) in tasks.into_iter().enumerate() {
        let SolvedTask { mut summary, plan } = solve(&mut planner, &setup, text, args.planning.minimum_probability)?;
        if let Some(plan) = plan.as_ref().ok().filter(|_| args.explain) {
            summary.explain(plan);
        }
        if index > 0 && !args.json {
            writeln!(out)?;
        }
        summary.print(args.json, out)?;
        out.flush()?;
        match plan {
            Ok(plan) => {
                if let Some(path) = &args.plot {
                    MapPicture::of_plan(&plan, &summary.headline(), &summary.risks).save(&numbered(path, index))?;
                }
            }
            // The other tasks are still planned, and only then does the command fail.
            Err(impossible) => first_impossible = first_impossible.or(Some(impossible)),
        }
    }
    match first_impossible {
        Some(impossible) => Err(impossible.into()),
        None => Ok(()),
    }
}

/// `path` for the first task, and `NAME-2.png` and so on for the others.
fn numbered(path: &Path, index: usize) -> PathBuf {
    if index == 0 {
        return path.to_owned();
    }
    let stem = path.file_stem().unwrap_or_default().display();
    let extension = path.extension().unwrap_or_default().display();
    path.with_file_name(format!("{stem}-{}.{extension}", index + 1))
}
