//! `ltl_nav case-study`: the experiments of Liu and Fu, beside their published figures.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::problem::Scene;
use super::{Failure, Outcome};
use crate::options::{Alphabet, Gcd, Objective, OptionLibrary, ReachOption, Role, SoftOption, Softness};
use crate::planner::{Method, Plan, PlanError, Planner, Settings, Signals};
use crate::render::{RenderError, convergence_chart, value_tables};
use crate::solver::{Cancelled, Discount, Schedule, Watch};
use crate::world::{World, WorldFile};

const WORLD: &str = include_str!("../../config/case_study.yaml");
/// The paper's obstacle C is the grid's fatal obstacle, so its `!C U` is left out.
const TASKS: [&str; 3] = [
    "F(s1 & F s2 & F s3)",
    "F((s1 | s3) & F s2)",
    "F((s1 | s2) & F(s2 & s3))",
];
const PAPER: Softness = Softness {
    discount: Discount {
        straight: 0.9,
        diagonal: 0.0,
    }, // There are no diagonal moves.
    temperature: 1.0,
    reward: 100.0,
    schedule: Schedule::Synchronous { tolerance: 0.001 },
};
/// The planners, with the probabilities and sweeps of the paper's Table I.
const TABLE_I: [(&str, Method, [f64; 3], [usize; 3]); 4] = [
    ("optimal", Method::Optimal, [0.54, 0.88, 0.89], [46, 24, 24]),
    ("action", Method::Action, [0.35, 0.87, 0.87], [45, 25, 23]),
    ("option", Method::Option, [0.47, 0.88, 0.88], [8, 6, 5]),
    ("mixed", Method::Mixed, [0.41, 0.88, 0.87], [34, 18, 15]),
];
/// A row of [`TABLE_I`], with the paper's 2-norm and ∞-norm errors of that planner against the action planner.
const TABLE_II: [(usize, [f64; 3], [f64; 3]); 2] = [
    (2, [0.0076, 0.0345, 0.0394], [0.0249, 0.1755, 0.17]),
    (3, [0.0022, 0.0009, 0.001], [0.0088, 0.0071, 0.0067]),
];

/// Reruns the case study of Liu and Fu, and prints its tables beside theirs
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ltl_nav case-study --plots figures")]
pub struct Args {
    /// Draws the convergence plot and the value heat maps into this folder
    #[arg(long, value_name = "FOLDER")]
    plots: Option<PathBuf>,
}

/// One planner on one task.
struct Trial {
    probability: f64,
    /// The value at the start before each sweep.
    convergence: Vec<f64>,
    /// The policy's discounted reward from every state of the product.
    earned: Vec<f64>,
}

fn trial(scene: &Scene, task: &str, method: Method) -> Result<Trial, Failure> {
    let (request, watch) = (scene.request(task)?, Watch::default());
    let plan = |settings| Planner::new(settings).plan(&request, &watch, &mut |_| {});
    let probability = |plan: &Plan| {
        plan.evaluate(&watch)
            .map(|guarantee| guarantee.probability)
            .map_err(PlanError::from)
    };
    let swept = plan(Settings {
        method: if method == Method::Optimal {
            Method::Action
        } else {
            method
        },
        discount: Some(PAPER.discount.straight),
        temperature: Some(if method == Method::Optimal {
            0.0
        } else {
            PAPER.temperature
        }),
        reward: PAPER.reward,
        schedule: Some(PAPER.schedule),
        ..Settings::default()
    })?;
    let states = swept
        .product
        .components()
        .concat()
        .into_iter()
        .flat_map(|state| scene.world.free_cells().map(move |cell| (state, cell)));
    let earned = states
        .map(|(state, cell)| Ok(swept.evaluate_from(state, cell, &watch)?.value))
        .collect::<Result<_, PlanError>>()?;
    let probability = match method {
        Method::Optimal => probability(&plan(Settings {
            method,
            discount: Some(1.0),
            ..Settings::default()
        })?)?,
        _ => probability(&swept)?,
    };
    Ok(Trial {
        probability,
        convergence: swept.report.convergence,
        earned,
    })
}

/// The relative error of `values` against `reference`, in the 2-norm and the ∞-norm.
fn errors(values: &[f64], reference: &[f64]) -> [f64; 2] {
    let norms = |values: &mut dyn Iterator<Item = f64>| {
        values.fold([0.0_f64; 2], |[two, max], x| [two.hypot(x), max.max(x.abs())])
    };
    let (difference, size) = (
        norms(&mut values.iter().zip(reference).map(|(a, b)| a - b)),
        norms(&mut reference.iter().copied()),
    );
    [difference[0] / size[0], difference[1] / size[1]]
}

struct Compositions {
    /// By "or" and "and", the errors of the GCD of action values and of Lemma 1's mixture.
    errors: Vec<[[f64; 2]; 2]>,
    heat_maps: Vec<(&'static str, Vec<f64>)>,
}

fn compositions(world: &Arc<World>) -> Result<Compositions, Cancelled> {
    let (library, watch, grid) = (
        OptionLibrary::new(world.clone(), PAPER.discount, usize::MAX),
        &Watch::default(),
        world.geometry(),
    );
    let alphabet = Arc::new(Alphabet::new(world, |region| {
        ["s2", "s3"]
            .iter()
            .position(|name| *name == world.spec().regions[region].name)
    }));
    let goals: [fn(&[usize]) -> bool; 4] = [
        |p| p.contains(&0),
        |p| p.contains(&1),
        |p| !p.is_empty(),
        |p| p.len() == 2,
    ];
    let objectives = goals.map(|is_goal| Objective {
        alphabet: alphabet.clone(),
        roles: alphabet
            .letters
            .iter()
            .map(|letter| if is_goal(&letter.props) { Role::Goal } else { Role::Pass })
            .collect(),
    });
    let hard = ReachOption::fetch_all(&library, &objectives, watch)?;
    let soft = hard
        .iter()
        .map(|hard| SoftOption::solve(world, hard, &PAPER, watch))
        .collect::<Result<Vec<_>, _>>()?;
    // What a policy earns from each cell, with the cells of its goal set to `at_goal`.
    let earned = |option: &SoftOption, at_goal: f64| -> Result<Vec<f64>, Cancelled> {
        let values = grid
            .cells()
            .zip(option.earned(world, &option.objective, &PAPER, watch)?);
        Ok(values
            .map(|(cell, value)| {
                if option.objective.role_at(world, cell) == Role::Goal {
                    at_goal
                } else {
                    value
                }
            })
            .collect())
    };
    let heat_maps = vec![
        ("(a) option for s2", earned(&soft[0], PAPER.reward)?),
        ("(b) option for s3", earned(&soft[1], PAPER.reward)?),
    ];
    let mut found = Compositions {
        errors: Vec::new(),
        heat_maps,
    };
    for (index, eta, title) in [(2, 1.0, "(c) composed: s2 or s3"), (3, -1.0, "(d) composed: s2 and s3")] {
        let (gcd, parts) = (Gcd { eta }, [(1.0, &soft[0]), (1.0, &soft[1])]);
        let values_at =
            |cell| gcd.compose(&parts.map(|(weight, part)| (weight, part.action_values(grid.offset(cell)))));
        let composed = SoftOption::from_action_values(world, &hard[index], &PAPER, values_at);
        let (mixture, best) = (
            SoftOption::mixture(world, &hard[index], &PAPER, (gcd, &parts), watch)?,
            earned(&soft[index], 0.0)?,
        );
        found.errors.push([
            errors(&earned(&composed, 0.0)?, &best),
            errors(&earned(&mixture, 0.0)?, &best),
        ]);
        found.heat_maps.push((title, earned(&composed, PAPER.reward)?));
    }
    Ok(found)
}

fn row(out: &mut dyn Write, head: &str, cells: impl IntoIterator<Item = String>) -> std::io::Result<()> {
    writeln!(
        out,
        "| {head} | {} |",
        cells.into_iter().collect::<Vec<_>>().join(" | ")
    )
}

fn write_tables(out: &mut dyn Write, trials: &[Vec<Trial>], compositions: &Compositions) -> std::io::Result<()> {
    let rule = "| --- | --- | --- | --- | --- | --- | --- |";
    writeln!(out, "Table I, with the paper's figures in brackets:\n")?;
    writeln!(
        out,
        "| planner | probability φ1 | φ2 | φ3 | sweeps φ1 | φ2 | φ3 |\n{rule}"
    )?;
    for ((name, _, probabilities, sweeps), trials) in TABLE_I.iter().zip(trials) {
        let probabilities = trials
            .iter()
            .zip(probabilities)
            .map(|(ours, theirs)| format!("{:.6} ({theirs})", ours.probability));
        row(
            out,
            name,
            probabilities.chain(
                trials
                    .iter()
                    .zip(sweeps)
                    .map(|(ours, theirs)| format!("{} ({theirs})", ours.convergence.len())),
            ),
        )?;
    }
    writeln!(
        out,
        "\nTable II, the relative error of each policy's value against the action planner's:\n"
    )?;
    writeln!(out, "| planner | 2-norm φ1 | φ2 | φ3 | ∞-norm φ1 | φ2 | φ3 |\n{rule}")?;
    for (planner, two, max) in TABLE_II {
        let cell = |norm: usize, task: usize| {
            let ours = errors(&trials[planner][task].earned, &trials[1][task].earned)[norm];
            format!("{ours:.4} ({})", [two, max][norm][task])
        };
        row(
            out,
            TABLE_I[planner].0,
            (0..6).map(|column| cell(column / 3, column % 3)),
        )?;
    }
    writeln!(
        out,
        "\nThe relative error of a composed policy's value against the soft-optimal policy's, for s2 and s3:\n"
    )?;
    writeln!(
        out,
        "| composition | or, 2-norm | or, ∞-norm | and, 2-norm | and, ∞-norm |\n| --- | --- | --- | --- | --- |"
    )?;
    row(out, "the paper", ["1e-4", "1e-4", "1e-3", "1e-3"].map(String::from))?;
    for (method, name) in ["GCD of action values", "Lemma 1's mixture"].into_iter().enumerate() {
        row(
            out,
            name,
            compositions
                .errors
                .iter()
                .flat_map(|errors| errors[method])
                .map(|error| format!("{error:.1e}")),
        )?;
    }
    Ok(())
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    let path = Path::new("case_study.yaml");
    let file = WorldFile::parse(WORLD, path)?;
    let world = Arc::new(file.world(path)?);
    let start = world
        .geometry()
        .locate(file.start.unwrap_or_default().translation.vector.into());
    let scene = Scene {
        world,
        start,
        signals: Signals::new(),
    };
    let by_task = |method| TASKS.iter().map(|task| trial(&scene, task, method)).collect();
    let trials: Vec<Vec<Trial>> = TABLE_I
        .iter()
        .map(|(_, method, ..)| by_task(*method))
        .collect::<Result<_, _>>()?;
    let compositions = compositions(&scene.world).map_err(PlanError::from)?;
    write_tables(out, &trials, &compositions)?;
    if let Some(folder) = &args.plots {
        std::fs::create_dir_all(folder).map_err(|error| RenderError::new(folder, error))?;
        let curves: Vec<_> = TABLE_I
            .iter()
            .zip(&trials)
            .map(|((name, ..), trials)| (*name, trials[0].convergence.as_slice()))
            .collect();
        convergence_chart(&folder.join("convergence.png"), "Value iteration for φ1", &curves)?;
        value_tables(
            &folder.join("option-values.png"),
            &scene.world,
            PAPER.reward,
            &compositions.heat_maps,
        )?;
    }
    Ok(())
}
