//! Divides a recording into segments, one for each mission and one for the whole, and gives each its verdict.

use std::ops::Range;
use std::sync::Arc;

use super::recorder::Recording;
use super::status_log::{RecordedMission, StatusSample};
use super::trace_checker::{TraceVerdict, check_trace};
use super::track::PoseSample;
use crate::task::{Formula, TaskError};
use crate::text::printable;
use crate::world::{InvalidWorld, World};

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
    pub verdict: Option<TraceVerdict>,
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
        clauses.join("; ")
    }

    fn verdict_text(&self, verdict: &TraceVerdict) -> String {
        let mut text = format!("by the track it is {}", verdict.outcome());
        if let Some(decision) = &verdict.decision {
            let at = decision.sample.position();
            let seconds = (decision.sample.seconds - self.from).max(0.0);
            text += &format!(" after {seconds:.1} s, at ({:.2}, {:.2})", at.x, at.y);
            if !decision.true_names.is_empty() {
                text += &printable(&format!(", by `{}`", decision.true_names.join("` and `")));
            }
        }
        if verdict.laps_done > 0 {
            text += &format!(", with {} laps done", verdict.laps_done);
        }
        text
    }
}

pub struct Review {
    pub recording: Recording,
    /// The world, with the regions that were sent to the node and the waypoints of all tasks.
    pub world: World,
    pub missions: Vec<ReviewedSegment>,
    pub whole: ReviewedSegment,
}

impl Review {
    /// A mission whose task cannot be checked in this world gets a warning, and no verdict. `requested` is the task
    /// that the user gave for the whole recording.
    pub fn new(mut recording: Recording, world: &World, requested: Option<&Formula>) -> Result<Self, InvalidWorld> {
        let missions = recording.status_log.missions();
        let task_of = |mission: &RecordedMission| recording.status_log.samples[mission.statuses.start].task.clone();
        let tasks: Vec<Arc<str>> = missions.iter().map(task_of).collect();
        let formulas: Vec<_> = tasks.iter().map(|task| Formula::parse(task)).collect();
        let spec = world.spec().with_regions(std::mem::take(&mut recording.regions))?;
        let spec = spec.with_waypoints(formulas.iter().flatten().chain(requested).flat_map(Formula::waypoints));

        let track = &recording.track;
        let mut review = Self {
            world: world.with_regions_of(Arc::new(spec))?,
            missions: Vec::new(),
            whole: ReviewedSegment {
                task: requested.map_or("", Formula::text).into(),
                mission: None,
                from: 0.0,
                until: track.seconds(),
                samples: 0..track.samples.len(),
                verdict: None,
            },
            recording,
        };
        for ((mission, task), formula) in missions.into_iter().zip(tasks).zip(formulas) {
            review.add_mission(mission, task, formula);
        }
        Ok(review)
    }

    fn add_mission(&mut self, mission: RecordedMission, task: Arc<str>, formula: Result<Formula, TaskError>) {
        let track = &self.recording.track;
        let from = self.recording.status_log.samples[mission.statuses.start].seconds;
        let until = mission.ended_at.unwrap_or(track.seconds()).max(from);
        let mut segment = ReviewedSegment {
            task,
            mission: Some(mission),
            from,
            until,
            samples: track.between(from, until),
            verdict: None,
        };
        match formula.and_then(|formula| self.check_segment(formula, &segment)) {
            Ok(verdict) => segment.verdict = Some(verdict),
            Err(error) => {
                let number = self.missions.len() + 1;
                self.recording
                    .warnings
                    .push(format!("mission {number} is not judged: {error}"));
            }
        }
        self.missions.push(segment);
    }

    /// Checks the whole recording against the task that the user gave.
    pub fn check_whole(&mut self, requested: Formula) -> Result<(), TaskError> {
        self.whole.verdict = Some(self.check_segment(requested, &self.whole)?);
        Ok(())
    }

    fn check_segment(&self, formula: Formula, segment: &ReviewedSegment) -> Result<TraceVerdict, TaskError> {
        let spec = self.world.spec();
        spec.check_formula(&formula)?;
        formula.refuse_acts()?;
        let formula = spec.bind(formula);
        check_trace(&formula, &self.world, self.samples(segment), &self.recording.signals)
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
