//! Marks the places where a plan may fail. Lengths are in pixels.

use plotters::prelude::*;

use super::canvas::{BODY_TEXT, Canvas, Chart, Drawn, font};
use super::palette::RISK;
use crate::planner::Risk;

const RING_RADIUS: i32 = 10;
const RING_WIDTH: i32 = 3;
/// A place's chance stands this far below its middle, on a plate that reaches this far beyond it on either side.
const LABEL_DROP: i32 = 14;
const LABEL_HEIGHT: i32 = 17;
const PLATE_PADDING: i32 = 3;

/// A ring with a white rim, which stands out from any ground.
pub fn draw_ring(area: &Canvas, (x, y): (i32, i32)) -> Drawn {
    // Pixel by pixel, as the library's thick circles are ragged.
    let reach = RING_RADIUS + 1;
    for dy in -reach..=reach {
        for dx in -reach..=reach {
            let depth = f64::from(RING_RADIUS) - f64::from(dx).hypot(f64::from(dy));
            if (0.0..f64::from(RING_WIDTH)).contains(&depth) {
                area.draw_pixel((x + dx, y + dy), &RISK)?;
            } else if (-1.0..f64::from(RING_WIDTH + 1)).contains(&depth) {
                area.draw_pixel((x + dx, y + dy), &WHITE)?;
            }
        }
    }
    Ok(())
}

pub fn draw_risks(area: &Canvas, chart: &Chart, risks: &[Risk]) -> Drawn {
    let style = font(BODY_TEXT).color(&RISK);
    // The chart counts pixels from the corner of the whole picture, and the area from its own.
    let (area_left, area_top) = area.get_base_pixel();
    // The worst is drawn last, so that nothing hides it.
    for risk in risks.iter().rev() {
        let (x, y) = chart.backend_coord(&(risk.at.x, risk.at.y));
        draw_ring(area, (x - area_left, y - area_top))?;

        let label = risk.percentage();
        let (width, _) = area.estimate_text_size(&label, &style)?;
        let left = x - area_left - width as i32 / 2;
        let top = y - area_top + LABEL_DROP;
        let plate = [
            (left - PLATE_PADDING, top - 1),
            (left + width as i32 + PLATE_PADDING, top + LABEL_HEIGHT),
        ];
        area.draw(&Rectangle::new(plate, WHITE.filled()))?;
        area.draw_text(&label, &style, (left, top))?;
    }
    Ok(())
}
