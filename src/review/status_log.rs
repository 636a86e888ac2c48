//! The node's recorded statuses, and their division into missions.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::bag::messages::StatusMsg;
use crate::executor::Phase;

/// Indexed by the state constants of `msg/Status.msg`.
const PHASES: [Phase; 7] = [
    Phase::Idle,
    Phase::Waiting,
    Phase::Planning,
    Phase::Executing,
    Phase::Paused,
    Phase::Succeeded,
    Phase::Failed,
];

/// The name of the phase's constant in `msg/Status.msg`.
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
    pub fn is_under_way(&self) -> bool {
        !matches!(self.phase, Phase::Idle | Phase::Succeeded | Phase::Failed)
    }
}

/// The node's forecast for a mission's first lap, and the time that the lap took. Most missions have only one lap.
#[derive(Clone, Copy)]
pub struct FirstForecast {
    /// The first exact probability, or else the first estimate.
    pub probability: f64,
    /// When the forecast was made, in seconds since the first pose.
    pub at: f64,
    /// The forecast time to the end of the lap.
    pub seconds: f64,
    /// The real time from `at` to the end of the lap. `None` if the lap was not completed.
    pub real_seconds: Option<f64>,
}

/// One task, from its first status to its last.
pub struct RecordedMission {
    /// Indices into [`StatusLog::samples`].
    pub statuses: Range<usize>,
    /// `None` if the recording ends first.
    pub ended_at: Option<f64>,
    pub ending: &'static str,
    pub forecast: Option<FirstForecast>,
}

#[derive(Default)]
pub struct StatusLog {
    pub samples: Vec<StatusSample>,
    /// Interned tasks and messages. A task may be long, and is repeated in every status.
    texts: FxHashSet<Arc<str>>,
}

impl StatusLog {
    /// Returns `None` if the status has an unknown state.
    pub fn add(&mut self, status: &StatusMsg, seconds: f64) -> Option<()> {
        let sample = StatusSample {
            phase: *PHASES.get(usize::from(status.state))?,
            seconds: self.samples.last().map_or(seconds, |last| seconds.max(last.seconds)),
            task: self.intern(&status.task),
            probability: status.probability,
            is_exact: status.probability_is_exact,
            time_left: status.time_left,
            laps_done: status.laps_done,
            message: self.intern(&status.message),
        };
        // All statuses before the first pose have the time 0, so only the last one's forecast fits the real time.
        let is_untimed = |sample: &StatusSample| sample.phase == Phase::Executing && sample.seconds == 0.0;
        self.samples
            .pop_if(|last| is_untimed(last) && is_untimed(&sample) && last.task == sample.task);
        self.samples.push(sample);
        Some(())
    }

    /// Whether the robot was already driving at the first status, or before the first pose.
    pub fn begins_mid_mission(&self) -> bool {
        let untimed = self.samples.iter().take_while(|sample| sample.seconds == 0.0);
        untimed
            .chain(self.samples.first())
            .any(|sample| sample.phase == Phase::Executing)
    }

    fn intern(&mut self, text: &str) -> Arc<str> {
        let shared = self.texts.get(text).cloned().unwrap_or_else(|| text.into());
        self.texts.insert(shared.clone());
        shared
    }

    pub fn missions(&self) -> Vec<RecordedMission> {
        let mut missions = Vec::new();
        let mut first = 0;
        for run in self
            .samples
            .chunk_by(|one, next| one.is_under_way() && one.task == next.task)
        {
            let statuses = first..first + run.len();
            first = statuses.end;
            if !run[0].is_under_way() {
                continue;
            }
            let last = &run[run.len() - 1];
            let (ending, end) = match (last.phase, self.samples.get(statuses.end)) {
                (Phase::Succeeded, _) => ("succeeded", Some(last)),
                (Phase::Failed, _) => ("failed", Some(last)),
                (_, None) => ("unfinished", None),
                (_, Some(next)) if next.phase == Phase::Idle => ("cancelled", Some(next)),
                (_, Some(next)) => ("replaced", Some(next)),
            };
            missions.push(RecordedMission {
                statuses,
                ended_at: end.map(|sample| sample.seconds),
                ending,
                forecast: first_forecast(run),
            });
        }
        missions
    }
}

fn first_forecast(statuses: &[StatusSample]) -> Option<FirstForecast> {
    let mut driving = statuses.iter().filter(|sample| sample.phase == Phase::Executing);
    let first = driving.clone().next()?;
    let exact = driving.find(|sample| sample.is_exact);
    let lap_end = statuses
        .iter()
        .find(|sample| sample.phase == Phase::Succeeded || sample.laps_done > first.laps_done);
    Some(FirstForecast {
        probability: exact.unwrap_or(first).probability,
        at: first.seconds,
        seconds: first.time_left,
        real_seconds: lap_end.map(|sample| sample.seconds - first.seconds),
    })
}
