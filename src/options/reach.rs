//! An option: the best way to reach some cells without entering others.

use std::sync::Arc;

use super::library::{LibrarySolution, OptionLibrary, SolutionSource};
use super::objective::{LetterRole, Objective};
use crate::solver::{ActionValues, CancellationToken, Cancelled, Discount, ValueFunction, action_values, side_by_side};
use crate::world::{Cell, SurvivalModel, World};

/// Work that takes about as long as solving an option.
pub type SpareWork<'a> = &'a (dyn Fn() -> Result<(), Cancelled> + Sync);

/// What a core does while options are fetched.
enum FetchWork {
    /// The option of the objective with this index.
    Fetch(usize),
    Spare,
}

/// An option of temperature 0. It is its values: the move at a cell is found from them when it is needed.
#[derive(Clone, Debug)]
pub struct ReachOption {
    pub objective: Objective,
    pub source: SolutionSource,
    field: Arc<ValueFunction>,
}

impl ReachOption {
    fn new(objective: &Objective, mut solution: LibrarySolution) -> Self {
        debug_assert_eq!(solution.fields.len(), 1, "an option has one layer");
        Self {
            objective: objective.clone(),
            source: solution.source,
            field: solution.fields.remove(0),
        }
    }

    /// An option for each objective. Those that the library lacks are solved side by side.
    pub fn fetch_all(
        library: &OptionLibrary,
        objectives: &[Objective],
        watch: &CancellationToken,
    ) -> Result<Vec<Self>, Cancelled> {
        Self::fetch_all_and(library, objectives, &|| Ok(()), watch)
    }

    /// [`ReachOption::fetch_all`], in the order given. If that leaves a core with no option to solve, it does `spare`.
    pub fn fetch_all_and(
        library: &OptionLibrary,
        objectives: &[Objective],
        spare: SpareWork,
        watch: &CancellationToken,
    ) -> Result<Vec<Self>, Cancelled> {
        let mut options: Vec<Option<Self>> = objectives
            .iter()
            .map(|objective| Self::get(library, objective))
            .collect();
        let missing = (0..options.len()).filter(|&index| options[index].is_none());
        let mut jobs: Vec<FetchWork> = missing.map(FetchWork::Fetch).collect();
        // Waking other threads would take longer than all the rest of a first action.
        if jobs.is_empty() {
            return Ok(options.into_iter().flatten().collect());
        }

        watch.expect(jobs.len());
        if !jobs.len().is_multiple_of(rayon::current_num_threads()) {
            jobs.push(FetchWork::Spare);
        }
        let fetched = side_by_side(&jobs, |job| match *job {
            FetchWork::Fetch(index) => Ok(Some((index, Self::fetch(library, &objectives[index], watch)?))),
            FetchWork::Spare => spare().map(|()| None),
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

    fn fetch(library: &OptionLibrary, objective: &Objective, watch: &CancellationToken) -> Result<Self, Cancelled> {
        let solution = library.fetch(&objective.alphabet, objective.layers(), watch)?;
        watch.advance();
        Ok(Self::new(objective, solution))
    }

    /// The worth of following the option from `cell`.
    pub fn value(&self, cell: Cell) -> f64 {
        self.field.get(cell)
    }

    /// The worth of arriving in `cell`.
    pub fn arrival(&self, world: &World, cell: Cell) -> f64 {
        match self.objective.role_at(world, cell) {
            LetterRole::Goal => 1.0,
            LetterRole::Unsafe => 0.0,
            LetterRole::Pass => self.value(cell),
        }
    }

    pub(super) fn field(&self) -> &ValueFunction {
        &self.field
    }

    pub fn exposure(&self) -> &SurvivalModel {
        self.field.exposure()
    }

    pub fn action_values(&self, world: &World, discount: Discount, cell: Cell) -> ActionValues {
        action_values(world, self.exposure(), discount, cell, |to| self.arrival(world, to))
    }
}
