//! Follows the DFA from where the robot is, never from where it was told to go.

use std::sync::Arc;

use super::event::{Ending, Event};
use super::terrain::inner_point;
use super::tracker::Tracker;
use super::{Candidate, Drive, Executor, Pause, SavedMission};
use crate::task::DfaState;
use crate::world::{Cell, Point, Pose, World};

/// How long the robot may take to get properly inside a region that it has reached.
const SETTLING_TIME: f64 = 3.0;

impl Executor {
    /// `time` is the ROS time that the pose counts from. One that is not finite stops the robot.
    pub fn handle_pose(&mut self, pose: Pose, time: f64) {
        let position = Point::from(pose.translation.vector);
        if !(position.coords.norm() < 1e9 && pose.rotation.angle().is_finite()) {
            return self.handle_no_pose("the last one was not finite".to_owned());
        }
        // A pose that is too old to steer by is too old to be read as a step.
        if self.clock.ros - time > self.config.pose_timeout {
            if self.fix.is_none_or(|(_, last)| last < time) {
                self.pose_problem =
                    Some("poses arrive with old stamps; check `use_sim_time` and the clocks".to_owned());
            }
            return;
        }
        let elapsed = self
            .fix
            .map(|(_, before)| (time - before).clamp(0.0, self.config.pose_timeout));
        (self.fix, self.pose_problem) = (Some((pose, time)), None);
        if let Some(world) = self.world.clone() {
            self.track(&world, position, elapsed.unwrap_or(0.0));
        }
        self.refresh();
    }

    /// The pose is known to be missing, for a reason that the status should give.
    pub fn handle_no_pose(&mut self, problem: String) {
        (self.fix, self.pose_problem) = (None, Some(problem));
    }

    fn track(&mut self, world: &World, position: Point, elapsed: f64) {
        let (grid, config) = (world.geometry(), &self.config);
        let drivable = (config.jump_distance + config.max_linear_speed * elapsed).max(1.5 * grid.size);
        let Some(tracker) = self
            .tracker
            .as_mut()
            .filter(|tracker| (position - tracker.position).norm() <= drivable)
        else {
            let landing = Tracker::at(grid, position);
            self.tracker = Some(landing);
            self.motion.target = None;
            return self.step(world, landing.cell, false);
        };
        if let Some(mission) = &mut self.mission {
            mission.driven += (position - tracker.position).norm();
        }
        for cell in tracker.advance(grid, position) {
            if let Some(target) = self.motion.target.take() {
                self.statistics.steps += 1;
                self.statistics.slips += u64::from(grid.locate(target) != cell);
            }
            self.step(world, cell, true);
        }
    }

    /// Reads the labels of `cell`.
    pub(super) fn step(&mut self, world: &World, cell: Cell, was_driven_to: bool) {
        // A finished lap reads no more letters, except in a patrol that waits for its task to stop holding.
        let Some(mission) = self
            .mission
            .as_mut()
            .filter(|mission| mission.state.is_open() || mission.letter.is_none() || mission.laps.is_none())
        else {
            return;
        };
        let (before, letter) = (mission.state, mission.letter_at(world, cell, &self.signals));
        mission.steps += u64::from(mission.letter.is_some());
        mission.read(letter.clone());
        if mission.state == DfaState::VIOLATED {
            let place = if letter.is_empty() {
                "outside all its regions".to_owned()
            } else {
                format!("by `{}`", letter.join("` and `"))
            };
            let at = world.geometry().centre(cell);
            return self.end_mission(
                Ending::Failed,
                format!("the task was violated {place}, at ({:.2}, {:.2})", at.x, at.y),
            );
        }
        if mission.state != before || !was_driven_to {
            // Going further in must not be a step that the task would notice.
            let is_harmless = mission
                .task
                .read(mission.state, |name| letter.iter().any(|held| held == name))
                == mission.state;
            let settles =
                was_driven_to && is_harmless && world.label_set(cell) != 0 && self.config.drive != Drive::None;
            mission.settling = settles.then(|| (inner_point(world, cell), SETTLING_TIME));
        }
    }

    /// Reads the robot's cell again if its labels have changed under it, by a signal, a region or the map.
    pub(super) fn read_again(&mut self) {
        let (Some(world), Some(tracker), Some(mission)) = (self.world.clone(), self.tracker, &self.mission) else {
            return;
        };
        if mission.letter.as_ref() != Some(&mission.letter_at(&world, tracker.cell, &self.signals)) {
            self.step(&world, tracker.cell, false);
        }
    }

    /// Progress is the DFA's state, and regions are in metres, so a grid that grows or shifts changes neither.
    pub(super) fn adopt_world(&mut self, world: Arc<World>) {
        if self.world.as_ref().is_some_and(|old| Arc::ptr_eq(old, &world)) {
            return;
        }
        if self.world.as_ref().is_none_or(|old| old.geometry() != world.geometry()) {
            let position = self
                .tracker
                .map(|tracker| tracker.position)
                .or(self.fix.map(|(pose, _)| pose.translation.vector.into()));
            self.tracker = position.map(|position| Tracker::at(world.geometry(), position));
        }
        self.events.push_back(Event::World(world.clone()));
        self.world = Some(world);
        self.read_again();
    }

    /// Where there is no mission to save, a task that waits for the map or the pose is saved in its place.
    fn save_waiting_task(&mut self) {
        let waiting = self
            .candidates
            .last()
            .filter(|_| self.saved_candidate.is_some() || self.missing_input().is_some());
        let ticket = waiting.map(|candidate| candidate.ticket);
        if std::mem::replace(&mut self.saved_candidate, ticket) != ticket {
            let saved = |it: &Candidate| SavedMission {
                task: it.formula.text().to_owned(),
                laps: it.laps,
                laps_done: 0,
                trace: Vec::new(),
            };
            self.events.push_back(Event::Save(waiting.map(saved)));
        }
    }

    /// Ends a lap that is done, and saves what has changed.
    pub(super) fn conclude(&mut self) {
        let Some(mission) = &mut self.mission else {
            return self.save_waiting_task();
        };
        self.saved_candidate = None;
        if mission.state == DfaState::SATISFIED && mission.settling.is_none() && mission.letter.is_some() {
            // Where the task holds on the spot, all laps of a count are done at once, and a patrol for ever waits.
            let holds_here = mission.fresh_state() == DfaState::SATISFIED;
            if mission.is_last_lap() || holds_here && mission.laps.is_some() {
                mission.laps_done = mission.laps.unwrap_or(1);
                return self.end_mission(Ending::Succeeded, "the task is satisfied".to_owned());
            }
            if !holds_here {
                mission.begin_lap();
                log::info!("lap {} is done", mission.laps_done);
            }
        }
        if mission.state == DfaState::VIOLATED {
            return self.end_mission(
                Ending::Failed,
                "the next lap is violated where the last one ended".to_owned(),
            );
        }
        if !std::mem::replace(&mut mission.is_saved, true) {
            self.events.push_back(Event::Save(Some(mission.saved())));
        }
    }

    pub(super) fn end_mission(&mut self, ending: Ending, reason: String) {
        if ending != Ending::Preempted {
            self.announce_stop();
            self.conclude_status(ending, &reason);
        }
        let Some(mission) = self.mission.take() else { return };
        if self.pause == Pause::AfterRestart {
            self.pause = Pause::No;
        }
        if ending != Ending::Preempted {
            self.events.extend([Event::Save(None), Event::Route(None)]);
        }
        self.events.push_back(Event::Ended {
            ticket: mission.ticket,
            ending,
            reason,
            laps_done: mission.laps_done,
        });
    }
}
