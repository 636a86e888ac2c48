//! Tables that are made once for as long as anything uses them.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use rustc_hash::FxHashMap;

use crate::world::grid::labels::LabelSetId;

/// Each table is for some groups of label sets. It is dropped with its last user, so the memo does not grow with tasks.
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
    /// The lock is held while a table is made, since threads that solve side by side mostly want the same one.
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
