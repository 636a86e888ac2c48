//! Where the names of regions go on a map.

use nalgebra::Vector2;

use crate::world::{Point, World};

/// How many metres of height a name gives up to be a metre nearer its region's middle.
const CENTRING: f64 = 0.5;

/// For each region on the map, its index and where its name goes: the top of its cell nearest to its top middle.
pub fn name_places(world: &World) -> Vec<(usize, Point)> {
    let half_a_cell_up = Vector2::new(0.0, world.geometry().size / 2.0);
    let mut places = Vec::new();
    for (region, centres) in centres_by_region(world).iter().enumerate() {
        if let Some(centre) = top_middle(centres) {
            places.push((region, centre + half_a_cell_up));
        }
    }
    places
}

/// For each region, the centres of its cells.
fn centres_by_region(world: &World) -> Vec<Vec<Point>> {
    let grid = world.geometry();
    let labeling = world.labeling();
    let mut centres = vec![Vec::new(); world.spec().regions.len()];
    for (cell, &set) in grid.cells().zip(labeling.cells()) {
        for &region in &labeling.sets()[usize::from(set)].regions {
            centres[region].push(grid.centre(cell));
        }
    }
    centres
}

/// The one of `points` that best combines being high with being central.
fn top_middle(points: &[Point]) -> Option<Point> {
    let middle = points.iter().map(|point| point.x).sum::<f64>() / points.len() as f64;
    let score = |point: &Point| point.y - CENTRING * (point.x - middle).abs();
    points.iter().copied().max_by(|a, b| score(a).total_cmp(&score(b)))
}
