//! Draws a simulator's scene on a map: the obstacles that the map does not show, and the walkers.

use plotters::prelude::*;

use super::canvas::{Chart, DrawResult, draw_discs};
use super::palette::{UNMAPPED, WALKER};
use super::viewport::Viewport;
use crate::sim::{Body, Scene};
use crate::world::{Footprint, Point, Pose};

/// The radius of the dots that mark a walker's path, here and in the legend.
pub const PATH_DOT_RADIUS_PX: i32 = 2;
/// The distance between those dots.
pub const PATH_DOT_SPACING_PX: i32 = 9;

#[derive(Clone, Copy)]
pub struct MapScene<'a> {
    pub scene: &'a Scene,
    /// The time at which the walkers are shown. All obstacles are shown, whenever they are present.
    pub seconds: f64,
}

impl MapScene<'_> {
    pub(super) fn draw(&self, chart: &mut Chart, view: &Viewport) -> DrawResult {
        for obstacle in &self.scene.obstacles {
            fill(chart, view, &obstacle.body, UNMAPPED)?;
        }
        for walker in &self.scene.walkers {
            for segment in walker.path.windows(2) {
                draw_discs(
                    chart,
                    &path_dots(view, segment[0], segment[1]),
                    PATH_DOT_RADIUS_PX,
                    WALKER,
                )?;
            }
        }
        for body in self.scene.walker_bodies(self.seconds) {
            fill(chart, view, &body, WALKER)?;
        }
        Ok(())
    }
}

/// Evenly spaced points on the part of a line segment that is in view. The segment may be of any length.
fn path_dots(view: &Viewport, from: Point, to: Point) -> Vec<Point> {
    let Some(forward) = (to - from).try_normalize(0.0) else {
        return Vec::new();
    };
    let spacing = f64::from(PATH_DOT_SPACING_PX) * view.metres_per_pixel();
    let to_middle = (nalgebra::center(&view.low, &view.high) - from).dot(&forward);
    let half_diagonal = (view.high - view.low).norm() / 2.0;
    let first = (to_middle - half_diagonal).max(0.0);
    let last = (to_middle + half_diagonal).min((to - from).norm());
    (0..)
        .map(|step| first + f64::from(step) * spacing)
        .take_while(|&distance| distance <= last)
        .map(|distance| from + forward * distance)
        .filter(|point| view.low <= *point && *point <= view.high)
        .collect()
}

/// Fills `body` pixel by pixel, since plotters distorts a shape that reaches beyond the chart.
fn fill(chart: &mut Chart, view: &Viewport, body: &Body, colour: RGBColor) -> DrawResult {
    let pixel = view.metres_per_pixel();
    // Each pixel is a small disc, so that a body which is thinner than a pixel still shows.
    let probe = Footprint::Disc { radius: pixel / 2.0 };
    let (low, high) = bounds(body);
    let low = low.sup(&view.low);
    let high = high.inf(&view.high);
    // The samples are half a pixel apart, so that rounding leaves no pixel out.
    let steps = |from: f64, to: f64| {
        (0..)
            .map(move |step| from + f64::from(step) * pixel / 2.0)
            .take_while(move |&at| at <= to)
    };
    for y in steps(low.y, high.y) {
        for x in steps(low.x, high.x) {
            if body.gap(&probe, &Pose::translation(x, y)) <= 0.0 {
                chart.plotting_area().draw_pixel((x, y), &colour)?;
            }
        }
    }
    Ok(())
}

/// The minimum and maximum corners of the axis-aligned bounding box of `body`.
fn bounds(body: &Body) -> (Point, Point) {
    match body {
        Body::Disc { centre, radius } => (centre.map(|part| part - radius), centre.map(|part| part + radius)),
        Body::Polygon(corners) => corners.iter().fold((corners[0], corners[0]), |(low, high), corner| {
            (low.inf(corner), high.sup(corner))
        }),
    }
}
