//! One self-contained page on which regions and the start are drawn.
//!
//! The page is `editor/page.html`. This file makes the JSON that its scripts read.

use std::fmt::Write;
use std::path::Path;

use plotters::style::RGBColor;
use serde_json::{Value, json};

use super::error::RenderError;
use super::names::name_places;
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
/// The most pixels along a side of the map's picture, which any browser can show.
const LONGEST_SIDE: usize = 4096;
const HUES: usize = 8;

pub struct Editor<'a> {
    pub world: &'a World,
    pub start: Option<Pose>,
    /// That of the world file. For a new world it is empty.
    pub layout: &'a YamlLayout,
    /// Where the world file is, or for a new world its map.
    pub source: &'a Path,
}

impl Editor<'_> {
    pub fn save(&self, path: &Path) -> Result<(), RenderError> {
        let pixels = self.world.map().geometry();
        let stride = pixels.width.max(pixels.height).div_ceil(LONGEST_SIDE);
        let picture = paint_pixels(self.world, stride);
        let view = Viewport::of(self.world);
        let is_new = self.layout.entries.is_empty();
        let data = json!({
            "layout": self.layout,
            "source": self.source.to_string_lossy(),
            "is_new": is_new,
            "file_name": self.source.file_name().filter(|_| !is_new).map(|name| name.to_string_lossy()),
            "picture": {
                "frame": frame(pixels, stride),
                "width": picture.width(),
                "height": picture.height(),
            },
            "cells": frame(self.world.geometry(), 1),
            "bounds": [view.low.x, view.low.y, view.high.x, view.high.y],
            "regions": self.regions(),
            "signals": self.world.spec().signals,
            "start": self.start.map(|pose| [pose.translation.x, pose.translation.y, pose.rotation.angle()]),
            "robot_radius": self.world.spec().robot_radius,
            "max_name_bytes": MAX_NAME_BYTES,
            "hues": (0..HUES).map(|index| css(hue(index))).collect::<Vec<_>>(),
            "ground": {"free": css(FLOOR), "obstacle": css(OBSTACLE), "inflated": css(INFLATED), "unknown": css(UNKNOWN)},
        });
        PAGE.write(path, &picture, data)
    }

    fn regions(&self) -> Vec<Value> {
        let written = self.layout.entries.iter().find(|entry| entry.name == "regions");
        let entries = written
            .and_then(|entry| entry.inner.as_ref())
            .map_or(&[][..], |inner| &inner.entries);
        let name_places = name_places(self.world);
        let mut regions = Vec::new();
        for (index, region) in self.world.spec().regions.iter().enumerate() {
            let entry = entries.iter().position(|entry| entry.name == region.name);
            let mut found = shape(region, entry.map(|entry| &entries[entry]));
            found["name"] = json!(region.name);
            found["heading"] = json!(region.heading);
            found["entry"] = json!(entry);
            if matches!(region.shape, Shape::Mask(_) | Shape::Marks { .. }) {
                let place = name_places.iter().find(|(other, _)| *other == index);
                found["points"] = json!(Vec::from_iter(place.map(|(_, at)| [at.x, at.y])));
                found["cells"] = json!(self.cells_of(index));
            }
            regions.push(found);
        }
        regions
    }

    /// An SVG path in cells, with a rectangle for each run of the region's.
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

/// Its `kind` is its key in the world file. A region of the legend has no `entry`.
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
        Shape::Marks { .. } => json!({"kind": "legend"}),
    }
}

/// The SVG matrix from squares of so many of the grid's to metres.
fn frame(grid: &GridGeometry, stride: usize) -> [f64; 6] {
    let side = grid.size * stride as f64;
    let (sin, cos) = grid.origin.rotation.angle().sin_cos();
    let origin = grid.origin.translation;
    [side * cos, side * sin, -side * sin, side * cos, origin.x, origin.y]
}

fn css(RGBColor(red, green, blue): RGBColor) -> String {
    format!("rgb({red}, {green}, {blue})")
}
