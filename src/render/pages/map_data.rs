//! The map and the regions, as `map_view.js` reads them.

use std::fmt::Write;
use std::io::Cursor;

use base64::Engine;
use image::ImageFormat;
use plotters::style::RGBColor;
use serde_json::{Value, json};

use crate::render::name_anchors::name_anchors;
use crate::render::palette::{FLOOR, INFLATED, OBSTACLE, UNKNOWN, hue};
use crate::render::raster::paint_pixels;
use crate::render::viewport::Viewport;
use crate::task::quote;
use crate::world::{GridGeometry, Region, Shape, World};

/// The longest side of the map's picture. Any browser can show an image of this size.
const MAX_SIDE_PX: usize = 4096;
const HUE_COUNT: usize = 8;

pub fn map_data(world: &World) -> Value {
    let pixels = world.map().geometry();
    let stride = pixels.width.max(pixels.height).div_ceil(MAX_SIDE_PX);
    let picture = paint_pixels(world, stride);
    let mut png = Cursor::new(Vec::new());
    // A picture of this size can always be encoded in memory.
    let _ = picture.write_to(&mut png, ImageFormat::Png);
    let view = Viewport::of(world);
    json!({
        "picture": {
            "url": format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(png.into_inner())),
            "frame": svg_matrix(pixels, stride),
            "width": picture.width(),
            "height": picture.height(),
        },
        "cells": svg_matrix(world.geometry(), 1),
        "bounds": [view.low.x, view.low.y, view.high.x, view.high.y],
        "regions": regions(world),
        "robot_radius": world.spec().robot_radius,
        "hues": (0..HUE_COUNT).map(|index| css(hue(index))).collect::<Vec<_>>(),
        "ground": {"free": css(FLOOR), "obstacle": css(OBSTACLE), "inflated": css(INFLATED), "unknown": css(UNKNOWN)},
    })
}

/// `kind` is the shape's key in a world file, and `literal` the name as a task writes it.
pub fn region_data(region: &Region) -> Value {
    let mut data = match &region.shape {
        Shape::Circle { centre, radius } => {
            json!({"kind": "circle", "points": [[centre.x, centre.y]], "radius": radius})
        }
        Shape::Polygon(corners) => {
            json!({"kind": "polygon", "points": corners.iter().map(|at| [at.x, at.y]).collect::<Vec<_>>()})
        }
        Shape::Mask(_) => json!({"kind": "mask", "points": []}),
        Shape::TextPixels { .. } => json!({"kind": "legend", "points": []}),
    };
    data["name"] = json!(region.name);
    data["literal"] = json!(quote(&region.name));
    data["heading"] = json!(region.heading);
    data
}

/// The world's regions, with their zones and doors. One that is made of pixels has its cells, and a point for its name.
fn regions(world: &World) -> Vec<Value> {
    let spec = world.spec();
    let anchors = name_anchors(world);
    let mut regions = Vec::new();
    for (index, region) in spec.regions.iter().enumerate() {
        let mut data = region_data(region);
        let zone = spec.zones.iter().find(|zone| zone.region == region.name);
        data["zone"] = json!(zone.map(|zone| json!({"direction": zone.direction})));
        data["door"] = json!(
            spec.doors
                .iter()
                .find(|door| door.region == region.name)
                .map(|door| json!({"open": door.open}))
        );
        if matches!(region.shape, Shape::Mask(_) | Shape::TextPixels { .. }) {
            let anchor = anchors.iter().find(|(other, _)| *other == index);
            let is_free_in_region = |cell| world.is_free(cell) && world.labels(cell).any(|label| label == region.name);
            data["points"] = json!(Vec::from_iter(anchor.map(|(_, at)| [at.x, at.y])));
            data["cells"] = json!(cells_of(world, index));
            data["has_free_cell"] = json!(world.geometry().cells().any(is_free_in_region));
        }
        regions.push(data);
    }
    regions
}

/// An SVG path in cell coordinates, with a rectangle for each horizontal run of the region's cells.
fn cells_of(world: &World, region: usize) -> String {
    let labeling = world.labeling();
    let holds: Vec<bool> = labeling
        .sets()
        .iter()
        .map(|set| set.regions.contains(&region))
        .collect();
    let mut path = String::new();
    for (y, row) in labeling.cells().chunks(world.geometry().width).enumerate() {
        let mut x = 0;
        for run in row.chunk_by(|&one, &other| holds[usize::from(one)] == holds[usize::from(other)]) {
            if holds[usize::from(run[0])] {
                // Writing to a string cannot fail.
                let _ = write!(path, "M{x} {y}h{0}v1h-{0}z", run.len());
            }
            x += run.len();
        }
    }
    path
}

/// The SVG matrix from image coordinates to metres, where one unit of the image is `stride` cells of `grid`.
fn svg_matrix(grid: &GridGeometry, stride: usize) -> [f64; 6] {
    let side = grid.resolution * stride as f64;
    let (sin, cos) = grid.origin.rotation.angle().sin_cos();
    let origin = grid.origin.translation;
    [side * cos, side * sin, -side * sin, side * cos, origin.x, origin.y]
}

fn css(RGBColor(red, green, blue): RGBColor) -> String {
    format!("rgb({red}, {green}, {blue})")
}
