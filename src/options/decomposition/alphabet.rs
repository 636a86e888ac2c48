//! The alphabet Σ, cut down to the label sets that occur on a map and that one task can tell apart.
//!
//! Liu and Fu take Σ = 2^AP (Sec. II). That is exponential in the propositions, and most of its symbols label no cell,
//! so we list only those that the labeling function L of their Def. 1 gives to some cell.

use std::collections::hash_map;

use rustc_hash::FxHashMap;

use crate::solver::EMPTY_LETTER;
use crate::world::{Cell, LabelSetId, World};

const MAX_SAMPLES_PER_LETTER: usize = 32;

/// An index into [`Alphabet::letters`]. The first is [`EMPTY_LETTER`].
pub type LetterId = usize;

/// A symbol σ of the alphabet, with a summary of the cells ⟦σ⟧ on which exactly its propositions hold.
#[derive(Debug, Default)]
pub struct Letter {
    /// The propositions that hold, in ascending order.
    pub props: Vec<usize>,
    pub free_cells: usize,
    /// A few of the free cells.
    pub samples: Vec<Cell>,
    /// A hash of the cells: the wrapping sum of the fingerprints of the letter's label sets.
    pub fingerprint: u128,
}

#[derive(Debug)]
pub struct Alphabet {
    pub letters: Vec<Letter>,
    /// The letter of each of the world's label sets.
    pub letter_of_set: Vec<u16>,
}

impl Alphabet {
    /// `prop_of` gives the proposition that a region stands for, if any. The cost does not depend on the map's size.
    pub fn new(world: &World, prop_of: impl Fn(usize) -> Option<usize>) -> Self {
        let mut letters = vec![Letter::default()];
        let mut letter_with = FxHashMap::from_iter([(Vec::new(), EMPTY_LETTER)]);
        let sets = world.labeling().sets();
        let mut letter_of_set = Vec::with_capacity(sets.len());
        for set in sets {
            // No cell has this label set, so the set is never read and needs no letter of its own.
            if set.cell_count == 0 {
                letter_of_set.push(EMPTY_LETTER as u16);
                continue;
            }
            let mut props: Vec<usize> = set.regions.iter().filter_map(|&region| prop_of(region)).collect();
            props.sort_unstable();
            let id = match letter_with.entry(props) {
                hash_map::Entry::Occupied(known) => *known.get(),
                hash_map::Entry::Vacant(new) => {
                    letters.push(Letter {
                        props: new.key().clone(),
                        ..Letter::default()
                    });
                    *new.insert(letters.len() - 1)
                }
            };

            let letter = &mut letters[id];
            letter.free_cells += set.free_count;
            letter.fingerprint = letter.fingerprint.wrapping_add(set.fingerprint);
            let capacity = MAX_SAMPLES_PER_LETTER - letter.samples.len();
            letter.samples.extend(set.samples.iter().take(capacity));
            debug_assert!(u16::try_from(id).is_ok(), "there are no more letters than label sets");
            letter_of_set.push(id as u16);
        }
        Self { letters, letter_of_set }
    }

    pub fn letter_at(&self, world: &World, cell: Cell) -> LetterId {
        self.letter_of(world.label_set(cell))
    }

    pub fn letter_of(&self, set: LabelSetId) -> LetterId {
        usize::from(self.letter_of_set[usize::from(set)])
    }

    /// Whether `prop` holds on the cells of `letter`.
    pub fn holds(&self, letter: LetterId, prop: usize) -> bool {
        self.letters[letter].props.contains(&prop)
    }

    /// Whether a robot is known to get from any free cell of `letter` to any other without leaving it.
    pub fn is_one_patch(&self, world: &World, letter: LetterId) -> bool {
        let labeling = world.labeling();
        let has_letter =
            |&set: &usize| usize::from(self.letter_of_set[set]) == letter && labeling.sets()[set].free_count > 0;
        let mut sets = (0..self.letter_of_set.len()).filter(has_letter);
        match (sets.next(), sets.next()) {
            (Some(only), None) if !world.has_one_way_zones() => {
                labeling.is_known_connected(only, world.geometry(), world.free())
            }
            _ => false,
        }
    }

    /// For example "a & b", where `names` are those of the propositions.
    pub fn describe(&self, letter: LetterId, names: &[String]) -> String {
        let props = &self.letters[letter].props;
        if props.is_empty() {
            return "open floor".to_owned();
        }
        let true_names: Vec<&str> = props.iter().map(|&prop| names[prop].as_str()).collect();
        true_names.join(" & ")
    }

    /// The letters that some free cell has.
    pub fn occurring(&self) -> impl Iterator<Item = LetterId> + Clone {
        (0..self.letters.len()).filter(|&id| self.letters[id].free_cells > 0)
    }
}
