//! Solved fields, kept for the next task.
//!
//! The library holds options and the layers of refined plans alike, each under the [`ProblemKey`] of its cells. It answers
//! a problem by the least work that it can: it reuses a solution, repairs one for new obstacles, or solves afresh.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::alphabet::Alphabet;
use super::key::ProblemKey;
use super::lru_cache::LruCache;
use crate::solver::{
    CancellationToken, Cancelled, Discount, GridMdp, LayerTarget, LayeredProblem, ValueFunction, repair, solve,
};
use crate::world::World;

/// How the library came by a solution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SolutionSource {
    Reused,
    Repaired,
    Solved,
}

/// The optimal values of a problem, for the present obstacles.
pub struct LibrarySolution {
    /// By layer.
    pub fields: Vec<Arc<ValueFunction>>,
    pub source: SolutionSource,
}

pub struct OptionLibrary {
    model: GridMdp,
    /// In bytes.
    budget: usize,
    /// Never locked while a problem is being solved.
    shelf: Mutex<LruCache>,
}

impl OptionLibrary {
    /// An empty library that keeps at most `budget` bytes.
    pub fn new(world: Arc<World>, discount: Discount, budget: usize) -> Self {
        Self {
            model: GridMdp::new(world, discount, None),
            budget,
            shelf: Mutex::default(),
        }
    }

    pub fn model(&self) -> &GridMdp {
        &self.model
    }

    /// Moves to `world`. What a change of obstacles touches is repaired when it is next used. A change of regions
    /// only changes which keys are asked for. Any other change empties the library.
    pub fn update(&mut self, world: &Arc<World>, discount: Discount) {
        if Arc::ptr_eq(world, &self.model.world) && discount == self.model.discount {
            return;
        }
        if !self.model.fits(world, discount) {
            self.shelf().clear();
        }
        self.model = GridMdp::new(world.clone(), discount, Some(&self.model));
    }

    /// Drops the layers that none of the last few plans has used. They are kept for repairs, and as there is no end to
    /// the different ones that tasks can ask for, they would otherwise fill the whole budget.
    pub fn begin_plan(&self) {
        self.shelf().begin_plan();
    }

    pub fn bytes(&self) -> usize {
        self.shelf().bytes(&self.model)
    }

    /// The solution of a problem, if it is here and needs no repair.
    pub fn get(&self, alphabet: &Alphabet, layers: &[Vec<LayerTarget>]) -> Option<LibrarySolution> {
        let key = ProblemKey::new(alphabet, layers);
        let fields = self.shelf().find(&key)?;
        self.are_current(&fields).then_some(LibrarySolution {
            fields,
            source: SolutionSource::Reused,
        })
    }

    /// The solution of a problem, by the least work that gives it. Threads may call this side by side.
    pub fn fetch(
        &self,
        alphabet: &Alphabet,
        layers: Vec<Vec<LayerTarget>>,
        watch: &CancellationToken,
    ) -> Result<LibrarySolution, Cancelled> {
        let key = ProblemKey::new(alphabet, &layers);
        let problem = LayeredProblem {
            letter_of: &alphabet.of_set,
            layers,
        };
        let shelved = self.shelf().find(&key);
        match shelved {
            Some(fields) if self.are_current(&fields) => Ok(LibrarySolution {
                fields,
                source: SolutionSource::Reused,
            }),
            Some(outdated) => {
                let fields = repair(&self.model, &problem, &outdated, watch)?;
                Ok(self.keep(key, fields, SolutionSource::Repaired))
            }
            None => {
                let fields = solve(&self.model, &problem, watch)?;
                Ok(self.keep(key, fields, SolutionSource::Solved))
            }
        }
    }

    /// Shelves new fields, and makes room for them.
    fn keep(&self, key: ProblemKey, fields: Vec<ValueFunction>, source: SolutionSource) -> LibrarySolution {
        let fields: Vec<_> = fields.into_iter().map(Arc::new).collect();
        let mut shelf = self.shelf();
        shelf.insert(key, fields.clone());
        shelf.evict(&self.model, self.budget);
        LibrarySolution { fields, source }
    }

    /// The layers of a problem are solved together, so the first speaks for all.
    fn are_current(&self, fields: &[Arc<ValueFunction>]) -> bool {
        fields[0].is_current(&self.model)
    }

    fn shelf(&self) -> MutexGuard<'_, LruCache> {
        self.shelf.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
