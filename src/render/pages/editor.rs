//! One self-contained page on which regions, zones, doors and the start are drawn.
//!
//! The page is `editor/page.html`. This file makes the JSON that its scripts read.

use std::path::Path;

use serde_json::json;

use super::map_data::map_data;
use super::page::Page;
use crate::render::error::RenderError;
use crate::world::{MAX_NAME_BYTES, Pose, World, YamlLayout};

const PAGE: Page = Page {
    markup: include_str!("editor/page.html"),
    scripts: &[
        include_str!("editor/entries.js"),
        include_str!("editor/text.js"),
        include_str!("editor/draft.js"),
        include_str!("editor/view.js"),
        include_str!("editor/panel.js"),
        include_str!("editor/input.js"),
    ],
};

pub struct Editor<'a> {
    pub world: &'a World,
    pub start: Option<Pose>,
    /// The layout of the world file. For a new world it is empty.
    pub layout: &'a YamlLayout,
    pub line_end: &'a str,
    /// The path of the world file, or for a new world that of its map.
    pub source: &'a Path,
}

impl Editor<'_> {
    pub fn save(&self, path: &Path) -> Result<(), RenderError> {
        let is_new = self.layout.entries.is_empty();
        let spec = self.world.spec();
        let data = json!({
            "map": map_data(self.world),
            "layout": self.layout,
            "line_end": self.line_end,
            "source": self.source.to_string_lossy(),
            "is_new": is_new,
            "file_name": self.source.file_name().filter(|_| !is_new).map(|name| name.to_string_lossy()),
            "signals": spec.signals,
            "acts": spec.acts.iter().map(|act| &act.name).collect::<Vec<_>>(),
            "start": self.start.map(|pose| [pose.translation.x, pose.translation.y, pose.rotation.angle()]),
            "max_name_bytes": MAX_NAME_BYTES,
        });
        PAGE.write(path, &data)
    }
}
