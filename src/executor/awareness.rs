//! What the executor knows of the outside: the time, the surroundings, and where the robot is in them.

use std::sync::Arc;

use super::config::Config;
use super::surroundings::Surroundings;
use super::tracker::{Place, Tracker};
use crate::locate::{Fix, Locator, PoseProblem, RobotState, Unlocated};
use crate::time::Clock;
use crate::world::{Cell, Point, Pose, World, WorldSpec};

/// A pose within so many cells of the last is never a jump, so a robot that hops from cell to cell takes steps.
const LEAST_JUMP: f64 = 1.5;

/// What is missing before any task can run.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Lack {
    #[error("waiting for the map")]
    Map,
    #[error("waiting for {0}")]
    Pose(Unlocated),
    #[error("waiting for the map and {0}")]
    MapAndPose(Unlocated),
}

/// How the robot got from one pose to the next.
#[derive(Debug, PartialEq)]
pub enum Movement {
    /// There is no world yet, and so no cell.
    Uncharted,
    /// It was not seen before, or is further away than it could have driven.
    Landed(Cell),
    Drove {
        metres: f64,
        entered: Vec<Cell>,
    },
}

pub struct Awareness {
    clock: Clock,
    locator: Locator,
    surroundings: Surroundings,
    /// On the grid of the newest world. `None` until there is one, and the robot has been seen.
    tracker: Option<Tracker>,
}

impl Awareness {
    pub fn new(config: &Config, spec: Arc<WorldSpec>) -> Self {
        Self {
            clock: Clock::default(),
            locator: Locator::new(config.pose_timeout, config.period()),
            surroundings: Surroundings::new(spec),
            tracker: None,
        }
    }

    pub fn clock(&self) -> Clock {
        self.clock
    }

    pub fn surroundings(&self) -> &Surroundings {
        &self.surroundings
    }

    pub fn surroundings_mut(&mut self) -> &mut Surroundings {
        &mut self.surroundings
    }

    /// `None` unless the pose is fresh enough to drive by.
    pub fn robot(&self) -> Option<RobotState> {
        self.locator.state().ok()
    }

    /// Whether there is a pose, however old.
    pub fn has_pose(&self) -> bool {
        self.locator.last_fix().is_some()
    }

    pub fn place(&self) -> Option<Place<'_>> {
        Some(self.tracker?.place(self.surroundings.world()?))
    }

    /// Where the robot was last seen, however long ago.
    pub fn last_position(&self) -> Option<Point> {
        let tracked = self.tracker.map(|tracker| tracker.position());
        tracked.or(self.locator.last_fix().map(|fix| fix.position()))
    }

    /// The same with its heading, where that is still known.
    pub fn last_pose(&self) -> Pose {
        match self.locator.last_fix() {
            Some(fix) => fix.pose,
            None => Pose::new(self.last_position().unwrap_or_default().coords, 0.0),
        }
    }

    pub fn lack(&self) -> Option<Lack> {
        let has_map = self.surroundings.map().is_some();
        match self.locator.state() {
            Ok(_) => (!has_map).then_some(Lack::Map),
            Err(why) if has_map => Some(Lack::Pose(why)),
            Err(why) => Some(Lack::MapAndPose(why)),
        }
    }

    /// The regions that the robot is in, and the signals that are true.
    pub fn labels(&self) -> Vec<String> {
        let mut labels = Vec::new();
        if let Some(place) = self.place() {
            labels.extend(place.world.labels(place.cell).map(str::to_owned));
        }
        labels.extend(self.surroundings.signals().iter().cloned());
        labels
    }

    pub fn handle_config(&mut self, config: &Config) {
        self.locator.set_timeout(config.pose_timeout, config.period());
    }

    /// Returns whether the ROS clock has jumped back.
    pub fn handle_clock(&mut self, clock: Clock) -> bool {
        self.clock = clock;
        self.locator.handle_clock(clock)
    }

    pub fn handle_pose_problem(&mut self, problem: PoseProblem) {
        self.locator.handle_problem(problem);
    }

    /// Returns `None` if the pose is refused.
    pub fn handle_fix(&mut self, fix: Fix, config: &Config) -> Option<Movement> {
        let sighting = self.locator.handle_fix(fix)?;
        let Some(world) = self.surroundings.world() else {
            return Some(Movement::Uncharted);
        };
        let grid = world.geometry();
        let drivable = config.max_linear_speed * sighting.elapsed.as_secs_f64();
        let longest_drive = (config.jump_distance + drivable).max(LEAST_JUMP * grid.size);
        if let Some(tracker) = &mut self.tracker {
            let metres = (sighting.position - tracker.position()).norm();
            if metres <= longest_drive {
                return Some(Movement::Drove {
                    metres,
                    entered: tracker.advance(grid, sighting.position),
                });
            }
        }
        self.tracker = Some(Tracker::at(grid, sighting.position));
        Some(Movement::Landed(grid.locate(sighting.position)))
    }

    /// Returns whether the world is a new one.
    pub fn handle_world(&mut self, world: &Arc<World>) -> bool {
        let old = self.surroundings.world();
        if old.is_some_and(|old| Arc::ptr_eq(old, world)) {
            return false;
        }
        // Progress is a state of the task, and regions are in metres, so a grid that grows or shifts changes neither.
        if old.is_none_or(|old| old.geometry() != world.geometry()) {
            self.tracker = self
                .last_position()
                .map(|position| Tracker::at(world.geometry(), position));
        }
        self.surroundings.set_world(world.clone());
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::world;
    use crate::time::RosTime;

    #[test]
    fn a_short_way_is_driven_and_a_long_one_is_a_jump() {
        let world = world("grid: [........]");
        let mut awareness = Awareness::new(&Config::DEFAULT, world.spec().clone());
        assert_eq!(awareness.lack(), Some(Lack::MapAndPose(Unlocated::NeverSeen)));
        let go_to = |awareness: &mut Awareness, x| {
            awareness.handle_fix(
                Fix {
                    pose: Pose::translation(x, 0.5),
                    time: RosTime::ZERO,
                },
                &Config::DEFAULT,
            )
        };
        assert_eq!(go_to(&mut awareness, 0.5), Some(Movement::Uncharted));
        assert!(awareness.handle_world(&world));
        assert!(!awareness.handle_world(&world));
        let entered = vec![Cell { x: 1, y: 0 }];
        assert_eq!(
            go_to(&mut awareness, 1.5),
            Some(Movement::Drove { metres: 1.0, entered })
        );
        assert_eq!(go_to(&mut awareness, 6.5), Some(Movement::Landed(Cell { x: 6, y: 0 })));
        assert_eq!(go_to(&mut awareness, f64::NAN), None);
        assert_eq!(awareness.last_position(), Some(Point::new(6.5, 0.5)));
    }
}
