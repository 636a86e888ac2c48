//! Pictures and pages. Users' text is only ever drawn as glyphs or set as text content.

mod canvas;
mod charts;
mod editor;
mod error;
mod legend;
mod map;
mod names;
mod page;
mod palette;
mod raster;
mod replay;
mod report;
mod risks;
mod scene;
mod trail;
mod viewport;

pub use charts::{Curve, ValueTable, convergence_chart, value_tables};
pub use editor::Editor;
pub use error::RenderError;
pub use map::MapPicture;
pub use replay::replay;
pub use report::report;
pub use scene::MapScene;
pub use trail::MapTrail;
#[cfg(feature = "ros")]
pub use {names::name_places, palette::hue};
