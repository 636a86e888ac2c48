//! Soft options, kept for the next task.

use std::sync::{Arc, Weak};

use rustc_hash::FxHashMap;

use super::key::ProblemKey;
use super::soft_option::SoftOption;
use crate::solver::{ActionValueTable, GridMdp};
use crate::world::World;

/// The memory that one soft option takes in `model`: its action values, its policy, and the policy's value function.
pub fn soft_option_bytes(model: &GridMdp) -> usize {
    2 * ActionValueTable::bytes(model) + model.value_function_bytes()
}

/// Soft options that were solved for earlier tasks in one world.
#[derive(Default)]
pub struct SoftCache {
    world: Weak<World>,
    options: FxHashMap<ProblemKey, Arc<SoftOption>>,
}

impl SoftCache {
    /// Empties the cache, unless its options are for the world of `model` and fit in `capacity_bytes`. Soft options are
    /// never repaired.
    pub fn prepare_for(&mut self, model: &GridMdp, capacity_bytes: usize) {
        let world = &model.world;
        let is_same_world = self.world.ptr_eq(&Arc::downgrade(world));
        let fits = self.options.len() * soft_option_bytes(model) <= capacity_bytes;
        if !is_same_world || !fits {
            self.world = Arc::downgrade(world);
            self.options = FxHashMap::default();
        }
    }

    pub fn get(&self, key: &ProblemKey) -> Option<Arc<SoftOption>> {
        self.options.get(key).cloned()
    }

    pub fn insert(&mut self, key: ProblemKey, option: Arc<SoftOption>) {
        self.options.insert(key, option);
    }
}
