//! A map with axes in metres, its regions, and optionally values, routes and a scene. Lengths are in pixels.

use std::path::Path;

use plotters::element::BitMapElement;
use plotters::prelude::*;

use super::canvas::{BODY_TEXT, Canvas, Chart, Drawn, PixelSize, SMALL_TEXT, draw_discs, font, save};
use super::error::RenderError;
use super::legend::{MapLegend, NAME_CHARS, START_RADIUS};
use super::names::name_places;
use super::palette::{HeatScale, INK, hue};
use super::raster::paint;
use super::risks::draw_risks;
use super::scene::MapScene;
use super::trail::MapTrail;
use super::viewport::{Viewport, rounded};
use crate::planner::{Risk, TaskPlan};
use crate::text::{printable, shortened};
use crate::world::{Cell, Point, World};

// The room on each side of the map: for the title, for the two axes, and for the legend.
const TOP: u32 = 50;
const LEFT: u32 = 70;
const BOTTOM: u32 = 50;
const RIGHT: u32 = 330;
// The part of that room that stays blank.
const LEFT_MARGIN: u32 = 10;
const BOTTOM_MARGIN: u32 = 8;
const LEGEND_GAP: u32 = 24;
/// Leaves room for the title over a narrow map.
const MIN_WIDTH: u32 = 900;

const TITLE_TOP: i32 = 14;
const TITLE_TEXT: u32 = 22;
/// How much of a task the title shows.
const TITLE_CHARS: usize = 80;

const PIXELS_PER_TICK: usize = 50;
const GRID_OPACITY: f64 = 0.13;

const TRAIL_RADIUS: i32 = 2;
// Trails and the start lie on white discs of these radii, to stand out from any ground.
const TRAIL_HALO_RADIUS: i32 = 3;
const START_HALO_RADIUS: i32 = 8;
/// A planned route keeps this far to its right, so that the way back does not hide the way there.
const KEEP_RIGHT: f64 = 3.0;

/// How far the top of a region's name is above its place.
const NAME_RISE: i32 = 21;
const NAME_HEIGHT: i32 = 18;
// How near a name may come to the map's sides, and to its top.
const NAME_SIDE_GAP: i32 = 4;
const NAME_TOP_GAP: i32 = 2;
/// How far the white plate under a name reaches beyond it on either side.
const PLATE_PADDING: i32 = 3;
const PLATE_OPACITY: f64 = 0.85;

pub struct MapPicture<'a> {
    pub world: &'a World,
    pub title: String,
    pub start: Option<Point>,
    pub trails: Vec<MapTrail>,
    pub scene: Option<MapScene<'a>>,
    /// A plan whose value in its first DFA state is drawn as a heat map.
    pub plan: Option<&'a TaskPlan>,
    pub risks: &'a [Risk],
}

impl<'a> MapPicture<'a> {
    /// The value of the plan's first DFA state, under its route with one trail for each stage of the task.
    pub fn of_plan(plan: &'a TaskPlan, headline: &str, risks: &'a [Risk]) -> Self {
        let request = &plan.product.request;
        let task = shortened(request.task.text(), TITLE_CHARS);
        Self {
            world: &request.world,
            title: format!("{task}    {headline}"),
            start: Some(request.world.geometry().centre(request.cell)),
            trails: MapTrail::stages_of(plan),
            scene: None,
            plan: Some(plan),
            risks,
        }
    }

    pub fn save(&self, path: &Path) -> Result<(), RenderError> {
        let view = Viewport::of(self.world);
        let scale = self.heat_scale();
        let legend = MapLegend {
            has_start: self.start.is_some(),
            has_risks: !self.risks.is_empty(),
            scene: self.scene.map(|shown| shown.scene),
            trails: &self.trails,
            scale,
        };
        let map_right = LEFT + view.size.width;
        let size = PixelSize {
            width: (map_right + RIGHT).max(MIN_WIDTH),
            height: TOP + view.size.height.max(legend.height()) + BOTTOM,
        };
        save(path, size, |area| {
            area.draw_text(&printable(&self.title), &font(TITLE_TEXT), (LEFT as i32, TITLE_TOP))?;
            let map_area = area.clone().shrink((0, TOP), (map_right, view.size.height + BOTTOM));
            self.draw_map(&map_area, &view, scale)?;
            let legend_area = area.clone().shrink((map_right + LEGEND_GAP, TOP), (RIGHT, size.height));
            legend.draw(&legend_area)
        })
    }

    fn heat_scale(&self) -> Option<HeatScale> {
        let plan = self.plan?;
        let (low, high) = plan.value_range(plan.product.request.state)?;
        Some(HeatScale { low, high })
    }

    /// The colour of `cell` on the heat map. It has none if the task cannot be done from there.
    fn heat_at(&self, cell: Cell, scale: HeatScale) -> Option<RGBColor> {
        let plan = self.plan?;
        let value = plan.value(plan.product.request.state, cell);
        (value > 0.0).then(|| scale.colour(value))
    }

    /// Draws the map's layers, from the bottom one up.
    fn draw_map(&self, area: &Canvas, view: &Viewport, scale: Option<HeatScale>) -> Drawn {
        let mut chart = ChartBuilder::on(area)
            .x_label_area_size(BOTTOM - BOTTOM_MARGIN)
            .y_label_area_size(LEFT - LEFT_MARGIN)
            .margin_left(LEFT_MARGIN)
            .margin_bottom(BOTTOM_MARGIN)
            .build_cartesian_2d(view.low.x..view.high.x, view.low.y..view.high.y)?;

        let ground = paint(self.world, view, |cell| self.heat_at(cell, scale?));
        let top_left = (view.low.x, view.high.y);
        chart.draw_series(BitMapElement::with_owned_buffer(
            top_left,
            view.size.pair(),
            ground.into_raw(),
        ))?;
        draw_axes(&mut chart, view)?;
        if let Some(scene) = &self.scene {
            scene.draw(&mut chart, view)?;
        }
        self.draw_trails(&mut chart, view)?;
        if let Some(start) = self.start {
            draw_discs(&mut chart, &[start], START_HALO_RADIUS, WHITE)?;
            draw_discs(&mut chart, &[start], START_RADIUS, INK)?;
        }
        self.draw_names(area, &chart, view)?;
        draw_risks(area, &chart, self.risks)
    }

    fn draw_trails(&self, chart: &mut Chart, view: &Viewport) -> Drawn {
        let pixel = view.metres_per_pixel();
        let to_the_right = if self.plan.is_some() { KEEP_RIGHT * pixel } else { 0.0 };
        for (index, trail) in self.trails.iter().enumerate() {
            // Dots along the line, as the library's thick lines have gaps at sharp corners.
            let dots = trail.dots(pixel, to_the_right);
            draw_discs(chart, &dots, TRAIL_HALO_RADIUS, WHITE)?;
            draw_discs(chart, &dots, TRAIL_RADIUS, hue(index))?;
        }
        Ok(())
    }

    fn draw_names(&self, area: &Canvas, chart: &Chart, view: &Viewport) -> Drawn {
        let style = font(BODY_TEXT);
        let map_left = LEFT as i32;
        let map_right = map_left + view.size.width as i32;
        // The chart counts pixels from the corner of the whole picture, and the area from its own.
        let (area_left, area_top) = area.get_base_pixel();
        for (region, place) in name_places(self.world) {
            let name = shortened(&self.world.spec().regions[region].name, NAME_CHARS);
            let (width, _) = area.estimate_text_size(&name, &style)?;
            let width = width as i32;
            let (x, y) = chart.backend_coord(&(place.x, place.y));

            // The name is centred above its place, and then pushed back onto the map.
            let centred = x - area_left - width / 2;
            let left = centred
                .min(map_right - width - NAME_SIDE_GAP)
                .max(map_left + NAME_SIDE_GAP);
            let top = (y - area_top - NAME_RISE).max(NAME_TOP_GAP);

            let plate = [
                (left - PLATE_PADDING, top - 1),
                (left + width + PLATE_PADDING, top + NAME_HEIGHT),
            ];
            area.draw(&Rectangle::new(plate, WHITE.mix(PLATE_OPACITY).filled()))?;
            area.draw_text(&name, &style, (left, top))?;
        }
        Ok(())
    }
}

fn draw_axes(chart: &mut Chart, view: &Viewport) -> Drawn {
    // Adding zero turns -0 into 0.
    let label = |metres: &f64| (rounded(*metres) + 0.0).to_string();
    chart
        .configure_mesh()
        .x_labels(view.size.width as usize / PIXELS_PER_TICK)
        .y_labels(view.size.height as usize / PIXELS_PER_TICK)
        .x_label_formatter(&label)
        .y_label_formatter(&label)
        .x_desc("x (m)")
        .y_desc("y (m)")
        .label_style(font(SMALL_TEXT))
        .max_light_lines(0)
        .bold_line_style(INK.mix(GRID_OPACITY))
        .draw()?;
    Ok(())
}
