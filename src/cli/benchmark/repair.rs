//! What it costs to follow a small change of the map.

use std::sync::Arc;

use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64;
use serde_json::json;

use super::median;
use crate::cli::Failure;
use crate::cli::plan::timed;
use crate::cli::problem::Scene;
use crate::planner::{Plan, Planner, Settings};
use crate::solver::Watch;
use crate::world::{Cell, World};

const OBSTACLES: usize = 25;

/// `scene` with a square obstacle of 1 m² at `cell`, if that fits the map and leaves the start free.
fn obstructed(scene: &Scene, cell: Cell) -> Option<Scene> {
    let (world, pixels) = (&scene.world, scene.world.map().geometry());
    let side = (1.0 / pixels.size).round().max(1.0) as u32;
    let Cell { x, y } = pixels.locate(world.geometry().centre(cell));
    let corner = Cell {
        x: x - side as i32 / 2,
        y: y - side as i32 / 2,
    };
    let map = world
        .map()
        .patched(corner, [side; 2], &vec![100; (side * side) as usize])
        .ok()?;
    let world = Arc::new(World::new(world.spec().clone(), Arc::new(map)).ok()?);
    world.is_free(scene.start).then(|| Scene { world, ..scene.clone() })
}

fn greatest_difference(one: &Plan, other: &Plan) -> f64 {
    let states = one.product.components().concat().into_iter();
    let all = states.flat_map(|state| {
        one.product
            .world()
            .free_cells()
            .map(move |cell| (one.value(state, cell) - other.value(state, cell)).abs())
    });
    all.fold(0.0, f64::max)
}

/// Obstacles appear at seeded free cells and go again. Each time, repair and planning afresh are timed side by side.
pub fn measure(scene: &Scene, settings: &Settings, task: &str, progress: &Watch) -> Result<serde_json::Value, Failure> {
    let (cells, mut rng, idle) = (
        scene.world.free_cells().collect::<Vec<_>>(),
        Pcg64::seed_from_u64(1),
        Watch::default(),
    );
    let mut planner = Planner::new(settings.clone());
    timed(&mut planner, scene, task, &idle)?;
    let (mut ratios, mut difference) = ([Vec::new(), Vec::new()], 0.0_f64);
    progress.expect(OBSTACLES);
    for changed in (0..100 * OBSTACLES)
        .filter_map(|_| obstructed(scene, *cells.choose(&mut rng)?))
        .take(OBSTACLES)
    {
        for (ratios, scene) in ratios.iter_mut().zip([&changed, scene]) {
            let (repaired, fresh) = (
                timed(&mut planner, scene, task, &idle)?,
                timed(&mut Planner::new(settings.clone()), scene, task, &idle)?,
            );
            ratios.push(repaired.optimal_ms / fresh.optimal_ms);
            difference = match (repaired.plan, fresh.plan) {
                (Ok(repaired), Ok(fresh)) => difference.max(greatest_difference(&repaired, &fresh)),
                (repaired, fresh) => difference.max(f64::from(repaired.is_ok() != fresh.is_ok())),
            };
        }
        progress.advance();
    }
    let worst = ratios.concat().into_iter().fold(0.0, f64::max);
    let [appears, goes] = ratios.map(median);
    Ok(json!({"appears": appears, "goes": goes, "worst": worst, "value_difference": difference}))
}
