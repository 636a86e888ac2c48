//! Each subtask as a conjunction of the library's options. Most are a conjunction of just one.
//!
//! Options have temperature 0, so the GCD is taken at η = ±∞: a maximum or a minimum of action values. In that
//! limit an exclusion leaves its goal's values as they are, so it serves only where the nearest way into the goal
//! is not excluded.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::subtask::{OptionConstruction, Subtask, SubtaskId};
use crate::options::{Gcd, LetterRole, Objective, OptionLibrary, ReachOption, SpareWork};
use crate::solver::{ActionValues, CancellationToken, Cancelled, Discount};
use crate::world::{Cell, World};

/// What to do about a subtask that is not primitive.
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
        self == Self::Gcd && matches!(subtask.recipe, OptionConstruction::Composed { .. })
    }
}

/// Which options will do.
#[derive(Clone, Copy)]
pub enum OptionSupply<'a> {
    /// The right ones, solved or repaired if need be.
    Solved { spare: SpareWork<'a> },
    /// The right ones, if the library has them all ready.
    Ready,
    /// Those to the same regions that avoid nothing, if the library has them all ready.
    Heedless,
}

/// The options that some subtasks need.
pub struct Conjunctions {
    /// No two have the same objective.
    options: Vec<ReachOption>,
    /// By subtask, the indices of the options whose conjunction it is.
    parts: Vec<SmallVec<[usize; 2]>>,
}

impl Conjunctions {
    /// `None` if it would take more than `room` options, or if `supply` cannot give them.
    pub fn fetch(
        subtasks: &[Subtask],
        composition: CompositionMode,
        supply: OptionSupply,
        library: &OptionLibrary,
        room: usize,
        watch: &CancellationToken,
    ) -> Result<Option<Self>, Cancelled> {
        let is_heedless = matches!(supply, OptionSupply::Heedless);
        let mut objectives = DistinctObjectives::default();
        let mut parts = Vec::with_capacity(subtasks.len());
        for subtask in subtasks {
            let mut indices = SmallVec::new();
            match &subtask.recipe {
                OptionConstruction::Primitive(prop) if is_heedless => {
                    indices.push(objectives.add(subtask.heedless(*prop)))
                }
                _ if is_heedless => return Ok(None),
                OptionConstruction::Composed { all, .. } if composition == CompositionMode::Gcd => {
                    for &prop in all {
                        indices.push(objectives.add(subtask.part(prop)));
                    }
                }
                _ => indices.push(objectives.add(subtask.objective.clone())),
            }
            parts.push(indices);
        }
        if objectives.list.len() > room {
            return Ok(None);
        }
        let options = match supply {
            OptionSupply::Solved { spare } => {
                Some(ReachOption::fetch_all_and(library, &objectives.list, spare, watch)?)
            }
            OptionSupply::Ready | OptionSupply::Heedless => {
                let ready = objectives
                    .list
                    .iter()
                    .map(|objective| ReachOption::get(library, objective));
                ready.collect()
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

    /// The worth of pursuing `subtask` from `cell`.
    pub fn value(&self, subtask: SubtaskId, cell: Cell) -> f64 {
        self.conjoin(subtask, |option| option.value(cell))
    }

    /// The worth to `subtask` of arriving in `cell`.
    pub fn arrival(&self, subtask: SubtaskId, world: &World, cell: Cell) -> f64 {
        self.conjoin(subtask, |option| option.arrival(world, cell))
    }

    /// The worth to `subtask` of each move from `cell`.
    pub fn action_values(&self, subtask: SubtaskId, world: &World, discount: Discount, cell: Cell) -> ActionValues {
        let weighted: SmallVec<[_; 2]> = self
            .options_of(subtask)
            .map(|option| (Gcd::UNIT_WEIGHT, option.action_values(world, discount, cell)))
            .collect();
        Gcd::AND.compose(&weighted)
    }

    fn conjoin(&self, subtask: SubtaskId, value: impl Fn(&ReachOption) -> f64) -> f64 {
        let weighted = self.options_of(subtask).map(|option| (Gcd::UNIT_WEIGHT, value(option)));
        Gcd::AND.of(weighted)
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
    /// Lists `objective` if it is new, and gives its index.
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
