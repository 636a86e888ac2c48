//! The solver against plain reference implementations.

use std::sync::Arc;

use proptest::prelude::*;

use super::cancellation::CancellationToken;
use super::discount::Discount;
use super::model::GridMdp;
use super::problem::{LayerTarget, LayeredProblem};
use super::scalar::backup::{NO_MOVES, action_values};
use super::scalar::soft::{soft_max, soft_policy};
use super::scalar::state_elimination::{
    ChainEdge, DoubleDouble, EliminatedChain, EliminationError, Transitions, WorkBudget,
};
use super::soft_solve::{SoftSolveInputs, solve_soft, tabulate_action_values};
use super::solve::{repair, solve, solve_with};
use crate::testing::{RandomWorld, instruction_sets, seeded, varied_random_worlds};
use crate::world::{Cell, SurvivalModel, World};

/// The empty letter, and one for each region that a sketch draws.
const LETTERS: usize = 5;

/// Layers that lead into each other. `choices` says, by layer and letter, which of four targets that letter has.
fn problem<'a>(letter_of: &'a [u16], choices: &[u8]) -> LayeredProblem<'a> {
    let targets = [
        LayerTarget::Layer(0),
        LayerTarget::Layer(1),
        LayerTarget::Success,
        LayerTarget::Failure,
    ];
    let layer = |choices: &[u8]| {
        choices
            .iter()
            .map(|&choice| targets[usize::from(choice)].clone())
            .collect()
    };
    LayeredProblem {
        letter_of,
        layers: choices.chunks(LETTERS).map(layer).collect(),
    }
}

/// By label set, its letter: that of its first region.
fn letters(world: &World) -> Vec<u16> {
    world
        .labeling()
        .sets()
        .iter()
        .map(|set| {
            set.regions
                .first()
                .map_or(0, |&region| (region as u16 + 1) % LETTERS as u16)
        })
        .collect()
}

fn choices() -> impl Strategy<Value = Vec<u8>> {
    (prop::collection::vec(0..4_u8, 2 * LETTERS), any::<bool>()).prop_map(|(mut choices, stay_on_empty_cells)| {
        if stay_on_empty_cells {
            choices[0] = 0;
            choices[LETTERS] = 1;
        }
        choices
    })
}

/// The Bellman operator, straight from the definition of the model.
fn reference_backup(
    model: &GridMdp,
    problem: &LayeredProblem,
    survival_model: &SurvivalModel,
    values: &[Vec<f64>],
    layer: usize,
    cell: Cell,
) -> f64 {
    let world = &model.world;
    let successor_value = |to: Cell| {
        let letter = problem.letter_of[usize::from(world.label_set(to))];
        match &problem.layers[layer][usize::from(letter)] {
            LayerTarget::Success => 1.0,
            LayerTarget::Layer(next) => values[*next][world.geometry().offset(to)],
            _ => 0.0,
        }
    };
    let action_value = |command| {
        let outcomes = world.outcomes(cell, command);
        let landing = |to| survival_model.survival(cell, command, to) * successor_value(to);
        let expected: f64 = outcomes
            .map(|(to, probability)| probability * to.map_or(0.0, landing))
            .sum();
        let zone = world.zone_dynamics(cell);
        (model.discount.straight.powf(zone.speed.recip()) * (1.0 - zone.risk)).powf(command.length()) * expected
    };
    let allowed = world
        .spec()
        .motion
        .commands()
        .filter(|&command| !world.zone_dynamics(cell).bars(command));
    allowed.map(action_value).fold(0.0, f64::max)
}

/// Value iteration with [`reference_backup`].
fn reference_values(model: &GridMdp, problem: &LayeredProblem) -> Vec<Vec<f64>> {
    let grid = model.world.geometry();
    let mut values = vec![vec![0.0; grid.cell_count()]; problem.layers.len()];
    let survival_models: Vec<_> = (0..values.len())
        .map(|layer| problem.survival_model(&model.world, layer))
        .collect();
    loop {
        let mut change = 0.0_f64;
        for (layer, survival_model) in survival_models.iter().enumerate() {
            for cell in model.world.free_cells() {
                let best = reference_backup(model, problem, survival_model, &values, layer, cell);
                let value = &mut values[layer][grid.offset(cell)];
                change = change.max(best - *value);
                *value = best;
            }
        }
        if change < 1e-12 {
            return values;
        }
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn the_tiled_solver_agrees_with_plain_value_iteration_on_every_instruction_set(
        sketch in varied_random_worlds(26),
        choices in choices(),
        discount in prop::sample::select(&[0.6, 0.95, 0.99][..]),
    ) {
        let model = GridMdp::new(sketch.world(), Discount::new(discount), None);
        let letters = letters(&model.world);
        let problem = problem(&letters, &choices);
        let expected = reference_values(&model, &problem);
        for level in instruction_sets() {
            let value_functions = solve_with(level, &model, &problem, &CancellationToken::default()).unwrap();
            for (value_function, expected) in value_functions.iter().zip(&expected) {
                for (cell, expected) in model.world.geometry().cells().zip(expected) {
                    let found = value_function.get(cell);
                    prop_assert!((found - expected).abs() < 1e-8, "{level:?} {cell:?}: {found} is not {expected}");
                }
            }
        }
    }

    #[test]
    fn soft_values_and_their_action_values_agree_with_the_backups_of_single_cells(
        sketch in varied_random_worlds(26),
        is_goal in prop::collection::vec(prop::option::of(any::<bool>()), LETTERS - 1),
        temperature in prop::sample::select(&[1e-9, 1e-4, 1e-2][..]),
    ) {
        let model = GridMdp::new(sketch.world(), Discount::new(0.95), None);
        let world = &model.world;
        let letters = letters(world);
        let target = |is_goal: &Option<bool>| match is_goal {
            None => LayerTarget::Layer(0),
            Some(true) => LayerTarget::Success,
            Some(false) => LayerTarget::Failure,
        };
        let targets = [None].iter().chain(&is_goal).map(target).collect();
        let problem = LayeredProblem { letter_of: &letters, layers: vec![targets] };
        let hard = solve(&model, &problem, &CancellationToken::default()).unwrap().remove(0);
        let inputs = SoftSolveInputs { temperature, tolerance: 1e-11, hard: &[&hard], other_actions: &[] };
        let soft = solve_soft(&model, &problem, &inputs, &CancellationToken::default()).unwrap().remove(0);
        let copy = soft.copied_to(&model, soft.survival_model().clone());
        let table = tabulate_action_values(&model, &problem, copy, &hard, 2.0);

        let successor_value = |to| match problem.layers[0][usize::from(letters[usize::from(world.label_set(to))])] {
            LayerTarget::Success => 1.0,
            LayerTarget::Failure => 0.0,
            _ => soft.get(to),
        };
        for cell in world.free_cells() {
            let mut expected = NO_MOVES;
            if hard.get(cell) > 0.0 {
                expected = action_values(world, soft.survival_model(), model.discount, cell, successor_value);
                let residual = soft_max(expected.into_iter(), temperature) - soft.get(cell);
                prop_assert!(residual.abs() < 1e-10, "{residual} in {cell:?}");
            }
            for (found, expected) in table.get(cell).into_iter().zip(expected.map(|value| 2.0 * value)) {
                prop_assert!(
                    found == expected || (found - expected).abs() < 1e-12,
                    "{cell:?}: {found} is not {expected}"
                );
            }
        }
    }

    #[test]
    fn a_repair_gives_what_solving_afresh_gives(
        sketch in varied_random_worlds(40),
        choices in choices(),
        flips in prop::collection::vec(any::<prop::sample::Index>(), 1..6),
    ) {
        let mut changed: RandomWorld = sketch.clone();
        for flip in flips {
            let cell = &mut changed.cells[flip.index(sketch.cells.len())];
            *cell = match *cell { '.' => '#', '#' => '.', other => other };
        }
        let discount = Discount::new(0.999);
        let token = CancellationToken::default();
        let before = GridMdp::new(sketch.world(), discount, None);
        let after = GridMdp::new(changed.world(), discount, Some(&before));
        let letters = letters(&before.world);
        let problem = problem(&letters, &choices);
        let old: Vec<_> = solve(&before, &problem, &token).unwrap().into_iter().map(Arc::new).collect();
        let repaired = repair(&after, &problem, &old, &token).unwrap();
        let fresh = solve(&after, &problem, &token).unwrap();
        for (repaired, fresh) in repaired.iter().zip(&fresh) {
            for cell in after.world.geometry().cells() {
                let repaired = repaired.get(cell);
                let fresh = fresh.get(cell);
                prop_assert!((repaired - fresh).abs() <= 1e-6 * fresh, "{cell:?}: {repaired} is not {fresh}");
            }
        }
    }
}

#[test]
fn cancelled_work_stops() {
    let model = GridMdp::new(
        crate::testing::world("grid: ..a\nlegend: {a: a}"),
        Discount::new(0.9),
        None,
    );
    let token = CancellationToken::default();
    token.cancel();
    assert!(solve(&model, &problem(&[0, 1], &[0, 2, 0, 0, 0]), &token).is_err());
}

#[test]
fn elimination_solves_a_chain_that_iteration_never_would() {
    // A walk that is pushed back a thousand times as often as it advances, and a trap beside it.
    let row = |next: &[(u32, f64)], absorbed: f64| Transitions {
        next: next
            .iter()
            .map(|&(state, probability)| ChainEdge {
                state,
                probability: probability.into(),
            })
            .collect(),
        absorbed: absorbed.into(),
    };
    let mut rows: Vec<Transitions> = (0..8)
        .map(|i: u32| row(&[(i.saturating_sub(1), 0.999), (i + 1, 0.001)], 0.0))
        .collect();
    rows.extend([
        row(&[(7, 0.5), (9, 0.125)], 0.375),
        row(&[(10, 1.0)], 0.0),
        row(&[(9, 1.0)], 0.0),
    ]);
    let mut rewards = vec![DoubleDouble::from(0.0); 11];
    rewards[8] = 0.375.into();
    let token = CancellationToken::default();
    let values = EliminatedChain::eliminate(rows.clone(), &mut WorkBudget(1000), &token)
        .unwrap()
        .expected_rewards(rewards);
    assert!((values[0] - 0.75).hi().abs() < 1e-28, "{:?}", values[0]);
    assert_eq!(values[9], 0.0);
    assert_eq!(
        EliminatedChain::eliminate(rows, &mut WorkBudget(10), &token).err(),
        Some(EliminationError::BudgetExceeded)
    );
}

#[test]
fn soft_operators_survive_extreme_values() {
    assert_eq!(soft_max([1e6, 0.0, f64::NEG_INFINITY].into_iter(), 1e-9), 1e6);
    assert!((soft_max([2.0, 2.0].into_iter(), 0.5) - (2.0 + 0.5 * 2_f64.ln())).abs() < 1e-15);
    let mut values = [1e6, f64::NEG_INFINITY, 1e6];
    soft_policy(&mut values, 1e-9);
    assert_eq!(values, [0.5, 0.0, 0.5]);
}

#[test]
fn soft_values_behind_a_risky_door_settle_without_a_sweep_for_each_step_of_the_horizon() {
    let text = "legend: {a: [a], z: [z]}\nzones: {z: {risk: 0.9}}\ngrid: |
      ......###....
      ......###....
      ......zzz...a
      ......###....
      ......###....";
    let world = crate::testing::world(text);
    let loss = 1e-5;
    let model = GridMdp::new(world.clone(), Discount::new(1.0 - loss), None);
    let letter_of: Vec<u16> = letters(&world).iter().map(|&letter| u16::from(letter == 1)).collect();
    let problem = LayeredProblem {
        letter_of: &letter_of,
        layers: vec![vec![LayerTarget::Layer(0), LayerTarget::Success]],
    };
    let hard = solve(&model, &problem, &CancellationToken::default())
        .unwrap()
        .remove(0);
    let inputs = SoftSolveInputs {
        temperature: loss / 50.0,
        tolerance: loss * 1e-6,
        hard: &[&hard],
        other_actions: &[],
    };
    let soft = solve_soft(&model, &problem, &inputs, &CancellationToken::default())
        .unwrap()
        .remove(0);

    let pocket = Cell { x: 2, y: 2 };
    assert!(soft.get(pocket) > 10.0 * hard.get(pocket) && hard.get(pocket) > 0.0);
    assert!(
        soft.solve_passes < (0.5 / loss) as usize,
        "{} passes",
        soft.solve_passes
    );
    let successor_value = |to| if world.labels(to).eq(["a"]) { 1.0 } else { soft.get(to) };
    for cell in world.free_cells() {
        let moves = action_values(&world, soft.survival_model(), model.discount, cell, successor_value);
        let residual = soft_max(moves.into_iter(), inputs.temperature) - soft.get(cell);
        assert!(residual.abs() < 3.0 * inputs.tolerance, "{residual} in {cell:?}");
    }
}
