//! `ltl_nav import`.
//!
//! - `nav2_file`: the settings of Nav2's file.
//! - `robot`: what they say of the robot.
//! - `masks`: the keep-out and speed masks.

mod masks;
mod nav2_file;
mod robot;

use std::io::Write;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::error::{CliError, CliResult};
use super::field::write_list;
use super::output::check_output;
use crate::text::printable;
use crate::world::WorldFile;
use masks::{CostmapFilter, OutputFile, SpeedZones};
use nav2_file::Nav2File;
use robot::ImportedSettings;

const WORLD_FILE: &str = "world.yaml";
const PARAMETER_FILE: &str = "params.yaml";
/// These go on running beside the node, with Nav2's file.
const KEPT_NODES: [&str; 4] = ["amcl", "map_server", "map_saver", "robot_state_publisher"];

/// Writes a world file and a parameter file from a robot's parameter file for Nav2
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ltl_nav import nav2_params.yaml
  ltl_nav import nav2_params.yaml --output robot --map map.yaml --keepout-mask keepout.yaml")]
pub struct ImportArgs {
    /// Nav2's parameter file
    file: PathBuf,
    /// The folder for world.yaml and params.yaml
    #[arg(long, short, value_name = "FOLDER", default_value = ".")]
    output: PathBuf,
    /// The map, if Nav2's file does not name it
    #[arg(long, value_name = "MAP.yaml")]
    map: Option<PathBuf>,
    /// The keep-out filter's mask, if Nav2's file does not name it
    #[arg(long, value_name = "MASK.yaml")]
    keepout_mask: Option<PathBuf>,
    /// The speed filter's mask, if Nav2's file does not name it
    #[arg(long, value_name = "MASK.yaml")]
    speed_mask: Option<PathBuf>,
    /// Replaces files that are already there
    #[arg(long)]
    force: bool,
}

fn absolute(path: &Path) -> CliResult<String> {
    let unusable = |cause| CliError::UnusableFile {
        path: path.to_owned(),
        cause,
    };
    Ok(std::path::absolute(path)
        .map_err(unusable)?
        .to_string_lossy()
        .into_owned())
}

/// One line for each of the `entries`. JSON is valid YAML, and keeps text as text.
fn yaml_lines(entries: &[(String, Value)], indent: &str) -> String {
    let is_plain = |key: &str| key.chars().all(|it| it.is_ascii_alphanumeric() || "._".contains(it));
    let line = |(key, value): &(String, Value)| {
        format!(
            "{indent}{}: {value}\n",
            if is_plain(key) {
                key.clone()
            } else {
                json!(key).to_string()
            }
        )
    };
    entries.iter().map(line).collect()
}

pub fn run(args: &ImportArgs, out: &mut dyn Write) -> CliResult {
    let file = Nav2File::load(&args.file)?;
    let folder = args.file.parent().unwrap_or(Path::new(""));
    let mut imported = ImportedSettings::from_nav2(&file);
    let named_map = file.text("map_server", "yaml_filename").map(|path| folder.join(path));
    let map = args.map.clone().or(named_map.filter(|path| path.exists()));
    match &map {
        Some(map) => imported.world.insert(0, ("map".to_owned(), json!(absolute(map)?))),
        None => imported
            .notes
            .push("the world has no map, so the node takes it from its topic; the command line needs --map".to_owned()),
    }
    let mut mask_of = |kind: &str, given: &Option<PathBuf>, flag: &str| {
        let filter = CostmapFilter::find(&file, kind, folder);
        let mask = given.clone().or(filter.as_ref().and_then(|filter| filter.mask.clone()));
        if filter.is_some() && mask.is_none() {
            imported.notes.push(format!(
                "the mask of the {kind} was not found, so it is left out; pass {flag}"
            ));
        }
        (filter.unwrap_or_default(), mask)
    };
    let (_, keepout_mask) = mask_of("KeepoutFilter", &args.keepout_mask, "--keepout-mask");
    let (speed_filter, speed_mask) = mask_of("SpeedFilter", &args.speed_mask, "--speed-mask");
    let mut regions = Vec::new();
    if let Some(mask) = &keepout_mask {
        regions.push(("keepout".to_owned(), json!({"mask": absolute(mask)?})));
        imported.set("always", Some("G !keepout"));
    }
    let world_path = args.output.join(WORLD_FILE);
    // The speed masks are not written yet, so the world is checked without them.
    WorldFile::parse(&world_text(&imported.world, &regions, &[]), &args.file)?;
    let speeds = speed_mask
        .as_ref()
        .map(|mask| speed_filter.speed_zones(mask, imported.top_speed()));
    let SpeedZones {
        regions: slow_regions,
        zones,
        mut files,
    } = speeds.transpose()?.unwrap_or_default();
    regions.extend(slow_regions);

    imported.set("nav2_api", Some(true));
    imported.set("world", Some(absolute(&world_path)?));
    let parameters = format!(
        "/**/ltl_nav:\n  ros__parameters:\n{}",
        yaml_lines(&imported.parameters, "    ")
    );
    files.push((
        WORLD_FILE.to_owned(),
        world_text(&imported.world, &regions, &zones).into_bytes(),
    ));
    files.push((PARAMETER_FILE.to_owned(), parameters.into_bytes()));
    // A map that cannot be loaded yet is no error here, and still must not be overwritten.
    let sources_of = |path: PathBuf| WorldFile::load(&path).map_or(vec![path], |map| map.sources);
    let mut inputs = vec![args.file.clone()];
    inputs.extend(
        [map, keepout_mask, speed_mask]
            .into_iter()
            .flatten()
            .flat_map(sources_of),
    );
    write_files(args, &files, &inputs)?;
    report(args, &file, &files, imported.notes, out)
}

fn world_text(keys: &[(String, Value)], regions: &[(String, Value)], zones: &[(String, Value)]) -> String {
    let section = |name: &str, entries: &[(String, Value)]| match entries {
        [] => format!("{name}: {{}}\n"),
        _ => format!("{name}:\n{}", yaml_lines(entries, "  ")),
    };
    yaml_lines(keys, "") + &section("regions", regions) + &section("zones", zones)
}

/// Nothing is written unless all may be.
fn write_files(args: &ImportArgs, files: &[OutputFile], inputs: &[PathBuf]) -> CliResult {
    for path in files.iter().map(|(name, _)| args.output.join(name)) {
        check_output(&path, inputs)?;
        if path.exists() && !args.force {
            return Err(CliError::OutputExists { path });
        }
    }
    std::fs::create_dir_all(&args.output).map_err(|cause| CliError::UnusableFile {
        path: args.output.clone(),
        cause,
    })?;
    for (name, content) in files {
        let path = args.output.join(name);
        std::fs::write(&path, content).map_err(|cause| CliError::UnusableFile { path, cause })?;
    }
    Ok(())
}

fn report(
    args: &ImportArgs,
    file: &Nav2File,
    files: &[OutputFile],
    notes: Vec<String>,
    out: &mut dyn Write,
) -> CliResult {
    write_list(
        out,
        "wrote",
        files
            .iter()
            .map(|(name, _)| printable(&args.output.join(name).to_string_lossy())),
    )?;
    write_list(out, "note", notes.into_iter())?;
    write_list(
        out,
        "still Nav2's",
        file.nodes().filter(|node| KEPT_NODES.contains(node)).map(str::to_owned),
    )?;
    let left_out = file
        .unused()
        .filter(|(node, names)| !KEPT_NODES.contains(node) && !names.is_empty());
    Ok(write_list(
        out,
        "left out",
        left_out.map(|(node, names)| printable(&format!("{node}: {}", names.join(", ")))),
    )?)
}
