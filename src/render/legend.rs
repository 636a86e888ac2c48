//! The legend beside a map.

use plotters::prelude::*;

use super::canvas::{BODY_FONT_PX, Canvas, DrawResult, SMALL_FONT_PX, font};
use super::lanes::arrow;
use super::palette::{DOOR, FOREGROUND, HeatScale, INFLATED, OBSTACLE, RISK, UNKNOWN, UNMAPPED, WALKER, heat, hue};
use super::polyline::MapPolyline;
use super::risks::draw_ring;
use super::scene::{PATH_DOT_RADIUS_PX, PATH_DOT_SPACING_PX};
use crate::sim::Scene;
use crate::text::{printable, shortened};
use crate::world::Point;

/// How much of a name is shown, here and on the map.
pub const MAX_NAME_CHARS: usize = 32;
/// The radius of the dot that marks the start, here and on the map.
pub const START_RADIUS_PX: i32 = 6;

const MAX_POLYLINES: usize = 14;
/// The lines reserved for everything but the polylines, the scene and risks: the map's colours, the start, the heat
/// scale and gaps.
const RESERVED_LINES: usize = 11;
const LINE_HEIGHT_PX: i32 = 24;

const SWATCH_WIDTH_PX: i32 = 22;
const SWATCH_HEIGHT_PX: i32 = 16;
const POLYLINE_SWATCH_HEIGHT_PX: i32 = 4;
const TEXT_LEFT_PX: i32 = 32;

const SCALE_WIDTH_PX: i32 = 240;
/// The left edge of the label of the scale's greatest value, such that the label ends where the scale does.
const SCALE_HIGH_LEFT_PX: i32 = 194;

/// What a picture shows on top of the map.
pub struct MapLegend<'a> {
    pub has_start: bool,
    pub has_risks: bool,
    pub has_doors: bool,
    pub has_one_way_zones: bool,
    pub scene: Option<&'a Scene>,
    pub polylines: &'a [MapPolyline],
    pub scale: Option<HeatScale>,
}

/// One line of a legend.
struct LegendLine<'a> {
    name: &'a str,
    colour: RGBColor,
    swatch: Swatch,
}

/// The colour sample to the left of a name.
enum Swatch {
    Bar { height: i32 },
    Dot,
    DottedLine,
    Ring,
    Arrow,
}

impl MapLegend<'_> {
    /// The height that the legend needs, in pixels.
    pub fn height(&self) -> u32 {
        let lines = self.polylines.len().min(MAX_POLYLINES)
            + self.scene_lines().len()
            + [self.has_risks, self.has_doors, self.has_one_way_zones]
                .map(usize::from)
                .iter()
                .sum::<usize>()
            + RESERVED_LINES;
        lines as u32 * LINE_HEIGHT_PX as u32
    }

    pub fn draw(&self, area: &Canvas) -> DrawResult {
        let mut top = 0;
        for line in self.lines() {
            line.draw(area, top)?;
            top += LINE_HEIGHT_PX;
        }
        if let Some(scale) = self.scale {
            draw_scale(area, scale, top + LINE_HEIGHT_PX)?;
        }
        Ok(())
    }

    fn lines(&self) -> Vec<LegendLine<'_>> {
        let map_colour = |name, colour| LegendLine {
            name,
            colour,
            swatch: Swatch::Bar {
                height: SWATCH_HEIGHT_PX,
            },
        };
        let mut lines = vec![
            map_colour("obstacle", OBSTACLE),
            map_colour("inflated zone", INFLATED),
            map_colour("unknown", UNKNOWN),
        ];
        lines.extend(self.scene_lines());
        if self.has_doors {
            lines.push(LegendLine {
                name: "door, and how often it is open",
                colour: DOOR,
                swatch: Swatch::Dot,
            });
        }
        if self.has_one_way_zones {
            lines.push(LegendLine {
                name: "one way",
                colour: FOREGROUND,
                swatch: Swatch::Arrow,
            });
        }
        if self.has_start {
            lines.push(LegendLine {
                name: "start",
                colour: FOREGROUND,
                swatch: Swatch::Dot,
            });
        }
        if self.has_risks {
            lines.push(LegendLine {
                name: "chance of failing here",
                colour: RISK,
                swatch: Swatch::Ring,
            });
        }
        for (index, polyline) in self.polylines.iter().enumerate().take(MAX_POLYLINES) {
            lines.push(LegendLine {
                name: &polyline.name,
                colour: hue(index),
                swatch: match polyline.is_branch {
                    true => Swatch::DottedLine,
                    false => Swatch::Bar {
                        height: POLYLINE_SWATCH_HEIGHT_PX,
                    },
                },
            });
        }
        lines
    }

    fn scene_lines(&self) -> Vec<LegendLine<'_>> {
        let mut lines = Vec::new();
        if self.scene.is_some_and(|scene| !scene.obstacles.is_empty()) {
            lines.push(LegendLine {
                name: "obstacle not on the map",
                colour: UNMAPPED,
                swatch: Swatch::Bar {
                    height: SWATCH_HEIGHT_PX,
                },
            });
        }
        if self.scene.is_some_and(|scene| !scene.walkers.is_empty()) {
            lines.push(LegendLine {
                name: "walker",
                colour: WALKER,
                swatch: Swatch::Dot,
            });
            lines.push(LegendLine {
                name: "walker's path",
                colour: WALKER,
                swatch: Swatch::DottedLine,
            });
        }
        lines
    }
}

impl LegendLine<'_> {
    fn draw(&self, area: &Canvas, top: i32) -> DrawResult {
        let middle = top + SWATCH_HEIGHT_PX / 2;
        let fill = self.colour.filled();
        match self.swatch {
            Swatch::Dot => area.draw(&Circle::new((SWATCH_WIDTH_PX / 2, middle), START_RADIUS_PX, fill))?,
            Swatch::Ring => draw_ring(area, (SWATCH_WIDTH_PX / 2, middle))?,
            Swatch::Arrow => {
                for stroke in arrow(
                    Point::new(f64::from(SWATCH_WIDTH_PX / 2), f64::from(middle)),
                    nalgebra::Vector2::x(),
                    1.0,
                ) {
                    area.draw(&PathElement::new(
                        stroke.map(|end| (end.x.round() as i32, end.y.round() as i32)),
                        self.colour.stroke_width(2),
                    ))?;
                }
            }
            Swatch::DottedLine => {
                for x in (PATH_DOT_RADIUS_PX..SWATCH_WIDTH_PX).step_by(PATH_DOT_SPACING_PX as usize) {
                    area.draw(&Circle::new((x, middle), PATH_DOT_RADIUS_PX, fill))?;
                }
            }
            Swatch::Bar { height } => {
                let corners = [(0, middle - height / 2), (SWATCH_WIDTH_PX, middle + height / 2)];
                area.draw(&Rectangle::new(corners, fill))?;
            }
        }
        let name = shortened(&printable(self.name), MAX_NAME_CHARS);
        area.draw_text(&name, &font(BODY_FONT_PX), (TEXT_LEFT_PX, top))?;
        Ok(())
    }
}

/// Three lines from `top` down: a caption, the colours, and the values at their ends.
fn draw_scale(area: &Canvas, scale: HeatScale, top: i32) -> DrawResult {
    area.draw_text("value in the first stage", &font(BODY_FONT_PX), (0, top))?;

    let bar_top = top + LINE_HEIGHT_PX;
    for x in 0..SCALE_WIDTH_PX {
        let colour = heat(f64::from(x) / f64::from(SCALE_WIDTH_PX - 1));
        area.draw(&Rectangle::new(
            [(x, bar_top), (x + 1, bar_top + SWATCH_HEIGHT_PX)],
            colour.filled(),
        ))?;
    }

    let values_top = bar_top + LINE_HEIGHT_PX;
    let style = font(SMALL_FONT_PX);
    area.draw_text(&format!("≤ {:.4}", scale.low), &style, (0, values_top))?;
    area.draw_text(&format!("{:.4}", scale.high), &style, (SCALE_HIGH_LEFT_PX, values_top))?;
    Ok(())
}
