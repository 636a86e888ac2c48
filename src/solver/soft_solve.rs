//! Value iteration with the softmax Bellman operator, and iterative evaluation of a fixed policy.
//!
//! The operator is V(s) = τ log Σ exp(Q(s, a) / τ), from section III-A of Liu and Fu, "Compositional planning in Markov
//! decision processes". Here Q is discounted. Success has the value 1, as under the hard operator, so the temperature τ
//! is in units of the reward α of their equation (1).

use fearless_simd::Level;

use super::action_value_table::ActionValueTable;
use super::cancellation::{CancellationToken, Cancelled};
use super::model::GridMdp;
use super::problem::LayeredProblem;
use super::scalar::backup::NO_MOVES;
use super::sweep::acceleration::converge_with_aitken;
use super::sweep::wavefront::{RelaxOutcome, Wavefront};
use super::tile::operator::SoftmaxOperator;
use super::value_function::ValueFunction;

/// A smaller relative residual cannot be told from rounding error.
const MIN_TOLERANCE: f64 = 1e-13;

/// The inputs of [`solve_soft`]. The slices are indexed by layer.
pub struct SoftSolveInputs<'a> {
    pub temperature: f64,
    /// The absolute Bellman residual at which iteration stops.
    pub tolerance: f64,
    /// The optimal values at temperature 0, from which iteration starts.
    pub hard: &'a [&'a ValueFunction],
    /// The soft maximum of the values of all actions other than moves, such as options. Empty if there are none.
    pub other_actions: &'a [ValueFunction],
}

/// The fixed point of the softmax Bellman operator (Liu and Fu, section III-A), in each layer.
pub fn solve_soft(
    model: &GridMdp,
    problem: &LayeredProblem,
    inputs: &SoftSolveInputs,
    token: &CancellationToken,
) -> Result<Vec<ValueFunction>, Cancelled> {
    let mut value_functions = problem.zeros(model);
    for (value_function, hard) in value_functions.iter_mut().zip(inputs.hard) {
        value_function.by_tile.clone_from(&hard.by_tile);
    }
    let motion = model.world.spec().motion;
    let operator = SoftmaxOperator {
        temperature: inputs.temperature,
        has_diagonals: motion.commands().any(|command| command.is_diagonal()),
        hard: inputs.hard,
        other_actions: inputs.other_actions,
    };
    // The wavefront's tolerance is relative, and entropy can raise a value above 1 by up to τ ln(actions) / (1 − γ).
    let max_entropy_bonus = inputs.temperature * (motion.moves as f64 + 1.0).ln() / model.discount.loss_per_step();
    let mut wavefront = Wavefront::new(Level::new(), model, problem, value_functions);
    wavefront.set_tolerance((inputs.tolerance / (1.0 + max_entropy_bonus)).max(MIN_TOLERANCE));
    let passes = converge_with_aitken(&mut wavefront, &operator, max_entropy_bonus, token)?;
    for value_function in wavefront.value_functions_mut() {
        value_function.solve_passes = passes;
    }
    Ok(wavefront.into_value_functions())
}

/// The action values Q(s, a) that follow from `values` in a problem of one layer, scaled so that success earns
/// `reward`. A move that the robot lacks has −∞, as has every move from a cell whose `hard` value is 0.
pub fn tabulate_action_values(
    model: &GridMdp,
    problem: &LayeredProblem,
    values: ValueFunction,
    hard: &ValueFunction,
    reward: f64,
) -> ActionValueTable {
    let motion = model.world.spec().motion;
    let wavefront = Wavefront::new(Level::new(), model, problem, vec![values]);
    wavefront.tabulate(0).map_cells(|cell, values| {
        let unit_values = std::mem::replace(values, NO_MOVES);
        if hard.get(cell) > 0.0 {
            for command in motion.commands() {
                values[command.index()] = reward * unit_values[command.index()];
            }
        }
    })
}

/// The value function of `policy` in a problem of one layer, to a relative residual of `tolerance`. `None` if that
/// takes more than `passes_per_tile` passes for each tile, on average.
pub fn evaluate_policy(
    model: &GridMdp,
    problem: &LayeredProblem,
    policy: &ActionValueTable,
    tolerance: f64,
    passes_per_tile: usize,
    token: &CancellationToken,
) -> Result<Option<ValueFunction>, Cancelled> {
    let mut wavefront = Wavefront::new(Level::new(), model, problem, problem.zeros(model));
    wavefront.set_tolerance(tolerance.max(MIN_TOLERANCE));
    wavefront.enqueue_value_sources();
    let budget = passes_per_tile.saturating_mul(model.tiling.tiles.len());
    Ok(match wavefront.run(policy, budget, token)? {
        RelaxOutcome::Converged { .. } => wavefront.into_value_functions().pop(),
        RelaxOutcome::OverBudget => None,
    })
}
