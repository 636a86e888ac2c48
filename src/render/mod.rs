//! PNG pictures, HTML pages and Gazebo worlds. Users' text is only ever glyphs or text content, never markup.
//!
//! - The picture of a `map`: its `viewport`, the `raster` of its cells, each `polyline` of a route, the simulator's
//!   `scene`, `risks`, `lanes` and doors, `name_anchors` for regions, and the `legend`.
//! - `charts`: the figures of the case study.
//! - `pages`: the editor, the console, and the page that replays runs.
//! - `sdf`: a world for Gazebo.
//! - Shared: the PNG `canvas`, the `palette`, and `error`.

mod canvas;
mod charts;
mod error;
mod lanes;
mod legend;
mod map;
mod name_anchors;
mod pages;
mod palette;
mod polyline;
mod raster;
mod risks;
mod scene;
mod sdf;
mod viewport;

pub use charts::{Curve, ValueTable, convergence_chart, value_tables};
pub use error::RenderError;
pub use map::MapPicture;
pub use pages::editor::Editor;
pub use pages::replay::replay;
pub use pages::report::SampledRunsPage;
pub use polyline::MapPolyline;
pub use scene::MapScene;
pub use sdf::{SdfRobot, SdfWorld};
#[cfg(feature = "ros")]
pub use {
    name_anchors::name_anchors,
    pages::console::console_page,
    pages::map_data::{map_data, region_data},
    palette::hue,
};
