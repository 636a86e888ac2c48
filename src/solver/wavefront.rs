//! Solves layers of a product by relaxing tiles in the order of a wavefront, greatest value first.
//!
//! As in Dijkstra's algorithm, a tile is mostly settled before the tiles that depend on it are visited. Slips make
//! neighbours depend on each other, so a tile goes back into the queue whenever the ring around it changes.

use std::sync::Arc;

use fearless_simd::{Level, Simd, dispatch};

use super::agenda::Agenda;
use super::field::{Block, Field};
use super::kernel::{Masks, Patch, Stencil, relax};
use super::tiling::{EAST_EDGE, Mask, Model, NORTH_EDGE, SIDE, SOUTH_EDGE, Slot, Tile, WEST_EDGE};
use super::watch::{Cancelled, Watch};
use crate::world::{Cell, Move, Obstacles};

/// By heading, the cells of a tile that are in its neighbour's ring.
const EDGES: [Mask; 8] = [
    EAST_EDGE,
    NORTH_EDGE & EAST_EDGE,
    NORTH_EDGE,
    NORTH_EDGE & WEST_EDGE,
    WEST_EDGE,
    SOUTH_EDGE & WEST_EDGE,
    SOUTH_EDGE,
    SOUTH_EDGE & EAST_EDGE,
];

/// What arriving in a cell leads to.
#[derive(Clone, Debug)]
pub enum Entry {
    Success,
    Failure,
    /// The same cell in a layer of this problem.
    Layer(usize),
    /// The same cell in a layer solved before.
    Solved(Arc<Field>),
}

/// Layers of the grid that lead into each other. An option is a problem of one layer.
#[derive(Debug)]
pub struct Problem<'a> {
    /// The letter of each of the world's label sets. The empty set has letter 0.
    pub letter_of: &'a [u16],
    /// By layer and letter, what arriving leads to.
    pub layers: Vec<Vec<Entry>>,
}

/// The optimal value of each layer, to the discount's tolerance.
pub fn solve(model: &Model, problem: &Problem, watch: &Watch) -> Result<Vec<Field>, Cancelled> {
    solve_with(Level::new(), model, problem, watch)
}

pub(super) fn solve_with(
    level: Level,
    model: &Model,
    problem: &Problem,
    watch: &Watch,
) -> Result<Vec<Field>, Cancelled> {
    let mut front = Front::new(
        level,
        model,
        problem,
        problem.layers.iter().map(|_| Field::zero(model)).collect(),
    );
    front.restart(watch)?;
    Ok(front.fields)
}

/// What [`solve`] gives, found from the solution `old` that the problem had with other obstacles.
pub fn repair(model: &Model, problem: &Problem, old: &[Arc<Field>], watch: &Watch) -> Result<Vec<Field>, Cancelled> {
    let mut front = Front::new(
        Level::new(),
        model,
        problem,
        old.iter().map(|field| field.carried_to(model)).collect(),
    );
    front.wake_entries();
    let before = &old[0].tiling;
    for (slot, tile) in model.tiling.tiles.iter().enumerate().skip(1) {
        let was = &before.tiles[before.slot(Cell { x: tile.x, y: tile.y }) as usize];
        if (was.free, was.open) != (tile.free, tile.open) {
            (0..old.len()).for_each(|layer| front.clear_summits(layer, slot as Slot));
        }
    }
    // Where values must still fall a long way, as behind a door that has become risky, starting over is quicker.
    if front.run(old[0].effort / 2, watch)?.is_none() {
        front
            .fields
            .iter_mut()
            .for_each(|field| field.blocks.fill(Block::default()));
        front.restart(watch)?;
    }
    Ok(front.fields)
}

struct Front<'a> {
    level: Level,
    model: &'a Model,
    problem: &'a Problem<'a>,
    stencil: Stencil,
    fields: Vec<Field>,
    /// By layer, the layers that lead into it.
    readers: Vec<Vec<usize>>,
    /// Its items are the tiles of each layer.
    agenda: Agenda,
}

impl<'a> Front<'a> {
    fn new(level: Level, model: &'a Model, problem: &'a Problem, fields: Vec<Field>) -> Self {
        let mut readers = vec![Vec::new(); fields.len()];
        for (reader, entries) in problem.layers.iter().enumerate() {
            for entry in entries {
                if let &Entry::Layer(read) = entry
                    && readers[read].last() != Some(&reader)
                {
                    readers[read].push(reader);
                }
            }
        }
        let agenda = Agenda::new(fields.len() * model.tiling.tiles.len());
        Self {
            level,
            model,
            problem,
            stencil: Stencil::new(model),
            fields,
            readers,
            agenda,
        }
    }

    /// Solves from fields of zeros.
    fn restart(&mut self, watch: &Watch) -> Result<(), Cancelled> {
        self.agenda = Agenda::new(self.fields.len() * self.model.tiling.tiles.len());
        self.wake_entries();
        let effort = self.run(usize::MAX, watch)?.unwrap_or(usize::MAX);
        self.fields.iter_mut().for_each(|field| field.effort = effort);
        Ok(())
    }

    /// Queues the tiles where value can come in from outside the problem.
    fn wake_entries(&mut self) {
        for (layer, entries) in self.problem.layers.iter().enumerate() {
            let everywhere = matches!(entries[0], Entry::Success | Entry::Solved(_));
            for slot in (1..self.model.labeled.len()).filter(|&slot| everywhere || self.model.labeled[slot]) {
                self.wake(layer, slot as Slot, 1.0);
            }
        }
    }

    /// Queues a tile whose obstacles have changed, and zeroes the cells, from there on, that have lost their way up.
    ///
    /// Every true value has a greater one beside it. Cells that are cut off from theirs would prop each other up and
    /// sink a step at a time, while from zero they rise to their new values in one wave.
    fn clear_summits(&mut self, layer: usize, first: Slot) {
        let (mut patch, mut stack) = (Patch::default(), vec![first]);
        while let Some(slot) = stack.pop() {
            let (tile, own) = (
                &self.model.tiling.tiles[slot as usize],
                self.gather(layer, slot, &mut patch),
            );
            let block = &mut self.fields[layer].blocks[slot as usize];
            let (priority, mut cleared) = (greatest(block, tile.free), 0);
            loop {
                let before = cleared;
                for (bit, x, y) in (0..SIDE * SIDE)
                    .filter(|bit| own >> bit & 1 == 1)
                    .map(|bit| (bit, bit % SIDE, bit / SIDE))
                {
                    let mut onward = Move::ALL
                        .into_iter()
                        .filter(|heading| tile.open[heading.index()] >> bit & 1 == 1)
                        .map(Move::offset);
                    let beside = |from: usize, by: i32| (from as i32 + 1 + by) as usize;
                    if block[y][x] > 0.0
                        && !onward.any(|(dx, dy)| *patch.at(beside(x, dx), beside(y, dy)) > block[y][x])
                    {
                        (block[y][x], *patch.at(x + 1, y + 1), cleared) = (0.0, 0.0, cleared | 1 << bit);
                    }
                }
                if cleared == before {
                    break;
                }
            }
            self.wake(layer, slot, priority);
            stack.extend(
                EDGES
                    .into_iter()
                    .zip(tile.around)
                    .filter(|&(edge, near)| near != 0 && cleared & edge != 0)
                    .map(|(_, near)| near),
            );
            if cleared != 0 {
                self.spread(layer, slot, cleared, own, true);
            }
        }
    }

    #[inline(always)]
    fn wake(&mut self, layer: usize, slot: Slot, priority: f64) {
        if slot != 0 {
            self.agenda.wake(slot as usize * self.fields.len() + layer, priority);
        }
    }

    /// Empties the queue and counts the passes, unless that takes more than `budget` of them.
    fn run(&mut self, budget: usize, watch: &Watch) -> Result<Option<usize>, Cancelled> {
        dispatch!(self.level, simd => self.run_with(simd, budget, watch))
    }

    #[inline(always)]
    fn run_with<S: Simd>(&mut self, simd: S, budget: usize, watch: &Watch) -> Result<Option<usize>, Cancelled> {
        let (model, mut patch, mut passes) = (self.model, Patch::default(), 0);
        let layers = self.fields.len() as u32;
        while let Some(item) = self.agenda.take() {
            let (slot, layer) = (item as Slot / layers, (item as Slot % layers) as usize);
            let tile = &model.tiling.tiles[slot as usize];
            watch.check()?;
            if passes > budget {
                return Ok(None);
            }
            let own = self.gather(layer, slot, &mut patch);
            let masks = Masks {
                free: tile.free,
                own,
                moves: &tile.open,
                stays: &stays(model, tile),
            };
            let relaxed = relax(
                simd,
                &self.stencil,
                &masks,
                &mut patch,
                &mut self.fields[layer].blocks[slot as usize],
            );
            passes += relaxed.passes;
            if relaxed.changed != 0 {
                self.spread(layer, slot, relaxed.changed, own, relaxed.settled);
            }
        }
        Ok(Some(passes))
    }

    /// Queues the tiles that read the `changed` cells.
    #[inline(always)]
    fn spread(&mut self, layer: usize, slot: Slot, changed: Mask, own: Mask, settled: bool) {
        let tile = &self.model.tiling.tiles[slot as usize];
        for index in 0..self.readers[layer].len() {
            let reader = self.readers[layer][index];
            let read = if reader == layer { changed & own } else { changed };
            for (edge, neighbour) in EDGES.into_iter().zip(tile.around) {
                if read & edge != 0 {
                    self.wake(
                        reader,
                        neighbour,
                        greatest(&self.fields[layer].blocks[slot as usize], read & edge),
                    );
                }
            }
            if reader != layer || !settled {
                self.wake(reader, slot, greatest(&self.fields[layer].blocks[slot as usize], read));
            }
        }
    }

    #[inline(always)]
    fn source(&self, entry: &'a Entry) -> Result<&[Block], f64> {
        match entry {
            Entry::Success => Err(1.0),
            Entry::Failure => Err(0.0),
            Entry::Layer(layer) => Ok(&self.fields[*layer].blocks),
            Entry::Solved(field) => Ok(&field.blocks),
        }
    }

    /// Fills `patch` for a tile of `layer`, and returns the free cells that keep the robot in that layer.
    #[inline(always)]
    fn gather(&self, layer: usize, slot: Slot, patch: &mut Patch) -> Mask {
        let (entries, tile) = (&self.problem.layers[layer], &self.model.tiling.tiles[slot as usize]);
        let stays = |entry: &Entry| matches!(entry, Entry::Layer(next) if *next == layer);
        match self.source(&entries[0]) {
            Ok(blocks) => copy_patch(blocks, slot, tile, patch),
            Err(worth) => {
                *patch = Patch {
                    rows: [[worth; SIDE]; SIDE + 2],
                    west: [worth; SIDE + 2],
                    east: [worth; SIDE + 2],
                }
            }
        }
        let mut own = if stays(&entries[0]) { Mask::MAX } else { 0 };
        if self.model.labeled[slot as usize] {
            for (x, y) in (0..SIDE + 2).flat_map(|y| (0..SIDE + 2).map(move |x| (x, y))) {
                let cell = Cell {
                    x: tile.x + x as i32 - 1,
                    y: tile.y + y as i32 - 1,
                };
                let letter = self.problem.letter_of[usize::from(self.model.world.label_set(cell))];
                if letter == 0 {
                    continue;
                }
                let (entry, column, row) = (
                    &entries[usize::from(letter)],
                    cell.x as usize % SIDE,
                    cell.y as usize % SIDE,
                );
                *patch.at(x, y) = match self.source(entry) {
                    Ok(blocks) => blocks[self.model.tiling.slot(cell) as usize][row][column],
                    Err(worth) => worth,
                };
                if (1..=SIDE).contains(&x) && (1..=SIDE).contains(&y) {
                    let bit = row * SIDE + column;
                    own = own & !(1 << bit) | Mask::from(stays(entry)) << bit;
                }
            }
        }
        own & tile.free
    }
}

#[inline(always)]
fn copy_patch(blocks: &[Block], slot: Slot, tile: &Tile, patch: &mut Patch) {
    const LAST: usize = SIDE - 1;
    let block = |heading: usize| &blocks[tile.around[heading] as usize];
    let (east, north, west, south) = (block(0), block(2), block(4), block(6));
    let (north_east, north_west, south_west, south_east) = (block(1), block(3), block(5), block(7));
    patch.rows[1..=SIDE].copy_from_slice(&blocks[slot as usize]);
    (patch.west[0], patch.rows[0], patch.east[0]) = (south_west[LAST][LAST], south[LAST], south_east[LAST][0]);
    (patch.west[SIDE + 1], patch.rows[SIDE + 1], patch.east[SIDE + 1]) =
        (north_west[0][LAST], north[0], north_east[0][0]);
    for y in 0..SIDE {
        (patch.west[y + 1], patch.east[y + 1]) = (west[y][LAST], east[y][0]);
    }
}

/// By heading, the free cells of `tile` from which that outcome leaves the robot in place.
#[inline(always)]
fn stays(model: &Model, tile: &Tile) -> [Mask; 8] {
    if model.world.spec().obstacles == Obstacles::Blocking {
        return tile.open.map(|open| tile.free & !open);
    }
    let grid = model.world.geometry();
    let (last_column, last_row) = (grid.width - 1 - tile.x as usize, grid.height - 1 - tile.y as usize);
    if tile.x > 0 && tile.y > 0 && last_column >= SIDE && last_row >= SIDE {
        return [0; 8];
    }
    let off_grid = |step: i32, start: i32, last: usize, first_line: Mask, stride: usize| match step {
        -1 if start == 0 => first_line,
        1 if last < SIDE => first_line << (last * stride),
        _ => 0,
    };
    Move::ALL.map(Move::offset).map(|(dx, dy)| {
        tile.free & (off_grid(dx, tile.x, last_column, WEST_EDGE, 1) | off_grid(dy, tile.y, last_row, SOUTH_EDGE, SIDE))
    })
}

#[inline(always)]
fn greatest(block: &Block, mut cells: Mask) -> f64 {
    let mut greatest = 0.0;
    while cells != 0 {
        let value = block.as_flattened()[cells.trailing_zeros() as usize];
        greatest = if value > greatest { value } else { greatest };
        cells &= cells - 1;
    }
    greatest
}
