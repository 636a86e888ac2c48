//! Rasterises a world, with the axes of the map frame upright however its grid is rotated.

use image::{Rgb, RgbImage};
use plotters::style::RGBColor;

use super::palette::{FLOOR, INFLATED, OBSTACLE, UNKNOWN, blend, hue};
use super::viewport::Viewport;
use crate::world::{Cell, Point, World};

/// An offset from a pixel's centre, to the right and down, in pixels.
type PixelOffset = [f64; 2];

const CENTRE: PixelOffset = [0.0, 0.0];
/// A pixel is sampled several times, so that a wall which is thinner than a pixel still shows.
const WALL_SAMPLES: [PixelOffset; 4] = [[-0.3, -0.3], [0.3, 0.3], [-0.3, 0.3], [0.3, -0.3]];
/// A pixel is on a region's outline if one of these samples is outside the region.
const OUTLINE_SAMPLES: [PixelOffset; 4] = [[2.0, 0.0], [-2.0, 0.0], [0.0, 2.0], [0.0, -2.0]];

const OUTLINE_OPACITY: f64 = 0.9;
const TINT_OPACITY: f64 = 0.25;

/// The map with its regions tinted and outlined. `floor` may give a free cell a colour of its own.
pub fn paint(world: &World, view: &Viewport, floor: impl Fn(Cell) -> Option<RGBColor>) -> RgbImage {
    RgbImage::from_fn(view.size.width, view.size.height, |x, y| {
        let sample = |[right, down]: PixelOffset| view.point(f64::from(x) + 0.5 + right, f64::from(y) + 0.5 + down);
        let background = map_colour(world, sample, &floor);
        let RGBColor(red, green, blue) = tinted(background, world, sample);
        Rgb([red, green, blue])
    })
}

/// The map without its regions, along its own axes. One pixel of the picture covers `stride` × `stride` pixels of the
/// map.
pub fn paint_pixels(world: &World, stride: usize) -> RgbImage {
    let pixels = world.map().geometry();
    let width = pixels.width.div_ceil(stride) as u32;
    let height = pixels.height.div_ceil(stride) as u32;
    RgbImage::from_fn(width, height, |x, y| {
        let sample = |[right, down]: PixelOffset| {
            let across = f64::from(x) + 0.5 + right;
            let up = f64::from(height - y) - 0.5 - down;
            pixels.to_metres(across * stride as f64, up * stride as f64)
        };
        let RGBColor(red, green, blue) = map_colour(world, sample, |_| None);
        Rgb([red, green, blue])
    })
}

/// The colour of a pixel without its regions. `sample` gives the points at and near the pixel.
fn map_colour(
    world: &World,
    sample: impl Fn(PixelOffset) -> Point,
    floor: impl Fn(Cell) -> Option<RGBColor>,
) -> RGBColor {
    let map = world.map();
    let is_obstacle = world.spec().obstacle_test(map);
    let value_at = |offset: PixelOffset| map.value(map.geometry().locate(sample(offset)));
    let is_unknown = |value: i8| value < 0;
    let is_wall = |value: i8| !is_unknown(value) && is_obstacle(value);

    let cell = world.geometry().locate(sample(CENTRE));
    if WALL_SAMPLES.into_iter().map(value_at).any(is_wall) {
        OBSTACLE
    } else if world.is_free(cell) {
        floor(cell).unwrap_or(FLOOR)
    } else if is_unknown(value_at(CENTRE)) {
        UNKNOWN
    } else {
        INFLATED
    }
}

/// Blends onto `background` the hue of each region that holds the pixel.
fn tinted(background: RGBColor, world: &World, sample: impl Fn(PixelOffset) -> Point) -> RGBColor {
    let regions_at = |offset: PixelOffset| {
        let set = world.label_set(world.geometry().locate(sample(offset)));
        &world.labeling().sets()[usize::from(set)].regions
    };
    let mut colour = background;
    for &region in regions_at(CENTRE) {
        let is_inner = OUTLINE_SAMPLES
            .into_iter()
            .all(|offset| regions_at(offset).contains(&region));
        let opacity = if is_inner { TINT_OPACITY } else { OUTLINE_OPACITY };
        colour = blend(colour, hue(region), opacity);
    }
    colour
}
