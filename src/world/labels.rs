//! Which regions hold each cell.

use rustc_hash::FxHashMap;

use super::error::{Invalid, require};
use super::geometry::{Cell, Geometry};
use super::region::Region;

pub const MAX_LABEL_SETS: usize = 16_384;
const SAMPLES: usize = 9;

/// An index into [`Labeling::sets`]. The empty set is 0.
pub type LabelSetId = u16;

/// The cells that lie in exactly the same regions.
#[derive(Clone, Debug, Default)]
pub struct LabelSet {
    /// Indices into the world's regions, in order.
    pub regions: Vec<usize>,
    /// How many cells, blocked ones included.
    pub cells: usize,
    pub free_cells: usize,
    /// A few free cells, spread over the set.
    pub samples: Vec<Cell>,
    /// The wrapping sum of the cells' hashes. Sums add, so any union of sets is identified without a sweep, and by
    /// its cells alone, whatever regions make it up. Blocked cells count, so a change of obstacles changes nothing.
    pub fingerprint: u128,
}

#[derive(Debug)]
pub struct Labeling {
    cells: Vec<LabelSetId>,
    sets: Vec<LabelSet>,
}

/// Two outputs of the SplitMix64 generator, seeded by the cell.
fn hash(index: usize) -> u128 {
    let mix = |count: u64| {
        let mut z = count.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        u128::from(z ^ (z >> 31))
    };
    mix(2 * index as u64 + 1) << 64 | mix(2 * index as u64 + 2)
}

impl Labeling {
    pub(super) fn new(regions: &[Region], grid: &Geometry, free: &[bool]) -> Result<Self, Invalid> {
        let mut labeling = Self {
            cells: vec![0; grid.area()],
            sets: vec![LabelSet::default()],
        };
        for (index, region) in regions.iter().enumerate() {
            labeling.add(index, region, grid);
            require!(
                labeling.sets.len() < MAX_LABEL_SETS,
                "with `{}`, the regions overlap in more than {MAX_LABEL_SETS} different ways",
                region.name
            );
        }
        labeling.measure(grid, free);
        Ok(labeling)
    }

    fn add(&mut self, index: usize, region: &Region, grid: &Geometry) {
        let (first_new, mut extended) = (self.sets.len(), FxHashMap::default());
        region.shape.cover(grid, |cell| {
            let set = &mut self.cells[grid.offset(cell)];
            if usize::from(*set) < first_new {
                *set = *extended.entry(*set).or_insert_with(|| {
                    let regions = [self.sets[usize::from(*set)].regions.as_slice(), &[index]].concat();
                    self.sets.push(LabelSet {
                        regions,
                        ..LabelSet::default()
                    });
                    (self.sets.len() - 1) as LabelSetId
                });
            }
        });
    }

    fn measure(&mut self, grid: &Geometry, free: &[bool]) {
        for (index, (&id, &free)) in self.cells.iter().zip(free).enumerate() {
            let set = &mut self.sets[usize::from(id)];
            set.cells += 1;
            set.free_cells += usize::from(free);
            set.fingerprint = set.fingerprint.wrapping_add(hash(index));
        }
        let mut until_next: Vec<usize> = self.sets.iter().map(|set| set.free_cells / (2 * SAMPLES)).collect();
        for (index, (&id, _)) in self.cells.iter().zip(free).enumerate().filter(|(_, (_, free))| **free) {
            let (set, wait) = (&mut self.sets[usize::from(id)], &mut until_next[usize::from(id)]);
            if *wait == 0 {
                set.samples.push(grid.cell(index));
                *wait = set.free_cells.div_ceil(SAMPLES);
            }
            *wait -= 1;
        }
    }

    /// The label set of each cell, row by row from the bottom.
    pub fn cells(&self) -> &[LabelSetId] {
        &self.cells
    }

    /// Some may have no cells.
    pub fn sets(&self) -> &[LabelSet] {
        &self.sets
    }
}
