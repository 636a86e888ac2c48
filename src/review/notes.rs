//! What the node's status said, and the missions that it tells of.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::bag::messages::StatusMsg;
use crate::executor::Phase;

/// By their numbers in `msg/Status.msg`.
const PHASES: [Phase; 7] = [
    Phase::Idle,
    Phase::Waiting,
    Phase::Planning,
    Phase::Executing,
    Phase::Paused,
    Phase::Succeeded,
    Phase::Failed,
];

/// As the status's constant has it.
pub fn state_name(phase: Phase) -> String {
    format!("{phase:?}").to_uppercase()
}

pub struct StatusSample {
    pub seconds: f64,
    pub task: Arc<str>,
    pub phase: Phase,
    pub probability: f64,
    pub is_exact: bool,
    pub time_left: f64,
    pub laps_done: u32,
    pub message: Arc<str>,
}

impl StatusSample {
    fn is_under_way(&self) -> bool {
        !matches!(self.phase, Phase::Idle | Phase::Succeeded | Phase::Failed)
    }
}

/// What was promised of a mission's first lap, which for most is all of it, and what that took.
#[derive(Clone, Copy)]
pub struct FirstForecast {
    /// The first that was exact, if any was.
    pub probability: f64,
    /// When it was made.
    pub at: f64,
    pub seconds: f64,
    /// From then on. `None` if the lap was not ended.
    pub real_seconds: Option<f64>,
}

/// One task, from the first status of it to the last.
pub struct RecordedMission {
    pub notes: Range<usize>,
    /// `None` if the recording ends first.
    pub ended_at: Option<f64>,
    pub ending: &'static str,
    pub promise: Option<FirstForecast>,
}

#[derive(Default)]
pub struct StatusLog {
    pub list: Vec<StatusSample>,
    /// A task may be long, and is in every status.
    texts: FxHashSet<Arc<str>>,
}

impl StatusLog {
    /// `None` if its state is none of ours.
    pub fn add(&mut self, status: &StatusMsg, seconds: f64) -> Option<()> {
        let note = StatusSample {
            phase: *PHASES.get(usize::from(status.state))?,
            seconds: self.list.last().map_or(seconds, |last| seconds.max(last.seconds)),
            task: self.shared(&status.task),
            probability: status.probability,
            is_exact: status.probability_is_exact,
            time_left: status.time_left,
            laps_done: status.laps_done,
            message: self.shared(&status.message),
        };
        // Before the first pose no time passes, so only the last of such promises can be held against the real time.
        let is_untimed = |note: &StatusSample| note.phase == Phase::Executing && note.seconds == 0.0;
        self.list
            .pop_if(|last| is_untimed(last) && is_untimed(&note) && last.task == note.task);
        self.list.push(note);
        Some(())
    }

    /// Whether the robot was driving before there was a status or a pose to go by.
    pub fn begin_under_way(&self) -> bool {
        let untimed = self.list.iter().take_while(|note| note.seconds == 0.0);
        untimed
            .chain(self.list.first())
            .any(|note| note.phase == Phase::Executing)
    }

    fn shared(&mut self, text: &str) -> Arc<str> {
        let shared = self.texts.get(text).cloned().unwrap_or_else(|| text.into());
        self.texts.insert(shared.clone());
        shared
    }

    pub fn missions(&self) -> Vec<RecordedMission> {
        let mut missions = Vec::new();
        let mut first = 0;
        for run in self
            .list
            .chunk_by(|one, next| one.is_under_way() && one.task == next.task)
        {
            let notes = first..first + run.len();
            first = notes.end;
            if !run[0].is_under_way() {
                continue;
            }
            let last = &run[run.len() - 1];
            let (ending, end) = match (last.phase, self.list.get(notes.end)) {
                (Phase::Succeeded, _) => ("succeeded", Some(last)),
                (Phase::Failed, _) => ("failed", Some(last)),
                (_, None) => ("unfinished", None),
                (_, Some(next)) if next.phase == Phase::Idle => ("cancelled", Some(next)),
                (_, Some(next)) => ("replaced", Some(next)),
            };
            missions.push(RecordedMission {
                notes,
                ended_at: end.map(|note| note.seconds),
                ending,
                promise: promise(run),
            });
        }
        missions
    }
}

fn promise(notes: &[StatusSample]) -> Option<FirstForecast> {
    let mut driving = notes.iter().filter(|note| note.phase == Phase::Executing);
    let first = driving.clone().next()?;
    let exact = driving.find(|note| note.is_exact);
    let lap_end = notes
        .iter()
        .find(|note| note.phase == Phase::Succeeded || note.laps_done > first.laps_done);
    Some(FirstForecast {
        probability: exact.unwrap_or(first).probability,
        at: first.seconds,
        seconds: first.time_left,
        real_seconds: lap_end.map(|note| note.seconds - first.seconds),
    })
}
