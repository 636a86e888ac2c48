//! A simulator's scene on a map: the obstacles that the map does not show, and the walkers. Lengths are in pixels.

use plotters::prelude::*;

use super::canvas::{Chart, Drawn, draw_discs};
use super::palette::{UNMAPPED, WALKER};
use super::viewport::Viewport;
use crate::sim::{Body, Scene};
use crate::world::{Footprint, Point, Pose};

/// The radius of the dots that mark a walker's path, and the distance between them, here and in the legend.
pub const FOOTSTEP_RADIUS: i32 = 2;
pub const FOOTSTEP_SPACING: i32 = 9;

#[derive(Clone, Copy)]
pub struct MapScene<'a> {
    pub scene: &'a Scene,
    /// The moment at which the walkers are shown. Obstacles are shown whenever they stand.
    pub seconds: f64,
}

impl MapScene<'_> {
    pub(super) fn draw(&self, chart: &mut Chart, view: &Viewport) -> Drawn {
        for fixture in &self.scene.fixtures {
            fill(chart, view, &fixture.body, UNMAPPED)?;
        }
        for walker in &self.scene.walkers {
            for leg in walker.path.windows(2) {
                draw_discs(chart, &footsteps(view, leg[0], leg[1]), FOOTSTEP_RADIUS, WALKER)?;
            }
        }
        for body in self.scene.walking(self.seconds) {
            fill(chart, view, &body, WALKER)?;
        }
        Ok(())
    }
}

/// Evenly spaced points on the part of a leg that is in view. The leg itself may be of any length.
fn footsteps(view: &Viewport, from: Point, to: Point) -> Vec<Point> {
    let Some(forward) = (to - from).try_normalize(0.0) else {
        return Vec::new();
    };
    let spacing = f64::from(FOOTSTEP_SPACING) * view.metres_per_pixel();
    let to_middle = (nalgebra::center(&view.low, &view.high) - from).dot(&forward);
    let reach = (view.high - view.low).norm() / 2.0;
    let first = (to_middle - reach).max(0.0);
    let last = (to_middle + reach).min((to - from).norm());
    (0..)
        .map(|step| first + f64::from(step) * spacing)
        .take_while(|&distance| distance <= last)
        .map(|distance| from + forward * distance)
        .filter(|point| view.low <= *point && *point <= view.high)
        .collect()
}

/// Pixel by pixel, since the drawing library distorts a shape that reaches beyond the chart.
fn fill(chart: &mut Chart, view: &Viewport, body: &Body, colour: RGBColor) -> Drawn {
    let pixel = view.metres_per_pixel();
    // Each pixel is a small disc, so that a body which is thinner than a pixel still shows.
    let probe = Footprint::Disc { radius: pixel / 2.0 };
    let (low, high) = bounds(body);
    let low = low.sup(&view.low);
    let high = high.inf(&view.high);
    // Half a pixel apart, so that rounding leaves none out.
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

/// The lowest and the highest corner of the upright rectangle round `body`.
fn bounds(body: &Body) -> (Point, Point) {
    match body {
        Body::Disc { centre, radius } => (centre.map(|part| part - radius), centre.map(|part| part + radius)),
        Body::Polygon(corners) => corners.iter().fold((corners[0], corners[0]), |(low, high), corner| {
            (low.inf(corner), high.sup(corner))
        }),
    }
}
