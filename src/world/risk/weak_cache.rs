//! A cache of weak references: a table is built once, and shared for as long as anything uses it.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use rustc_hash::FxHashMap;

use crate::world::grid::labels::LabelSetId;

/// The key of a table is a list of groups of label sets. A table is dropped with its last user, so the cache does not
/// grow with the number of tasks.
#[derive(Debug)]
pub struct WeakCache<T> {
    tables: Mutex<FxHashMap<Vec<Vec<LabelSetId>>, Weak<T>>>,
}

impl<T> Default for WeakCache<T> {
    fn default() -> Self {
        Self {
            tables: Mutex::default(),
        }
    }
}

impl<T> WeakCache<T> {
    /// The lock is held while a table is made, since threads that solve in parallel mostly want the same table.
    pub fn get_or_make(&self, sets: &[Vec<LabelSetId>], make: impl FnOnce() -> T) -> Arc<T> {
        let mut tables = self.tables.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(table) = tables.get(sets).and_then(Weak::upgrade) {
            return table;
        }
        tables.retain(|_, table| table.strong_count() > 0);
        let table = Arc::new(make());
        tables.insert(sets.to_vec(), Arc::downgrade(&table));
        table
    }
}
