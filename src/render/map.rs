//! A picture of a map with axes in metres, its regions, and optionally values, routes and a scene.

use std::path::Path;

use plotters::element::BitMapElement;
use plotters::prelude::*;

use super::canvas::{BODY_FONT_PX, Canvas, Chart, DrawResult, PixelSize, SMALL_FONT_PX, draw_discs, font, save};
use super::error::RenderError;
use super::lanes::{draw_doors, draw_one_way_zones};
use super::legend::{MAX_NAME_CHARS, MapLegend, START_RADIUS_PX};
use super::name_anchors::name_anchors;
use super::palette::{FOREGROUND, HeatScale, hue};
use super::polyline::MapPolyline;
use super::raster::paint;
use super::risks::draw_risks;
use super::scene::{MapScene, PATH_DOT_SPACING_PX};
use super::viewport::{Viewport, rounded};
use crate::planner::{Risk, TaskPlan};
use crate::text::{printable, shortened};
use crate::world::{Cell, Point, World};

// The border on each side of the map: for the title, for the two axes, and for the legend.
const TOP_BORDER_PX: u32 = 50;
const LEFT_BORDER_PX: u32 = 70;
const BOTTOM_BORDER_PX: u32 = 50;
const RIGHT_BORDER_PX: u32 = 330;
// The parts of those borders that stay blank.
const LEFT_MARGIN_PX: u32 = 10;
const BOTTOM_MARGIN_PX: u32 = 8;
const LEGEND_GAP_PX: u32 = 24;
/// The narrowest picture, so that the title fits over a narrow map.
const MIN_WIDTH_PX: u32 = 900;

const TITLE_TOP_PX: i32 = 14;
const TITLE_FONT_PX: u32 = 22;
/// How much of a task the title shows.
const MAX_TITLE_CHARS: usize = 80;

const TICK_SPACING_PX: usize = 50;
const GRID_OPACITY: f64 = 0.13;

const POLYLINE_RADIUS_PX: i32 = 2;
// Polylines and the start are drawn on white discs of these radii, to stand out from any background.
const POLYLINE_HALO_RADIUS_PX: i32 = 3;
const START_HALO_RADIUS_PX: i32 = 8;
/// A planned route is drawn this far to its right, so that a return path does not hide the outward one.
const ROUTE_OFFSET_PX: f64 = 3.0;

/// How far the top of a region's name is above its anchor.
const NAME_OFFSET_PX: i32 = 21;
const NAME_HEIGHT_PX: i32 = 18;
// How near a name may come to the map's sides, and to its top.
const NAME_SIDE_GAP_PX: i32 = 4;
const NAME_TOP_GAP_PX: i32 = 2;
/// How far the white backdrop of a name extends beyond the text on either side.
const BACKDROP_PADDING_PX: i32 = 3;
const BACKDROP_OPACITY: f64 = 0.85;

pub struct MapPicture<'a> {
    pub world: &'a World,
    pub title: String,
    pub start: Option<Point>,
    pub polylines: Vec<MapPolyline>,
    pub scene: Option<MapScene<'a>>,
    /// A plan whose value in its first DFA state is drawn as a heat map.
    pub plan: Option<&'a TaskPlan>,
    pub risks: &'a [Risk],
}

impl<'a> MapPicture<'a> {
    /// The value function of the plan's first DFA state, under its route, with one polyline for each stage of the task.
    pub fn of_plan(plan: &'a TaskPlan, headline: &str, risks: &'a [Risk]) -> Self {
        let request = &plan.product.request;
        let task = shortened(request.task.text(), MAX_TITLE_CHARS);
        Self {
            world: &request.world,
            title: format!("{task}    {headline}"),
            start: Some(request.world.geometry().centre(request.cell)),
            polylines: MapPolyline::stages_of(plan)
                .into_iter()
                .chain(MapPolyline::branches_of(plan))
                .collect(),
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
            has_doors: !self.world.spec().doors.is_empty(),
            has_one_way_zones: self.world.has_one_way_zones(),
            has_risks: !self.risks.is_empty(),
            scene: self.scene.map(|shown| shown.scene),
            polylines: &self.polylines,
            scale,
        };
        let map_right = LEFT_BORDER_PX + view.size.width;
        let size = PixelSize {
            width: (map_right + RIGHT_BORDER_PX).max(MIN_WIDTH_PX),
            height: TOP_BORDER_PX + view.size.height.max(legend.height()) + BOTTOM_BORDER_PX,
        };
        save(path, size, |area| {
            area.draw_text(
                &printable(&self.title),
                &font(TITLE_FONT_PX),
                (LEFT_BORDER_PX as i32, TITLE_TOP_PX),
            )?;
            let map_area = area
                .clone()
                .shrink((0, TOP_BORDER_PX), (map_right, view.size.height + BOTTOM_BORDER_PX));
            self.draw_map(&map_area, &view, scale)?;
            let legend_area = area.clone().shrink(
                (map_right + LEGEND_GAP_PX, TOP_BORDER_PX),
                (RIGHT_BORDER_PX, size.height),
            );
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
    fn draw_map(&self, area: &Canvas, view: &Viewport, scale: Option<HeatScale>) -> DrawResult {
        let mut chart = ChartBuilder::on(area)
            .x_label_area_size(BOTTOM_BORDER_PX - BOTTOM_MARGIN_PX)
            .y_label_area_size(LEFT_BORDER_PX - LEFT_MARGIN_PX)
            .margin_left(LEFT_MARGIN_PX)
            .margin_bottom(BOTTOM_MARGIN_PX)
            .build_cartesian_2d(view.low.x..view.high.x, view.low.y..view.high.y)?;

        let map_image = paint(self.world, view, |cell| self.heat_at(cell, scale?));
        let top_left = (view.low.x, view.high.y);
        chart.draw_series(BitMapElement::with_owned_buffer(
            top_left,
            view.size.pair(),
            map_image.into_raw(),
        ))?;
        draw_axes(&mut chart, view)?;
        if let Some(scene) = &self.scene {
            scene.draw(&mut chart, view)?;
        }
        self.draw_polylines(&mut chart, view)?;
        draw_one_way_zones(&mut chart, view, self.world)?;
        draw_doors(&mut chart, self.world)?;
        if let Some(start) = self.start {
            draw_discs(&mut chart, &[start], START_HALO_RADIUS_PX, WHITE)?;
            draw_discs(&mut chart, &[start], START_RADIUS_PX, FOREGROUND)?;
        }
        self.draw_names(area, &chart, view)?;
        draw_risks(area, &chart, self.risks)
    }

    fn draw_polylines(&self, chart: &mut Chart, view: &Viewport) -> DrawResult {
        let pixel = view.metres_per_pixel();
        let right_offset = if self.plan.is_some() {
            ROUTE_OFFSET_PX * pixel
        } else {
            0.0
        };
        for (index, polyline) in self.polylines.iter().enumerate() {
            // The line is drawn as dots, since plotters' thick lines have gaps at sharp corners.
            let dots = match polyline.is_branch {
                true => polyline
                    .dots(pixel, -right_offset)
                    .into_iter()
                    .step_by(PATH_DOT_SPACING_PX as usize)
                    .collect(),
                false => polyline.dots(pixel, right_offset),
            };
            draw_discs(chart, &dots, POLYLINE_HALO_RADIUS_PX, WHITE)?;
            draw_discs(chart, &dots, POLYLINE_RADIUS_PX, hue(index))?;
        }
        Ok(())
    }

    fn draw_names(&self, area: &Canvas, chart: &Chart, view: &Viewport) -> DrawResult {
        let style = font(BODY_FONT_PX);
        let map_left = LEFT_BORDER_PX as i32;
        let map_right = map_left + view.size.width as i32;
        // The chart counts pixels from the corner of the whole picture, and the area from its own.
        let (area_left, area_top) = area.get_base_pixel();
        for (region, anchor) in name_anchors(self.world) {
            let spec = self.world.spec();
            let door = spec.doors.iter().find(|door| door.region == spec.regions[region].name);
            let chance = door.map_or(String::new(), |door| match &door.act {
                Some(act) => format!(" ({})", shortened(act, MAX_NAME_CHARS)),
                None => format!(" {:.0}%", 100.0 * door.open),
            });
            let name = format!("{}{chance}", shortened(&spec.regions[region].name, MAX_NAME_CHARS));
            let (width, _) = area.estimate_text_size(&name, &style)?;
            let width = width as i32;
            let (x, y) = chart.backend_coord(&(anchor.x, anchor.y));

            // The name is centred above its anchor, and then clamped to the map.
            let centred = x - area_left - width / 2;
            let left = centred
                .min(map_right - width - NAME_SIDE_GAP_PX)
                .max(map_left + NAME_SIDE_GAP_PX);
            let top = (y - area_top - NAME_OFFSET_PX).max(NAME_TOP_GAP_PX);

            let backdrop = [
                (left - BACKDROP_PADDING_PX, top - 1),
                (left + width + BACKDROP_PADDING_PX, top + NAME_HEIGHT_PX),
            ];
            area.draw(&Rectangle::new(backdrop, WHITE.mix(BACKDROP_OPACITY).filled()))?;
            area.draw_text(&name, &style, (left, top))?;
        }
        Ok(())
    }
}

fn draw_axes(chart: &mut Chart, view: &Viewport) -> DrawResult {
    // Adding zero turns -0 into 0.
    let label = |metres: &f64| (rounded(*metres) + 0.0).to_string();
    chart
        .configure_mesh()
        .x_labels(view.size.width as usize / TICK_SPACING_PX)
        .y_labels(view.size.height as usize / TICK_SPACING_PX)
        .x_label_formatter(&label)
        .y_label_formatter(&label)
        .x_desc("x (m)")
        .y_desc("y (m)")
        .label_style(font(SMALL_FONT_PX))
        .max_light_lines(0)
        .bold_line_style(FOREGROUND.mix(GRID_OPACITY))
        .draw()?;
    Ok(())
}
