//! A self-contained page: its markup, its scripts, and the JSON that they read.

use std::io::Cursor;
use std::path::Path;

use base64::Engine;
use image::{ImageFormat, RgbImage};
use serde_json::Value;

use super::error::RenderError;

const COMMON_SCRIPT: &str = include_str!("page.js");

pub struct Page {
    /// The HTML, with the placeholders `/*SCRIPT*/` and `/*DATA*/`.
    pub markup: &'static str,
    pub scripts: &'static [&'static str],
}

impl Page {
    /// Writes the page. `picture` is added to `data` under the key `map`, as a data URL.
    pub fn write(&self, path: &Path, picture: &RgbImage, mut data: Value) -> Result<(), RenderError> {
        let mut png = Cursor::new(Vec::new());
        picture
            .write_to(&mut png, ImageFormat::Png)
            .map_err(|error| RenderError::new(path, error))?;
        let encoded = base64::engine::general_purpose::STANDARD.encode(png.into_inner());
        data["map"] = format!("data:image/png;base64,{encoded}").into();

        // With `<` escaped, nothing in the data can end the script element or start a comment.
        let inert_data = data.to_string().replace('<', "\\u003c");
        let script = format!("{COMMON_SCRIPT}\n{}", self.scripts.join("\n"));
        // The data goes in last, since it may hold any text.
        let page = self.markup.replacen("/*SCRIPT*/", &script, 1);
        std::fs::write(path, page.replacen("/*DATA*/", &inert_data, 1)).map_err(|error| RenderError::new(path, error))
    }
}
