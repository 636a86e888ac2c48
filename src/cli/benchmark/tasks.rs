//! Measurements on tasks other than the benchmark's own.

use std::sync::Arc;

use rand::SeedableRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand_pcg::Pcg64;
use serde_json::json;

use super::{REPEATS, first_action_ms, median};
use crate::cli::Failure;
use crate::cli::plan::timed;
use crate::cli::problem::Scene;
use crate::planner::{Method, Plan, PlanError, Planner, Settings};
use crate::solver::Watch;
use crate::task::quote;
use crate::world::{Region, Shape, World};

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

/// The median time to solve the option for the first region of `plan`'s task, and its size in bytes.
pub fn one_option(scene: &Scene, settings: &Settings, plan: &Plan) -> Result<(f64, usize), Failure> {
    let task = format!(
        "F {}",
        plan.product
            .request
            .task
            .names()
            .first()
            .map_or("true".to_owned(), |name| quote(name))
    );
    let (mut times, mut bytes) = (Vec::new(), 0);
    for _ in 0..REPEATS {
        let mut planner = Planner::new(settings.clone());
        times.push(timed(&mut planner, scene, &task, &Watch::default())?.first_action_ms);
        bytes = planner.library_bytes();
    }
    Ok((median(times), bytes))
}

/// The worst that the option policy does against the optimum, over seeded tasks on the world's regions.
pub fn option_policy(scene: &Scene, settings: &Settings, progress: &Watch) -> Result<serde_json::Value, Failure> {
    let (mut rng, idle) = (Pcg64::seed_from_u64(1), Watch::default());
    let mut names: Vec<String> = scene
        .world
        .spec()
        .regions
        .iter()
        .map(|region| quote(&region.name))
        .collect();
    let mut planners = [Method::Option, Method::Optimal].map(|method| {
        Planner::new(Settings {
            method,
            ..settings.clone()
        })
    });
    let (mut compared, mut extra_steps, mut lost_probability) = (0, 0.0_f64, 0.0_f64);
    progress.expect(TASKS);
    for shape in SHAPES.iter().cycle().take(TASKS) {
        names.shuffle(&mut rng);
        let name = |digit: u32| {
            names
                .get(digit as usize % names.len().max(1))
                .cloned()
                .unwrap_or("true".to_owned())
        };
        let task: String = shape
            .chars()
            .map(|c| c.to_digit(10).map_or(c.to_string(), name))
            .collect();
        let mut found = Vec::new();
        for planner in &mut planners {
            found.extend(
                timed(planner, scene, &task, &idle)?
                    .plan
                    .ok()
                    .map(|plan| plan.evaluate(&idle))
                    .transpose()
                    .map_err(PlanError::from)?,
            );
        }
        if let [options, best] = found[..] {
            compared += 1;
            extra_steps = extra_steps.max(options.steps / best.steps - 1.0);
            lost_probability = lost_probability.max(best.probability - options.probability);
        }
        progress.advance();
    }
    Ok(json!({"tasks": compared, "extra_steps": extra_steps, "lost_probability": lost_probability}))
}

/// The time to the first action for ten seeded regions in any order, with their options in the library.
pub fn ten_regions(scene: &Scene, settings: &Settings) -> Result<f64, Failure> {
    let (world, mut rng) = (&scene.world, Pcg64::seed_from_u64(1));
    let disc = |name: String, cell| {
        Ok(Region {
            name,
            shape: Shape::circle(world.geometry().centre(cell), 4.0 * world.geometry().size)?,
        })
    };
    let with = |regions: Vec<Region>| -> Result<Scene, Failure> {
        let world = Arc::new(World::new(
            Arc::new(world.spec().with_regions(regions)?),
            world.map().clone(),
        )?);
        Ok(Scene { world, ..scene.clone() })
    };
    // The cells that can reach the start's surroundings are those that the robot can reach.
    let mut planner = Planner::new(settings.clone());
    let home = with(vec![disc("home".to_owned(), scene.start)?])?;
    let home = timed(&mut planner, &home, "X F home", &Watch::default())?.plan?;
    let within_reach: Vec<_> = world
        .free_cells()
        .filter(|&cell| home.value(home.product.request.state, cell) > 0.0)
        .collect();
    let regions = within_reach
        .sample(&mut rng, 10)
        .enumerate()
        .map(|(index, &cell)| disc(format!("stop{index}"), cell));
    let regions = regions.collect::<Result<Vec<_>, crate::world::Invalid>>()?;
    let task = regions
        .iter()
        .map(|region| format!("F {}", region.name))
        .collect::<Vec<_>>()
        .join(" & ");
    first_action_ms(&mut planner, &with(regions)?, &task)
}
