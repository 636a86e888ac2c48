//! An option: the best way to reach some cells without entering others.

use std::sync::Arc;

use rayon::prelude::*;

use super::alphabet::Alphabet;
use super::library::{Key, OptionLibrary, Source};
use crate::solver::{ActionValues, Cancelled, Discount, Entry, Field, Watch, action_values};
use crate::world::{Cell, World};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    Goal,
    Unsafe,
    Pass,
}

/// The conditional reachability task ¬unsafe U goal.
#[derive(Clone, Debug)]
pub struct Objective {
    pub alphabet: Arc<Alphabet>,
    /// By letter.
    pub roles: Vec<Role>,
}

impl Objective {
    pub fn role_at(&self, world: &World, cell: Cell) -> Role {
        self.roles[self.alphabet.letter_at(world, cell)]
    }

    pub fn key(&self) -> Key {
        Key::new(&self.alphabet, &self.layers())
    }

    fn layers(&self) -> Vec<Vec<Entry>> {
        let entry = |role: &Role| match role {
            Role::Goal => Entry::Success,
            Role::Unsafe => Entry::Failure,
            Role::Pass => Entry::Layer(0),
        };
        vec![self.roles.iter().map(entry).collect()]
    }
}

/// An option of temperature 0. It is its values: the move at a cell is found from them when it is needed.
#[derive(Clone, Debug)]
pub struct ReachOption {
    pub objective: Objective,
    pub source: Source,
    field: Arc<Field>,
}

impl ReachOption {
    /// An option for each objective. Those that the library lacks are solved side by side.
    pub fn fetch_all(library: &OptionLibrary, objectives: &[Objective], watch: &Watch) -> Result<Vec<Self>, Cancelled> {
        let option = |objective: &Objective, mut fields: Vec<Arc<Field>>, source| Self {
            objective: objective.clone(),
            field: fields.remove(0),
            source,
        };
        // Waking other threads would take longer than all the rest of a first action.
        let ready = |objective: &Objective| {
            Some(option(
                objective,
                library.get(&objective.alphabet, &objective.layers())?,
                Source::Reused,
            ))
        };
        let ready: Vec<Option<Self>> = objectives.iter().map(ready).collect();
        if ready.iter().all(Option::is_some) {
            return Ok(ready.into_iter().flatten().collect());
        }
        watch.expect(ready.iter().filter(|option| option.is_none()).count());
        let fetch = |objective: &Objective| {
            let (fields, source) = library.fetch(&objective.alphabet, objective.layers(), watch)?;
            watch.advance();
            Ok(option(objective, fields, source))
        };
        ready
            .into_par_iter()
            .zip(objectives)
            .with_max_len(1)
            .map(|(ready, objective)| ready.map_or_else(|| fetch(objective), Ok))
            .collect()
    }

    /// The worth of following the option from `cell`.
    pub fn value(&self, cell: Cell) -> f64 {
        self.field.get(cell)
    }

    /// The worth of arriving in `cell`.
    pub fn arrival(&self, world: &World, cell: Cell) -> f64 {
        match self.objective.role_at(world, cell) {
            Role::Goal => 1.0,
            Role::Unsafe => 0.0,
            Role::Pass => self.value(cell),
        }
    }

    pub fn action_values(&self, world: &World, discount: Discount, cell: Cell) -> ActionValues {
        action_values(world, discount, cell, |to| self.arrival(world, to))
    }
}
