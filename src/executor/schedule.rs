//! Decides what the worker does next, and takes in what it finds.
//!
//! The next job is always derived from the present state, so work that is cancelled comes back by itself.

use std::mem::{Discriminant, discriminant};

use super::Executor;
use super::event::{Ending, Event};
use super::mission::Mission;
use super::work::{Failure, Finding, Job, Outlook, Report, Work, is_built_from};
use crate::solver::Watch;
use crate::task::DfaState;
use crate::text::printable;
use crate::world::{Cell, Point};

/// Seconds between forecasts while the robot moves within one DFA state.
const FORECAST_PERIOD: f64 = 2.0;

#[derive(Default)]
pub struct Schedule {
    running: Option<Running>,
    /// The last planning job was cancelled for a change of inputs, so the next runs to its end whatever changes.
    /// Otherwise a map that changes faster than it can be planned on would never get a plan.
    was_overtaken: bool,
    /// The kind of the job that ran last, so that evaluations and repairs take turns.
    last: Option<Discriminant<Work>>,
    /// The revision for which the library was last warmed, and the last one that gave no world.
    warmed: Option<u64>,
    unbuildable: Option<u64>,
}

struct Running {
    work: Work,
    revision: u64,
    /// The state and cell that the mission was in.
    origin: Option<(DfaState, Cell)>,
    watch: Watch,
}

impl Executor {
    /// The job to run, if the worker is free and there is one. Work that has gone stale is cancelled here too, so
    /// call this after every batch of inputs.
    pub fn poll_job(&mut self) -> Option<Job> {
        let wanted = self.wanted_work();
        if let Some(running) = &self.schedule.running {
            let newest = self.candidates.last().map(|candidate| candidate.ticket);
            let is_overtaken = running.revision != self.revision && !self.schedule.was_overtaken;
            let is_stale = match (&running.work, &wanted) {
                (Work::Start(ticket, _), _) => newest != Some(*ticket) || is_overtaken,
                (Work::Build, _) => false,
                (_, Some(Work::Start(..))) => true,
                (Work::Continue(..), _) => self.mission.is_none() || is_overtaken,
                (Work::Evaluate(..), _)
                | (_, None | Some(Work::Warm(_)))
                | (Work::Forecast(..), Some(Work::Forecast(..))) => false,
                (Work::Forecast(..) | Work::Warm(_), _) => true,
            };
            if is_stale {
                running.watch.cancel();
            }
            return None;
        }
        let (work, watch) = (wanted?, Watch::default());
        self.statistics.plans += u64::from(matches!(work, Work::Start(..) | Work::Continue(..)));
        let origin = self
            .mission
            .as_ref()
            .zip(self.tracker)
            .map(|(mission, tracker)| (mission.state, tracker.cell));
        self.schedule.running = Some(Running {
            work: work.clone(),
            revision: self.revision,
            origin,
            watch: watch.clone(),
        });
        let (spec, signals, speed) = (self.spec.clone(), self.signals.clone(), self.config.max_linear_speed);
        Some(Job {
            spec,
            map: self.map.clone()?,
            signals,
            position: self.planning_position(),
            speed,
            work,
            watch,
        })
    }

    /// On a cell's edge the position may be in another cell than the tracker says, whose labels have not been read.
    fn planning_position(&self) -> Point {
        match (&self.world, self.tracker) {
            (Some(world), Some(tracker)) if world.is_free(tracker.cell) => world.geometry().centre(tracker.cell),
            (_, Some(tracker)) => tracker.position,
            _ => self
                .fix
                .map_or(Point::origin(), |(pose, _)| pose.translation.vector.into()),
        }
    }

    fn wanted_work(&self) -> Option<Work> {
        let map = self.map.as_ref()?;
        if let Some(candidate) = self.candidates.last().filter(|_| self.pose().is_some()) {
            return Some(Work::Start(candidate.ticket, candidate.formula.clone()));
        }
        let evaluate = self
            .evaluations
            .front()
            .map(|(ticket, formula)| Work::Evaluate(*ticket, formula.clone()));
        let replan = self
            .mission
            .as_ref()
            .filter(|mission| self.needs_plan(mission))
            .map(|mission| Work::Continue(mission.task.clone(), mission.state));
        let (first, second) = if replan.as_ref().map(discriminant) == self.schedule.last {
            (evaluate, replan)
        } else {
            (replan, evaluate)
        };
        let is_built = self
            .world
            .as_ref()
            .is_some_and(|world| is_built_from(world, &self.spec, map));
        let can_build = self.schedule.unbuildable != Some(self.revision);
        let build = (!is_built && can_build).then_some(Work::Build);
        let warm =
            (is_built && self.schedule.warmed != Some(self.revision)).then(|| Work::Warm(self.last_task.clone()));
        first
            .or(second)
            .or(build)
            .or_else(|| self.due_forecast().filter(|_| can_build))
            .or(warm)
    }

    fn needs_plan(&self, mission: &Mission) -> bool {
        let Some(tracker) = self.tracker.filter(|_| mission.state.is_open()) else {
            return false;
        };
        let has_no_step = || {
            let is_free = self.world.as_ref().is_some_and(|world| world.is_free(tracker.cell));
            let step = |plan| self.cell_in(plan).and_then(|cell| plan.step(mission.state, cell));
            mission.plan.as_ref().is_none_or(|plan| is_free && step(plan).is_none())
        };
        mission.attempt.is_none_or(|(revision, state, cell)| {
            revision != self.revision || (state, cell) != (mission.state, tracker.cell) && has_no_step()
        })
    }

    fn due_forecast(&self) -> Option<Work> {
        let mission = self.mission.as_ref().filter(|mission| mission.state.is_open())?;
        let plan = mission.plan.as_ref()?;
        let cell = self
            .cell_in(plan)
            .filter(|&cell| plan.value(mission.state, cell) > 0.0)?;
        let is_recent =
            |(state, at, time)| state == mission.state && (at == cell || self.clock.steady - time < FORECAST_PERIOD);
        (!mission.forecast_at.is_some_and(is_recent)).then(|| Work::Forecast(plan.clone(), mission.state, cell))
    }

    pub fn handle_report(&mut self, Report(finding): Report) {
        let Some(work) = self.schedule.running.as_ref().map(|running| running.work.clone()) else {
            return;
        };
        match (finding, work) {
            (Finding::World(world), _) => self.adopt_world(world),
            (Finding::Plan(outlook), Work::Start(ticket, _)) => self.start(ticket, outlook),
            (Finding::Plan(outlook), _) => self.take_plan(outlook),
            (Finding::Forecast(outlook), Work::Evaluate(ticket, _)) => {
                self.evaluations.retain(|(waiting, _)| *waiting != ticket);
                self.events.push_back(Event::Evaluated(ticket, Ok(outlook.forecast)));
            }
            (Finding::Forecast(outlook), Work::Forecast(_, state, cell)) => {
                let now = self.clock.steady;
                if let Some(mission) = self.take_outlook(outlook) {
                    mission.forecast_at = Some((state, cell, now));
                }
            }
            (Finding::Forecast(_), _) => {}
            (Finding::Done { outcome, library_bytes }, _) => {
                self.statistics.library_bytes = library_bytes;
                if let Some(running) = self.schedule.running.take() {
                    self.finish(running, outcome);
                }
            }
        }
        self.refresh();
    }

    /// The candidate has a plan, so it takes the place of the mission and of all older candidates.
    fn start(&mut self, ticket: u64, outlook: Outlook) {
        let Some(place) = self.candidates.iter().position(|candidate| candidate.ticket == ticket) else {
            return;
        };
        let mut superseded: Vec<_> = self.candidates.drain(..=place).collect();
        let (laps, task, report) = (
            superseded.remove(place).laps,
            outlook.plan.product.request.task.clone(),
            &outlook.plan.report,
        );
        superseded
            .iter()
            .for_each(|candidate| self.end_candidate(candidate, Ending::Preempted));
        self.end_mission(Ending::Preempted, "a newer task took its place".to_owned());
        log::info!(
            "task: {} ({} options solved, {} reused)",
            printable(task.text()),
            report.options_solved,
            report.options_reused
        );
        self.board.conclusion = None;
        self.begin_driving();
        task.warnings().into_iter().for_each(|warning| self.notice(warning));

        let options = (report.options_solved, report.options_reused);
        self.mission.insert(Mission::new(ticket, task.clone(), laps)).options = options;
        (self.last_task, self.schedule.warmed) = (Some(task.clone()), None);
        self.read_again();
        if let Some(running) = &mut self.schedule.running {
            (running.work, running.origin) = (
                Work::Continue(task, outlook.state),
                self.tracker.map(|tracker| (outlook.state, tracker.cell)),
            );
        }
        self.take_plan(outlook);
    }

    fn take_plan(&mut self, outlook: Outlook) {
        let plan = outlook.plan.clone();
        if let Some(mission) = self.take_outlook(outlook) {
            (mission.plan, mission.blocked, mission.forecast_at) = (Some(plan), None, None);
        }
    }

    /// Returns the mission, if the outlook is for it.
    fn take_outlook(&mut self, outlook: Outlook) -> Option<&mut Mission> {
        let mission = self
            .mission
            .as_mut()
            .filter(|mission| std::sync::Arc::ptr_eq(&mission.task, &outlook.plan.product.request.task))?;
        (mission.forecast, mission.driven) = (outlook.forecast, 0.0);
        self.events
            .push_back(Event::Route(Some((outlook.plan, outlook.state, outlook.route))));
        Some(mission)
    }

    fn finish(
        &mut self,
        Running {
            work, revision, origin, ..
        }: Running,
        outcome: Result<(), Failure>,
    ) {
        let is_cancelled = matches!(outcome, Err(Failure::Cancelled));
        if matches!(work, Work::Start(..) | Work::Continue(..)) {
            self.schedule.was_overtaken = is_cancelled && revision != self.revision;
        }
        self.schedule.last = Some(discriminant(&work));
        let problem = match outcome {
            Ok(()) => None,
            Err(Failure::Cancelled) => return,
            Err(Failure::Refused(reason)) => Some(reason),
            Err(Failure::Panicked(reason)) => {
                self.end_mission(Ending::Failed, reason.clone());
                Some(reason)
            }
        };
        match (work, problem) {
            (Work::Continue(task, _), problem) => {
                let Some(mission) = self
                    .mission
                    .as_mut()
                    .filter(|mission| std::sync::Arc::ptr_eq(&mission.task, &task))
                else {
                    return;
                };
                mission.attempt = origin.map(|(state, cell)| (revision, state, cell));
                if let Some(reason) = problem {
                    let waited = mission.blocked.take().map_or(0.0, |(_, waited)| waited);
                    (mission.plan, mission.blocked, mission.forecast) =
                        (None, Some((reason, waited)), Default::default());
                    self.events.push_back(Event::Route(None));
                }
            }
            (Work::Start(ticket, formula), Some(reason)) => {
                if self
                    .candidates
                    .extract_if(.., |candidate| candidate.ticket == ticket)
                    .count()
                    > 0
                {
                    self.refuse(ticket, formula.text(), reason);
                }
            }
            (Work::Evaluate(ticket, _), Some(reason)) => {
                self.evaluations.retain(|(waiting, _)| *waiting != ticket);
                self.events.push_back(Event::Evaluated(ticket, Err(reason)));
            }
            (Work::Warm(_), _) => self.schedule.warmed = Some(revision),
            (Work::Build | Work::Forecast(..), Some(reason)) => {
                self.schedule.unbuildable = Some(revision);
                self.notice(format!("the world cannot be built: {reason}"));
            }
            (_, None) => {}
        }
    }
}
