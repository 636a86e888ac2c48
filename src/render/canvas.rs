//! A drawing surface that is saved as a PNG file, with its font and colours.

use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::colors::colormaps::ViridisRGB;

#[derive(Debug, thiserror::Error)]
#[error("cannot write {}: {cause}", crate::text::printable(path))]
pub struct RenderError {
    path: String,
    cause: String,
}

impl RenderError {
    pub fn new(path: &Path, cause: impl ToString) -> Self {
        Self {
            path: path.display().to_string(),
            cause: cause.to_string(),
        }
    }
}

pub type Area<'a> = DrawingArea<BitMapBackend<'a>, Shift>;
pub type Drawn = Result<(), Box<dyn std::error::Error>>;

pub const INK: RGBColor = RGBColor(33, 37, 41);

pub fn font(size: u32) -> TextStyle<'static> {
    ("sans-serif", size).into_font().color(&INK)
}

/// Colours that stand out from each other, from grey and from the heat map.
pub fn hue(index: usize) -> RGBColor {
    const HUES: [(u8, u8, u8); 8] = [
        (228, 26, 28),
        (0, 110, 230),
        (255, 140, 0),
        (220, 40, 200),
        (0, 150, 70),
        (130, 80, 30),
        (0, 185, 205),
        (120, 70, 200),
    ];
    let (red, green, blue) = HUES[index % HUES.len()];
    RGBColor(red, green, blue)
}

/// The heat map's colour for a level from 0 to 1.
pub fn heat(level: f64) -> RGBColor {
    ViridisRGB::get_color(if level.is_nan() { 0.0 } else { level.clamp(0.0, 1.0) })
}

pub fn save(path: &Path, (width, height): (u32, u32), draw: impl FnOnce(&Area) -> Drawn) -> Result<(), RenderError> {
    if !path
        .extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("png"))
    {
        return Err(RenderError::new(
            path,
            "pictures are PNG files, so the name must end in .png",
        ));
    }
    plotters::style::register_font("sans-serif", FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| RenderError::new(path, "no font"))?;
    let mut pixels = vec![255; (width * height * 3) as usize];
    let drawn = draw(&BitMapBackend::with_buffer(&mut pixels, (width, height)).into_drawing_area());
    drawn.map_err(|error| RenderError::new(path, error))?;
    image::save_buffer_with_format(
        path,
        &pixels,
        width,
        height,
        image::ColorType::Rgb8,
        image::ImageFormat::Png,
    )
    .map_err(|error| RenderError::new(path, error))
}
