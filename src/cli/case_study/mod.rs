//! `ltl_nav case-study`: the experiments of Liu and Fu, beside their published figures.
//!
//! - `paper`: the paper's world, tasks, settings and results.
//! - `trial`: runs each planner on each task.
//! - `composition`: composes two options by "or" and by "and".
//! - `norms`: the relative error between two value functions.
//! - `tables`: the results as Markdown.

mod composition;
mod norms;
mod paper;
mod tables;
mod trial;

use std::io::Write;
use std::path::{Path, PathBuf};

use super::error::CliResult;
use crate::render::{Curve, RenderError, ValueTable, convergence_chart, value_tables};
use crate::world::World;
use trial::PlannerTrials;

/// Reruns the case study of Liu and Fu, and prints its tables beside theirs
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ltl_nav case-study --plots figures")]
pub struct CaseStudyArgs {
    /// Draws the convergence plot and the value heat maps into this folder
    #[arg(long, value_name = "FOLDER")]
    plots: Option<PathBuf>,
}

pub fn run(args: &CaseStudyArgs, out: &mut dyn Write) -> CliResult {
    let setup = paper::setup()?;
    let planners = trial::run_all(&setup)?;
    let study = composition::study(&setup.world)?;
    tables::write_table_i(out, &planners)?;
    tables::write_table_ii(out, &planners)?;
    tables::write_compositions(out, &study.errors)?;
    if let Some(folder) = &args.plots {
        plot(folder, &setup.world, &planners, &study.heat_maps)?;
    }
    Ok(())
}

fn plot(folder: &Path, world: &World, planners: &[PlannerTrials], heat_maps: &[ValueTable]) -> Result<(), RenderError> {
    std::fs::create_dir_all(folder).map_err(|error| RenderError::new(folder, error))?;
    let mut curves = Vec::new();
    for planner in planners {
        let first_task = &planner.trials[0];
        curves.push(Curve {
            name: planner.published.name,
            values: &first_task.convergence,
        });
    }
    convergence_chart(&folder.join("convergence.png"), "Value iteration for φ1", &curves)?;
    value_tables(
        &folder.join("option-values.png"),
        world,
        paper::SOFT_CONSTANTS.reward,
        heat_maps,
    )
}
