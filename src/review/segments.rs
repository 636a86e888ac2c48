//! Divides a recording into segments, one for each mission and one for the whole, and gives each its verdict.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::event_log::{RecordedEvent, RunEvent};
use super::recorder::Recording;
use super::status_log::{RecordedMission, StatusSample};
use super::trace_checker::{TraceChecker, TraceVerdict, time_of};
use super::track::PoseSample;
use super::track_reader::{END_LABEL, ReviewError, SentInputs, TrackLabels, TrackReader};
use crate::executor::Phase;
use crate::task::{Formula, Monitor, Task, TaskError, TaskState};
use crate::text::printable;
use crate::world::World;

/// A time interval of the recording: one mission, or the whole.
pub struct ReviewedSegment {
    /// Empty if the segment has no task.
    pub task: Arc<str>,
    /// `None` for the whole recording.
    pub mission: Option<RecordedMission>,
    /// The start of the interval, in seconds since the first pose.
    pub from: f64,
    /// The end of the interval, in seconds since the first pose.
    pub until: f64,
    samples: Range<usize>,
    pub labels: TrackLabels,
    pub verdict: Option<TraceVerdict>,
    /// The sample at which the verdict was decided.
    pub decided_at: Option<PoseSample>,
    /// What the recording does not show, and the verdict may depend on.
    pub doubts: Vec<String>,
}

impl ReviewedSegment {
    /// The segment's outcome, as a line of text.
    pub fn summary(&self) -> String {
        let mut clauses = Vec::new();
        if let Some(mission) = &self.mission {
            clauses.push(format!("{} after {:.1} s", mission.ending, self.until - self.from));
            if let Some(forecast) = mission.forecast {
                let real_time = forecast.real_seconds.map(|real| format!(", and took {real:.1} s"));
                let (probability, seconds) = (forecast.probability, forecast.seconds);
                clauses.push(format!(
                    "promised {probability:.3} and {seconds:.1} s{}",
                    real_time.unwrap_or_default()
                ));
            }
        }
        clauses.extend(self.verdict.as_ref().map(|verdict| self.verdict_text(verdict)));
        clauses.extend(self.doubts.iter().cloned());
        clauses.join("; ")
    }

    fn verdict_text(&self, verdict: &TraceVerdict) -> String {
        let mut text = format!("by the track it is {}", verdict.outcome());
        if let Some((decision, sample)) = verdict
            .decision
            .as_ref()
            .zip(self.decided_at)
            .filter(|_| verdict.outcome() != "unknown")
        {
            let at = sample.position();
            text += &format!(
                " after {:.1} s, at ({:.2}, {:.2})",
                (sample.seconds - self.from).max(0.0),
                at.x,
                at.y
            );
            if let Some(deadline) = &decision.missed_deadline {
                text += &format!(", since the time of `{deadline}` was up");
            } else if !decision.true_names.is_empty() {
                text += &format!(", by `{}`", decision.true_names.join("` and `"));
            }
        }
        if !verdict.dropped.is_empty() {
            text += &format!(", without `{}`", verdict.dropped.join("` and `"));
        }
        if !verdict.lap_ends.is_empty() {
            text += &format!(", with {} laps done", verdict.lap_ends.len());
        }
        printable(&text)
    }

    /// Says where `samples`, which are the segment's, leave the robot's way open.
    fn add_doubts(&mut self, samples: &[PoseSample]) {
        let TrackLabels {
            gaps, samples_off_map, ..
        } = &self.labels;
        if let Some(gap) = gaps.iter().max_by(|one, other| one.seconds.total_cmp(&other.seconds)) {
            let others = if gaps.len() > 1 {
                format!(", the longest of {},", gaps.len())
            } else {
                String::new()
            };
            self.doubts.push(format!(
                "a gap in the poses{others} lasts {:.1} s from {:.1} s on, and the regions on the robot's way of {:.1} m or more are not known",
                gap.seconds,
                (samples[gap.sample - 1].seconds - self.from).max(0.0),
                gap.metres
            ));
        }
        if *samples_off_map > 0 {
            self.doubts.push(format!(
                "{samples_off_map} of {} poses are off the map, and were not read; check --world and --map-frame",
                samples.len()
            ));
        }
    }
}

pub struct Review {
    pub recording: Recording,
    /// That of the file.
    pub world: Arc<World>,
    pub missions: Vec<ReviewedSegment>,
    pub whole: ReviewedSegment,
}

/// Checks segments of one recording, in the order of time.
struct SegmentChecker<'a> {
    recording: &'a Recording,
    world: &'a Arc<World>,
    /// The events that are not in `inputs` yet.
    events: &'a [RecordedEvent],
    inputs: SentInputs,
    /// Every name of a region that was ever sent.
    sent_names: FxHashSet<&'a str>,
    /// By their ids, the jobs that were interrupted.
    suspended: FxHashMap<&'a str, Monitor>,
}

impl<'a> SegmentChecker<'a> {
    fn new(recording: &'a Recording, world: &'a Arc<World>) -> Self {
        let events = &recording.event_log.events;
        let sent = events.iter().flat_map(|recorded| match &recorded.event {
            RunEvent::Regions(regions) => &regions[..],
            _ => &[],
        });
        Self {
            recording,
            world,
            events,
            inputs: SentInputs::default(),
            sent_names: sent.map(|region| region.name.as_str()).collect(),
            suspended: FxHashMap::default(),
        }
    }

    /// The monitor for a run of `task` that begins at the time `from`.
    fn monitor(&self, task: &str, from: f64) -> Result<Monitor, TaskError> {
        let spec = self.world.spec();
        let mut formula = Formula::parse(task)?;
        formula.check_names(spec.names().chain(self.sent_names.iter().copied()))?;
        formula.check_acts(spec.acts.iter().map(|act| act.name.as_str()))?;
        if !self.recording.event_log.has_progress() {
            formula.refuse_acts()?;
        }
        formula = spec.bind(formula);
        if formula.has_no_goal() {
            let signals = [&spec.signals[..], &[END_LABEL.to_owned()]].concat();
            formula = Formula::parse_with_rule(task, &format!("F \"{END_LABEL}\""))?.with_signals(&signals);
        }
        let mut monitor = Monitor::new(Arc::new(Task::compile(formula)?));
        monitor.start_clocks(time_of(from));
        Ok(monitor)
    }

    /// Takes in the events that came before `segment`, and returns those within it.
    fn events_of(&mut self, segment: &ReviewedSegment) -> Vec<&'a RecordedEvent> {
        let statuses = segment.mission.as_ref().map(|mission| &mission.statuses);
        let is_before = |event: &RecordedEvent| {
            statuses.map_or(event.samples_before == 0, |statuses| {
                event.statuses_before <= statuses.start
            })
        };
        while let Some((first, rest)) = self.events.split_first().filter(|(first, _)| is_before(first)) {
            self.inputs.apply(&first.event, self.world);
            self.events = rest;
        }
        let events = self.events.iter();
        match statuses {
            Some(statuses) => events
                .take_while(|event| {
                    event.statuses_before <= statuses.end && event.samples_before <= segment.samples.end
                })
                .collect(),
            // A task that the user gives was not the node's, so it has none of the node's laps and suspensions.
            None => events
                .filter(|it| matches!(it.event, RunEvent::Signals(_) | RunEvent::Regions(_) | RunEvent::Act(_)))
                .collect(),
        }
    }

    /// Whether the robot drove back, or to its charger, before the task had set off. The task has then not read the
    /// place where the robot was.
    fn begins_with_trip(&self, mission: &RecordedMission, events: &[&RecordedEvent]) -> bool {
        let trip = events.iter().find(|it| matches!(it.event, RunEvent::Suspended));
        trip.is_some_and(|trip| {
            let earlier = &self.recording.status_log.samples[mission.statuses.start..trip.statuses_before - 1];
            earlier.iter().all(|status| status.phase != Phase::Executing)
        })
    }

    /// Gives `segment` its labels, and with a `monitor` its verdict. Returns the monitor as it is at the end.
    fn read(
        &mut self,
        segment: &mut ReviewedSegment,
        monitor: Option<Monitor>,
    ) -> Result<Option<Monitor>, ReviewError> {
        let events = self.events_of(segment);
        let samples = &self.recording.track.samples[segment.samples.clone()];
        let has_succeeded = segment.mission.as_ref().map(|mission| mission.ending == "succeeded");
        let mut checker = monitor.map(TraceChecker::new).transpose()?;
        let mut reader = TrackReader::new(self.world, self.inputs.clone(), checker.as_mut());
        if segment
            .mission
            .as_ref()
            .is_some_and(|mission| self.begins_with_trip(mission, &events))
        {
            reader.suspend();
        }
        segment.labels = reader.read_track(
            samples,
            segment.samples.start,
            events.into_iter(),
            has_succeeded.unwrap_or(true),
        )?;
        let Some((mut verdict, monitor)) = checker.map(|checker| checker.finish(has_succeeded == Some(true))) else {
            return Ok(None);
        };

        // A task that only forbids holds by what was not seen, and an open one may have been decided off the map.
        let only_forbids = verdict.task.formula().prop_of(END_LABEL).is_some();
        let has_holes = segment.labels.samples_off_map > 0 || !segment.labels.gaps.is_empty();
        verdict.is_unknown =
            (only_forbids && has_holes) || (verdict.end() != TaskState::SATISFIED && segment.labels.ends_off_map);
        segment.decided_at = verdict.decision.as_ref().map(|decision| samples[decision.sample]);
        segment.verdict = Some(verdict);
        segment.add_doubts(samples);
        Ok(Some(monitor))
    }

    fn check_mission(&mut self, segment: &mut ReviewedSegment) -> Result<(), ReviewError> {
        let job = self
            .recording
            .event_log
            .job_at(segment.from.midpoint(segment.until), &segment.task);
        let resumed = job.and_then(|id| self.suspended.remove(id));
        let monitor = resumed.map_or_else(|| self.monitor(&segment.task, segment.from), Ok)?;
        let monitor = self.read(segment, Some(monitor))?;
        if segment
            .mission
            .as_ref()
            .is_some_and(|mission| mission.ending == "replaced")
        {
            self.suspended.extend(job.zip(monitor));
        }
        Ok(())
    }
}

impl Review {
    /// A mission whose task cannot be checked in this world gets a warning, and no verdict. `requested` is the task
    /// that the user gave for the whole recording.
    pub fn new(mut recording: Recording, world: Arc<World>, requested: Option<&str>) -> Result<Self, ReviewError> {
        let track = &recording.track;
        let segment = |task, mission, from, until, samples| ReviewedSegment {
            task,
            mission,
            from,
            until,
            samples,
            labels: TrackLabels::default(),
            verdict: None,
            decided_at: None,
            doubts: Vec::new(),
        };
        let mut whole = segment(
            requested.unwrap_or_default().into(),
            None,
            0.0,
            track.seconds(),
            0..track.samples.len(),
        );
        let mut checker = SegmentChecker::new(&recording, &world);
        let monitor = requested.map(|task| checker.monitor(task, 0.0)).transpose()?;
        checker.read(&mut whole, monitor)?;
        let mut warnings = whole.doubts.clone();

        let mut checker = SegmentChecker::new(&recording, &world);
        let mut missions = Vec::new();
        let mut replaced_tasks = FxHashSet::default();
        for (number, mission) in (1..).zip(recording.status_log.missions()) {
            let StatusSample {
                task, seconds: from, ..
            } = &recording.status_log.samples[mission.statuses.start];
            let until = mission.ended_at.unwrap_or(track.seconds()).max(*from);
            let may_be_resumed = replaced_tasks.remove(task) && !recording.event_log.has_progress();
            replaced_tasks.extend((mission.ending == "replaced").then_some(task));
            let mut reviewed = segment(task.clone(), Some(mission), *from, until, track.between(*from, until));
            if let Err(error) = checker.check_mission(&mut reviewed) {
                warnings.push(format!("mission {number} is not judged: {error}"));
                checker.read(&mut reviewed, None)?;
            }
            if may_be_resumed
                && reviewed
                    .verdict
                    .as_ref()
                    .is_some_and(|verdict| verdict.end() != TaskState::SATISFIED)
            {
                reviewed
                    .doubts
                    .push("it may be a suspended job that goes on, which only `~/progress` would show".to_owned());
            }
            warnings.extend(reviewed.doubts.iter().map(|doubt| format!("mission {number}: {doubt}")));
            missions.push(reviewed);
        }
        recording.warnings.append(&mut warnings);
        Ok(Self {
            recording,
            world,
            missions,
            whole,
        })
    }

    /// The poses of `segment`. There is at least one.
    pub fn samples(&self, segment: &ReviewedSegment) -> &[PoseSample] {
        &self.recording.track.samples[segment.samples.clone()]
    }

    pub fn statuses(&self, segment: &ReviewedSegment) -> &[StatusSample] {
        let all = &self.recording.status_log.samples;
        segment
            .mission
            .as_ref()
            .map_or(all, |mission| &all[mission.statuses.clone()])
    }

    /// The `localisation_error` and the `slip` that the run suggests for the world file, each with its basis, or the
    /// reason why there is no estimate.
    pub fn suggestions(&self) -> [String; 2] {
        let error = match self.recording.error.estimate() {
            Some(error) => format!("localisation_error: {:.3}, from {}", error.value, error.basis),
            None => {
                "no localisation_error, as there is no covariance, and too little driving with a localiser".to_owned()
            }
        };
        let slip = match self.recording.slip.estimate() {
            Some(slip) => format!("slip: {:.2}, from {}", slip.value, slip.basis),
            None => "no slip, as there are too few of the node's actions".to_owned(),
        };
        [error, slip]
    }
}
