//! `ltl_nav benchmark`: this planner's side of `scripts/benchmark`. It needs no Storm, so it also runs on a robot.

mod floor;
mod repair;
mod tasks;

use std::io::Write;
use std::path::PathBuf;
use std::time::Instant;

use serde_json::json;

use super::plan::timed;
use super::problem::{Scene, Where};
use super::progress::watched;
use super::{Failure, Outcome};
use crate::planner::{Plan, PlanError, Planner, Settings};
use crate::solver::Watch;

/// Measures the planner on a world, and prints one line of JSON
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ltl_nav benchmark world.yaml --task 'F(shelf & F dock)'")]
pub struct Args {
    /// A world file
    world: PathBuf,
    /// A task in co-safe LTL
    #[arg(long, default_value = "F(a & F b & F c)")]
    task: String,
    /// Leaves out repairs, the 50 seeded tasks and the task of ten regions
    #[arg(long)]
    quick: bool,
    #[command(flatten)]
    place: Where,
}

const REPEATS: usize = 11;

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}

fn milliseconds<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let began = Instant::now();
    let result = std::hint::black_box(work());
    (began.elapsed().as_secs_f64() * 1e3, result)
}

/// The most memory that this process has held so far, where the system says.
fn peak_mib() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    Some(
        status
            .split_once("VmHWM:")?
            .1
            .split_whitespace()
            .next()?
            .parse::<f64>()
            .ok()?
            / 1024.0,
    )
}

/// The median time to the first action with the options in the library. A task comes once, so the processor's
/// caches are emptied each time. Refinement is cancelled, as it comes after the first action.
fn first_action_ms(planner: &mut Planner, scene: &Scene, task: &str) -> Result<f64, Failure> {
    let mut ballast = vec![0_u8; 64 << 20];
    let mut once = || {
        ballast.iter_mut().for_each(|byte| *byte = byte.wrapping_add(1));
        std::hint::black_box(&ballast);
        let (began, watch, mut elapsed) = (Instant::now(), Watch::default(), None);
        let request = scene.request(task)?;
        let mut on_first = |plan: &Plan| {
            std::hint::black_box(plan.step(request.state, request.cell));
            elapsed = Some(began.elapsed());
            watch.cancel();
        };
        match planner.plan(&request, &watch, &mut on_first) {
            Ok(_) | Err(PlanError::Cancelled) => Ok(elapsed.unwrap_or(began.elapsed()).as_secs_f64() * 1e3),
            Err(error) => Err(Failure::from(error)),
        }
    };
    once()?;
    Ok(median((0..2 * REPEATS + 1).map(|_| once()).collect::<Result<_, _>>()?))
}

fn measure(args: &Args, scene: &Scene, progress: &Watch) -> Result<serde_json::Value, Failure> {
    let settings = Settings {
        discount: args.place.discount,
        ..Settings::default()
    };
    let (mut planner, mut optimal, mut floor, idle) =
        (Planner::new(settings.clone()), Vec::new(), Vec::new(), Watch::default());
    let plan = timed(&mut planner, scene, &args.task, &idle)?.plan?;
    let (layers, cells) = (plan.product.components().concat().len(), scene.world.free_count());
    let value = plan.evaluate(&idle).map_err(PlanError::from)?.value;
    let peak_mib = peak_mib();
    progress.expect(REPEATS);
    for _ in 0..REPEATS {
        optimal.push(timed(&mut Planner::new(settings.clone()), scene, &args.task, &idle)?.optimal_ms);
        floor.push(floor::dijkstra_ms(&scene.world, scene.start) * layers as f64);
        progress.advance();
    }
    let library_bytes = planner.library_bytes();
    let (option_ms, option_bytes) = tasks::one_option(scene, &settings, &plan)?;
    let mut figures = json!({
        "cells": cells,
        "dfa_states": layers,
        "discount": plan.discount.straight,
        "value": value,
        "peak_mib": peak_mib,
        "optimal_ms": median(optimal),
        "floor_ms": median(floor),
        "first_action_ms": first_action_ms(&mut planner, scene, &args.task)?,
        "option_ms": option_ms,
        "bytes_per_option_cell": option_bytes as f64 / cells as f64,
        "bytes_per_product_state": library_bytes as f64 / (cells * layers) as f64,
    });
    if !args.quick {
        figures["repair"] = repair::measure(scene, &settings, &args.task, progress)?;
        figures["option_policy"] = tasks::option_policy(scene, &settings, progress)?;
        figures["ten_regions_first_action_ms"] = json!(tasks::ten_regions(scene, &settings)?);
    }
    Ok(figures)
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    let scene = args.place.load(&args.world)?;
    Ok(writeln!(
        out,
        "{}",
        watched("measuring", |progress| measure(args, &scene, progress))?
    )?)
}
