//! `ltl_nav export`.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::SetupArgs;
use super::error::{CliResult, warn};
use super::progress::with_progress_bar;
use crate::planner::export::{write_drn, write_prism};
use crate::planner::{PlanError, PlanRequest, PlannerSettings, Product, TaskPlanner};
use crate::task::Task;

/// Writes the product MDP, or the task's automaton, to standard output
#[derive(clap::Args)]
#[command(
    after_help = "In the MDP, Pmax=? [F \"done\"] is the value that `plan` reports for the same discount.

Examples:
  ltl_nav export world.yaml --task 'F dock' --format drn > model.drn
  ltl_nav export world.yaml --task 'F dock' --format prism --discount 1 > model.prism"
)]
pub struct ExportArgs {
    /// A world file
    world: PathBuf,
    /// A task in LTL
    #[arg(long)]
    task: String,
    /// What to write
    #[arg(long, value_enum)]
    format: ExportFormat,
    #[command(flatten)]
    setup: SetupArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum ExportFormat {
    /// The MDP, in Storm's explicit format
    Drn,
    /// The MDP, in the PRISM language
    Prism,
    /// The automaton, for Graphviz
    Dot,
    /// The automaton, in the Hanoi Omega-Automata format
    Hoa,
}

pub fn run(args: &ExportArgs, out: &mut dyn Write) -> CliResult {
    let setup = args.setup.load(&args.world)?;
    let request = setup.request(&args.task)?;
    warn(&request.task.warnings());
    let settings = args.setup.settings();
    settings.check()?;
    let discount = settings.discount(&request.world);
    let with_all_goals = || Task::with_all_goals(&request.task);
    match args.format {
        ExportFormat::Dot => write!(out, "{}", with_all_goals()?.to_dot()?)?,
        ExportFormat::Hoa => write!(out, "{}", with_all_goals()?.to_hoa()?)?,
        ExportFormat::Prism => {
            let product = product_of(&request, &settings)?;
            write_prism(out, &product, discount)?;
        }
        ExportFormat::Drn => {
            let product = product_of(&request, &settings)?;
            with_progress_bar("exporting", |token| write_drn(out, &product, discount, token))?;
        }
    }
    Ok(())
}

/// The product whose optimum `plan` reports.
fn product_of(request: &PlanRequest, settings: &PlannerSettings) -> Result<Arc<Product>, PlanError> {
    let mut planner = TaskPlanner::new(settings.clone());
    with_progress_bar("planning", |token| planner.product_to_export(request, token))
}
