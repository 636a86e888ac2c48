//! Timings on a smaller task than the benchmark's own, and on a larger one.

use std::sync::Arc;

use rand::seq::IndexedRandom;

use super::first_action::first_action_ms;
use super::sampling::{REPEATS, median, seeded_rng};
use crate::cli::error::CliResult;
use crate::cli::setup::Setup;
use crate::cli::stopwatch::plan_timed;
use crate::planner::{PlannerSettings, TaskPlanner};
use crate::solver::CancellationToken;
use crate::task::{Task, quote};
use crate::world::{Cell, InvalidWorld, Region, Shape, World};

/// The number of regions in the larger task.
const STOP_COUNT: usize = 10;
/// The radius of a region that the benchmark adds.
const DISC_RADIUS_CELLS: f64 = 4.0;

/// The time to solve one option, and the memory to store it.
pub struct OptionCost {
    pub median_ms: Option<f64>,
    pub bytes: usize,
}

/// The cost of the option for the first region of `task`.
pub fn one_option(setup: &Setup, settings: &PlannerSettings, task: &Task) -> CliResult<OptionCost> {
    let reach_first = match task.names().first() {
        Some(name) => format!("F {}", quote(name)),
        None => "F true".to_owned(),
    };
    let mut times = Vec::new();
    let mut bytes = 0;
    for _ in 0..REPEATS {
        let mut planner = TaskPlanner::new(settings.clone());
        times.push(plan_timed(&mut planner, setup, &reach_first, &CancellationToken::default())?.first_action_ms);
        bytes = planner.library_bytes();
    }
    Ok(OptionCost {
        median_ms: median(times),
        bytes,
    })
}

/// The time to the first action for ten seeded regions in any order, with their options in the library.
pub fn ten_regions(setup: &Setup, settings: &PlannerSettings) -> CliResult<Option<f64>> {
    let mut planner = TaskPlanner::new(settings.clone());
    // Moves are reversible, so the cells that can reach a disc round the start are those that the robot can reach.
    let home = disc(&setup.world, "home".to_owned(), setup.start)?;
    let with_home = with_regions(setup, vec![home])?;
    let homeward = plan_timed(&mut planner, &with_home, "X F home", &CancellationToken::default())?.plan?;
    let can_get_home = |cell: &Cell| homeward.value(homeward.product.request.state, *cell) > 0.0;
    let within_reach: Vec<Cell> = setup.world.free_cells().filter(can_get_home).collect();

    let mut stops = Vec::new();
    let mut goals = Vec::new();
    for (index, &cell) in within_reach.sample(&mut seeded_rng(), STOP_COUNT).enumerate() {
        let name = format!("stop{index}");
        goals.push(format!("F {name}"));
        stops.push(disc(&setup.world, name, cell)?);
    }
    first_action_ms(&mut planner, &with_regions(setup, stops)?, &goals.join(" & "))
}

fn disc(world: &World, name: String, centre: Cell) -> Result<Region, InvalidWorld> {
    let grid = world.geometry();
    let shape = Shape::circle(grid.centre(centre), DISC_RADIUS_CELLS * grid.resolution)?;
    Ok(Region::new(name, shape))
}

fn with_regions(setup: &Setup, regions: Vec<Region>) -> Result<Setup, InvalidWorld> {
    let spec = setup.world.spec().with_regions(regions)?;
    let world = Arc::new(World::new(Arc::new(spec), setup.world.map().clone())?);
    Ok(Setup { world, ..setup.clone() })
}
