//! Soft options, kept for the next task.

use std::sync::{Arc, Weak};

use rustc_hash::FxHashMap;

use crate::options::{ProblemKey, SoftOption};
use crate::solver::{ActionValueTable, GridMdp};
use crate::world::World;

/// The memory that one soft option takes in `model`: its action values, its policy, and what that earns.
pub fn option_bytes(model: &GridMdp) -> usize {
    2 * ActionValueTable::bytes(model) + model.field_bytes()
}

/// Soft options that were solved for earlier tasks in one world.
#[derive(Default)]
pub struct SoftCache {
    world: Weak<World>,
    options: FxHashMap<ProblemKey, Arc<SoftOption>>,
}

impl SoftCache {
    /// Empties the cache, unless its options are for the world of `model` and fit in `room` bytes. They are never repaired.
    pub(super) fn prepare_for(&mut self, model: &GridMdp, room: usize) {
        let world = &model.world;
        let is_same_world = self.world.ptr_eq(&Arc::downgrade(world));
        let fits = self.options.len() * option_bytes(model) <= room;
        if !is_same_world || !fits {
            self.world = Arc::downgrade(world);
            self.options = FxHashMap::default();
        }
    }

    pub(super) fn get(&self, key: &ProblemKey) -> Option<Arc<SoftOption>> {
        self.options.get(key).cloned()
    }

    pub(super) fn insert(&mut self, key: ProblemKey, option: Arc<SoftOption>) {
        self.options.insert(key, option);
    }
}
