//! The running task: how far it has come, and the plan for the rest.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use super::blocked_wait::BlockedWait;
use super::facing::{TurnStatus, TurnStep};
use super::goal::{goal_entered, in_task_order, regions_to_face};
use super::plan_manager::PlanManager;
use super::progress::{LapEnd, TaskProgress};
use super::script::Script;
use super::settling::EnterStep;
use crate::control::{GoalPoint, MotionState};
use crate::executor::config::ExecutorConfig;
use crate::executor::environment::cell_tracker::RobotLocation;
use crate::executor::environment::map_store::MapStore;
use crate::executor::jobs::saved::SavedMission;
use crate::executor::jobs::ticket::Ticket;
use crate::executor::report::reason::EndReason;
use crate::planner::{PlanQuality, TaskPlan};
use crate::planner::{Signals, held_at, read};
use crate::task::{DfaState, Task};
use crate::world::{Cell, Point, Pose, World};

/// How the robot came to be in a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CellEntry {
    /// The built-in controller drove it there.
    Steered,
    /// It drove there by itself, following actions or the route.
    Unsteered,
    /// It was found there, was carried there, or stayed there while its labels changed.
    Placed,
}

/// The options that a task's first plan had to solve, and those that it found in the library.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct OptionCounts {
    pub solved: usize,
    pub reused: usize,
}

impl OptionCounts {
    /// `None` for a sketch, which comes before the options are solved.
    pub fn of(plan: &TaskPlan) -> Option<Self> {
        (plan.stage != PlanQuality::Sketch).then_some(Self {
            solved: plan.report.options_solved,
            reused: plan.report.options_reused,
        })
    }
}

pub struct Mission {
    ticket: Ticket,
    is_restored: bool,
    /// `None` until they are known.
    options: Option<OptionCounts>,
    progress: TaskProgress,
    /// The centre of the cell that was read last.
    read_at: Point,
    guidance: PlanManager,
    settling: Option<EnterStep>,
    /// The turns that follow the settling, the next one first.
    facings: VecDeque<TurnStep>,
    /// For how long the robot has been waiting for a signal.
    waited: Duration,
}

impl Mission {
    pub fn new(ticket: Ticket, progress: TaskProgress, options: Option<OptionCounts>) -> Self {
        Self {
            ticket,
            is_restored: false,
            options,
            progress,
            read_at: Point::origin(),
            guidance: PlanManager::default(),
            settling: None,
            facings: VecDeque::new(),
            waited: Duration::ZERO,
        }
    }

    pub fn restored(ticket: Ticket, progress: TaskProgress) -> Self {
        Self {
            is_restored: true,
            ..Self::new(ticket, progress, Some(OptionCounts::default()))
        }
    }

    pub fn is_unread_since_restart(&self) -> bool {
        self.is_restored && self.progress.held().is_none()
    }

    pub fn ticket(&self) -> Ticket {
        self.ticket
    }

    pub fn options(&self) -> OptionCounts {
        self.options.unwrap_or_default()
    }

    pub fn task(&self) -> &Arc<Task> {
        self.progress.task()
    }

    pub fn state(&self) -> DfaState {
        self.progress.state()
    }

    pub fn script(&self) -> Script<'_> {
        let planned = self.guidance.plan().and_then(|plan| {
            let cell = plan.product.world().geometry().locate(self.read_at);
            Some(Script {
                task: &plan.product.request.task,
                state: plan.locate(self.progress.monitor(), cell)?,
                plan: Some(plan),
            })
        });
        planned.unwrap_or(Script {
            task: self.task(),
            state: self.state(),
            plan: None,
        })
    }

    /// Takes up a plan, and with it the `try` goals that it has chosen.
    pub fn handle_plan(&mut self, plan: TaskPlan) {
        if self.options.is_none()
            && let Some(options) = OptionCounts::of(&plan)
        {
            log::info!("{} options solved, {} reused", options.solved, options.reused);
            self.options = Some(options);
        }
        self.progress.pursue(plan.task.clone());
        self.guidance.handle_plan(plan);
    }

    pub fn progress(&self) -> &TaskProgress {
        &self.progress
    }

    pub fn guidance(&self) -> &PlanManager {
        &self.guidance
    }

    pub fn guidance_mut(&mut self) -> &mut PlanManager {
        &mut self.guidance
    }

    pub fn settling(&self) -> Option<&EnterStep> {
        self.settling.as_ref()
    }

    pub fn facing(&self) -> Option<&TurnStep> {
        self.facings.front()
    }

    /// What to save, if it has changed since the last call.
    pub fn poll_saved(&mut self) -> Option<SavedMission> {
        self.progress.poll_saved()
    }

    /// Whether the labels under the robot differ from those that were read last.
    pub fn has_unread_labels(&self, place: RobotLocation, signals: &Signals) -> bool {
        self.progress.held() != Some(&held_at(self.task(), place.world, place.cell, signals))
    }

    /// Reads the labels of `cell`. It is an error if they violate the task.
    pub fn step(&mut self, world: &World, cell: Cell, signals: &Signals, arrival: CellEntry) -> Result<(), EndReason> {
        if !self.progress.is_reading() {
            return Ok(());
        }
        let script = self.script();
        let before = script.state;
        let after = script.read(world, cell, signals);
        let held = held_at(self.task(), world, cell, signals);
        let has_new_labels = self.progress.held() != Some(&held);
        let has_arrived = after != before || (has_new_labels && awaits_signal_in(script, world, cell));
        // Going further in must not be a step that the task would notice.
        let is_steady = || read(script.task, after, world, cell, signals) == after;
        let is_in_region = world.label_set(cell) != 0;
        let settles = has_arrived && arrival == CellEntry::Steered && is_in_region && is_steady();
        let settling = settles.then(|| {
            let goal = goal_entered(script.task, before, world, cell, signals);
            EnterStep::new(GoalPoint::within(world, cell, goal), world.uncertainty().pose)
        });

        let is_new = |name: &String| self.progress.held().is_none_or(|held| !held.contains(name));
        let to_face = regions_to_face(script.task, before, world, cell, signals, is_new);
        let to_face = in_task_order(to_face, self.progress.monitor(), &held);

        let own_before = self.state();
        let laps_before = self.progress.monitor().laps_done();
        self.progress.read(held.clone());
        self.read_at = world.geometry().centre(cell);
        if after != before {
            self.stop_waiting();
        }
        if self.progress.monitor().laps_done() != laps_before {
            self.begin_lap();
        }
        if self.state() == DfaState::VIOLATED {
            return Err(EndReason::Violated { held, at: self.read_at });
        }
        // Settling goes on through the steps that it takes itself.
        if has_arrived || arrival == CellEntry::Placed {
            self.settling = settling;
        }
        if arrival == CellEntry::Placed {
            self.facings.retain(|facing| held.contains(&facing.region));
        }
        // A long round counts a stop that is passed ahead of its turn, which its plan does not notice.
        if has_arrived || self.state() != own_before {
            self.facings.extend(to_face.into_iter().filter_map(TurnStep::of));
            // A task that changes its state on the spot names the same region again.
            let mut last = None;
            self.facings
                .retain(|facing| last.replace(facing.region.clone()).as_ref() != Some(&facing.region));
        }
        Ok(())
    }

    fn begin_lap(&mut self) {
        log::info!("lap {} is done", self.progress.laps_done());
        *self.guidance.vigil_mut() = BlockedWait::default();
    }

    /// Lets `elapsed` pass for a robot that is settling.
    pub fn settle(&mut self, elapsed: Duration, place: RobotLocation, bustle: MotionState) {
        let is_done = !self.script().state.is_open() || self.progress.has_had_its_laps();
        self.settling = self
            .settling
            .take()
            .and_then(|settling| settling.after(elapsed, place.position, bustle, is_done));
    }

    /// Lets `elapsed` pass for a robot at `pose` that turns to a heading. It is an error if that takes too long.
    pub fn turn(
        &mut self,
        elapsed: Duration,
        pose: &Pose,
        bustle: MotionState,
        config: &ExecutorConfig,
    ) -> Result<(), EndReason> {
        let Some(facing) = self.facings.front_mut() else {
            return Ok(());
        };
        match facing.pass(elapsed, pose, bustle, config) {
            TurnStatus::UnderWay => {}
            TurnStatus::Done => self.stop_facing(),
            TurnStatus::GivenUp { after } => {
                let region = facing.region.clone();
                return Err(EndReason::CannotTurn { region, after });
            }
        }
        Ok(())
    }

    /// The turn under way is done.
    pub fn stop_facing(&mut self) {
        self.facings.pop_front();
    }

    pub fn face_nothing(&mut self) {
        self.facings.clear();
    }

    /// Lets `elapsed` pass in waiting for a signal, and returns how long that has gone on.
    pub fn wait_for_signal(&mut self, elapsed: Duration) -> Duration {
        self.waited += elapsed;
        self.waited
    }

    pub fn stop_waiting(&mut self) {
        self.waited = Duration::ZERO;
    }

    /// Whether a mission that was restored may read its first labels. Signals start false and regions start missing,
    /// so reading before their publishers have been heard could end it for a fault that it does not have.
    pub fn can_resume_reading(&self, place: RobotLocation, surroundings: &MapStore, is_paused: bool) -> bool {
        let spec = place.world.spec();
        let names = self.task().names();
        let is_region = |name: &String| spec.regions.iter().any(|region| region.name == *name);
        if names.iter().all(|name| is_region(name) || surroundings.has_heard(name)) {
            return true;
        }
        // Some signals are sent only when they change. Once the robot is resumed, they count as false if they can.
        let has_all_regions = names.iter().all(|name| is_region(name) || spec.signals.contains(name));
        let state = read(
            self.task(),
            self.state(),
            place.world,
            place.cell,
            surroundings.signals(),
        );
        !is_paused && has_all_regions && state != DfaState::VIOLATED
    }

    pub fn stop_settling(&mut self) {
        self.settling = None;
    }

    /// Ends a lap that is done. Returns why the mission is over, if it is. `signals` are the world's.
    pub fn conclude(&mut self, signals: &[String]) -> Option<EndReason> {
        let is_in_place = self.settling.is_none() && self.facings.is_empty();
        if self.progress.has_had_its_laps() && is_in_place {
            return Some(EndReason::LapsDone {
                laps: self.progress.laps_done(),
                dropped: self.progress.monitor().dropped_goals(),
            });
        }
        if self.progress.is_lap_satisfied() && is_in_place {
            let dropped = self.progress.monitor().dropped_goals();
            match self.progress.end_lap(signals) {
                LapEnd::AllDone => return Some(EndReason::Satisfied { dropped }),
                LapEnd::NextBegun => {
                    self.begin_lap();
                    // What was lost in one lap can be tried again in the next.
                    if !dropped.is_empty() {
                        self.guidance.handle_attempt(None);
                    }
                }
                LapEnd::HoldsHere => {}
            }
        }
        (self.state() == DfaState::VIOLATED).then_some(EndReason::NextLapViolated)
    }
}

/// Whether the plan is to wait in `cell` for a signal, which the robot should then do truly inside its region.
fn awaits_signal_in(script: Script, world: &World, cell: Cell) -> bool {
    script.plan.is_some_and(|plan| {
        let planned = plan.product.world().geometry().locate(world.geometry().centre(cell));
        !plan.product.awaited(script.state, planned).is_empty()
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::world;

    const SATISFIED: EndReason = EndReason::Satisfied { dropped: Vec::new() };

    /// A mission whose robot has come, in the given way, from the first cell of a corridor to the second, in `a`.
    fn entering(task: &str, arrival: CellEntry) -> (Mission, Result<(), EndReason>) {
        let world = world("grid: [.aa]\nlegend: {a: a}");
        let progress = TaskProgress::new(Arc::new(Task::parse(task).unwrap()), Some(1));
        let mut mission = Mission::new(Ticket::numbered(1), progress, Some(OptionCounts::default()));
        mission
            .step(&world, Cell { x: 0, y: 0 }, &Signals::new(), CellEntry::Placed)
            .unwrap();
        let outcome = mission.step(&world, Cell { x: 1, y: 0 }, &Signals::new(), arrival);
        (mission, outcome)
    }

    #[test]
    fn only_a_steered_robot_settles_before_it_succeeds() {
        let (mut mission, _) = entering("F a", CellEntry::Steered);
        assert_eq!(mission.conclude(&[]), None);
        mission.stop_settling();
        assert_eq!(mission.conclude(&[]), Some(SATISFIED));
        for arrival in [CellEntry::Unsteered, CellEntry::Placed] {
            assert_eq!(entering("F a", arrival).0.conclude(&[]), Some(SATISFIED));
        }
    }

    #[test]
    fn the_robot_does_not_settle_where_the_task_counts_steps() {
        assert_eq!(entering("F(a & X a)", CellEntry::Steered).0.settling(), None);
    }

    #[test]
    fn a_violation_names_the_labels_and_the_place() {
        let violated = EndReason::Violated {
            held: vec!["a".into()],
            at: Point::new(1.5, 0.5),
        };
        assert_eq!(entering("!a U b", CellEntry::Steered).1, Err(violated));
    }
}
