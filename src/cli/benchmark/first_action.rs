//! How soon the robot can move, when the options that a task needs are in the library.

use super::sampling::{REPEATS, median};
use crate::cli::error::CliResult;
use crate::cli::setup::Setup;
use crate::cli::stopwatch::Stopwatch;
use crate::planner::{PlanError, TaskPlan, TaskPlanner};
use crate::solver::CancellationToken;
use crate::text::MIB;

/// More than a processor's caches hold.
const BALLAST_BYTES: usize = 64 * MIB as usize;
/// These times are short and noisy, so more of them are taken.
const SHORT_REPEATS: usize = 2 * REPEATS + 1;

/// The median time to the first action. A task comes once, so the processor's caches are emptied each time.
pub fn first_action_ms(planner: &mut TaskPlanner, setup: &Setup, task: &str) -> CliResult<Option<f64>> {
    let mut ballast = vec![0_u8; BALLAST_BYTES];
    // The first run fills the library, and does not count.
    empty_caches(&mut ballast);
    time_once(planner, setup, task)?;

    let mut times = Vec::new();
    for _ in 0..SHORT_REPEATS {
        empty_caches(&mut ballast);
        times.push(time_once(planner, setup, task)?);
    }
    Ok(median(times))
}

fn empty_caches(ballast: &mut [u8]) {
    for byte in ballast.iter_mut() {
        *byte = byte.wrapping_add(1);
    }
    std::hint::black_box(ballast);
}

fn time_once(planner: &mut TaskPlanner, setup: &Setup, task: &str) -> CliResult<f64> {
    let stopwatch = Stopwatch::start();
    let watch = CancellationToken::default();
    let request = setup.request(task)?;
    let mut first_action_ms = None;
    let mut on_first = |plan: &TaskPlan| {
        first_action_ms = Some(stopwatch.ms_until_action(plan));
        // Refinement comes after the first action, so there is no need to wait for it.
        watch.cancel();
    };
    match planner.plan(&request, &watch, &mut on_first) {
        Ok(_) | Err(PlanError::Cancelled) => Ok(first_action_ms.unwrap_or_else(|| stopwatch.elapsed_ms())),
        Err(error) => Err(error.into()),
    }
}
