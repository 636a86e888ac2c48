//! How far the policy over options falls short of the optimal one.

use rand::seq::SliceRandom;
use serde::Serialize;

use super::sampling::seeded_rng;
use crate::cli::error::CliResult;
use crate::cli::setup::Setup;
use crate::cli::stopwatch::plan_timed;
use crate::planner::{Method, PlannerSettings, PolicyEvaluation, TaskPlanner};
use crate::solver::CancellationToken;
use crate::task::quote;

const TASKS: usize = 50;
/// Digits stand for regions.
const SHAPES: [&str; 10] = [
    "F(0 & F 1)",
    "F(0 & F(1 & F 2))",
    "F(0 & F 1 & F 2) & G !3",
    "F 0 & F 1 & F 2",
    "F 0 & F 1 & F 2 & F 3",
    "F((0 | 1) & F 2)",
    "F((0 | 1) & F(2 | 3)) & G !4",
    "(!1 U 0) & F 1 & F 2",
    "F(0 & (!1 U 2))",
    "F(0 & F 1) | F(2 & F 3)",
];

/// The worst that the option policy did. The fields are the keys of the JSON.
#[derive(Default, Serialize)]
pub struct Shortfall {
    /// How many tasks had a plan of each kind to compare.
    tasks: usize,
    /// As a share of the optimal policy's expected steps.
    extra_steps: f64,
    lost_probability: f64,
}

/// Compares the two policies over seeded tasks on the world's regions.
pub fn measure(setup: &Setup, settings: &PlannerSettings, progress: &CancellationToken) -> CliResult<Shortfall> {
    let planner_for = |method| {
        TaskPlanner::new(PlannerSettings {
            method,
            ..settings.clone()
        })
    };
    let mut option_planner = planner_for(Method::Option);
    let mut optimal_planner = planner_for(Method::Optimal);
    let regions = &setup.world.spec().regions;
    let mut names: Vec<String> = regions.iter().map(|region| quote(&region.name)).collect();
    let mut rng = seeded_rng();

    let mut worst = Shortfall::default();
    progress.expect(TASKS);
    for shape in SHAPES.iter().cycle().take(TASKS) {
        names.shuffle(&mut rng);
        let task = fill_in(shape, &names);
        let on_options = guarantee(&mut option_planner, setup, &task)?;
        let optimal = guarantee(&mut optimal_planner, setup, &task)?;
        if let Some(on_options) = on_options
            && let Some(optimal) = optimal
        {
            worst.tasks += 1;
            worst.extra_steps = worst.extra_steps.max(on_options.steps / optimal.steps - 1.0);
            worst.lost_probability = worst.lost_probability.max(optimal.probability - on_options.probability);
        }
        progress.advance();
    }
    Ok(worst)
}

/// `shape` with a name for each digit. If there are too few names they repeat, and if there are none it is `true`.
fn fill_in(shape: &str, names: &[String]) -> String {
    let mut task = String::new();
    for c in shape.chars() {
        match c.to_digit(10) {
            None => task.push(c),
            Some(_) if names.is_empty() => task.push_str("true"),
            Some(digit) => task.push_str(&names[digit as usize % names.len()]),
        }
    }
    task
}

/// What the plan for `task` achieves, if there is one. A seeded task may well be impossible.
fn guarantee(planner: &mut TaskPlanner, setup: &Setup, task: &str) -> CliResult<Option<PolicyEvaluation>> {
    let idle = CancellationToken::default();
    let Ok(plan) = plan_timed(planner, setup, task, &idle)?.plan else {
        return Ok(None);
    };
    Ok(Some(plan.evaluate(&idle)?))
}
