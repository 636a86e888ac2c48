//! The paper's world, tasks and settings, and the figures that it reports.

use std::path::Path;
use std::sync::Arc;

use crate::cli::error::CliResult;
use crate::cli::setup::Setup;
use crate::options::{SoftConstants, SweepOrder};
use crate::planner::Method;
use crate::solver::Discount;
use crate::world::WorldFile;

const WORLD_YAML: &str = include_str!("../../../config/case_study.yaml");

/// φ1, φ2 and φ3. The paper's obstacle C is the grid's fatal obstacle, so its `!C U` is left out.
pub const TASKS: [&str; 3] = [
    "F(s1 & F s2 & F s3)",
    "F((s1 | s3) & F s2)",
    "F((s1 | s2) & F(s2 & s3))",
];

pub const SOFT_CONSTANTS: SoftConstants = SoftConstants {
    discount: Discount {
        straight: 0.9,
        // There are no diagonal moves.
        diagonal: 0.0,
    },
    temperature: 1.0,
    reward: 100.0,
    sweep_order: SweepOrder::Synchronous { tolerance: 0.001 },
};

/// One figure for each of [`TASKS`].
pub type PerTask<T> = [T; TASKS.len()];

/// A planner, with its rows in the paper's tables.
pub struct PublishedPlanner {
    pub name: &'static str,
    pub method: Method,
    /// From Table I.
    pub probabilities: PerTask<f64>,
    /// From Table I.
    pub sweeps: PerTask<usize>,
    /// From Table II, if the planner is in it.
    pub errors: Option<PublishedErrors>,
}

/// The relative errors of a planner's values against those of the [`REFERENCE_METHOD`].
pub struct PublishedErrors {
    pub two_norm: PerTask<f64>,
    pub max_norm: PerTask<f64>,
}

/// The planner that Table II compares the others with.
pub const REFERENCE_METHOD: Method = Method::Action;

pub const PLANNERS: &[PublishedPlanner] = &[
    PublishedPlanner {
        name: "optimal",
        method: Method::Optimal,
        probabilities: [0.54, 0.88, 0.89],
        sweeps: [46, 24, 24],
        errors: None,
    },
    PublishedPlanner {
        name: "action",
        method: Method::Action,
        probabilities: [0.35, 0.87, 0.87],
        sweeps: [45, 25, 23],
        errors: None,
    },
    PublishedPlanner {
        name: "option",
        method: Method::Option,
        probabilities: [0.47, 0.88, 0.88],
        sweeps: [8, 6, 5],
        errors: Some(PublishedErrors {
            two_norm: [0.0076, 0.0345, 0.0394],
            max_norm: [0.0249, 0.1755, 0.17],
        }),
    },
    PublishedPlanner {
        name: "mixed",
        method: Method::Mixed,
        probabilities: [0.41, 0.88, 0.87],
        sweeps: [34, 18, 15],
        errors: Some(PublishedErrors {
            two_norm: [0.0022, 0.0009, 0.001],
            max_norm: [0.0088, 0.0071, 0.0067],
        }),
    },
];

/// The errors of composed policies: "or" in the 2-norm and the ∞-norm, and then "and" in both.
pub const COMPOSITION_ERRORS: [&str; 4] = ["1e-4", "1e-4", "1e-3", "1e-3"];

pub fn setup() -> CliResult<Setup> {
    let path = Path::new("case_study.yaml");
    let file = WorldFile::parse(WORLD_YAML, path)?;
    let world = Arc::new(file.world(path)?);
    let start = world.geometry().locate(file.start_point().unwrap_or_default());
    Ok(Setup::new(world, start))
}
