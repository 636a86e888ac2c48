//! Solved fields, kept for the next task.
//!
//! A problem is keyed by the cells that lead to each outcome, never by a name or a task. For an option that is its
//! goal cells and its unsafe cells. Layers of a refined plan are keyed the same way, so a layer that is just an
//! option is found here, and a plan is repaired after a change of obstacles as its options are.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;

use super::alphabet::Alphabet;
use crate::solver::{Cancelled, Discount, Entry, Field, Model, Problem, Watch, repair, solve};
use crate::world::World;

/// How the library came by a solution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Reused,
    Repaired,
    Solved,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Outcome {
    Success,
    Failure,
    Layer(usize),
    Solved(u64),
}

/// By layer, each outcome with the fingerprint of the cells that lead to it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Key(Vec<Vec<(Outcome, u128)>>);

impl Key {
    pub fn new(alphabet: &Alphabet, layers: &[Vec<Entry>]) -> Self {
        let layer_key = |entries: &Vec<Entry>| {
            let mut cells = BTreeMap::<Outcome, u128>::new();
            for (entry, letter) in entries
                .iter()
                .zip(&alphabet.letters)
                .filter(|(_, letter)| letter.fingerprint != 0)
            {
                let outcome = match entry {
                    Entry::Success => Outcome::Success,
                    Entry::Failure => Outcome::Failure,
                    Entry::Layer(layer) => Outcome::Layer(*layer),
                    Entry::Solved(field) => Outcome::Solved(field.lineage()),
                };
                let sum = cells.entry(outcome).or_default();
                *sum = sum.wrapping_add(letter.fingerprint);
            }
            cells.into_iter().collect()
        };
        Self(layers.iter().map(layer_key).collect())
    }

    fn is_option(&self) -> bool {
        matches!(&self.0[..], [layer] if layer.iter().all(|(outcome, _)| !matches!(outcome, Outcome::Solved(_))))
    }
}

struct Stored {
    fields: Vec<Arc<Field>>,
    last_used: u64,
}

#[derive(Default)]
struct Shelf {
    stored: FxHashMap<Key, Stored>,
    uses: u64,
    /// The count of uses when each of the last few plans began.
    plans: VecDeque<u64>,
}

pub struct OptionLibrary {
    model: Model,
    budget: usize,
    shelf: Mutex<Shelf>,
}

impl OptionLibrary {
    /// An empty library that keeps at most `budget` bytes.
    pub fn new(world: Arc<World>, discount: Discount, budget: usize) -> Self {
        Self {
            model: Model::new(world, discount, None),
            budget,
            shelf: Mutex::default(),
        }
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Moves to `world`. What a change of obstacles touches is repaired when it is next used. A change of regions
    /// only changes which keys are asked for. Any other change empties the library.
    pub fn update(&mut self, world: &Arc<World>, discount: Discount) {
        if Arc::ptr_eq(world, &self.model.world) && discount == self.model.discount {
            return;
        }
        if !self.model.fits(world, discount) {
            self.shelf().stored.clear();
        }
        self.model = Model::new(world.clone(), discount, Some(&self.model));
    }

    /// Drops the layers that none of the last few plans has used. They are kept for repairs, and as there is no end to
    /// the different ones that tasks can ask for, they would otherwise fill the whole budget.
    pub fn begin_plan(&self) {
        const REMEMBERED_PLANS: usize = 8;
        let Shelf { stored, uses, plans } = &mut *self.shelf();
        plans.push_back(*uses);
        if plans.len() > REMEMBERED_PLANS {
            let oldest = plans.pop_front().unwrap_or(0);
            stored.retain(|key, stored| stored.last_used > oldest || key.is_option());
        }
    }

    fn shelf(&self) -> MutexGuard<'_, Shelf> {
        self.shelf.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn bytes(&self) -> usize {
        self.shelf().stored.values().map(|stored| self.size(stored)).sum()
    }

    fn size(&self, stored: &Stored) -> usize {
        stored.fields.iter().map(|field| field.bytes(&self.model)).sum()
    }

    fn find(&self, key: &Key) -> Option<Vec<Arc<Field>>> {
        let Shelf { stored, uses, .. } = &mut *self.shelf();
        *uses += 1;
        let found = stored.get_mut(key)?;
        found.last_used = *uses;
        Some(found.fields.clone())
    }

    /// The solution of a problem, if it is here and needs no repair.
    pub fn get(&self, alphabet: &Alphabet, layers: &[Vec<Entry>]) -> Option<Vec<Arc<Field>>> {
        self.find(&Key::new(alphabet, layers))
            .filter(|fields| fields[0].is_current(&self.model))
    }

    /// The solution of a problem, by the least work that gives it. Threads may call this side by side.
    pub fn fetch(
        &self,
        alphabet: &Alphabet,
        layers: Vec<Vec<Entry>>,
        watch: &Watch,
    ) -> Result<(Vec<Arc<Field>>, Source), Cancelled> {
        let (key, problem) = (
            Key::new(alphabet, &layers),
            Problem {
                letter_of: &alphabet.of_set,
                layers,
            },
        );
        let (fields, source) = match self.find(&key) {
            Some(fields) if fields[0].is_current(&self.model) => return Ok((fields, Source::Reused)),
            Some(old) => (repair(&self.model, &problem, &old, watch)?, Source::Repaired),
            None => (solve(&self.model, &problem, watch)?, Source::Solved),
        };
        let fields: Vec<_> = fields.into_iter().map(Arc::new).collect();
        let mut shelf = self.shelf();
        shelf.uses += 1;
        let stored = Stored {
            fields: fields.clone(),
            last_used: shelf.uses,
        };
        shelf.stored.insert(key, stored);
        self.evict(&mut shelf);
        Ok((fields, source))
    }

    /// Drops the least recently used until the rest fits. Layers of plans go before options, which more tasks share.
    fn evict(&self, shelf: &mut Shelf) {
        /// Small worlds would otherwise gather millions of entries.
        const MAX_ENTRIES: usize = 4096;
        let mut bytes: usize = shelf.stored.values().map(|stored| self.size(stored)).sum();
        while bytes > self.budget || shelf.stored.len() > MAX_ENTRIES {
            let oldest = shelf
                .stored
                .iter()
                .min_by_key(|(key, stored)| (key.is_option(), stored.last_used));
            let Some(dropped) = oldest
                .map(|(key, _)| key.clone())
                .and_then(|key| shelf.stored.remove(&key))
            else {
                break;
            };
            bytes -= self.size(&dropped);
        }
    }
}
