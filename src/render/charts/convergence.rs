//! A line chart of value iteration's progress. Lengths are in pixels.

use std::cmp::Reverse;
use std::path::Path;

use plotters::prelude::*;

use crate::render::canvas::{BODY_TEXT, Canvas, Drawn, PixelSize, SMALL_TEXT, font, save};
use crate::render::error::RenderError;
use crate::render::palette::{INK, hue};

const SIZE: PixelSize = PixelSize {
    width: 820,
    height: 480,
};
const TITLE_TEXT: u32 = 20;
const MARGIN: u32 = 14;
const X_AXIS_HEIGHT: u32 = 46;
const Y_AXIS_WIDTH: u32 = 56;
/// The top of the chart, over the greatest value.
const HEADROOM: f64 = 1.05;

const LINE_WIDTH: u32 = 2;
const POINT_RADIUS: u32 = 3;
const LEGEND_LINE_WIDTH: u32 = 3;
const LEGEND_LINE_LENGTH: i32 = 18;

/// One planner's value at the start, sweep by sweep.
pub struct Curve<'a> {
    pub name: &'a str,
    pub values: &'a [f64],
}

pub fn convergence_chart(path: &Path, title: &str, curves: &[Curve]) -> Result<(), RenderError> {
    save(path, SIZE, |area| draw(area, title, curves))
}

fn draw(area: &Canvas, title: &str, curves: &[Curve]) -> Drawn {
    let sweeps = curves.iter().map(|curve| curve.values.len()).max().unwrap_or(1);
    let greatest = curves
        .iter()
        .flat_map(|curve| curve.values)
        .copied()
        .fold(0.0, f64::max);
    let mut chart = ChartBuilder::on(area)
        .caption(title, font(TITLE_TEXT))
        .margin(MARGIN)
        .x_label_area_size(X_AXIS_HEIGHT)
        .y_label_area_size(Y_AXIS_WIDTH)
        .build_cartesian_2d(0.0..sweeps as f64, 0.0..greatest * HEADROOM)?;
    chart
        .configure_mesh()
        .x_desc("sweeps")
        .y_desc("value at the start")
        .label_style(font(SMALL_TEXT))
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
        let line = LineSeries::new(points, colour.stroke_width(LINE_WIDTH).filled()).point_size(POINT_RADIUS);
        let legend_style = colour.stroke_width(LEGEND_LINE_WIDTH);
        let legend_line = move |(x, y)| PathElement::new([(x, y), (x + LEGEND_LINE_LENGTH, y)], legend_style);
        chart.draw_series(line)?.label(curve.name).legend(legend_line);
    }

    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::LowerRight)
        .label_font(font(BODY_TEXT))
        .background_style(WHITE)
        .border_style(INK)
        .draw()?;
    Ok(())
}
