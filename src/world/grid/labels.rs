//! The labelling function of the MDP: the set of regions that each cell lies in.

use std::sync::OnceLock;

use rustc_hash::{FxHashMap, FxHashSet};

use super::geometry::{Cell, GridGeometry};
use crate::world::error::RegionError;
use crate::world::limits::MAX_LABEL_SETS;
use crate::world::region::Region;

/// The most cells in [`LabelSet::samples`].
const MAX_SAMPLES: usize = 9;
/// A label set with more free cells is not tested for connectivity.
const MAX_FLOOD_FILL_CELLS: usize = 4096;

/// An index into [`Labeling::sets`]. The empty set is 0.
pub type LabelSetId = u16;

/// The set of the cells that lie in no region.
pub const NO_LABELS: LabelSetId = 0;

// A region at most doubles the sets, and the limit is checked after each, so an id never overflows.
const _: () = assert!(2 * MAX_LABEL_SETS <= LabelSetId::MAX as usize);

/// The cells that lie in exactly the same regions.
#[derive(Clone, Debug, Default)]
pub struct LabelSet {
    /// Indices into the world's regions, in order.
    pub regions: Vec<usize>,
    /// How many cells, blocked ones included.
    pub cell_count: usize,
    pub free_count: usize,
    /// A few free cells, spread over the set.
    pub samples: Vec<Cell>,
    /// The wrapping sum of the cells' hashes. The fingerprint of a union of sets is the sum of theirs, so a union is
    /// identified without a sweep, and by its cells alone, whatever regions make it up. Blocked cells count, so a
    /// change of obstacles leaves the fingerprint as it is.
    pub fingerprint: u128,
    /// The cached result of the flood fill in [`Labeling::is_known_connected`].
    is_connected: OnceLock<bool>,
}

/// The label set of every cell of a grid.
#[derive(Clone, Debug)]
pub struct Labeling {
    cells: Vec<LabelSetId>,
    sets: Vec<LabelSet>,
}

/// The `count`-th output of the SplitMix64 generator, with its published constants.
fn split_mix(count: u64) -> u64 {
    let mut z = count.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

/// The hash of the cell at `index`: two outputs of the generator that no other cell uses.
fn hash(index: usize) -> u128 {
    let high = split_mix(2 * index as u64 + 1);
    let low = split_mix(2 * index as u64 + 2);
    u128::from(high) << u64::BITS | u128::from(low)
}

impl Labeling {
    pub(in crate::world) fn new(regions: &[Region], grid: &GridGeometry, free: &[bool]) -> Result<Self, RegionError> {
        let mut labeling = Self {
            cells: vec![NO_LABELS; grid.cell_count()],
            sets: vec![LabelSet::default()],
        };
        for (index, region) in regions.iter().enumerate() {
            labeling.add(index, region, grid, free);
            if labeling.sets.len() >= MAX_LABEL_SETS {
                return Err(RegionError::TooManyOverlaps {
                    name: region.name.clone(),
                    limit: MAX_LABEL_SETS,
                });
            }
        }
        labeling.measure(free);
        labeling.take_samples(grid, free);
        Ok(labeling)
    }

    /// These labels, for a grid with other `free` cells.
    pub(in crate::world) fn with_free(&self, grid: &GridGeometry, free: &[bool]) -> Self {
        let unmeasured = |set: &LabelSet| LabelSet {
            regions: set.regions.clone(),
            ..LabelSet::default()
        };
        let mut labeling = Self {
            cells: self.cells.clone(),
            sets: self.sets.iter().map(unmeasured).collect(),
        };
        labeling.measure(free);
        labeling.take_samples(grid, free);
        labeling
    }

    /// Moves each cell of `region` from its set to a new one, which has the region's `index` as well.
    fn add(&mut self, index: usize, region: &Region, grid: &GridGeometry, free: &[bool]) {
        let first_new = self.sets.len();
        let mut new_set_of: FxHashMap<LabelSetId, LabelSetId> = FxHashMap::default();
        let mut label = |labeling: &mut Self, cell: Cell| {
            let offset = grid.offset(cell);
            let old = labeling.cells[offset];
            // A cell that is visited twice has already moved.
            if usize::from(old) >= first_new {
                return;
            }
            let new = *new_set_of.entry(old).or_insert_with(|| labeling.push_set(old, index));
            labeling.cells[offset] = new;
        };
        region.shape.visit_centres(grid, |cell| label(self, cell));

        let contains_centre = |cell| {
            grid.index(cell)
                .is_some_and(|offset| usize::from(self.cells[offset]) >= first_new)
        };
        let mut extra = region
            .shape
            .extra_cells(grid, free, contains_centre, self.sets.len() > first_new);
        extra.sort();
        for cell in extra {
            label(self, cell);
        }
    }

    /// Makes the set that has the regions of `base`, and then `region`.
    fn push_set(&mut self, base: LabelSetId, region: usize) -> LabelSetId {
        let mut regions = self.sets[usize::from(base)].regions.clone();
        regions.push(region);
        debug_assert!(regions.is_sorted());
        let id = self.sets.len() as LabelSetId;
        self.sets.push(LabelSet {
            regions,
            ..LabelSet::default()
        });
        id
    }

    /// Fills in each set's counts and fingerprint.
    fn measure(&mut self, free: &[bool]) {
        for (index, (&id, &is_free)) in self.cells.iter().zip(free).enumerate() {
            let set = &mut self.sets[usize::from(id)];
            set.cell_count += 1;
            set.free_count += usize::from(is_free);
            set.fingerprint = set.fingerprint.wrapping_add(hash(index));
        }
    }

    /// Cuts each set's free cells, in row-major order, into [`MAX_SAMPLES`] runs, and takes the middle of each.
    /// [`Labeling::measure`] must have run.
    fn take_samples(&mut self, grid: &GridGeometry, free: &[bool]) {
        let half_a_run = |set: &LabelSet| set.free_count / (2 * MAX_SAMPLES);
        let mut until_next: Vec<usize> = self.sets.iter().map(half_a_run).collect();
        for (index, (&id, &is_free)) in self.cells.iter().zip(free).enumerate() {
            if !is_free {
                continue;
            }
            let set = &mut self.sets[usize::from(id)];
            let countdown = &mut until_next[usize::from(id)];
            if *countdown == 0 {
                set.samples.push(grid.cell(index));
                *countdown = set.free_count.div_ceil(MAX_SAMPLES);
            }
            *countdown -= 1;
        }
    }

    /// Whether the `free` cells of the set `id` are 4-connected. It is false for a set that is too large to test.
    pub fn is_known_connected(&self, id: usize, grid: &GridGeometry, free: &[bool]) -> bool {
        let set = &self.sets[id];
        let is_member = |cell: Cell| {
            grid.index(cell)
                .is_some_and(|index| free[index] && usize::from(self.cells[index]) == id)
        };
        let flood_fill = || {
            let mut open = Vec::from_iter(set.samples.first().copied());
            let mut seen = FxHashSet::from_iter(open.iter().copied());
            while let Some(cell) = open.pop() {
                let beside = cell.around(1).filter(|near| near.x == cell.x || near.y == cell.y);
                open.extend(beside.filter(|&near| is_member(near) && seen.insert(near)));
            }
            seen.len() == set.free_count
        };
        set.free_count <= MAX_FLOOD_FILL_CELLS && *set.is_connected.get_or_init(flood_fill)
    }

    /// The label set of each cell, row by row from the bottom.
    pub fn cells(&self) -> &[LabelSetId] {
        &self.cells
    }

    /// The label sets, indexed by [`LabelSetId`]. Some may have no cells.
    pub fn sets(&self) -> &[LabelSet] {
        &self.sets
    }
}
