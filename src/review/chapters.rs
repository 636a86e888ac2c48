//! A recording as a whole and mission by mission, each with its verdict.

use std::ops::Range;
use std::sync::Arc;

use super::judge::{TraceVerdict, judge};
use super::notes::{RecordedMission, StatusSample};
use super::recorder::Recording;
use super::track::PoseSample;
use crate::task::{Formula, TaskError};
use crate::text::printable;
use crate::world::{InvalidWorld, World};

/// A stretch of the recording.
pub struct ReviewedSegment {
    /// It is empty if there is none.
    pub task: Arc<str>,
    /// `None` for the whole recording.
    pub mission: Option<RecordedMission>,
    pub from: f64,
    pub until: f64,
    samples: Range<usize>,
    pub judgement: Option<TraceVerdict>,
}

impl ReviewedSegment {
    /// What became of it, for people.
    pub fn summary(&self) -> String {
        let mut clauses = Vec::new();
        if let Some(mission) = &self.mission {
            clauses.push(format!("{} after {:.1} s", mission.ending, self.until - self.from));
            if let Some(promise) = mission.promise {
                let took = promise.real_seconds.map(|real| format!(", and took {real:.1} s"));
                let (probability, seconds) = (promise.probability, promise.seconds);
                clauses.push(format!(
                    "promised {probability:.3} and {seconds:.1} s{}",
                    took.unwrap_or_default()
                ));
            }
        }
        clauses.extend(self.judgement.as_ref().map(|judgement| self.verdict(judgement)));
        clauses.join("; ")
    }

    fn verdict(&self, judgement: &TraceVerdict) -> String {
        let mut text = format!("by the track it is {}", judgement.verdict());
        if let Some(decision) = &judgement.decision {
            let at = decision.sample.position();
            let seconds = (decision.sample.seconds - self.from).max(0.0);
            text += &format!(" after {seconds:.1} s, at ({:.2}, {:.2})", at.x, at.y);
            if !decision.held.is_empty() {
                text += &printable(&format!(", by `{}`", decision.held.join("` and `")));
            }
        }
        if judgement.laps_done > 0 {
            text += &format!(", with {} laps done", judgement.laps_done);
        }
        text
    }
}

pub struct Review {
    pub recording: Recording,
    /// With the regions that were sent, and the waypoints of all tasks.
    pub world: World,
    pub missions: Vec<ReviewedSegment>,
    pub whole: ReviewedSegment,
}

impl Review {
    /// A mission whose task cannot be judged in this world gets a warning, and no verdict.
    pub fn new(mut recording: Recording, world: &World, asked: Option<&Formula>) -> Result<Self, InvalidWorld> {
        let missions = recording.notes.missions();
        let task_of = |mission: &RecordedMission| recording.notes.list[mission.notes.start].task.clone();
        let tasks: Vec<Arc<str>> = missions.iter().map(task_of).collect();
        let formulas: Vec<_> = tasks.iter().map(|task| Formula::parse(task)).collect();
        let spec = world.spec().with_regions(std::mem::take(&mut recording.regions))?;
        let spec = spec.with_waypoints(formulas.iter().flatten().chain(asked).flat_map(Formula::waypoints));

        let track = &recording.track;
        let mut review = Self {
            world: world.with_regions_of(Arc::new(spec))?,
            missions: Vec::new(),
            whole: ReviewedSegment {
                task: asked.map_or("", Formula::text).into(),
                mission: None,
                from: 0.0,
                until: track.seconds(),
                samples: 0..track.samples.len(),
                judgement: None,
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
        let from = self.recording.notes.list[mission.notes.start].seconds;
        let until = mission.ended_at.unwrap_or(track.seconds()).max(from);
        let mut chapter = ReviewedSegment {
            task,
            mission: Some(mission),
            from,
            until,
            samples: track.between(from, until),
            judgement: None,
        };
        match formula.and_then(|formula| self.judged(formula, &chapter)) {
            Ok(judgement) => chapter.judgement = Some(judgement),
            Err(error) => {
                let number = self.missions.len() + 1;
                self.recording
                    .warnings
                    .push(format!("mission {number} is not judged: {error}"));
            }
        }
        self.missions.push(chapter);
    }

    /// Judges the whole recording by the formula that was asked for.
    pub fn judge_whole(&mut self, asked: Formula) -> Result<(), TaskError> {
        self.whole.judgement = Some(self.judged(asked, &self.whole)?);
        Ok(())
    }

    fn judged(&self, formula: Formula, chapter: &ReviewedSegment) -> Result<TraceVerdict, TaskError> {
        let spec = self.world.spec();
        formula.check_names(spec.names())?;
        let formula = formula.with_signals(&spec.signals);
        judge(&formula, &self.world, self.samples(chapter), &self.recording.signals)
    }

    /// There is at least one.
    pub fn samples(&self, chapter: &ReviewedSegment) -> &[PoseSample] {
        &self.recording.track.samples[chapter.samples.clone()]
    }

    pub fn notes(&self, chapter: &ReviewedSegment) -> &[StatusSample] {
        let all = &self.recording.notes.list;
        chapter
            .mission
            .as_ref()
            .map_or(all, |mission| &all[mission.notes.clone()])
    }

    /// The lines of a world file that the run suggests, each with what it rests on, or why there is none.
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
