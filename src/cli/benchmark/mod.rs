//! `ltl_nav benchmark`: this planner's side of `scripts/benchmark`. It needs no Storm, so it also runs on a robot.
//!
//! - `baseline`: Dijkstra's algorithm, against which planning time is measured.
//! - `first_action`: the time to the first action.
//! - `option_policy`: how far the policy over options is from the optimum.
//! - `repair`: the time to repair a plan after a change of the map.
//! - `tasks`: the timings of one option, and of a task with ten regions.
//! - `sampling`: repeats, medians and seeds.

mod baseline;
mod first_action;
mod option_policy;
mod repair;
mod sampling;
mod tasks;

use std::io::Write;
use std::path::PathBuf;

use serde_json::{Value, json};

use super::arguments::SetupArgs;
use super::error::CliResult;
use super::progress::with_progress_bar;
use super::setup::Setup;
use super::stopwatch::plan_timed;
use crate::planner::{Method, PlannerSettings, TaskPlanner};
use crate::solver::CancellationToken;
use first_action::first_action_ms;
use sampling::{REPEATS, median};

const KIB_PER_MIB: f64 = 1024.0;
/// A soft plan can take a thousand times as long as the optimum.
const SOFT_REPEATS: usize = 3;

/// Measures the planner on a world, and prints one line of JSON
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ltl_nav benchmark world.yaml --task 'F(shelf & F dock)'")]
pub struct BenchmarkArgs {
    /// A world file
    world: PathBuf,
    /// A task in LTL
    #[arg(long, default_value = "F(a & F b & F c)")]
    task: String,
    /// Leaves out the soft planner, repairs, the 50 seeded tasks and the task of ten regions
    #[arg(long)]
    quick: bool,
    #[command(flatten)]
    setup: SetupArgs,
}

pub fn run(args: &BenchmarkArgs, out: &mut dyn Write) -> CliResult {
    let setup = args.setup.load(&args.world)?;
    let figures = with_progress_bar("measuring", |progress| measure(args, &setup, progress))?;
    writeln!(out, "{figures}")?;
    Ok(())
}

fn measure(args: &BenchmarkArgs, setup: &Setup, progress: &CancellationToken) -> CliResult<Value> {
    let settings = args.setup.settings();
    // The progress bar counts measurements, so the planner reports to a token that nothing reads.
    let token = CancellationToken::default();

    let mut planner = TaskPlanner::new(settings.clone());
    let plan = plan_timed(&mut planner, setup, &args.task, &token)?.plan?;
    let dfa_states = plan.product.components().concat().len();
    let cells = setup.world.free_count();
    let value = plan.evaluate(&token)?.value;
    // Read now, while the process has held only one plan.
    let peak_mib = peak_mib();
    let library_bytes = planner.library_bytes();

    // The planner and its baseline take turns, so that a busy machine slows both alike.
    let mut optimal_ms = Vec::new();
    let mut baseline_ms = Vec::new();
    progress.expect_work(REPEATS);
    for _ in 0..REPEATS {
        let fresh_ms = plan_timed(&mut TaskPlanner::new(settings.clone()), setup, &args.task, &token)?.optimal_ms;
        optimal_ms.push(fresh_ms);
        baseline_ms.push(baseline::dijkstra_ms(&setup.world, setup.start) * dfa_states as f64);
        progress.advance();
    }

    let option = tasks::one_option(setup, &settings, &plan.product.request.task)?;
    let first_action_ms = first_action_ms(&mut planner, setup, &args.task)?;
    let mut figures = json!({
        "cells": cells,
        "dfa_states": dfa_states,
        "discount": plan.discount.straight,
        "value": value,
        "peak_mib": peak_mib,
        "optimal_ms": median(optimal_ms),
        "baseline_ms": median(baseline_ms.clone()),
        // `baseline_ms` again, under a key that existing programs may read.
        "floor_ms": median(baseline_ms),
        "first_action_ms": first_action_ms,
        "option_ms": option.median_ms,
        "bytes_per_option_cell": option.bytes as f64 / cells as f64,
        "bytes_per_product_state": library_bytes as f64 / (cells * dfa_states) as f64,
    });
    if !args.quick {
        figures["soft_over_optimal"] = json!(soft_over_optimal(setup, &settings, &args.task)?);
        figures["repair"] = json!(repair::measure(setup, &settings, &args.task, progress)?);
        figures["option_policy"] = json!(option_policy::measure(setup, &settings, progress)?);
        figures["ten_regions_first_action_ms"] = json!(tasks::ten_regions(setup, &settings)?);
    }
    Ok(figures)
}

/// The time of the paper's soft option planner, at the action planner's default temperature, over that of the optimum.
fn soft_over_optimal(setup: &Setup, settings: &PlannerSettings, task: &str) -> CliResult<Option<f64>> {
    let of_actions = PlannerSettings {
        method: Method::Action,
        ..settings.clone()
    };
    let soft = PlannerSettings {
        method: Method::Option,
        temperature: of_actions
            .soft_constants(&setup.world)
            .map(|softness| softness.temperature),
        ..settings.clone()
    };
    let time = |settings: &PlannerSettings| {
        plan_timed(
            &mut TaskPlanner::new(settings.clone()),
            setup,
            task,
            &CancellationToken::default(),
        )
    };
    let mut ratios = Vec::new();
    for _ in 0..SOFT_REPEATS {
        let timed = time(&soft)?;
        // Soft options may not fit in the memory budget.
        if timed.plan.is_ok() {
            ratios.push(timed.optimal_ms / time(settings)?.optimal_ms);
        }
    }
    Ok(median(ratios))
}

/// The peak resident memory of this process so far, if the system reports it.
fn peak_mib() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    // The line reads like `VmHWM:    1234 kB`.
    let (_, after_key) = status.split_once("VmHWM:")?;
    let kib: f64 = after_key.split_whitespace().next()?.parse().ok()?;
    Some(kib / KIB_PER_MIB)
}
