//! The library's store, which evicts the least recently used solution.

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::key::ProblemKey;
use crate::solver::{GridMdp, ValueFunction};

/// The number of recent plans whose layers are kept for repairs.
const MAX_REMEMBERED_PLANS: usize = 8;
/// Small worlds would otherwise gather millions of entries.
const MAX_ENTRIES: usize = 4096;

struct CacheEntry {
    /// By layer.
    value_functions: Vec<Arc<ValueFunction>>,
    /// The cache's clock at the last use.
    last_used: u64,
}

impl CacheEntry {
    fn bytes(&self, model: &GridMdp) -> usize {
        self.value_functions
            .iter()
            .map(|value_function| value_function.bytes(model))
            .sum()
    }
}

#[derive(Default)]
pub struct LruCache {
    entries: FxHashMap<ProblemKey, CacheEntry>,
    /// A logical clock, which ticks at every look-up and insertion.
    clock: u64,
    /// The clock at the start of each of the last few plans.
    plan_starts: VecDeque<u64>,
}

impl LruCache {
    /// The value functions under `key`, which may be for other obstacles. Finding them counts as a use.
    pub fn find(&mut self, key: &ProblemKey) -> Option<Vec<Arc<ValueFunction>>> {
        self.clock += 1;
        let found = self.entries.get_mut(key)?;
        found.last_used = self.clock;
        Some(found.value_functions.clone())
    }

    pub fn insert(&mut self, key: ProblemKey, value_functions: Vec<Arc<ValueFunction>>) {
        self.clock += 1;
        let last_used = self.clock;
        self.entries.insert(
            key,
            CacheEntry {
                value_functions,
                last_used,
            },
        );
    }

    pub fn clear(&mut self) {
        self.entries.clear();
    }

    pub fn bytes(&self, model: &GridMdp) -> usize {
        self.entries.values().map(|entry| entry.bytes(model)).sum()
    }

    /// Notes that a plan begins, and drops the layers that none of the last few has used. Options stay.
    pub fn begin_plan(&mut self) {
        self.plan_starts.push_back(self.clock);
        if self.plan_starts.len() > MAX_REMEMBERED_PLANS
            && let Some(oldest_start) = self.plan_starts.pop_front()
        {
            self.entries
                .retain(|key, entry| entry.last_used > oldest_start || key.is_option());
        }
    }

    /// Drops the least recently used entries until the rest fit in `budget_bytes`.
    pub fn evict(&mut self, model: &GridMdp, budget_bytes: usize) {
        let mut bytes = self.bytes(model);
        while bytes > budget_bytes || self.entries.len() > MAX_ENTRIES {
            let Some(dropped) = self.remove_least_needed() else {
                break;
            };
            bytes -= dropped.bytes(model);
        }
    }

    /// Layers of plans are evicted before options, which more tasks share.
    fn remove_least_needed(&mut self) -> Option<CacheEntry> {
        let (key, _) = self
            .entries
            .iter()
            .min_by_key(|(key, entry)| (key.is_option(), entry.last_used))?;
        let key = key.clone();
        self.entries.remove(&key)
    }
}
