//! The running task: how far it has come, and the plan for the rest.

use std::sync::Arc;
use std::time::Duration;

use super::goal::goal_entered;
use super::guidance::Guidance;
use super::progress::{LapEnd, Progress};
use super::reason::Reason;
use super::saved::SavedMission;
use super::settling::Settling;
use super::surroundings::Surroundings;
use super::ticket::Ticket;
use super::tracker::Place;
use super::vigil::Vigil;
use crate::control::{Berth, Bustle};
use crate::planner::{Signals, read};
use crate::task::{DfaState, Task};
use crate::world::{Cell, World};

/// How the robot came to be in a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrival {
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

pub struct Mission {
    ticket: Ticket,
    is_restored: bool,
    options: OptionCounts,
    progress: Progress,
    guidance: Guidance,
    settling: Option<Settling>,
    /// For how long the robot has been waiting for a signal.
    waited: Duration,
}

impl Mission {
    pub fn new(ticket: Ticket, progress: Progress, options: OptionCounts) -> Self {
        Self {
            ticket,
            is_restored: false,
            options,
            progress,
            guidance: Guidance::default(),
            settling: None,
            waited: Duration::ZERO,
        }
    }

    pub fn restored(ticket: Ticket, progress: Progress) -> Self {
        Self {
            is_restored: true,
            ..Self::new(ticket, progress, OptionCounts::default())
        }
    }

    pub fn is_unread_since_restart(&self) -> bool {
        self.is_restored && self.progress.held().is_none()
    }

    pub fn ticket(&self) -> Ticket {
        self.ticket
    }

    pub fn options(&self) -> OptionCounts {
        self.options
    }

    pub fn task(&self) -> &Arc<Task> {
        self.progress.task()
    }

    pub fn state(&self) -> DfaState {
        self.progress.state()
    }

    pub fn progress(&self) -> &Progress {
        &self.progress
    }

    pub fn guidance(&self) -> &Guidance {
        &self.guidance
    }

    pub fn guidance_mut(&mut self) -> &mut Guidance {
        &mut self.guidance
    }

    pub fn settling(&self) -> Option<&Settling> {
        self.settling.as_ref()
    }

    /// What to save, if it has changed since the last call.
    pub fn poll_saved(&mut self) -> Option<SavedMission> {
        self.progress.poll_saved()
    }

    /// Whether the labels under the robot differ from those that were read last.
    pub fn has_unread_labels(&self, place: Place, signals: &Signals) -> bool {
        self.progress.held() != Some(&self.progress.held_at(place.world, place.cell, signals))
    }

    /// Reads the labels of `cell`. It is an error if they violate the task.
    pub fn step(&mut self, world: &World, cell: Cell, signals: &Signals, arrival: Arrival) -> Result<(), Reason> {
        if !self.progress.is_reading() {
            return Ok(());
        }
        let before = self.state();
        let held = self.progress.held_at(world, cell, signals);
        let has_new_labels = self.progress.held() != Some(&held);
        self.progress.read(held.clone());
        if self.state() != before {
            self.stop_waiting();
        }
        if self.state() == DfaState::VIOLATED {
            return Err(Reason::Violated {
                held,
                at: world.geometry().centre(cell),
            });
        }
        // Settling goes on through the steps that it takes itself.
        let has_arrived = self.state() != before || (has_new_labels && self.awaits_signal_in(world, cell));
        if !has_arrived && arrival != Arrival::Placed {
            return Ok(());
        }
        let is_in_region = world.label_set(cell) != 0;
        // Going further in must not be a step that the task would notice.
        let settles = arrival == Arrival::Steered && is_in_region && self.progress.is_steady_here();
        self.settling = settles.then(|| {
            let goal = goal_entered(self.task(), before, world, cell, signals);
            Settling::new(Berth::within(world, cell, goal), world.uncertainty().pose)
        });
        Ok(())
    }

    /// Whether the plan is to wait in `cell` for a signal, which the robot should then do truly inside its region.
    fn awaits_signal_in(&self, world: &World, cell: Cell) -> bool {
        self.guidance.plan().is_some_and(|plan| {
            let planned = plan.product.world().geometry().locate(world.geometry().centre(cell));
            !plan.product.awaited(self.state(), planned).is_empty()
        })
    }

    /// Lets `elapsed` pass for a robot that is settling.
    pub fn settle(&mut self, elapsed: Duration, place: Place, bustle: Bustle) {
        let is_done = !self.state().is_open();
        self.settling = self
            .settling
            .take()
            .and_then(|settling| settling.after(elapsed, place.position, bustle, is_done));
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
    pub fn can_resume_reading(&self, place: Place, surroundings: &Surroundings, is_paused: bool) -> bool {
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
    pub fn conclude(&mut self, signals: &[String]) -> Option<Reason> {
        if self.progress.is_lap_satisfied() && self.settling.is_none() {
            match self.progress.end_lap(signals) {
                LapEnd::AllDone => return Some(Reason::Satisfied),
                LapEnd::NextBegun => {
                    log::info!("lap {} is done", self.progress.laps_done());
                    *self.guidance.vigil_mut() = Vigil::default();
                }
                LapEnd::HoldsHere => {}
            }
        }
        (self.state() == DfaState::VIOLATED).then_some(Reason::NextLapViolated)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::world;
    use crate::world::Point;

    /// A mission whose robot has come, in the given way, from the first cell of a corridor to the second, in `a`.
    fn entering(task: &str, arrival: Arrival) -> (Mission, Result<(), Reason>) {
        let world = world("grid: [.aa]\nlegend: {a: a}");
        let progress = Progress::new(Arc::new(Task::parse(task).unwrap()), Some(1));
        let mut mission = Mission::new(Ticket::numbered(1), progress, OptionCounts::default());
        mission
            .step(&world, Cell { x: 0, y: 0 }, &Signals::new(), Arrival::Placed)
            .unwrap();
        let outcome = mission.step(&world, Cell { x: 1, y: 0 }, &Signals::new(), arrival);
        (mission, outcome)
    }

    #[test]
    fn only_a_steered_robot_settles_before_it_succeeds() {
        let (mut mission, _) = entering("F a", Arrival::Steered);
        assert_eq!(mission.conclude(&[]), None);
        mission.stop_settling();
        assert_eq!(mission.conclude(&[]), Some(Reason::Satisfied));
        for arrival in [Arrival::Unsteered, Arrival::Placed] {
            assert_eq!(entering("F a", arrival).0.conclude(&[]), Some(Reason::Satisfied));
        }
    }

    #[test]
    fn the_robot_does_not_settle_where_the_task_counts_steps() {
        assert_eq!(entering("F(a & X a)", Arrival::Steered).0.settling(), None);
    }

    #[test]
    fn a_violation_names_the_labels_and_the_place() {
        let violated = Reason::Violated {
            held: vec!["a".into()],
            at: Point::new(1.5, 0.5),
        };
        assert_eq!(entering("!a U b", Arrival::Steered).1, Err(violated));
    }
}
