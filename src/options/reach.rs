//! An option: the best way to reach some cells without entering others.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use rayon::prelude::*;

use super::library::{OptionLibrary, Solution, Source};
use super::objective::{Objective, Role};
use crate::solver::{ActionValues, Cancelled, Discount, Field, Watch, action_values};
use crate::world::{Cell, Exposure, World};

/// Work that takes about as long as solving an option.
pub type SpareWork<'a> = &'a (dyn Fn() -> Result<(), Cancelled> + Sync);

/// An option of temperature 0. It is its values: the move at a cell is found from them when it is needed.
#[derive(Clone, Debug)]
pub struct ReachOption {
    pub objective: Objective,
    pub source: Source,
    field: Arc<Field>,
}

impl ReachOption {
    fn new(objective: &Objective, mut solution: Solution) -> Self {
        debug_assert_eq!(solution.fields.len(), 1, "an option has one layer");
        Self {
            objective: objective.clone(),
            source: solution.source,
            field: solution.fields.remove(0),
        }
    }

    /// An option for each objective. Those that the library lacks are solved side by side.
    pub fn fetch_all(library: &OptionLibrary, objectives: &[Objective], watch: &Watch) -> Result<Vec<Self>, Cancelled> {
        Self::fetch_all_and(library, objectives, &|| Ok(()), watch)
    }

    /// [`ReachOption::fetch_all`], in the order given. If that leaves a core with no option to solve, it does `spare`.
    pub fn fetch_all_and(
        library: &OptionLibrary,
        objectives: &[Objective],
        spare: SpareWork,
        watch: &Watch,
    ) -> Result<Vec<Self>, Cancelled> {
        let ready: Vec<Option<Self>> = objectives
            .iter()
            .map(|objective| Self::get(library, objective))
            .collect();
        let missing = ready.iter().filter(|option| option.is_none()).count();
        // Waking other threads would take longer than all the rest of a first action.
        if missing == 0 {
            return Ok(ready.into_iter().flatten().collect());
        }

        watch.expect(missing);
        let is_spare_wanted = AtomicBool::new(missing % rayon::current_num_threads() != 0);
        let next = AtomicUsize::new(0);
        // Rayon would split the list, and so not keep to its order.
        let work_through = |_| {
            let mut fetched = Vec::new();
            loop {
                let index = next.fetch_add(1, Ordering::Relaxed);
                match ready.get(index) {
                    Some(Some(option)) => fetched.push((index, option.clone())),
                    Some(None) => fetched.push((index, Self::fetch(library, &objectives[index], watch)?)),
                    None if is_spare_wanted.swap(false, Ordering::Relaxed) => spare()?,
                    None => return Ok(fetched),
                }
            }
        };
        let cores = (0..rayon::current_num_threads().min(missing + 1)).into_par_iter();
        let by_core: Vec<Vec<_>> = cores.with_max_len(1).map(work_through).collect::<Result<_, _>>()?;
        let mut fetched = by_core.concat();
        fetched.sort_by_key(|(index, _)| *index);
        Ok(fetched.into_iter().map(|(_, option)| option).collect())
    }

    /// The option, if the library has it and it needs no repair.
    pub fn get(library: &OptionLibrary, objective: &Objective) -> Option<Self> {
        let solution = library.get(&objective.alphabet, &objective.layers())?;
        Some(Self::new(objective, solution))
    }

    fn fetch(library: &OptionLibrary, objective: &Objective, watch: &Watch) -> Result<Self, Cancelled> {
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
            Role::Goal => 1.0,
            Role::Unsafe => 0.0,
            Role::Pass => self.value(cell),
        }
    }

    pub(super) fn field(&self) -> &Field {
        &self.field
    }

    pub fn exposure(&self) -> &Exposure {
        self.field.exposure()
    }

    pub fn action_values(&self, world: &World, discount: Discount, cell: Cell) -> ActionValues {
        action_values(world, self.exposure(), discount, cell, |to| self.arrival(world, to))
    }
}
