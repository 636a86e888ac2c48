//! Blocks pockets: the small groups of free cells that sensed obstacles cut off.
//!
//! A robot that has driven partly into a gap could otherwise be located in a pocket. No route leads out of one,
//! although the robot only has to back out.

use super::geometry::{Cell, GridGeometry};

fn free_neighbours<'a>(cell: Cell, free: &'a [bool], grid: &'a GridGeometry) -> impl Iterator<Item = Cell> + 'a {
    let is_beside = move |other: &Cell| (other.x == cell.x) != (other.y == cell.y);
    let is_free = |other: &Cell| grid.index(*other).is_some_and(|index| free[index]);
    cell.around(1).filter(is_beside).filter(is_free)
}

/// The 4-connected component of free cells that contains `start`, unless it has more than `limit` cells.
fn pocket_at(start: Cell, free: &[bool], grid: &GridGeometry, limit: usize) -> Option<Vec<Cell>> {
    let mut pocket = vec![start];
    let mut next = 0;
    while let Some(&cell) = pocket.get(next) {
        if pocket.len() > limit {
            return None;
        }
        for neighbour in free_neighbours(cell, free, grid) {
            if !pocket.contains(&neighbour) {
                pocket.push(neighbour);
            }
        }
        next += 1;
    }
    Some(pocket)
}

/// Blocks each pocket of at most `limit` cells that touches a cell of `blocked`.
pub fn fill(free: &mut [bool], grid: &GridGeometry, blocked: &[Cell], limit: usize) {
    for &cell in blocked {
        let pockets = free_neighbours(cell, free, grid).filter_map(|start| pocket_at(start, free, grid, limit));
        for cell in pockets.flatten().collect::<Vec<_>>() {
            free[grid.offset(cell)] = false;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::world::Pose;

    #[test]
    fn only_a_small_pocket_beside_a_blocked_cell_is_filled() {
        let grid = GridGeometry {
            width: 11,
            height: 1,
            resolution: 1.0,
            origin: Pose::identity(),
        };
        let cells = |row: &str| row.chars().map(|symbol| symbol == '.').collect::<Vec<_>>();
        let mut free = cells(".#..#...#..");
        fill(&mut free, &grid, &[Cell { x: 4, y: 0 }], 2);
        assert_eq!(free, cells(".####...#.."));
    }
}
