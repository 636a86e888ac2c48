//! The label sets that occur on a map, as far as one task can tell them apart.

use rustc_hash::FxHashMap;

use crate::world::{Cell, World};

/// An index into [`Alphabet::letters`]. The empty letter is 0.
pub type LetterId = usize;

/// The cells on which the same propositions hold.
#[derive(Debug, Default)]
pub struct Letter {
    /// In order.
    pub props: Vec<usize>,
    pub free_cells: usize,
    /// A few of the free cells.
    pub samples: Vec<Cell>,
    /// Identifies the cells, as a label set's fingerprint does.
    pub fingerprint: u128,
}

#[derive(Debug)]
pub struct Alphabet {
    pub letters: Vec<Letter>,
    /// The letter of each of the world's label sets.
    pub of_set: Vec<u16>,
}

impl Alphabet {
    /// `prop_of` gives the proposition that a region stands for, if any. Time does not depend on the map's size.
    pub fn new(world: &World, prop_of: impl Fn(usize) -> Option<usize>) -> Self {
        const SAMPLES: usize = 32;
        let (mut letters, mut ids) = (vec![Letter::default()], FxHashMap::from_iter([(Vec::new(), 0)]));
        let of_set = world.labeling().sets().iter().map(|set| {
            let mut props: Vec<usize> = set.regions.iter().filter_map(|&region| prop_of(region)).collect();
            props.sort_unstable();
            if set.cells == 0 {
                return 0;
            }
            let id = *ids.entry(props).or_insert_with_key(|props| {
                letters.push(Letter {
                    props: props.clone(),
                    ..Letter::default()
                });
                letters.len() - 1
            });
            let letter = &mut letters[id];
            letter.free_cells += set.free_cells;
            letter.fingerprint = letter.fingerprint.wrapping_add(set.fingerprint);
            letter
                .samples
                .extend(set.samples.iter().take(SAMPLES - letter.samples.len()));
            id as u16
        });
        Self {
            of_set: of_set.collect(),
            letters,
        }
    }

    pub fn letter_at(&self, world: &World, cell: Cell) -> LetterId {
        usize::from(self.of_set[usize::from(world.label_set(cell))])
    }

    /// For example "a & b", where `names` are those of the propositions.
    pub fn describe(&self, letter: LetterId, names: &[String]) -> String {
        let held = self.letters[letter].props.iter().map(|&prop| names[prop].clone());
        held.reduce(|all, name| all + " & " + &name)
            .unwrap_or_else(|| "open floor".to_owned())
    }

    /// The letters that some free cell has.
    pub fn occurring(&self) -> impl Iterator<Item = LetterId> + Clone {
        (0..self.letters.len()).filter(|&id| self.letters[id].free_cells > 0)
    }
}
