//! `ltl_nav export`.

use std::io::Write;
use std::path::PathBuf;

use super::arguments::SetupArgs;
use super::error::{CliResult, warn};
use super::progress::watched;
use crate::planner::Product;
use crate::planner::export::{write_drn, write_prism};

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
            let product = Product::to_solve(&request, settings.memory_budget)?;
            write_prism(out, &product, discount)?;
        }
        ExportFormat::Drn => {
            let product = Product::to_solve(&request, settings.memory_budget)?;
            watched("exporting", |watch| write_drn(out, &product, discount, watch))?;
        }
    }
    Ok(())
}
