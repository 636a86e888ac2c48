//! Says what the executor is doing, and why.

use super::drive::Activity;
use super::event::{Ending, Event, Phase, Status, Ticket};
use super::mission::Mission;
use super::{Executor, Pause};
use crate::text::{printable, shortened};

/// For how many seconds a refusal or a warning stays in the message.
const NOTICE_TIME: f64 = 10.0;

#[derive(Default)]
pub struct Board {
    /// How the last task ended, shown until the next.
    pub conclusion: Option<Status>,
    /// With the steady time at which it was given.
    notice: Option<(String, f64)>,
    /// The last task refused, and why.
    refused: (String, String),
    published: Option<Status>,
}

impl Executor {
    /// Brings the mission, the action and the status up to date with the inputs.
    pub(super) fn refresh(&mut self) {
        self.conclude();
        let activity = self.mission.as_ref().map(|mission| self.activity(mission));
        let status = match (&self.mission, &activity) {
            (Some(mission), Some(activity)) => self.of_activity(mission, activity),
            _ => self.without_mission(),
        };
        activity.inspect(|activity| self.announce(activity));
        self.publish(status);
    }

    fn publish(&mut self, mut status: Status) {
        if let Some((notice, _)) = self
            .board
            .notice
            .as_ref()
            .filter(|(_, time)| self.clock.steady - time < NOTICE_TIME)
        {
            status.message = format!("{}; {notice}", status.message);
        }
        (status.refused_task, status.refusal) = self.board.refused.clone();
        let regions = self
            .world
            .iter()
            .zip(self.tracker)
            .flat_map(|(world, tracker)| world.labels(tracker.cell));
        status.labels = regions.map(str::to_owned).chain(self.signals.iter().cloned()).collect();
        let before = self.board.published.as_ref();
        if before != Some(&status) {
            if status.phase == Phase::Waiting && before.is_none_or(|before| before.message != status.message) {
                log::info!("{}", status.message);
            }
            self.board.published = Some(status.clone());
            self.events.push_back(Event::Status(status));
        }
    }

    /// Reports an input that was refused, or anything else that an operator should see.
    pub fn notice(&mut self, text: String) {
        let text = printable(&shortened(&text, 1000));
        // A publisher that repeats a bad message must not flood the log.
        if self
            .board
            .notice
            .as_ref()
            .is_none_or(|(old, time)| *old != text || self.clock.steady - time > NOTICE_TIME)
        {
            log::warn!("{text}");
            self.board.notice = Some((text, self.clock.steady));
        }
    }

    pub(super) fn refuse(&mut self, ticket: Ticket, text: &str, reason: String) {
        let task = printable(&shortened(text, 1000));
        self.board.refused = (task.clone(), reason.clone());
        self.notice(format!("the task `{}` was refused: {reason}", shortened(text, 80)));
        if self.mission.is_none() && self.candidates.is_empty() {
            let failed = Status {
                ticket: Some(ticket),
                task,
                phase: Phase::Failed,
                message: reason.clone(),
                ..Status::default()
            };
            (self.board.conclusion, self.board.notice) = (Some(failed), None);
        }
        self.events.push_back(Event::Ended {
            ticket,
            ending: Ending::Failed,
            reason,
            laps_done: 0,
        });
    }

    /// A task has been handed in, so the refusal of an earlier one is no longer news.
    pub(super) fn clear_refusal(&mut self) {
        if !std::mem::take(&mut self.board.refused).1.is_empty() {
            self.board.notice = None;
        }
    }

    /// Keeps the status that the mission ends with, and publishes it even if another task is waiting.
    pub(super) fn conclude_status(&mut self, ending: Ending, reason: &str) {
        let Some(mission) = &self.mission else { return };
        log::log!(
            if ending == Ending::Failed {
                log::Level::Error
            } else {
                log::Level::Info
            },
            "{reason}"
        );
        let (message, probability) = (reason.to_owned(), f64::from(ending == Ending::Succeeded));
        let ended = Status {
            message,
            probability,
            probability_is_exact: true,
            time_left: 0.0,
            ..self.of_mission(mission)
        };
        let status = match ending {
            Ending::Succeeded => Status {
                phase: Phase::Succeeded,
                ..ended
            },
            Ending::Failed => Status {
                phase: Phase::Failed,
                ..ended
            },
            _ => Status {
                message: ended.message,
                ..Status::default()
            },
        };
        self.board.conclusion = Some(status.clone());
        self.publish(status);
    }

    fn of_mission(&self, mission: &Mission) -> Status {
        let time_left = (mission.forecast.time - mission.driven / self.config.max_linear_speed).max(0.0);
        Status {
            ticket: Some(mission.ticket),
            task: mission.task.text().to_owned(),
            probability: mission.forecast.probability,
            probability_is_exact: mission.forecast.is_exact,
            dfa_state: mission.state.code(),
            // In halves of a second, so that the status does not change with every pose.
            time_left: (2.0 * time_left).ceil() / 2.0,
            laps_done: mission.laps_done,
            options_solved: mission.options.0,
            options_reused: mission.options.1,
            ..Status::default()
        }
    }

    fn of_activity(&self, mission: &Mission, activity: &Activity) -> Status {
        let (phase, mut message) = match activity {
            Activity::Paused if self.pause == Pause::AfterRestart => (
                Phase::Paused,
                "paused after a restart; call `resume` to go on".to_owned(),
            ),
            Activity::Paused => (Phase::Paused, "paused".to_owned()),
            Activity::Halted(why) | Activity::Waiting(why) => (Phase::Waiting, why.clone()),
            Activity::Planning => (Phase::Planning, "planning".to_owned()),
            Activity::Escaping(_) => (Phase::Executing, "leaving the inflated zone".to_owned()),
            Activity::Settling(_) | Activity::Following(..) => (Phase::Executing, "driving".to_owned()),
        };
        if !mission.forecast.assumes.is_empty() {
            message += &format!(
                "; the probability assumes that {}",
                mission.forecast.assumes.join(" and ")
            );
        }
        if mission.plan.is_some() && !mission.forecast.is_exact {
            message += "; the probability is an estimate";
        }
        Status {
            phase,
            message,
            ..self.of_mission(mission)
        }
    }

    fn without_mission(&self) -> Status {
        let Some(candidate) = self.candidates.last() else {
            let message = if self.pause == Pause::No {
                "no task"
            } else {
                "no task; the next will wait for `resume`"
            };
            return self.board.conclusion.clone().unwrap_or_else(|| Status {
                message: message.to_owned(),
                ..Status::default()
            });
        };
        let (phase, message) = self
            .missing_input()
            .map_or((Phase::Planning, "planning".to_owned()), |missing| {
                (Phase::Waiting, missing)
            });
        Status {
            ticket: Some(candidate.ticket),
            task: candidate.formula.text().to_owned(),
            phase,
            message,
            ..Status::default()
        }
    }
}
