//! The analysis of a recorded run.
//!
//! - `recorder`: reads a bag into a `Recording`, which holds the next three.
//! - `track`: the robot's poses over time.
//! - `status_log`: the node's statuses, and the missions in them.
//! - `estimates`: the localisation error and the slip.
//! - `trace_checker`: checks a track against a task.
//! - `segments`: the verdict of each mission, and of the whole recording.

mod estimates;
mod recorder;
mod segments;
mod status_log;
mod trace_checker;
mod track;

pub use recorder::{Recording, TopicSelection};
pub use segments::{Review, ReviewedSegment};
pub use status_log::{StatusSample, state_name};
pub use trace_checker::TraceVerdict;
