//! The library's store, which forgets what was used least recently.

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::key::ProblemKey;
use crate::solver::{GridMdp, ValueFunction};

/// The layers of so many plans are kept for repairs.
const REMEMBERED_PLANS: usize = 8;
/// Small worlds would otherwise gather millions of entries.
const MAX_ENTRIES: usize = 4096;

struct CacheEntry {
    /// By layer.
    fields: Vec<Arc<ValueFunction>>,
    /// What [`LruCache::uses`] was at the last use.
    last_used: u64,
}

impl CacheEntry {
    fn bytes(&self, model: &GridMdp) -> usize {
        self.fields.iter().map(|field| field.bytes(model)).sum()
    }
}

#[derive(Default)]
pub struct LruCache {
    solutions: FxHashMap<ProblemKey, CacheEntry>,
    /// Counts the searches and insertions, and so serves as a clock.
    uses: u64,
    /// The count of uses when each of the last few plans began.
    plan_starts: VecDeque<u64>,
}

impl LruCache {
    /// The fields under `key`, which may be for other obstacles. Finding them counts as a use.
    pub fn find(&mut self, key: &ProblemKey) -> Option<Vec<Arc<ValueFunction>>> {
        self.uses += 1;
        let found = self.solutions.get_mut(key)?;
        found.last_used = self.uses;
        Some(found.fields.clone())
    }

    pub fn insert(&mut self, key: ProblemKey, fields: Vec<Arc<ValueFunction>>) {
        self.uses += 1;
        let last_used = self.uses;
        self.solutions.insert(key, CacheEntry { fields, last_used });
    }

    pub fn clear(&mut self) {
        self.solutions.clear();
    }

    pub fn bytes(&self, model: &GridMdp) -> usize {
        self.solutions.values().map(|shelved| shelved.bytes(model)).sum()
    }

    /// Notes that a plan begins, and drops the layers that none of the last few has used. Options stay.
    pub fn begin_plan(&mut self) {
        self.plan_starts.push_back(self.uses);
        if self.plan_starts.len() > REMEMBERED_PLANS
            && let Some(oldest_start) = self.plan_starts.pop_front()
        {
            self.solutions
                .retain(|key, shelved| shelved.last_used > oldest_start || key.is_option());
        }
    }

    /// Drops the least recently used until the rest fits in `budget` bytes.
    pub fn evict(&mut self, model: &GridMdp, budget: usize) {
        let mut bytes = self.bytes(model);
        while bytes > budget || self.solutions.len() > MAX_ENTRIES {
            let Some(dropped) = self.remove_least_needed() else {
                break;
            };
            bytes -= dropped.bytes(model);
        }
    }

    /// Layers of plans go before options, which more tasks share.
    fn remove_least_needed(&mut self) -> Option<CacheEntry> {
        let (key, _) = self
            .solutions
            .iter()
            .min_by_key(|(key, shelved)| (key.is_option(), shelved.last_used))?;
        let key = key.clone();
        self.solutions.remove(&key)
    }
}
