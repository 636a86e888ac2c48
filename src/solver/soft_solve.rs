//! The tuned solver with the other two operators: the entropy-regularised one, and that of a fixed policy.
//!
//! Success is worth 1 here too, and the temperature is in those units.

use fearless_simd::Level;

use super::cancellation::{CancellationToken, Cancelled};
use super::model::GridMdp;
use super::move_table::ActionValueTable;
use super::problem::LayeredProblem;
use super::scalar::backup::NO_MOVES;
use super::sweep::acceleration::settle;
use super::sweep::wavefront::{RelaxOutcome, Wavefront};
use super::tile::operator::SoftmaxOperator;
use super::value_function::ValueFunction;

/// A residual cannot be told from rounding below this share of a value.
const LEAST_TOLERANCE: f64 = 1e-13;

/// What [`soften`] iterates with. The fields are by layer.
pub struct SoftSolveInputs<'a> {
    pub temperature: f64,
    /// The Bellman residual at which it stops.
    pub tolerance: f64,
    /// The optimal values at temperature 0, which are the start.
    pub hard: &'a [&'a ValueFunction],
    /// The soft maximum of all that there is to choose besides moves. Empty if there is nothing.
    pub others: &'a [ValueFunction],
}

/// The fixed point of the softmax Bellman operator, in each layer.
pub fn soften(
    model: &GridMdp,
    problem: &LayeredProblem,
    goal: &SoftSolveInputs,
    watch: &CancellationToken,
) -> Result<Vec<ValueFunction>, Cancelled> {
    let mut fields = problem.zeros(model);
    for (field, hard) in fields.iter_mut().zip(goal.hard) {
        field.blocks.clone_from(&hard.blocks);
    }
    let motion = model.world.spec().motion;
    let operator = SoftmaxOperator {
        temperature: goal.temperature,
        has_diagonals: motion.commands().any(|command| command.is_diagonal()),
        hard: goal.hard,
        others: goal.others,
    };
    // The solver's tolerance is relative, and entropy alone can earn this much.
    let entropy = goal.temperature * (motion.moves as f64 + 1.0).ln() / model.discount.loss_per_step();
    let mut front = Wavefront::new(Level::new(), model, problem, fields);
    front.set_tolerance((goal.tolerance / (1.0 + entropy)).max(LEAST_TOLERANCE));
    let passes = settle(&mut front, &operator, entropy, watch)?;
    for field in front.fields_mut() {
        field.effort = passes;
    }
    Ok(front.into_fields())
}

/// The action values that `values` give in a problem of one layer, where success is worth `success`. A move that the
/// robot lacks has −∞, as has every move from a cell that has 0 in `hard`.
pub fn action_table(
    model: &GridMdp,
    problem: &LayeredProblem,
    values: ValueFunction,
    hard: &ValueFunction,
    success: f64,
) -> ActionValueTable {
    let motion = model.world.spec().motion;
    let front = Wavefront::new(Level::new(), model, problem, vec![values]);
    front.tabulate(0).changed(|cell, values| {
        let unit_values = std::mem::replace(values, NO_MOVES);
        if hard.get(cell) > 0.0 {
            for command in motion.commands() {
                values[command.index()] = success * unit_values[command.index()];
            }
        }
    })
}

/// What `policy` earns in a problem of one layer, to a relative residual of `tolerance`. `None` if that takes more than
/// so many passes for each tile.
pub fn evaluate(
    model: &GridMdp,
    problem: &LayeredProblem,
    policy: &ActionValueTable,
    tolerance: f64,
    passes_per_tile: usize,
    watch: &CancellationToken,
) -> Result<Option<ValueFunction>, Cancelled> {
    let mut front = Wavefront::new(Level::new(), model, problem, problem.zeros(model));
    front.set_tolerance(tolerance.max(LEAST_TOLERANCE));
    front.wake_entries();
    let budget = passes_per_tile.saturating_mul(model.tiling.tiles.len());
    Ok(match front.run(policy, budget, watch)? {
        RelaxOutcome::Settled { .. } => front.into_fields().pop(),
        RelaxOutcome::OverBudget => None,
    })
}
