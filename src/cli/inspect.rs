//! `ltl_nav inspect`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde_json::json;

use super::error::{CliResult, warn};
use super::output::check_output;
use super::track::read_polylines;
use crate::render::{MapPicture, MapScene};
use crate::sim::Scene;
use crate::text::finite_number;
use crate::traffic::narrow_passages;
use crate::world::{OccupancyMap, Point, World, WorldFile, threshold_reason};

const MAX_LISTED_PASSAGES: usize = 12;

/// Says what a world file or a map holds
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ltl_nav inspect map.yaml --plot picture.png
  ltl_nav inspect world.yaml --json
  ltl_nav inspect world.yaml --zones
  ltl_nav inspect world.yaml --plot run.png --track poses.csv
  ltl_nav inspect world.yaml --plot run.png --scene scene.yaml --walkers-at 12.5")]
pub struct InspectArgs {
    /// A world file, or a map_server YAML
    world: PathBuf,
    /// Prints one line of JSON
    #[arg(long)]
    json: bool,
    /// Prints only the passages where two robots cannot pass, as zones for the world file
    #[arg(long, conflicts_with = "json")]
    zones: bool,
    /// Draws the map with axes in metres, the inflated zone and the regions
    #[arg(long, value_name = "NAME.png")]
    plot: Option<PathBuf>,
    /// Adds a driven path to the plot: lines of `x,y` or `x,y,caption`
    #[arg(long, value_name = "NAME.csv", requires = "plot")]
    track: Option<PathBuf>,
    /// Adds the obstacles and walkers of a simulator's scene to the plot
    #[arg(long, value_name = "FILE", requires = "plot")]
    scene: Option<PathBuf>,
    /// Shows the walkers where they are so long after the simulator starts [default: 0]
    #[arg(long, value_name = "SECONDS", requires = "scene", allow_negative_numbers = true, value_parser = parse_seconds)]
    walkers_at: Option<f64>,
}

fn parse_seconds(text: &str) -> Result<f64, &'static str> {
    finite_number(text)
        .filter(|&seconds| seconds >= 0.0)
        .ok_or("expected a number of seconds that is not negative")
}

pub fn run(args: &InspectArgs, out: &mut dyn Write) -> CliResult {
    let file = WorldFile::load(&args.world)?;
    if let Some(path) = &args.plot {
        check_output(path, file.sources.iter().chain(&args.track).chain(&args.scene))?;
    }
    let world = file.world(&args.world)?;
    let start = file.start_point();
    // The pixels are counted as they were read, before any sliver was cleared.
    let map = file.map(&args.world)?;
    let warnings = [file.warnings, placement_warnings(&world, start)].concat();
    warn(&warnings);
    let passages = named_passages(&world);
    if args.json {
        write_json(&world, &map, &warnings, &passages, out)?;
    } else if args.zones {
        write_zones(&passages, out)?;
    } else {
        write_text(&world, &map, out)?;
        write_passages(&passages, out)?;
    }
    if let Some(path) = &args.plot {
        plot(args, &world, start, path)?;
    }
    Ok(())
}

/// A passage in which two robots cannot pass, with a name that no region has, and its corners.
type NamedPassage = (String, [[f64; 2]; 4]);

fn named_passages(world: &World) -> Vec<NamedPassage> {
    let names = (1..)
        .map(|number| format!("passage_{number}"))
        .filter(|name| world.spec().region(name).is_none());
    // Adding zero turns -0 into 0.
    let rounded = |corner: Point| [corner.x, corner.y].map(|metres| (1e3 * metres).round() / 1e3 + 0.0);
    names
        .zip(narrow_passages(world).into_iter().map(|corners| corners.map(rounded)))
        .collect()
}

fn write_zones(passages: &[NamedPassage], out: &mut dyn Write) -> io::Result<()> {
    let empty = if passages.is_empty() { " {}" } else { "" };
    writeln!(out, "regions:{empty}")?;
    passages
        .iter()
        .try_for_each(|(name, corners)| writeln!(out, "  {name}: {{polygon: {corners:?}}}"))?;
    writeln!(out, "zones:{empty}")?;
    passages
        .iter()
        .try_for_each(|(name, _)| writeln!(out, "  {name}: {{capacity: 1}}"))
}

fn write_passages(passages: &[NamedPassage], out: &mut dyn Write) -> io::Result<()> {
    match passages.len() {
        0 => Ok(()),
        count @ 1..=MAX_LISTED_PASSAGES => {
            writeln!(
                out,
                "narrow   {count} where two robots cannot pass; for a fleet, add these to the world file:"
            )?;
            write_zones(passages, out)
        }
        count => writeln!(
            out,
            "narrow   {count} where two robots cannot pass; --zones prints them"
        ),
    }
}

/// How much of the map a region covers.
struct RegionSize<'a> {
    name: &'a str,
    /// The number of its cells, including blocked ones.
    cells: usize,
    free_cells: usize,
}

fn region_sizes(world: &World) -> Vec<RegionSize<'_>> {
    let mut sizes = Vec::new();
    for region in &world.spec().regions {
        sizes.push(RegionSize {
            name: &region.name,
            cells: 0,
            free_cells: 0,
        });
    }
    for set in world.labeling().sets() {
        for &region in &set.regions {
            sizes[region].cells += set.cell_count;
            sizes[region].free_cells += set.free_count;
        }
    }
    sizes
}

/// Warnings about regions that have no free cell, about doors that shut nothing off, and about a start that is not free.
fn placement_warnings(world: &World, start: Option<Point>) -> Vec<String> {
    let mut warnings = Vec::new();
    for region in region_sizes(world) {
        if region.cells == 0 {
            warnings.push(format!("region `{}` is off the map", region.name));
        } else if region.free_cells == 0 {
            warnings.push(format!("region `{}` has no free cell", region.name));
        }
    }
    let doors = world.spec().doors.iter().zip(world.doorways());
    for (door, _) in doors.filter(|(_, doorway)| !doorway.cells.is_empty() && !doorway.has_passage()) {
        warnings.push(format!(
            "the door `{}` does not span a passage, so the robot could go round it",
            door.region
        ));
    }
    if let Some(start) = start
        && !world.is_free(world.geometry().locate(start))
    {
        warnings.push("the start is not in a free cell".to_owned());
    }
    warnings
}

fn slivers_cleared(world: &World, raw_map: &OccupancyMap) -> usize {
    raw_map.counts().unknown - world.map().counts().unknown
}

fn write_text(world: &World, raw_map: &OccupancyMap, out: &mut dyn Write) -> io::Result<()> {
    let map = world.map().geometry();
    let origin = map.origin.translation;
    let yaw = map.origin.rotation.angle();
    writeln!(
        out,
        "map      {} × {} pixels of {} m, from ({}, {}) at yaw {yaw:.3}",
        map.width, map.height, map.resolution, origin.x, origin.y
    )?;

    let pixels = raw_map.counts();
    writeln!(
        out,
        "pixels   {} free, {} occupied, {} unknown, {} in between",
        pixels.free, pixels.occupied, pixels.unknown, pixels.scaled
    )?;
    writeln!(out, "         {}", threshold_reason(raw_map, world.spec()))?;
    let slivers = slivers_cleared(world, raw_map);
    if slivers > 0 {
        let width = world.spec().unknown_sliver;
        writeln!(
            out,
            "         {slivers} of the unknown count as free, in slivers under {width} m wide"
        )?;
    }

    let grid = world.geometry();
    let radius = world.spec().robot_radius;
    writeln!(
        out,
        "cells    {} free of {} × {}, each {:.4} m, for a robot of radius {radius} m",
        world.free_count(),
        grid.width,
        grid.height,
        grid.resolution
    )?;

    for region in region_sizes(world) {
        writeln!(
            out,
            "region   {}: {} free of {} cells",
            region.name, region.free_cells, region.cells
        )?;
    }
    for name in &world.spec().signals {
        writeln!(out, "signal   {name}")?;
    }
    for door in &world.spec().doors {
        let act = door
            .act
            .as_ref()
            .map_or(String::new(), |act| format!(", after `{act}`"));
        writeln!(out, "door     {}: open with {}{act}", door.region, door.open)?;
    }
    Ok(())
}

fn write_json(
    world: &World,
    raw_map: &OccupancyMap,
    warnings: &[String],
    passages: &[NamedPassage],
    out: &mut dyn Write,
) -> io::Result<()> {
    let mut regions = serde_json::Map::new();
    for region in region_sizes(world) {
        let size = json!({"cells": region.cells, "free": region.free_cells});
        regions.insert(region.name.to_owned(), size);
    }
    let map = world.map().geometry();
    let passages: Vec<_> = passages
        .iter()
        .map(|(name, polygon)| json!({"name": name, "polygon": polygon}))
        .collect();
    let line = json!({
        "pixels": raw_map.counts(),
        "occupied_at": world.spec().occupied_threshold(raw_map),
        "slivers": slivers_cleared(world, raw_map),
        "width": map.width,
        "height": map.height,
        "resolution": map.resolution,
        "origin": [map.origin.translation.x, map.origin.translation.y, map.origin.rotation.angle()],
        "cells": world.free_count(),
        "cell_size": world.geometry().resolution,
        "robot_radius": world.spec().robot_radius,
        "regions": regions,
        "signals": world.spec().signals,
        "passages": passages,
        "warnings": warnings,
    });
    writeln!(out, "{line}")
}

fn plot(args: &InspectArgs, world: &World, start: Option<Point>, path: &Path) -> CliResult {
    let polylines = match &args.track {
        Some(track) => read_polylines(track)?,
        None => Vec::new(),
    };
    let scene = args.scene.as_deref().map(Scene::load).transpose()?;
    // A driven path need not have begun at the world's `start`.
    let driven_from = polylines.first().map(|polyline| polyline.points[0]);
    let picture = MapPicture {
        world,
        title: args.world.file_name().unwrap_or_default().display().to_string(),
        start: driven_from.or(start),
        polylines,
        risks: &[],
        scene: scene.as_ref().map(|scene| MapScene {
            scene,
            seconds: args.walkers_at.unwrap_or(0.0),
        }),
        plan: None,
    };
    picture.save(path)?;
    Ok(())
}
