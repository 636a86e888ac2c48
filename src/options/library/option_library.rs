//! Solved value functions, kept for the next task.
//!
//! Liu and Fu solve each primitive option once and reuse it across tasks (Sec. IV). The library also holds the layers
//! of refined plans, and follows changes of the map, which the paper's world does not have. It answers a problem by the
//! least work that it can: it reuses a solution, repairs one for new obstacles, or solves afresh.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::key::ProblemKey;
use super::lru_cache::LruCache;
use crate::options::decomposition::Alphabet;
use crate::solver::{
    CancellationToken, Cancelled, Discount, GridMdp, LayerTarget, LayeredProblem, ValueFunction, repair, solve,
};
use crate::world::World;

/// How the library obtained a solution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SolutionSource {
    Reused,
    Repaired,
    Solved,
}

/// The optimal values of a problem, for the present obstacles.
pub struct LibrarySolution {
    /// By layer.
    pub value_functions: Vec<Arc<ValueFunction>>,
    pub source: SolutionSource,
}

pub struct OptionLibrary {
    model: GridMdp,
    budget_bytes: usize,
    /// Never locked while a problem is being solved.
    cache: Mutex<LruCache>,
}

impl OptionLibrary {
    pub fn new(world: Arc<World>, discount: Discount, budget_bytes: usize) -> Self {
        Self {
            model: GridMdp::new(world, discount, None),
            budget_bytes,
            cache: Mutex::default(),
        }
    }

    pub fn model(&self) -> &GridMdp {
        &self.model
    }

    /// Switches to `world`. A solution that a change of obstacles affects is repaired when it is next used. A change of
    /// regions only changes which keys are asked for. Any other change empties the library.
    pub fn update(&mut self, world: &Arc<World>, discount: Discount) {
        if Arc::ptr_eq(world, &self.model.world) && discount == self.model.discount {
            return;
        }
        if !self.model.is_repairable_for(world, discount) {
            self.cache().clear();
        }
        self.model = GridMdp::new(world.clone(), discount, Some(&self.model));
    }

    /// Drops the layers that none of the last few plans has used. Layers are kept for repairs, but tasks can ask for
    /// ever new ones, which would otherwise fill the whole budget.
    pub fn begin_plan(&self) {
        self.cache().begin_plan();
    }

    pub fn bytes(&self) -> usize {
        self.cache().bytes(&self.model)
    }

    /// The solution of a problem, if it is cached and needs no repair.
    pub fn get(&self, alphabet: &Alphabet, layers: &[Vec<LayerTarget>]) -> Option<LibrarySolution> {
        let key = ProblemKey::new(alphabet, layers);
        let value_functions = self.cache().find(&key)?;
        self.are_current(&value_functions).then_some(LibrarySolution {
            value_functions,
            source: SolutionSource::Reused,
        })
    }

    /// The solution of a problem: reused, repaired or solved. Threads may call this concurrently.
    pub fn fetch(
        &self,
        alphabet: &Alphabet,
        layers: Vec<Vec<LayerTarget>>,
        token: &CancellationToken,
    ) -> Result<LibrarySolution, Cancelled> {
        let key = ProblemKey::new(alphabet, &layers);
        let problem = LayeredProblem {
            letter_of: &alphabet.letter_of_set,
            layers,
        };
        let cached = self.cache().find(&key);
        match cached {
            Some(value_functions) if self.are_current(&value_functions) => Ok(LibrarySolution {
                value_functions,
                source: SolutionSource::Reused,
            }),
            Some(outdated) => {
                let value_functions = repair(&self.model, &problem, &outdated, token)?;
                Ok(self.store(key, value_functions, SolutionSource::Repaired))
            }
            None => {
                let value_functions = solve(&self.model, &problem, token)?;
                Ok(self.store(key, value_functions, SolutionSource::Solved))
            }
        }
    }

    /// Caches a new solution, and evicts others to keep within the budget.
    fn store(&self, key: ProblemKey, value_functions: Vec<ValueFunction>, source: SolutionSource) -> LibrarySolution {
        let value_functions: Vec<_> = value_functions.into_iter().map(Arc::new).collect();
        let mut cache = self.cache();
        cache.insert(key, value_functions.clone());
        cache.evict(&self.model, self.budget_bytes);
        LibrarySolution {
            value_functions,
            source,
        }
    }

    /// Whether a solution is for the present obstacles. Its layers are solved together, so checking the first is
    /// enough.
    fn are_current(&self, value_functions: &[Arc<ValueFunction>]) -> bool {
        value_functions[0].is_current(&self.model)
    }

    fn cache(&self) -> MutexGuard<'_, LruCache> {
        self.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
