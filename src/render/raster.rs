//! A world as pixels, upright in the map frame however its grid is turned.

use image::RgbImage;
use nalgebra::Vector2;
use plotters::style::RGBColor;

use super::canvas::hue;
use crate::world::{Cell, Point, World};

pub const OBSTACLE: RGBColor = RGBColor(40, 44, 52);
pub const INFLATED: RGBColor = RGBColor(244, 222, 190);
pub const UNKNOWN: RGBColor = RGBColor(208, 212, 218);
const FLOOR: RGBColor = RGBColor(255, 255, 255);

/// The rectangle of the map frame that a picture shows.
pub struct View {
    pub low: Point,
    pub high: Point,
    pub size: (u32, u32),
}

impl View {
    /// All that is known or free, at most `longest` pixels a side. SLAM maps are often mostly unexplored.
    pub fn of(world: &World, longest: u32) -> Self {
        let (map, mut bounds) = (world.map(), None::<(Point, Point)>);
        let mut include = |point: Point| {
            bounds = Some(bounds.map_or((point, point), |(low, high)| (low.inf(&point), high.sup(&point))))
        };
        let is_shown = |value: &i8| *value >= 0 || world.spec().unknown_is_free;
        for (y, row) in map.data().chunks(map.geometry().width).enumerate() {
            for x in [
                row.iter().position(is_shown),
                row.iter().rposition(is_shown).map(|x| x + 1),
            ]
            .into_iter()
            .flatten()
            {
                [y, y + 1]
                    .into_iter()
                    .for_each(|y| include(map.geometry().to_metres(x as f64, y as f64)));
            }
        }
        let corners = map.geometry().corners();
        let (low, high) = bounds.unwrap_or((corners[0].inf(&corners[2]), corners[0].sup(&corners[2])));
        let longer = (high - low).max();
        let margin: Vector2<f64> = (high - low).map(|side| (longer / 5.0 - side).max(longer / 25.0) / 2.0);
        let (low, high) = (low - margin, high + margin);
        let size = (high - low) / (high - low).max() * f64::from(longest);
        Self {
            low,
            high,
            size: (size.x.round() as u32, size.y.round() as u32),
        }
    }

    fn point(&self, x: f64, y: f64) -> Point {
        let (across, down) = (x / f64::from(self.size.0), y / f64::from(self.size.1));
        Point::new(
            self.low.x + across * (self.high.x - self.low.x),
            self.high.y - down * (self.high.y - self.low.y),
        )
    }
}

fn blend(under: RGBColor, over: RGBColor, opacity: f64) -> RGBColor {
    let mix = |under: u8, over: u8| (f64::from(under) * (1.0 - opacity) + f64::from(over) * opacity) as u8;
    RGBColor(mix(under.0, over.0), mix(under.1, over.1), mix(under.2, over.2))
}

/// `floor` may give a free cell a colour of its own. Regions are tinted and outlined.
pub fn paint(world: &World, view: &View, floor: impl Fn(Cell) -> Option<RGBColor>) -> RgbImage {
    let (map, is_obstacle) = (world.map(), world.spec().obstacle_test(world.map()));
    let regions =
        |point: Point| &world.labeling().sets()[usize::from(world.label_set(world.geometry().locate(point)))].regions;
    RgbImage::from_fn(view.size.0, view.size.1, |x, y| {
        let near = |dx: f64, dy: f64| view.point(f64::from(x) + 0.5 + dx, f64::from(y) + 0.5 + dy);
        let (here, value) = (near(0.0, 0.0), |point| map.value(map.geometry().locate(point)));
        // Several samples keep a wall that is thinner than a pixel of the picture.
        let is_wall = [(-0.3, -0.3), (0.3, 0.3), (-0.3, 0.3), (0.3, -0.3)]
            .iter()
            .map(|&(dx, dy)| value(near(dx, dy)))
            .any(|v| v >= 0 && is_obstacle(v));
        let cell = world.geometry().locate(here);
        let mut colour = match () {
            () if is_wall => OBSTACLE,
            () if world.is_free(cell) => floor(cell).unwrap_or(FLOOR),
            () if value(here) < 0 => UNKNOWN,
            () => INFLATED,
        };
        for &region in regions(here) {
            let is_edge = [(2.0, 0.0), (-2.0, 0.0), (0.0, 2.0), (0.0, -2.0)]
                .iter()
                .any(|&(dx, dy)| !regions(near(dx, dy)).contains(&region));
            colour = blend(colour, hue(region), if is_edge { 0.9 } else { 0.25 });
        }
        image::Rgb([colour.0, colour.1, colour.2])
    })
}

/// For each region on the map, its index and where its name goes: the top of its cell nearest to its top middle.
pub fn name_places(world: &World) -> Vec<(usize, Point)> {
    let grid = world.geometry();
    let mut points = vec![Vec::new(); world.spec().regions.len()];
    for (cell, &set) in grid.cells().zip(world.labeling().cells()).filter(|(_, set)| **set != 0) {
        world.labeling().sets()[usize::from(set)]
            .regions
            .iter()
            .for_each(|&region| points[region].push(grid.centre(cell)));
    }
    let place = |points: &[Point]| {
        let middle = points.iter().map(|point| point.x).sum::<f64>() / points.len() as f64;
        let score = |point: &&Point| point.y - 0.5 * (point.x - middle).abs();
        points
            .iter()
            .max_by(|a, b| score(a).total_cmp(&score(b)))
            .map(|top| top + Vector2::new(0.0, grid.size / 2.0))
    };
    points
        .iter()
        .enumerate()
        .filter_map(|(region, points)| Some((region, place(points)?)))
        .collect()
}
