//! Makes the soft options for one task: primitive ones by solving, and the rest by the GCD where that is sound.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::cache::SoftCache;
use crate::options::{
    Gcd, LetterId, LetterRole, Objective, OptionLibrary, ProblemKey, ReachOption, SoftConstants, SoftOption, exclusion,
};
use crate::planner::decompose::Decomposition;
use crate::planner::explanation::{Explanation, Provenance};
use crate::planner::product::Product;
use crate::planner::report::{OptionsUsed, PlanReport};
use crate::planner::subtask::{OptionConstruction, Subtask};
use crate::solver::{ActionValueTable, ActionValues, CancellationToken, Cancelled, GridMdp, side_by_side};
use crate::task::Prop;
use crate::world::Cell;

/// From every cell, a composed option must earn this share of what is possible.
const MIN_SHARE_OF_OPTIMUM: f64 = 0.5;
/// One that takes more passes than this over each tile to evaluate dithers.
const MAX_PASSES_PER_TILE: usize = 2000;

/// The options of a task, and the work of making them.
pub struct TaskOptions {
    /// By open state, its options: one for each subtask, and their disjunction.
    pub offers: Vec<Vec<Arc<SoftOption>>>,
    pub report: PlanReport,
}

struct MadeOption {
    option: Arc<SoftOption>,
    provenance: Provenance,
}

pub struct SoftOptionBuilder<'a> {
    pub product: &'a Product,
    pub library: &'a OptionLibrary,
    /// The library's, at the discount of `softness`.
    pub model: &'a GridMdp,
    pub cache: &'a mut SoftCache,
    pub softness: SoftConstants,
    /// The GCD's |η|.
    pub eta: f64,
    pub watch: &'a CancellationToken,
    /// The options solved or reused for this task so far, and which of the two it was. It starts empty.
    pub used: FxHashMap<ProblemKey, Provenance>,
}

impl SoftOptionBuilder<'_> {
    pub fn make(mut self, decomposition: &Decomposition) -> Result<TaskOptions, Cancelled> {
        let product = self.product;
        self.solve_primitives(decomposition)?;
        let mut by_subtask = Vec::new();
        for subtask in &decomposition.subtasks {
            by_subtask.push(self.for_subtask(subtask)?);
        }

        let mut offers = Vec::new();
        let mut lines = Vec::new();
        for state in product.request.task.dfa().states() {
            let mut options = Vec::new();
            let mut subtasks = Vec::new();
            for &id in &decomposition.offers[state.index()] {
                let subtask = &decomposition.subtasks[id];
                let made = &by_subtask[id];
                subtasks.push(subtask);
                options.push(made.option.clone());
                lines.push(Explanation::of_subtask(product, state, subtask, made.provenance));
            }
            if options.len() > 1 {
                let any = self.disjunction(&subtasks, &options)?;
                options.push(any.option);
                lines.push(Explanation::of_disjunction(product, state, any.provenance));
            }
            offers.push(options);
        }

        let options_solved = self
            .used
            .values()
            .filter(|&&provenance| provenance == Provenance::Solved)
            .count();
        let report = PlanReport {
            options_solved,
            options_reused: self.used.len() - options_solved,
            options: OptionsUsed::Soft(lines),
            ..PlanReport::default()
        };
        Ok(TaskOptions { offers, report })
    }

    /// Solves side by side the primitive options that the cache lacks.
    fn solve_primitives(&mut self, decomposition: &Decomposition) -> Result<(), Cancelled> {
        let mut missing: Vec<Objective> = Vec::new();
        for subtask in &decomposition.subtasks {
            let key = subtask.objective.key();
            if !matches!(subtask.recipe, OptionConstruction::Composed { .. }) && self.cache.get(&key).is_none() {
                missing.extend(
                    self.used
                        .insert(key, Provenance::Solved)
                        .is_none()
                        .then(|| subtask.objective.clone()),
                );
            }
        }
        let solved = side_by_side(&missing, |objective| {
            SoftOption::solve(self.model, &self.hard(objective)?, &self.softness, self.watch)
        })?;
        for option in solved {
            self.cache.insert(option.objective.key(), Arc::new(option));
        }
        Ok(())
    }

    fn for_subtask(&mut self, subtask: &Subtask) -> Result<MadeOption, Cancelled> {
        let OptionConstruction::Composed { all, without } = &subtask.recipe else {
            return self.solved(&subtask.objective);
        };
        let conjoined = self.parts(subtask, all)?;
        let excluded = self.parts(subtask, without)?;
        let eta = self.eta;
        let and = Gcd { eta: -eta };
        let or = Gcd { eta };
        self.composed(&subtask.objective, |cell| {
            let goal = compose_at(and, &conjoined, cell);
            if excluded.is_empty() {
                return goal;
            }
            let any_excluded = compose_at(or, &excluded, cell);
            let both = and.compose(&[(Gcd::UNIT_WEIGHT, goal), (Gcd::UNIT_WEIGHT, any_excluded)]);
            exclusion(eta, &goal, &both)
        })
    }

    /// The primitive options to the regions `props` that avoid what `subtask` does.
    fn parts(&mut self, subtask: &Subtask, props: &[Prop]) -> Result<Vec<Arc<SoftOption>>, Cancelled> {
        let mut parts = Vec::new();
        for &prop in props {
            parts.push(self.solved(&subtask.part(prop))?.option);
        }
        Ok(parts)
    }

    /// The option to the goal of any of `subtasks`, which all avoid the same letters. `parts` are their options.
    fn disjunction(&mut self, subtasks: &[&Subtask], parts: &[Arc<SoftOption>]) -> Result<MadeOption, Cancelled> {
        let Objective { alphabet, roles } = &subtasks[0].objective;
        let is_any_goal = |letter: LetterId| {
            subtasks
                .iter()
                .any(|subtask| subtask.objective.roles[letter] == LetterRole::Goal)
        };
        let objective = Objective::reaching(alphabet, roles, is_any_goal);
        let or = Gcd { eta: self.eta };
        self.composed(&objective, |cell| compose_at(or, parts, cell))
    }

    /// The option with these action values by cell, if it is sound. A conjunction dithers between regions
    /// that barely meet, and an exclusion can be empty; such a goal is solved directly.
    fn composed(
        &mut self,
        objective: &Objective,
        values_at: impl Fn(Cell) -> ActionValues + Sync,
    ) -> Result<MadeOption, Cancelled> {
        let hard = self.hard(objective)?;
        let table = ActionValueTable::new(self.model, values_at);
        let option = SoftOption::from_action_values(&hard, &self.softness, table);
        if !self.is_sound(&option, &hard)? {
            return self.solved(objective);
        }
        Ok(MadeOption {
            option: Arc::new(option),
            provenance: Provenance::Composed,
        })
    }

    /// Whether `option` everywhere earns a fair share of what the optimal option `hard` does.
    fn is_sound(&self, option: &SoftOption, hard: &ReachOption) -> Result<bool, Cancelled> {
        let earned = option.earned_within(self.model, &self.softness, MAX_PASSES_PER_TILE, self.watch)?;
        Ok(earned.is_some_and(|earned| {
            let earns_enough = |cell| earned.get(cell) >= MIN_SHARE_OF_OPTIMUM * hard.value(cell);
            self.product.world().free_cells().all(earns_enough)
        }))
    }

    /// The option that solves `objective`, from the cache if it is there.
    fn solved(&mut self, objective: &Objective) -> Result<MadeOption, Cancelled> {
        let key = objective.key();
        if let Some(option) = self.cache.get(&key) {
            // One that was solved for this very task does not count as reused.
            let provenance = *self.used.entry(key).or_insert(Provenance::Reused);
            return Ok(MadeOption { option, provenance });
        }
        let hard = self.hard(objective)?;
        let option = Arc::new(SoftOption::solve(self.model, &hard, &self.softness, self.watch)?);
        self.cache.insert(key.clone(), option.clone());
        self.used.insert(key, Provenance::Solved);
        Ok(MadeOption {
            option,
            provenance: Provenance::Solved,
        })
    }

    /// The library's option of temperature 0.
    fn hard(&self, objective: &Objective) -> Result<ReachOption, Cancelled> {
        let mut options = ReachOption::fetch_all(self.library, std::slice::from_ref(objective), self.watch)?;
        Ok(options.remove(0))
    }
}

/// The GCD of the options' action values in `cell`.
fn compose_at(gcd: Gcd, options: &[Arc<SoftOption>], cell: Cell) -> ActionValues {
    let weighted: SmallVec<[_; 4]> = options
        .iter()
        .map(|option| (Gcd::UNIT_WEIGHT, option.action_values(cell)))
        .collect();
    gcd.compose(&weighted)
}
