//! The analysis of a recorded or a sampled run.
//!
//! - `recorder`: reads a bag into a `Recording`, which holds the next four.
//! - `track`: the robot's poses over time.
//! - `status_log`: the node's statuses, and the missions in them.
//! - `event_log`: signals, regions, acts and laps, in their order among the poses and the statuses.
//! - `estimates`: the localisation error and the slip.
//! - `trace_checker`: runs the node's monitor on a run's labels, and lists its stops.
//! - `track_reader`: gives it the labels along a recorded track. `sampled` does so for a sampled run.
//! - `segments`: the verdict of each mission, and of the whole recording.

mod estimates;
mod event_log;
mod recorder;
mod sampled;
mod segments;
mod status_log;
mod trace_checker;
mod track;
mod track_reader;

pub use recorder::{Recording, TopicSelection};
pub use sampled::check_sampled;
pub use segments::{Review, ReviewedSegment};
pub use status_log::{StatusSample, state_name};
pub use trace_checker::TraceVerdict;
pub use track_reader::ReviewError;
