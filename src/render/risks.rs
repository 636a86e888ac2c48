//! Marks the positions where a plan may fail.

use plotters::prelude::*;

use super::canvas::{BODY_FONT_PX, Canvas, Chart, DrawResult, font};
use super::palette::RISK;
use crate::planner::Risk;

const RING_RADIUS_PX: i32 = 10;
const RING_WIDTH_PX: i32 = 3;
/// How far the top of the probability's label is below the ring's centre.
const LABEL_OFFSET_PX: i32 = 14;
const LABEL_HEIGHT_PX: i32 = 17;
/// How far the label's white backdrop extends beyond the text on either side.
const BACKDROP_PADDING_PX: i32 = 3;

/// Draws a ring with a white border, which stands out from any background.
pub fn draw_ring(area: &Canvas, (x, y): (i32, i32)) -> DrawResult {
    // It is drawn pixel by pixel, since plotters' thick circles are ragged.
    let outer_radius = RING_RADIUS_PX + 1;
    for dy in -outer_radius..=outer_radius {
        for dx in -outer_radius..=outer_radius {
            let depth = f64::from(RING_RADIUS_PX) - f64::from(dx).hypot(f64::from(dy));
            if (0.0..f64::from(RING_WIDTH_PX)).contains(&depth) {
                area.draw_pixel((x + dx, y + dy), &RISK)?;
            } else if (-1.0..f64::from(RING_WIDTH_PX + 1)).contains(&depth) {
                area.draw_pixel((x + dx, y + dy), &WHITE)?;
            }
        }
    }
    Ok(())
}

pub fn draw_risks(area: &Canvas, chart: &Chart, risks: &[Risk]) -> DrawResult {
    let style = font(BODY_FONT_PX).color(&RISK);
    // The chart counts pixels from the corner of the whole picture, and the area from its own.
    let (area_left, area_top) = area.get_base_pixel();
    // The greatest risk is drawn last, so that nothing hides it.
    for risk in risks.iter().rev() {
        let (x, y) = chart.backend_coord(&(risk.at.x, risk.at.y));
        draw_ring(area, (x - area_left, y - area_top))?;

        let label = risk.percentage();
        let (width, _) = area.estimate_text_size(&label, &style)?;
        let left = x - area_left - width as i32 / 2;
        let top = y - area_top + LABEL_OFFSET_PX;
        let backdrop = [
            (left - BACKDROP_PADDING_PX, top - 1),
            (left + width as i32 + BACKDROP_PADDING_PX, top + LABEL_HEIGHT_PX),
        ];
        area.draw(&Rectangle::new(backdrop, WHITE.filled()))?;
        area.draw_text(&label, &style, (left, top))?;
    }
    Ok(())
}
