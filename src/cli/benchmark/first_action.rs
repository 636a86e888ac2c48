//! How soon the robot can move, when the options that a task needs are in the library.

use super::sampling::{REPEATS, median};
use crate::cli::error::CliResult;
use crate::cli::setup::Setup;
use crate::cli::stopwatch::Stopwatch;
use crate::planner::{PlanError, TaskPlan, TaskPlanner};
use crate::solver::CancellationToken;
use crate::text::MIB;

/// The size of the buffer that evicts the processor's caches, which must be larger than they are.
const EVICTION_BUFFER_BYTES: usize = 64 * MIB as usize;
/// These times are short and noisy, so more of them are taken.
const FIRST_ACTION_REPEATS: usize = 2 * REPEATS + 1;

/// The median time to the first action. A real task arrives once, so the processor's caches are evicted before each
/// run.
pub fn first_action_ms(planner: &mut TaskPlanner, setup: &Setup, task: &str) -> CliResult<Option<f64>> {
    let mut buffer = vec![0_u8; EVICTION_BUFFER_BYTES];
    // The first run fills the library, and does not count.
    evict_caches(&mut buffer);
    time_once(planner, setup, task)?;

    let mut times = Vec::new();
    for _ in 0..FIRST_ACTION_REPEATS {
        evict_caches(&mut buffer);
        times.push(time_once(planner, setup, task)?);
    }
    Ok(median(times))
}

fn evict_caches(buffer: &mut [u8]) {
    for byte in buffer.iter_mut() {
        *byte = byte.wrapping_add(1);
    }
    std::hint::black_box(buffer);
}

fn time_once(planner: &mut TaskPlanner, setup: &Setup, task: &str) -> CliResult<f64> {
    let stopwatch = Stopwatch::start();
    let token = CancellationToken::default();
    let request = setup.request(task)?;
    let mut first_action_ms = None;
    let mut on_first = |plan: &TaskPlan| {
        first_action_ms = Some(stopwatch.ms_until_action(plan));
        // Refinement comes after the first action, so there is no need to wait for it.
        token.cancel();
    };
    match planner.plan(&request, &token, &mut on_first) {
        Ok(_) | Err(PlanError::Cancelled) => Ok(first_action_ms.unwrap_or_else(|| stopwatch.elapsed_ms())),
        Err(error) => Err(error.into()),
    }
}
