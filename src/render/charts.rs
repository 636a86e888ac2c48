//! The figures of the case study.

use std::path::Path;

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::canvas::{INK, RenderError, font, heat, hue, save};
use super::raster::OBSTACLE;
use crate::world::World;

/// Each planner's value at the start, sweep by sweep.
pub fn convergence_chart(path: &Path, title: &str, curves: &[(&str, &[f64])]) -> Result<(), RenderError> {
    let sweeps = curves.iter().map(|(_, values)| values.len()).max().unwrap_or(1);
    let top = curves
        .iter()
        .flat_map(|(_, values)| *values)
        .fold(0.0, |top: f64, value| top.max(*value));
    save(path, (820, 480), |area| {
        let mut builder = ChartBuilder::on(area);
        builder
            .caption(title, font(20))
            .margin(14)
            .x_label_area_size(46)
            .y_label_area_size(56);
        let mut chart = builder.build_cartesian_2d(0.0..sweeps as f64, 0.0..top * 1.05)?;
        chart
            .configure_mesh()
            .x_desc("sweeps")
            .y_desc("value at the start")
            .label_style(font(15))
            .x_label_formatter(&|x| format!("{x:.0}"))
            .max_light_lines(0)
            .draw()?;
        // The shortest curves are drawn last, so that none is hidden.
        let mut curves: Vec<_> = curves.iter().enumerate().collect();
        curves.sort_by_key(|(_, (_, values))| std::cmp::Reverse(values.len()));
        for (index, (name, values)) in curves {
            let series = LineSeries::new(
                (0..).map(f64::from).zip(values.iter().copied()),
                hue(index).stroke_width(2).filled(),
            )
            .point_size(3);
            let mark = move |(x, y)| PathElement::new([(x, y), (x + 18, y)], hue(index).stroke_width(3));
            chart.draw_series(series)?.label(*name).legend(mark);
        }
        let mut legend = chart.configure_series_labels();
        Ok(legend
            .position(SeriesLabelPosition::LowerRight)
            .label_font(font(16))
            .background_style(WHITE)
            .border_style(INK)
            .draw()?)
    })
}

/// Heat maps of a small world, two to a row, with each cell's value written in it. Values run from 0 to `top`.
pub fn value_tables(path: &Path, world: &World, top: f64, tables: &[(&str, Vec<f64>)]) -> Result<(), RenderError> {
    const SIDE: i32 = 48;
    let grid = world.geometry();
    let (width, height) = (grid.width as i32 * SIDE + 30, grid.height as i32 * SIDE + 50);
    save(
        path,
        (2 * width as u32, tables.len().div_ceil(2) as u32 * height as u32),
        |area| {
            for ((title, values), index) in tables.iter().zip(0..) {
                let (left, upper) = (index % 2 * width + 15, index / 2 * height + 38);
                area.draw_text(title, &font(18), (left, upper - 26))?;
                for (cell, &value) in grid.cells().zip(values) {
                    let (x, y) = (left + cell.x * SIDE, upper + (grid.height as i32 - 1 - cell.y) * SIDE);
                    let (fill, text) = if world.is_free(cell) {
                        (heat(value / top), format!("{value:.0}"))
                    } else {
                        (OBSTACLE, "×".to_owned())
                    };
                    area.draw(&Rectangle::new([(x, y), (x + SIDE - 1, y + SIDE - 1)], fill.filled()))?;
                    let style = font(16)
                        .color(if value > 0.6 * top { &INK } else { &WHITE })
                        .pos(Pos::new(HPos::Center, VPos::Center));
                    area.draw_text(&text, &style, (x + SIDE / 2, y + SIDE / 2))?;
                }
            }
            Ok(())
        },
    )
}
