//! One self-contained page on which regions and the start are drawn.
//!
//! The page is `editor/page.html`. This file makes the JSON that its scripts read.

use std::fmt::Write;
use std::path::Path;

use plotters::style::RGBColor;
use serde_json::{Value, json};

use super::error::RenderError;
use super::name_anchors::name_anchors;
use super::page::Page;
use super::palette::{FLOOR, INFLATED, OBSTACLE, UNKNOWN, hue};
use super::raster::paint_pixels;
use super::viewport::Viewport;
use crate::world::{GridGeometry, LayoutEntry, MAX_NAME_BYTES, Pose, Region, Shape, World, YamlLayout};

const PAGE: Page = Page {
    markup: include_str!("editor/page.html"),
    scripts: &[
        include_str!("editor/text.js"),
        include_str!("editor/draft.js"),
        include_str!("editor/view.js"),
        include_str!("editor/input.js"),
    ],
};
/// The longest side of the map's picture. Any browser can show an image of this size.
const MAX_SIDE_PX: usize = 4096;
const HUE_COUNT: usize = 8;

pub struct Editor<'a> {
    pub world: &'a World,
    pub start: Option<Pose>,
    /// The layout of the world file. For a new world it is empty.
    pub layout: &'a YamlLayout,
    /// The path of the world file, or for a new world that of its map.
    pub source: &'a Path,
}

impl Editor<'_> {
    pub fn save(&self, path: &Path) -> Result<(), RenderError> {
        let pixels = self.world.map().geometry();
        let stride = pixels.width.max(pixels.height).div_ceil(MAX_SIDE_PX);
        let picture = paint_pixels(self.world, stride);
        let view = Viewport::of(self.world);
        let is_new = self.layout.entries.is_empty();
        let data = json!({
            "layout": self.layout,
            "source": self.source.to_string_lossy(),
            "is_new": is_new,
            "file_name": self.source.file_name().filter(|_| !is_new).map(|name| name.to_string_lossy()),
            "picture": {
                "frame": svg_matrix(pixels, stride),
                "width": picture.width(),
                "height": picture.height(),
            },
            "cells": svg_matrix(self.world.geometry(), 1),
            "bounds": [view.low.x, view.low.y, view.high.x, view.high.y],
            "regions": self.regions(),
            "signals": self.world.spec().signals,
            "start": self.start.map(|pose| [pose.translation.x, pose.translation.y, pose.rotation.angle()]),
            "robot_radius": self.world.spec().robot_radius,
            "max_name_bytes": MAX_NAME_BYTES,
            "hues": (0..HUE_COUNT).map(|index| css(hue(index))).collect::<Vec<_>>(),
            "ground": {"free": css(FLOOR), "obstacle": css(OBSTACLE), "inflated": css(INFLATED), "unknown": css(UNKNOWN)},
        });
        PAGE.write(path, &picture, data)
    }

    fn regions(&self) -> Vec<Value> {
        let written = self.layout.entries.iter().find(|entry| entry.name == "regions");
        let entries = written
            .and_then(|entry| entry.inner.as_ref())
            .map_or(&[][..], |inner| &inner.entries);
        let anchors = name_anchors(self.world);
        let mut regions = Vec::new();
        for (index, region) in self.world.spec().regions.iter().enumerate() {
            let entry = entries.iter().position(|entry| entry.name == region.name);
            let mut region_json = shape(region, entry.map(|entry| &entries[entry]));
            region_json["name"] = json!(region.name);
            region_json["heading"] = json!(region.heading);
            region_json["tolerance"] = json!(region.tolerance);
            region_json["entry"] = json!(entry);
            if matches!(region.shape, Shape::Mask(_) | Shape::TextPixels { .. }) {
                let anchor = anchors.iter().find(|(other, _)| *other == index);
                region_json["points"] = json!(Vec::from_iter(anchor.map(|(_, at)| [at.x, at.y])));
                region_json["cells"] = json!(self.cells_of(index));
            }
            regions.push(region_json);
        }
        regions
    }

    /// An SVG path in cell coordinates, with a rectangle for each horizontal run of the region's cells.
    fn cells_of(&self, region: usize) -> String {
        let labeling = self.world.labeling();
        let holds: Vec<bool> = labeling
            .sets()
            .iter()
            .map(|set| set.regions.contains(&region))
            .collect();
        let mut path = String::new();
        for (y, row) in labeling.cells().chunks(self.world.geometry().width).enumerate() {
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
}

/// The region's shape as JSON, whose `kind` is the shape's key in the world file. A region of a text grid's legend has
/// no `entry`.
fn shape(region: &Region, entry: Option<&LayoutEntry>) -> Value {
    let written = entry.map_or(&Value::Null, |entry| &entry.value);
    match &region.shape {
        Shape::Circle { centre, radius } => {
            json!({"kind": "circle", "points": [[centre.x, centre.y]], "radius": radius})
        }
        Shape::Polygon(corners) => {
            let points: Vec<[f64; 2]> = corners.iter().map(|&corner| corner.into()).collect();
            if written["rect"].is_null() {
                json!({"kind": "polygon", "points": points})
            } else {
                json!({"kind": "rect", "points": [points[0], points[2]]})
            }
        }
        Shape::Mask(_) => json!({"kind": "mask", "file": written["mask"]}),
        Shape::TextPixels { .. } => json!({"kind": "legend"}),
    }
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
