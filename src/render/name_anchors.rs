//! The points at which the names of regions are drawn on a map.

use nalgebra::Vector2;

use crate::world::{Point, World};

/// The weight of horizontal distance from a region's middle, relative to height, in choosing the anchor.
const CENTRING_WEIGHT: f64 = 0.5;

/// For each region on the map, its index and its name's anchor: the top edge of its cell that is nearest to its top
/// middle.
pub fn name_anchors(world: &World) -> Vec<(usize, Point)> {
    let half_a_cell_up = Vector2::new(0.0, world.geometry().resolution / 2.0);
    let mut anchors = Vec::new();
    for (region, centres) in centres_by_region(world).iter().enumerate() {
        if let Some(centre) = top_middle(centres) {
            anchors.push((region, centre + half_a_cell_up));
        }
    }
    anchors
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

/// The point that maximises `y − CENTRING_WEIGHT × |x − mean x|`.
fn top_middle(points: &[Point]) -> Option<Point> {
    let middle = points.iter().map(|point| point.x).sum::<f64>() / points.len() as f64;
    let score = |point: &Point| point.y - CENTRING_WEIGHT * (point.x - middle).abs();
    points.iter().copied().max_by(|a, b| score(a).total_cmp(&score(b)))
}
