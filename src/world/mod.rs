//! Maps, regions and motion: the labeled MDP.

mod error;
mod file;
mod geometry;
mod inflate;
mod labels;
mod map_file;
mod motion;
mod occupancy;
mod pixels;
mod read;
mod region;
#[cfg(test)]
mod tests;
mod text_grid;
mod yaml;

use std::sync::Arc;

pub use error::{Invalid, WorldError};
pub use file::WorldFile;
pub use geometry::{Cell, Geometry, Point, Pose};
pub use labels::{LabelSetId, Labeling};
pub use motion::{Motion, Move, Obstacles, SlipTo};
pub use occupancy::Occupancy;
#[cfg(any(test, fuzzing))]
pub use read::decode as decode_text;
pub use read::text as read_text;
pub use region::{Region, Shape};

use error::require;

pub const MAX_CELLS: usize = 1 << 25;
pub const MAX_REGIONS: usize = 1024;

/// Everything about a world but its map.
#[derive(Clone, Debug, PartialEq)]
pub struct WorldSpec {
    pub cell_size: f64,
    pub robot_radius: f64,
    pub unknown_is_free: bool,
    /// The least occupancy that is an obstacle. `None` leaves it to [`Occupancy::default_threshold`].
    pub occupied_at: Option<i8>,
    pub obstacles: Obstacles,
    pub motion: Motion,
    pub regions: Vec<Region>,
    pub signals: Vec<String>,
}

impl Default for WorldSpec {
    fn default() -> Self {
        Self {
            cell_size: 0.1,
            robot_radius: 0.22,
            unknown_is_free: false,
            occupied_at: None,
            obstacles: Obstacles::Fatal,
            motion: Motion::default(),
            regions: Vec::new(),
            signals: Vec::new(),
        }
    }
}

impl WorldSpec {
    /// The names that a task may use.
    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.regions
            .iter()
            .map(|region| &region.name)
            .chain(&self.signals)
            .map(String::as_str)
    }

    /// This world with `regions` added, each taking the place of any region of its name.
    pub fn with_regions(&self, regions: Vec<Region>) -> Result<Self, Invalid> {
        let mut spec = self.clone();
        spec.regions
            .retain(|old| regions.iter().take(MAX_REGIONS).all(|new| new.name != old.name));
        spec.regions.extend(regions);
        spec.check_names()?;
        Ok(spec)
    }

    fn check_names(&self) -> Result<(), Invalid> {
        let count = self.names().count();
        require!(
            count <= MAX_REGIONS,
            "there are {count} regions and signals, and the limit is {MAX_REGIONS}"
        );
        let mut seen = std::collections::HashSet::new();
        for name in self.names() {
            require!(!name.trim().is_empty(), "a region or signal has an empty name");
            require!(
                name.len() <= 256,
                "the name `{}` is over 256 bytes long",
                crate::text::shortened(name, 40)
            );
            require!(
                !name.contains(char::is_control),
                "the name `{name}` holds a control character"
            );
            require!(seen.insert(name), "the name `{name}` is defined twice");
        }
        Ok(())
    }

    /// Tells the occupancy values of `map` that the robot must keep its radius from.
    pub fn obstacle_test(&self, map: &Occupancy) -> impl Fn(i8) -> bool + Copy + use<> {
        let (threshold, unknown_is_free) = (
            self.occupied_at.unwrap_or(map.default_threshold()),
            self.unknown_is_free,
        );
        move |value| {
            if value < 0 {
                !unknown_is_free
            } else {
                value >= threshold
            }
        }
    }

    /// How many pixels make the side of a cell, and the cells that then cover `map`.
    pub fn cells_of(&self, map: &Occupancy) -> Result<(usize, Geometry), Invalid> {
        let pixels = map.geometry();
        let scale = (self.cell_size / pixels.size).round().max(1.0) as usize;
        let (width, height) = (pixels.width.div_ceil(scale), pixels.height.div_ceil(scale));
        require!(
            width * height <= MAX_CELLS,
            "the map has {width} × {height} cells, and the limit is {MAX_CELLS}; raise `cell_size`"
        );
        Ok((
            scale,
            Geometry {
                width,
                height,
                size: pixels.size * scale as f64,
                origin: pixels.origin,
            },
        ))
    }
}

/// The labeled MDP: its states are the free cells.
#[derive(Debug)]
pub struct World {
    spec: Arc<WorldSpec>,
    map: Arc<Occupancy>,
    geometry: Geometry,
    free: Vec<bool>,
    labeling: Labeling,
}

impl World {
    pub fn new(spec: Arc<WorldSpec>, map: Arc<Occupancy>) -> Result<Self, Invalid> {
        let (scale, geometry) = spec.cells_of(&map)?;
        let free = inflate::free_cells(&map, spec.obstacle_test(&map), spec.robot_radius, scale, &geometry);
        let labeling = Labeling::new(&spec.regions, &geometry, &free)?;
        Ok(Self {
            spec,
            map,
            geometry,
            free,
            labeling,
        })
    }

    pub fn spec(&self) -> &Arc<WorldSpec> {
        &self.spec
    }

    pub fn map(&self) -> &Arc<Occupancy> {
        &self.map
    }

    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    pub fn labeling(&self) -> &Labeling {
        &self.labeling
    }

    /// Whether each cell is free, row by row from the bottom.
    pub fn free(&self) -> &[bool] {
        &self.free
    }

    pub fn is_free(&self, cell: Cell) -> bool {
        self.geometry.index(cell).is_some_and(|index| self.free[index])
    }

    pub fn free_cells(&self) -> impl Iterator<Item = Cell> {
        self.geometry.cells().filter(|&cell| self.is_free(cell))
    }

    pub fn free_count(&self) -> usize {
        self.labeling.sets().iter().map(|set| set.free_cells).sum()
    }

    /// The labels of `cell`. Blocked cells have labels too, and cells off the map have none.
    pub fn label_set(&self, cell: Cell) -> LabelSetId {
        self.geometry
            .index(cell)
            .map_or(0, |index| self.labeling.cells()[index])
    }

    /// The names of the regions that hold `cell`.
    pub fn labels(&self, cell: Cell) -> impl Iterator<Item = &str> + Clone {
        let set = &self.labeling.sets()[usize::from(self.label_set(cell))];
        set.regions
            .iter()
            .map(|&region| self.spec.regions[region].name.as_str())
    }

    /// Where a robot in `cell` is after going one step along `heading`; `None` if that is a fatal collision.
    pub fn land(&self, cell: Cell, heading: Option<Move>) -> Option<Cell> {
        let Some(to) = heading
            .map(|heading| cell + heading)
            .filter(|&to| self.geometry.index(to).is_some())
        else {
            return Some(cell);
        };
        if self.is_free(to) && self.is_free(Cell { x: cell.x, y: to.y }) && self.is_free(Cell { x: to.x, y: cell.y }) {
            Some(to)
        } else {
            (self.spec.obstacles == Obstacles::Blocking).then_some(cell)
        }
    }

    /// Each place where `command` can leave the robot, with its probability; the intended one is first.
    pub fn outcomes(&self, cell: Cell, command: Move) -> impl Iterator<Item = (Option<Cell>, f64)> {
        self.spec
            .motion
            .outcomes(command)
            .map(move |(heading, chance)| (self.land(cell, heading), chance))
    }
}
