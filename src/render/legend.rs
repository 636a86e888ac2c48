//! The legend beside a map. Lengths are in pixels.

use plotters::prelude::*;

use super::canvas::{BODY_TEXT, Canvas, Drawn, SMALL_TEXT, font};
use super::palette::{HeatScale, INFLATED, INK, OBSTACLE, RISK, UNKNOWN, UNMAPPED, WALKER, heat, hue};
use super::risks::draw_ring;
use super::scene::{FOOTSTEP_RADIUS, FOOTSTEP_SPACING};
use super::trail::MapTrail;
use crate::sim::Scene;
use crate::text::{printable, shortened};

/// How much of a name is shown, here and on the map.
pub const NAME_CHARS: usize = 32;
/// The radius of the dot that marks the start, here and on the map.
pub const START_RADIUS: i32 = 6;

const MAX_TRAILS: usize = 14;
/// The lines kept for all but the trails, the scene and risks: the kinds of ground, the start, the heat scale and gaps.
const OTHER_LINES: usize = 11;
const LINE_HEIGHT: i32 = 24;

const MARK_WIDTH: i32 = 22;
const MARK_HEIGHT: i32 = 16;
const TRAIL_THICKNESS: i32 = 4;
const TEXT_LEFT: i32 = 32;

const SCALE_WIDTH: i32 = 240;
/// Where the scale's greatest value starts, so that it ends with the scale.
const SCALE_HIGH_LEFT: i32 = 194;

/// What a map shows, besides its ground.
pub struct MapLegend<'a> {
    pub has_start: bool,
    pub has_risks: bool,
    pub scene: Option<&'a Scene>,
    pub trails: &'a [MapTrail],
    pub scale: Option<HeatScale>,
}

/// One line of a legend.
struct LegendLine<'a> {
    name: &'a str,
    colour: RGBColor,
    swatch: Swatch,
}

/// The sample of a colour that stands before its name.
enum Swatch {
    Bar { height: i32 },
    Dot,
    Footsteps,
    Ring,
}

impl MapLegend<'_> {
    /// The room that the legend needs.
    pub fn height(&self) -> u32 {
        let lines =
            self.trails.len().min(MAX_TRAILS) + self.scene_lines().len() + usize::from(self.has_risks) + OTHER_LINES;
        lines as u32 * LINE_HEIGHT as u32
    }

    pub fn draw(&self, area: &Canvas) -> Drawn {
        let mut top = 0;
        for line in self.lines() {
            line.draw(area, top)?;
            top += LINE_HEIGHT;
        }
        if let Some(scale) = self.scale {
            draw_scale(area, scale, top + LINE_HEIGHT)?;
        }
        Ok(())
    }

    fn lines(&self) -> Vec<LegendLine<'_>> {
        let ground = |name, colour| LegendLine {
            name,
            colour,
            swatch: Swatch::Bar { height: MARK_HEIGHT },
        };
        let mut lines = vec![
            ground("obstacle", OBSTACLE),
            ground("inflated zone", INFLATED),
            ground("unknown", UNKNOWN),
        ];
        lines.extend(self.scene_lines());
        if self.has_start {
            lines.push(LegendLine {
                name: "start",
                colour: INK,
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
        for (index, trail) in self.trails.iter().enumerate().take(MAX_TRAILS) {
            lines.push(LegendLine {
                name: &trail.name,
                colour: hue(index),
                swatch: Swatch::Bar {
                    height: TRAIL_THICKNESS,
                },
            });
        }
        lines
    }

    fn scene_lines(&self) -> Vec<LegendLine<'_>> {
        let mut lines = Vec::new();
        if self.scene.is_some_and(|scene| !scene.fixtures.is_empty()) {
            lines.push(LegendLine {
                name: "obstacle not on the map",
                colour: UNMAPPED,
                swatch: Swatch::Bar { height: MARK_HEIGHT },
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
                swatch: Swatch::Footsteps,
            });
        }
        lines
    }
}

impl LegendLine<'_> {
    fn draw(&self, area: &Canvas, top: i32) -> Drawn {
        let middle = top + MARK_HEIGHT / 2;
        let fill = self.colour.filled();
        match self.swatch {
            Swatch::Dot => area.draw(&Circle::new((MARK_WIDTH / 2, middle), START_RADIUS, fill))?,
            Swatch::Ring => draw_ring(area, (MARK_WIDTH / 2, middle))?,
            Swatch::Footsteps => {
                for x in (FOOTSTEP_RADIUS..MARK_WIDTH).step_by(FOOTSTEP_SPACING as usize) {
                    area.draw(&Circle::new((x, middle), FOOTSTEP_RADIUS, fill))?;
                }
            }
            Swatch::Bar { height } => {
                let corners = [(0, middle - height / 2), (MARK_WIDTH, middle + height / 2)];
                area.draw(&Rectangle::new(corners, fill))?;
            }
        }
        let name = shortened(&printable(self.name), NAME_CHARS);
        area.draw_text(&name, &font(BODY_TEXT), (TEXT_LEFT, top))?;
        Ok(())
    }
}

/// Three lines from `top` down: a caption, the colours, and the values at their ends.
fn draw_scale(area: &Canvas, scale: HeatScale, top: i32) -> Drawn {
    area.draw_text("value in the first stage", &font(BODY_TEXT), (0, top))?;

    let bar_top = top + LINE_HEIGHT;
    for x in 0..SCALE_WIDTH {
        let colour = heat(f64::from(x) / f64::from(SCALE_WIDTH - 1));
        area.draw(&Rectangle::new(
            [(x, bar_top), (x + 1, bar_top + MARK_HEIGHT)],
            colour.filled(),
        ))?;
    }

    let values_top = bar_top + LINE_HEIGHT;
    let style = font(SMALL_TEXT);
    area.draw_text(&format!("≤ {:.4}", scale.low), &style, (0, values_top))?;
    area.draw_text(&format!("{:.4}", scale.high), &style, (SCALE_HIGH_LEFT, values_top))?;
    Ok(())
}
