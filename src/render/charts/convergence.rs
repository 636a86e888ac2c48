//! A line chart of the convergence of value iteration.

use std::cmp::Reverse;
use std::path::Path;

use plotters::prelude::*;

use crate::render::canvas::{BODY_FONT_PX, Canvas, DrawResult, PixelSize, SMALL_FONT_PX, font, save};
use crate::render::error::RenderError;
use crate::render::palette::{FOREGROUND, hue};

const CHART_SIZE: PixelSize = PixelSize {
    width: 820,
    height: 480,
};
const TITLE_FONT_PX: u32 = 20;
const MARGIN_PX: u32 = 14;
const X_AXIS_HEIGHT_PX: u32 = 46;
const Y_AXIS_WIDTH_PX: u32 = 56;
/// The top of the y axis, as a multiple of the greatest value.
const HEADROOM_FACTOR: f64 = 1.05;

const LINE_WIDTH_PX: u32 = 2;
const POINT_RADIUS_PX: u32 = 3;
const LEGEND_LINE_WIDTH_PX: u32 = 3;
const LEGEND_LINE_LENGTH_PX: i32 = 18;

/// One planner's value at the start, sweep by sweep.
pub struct Curve<'a> {
    pub name: &'a str,
    pub values: &'a [f64],
}

pub fn convergence_chart(path: &Path, title: &str, curves: &[Curve]) -> Result<(), RenderError> {
    save(path, CHART_SIZE, |area| draw(area, title, curves))
}

fn draw(area: &Canvas, title: &str, curves: &[Curve]) -> DrawResult {
    let sweeps = curves.iter().map(|curve| curve.values.len()).max().unwrap_or(1);
    let greatest = curves
        .iter()
        .flat_map(|curve| curve.values)
        .copied()
        .fold(0.0, f64::max);
    let mut chart = ChartBuilder::on(area)
        .caption(title, font(TITLE_FONT_PX))
        .margin(MARGIN_PX)
        .x_label_area_size(X_AXIS_HEIGHT_PX)
        .y_label_area_size(Y_AXIS_WIDTH_PX)
        .build_cartesian_2d(0.0..sweeps as f64, 0.0..greatest * HEADROOM_FACTOR)?;
    chart
        .configure_mesh()
        .x_desc("sweeps")
        .y_desc("value at the start")
        .label_style(font(SMALL_FONT_PX))
        .x_label_formatter(&|x| format!("{x:.0}"))
        .max_light_lines(0)
        .draw()?;

    // The shortest curves are drawn last, so that none is hidden.
    let mut order: Vec<usize> = (0..curves.len()).collect();
    order.sort_by_key(|&index| Reverse(curves[index].values.len()));
    for index in order {
        let curve = &curves[index];
        let colour = hue(index);
        let points = curve
            .values
            .iter()
            .enumerate()
            .map(|(sweep, &value)| (sweep as f64, value));
        let line = LineSeries::new(points, colour.stroke_width(LINE_WIDTH_PX).filled()).point_size(POINT_RADIUS_PX);
        let legend_style = colour.stroke_width(LEGEND_LINE_WIDTH_PX);
        let legend_line = move |(x, y)| PathElement::new([(x, y), (x + LEGEND_LINE_LENGTH_PX, y)], legend_style);
        chart.draw_series(line)?.label(curve.name).legend(legend_line);
    }

    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::LowerRight)
        .label_font(font(BODY_FONT_PX))
        .background_style(WHITE)
        .border_style(FOREGROUND)
        .draw()?;
    Ok(())
}
