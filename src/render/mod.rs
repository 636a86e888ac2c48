//! PNG pictures, HTML pages and Gazebo worlds. Users' text is only ever glyphs or text content, never markup.
//!
//! - The picture of a `map`: its `viewport`, the `raster` of its cells, each `polyline` of a route, the simulator's
//!   `scene`, `risks`, `lanes` and doors, `name_anchors` for regions, and the `legend`.
//! - `charts`: the figures of the case study.
//! - Pages: the `report` of sampled runs, the `replay` of a recording, and the world `editor`. `page` assembles them.
//! - `sdf`: a world for Gazebo.
//! - Shared: the PNG `canvas`, the `palette`, and `error`.

mod canvas;
mod charts;
mod editor;
mod error;
mod lanes;
mod legend;
mod map;
mod name_anchors;
mod page;
mod palette;
mod polyline;
mod raster;
mod replay;
mod report;
mod risks;
mod scene;
mod sdf;
mod viewport;

pub use charts::{Curve, ValueTable, convergence_chart, value_tables};
pub use editor::Editor;
pub use error::RenderError;
pub use map::MapPicture;
pub use polyline::MapPolyline;
pub use replay::replay;
pub use report::report;
pub use scene::MapScene;
pub use sdf::{SdfRobot, SdfWorld};
#[cfg(feature = "ros")]
pub use {name_anchors::name_anchors, palette::hue};
