//! An option of temperature 0: the optimal policy of an SSP MDP (Liu and Fu, Def. 2), which reaches some cells without
//! entering others.
//!
//! The paper's options are all entropy-regularised, as in `soft_option`. The default planner uses their limit τ → 0,
//! because with the paper's constants the entropy outweighs the goal on any route of more than a few dozen cells.

use std::sync::Arc;

use super::option_library::{LibrarySolution, OptionLibrary, SolutionSource};
use crate::options::decomposition::{LetterRole, Objective};
use crate::solver::{ActionValues, CancellationToken, Cancelled, Discount, ValueFunction, action_values, parallel_map};
use crate::world::{Cell, SurvivalModel, World};

/// Work for a core that has no option to solve. It should take about as long as solving one.
pub type SpareWork<'a> = &'a (dyn Fn() -> Result<(), Cancelled> + Sync);

/// What a core does while options are fetched.
enum OptionFetchJob {
    /// Fetch the option of the objective with this index.
    Fetch(usize),
    Spare,
}

/// The option O(σ, ψ) of Liu and Fu, Sec. III-A, stored as its optimal value function. Its policy π is greedy in those
/// values, its initiation set I is where they are positive, and it terminates (β = 1) in goal and unsafe cells.
#[derive(Clone, Debug)]
pub struct ReachOption {
    pub objective: Objective,
    pub source: SolutionSource,
    value_function: Arc<ValueFunction>,
}

impl ReachOption {
    fn new(objective: &Objective, mut solution: LibrarySolution) -> Self {
        debug_assert_eq!(solution.value_functions.len(), 1, "an option has one layer");
        Self {
            objective: objective.clone(),
            source: solution.source,
            value_function: solution.value_functions.remove(0),
        }
    }

    /// An option for each objective. Those that the library lacks are solved in parallel.
    pub fn fetch_all(
        library: &OptionLibrary,
        objectives: &[Objective],
        token: &CancellationToken,
    ) -> Result<Vec<Self>, Cancelled> {
        Self::fetch_all_with_spare_work(library, objectives, &|| Ok(()), token)
    }

    /// [`ReachOption::fetch_all`], in the order given. A core that is left with no option to solve does `spare_work`.
    pub fn fetch_all_with_spare_work(
        library: &OptionLibrary,
        objectives: &[Objective],
        spare_work: SpareWork,
        token: &CancellationToken,
    ) -> Result<Vec<Self>, Cancelled> {
        let mut options: Vec<Option<Self>> = objectives
            .iter()
            .map(|objective| Self::get(library, objective))
            .collect();
        let missing = (0..options.len()).filter(|&index| options[index].is_none());
        let mut work_items: Vec<OptionFetchJob> = missing.map(OptionFetchJob::Fetch).collect();
        // Waking other threads would take longer than all the rest of a first action.
        if work_items.is_empty() {
            return Ok(options.into_iter().flatten().collect());
        }

        token.expect_work(work_items.len());
        if !work_items.len().is_multiple_of(rayon::current_num_threads()) {
            work_items.push(OptionFetchJob::Spare);
        }
        let fetched = parallel_map(&work_items, |work_item| match *work_item {
            OptionFetchJob::Fetch(index) => Ok(Some((index, Self::fetch(library, &objectives[index], token)?))),
            OptionFetchJob::Spare => spare_work().map(|()| None),
        })?;
        for (index, option) in fetched.into_iter().flatten() {
            options[index] = Some(option);
        }
        Ok(options.into_iter().flatten().collect())
    }

    /// The option, if the library has it and it needs no repair.
    pub fn get(library: &OptionLibrary, objective: &Objective) -> Option<Self> {
        let solution = library.get(&objective.alphabet, &objective.layers())?;
        Some(Self::new(objective, solution))
    }

    fn fetch(library: &OptionLibrary, objective: &Objective, token: &CancellationToken) -> Result<Self, Cancelled> {
        let solution = library.fetch(&objective.alphabet, objective.layers(), token)?;
        token.advance();
        Ok(Self::new(objective, solution))
    }

    /// The discounted probability of reaching the goal by following the option from `cell`.
    pub fn value(&self, cell: Cell) -> f64 {
        self.value_function.get(cell)
    }

    /// The value of arriving in `cell`, where the option may terminate.
    pub fn arrival_value(&self, world: &World, cell: Cell) -> f64 {
        match self.objective.role_at(world, cell) {
            LetterRole::Goal => 1.0,
            LetterRole::Unsafe => 0.0,
            LetterRole::Pass => self.value(cell),
        }
    }

    pub(super) fn value_function(&self) -> &ValueFunction {
        &self.value_function
    }

    pub fn survival_model(&self) -> &SurvivalModel {
        self.value_function.survival_model()
    }

    pub fn action_values(&self, world: &World, discount: Discount, cell: Cell) -> ActionValues {
        action_values(world, self.survival_model(), discount, cell, |to| {
            self.arrival_value(world, to)
        })
    }
}
