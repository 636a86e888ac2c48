//! A self-contained page: its markup, its scripts, and the JSON that they read.

use std::path::Path;

use serde_json::Value;

use crate::render::error::RenderError;

const COMMON_STYLE: &str = include_str!("page.css");
const COMMON_SCRIPTS: [&str; 2] = [include_str!("page.js"), include_str!("map_view.js")];
pub const CHECKLIST_SCRIPT: &str = include_str!("checklist.js");

pub struct Page {
    /// The HTML, with the placeholders `/*STYLE*/`, `/*SCRIPT*/` and `/*DATA*/`.
    pub markup: &'static str,
    pub scripts: &'static [&'static str],
}

impl Page {
    pub fn html(&self, data: &Value) -> String {
        // With `<` escaped, nothing in the data can end the script element or start a comment.
        let inert_data = data.to_string().replace('<', "\\u003c");
        let script = [&COMMON_SCRIPTS, self.scripts].concat().join("\n");
        let page = self
            .markup
            .replacen("/*STYLE*/", COMMON_STYLE, 1)
            .replacen("/*SCRIPT*/", &script, 1);
        // The data goes in last, since it may hold any text.
        page.replacen("/*DATA*/", &inert_data, 1)
    }

    pub fn write(&self, path: &Path, data: &Value) -> Result<(), RenderError> {
        std::fs::write(path, self.html(data)).map_err(|error| RenderError::new(path, error))
    }
}
