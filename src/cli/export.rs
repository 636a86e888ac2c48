//! `ltl_nav export`.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::SetupArgs;
use super::error::{CliResult, warn};
use super::progress::watched;
use crate::planner::export::{write_drn, write_prism};
use crate::planner::{PlanError, Planner, Product, Request, Settings};

/// Writes the product MDP, or the task's DFA, to standard output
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
    /// A task in co-safe LTL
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
    /// The DFA, for Graphviz
    Dot,
    /// The DFA, in the Hanoi Omega-Automata format
    Hoa,
}

pub fn run(args: &ExportArgs, out: &mut dyn Write) -> CliResult {
    let setup = args.setup.load(&args.world)?;
    let request = setup.request(&args.task)?;
    warn(&request.task.warnings());
    let settings = args.setup.settings();
    settings.check()?;
    let discount = settings.discount(&request.world);
    match args.format {
        ExportFormat::Dot => write!(out, "{}", request.task.to_dot()?)?,
        ExportFormat::Hoa => write!(out, "{}", request.task.to_hoa()?)?,
        ExportFormat::Prism => {
            let product = product_of(&request, &settings)?;
            write_prism(out, &product, discount)?;
        }
        ExportFormat::Drn => {
            let product = product_of(&request, &settings)?;
            watched("exporting", |watch| write_drn(out, &product, discount, watch))?;
        }
    }
    Ok(())
}

/// The product whose optimum `plan` reports. Which signals that assumes is known only by planning.
fn product_of(request: &Request, settings: &Settings) -> Result<Arc<Product>, PlanError> {
    request.check_start()?;
    let fixed = Arc::new(Product::new(request, settings.memory_budget)?);
    if fixed.signal_props().is_empty() {
        return Ok(fixed);
    }
    let mut planner = Planner::new(settings.clone());
    match watched("planning", |watch| planner.plan(request, watch, &mut |_| {})) {
        Ok(plan) => Ok(plan.product),
        Err(PlanError::Impossible(_) | PlanError::ValueTooSmall { .. }) => Ok(fixed),
        Err(error) => Err(error),
    }
}
