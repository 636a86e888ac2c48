//! `ltl_nav inspect`.

use std::io::Write;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::{Failure, Outcome, warn};
use crate::render::{MapPicture, Trail};
use crate::text::printable;
use crate::world::{Point, World, WorldFile};

/// Says what a world file or a map holds
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ltl_nav inspect map.yaml --plot map.png
  ltl_nav inspect world.yaml --json
  ltl_nav inspect world.yaml --plot run.png --track poses.csv")]
pub struct Args {
    /// A world file, or a map_server YAML
    world: PathBuf,
    /// Prints one line of JSON
    #[arg(long)]
    json: bool,
    /// Draws the map with axes in metres, the inflated zone and the regions
    #[arg(long, value_name = "NAME.png")]
    plot: Option<PathBuf>,
    /// Adds a driven path to the plot: lines of `x,y` or `x,y,caption`
    #[arg(long, value_name = "NAME.csv", requires = "plot")]
    track: Option<PathBuf>,
}

/// Each run of lines with one caption is a trail. The first line may be a header.
fn trails(path: &Path) -> Result<Vec<Trail>, Failure> {
    let invalid = |cause: String| Failure::Usage(printable(&format!("{}: {cause}", path.display())));
    let mut trails: Vec<Trail> = Vec::new();
    for (index, line) in crate::world::read_text(path)
        .map_err(|cause| invalid(cause.to_string()))?
        .lines()
        .enumerate()
    {
        let mut fields = line.splitn(3, ',');
        let mut number = || {
            fields
                .next()?
                .trim()
                .parse()
                .ok()
                .filter(|number: &f64| number.is_finite())
        };
        let point = match (number(), number()) {
            (Some(x), Some(y)) => Point::new(x, y),
            _ if index == 0 || line.trim().is_empty() => continue,
            _ => return Err(invalid(format!("line {}: expected `x,y` or `x,y,caption`", index + 1))),
        };
        let name = fields.next().unwrap_or("path").trim();
        match trails.last_mut() {
            Some(trail) if trail.name == name => trail.points.push(point),
            last => {
                let points = last
                    .and_then(|trail| trail.points.last().copied())
                    .into_iter()
                    .chain([point])
                    .collect();
                trails.push(Trail {
                    name: name.to_owned(),
                    points,
                });
            }
        }
    }
    Ok(trails)
}

/// For each region: its name, its cells, and those of them that are free.
fn regions(world: &World) -> Vec<(&str, usize, usize)> {
    let mut regions: Vec<_> = world
        .spec()
        .regions
        .iter()
        .map(|region| (region.name.as_str(), 0, 0))
        .collect();
    for set in world.labeling().sets() {
        for &region in &set.regions {
            regions[region].1 += set.cells;
            regions[region].2 += set.free_cells;
        }
    }
    regions
}

fn describe(world: &World, out: &mut dyn Write) -> Outcome {
    let (map, grid, pixels) = (world.map().geometry(), world.geometry(), world.map().counts());
    let (origin, yaw) = (map.origin.translation, map.origin.rotation.angle());
    writeln!(
        out,
        "map      {} × {} pixels of {} m, from ({}, {}) at yaw {yaw:.3}",
        map.width, map.height, map.size, origin.x, origin.y
    )?;
    writeln!(
        out,
        "pixels   {} free, {} occupied, {} unknown, {} in between",
        pixels.free, pixels.occupied, pixels.unknown, pixels.scaled
    )?;
    let radius = world.spec().robot_radius;
    writeln!(
        out,
        "cells    {} free of {} × {}, each {:.4} m, for a robot of radius {radius} m",
        world.free_count(),
        grid.width,
        grid.height,
        grid.size
    )?;
    for (name, cells, free) in regions(world) {
        writeln!(out, "region   {name}: {free} free of {cells} cells")?;
    }
    Ok(world
        .spec()
        .signals
        .iter()
        .try_for_each(|name| writeln!(out, "signal   {name}"))?)
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    let file = WorldFile::load(&args.world)?;
    let (world, mut warnings) = (file.world(&args.world)?, file.warnings);
    let start: Option<Point> = file.start.map(|pose| pose.translation.vector.into());
    for (name, cells, _) in regions(&world).into_iter().filter(|&(_, _, free)| free == 0) {
        warnings.push(format!(
            "region `{name}` {}",
            if cells == 0 {
                "is off the map"
            } else {
                "has no free cell"
            }
        ));
    }
    if start.is_some_and(|start| !world.is_free(world.geometry().locate(start))) {
        warnings.push("the start is not in a free cell".to_owned());
    }
    warn(&warnings);
    if args.json {
        let (map, grid) = (world.map().geometry(), world.geometry());
        let regions: serde_json::Map<_, _> = regions(&world)
            .into_iter()
            .map(|(name, cells, free)| (name.to_owned(), json!({"cells": cells, "free": free})))
            .collect();
        let summary = json!({
            "pixels": world.map().counts(),
            "width": map.width,
            "height": map.height,
            "resolution": map.size,
            "origin": [map.origin.translation.x, map.origin.translation.y, map.origin.rotation.angle()],
            "cells": world.free_count(),
            "cell_size": grid.size,
            "robot_radius": world.spec().robot_radius,
            "regions": regions,
            "signals": world.spec().signals,
            "warnings": warnings,
        });
        writeln!(out, "{summary}")?;
    } else {
        describe(&world, out)?;
    }
    if let Some(path) = &args.plot {
        let trails = args.track.as_deref().map(trails).transpose()?.unwrap_or_default();
        let start = trails.first().map(|trail| trail.points[0]).or(start);
        let title = args.world.file_name().unwrap_or_default().display().to_string();
        MapPicture {
            world: &world,
            title,
            start,
            trails,
            plan: None,
        }
        .save(path)?;
    }
    Ok(())
}
