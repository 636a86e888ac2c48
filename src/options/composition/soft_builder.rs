//! Builds the soft options for one task: primitive ones by solving, and the rest by the GCD (Liu and Fu, Problem 2).
//!
//! The paper notes that a memoryless conjunction alternates between goals for ever if they do not intersect
//! (Sec. III-B), and an exclusion can be empty. So each composed option is evaluated, and where it fails its goal is
//! solved directly.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::explanation::{Explanation, Provenance};
use super::gcd::{Gcd, exclusion};
use crate::options::decomposition::{
    Decomposition, LetterId, LetterRole, Objective, OptionConstruction, RankedDfa, Subtask,
};
use crate::options::library::{OptionLibrary, ProblemKey, ReachOption, SoftCache, SoftConstants, SoftOption};
use crate::solver::{ActionValueTable, ActionValues, CancellationToken, Cancelled, GridMdp, parallel_map};
use crate::task::Prop;
use crate::world::Cell;

/// From every cell, a composed option must achieve this share of the optimal value.
const MIN_OPTIMUM_SHARE: f64 = 0.5;
/// A composed option is taken to dither if its evaluation takes more passes than this over each tile.
const MAX_PASSES_PER_TILE: usize = 2000;

/// The paper's set O of primitive and composed options (Sec. III-B), with a record of how they were obtained.
pub struct SoftOptionSet {
    /// By open state, its options: one for each subtask, and their disjunction.
    pub by_state: Vec<Vec<Arc<SoftOption>>>,
    pub options_solved: usize,
    pub options_reused: usize,
    pub explanations: Vec<Explanation>,
}

struct BuiltOption {
    option: Arc<SoftOption>,
    provenance: Provenance,
}

pub struct SoftOptionBuilder<'a> {
    pub dfa: &'a RankedDfa,
    pub library: &'a OptionLibrary,
    /// The library's model, at the discount of `constants`.
    pub model: &'a GridMdp,
    pub cache: &'a mut SoftCache,
    pub constants: SoftConstants,
    /// The GCD's |η|.
    pub eta: f64,
    pub token: &'a CancellationToken,
    /// The options that have been solved or reused for this task so far.
    pub used: FxHashMap<ProblemKey, Provenance>,
}

impl SoftOptionBuilder<'_> {
    pub fn build(mut self, decomposition: &Decomposition) -> Result<SoftOptionSet, Cancelled> {
        let dfa = self.dfa;
        self.solve_primitives(decomposition)?;
        let mut by_subtask = Vec::new();
        for subtask in &decomposition.subtasks {
            by_subtask.push(self.for_subtask(subtask)?);
        }

        let mut by_state = Vec::new();
        let mut explanations = Vec::new();
        for state in dfa.states() {
            let mut options = Vec::new();
            let mut subtasks = Vec::new();
            for &id in &decomposition.subtasks_by_state[state.index()] {
                let subtask = &decomposition.subtasks[id];
                let built = &by_subtask[id];
                subtasks.push(subtask);
                options.push(built.option.clone());
                explanations.push(Explanation::of_subtask(dfa, state, subtask, built.provenance));
            }
            if options.len() > 1 {
                let any = self.disjunction(&subtasks, &options)?;
                options.push(any.option);
                explanations.push(Explanation::of_disjunction(dfa, state, any.provenance));
            }
            by_state.push(options);
        }

        let options_solved = self
            .used
            .values()
            .filter(|&&provenance| provenance == Provenance::Solved)
            .count();
        Ok(SoftOptionSet {
            by_state,
            options_solved,
            options_reused: self.used.len() - options_solved,
            explanations,
        })
    }

    /// Solves in parallel the primitive options that the cache lacks.
    fn solve_primitives(&mut self, decomposition: &Decomposition) -> Result<(), Cancelled> {
        let mut missing: Vec<Objective> = Vec::new();
        for subtask in &decomposition.subtasks {
            let key = ProblemKey::of_objective(&subtask.objective);
            if !matches!(subtask.construction, OptionConstruction::Composed { .. }) && self.cache.get(&key).is_none() {
                missing.extend(
                    self.used
                        .insert(key, Provenance::Solved)
                        .is_none()
                        .then(|| subtask.objective.clone()),
                );
            }
        }
        let solved = parallel_map(&missing, |objective| {
            SoftOption::solve(self.model, &self.hard_option(objective)?, &self.constants, self.token)
        })?;
        for option in solved {
            self.cache
                .insert(ProblemKey::of_objective(&option.objective), Arc::new(option));
        }
        Ok(())
    }

    /// The option for `subtask`. Unless it is primitive, its goal is a conjunction, perhaps with an exclusion.
    fn for_subtask(&mut self, subtask: &Subtask) -> Result<BuiltOption, Cancelled> {
        let OptionConstruction::Composed { all, without } = &subtask.construction else {
            return self.solve_cached(&subtask.objective);
        };
        let conjoined = self.primitive_options(subtask, all)?;
        let excluded = self.primitive_options(subtask, without)?;
        let eta = self.eta;
        let and = Gcd { eta: -eta };
        let or = Gcd { eta };
        self.compose_or_solve(&subtask.objective, |cell| {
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
    fn primitive_options(&mut self, subtask: &Subtask, props: &[Prop]) -> Result<Vec<Arc<SoftOption>>, Cancelled> {
        let mut parts = Vec::new();
        for &prop in props {
            parts.push(self.solve_cached(&subtask.primitive_objective(prop))?.option);
        }
        Ok(parts)
    }

    /// The option to the goal of any of `subtasks`, whose options are `parts`. They share their unsafe set, as
    /// Problem 2 requires, because they belong to one DFA state.
    fn disjunction(&mut self, subtasks: &[&Subtask], parts: &[Arc<SoftOption>]) -> Result<BuiltOption, Cancelled> {
        let Objective { alphabet, roles } = &subtasks[0].objective;
        let is_any_goal = |letter: LetterId| {
            subtasks
                .iter()
                .any(|subtask| subtask.objective.roles[letter] == LetterRole::Goal)
        };
        let objective = Objective::reaching(alphabet, roles, is_any_goal);
        let or = Gcd { eta: self.eta };
        self.compose_or_solve(&objective, |cell| compose_at(or, parts, cell))
    }

    /// The option whose action values are `values_at` each cell, if it is sound. Otherwise `objective` is solved
    /// directly.
    fn compose_or_solve(
        &mut self,
        objective: &Objective,
        values_at: impl Fn(Cell) -> ActionValues + Sync,
    ) -> Result<BuiltOption, Cancelled> {
        let hard_option = self.hard_option(objective)?;
        let table = ActionValueTable::new(self.model, values_at);
        let option = SoftOption::from_action_values(&hard_option, &self.constants, table);
        if !self.is_sound(&option, &hard_option)? {
            return self.solve_cached(objective);
        }
        Ok(BuiltOption {
            option: Arc::new(option),
            provenance: Provenance::Composed,
        })
    }

    /// Whether `option` terminates soon enough to be evaluated, and everywhere achieves [`MIN_OPTIMUM_SHARE`] of the
    /// value of the optimal `hard_option`. The paper takes termination for granted (Assumption 1).
    fn is_sound(&self, option: &SoftOption, hard_option: &ReachOption) -> Result<bool, Cancelled> {
        let values = option.evaluate_within(self.model, &self.constants, MAX_PASSES_PER_TILE, self.token)?;
        Ok(values.is_some_and(|values| {
            let is_good_enough = |cell| values.get(cell) >= MIN_OPTIMUM_SHARE * hard_option.value(cell);
            self.model.world.free_cells().all(is_good_enough)
        }))
    }

    /// The option that solves `objective`, from the cache if it is there.
    fn solve_cached(&mut self, objective: &Objective) -> Result<BuiltOption, Cancelled> {
        let key = ProblemKey::of_objective(objective);
        if let Some(option) = self.cache.get(&key) {
            // An option that was solved for this very task does not count as reused.
            let provenance = *self.used.entry(key).or_insert(Provenance::Reused);
            return Ok(BuiltOption { option, provenance });
        }
        let hard_option = self.hard_option(objective)?;
        let option = Arc::new(SoftOption::solve(
            self.model,
            &hard_option,
            &self.constants,
            self.token,
        )?);
        self.cache.insert(key.clone(), option.clone());
        self.used.insert(key, Provenance::Solved);
        Ok(BuiltOption {
            option,
            provenance: Provenance::Solved,
        })
    }

    /// The library's option of temperature 0.
    fn hard_option(&self, objective: &Objective) -> Result<ReachOption, Cancelled> {
        let mut options = ReachOption::fetch_all(self.library, std::slice::from_ref(objective), self.token)?;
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
