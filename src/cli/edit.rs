//! `ltl_nav edit`.

use std::io::Write;
use std::path::PathBuf;

use super::error::{CliResult, warn};
use super::output::check_output;
use crate::render::Editor;
use crate::text::printable;
use crate::world::{WorldFile, YamlLayout, is_map_yaml, line_end_of, read_text};

/// Writes a page on which to draw regions and the start, and to save them as a world file
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ltl_nav edit map.yaml
  ltl_nav edit world.yaml --page floor2.html")]
pub struct EditArgs {
    /// A world file, or a map_server YAML to make one for
    world: PathBuf,
    /// The page, which needs no server
    #[arg(long, value_name = "NAME.html", default_value = "edit.html")]
    page: PathBuf,
}

pub fn run(args: &EditArgs, out: &mut dyn Write) -> CliResult {
    let file = WorldFile::load(&args.world)?;
    warn(&file.warnings);
    check_output(&args.page, &file.sources)?;
    let text = read_text(&args.world)?;
    let layout = if is_map_yaml(&text) {
        YamlLayout::default()
    } else {
        YamlLayout::of_world(&text)?
    };
    let editor = Editor {
        world: &file.world(&args.world)?,
        start: file.start,
        layout: &layout,
        line_end: line_end_of(&args.world),
        // A browser saves to a folder of its own, from which only an absolute path finds the map.
        source: &std::path::absolute(&args.world)?,
    };
    editor.save(&args.page)?;
    writeln!(out, "open {} in a browser", printable(&args.page.to_string_lossy()))?;
    Ok(())
}
