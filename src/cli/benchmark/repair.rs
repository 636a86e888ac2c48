//! The time to repair a plan after a small change of the map.

use std::sync::Arc;

use rand::seq::IndexedRandom;
use serde::Serialize;

use super::sampling::{median, seeded_rng};
use crate::cli::error::CliResult;
use crate::cli::setup::Setup;
use crate::cli::stopwatch::plan_timed;
use crate::planner::{PlannerSettings, TaskPlan, TaskPlanner};
use crate::solver::CancellationToken;
use crate::world::{Cell, OCCUPIED, World};

const OBSTACLE_COUNT: usize = 25;
const OBSTACLE_SIDE_M: f64 = 1.0;
/// How many positions are tried in all, since on a small map few obstacles fit.
const MAX_TRIES: usize = 100 * OBSTACLE_COUNT;

/// The time to repair a plan, as a share of the time to plan afresh. The fields are the keys of the JSON.
#[derive(Serialize)]
pub struct RepairFigures {
    /// The median when an obstacle appears.
    appears: Option<f64>,
    /// The median when the obstacle is removed again.
    goes: Option<f64>,
    worst: f64,
    /// The most by which any repaired value differs from the fresh one.
    value_difference: f64,
}

/// Obstacles appear at seeded free cells and go again. Each time, repair and planning afresh are timed side by side.
pub fn measure(
    setup: &Setup,
    settings: &PlannerSettings,
    task: &str,
    progress: &CancellationToken,
) -> CliResult<RepairFigures> {
    let mut planner = TaskPlanner::new(settings.clone());
    // This fills the library that is then repaired.
    plan_timed(&mut planner, setup, task, &CancellationToken::default())?;

    let cells: Vec<Cell> = setup.world.free_cells().collect();
    let mut rng = seeded_rng();
    let positions = (0..MAX_TRIES).filter_map(|_| cells.choose(&mut rng));
    let changes = positions.filter_map(|&cell| obstructed(setup, cell));

    let mut appears = Vec::new();
    let mut goes = Vec::new();
    let mut value_difference = 0.0_f64;
    progress.expect_work(OBSTACLE_COUNT);
    for changed in changes.take(OBSTACLE_COUNT) {
        let with_obstacle = compare(&mut planner, settings, &changed, task)?;
        let without = compare(&mut planner, settings, setup, task)?;
        appears.push(with_obstacle.time_ratio);
        goes.push(without.time_ratio);
        value_difference = value_difference
            .max(with_obstacle.value_difference)
            .max(without.value_difference);
        progress.advance();
    }
    Ok(RepairFigures {
        worst: appears.iter().chain(&goes).copied().fold(0.0, f64::max),
        appears: median(appears),
        goes: median(goes),
        value_difference,
    })
}

/// `setup` with a square obstacle at `cell`, if that fits the map and leaves the start free.
fn obstructed(setup: &Setup, cell: Cell) -> Option<Setup> {
    let old = &setup.world;
    let pixels = old.map().geometry();
    let side = (OBSTACLE_SIDE_M / pixels.resolution).round().max(1.0) as u32;
    let middle = pixels.locate(old.geometry().centre(cell));
    let corner = Cell {
        x: middle.x - side as i32 / 2,
        y: middle.y - side as i32 / 2,
    };
    let square = vec![OCCUPIED; (side * side) as usize];
    let map = old.map().patched(corner, [side, side], &square).ok()?;
    let world = Arc::new(World::new(old.spec().clone(), Arc::new(map)).ok()?);
    world.is_free(setup.start).then(|| Setup { world, ..setup.clone() })
}

/// One repair, compared with planning afresh.
struct RepairComparison {
    time_ratio: f64,
    value_difference: f64,
}

/// Plans on `setup` with `planner`, whose library is from another map, and with a new planner.
fn compare(
    planner: &mut TaskPlanner,
    settings: &PlannerSettings,
    setup: &Setup,
    task: &str,
) -> CliResult<RepairComparison> {
    let token = CancellationToken::default();
    let repaired = plan_timed(planner, setup, task, &token)?;
    let fresh = plan_timed(&mut TaskPlanner::new(settings.clone()), setup, task, &token)?;
    let value_difference = match (&repaired.plan, &fresh.plan) {
        (Ok(repaired), Ok(fresh)) => greatest_difference(repaired, fresh),
        // Both find that the obstacle makes the task impossible.
        (Err(_), Err(_)) => 0.0,
        // Only one has a plan, which counts as the greatest difference that values can have.
        (Ok(_), Err(_)) | (Err(_), Ok(_)) => 1.0,
    };
    Ok(RepairComparison {
        time_ratio: repaired.optimal_ms / fresh.optimal_ms,
        value_difference,
    })
}

fn greatest_difference(one: &TaskPlan, other: &TaskPlan) -> f64 {
    let mut greatest = 0.0_f64;
    for state in one.product.components().concat() {
        for cell in one.product.world().free_cells() {
            let difference = one.value(state, cell) - other.value(state, cell);
            greatest = greatest.max(difference.abs());
        }
    }
    greatest
}
