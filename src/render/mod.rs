//! Pictures and pages. Users' text is only ever drawn as glyphs or set as text content.

mod canvas;
mod charts;
mod map;
mod raster;
mod report;

pub use canvas::RenderError;
pub use charts::{convergence_chart, value_tables};
pub use map::{MapPicture, Trail};
pub use report::report;
#[cfg(feature = "ros")]
pub use {canvas::hue, raster::name_places};
