//! `ltl_nav export`.

use std::io::Write;
use std::path::PathBuf;

use super::problem::Where;
use super::progress::watched;
use super::{Outcome, warn};
use crate::planner::export::{write_drn, write_prism};
use crate::planner::{Product, Settings};

/// Writes the product MDP, or the task's DFA, to standard output
#[derive(clap::Args)]
#[command(
    after_help = "In the MDP, Pmax=? [F \"done\"] is the value that `plan` reports for the same discount.

Examples:
  ltl_nav export world.yaml --task 'F dock' --format drn > model.drn
  ltl_nav export world.yaml --task 'F dock' --format prism --discount 1 > model.prism"
)]
pub struct Args {
    /// A world file
    world: PathBuf,
    /// A task in co-safe LTL
    #[arg(long)]
    task: String,
    /// What to write
    #[arg(long, value_enum)]
    format: Format,
    #[command(flatten)]
    place: Where,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// The MDP, in Storm's explicit format
    Drn,
    /// The MDP, in the PRISM language
    Prism,
    /// The DFA, for Graphviz
    Dot,
    /// The DFA, in the Hanoi Omega-Automata format
    Hoa,
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    let request = args.place.load(&args.world)?.request(&args.task)?;
    warn(&request.task.warnings());
    let settings = Settings {
        discount: args.place.discount,
        ..Settings::default()
    };
    settings.check()?;
    let (product, discount) = (
        || Product::to_solve(&request, settings.memory_budget),
        settings.discount(&request.world),
    );
    match args.format {
        Format::Dot => write!(out, "{}", request.task.to_dot()?)?,
        Format::Hoa => write!(out, "{}", request.task.to_hoa()?)?,
        Format::Prism => write_prism(out, &product()?, discount)?,
        Format::Drn => {
            product().map(|product| watched("exporting", |watch| write_drn(out, &product, discount, watch)))??
        }
    }
    Ok(())
}
