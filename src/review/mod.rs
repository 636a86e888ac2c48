//! What a recorded run comes to.
//!
//! The `recorder` reads a bag into a `track`, the node's `notes` and the `estimates` of its errors. `judge` follows a
//! task along that track, and `chapters` does so for each mission and for the whole.

mod chapters;
mod estimates;
mod judge;
mod notes;
mod recorder;
mod track;

pub use chapters::{Review, ReviewedSegment};
pub use judge::TraceVerdict;
pub use notes::{StatusSample, state_name};
pub use recorder::{Recording, TopicSelection};
