//! Soft options, kept for the next task.

use std::sync::{Arc, Weak};

use rustc_hash::FxHashMap;

use crate::options::{Key, SoftOption};
use crate::solver::{Model, MoveTable};
use crate::world::World;

/// The memory that one soft option takes in `model`: its action values, its policy, and what that earns.
pub fn option_bytes(model: &Model) -> usize {
    2 * MoveTable::bytes(model) + model.field_bytes()
}

/// Soft options that were solved for earlier tasks in one world.
#[derive(Default)]
pub struct SoftCache {
    world: Weak<World>,
    options: FxHashMap<Key, Arc<SoftOption>>,
}

impl SoftCache {
    /// Empties the cache, unless its options are for the world of `model` and fit in `room` bytes. They are never repaired.
    pub(super) fn prepare_for(&mut self, model: &Model, room: usize) {
        let world = &model.world;
        let is_same_world = self.world.ptr_eq(&Arc::downgrade(world));
        let fits = self.options.len() * option_bytes(model) <= room;
        if !is_same_world || !fits {
            self.world = Arc::downgrade(world);
            self.options = FxHashMap::default();
        }
    }

    pub(super) fn get(&self, key: &Key) -> Option<Arc<SoftOption>> {
        self.options.get(key).cloned()
    }

    pub(super) fn insert(&mut self, key: Key, option: Arc<SoftOption>) {
        self.options.insert(key, option);
    }
}
