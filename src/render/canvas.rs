//! A drawing surface that is saved as a PNG file, with its fonts. All lengths on it are in pixels.

use std::path::Path;

use image::{ImageFormat, Rgb, RgbImage};
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use super::error::{RenderError, RenderFault};
use super::palette::FOREGROUND;
use crate::world::Point;

pub type Canvas<'a> = DrawingArea<BitMapBackend<'a>, Shift>;
/// A drawing area whose coordinates are metres in the map frame.
pub type Chart<'a, 'b> = ChartContext<'a, BitMapBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
pub type DrawResult = Result<(), Box<dyn std::error::Error>>;

const FONT_FAMILY: &str = "sans-serif";
const BACKGROUND: Rgb<u8> = Rgb([u8::MAX; 3]);

/// The font size of the numbers on an axis or a scale.
pub const SMALL_FONT_PX: u32 = 15;
/// The font size of names.
pub const BODY_FONT_PX: u32 = 16;

#[derive(Clone, Copy)]
pub struct PixelSize {
    pub width: u32,
    pub height: u32,
}

impl PixelSize {
    /// The width and the height, as the drawing library takes them.
    pub fn pair(self) -> (u32, u32) {
        (self.width, self.height)
    }
}

pub fn font(size: u32) -> TextStyle<'static> {
    (FONT_FAMILY, size).into_font().color(&FOREGROUND)
}

pub fn draw_discs(chart: &mut Chart, centres: &[Point], radius: i32, colour: RGBColor) -> DrawResult {
    let discs = centres
        .iter()
        .map(|at| Circle::new((at.x, at.y), radius, colour.filled()));
    chart.draw_series(discs)?;
    Ok(())
}

/// Lets `draw` fill a white canvas, and writes that to `path`.
pub fn save(path: &Path, size: PixelSize, draw: impl FnOnce(&Canvas) -> DrawResult) -> Result<(), RenderError> {
    let is_png = path
        .extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("png"));
    if !is_png {
        return Err(RenderError::new(path, RenderFault::NotPng));
    }
    let image = drawn_image(size, draw).map_err(|fault| RenderError::new(path, fault))?;
    image
        .save_with_format(path, ImageFormat::Png)
        .map_err(|error| RenderError::new(path, error))
}

fn drawn_image(size: PixelSize, draw: impl FnOnce(&Canvas) -> DrawResult) -> Result<RgbImage, RenderFault> {
    // The font is built in, so that a robot with none installed draws the same picture.
    plotters::style::register_font(FONT_FAMILY, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| RenderFault::NoFont)?;
    let mut image = RgbImage::from_pixel(size.width, size.height, BACKGROUND);
    draw(&BitMapBackend::with_buffer(&mut image, size.pair()).into_drawing_area()).map_err(RenderFault::Drawing)?;
    Ok(image)
}
