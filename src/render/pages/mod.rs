//! The pages. Each is one file that loads nothing else.
//!
//! - `page`: joins a page's markup, scripts and data. Every page begins with `page.css`, `page.js` and `map_view.js`.
//! - `map_data`: the map and the regions, as `map_view.js` reads them.
//! - `editor`: the editor of worlds.
//! - `runs`: the page that replays runs, for the sampled ones of `report` and the recorded ones of `replay`.
//! - `console`: the live console. It shares `checklist.js` with the page of runs.

#[cfg(feature = "ros")]
pub mod console;
pub mod editor;
pub mod map_data;
mod page;
pub mod replay;
pub mod report;
mod runs;
