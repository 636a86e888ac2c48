//! What a recording holds besides poses and statuses, in its order among those.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::status_log::{StatusLog, StatusSample};
use super::track::PoseTrack;
use crate::bag::messages::{LabelsMsg, ProgressMsg, RegionMsg};
use crate::executor::{Phase, RETURNING_MESSAGE, Stop, StopState, TO_CHARGER_MESSAGE};
use crate::planner::Signals;
use crate::text::normalise;
use crate::world::{Point, Region};

/// A stop that had ended this long before its message is from before the recording.
const MAX_STOP_AGE_S: f64 = 1.0;
/// Two times that come from one stamp differ by less than this.
const SAME_TIME_S: f64 = 1e-6;

pub enum RunEvent {
    /// The signals that are now true.
    Signals(Signals),
    /// The regions that were sent to the node.
    Regions(Arc<[Region]>),
    /// An act has succeeded, or has failed for good.
    Act(Stop),
    /// The node has counted a lap.
    LapEnded,
    /// The robot drives for something else, and the task reads no labels.
    Suspended,
    Resumed,
}

pub struct RecordedEvent {
    pub statuses_before: usize,
    pub samples_before: usize,
    pub event: RunEvent,
}

/// From `seconds` on, `~/progress` described this task of this job.
struct JobChange {
    seconds: f64,
    task: String,
    id: String,
}

#[derive(Default)]
pub struct EventLog {
    pub events: Vec<RecordedEvent>,
    signals: Signals,
    regions: Arc<[Region]>,
    is_suspended: bool,
    /// With their times on the track. Their messages may overtake a status, so they are placed by their stamps.
    acts: Vec<(f64, Stop)>,
    /// The place, the act and the time of each of those, since every later progress lists it again.
    known_acts: FxHashSet<(String, String, i64)>,
    jobs: Vec<JobChange>,
}

impl EventLog {
    pub fn push(&mut self, event: RunEvent, track: &PoseTrack, statuses: &StatusLog) {
        self.events.push(RecordedEvent {
            statuses_before: statuses.samples.len(),
            samples_before: track.samples.len(),
            event,
        });
    }

    /// All the signals of one message change together. Returns the event, if any has changed.
    pub fn handle_labels(&mut self, LabelsMsg { names, values }: LabelsMsg) -> Option<RunEvent> {
        // The node refuses such a message too.
        if names.len() != values.len() {
            return None;
        }
        let before = self.signals.clone();
        for (name, value) in names.iter().map(|name| normalise(name)).zip(values) {
            if value {
                self.signals.insert(name);
            } else {
                self.signals.remove(&name);
            }
        }
        (self.signals != before).then(|| RunEvent::Signals(self.signals.clone()))
    }

    pub fn handle_regions(&mut self, regions: &[RegionMsg]) -> Option<RunEvent> {
        let region = |region: &RegionMsg| {
            let points = region.points.iter().map(|&[x, y, _]| Point::new(x, y));
            Region::from_message(&region.name, region.shape, points.collect(), region.radius)
        };
        // The node, too, keeps the old regions if the new ones are invalid.
        let regions: Arc<[Region]> = regions.iter().map(region).collect::<Result<_, _>>().ok()?;
        (std::mem::replace(&mut self.regions, regions.clone()) != regions).then_some(RunEvent::Regions(regions))
    }

    /// Takes the status that has just been added to `statuses`.
    pub fn handle_status(&mut self, statuses: &StatusLog) -> Option<RunEvent> {
        let [.., last, newest]: &[StatusSample] = &statuses.samples else {
            return None;
        };
        let is_same_task = last.task == newest.task && last.is_under_way() && newest.is_under_way();
        let was_suspended = self.is_suspended && is_same_task;
        let is_on_trip = [RETURNING_MESSAGE, TO_CHARGER_MESSAGE]
            .iter()
            .any(|start| newest.message.starts_with(start));
        self.is_suspended = is_on_trip || (was_suspended && newest.phase != Phase::Executing);
        match (was_suspended, self.is_suspended) {
            (false, true) => Some(RunEvent::Suspended),
            (true, false) => Some(RunEvent::Resumed),
            _ => (is_same_task && newest.laps_done > last.laps_done).then_some(RunEvent::LapEnded),
        }
    }

    pub fn handle_progress(&mut self, progress: ProgressMsg, track: &PoseTrack) {
        let now = progress.header.stamp();
        for stop in progress.stops.into_iter().filter(|stop| !stop.act.is_empty()) {
            let time = stop.time.get();
            let state = [StopState::Done, StopState::Failed]
                .into_iter()
                .find(|&state| state as u8 == stop.state);
            if let Some(state) = state.filter(|_| now.seconds_after(time) <= MAX_STOP_AGE_S)
                && self
                    .known_acts
                    .insert((stop.place.clone(), stop.act.clone(), time.as_nanos()))
            {
                let stop = Stop {
                    place: stop.place,
                    act: stop.act,
                    state,
                    reason: stop.reason,
                    ..Stop::default()
                };
                self.acts.push((track.seconds_of(time), stop));
            }
        }
        if self
            .jobs
            .last()
            .is_none_or(|last| (&last.task, &last.id) != (&progress.task, &progress.job_id))
        {
            self.jobs.push(JobChange {
                seconds: track.seconds_of(now),
                task: progress.task,
                id: progress.job_id,
            });
        }
    }

    /// Puts the acts among the other events. Call this when the whole recording has been read.
    pub fn finish(&mut self, track: &PoseTrack, statuses: &StatusLog) {
        let acts = self.acts.drain(..).map(|(seconds, stop)| RecordedEvent {
            statuses_before: statuses
                .samples
                .partition_point(|status| status.seconds < seconds - SAME_TIME_S),
            samples_before: track
                .samples
                .partition_point(|sample| sample.seconds < seconds - SAME_TIME_S),
            event: RunEvent::Act(stop),
        });
        self.events.splice(..0, acts);
        self.events
            .sort_by_key(|event| (event.statuses_before, event.samples_before));
    }

    pub fn has_progress(&self) -> bool {
        !self.jobs.is_empty()
    }

    /// The id of the job that ran `task` at the time `seconds`. `None` if it was no job, or that is not known.
    pub fn job_at(&self, seconds: f64, task: &str) -> Option<&str> {
        let earlier = &self.jobs[..self.jobs.partition_point(|job| job.seconds <= seconds + SAME_TIME_S)];
        let job = earlier.iter().rev().find(|job| job.task == task)?;
        (!job.id.is_empty()).then_some(&job.id)
    }
}
