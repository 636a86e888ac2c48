//! The colours that all pictures share.

use plotters::style::RGBColor;
use plotters::style::colors::colormaps::ViridisRGB;

/// The colour of text, axes and the start.
pub const FOREGROUND: RGBColor = RGBColor(33, 37, 41);
pub const FLOOR: RGBColor = RGBColor(255, 255, 255);
pub const OBSTACLE: RGBColor = RGBColor(40, 44, 52);
pub const INFLATED: RGBColor = RGBColor(244, 222, 190);
pub const UNKNOWN: RGBColor = RGBColor(208, 212, 218);
/// The colour of a scene's obstacles, which the map does not show.
pub const UNMAPPED: RGBColor = RGBColor(150, 105, 60);
pub const WALKER: RGBColor = RGBColor(0, 128, 110);
pub const DOOR: RGBColor = RGBColor(190, 90, 0);
pub const RISK: RGBColor = RGBColor(150, 0, 40);

const HUES: [RGBColor; 8] = [
    RGBColor(228, 26, 28),
    RGBColor(0, 110, 230),
    RGBColor(255, 140, 0),
    RGBColor(220, 40, 200),
    RGBColor(0, 150, 70),
    RGBColor(130, 80, 30),
    RGBColor(0, 185, 205),
    RGBColor(120, 70, 200),
];

/// Colours that stand out from each other, from grey and from the heat map.
pub fn hue(index: usize) -> RGBColor {
    HUES[index % HUES.len()]
}

/// The heat map's colour for a level from 0 to 1.
pub fn heat(level: f64) -> RGBColor {
    // A scale whose two ends are equal gives 0 / 0.
    let level = if level.is_nan() { 0.0 } else { level.clamp(0.0, 1.0) };
    ViridisRGB::get_color(level)
}

/// The values at the two ends of a heat map's colours.
#[derive(Clone, Copy)]
pub struct HeatScale {
    pub low: f64,
    pub high: f64,
}

impl HeatScale {
    pub fn colour(self, value: f64) -> RGBColor {
        heat((value - self.low) / (self.high - self.low))
    }
}

/// Alpha-blends `over` onto `under`.
pub fn blend(under: RGBColor, over: RGBColor, opacity: f64) -> RGBColor {
    let mix = |under: u8, over: u8| (f64::from(under) * (1.0 - opacity) + f64::from(over) * opacity) as u8;
    RGBColor(mix(under.0, over.0), mix(under.1, over.1), mix(under.2, over.2))
}
