//! A map with axes in metres, its regions, and optionally values and routes.

use std::path::Path;

use plotters::element::BitMapElement;
use plotters::prelude::*;

use super::canvas::{Area, Drawn, INK, RenderError, font, heat, hue, save};
use super::raster::{INFLATED, OBSTACLE, UNKNOWN, View, name_places, paint};
use crate::planner::Plan;
use crate::text::{printable, shortened};
use crate::world::{Point, World, along};

const LEFT: u32 = 70;
const BOTTOM: u32 = 50;
const TOP: u32 = 50;
const LEGEND: u32 = 330;
const LINE: i32 = 24;
const MAX_LEGEND_TRAILS: usize = 14;

/// A part of a route, with its entry in the legend.
pub struct Trail {
    pub name: String,
    pub points: Vec<Point>,
}

pub struct MapPicture<'a> {
    pub world: &'a World,
    pub title: String,
    pub start: Option<Point>,
    pub trails: Vec<Trail>,
    /// A plan whose value in its first DFA state is drawn as a heat map.
    pub plan: Option<&'a Plan>,
}

impl<'a> MapPicture<'a> {
    /// The value of the plan's first DFA state, under its route with one trail for each stage of the task.
    pub fn of_plan(plan: &'a Plan, probability: f64) -> Self {
        let (request, mut trails) = (&plan.product.request, Vec::new());
        let (grid, mut state, mut points) = (request.world.geometry(), request.state, Vec::new());
        let start = grid.centre(request.cell);
        for step in plan.route() {
            points.push(grid.centre(step.cell));
            if step.state != state {
                let goal = plan
                    .product
                    .alphabet
                    .describe(plan.product.letter_at(step.cell), request.task.names());
                points.insert(
                    0,
                    trails
                        .last()
                        .and_then(|last: &Trail| last.points.last().copied())
                        .unwrap_or(start),
                );
                trails.push(Trail {
                    name: format!("{}. to {goal} ({state})", trails.len() + 1),
                    points: std::mem::take(&mut points),
                });
                state = step.state;
            }
        }
        let title = format!("{}    probability {probability:.4}", shortened(request.task.text(), 80));
        Self {
            world: &request.world,
            title,
            start: Some(start),
            trails,
            plan: Some(plan),
        }
    }

    pub fn save(&self, path: &Path) -> Result<(), RenderError> {
        let view = View::of(self.world, 1000);
        let legend_height = (self.trails.len().min(MAX_LEGEND_TRAILS) as u32 + 11) * LINE as u32;
        let size = (
            (LEFT + view.size.0 + LEGEND).max(900),
            TOP + view.size.1.max(legend_height) + BOTTOM,
        );
        save(path, size, |area| {
            area.draw_text(&printable(&self.title), &font(22), (LEFT as i32, 14))?;
            let range = self.plan.and_then(|plan| plan.value_range(plan.product.request.state));
            self.draw_map(
                &area
                    .clone()
                    .shrink((0, TOP), (LEFT + view.size.0, view.size.1 + BOTTOM)),
                &view,
                range,
            )?;
            self.draw_legend(
                &area.clone().shrink((LEFT + view.size.0 + 24, TOP), (LEGEND, size.1)),
                range,
            )
        })
    }

    fn draw_map(&self, area: &Area, view: &View, range: Option<(f64, f64)>) -> Drawn {
        let mut builder = ChartBuilder::on(area);
        builder
            .x_label_area_size(BOTTOM - 8)
            .y_label_area_size(LEFT - 10)
            .margin_left(10)
            .margin_bottom(8);
        let mut chart = builder.build_cartesian_2d(view.low.x..view.high.x, view.low.y..view.high.y)?;
        let floor = |cell| {
            let (value, (low, high)) = (self.plan?.value(self.plan?.product.request.state, cell), range?);
            (value > 0.0).then(|| heat((value - low) / (high - low)))
        };
        let pixels = paint(self.world, view, floor).into_raw();
        chart.draw_series(BitMapElement::with_owned_buffer(
            (view.low.x, view.high.y),
            view.size,
            pixels,
        ))?;
        let metres = |value: &f64| format!("{}", (value * 1e4).round() / 1e4 + 0.0);
        let mut mesh = chart.configure_mesh();
        mesh.x_labels(view.size.0 as usize / 50)
            .y_labels(view.size.1 as usize / 50)
            .x_label_formatter(&metres)
            .y_label_formatter(&metres);
        mesh.x_desc("x (m)")
            .y_desc("y (m)")
            .label_style(font(15))
            .max_light_lines(0)
            .bold_line_style(INK.mix(0.13))
            .draw()?;

        for (index, trail) in self.trails.iter().enumerate() {
            let pixel = (view.high.x - view.low.x) / f64::from(view.size.0);
            // A planned route keeps a little to its right, so that the way back does not hide the way there.
            let points = keep_right(&trail.points, if self.plan.is_some() { 3.0 * pixel } else { 0.0 });
            // Dots along the line, as the library's thick lines have gaps at sharp corners.
            let dots: Vec<(f64, f64)> = points
                .windows(2)
                .flat_map(|ends| {
                    along(
                        Point::new(ends[0].0, ends[0].1),
                        Point::new(ends[1].0, ends[1].1),
                        pixel,
                    )
                })
                .map(|dot| (dot.x, dot.y))
                .collect();
            for (radius, colour) in [(3, WHITE), (2, hue(index))] {
                chart.draw_series(dots.iter().map(|&dot| Circle::new(dot, radius, colour.filled())))?;
            }
        }
        chart.draw_series(self.start.iter().flat_map(|at| {
            [(8, WHITE), (6, INK)].map(|(radius, colour)| Circle::new((at.x, at.y), radius, colour.filled()))
        }))?;
        let origin = area.get_base_pixel();
        for (region, place) in name_places(self.world) {
            let name = shortened(&self.world.spec().regions[region].name, 32);
            let ((x, y), (width, _)) = (
                chart.backend_coord(&(place.x, place.y)),
                area.estimate_text_size(&name, &font(16))?,
            );
            let x = (x - origin.0 - width as i32 / 2)
                .min((LEFT + view.size.0) as i32 - width as i32 - 4)
                .max(LEFT as i32 + 4);
            let y = (y - origin.1 - 21).max(2);
            area.draw(&Rectangle::new(
                [(x - 3, y - 1), (x + width as i32 + 3, y + 18)],
                WHITE.mix(0.85).filled(),
            ))?;
            area.draw_text(&name, &font(16), (x, y))?;
        }
        Ok(())
    }

    fn draw_legend(&self, area: &Area, range: Option<(f64, f64)>) -> Drawn {
        // Each entry's mark is a bar of some height, or a dot for height 0.
        let kinds = [
            ("obstacle", OBSTACLE),
            ("inflated zone", INFLATED),
            ("unknown", UNKNOWN),
        ]
        .map(|(name, colour)| (name, colour, 16));
        let trails = self
            .trails
            .iter()
            .enumerate()
            .take(MAX_LEGEND_TRAILS)
            .map(|(index, trail)| (trail.name.as_str(), hue(index), 4));
        let mut y = 0;
        for (name, colour, height) in kinds
            .into_iter()
            .chain(self.start.map(|_| ("start", INK, 0)))
            .chain(trails)
        {
            match height {
                0 => area.draw(&Circle::new((11, y + 8), 6, colour.filled()))?,
                _ => area.draw(&Rectangle::new(
                    [(0, y + 8 - height / 2), (22, y + 8 + height / 2)],
                    colour.filled(),
                ))?,
            }
            area.draw_text(&shortened(&printable(name), 32), &font(16), (32, y))?;
            y += LINE;
        }
        let Some((low, high)) = range else { return Ok(()) };
        area.draw_text("value in the first stage", &font(16), (0, y + LINE))?;
        for x in 0..240 {
            area.draw(&Rectangle::new(
                [(x, y + 2 * LINE), (x + 1, y + 2 * LINE + 16)],
                heat(f64::from(x) / 239.0).filled(),
            ))?;
        }
        area.draw_text(&format!("≤ {low:.4}"), &font(15), (0, y + 3 * LINE))?;
        Ok(area.draw_text(&format!("{high:.4}"), &font(15), (194, y + 3 * LINE))?)
    }
}

fn keep_right(points: &[Point], by: f64) -> Vec<(f64, f64)> {
    let shifted = |(index, point): (usize, &Point)| {
        let along = (points[(index + 2).min(points.len() - 1)] - points[index.saturating_sub(2)])
            .try_normalize(1e-12)
            .unwrap_or_default();
        (point.x + by * along.y, point.y - by * along.x)
    };
    points.iter().enumerate().map(shifted).collect()
}
