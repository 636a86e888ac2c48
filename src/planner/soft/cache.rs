//! Soft options, kept for the next task.

use std::sync::{Arc, Weak};

use rustc_hash::FxHashMap;

use crate::options::{Key, SoftOption};
use crate::world::World;

/// What a soft option takes for each cell of the grid.
const OPTION_BYTES_PER_CELL: usize = 160;

/// The memory that one soft option takes in `world`.
pub fn option_bytes(world: &World) -> usize {
    OPTION_BYTES_PER_CELL * world.geometry().area()
}

/// Soft options that were solved for earlier tasks in one world.
#[derive(Default)]
pub struct SoftCache {
    world: Weak<World>,
    options: FxHashMap<Key, Arc<SoftOption>>,
}

impl SoftCache {
    /// Empties the cache, unless its options are for `world` and fit in `room` bytes. They are never repaired.
    pub(super) fn prepare_for(&mut self, world: &Arc<World>, room: usize) {
        let is_same_world = self.world.ptr_eq(&Arc::downgrade(world));
        let fits = self.options.len() * option_bytes(world) <= room;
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
