//! A map drawn in text, one cell to a character.

use rustc_hash::FxHashMap;

use super::values::{NamedEntries, OneOrMany};
use crate::text::normalise;
use crate::world::error::{InvalidWorld, TextGridError};
use crate::world::grid::geometry::{GridGeometry, Pose};
use crate::world::grid::occupancy::{FREE, OCCUPIED, OccupancyMap};
use crate::world::limits::{MAX_CELLS, MAX_REGIONS};
use crate::world::region::{Region, Shape};

const BLOCKED_SYMBOL: char = '#';
const FREE_SYMBOL: char = '.';

/// The map and the regions of a text grid.
pub struct DrawnWorld {
    pub map: OccupancyMap,
    pub regions: Vec<Region>,
}

/// Reads a world file's `grid`, whose top row comes first, by its `legend`.
pub fn parse(
    grid: OneOrMany,
    legend: Option<NamedEntries<OneOrMany>>,
    cell_size: f64,
) -> Result<DrawnWorld, InvalidWorld> {
    let legend = match legend {
        Some(entries) => GridLegend::parse(entries)?,
        None => GridLegend::default(),
    };
    let text = normalise(&grid.into_list().join("\n"));
    let rows: Vec<&str> = text
        .lines()
        .map(|row| row.trim_matches(|symbol| legend.is_padding(symbol)))
        .filter(|row| !row.is_empty())
        .collect();
    let geometry = GridGeometry {
        width: rows.first().map_or(0, |row| row.chars().count()),
        height: rows.len(),
        resolution: cell_size,
        origin: Pose::identity(),
    };
    let cells = read_cells(&rows, geometry.width, &legend)?;

    let mut regions = Vec::new();
    for (name, indices) in legend.names.into_iter().zip(cells.of_region) {
        let shape = Shape::TextPixels {
            pixels: geometry.clone(),
            indices,
        };
        regions.push(Region::new(name, shape));
    }
    let map = OccupancyMap::new(geometry, cells.values)?;
    Ok(DrawnWorld { map, regions })
}

/// What the characters of a grid stand for.
#[derive(Default)]
struct GridLegend {
    /// The regions, in the order in which they are first named.
    names: Vec<String>,
    /// The regions of each character, as indices into `names`.
    regions_by_symbol: FxHashMap<char, Vec<usize>>,
}

impl GridLegend {
    fn parse(NamedEntries(entries): NamedEntries<OneOrMany>) -> Result<Self, TextGridError> {
        let mut legend = Self::default();
        for (key, names) in entries {
            let Ok(symbol) = key.parse::<char>() else {
                return Err(TextGridError::LongSymbol { key });
            };
            if symbol == BLOCKED_SYMBOL || symbol == FREE_SYMBOL {
                return Err(TextGridError::ReservedSymbol { symbol });
            }
            if legend.regions_by_symbol.contains_key(&symbol) {
                return Err(TextGridError::RepeatedSymbol { symbol });
            }
            let mut regions = Vec::new();
            for name in names.into_list() {
                regions.push(legend.find_or_add(normalise(&name))?);
            }
            legend.regions_by_symbol.insert(symbol, regions);
        }
        Ok(legend)
    }

    /// The index of the region called `name`.
    fn find_or_add(&mut self, name: String) -> Result<usize, TextGridError> {
        if self.names.len() > MAX_REGIONS {
            return Err(TextGridError::TooManyNames { limit: MAX_REGIONS });
        }
        if let Some(index) = self.names.iter().position(|known| *known == name) {
            return Ok(index);
        }
        self.names.push(name);
        Ok(self.names.len() - 1)
    }

    /// White space around a row is not a cell, unless the legend gives it a meaning.
    fn is_padding(&self, symbol: char) -> bool {
        symbol.is_whitespace() && !self.regions_by_symbol.contains_key(&symbol)
    }

    /// The regions of a cell that is drawn as `symbol`. `None` if the symbol is unknown.
    fn regions_of(&self, symbol: char) -> Option<&[usize]> {
        match symbol {
            BLOCKED_SYMBOL | FREE_SYMBOL => Some(&[]),
            _ => self.regions_by_symbol.get(&symbol).map(Vec::as_slice),
        }
    }
}

/// The cells of a text grid, row by row from the bottom.
struct DrawnCells {
    /// The occupancy of each cell.
    values: Vec<i8>,
    /// For each of the legend's regions, the indices of its cells.
    of_region: Vec<Vec<u32>>,
}

fn read_cells(rows: &[&str], width: usize, legend: &GridLegend) -> Result<DrawnCells, TextGridError> {
    let mut values = Vec::new();
    let mut of_region = vec![Vec::new(); legend.names.len()];
    let mut label_count = 0;
    // The text has its top row first, and a map its bottom row.
    for (row_index, symbols) in rows.iter().enumerate().rev() {
        let row = row_index + 1;
        let length = symbols.chars().count();
        if length != width {
            return Err(TextGridError::Ragged { row, length, width });
        }
        for (column, symbol) in (1..).zip(symbols.chars()) {
            let Some(regions) = legend.regions_of(symbol) else {
                return Err(TextGridError::UnknownSymbol { symbol, row, column });
            };
            label_count += regions.len();
            if label_count > MAX_CELLS {
                return Err(TextGridError::TooManyLabels { limit: MAX_CELLS });
            }
            for &region in regions {
                of_region[region].push(values.len() as u32);
            }
            values.push(if symbol == BLOCKED_SYMBOL { OCCUPIED } else { FREE });
        }
    }
    Ok(DrawnCells { values, of_region })
}
