//! Each subtask as a conjunction of the library's options (Liu and Fu, Problem 2). Most have just one conjunct.
//!
//! These options have temperature 0, so the GCD of Eq. (2) is taken at η = −∞, where it is the minimum of their action
//! values. In the limit the paper's exclusion leaves its goal's values as they are, so it serves only where the best
//! route into the goal does not end in the excluded part. The caller must therefore check a composed policy.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::gcd::Gcd;
use crate::options::decomposition::{LetterRole, Objective, OptionConstruction, Subtask, SubtaskId};
use crate::options::library::{OptionLibrary, ReachOption, SpareWork};
use crate::solver::{ActionValues, CancellationToken, Cancelled, Discount};
use crate::world::{Cell, World};

/// How a subtask that is not primitive gets its option.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CompositionMode {
    /// Compose it from the options of its regions.
    Gcd,
    /// Solve an option for its own goal.
    Direct,
}

impl CompositionMode {
    /// Whether the option of `subtask` is composed from others.
    pub fn composes(self, subtask: &Subtask) -> bool {
        self == Self::Gcd && matches!(subtask.construction, OptionConstruction::Composed { .. })
    }
}

/// Which options a composition may use.
#[derive(Clone, Copy)]
pub enum OptionSupply<'a> {
    /// The subtasks' own options, solved or repaired if need be.
    Solved { spare_work: SpareWork<'a> },
    /// The subtasks' own options, if the library has them all and none needs repair.
    Cached,
    /// Options to the same regions that avoid nothing, if the library has them all and none needs repair.
    Unconstrained,
}

/// The options that some subtasks need.
pub struct Conjunctions {
    /// No two have the same objective.
    options: Vec<ReachOption>,
    /// By subtask, the indices of the options whose conjunction it is.
    parts: Vec<SmallVec<[usize; 2]>>,
}

impl Conjunctions {
    /// `None` if the subtasks need more than `max_options`, or if `supply` cannot give the options.
    pub fn fetch(
        subtasks: &[Subtask],
        composition: CompositionMode,
        supply: OptionSupply,
        library: &OptionLibrary,
        max_options: usize,
        token: &CancellationToken,
    ) -> Result<Option<Self>, Cancelled> {
        let is_unconstrained = matches!(supply, OptionSupply::Unconstrained);
        let mut objectives = DistinctObjectives::default();
        let mut parts = Vec::with_capacity(subtasks.len());
        for subtask in subtasks {
            let mut indices = SmallVec::new();
            match &subtask.construction {
                OptionConstruction::Primitive(prop) if is_unconstrained => {
                    indices.push(objectives.add(subtask.unconstrained_objective(*prop)))
                }
                _ if is_unconstrained => return Ok(None),
                OptionConstruction::Composed { all, .. } if composition == CompositionMode::Gcd => {
                    for &prop in all {
                        indices.push(objectives.add(subtask.primitive_objective(prop)));
                    }
                }
                _ => indices.push(objectives.add(subtask.objective.clone())),
            }
            parts.push(indices);
        }
        if objectives.list.len() > max_options {
            return Ok(None);
        }
        let options = match supply {
            OptionSupply::Solved { spare_work } => Some(ReachOption::fetch_all_with_spare_work(
                library,
                &objectives.list,
                spare_work,
                token,
            )?),
            OptionSupply::Cached | OptionSupply::Unconstrained => {
                let cached = objectives
                    .list
                    .iter()
                    .map(|objective| ReachOption::get(library, objective));
                cached.collect()
            }
        };
        Ok(options.map(|options| Self { options, parts }))
    }

    pub fn options(&self) -> &[ReachOption] {
        &self.options
    }

    /// The option of a subtask that is not composed.
    pub fn sole_option(&self, subtask: SubtaskId) -> &ReachOption {
        debug_assert_eq!(self.parts[subtask].len(), 1);
        &self.options[self.parts[subtask][0]]
    }

    /// The value of pursuing `subtask` from `cell`.
    pub fn value(&self, subtask: SubtaskId, cell: Cell) -> f64 {
        self.conjoin(subtask, |option| option.value(cell))
    }

    /// The value to `subtask` of arriving in `cell`.
    pub fn arrival_value(&self, subtask: SubtaskId, world: &World, cell: Cell) -> f64 {
        self.conjoin(subtask, |option| option.arrival_value(world, cell))
    }

    /// The value to `subtask` of each move from `cell`.
    pub fn action_values(&self, subtask: SubtaskId, world: &World, discount: Discount, cell: Cell) -> ActionValues {
        let weighted: SmallVec<[_; 2]> = self
            .options_of(subtask)
            .map(|option| (Gcd::UNIT_WEIGHT, option.action_values(world, discount, cell)))
            .collect();
        Gcd::AND.compose(&weighted)
    }

    fn conjoin(&self, subtask: SubtaskId, value: impl Fn(&ReachOption) -> f64) -> f64 {
        let weighted = self.options_of(subtask).map(|option| (Gcd::UNIT_WEIGHT, value(option)));
        Gcd::AND.evaluate(weighted)
    }

    pub fn options_of(&self, subtask: SubtaskId) -> impl Iterator<Item = &ReachOption> + Clone {
        self.parts[subtask].iter().map(|&index| &self.options[index])
    }
}

/// Objectives over one alphabet, each listed once.
#[derive(Default)]
struct DistinctObjectives {
    list: Vec<Objective>,
    index_of: FxHashMap<Vec<LetterRole>, usize>,
}

impl DistinctObjectives {
    /// Lists `objective` if it is new, and returns its index.
    fn add(&mut self, objective: Objective) -> usize {
        if let Some(&known) = self.index_of.get(&objective.roles) {
            return known;
        }
        let new = self.list.len();
        self.index_of.insert(objective.roles.clone(), new);
        self.list.push(objective);
        new
    }
}
