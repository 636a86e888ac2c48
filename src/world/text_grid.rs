//! A map drawn in text, one cell to a character.

use rustc_hash::FxHashMap;

use super::error::{Invalid, require};
use super::geometry::{Geometry, Pose};
use super::occupancy::{FREE, OCCUPIED, Occupancy};
use super::region::{Region, Shape};
use crate::text::normalise;

/// The map and the regions that `text` shows, top row first.
pub fn parse(
    text: &str,
    legend: &[(String, Vec<String>)],
    cell_size: f64,
) -> Result<(Occupancy, Vec<Region>), Invalid> {
    let mut marks: Vec<(String, Vec<u32>)> = Vec::new();
    let mut meanings: FxHashMap<char, Vec<usize>> = FxHashMap::default();
    for (key, names) in legend {
        let mut chars = key.chars();
        let (Some(mark), None) = (chars.next(), chars.next()) else {
            return Err(Invalid(format!("legend: `{key}` must be one character")));
        };
        require!(
            mark != '#' && mark != '.',
            "legend: `{mark}` has a fixed meaning: `#` is blocked and `.` is free"
        );
        require!(!meanings.contains_key(&mark), "legend: `{mark}` is defined twice");
        let meaning = meanings.entry(mark).or_default();
        for name in names.iter().map(|name| normalise(name)) {
            require!(
                marks.len() <= super::MAX_REGIONS,
                "legend: there are more than {} labels",
                super::MAX_REGIONS
            );
            meaning.push(marks.iter().position(|(known, _)| *known == name).unwrap_or_else(|| {
                marks.push((name, Vec::new()));
                marks.len() - 1
            }));
        }
    }

    let text = normalise(text);
    let is_padding = |c: char| c.is_whitespace() && !meanings.contains_key(&c);
    let rows: Vec<&str> = text
        .lines()
        .map(|row| row.trim_matches(is_padding))
        .filter(|row| !row.is_empty())
        .collect();
    let width = rows.first().map_or(0, |row| row.chars().count());
    let (mut data, mut labels) = (Vec::new(), 0);
    for (number, row) in rows.iter().enumerate().rev().map(|(index, row)| (index + 1, row)) {
        let length = row.chars().count();
        require!(
            length == width,
            "grid: row {number} has {length} cells, but the first has {width}"
        );
        for (column, mark) in row.chars().enumerate() {
            let meaning = meanings.get(&mark).map_or(&[][..], Vec::as_slice);
            require!(
                matches!(mark, '#' | '.') || meanings.contains_key(&mark),
                "grid: `{mark}` in row {number}, column {}, is not in the legend",
                column + 1
            );
            labels += meaning.len();
            require!(
                labels <= super::MAX_CELLS,
                "grid: its cells carry more than {} labels in all",
                super::MAX_CELLS
            );
            meaning
                .iter()
                .for_each(|&region| marks[region].1.push(data.len() as u32));
            data.push(if mark == '#' { OCCUPIED } else { FREE });
        }
    }
    let geometry = Geometry {
        width,
        height: rows.len(),
        size: cell_size,
        origin: Pose::identity(),
    };
    let regions = marks.into_iter().map(|(name, marks)| Region {
        name,
        shape: Shape::Marks(geometry.clone(), marks),
    });
    let regions = regions.collect();
    Ok((Occupancy::new(geometry, data)?, regions))
}
