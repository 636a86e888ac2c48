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

const TASK_COUNT: usize = 50;
/// The forms of the tasks. Each digit stands for a region.
const TASK_TEMPLATES: [&str; 10] = [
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

/// The option policy's worst results against the optimal policy. The fields are the keys of the JSON.
#[derive(Default, Serialize)]
pub struct Shortfall {
    /// The number of tasks for which both planners found a plan.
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
    progress.expect_work(TASK_COUNT);
    for template in TASK_TEMPLATES.iter().cycle().take(TASK_COUNT) {
        names.shuffle(&mut rng);
        let task = fill_in(template, &names);
        let on_options = plan_and_evaluate(&mut option_planner, setup, &task)?;
        let optimal = plan_and_evaluate(&mut optimal_planner, setup, &task)?;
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

/// Replaces each digit of `template` by a name. If there are too few names they repeat, and if there are none each
/// digit becomes `true`.
fn fill_in(template: &str, names: &[String]) -> String {
    let mut task = String::new();
    for c in template.chars() {
        match c.to_digit(10) {
            None => task.push(c),
            Some(_) if names.is_empty() => task.push_str("true"),
            Some(digit) => task.push_str(&names[digit as usize % names.len()]),
        }
    }
    task
}

/// The evaluation of the plan for `task`, or `None` if there is no plan. A seeded task may well be impossible.
fn plan_and_evaluate(planner: &mut TaskPlanner, setup: &Setup, task: &str) -> CliResult<Option<PolicyEvaluation>> {
    let token = CancellationToken::default();
    let Ok(plan) = plan_timed(planner, setup, task, &token)?.plan else {
        return Ok(None);
    };
    Ok(Some(plan.evaluate(&token)?))
}
