//! What the executor knows of the outside: the time, the map, the sensed obstacles, and the robot's pose and cell.

use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::sync::Arc;
use std::time::Duration;

use rustc_hash::FxBuildHasher;

use super::battery::{BatteryEstimator, BatteryModel, LearntBattery};
use super::cell_tracker::{CellTracker, RobotLocation};
use super::doors::{DoorCounts, DoorObserver, DoorReview};
use super::error_evidence::ErrorEvidence;
use super::map_store::MapStore;
use super::persistent_obstacles::{MissionStage, ObstacleReview, PersistentObstacles, REVIEW_PERIOD};
use super::pose_error::PoseErrorFilter;
use crate::control::MeasuredTracks;
use crate::executor::config::ExecutorConfig;
use crate::executor::mission::running::Mission;
use crate::executor::traffic::manager::{DrivingIntent, TrafficManager, TrafficReview};
use crate::locate::{Locator, NoPose, PoseFix, PoseProblem, RobotState};
use crate::sense::{BadReading, DriverQuirk, KnownMap, Sensing, SensorId, SensorMessage, SensorUnavailable};
use crate::time::{Clock, RosTime};
use crate::traffic::GrantClient;
use crate::world::{Cell, Door, Point, Pose, Uncertainty, World, WorldSpec};

/// However small `jump_distance` is, a shift of the odometry within this distance counts as noise.
const MIN_ODOMETRY_JUMP_M: f64 = 0.5;

/// Over a long distance, odometry errs by no more than this share of it.
const MAX_ODOMETRY_ERROR_SHARE: f64 = 0.2;

/// What is missing before any task can run.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum MissingInput {
    #[error("waiting for the map")]
    Map,
    #[error("waiting for {0}")]
    Pose(NoPose),
    #[error("waiting for the map and {0}")]
    MapAndPose(NoPose),
    #[error("waiting for {0}")]
    Sensor(SensorUnavailable),
}

/// How the robot got from one pose to the next.
#[derive(Debug, PartialEq)]
pub enum Movement {
    /// There is no world yet, and so no cell.
    NoWorld,
    /// The robot was not seen before, or is further away than it could have driven.
    Jumped(Cell),
    /// The robot drove this far while no pose came, by a path that is not known.
    Reappeared {
        cell: Cell,
        metres: f64,
    },
    Drove {
        metres: f64,
        entered: Vec<Cell>,
    },
}

pub struct StateEstimate {
    clock: Clock,
    locator: Locator,
    sensing: Sensing,
    persistent_obstacles: PersistentObstacles,
    doors: DoorObserver,
    doors_reviewed_at: RosTime,
    battery: BatteryEstimator,
    traffic: TrafficManager,
    error_evidence: ErrorEvidence,
    pose_error: PoseErrorFilter,
    map_store: MapStore,
    /// On the grid of the newest world. `None` until there is one, and the robot has been seen.
    tracker: Option<CellTracker>,
}

/// Whether no obstacle of the map lies on the line between two points.
fn is_line_free(world: &World, from: Point, to: Point) -> bool {
    let (map, offset) = (world.map(), to - from);
    let wall = map.cast_ray(
        from,
        offset.normalize(),
        offset.norm(),
        world.spec().occupied_threshold(map),
    );
    wall.is_none()
}

impl StateEstimate {
    pub fn new(config: &ExecutorConfig, spec: Arc<WorldSpec>) -> Self {
        Self {
            clock: Clock::default(),
            locator: Locator::new(config.pose_timeouts()),
            sensing: Sensing::new(config.sensing, spec.robot_footprint(), &config.sensors),
            persistent_obstacles: PersistentObstacles::default(),
            doors: DoorObserver::default(),
            doors_reviewed_at: RosTime::ZERO,
            battery: BatteryEstimator::default(),
            traffic: TrafficManager::default(),
            error_evidence: ErrorEvidence::default(),
            pose_error: PoseErrorFilter::default(),
            map_store: MapStore::new(spec),
            tracker: None,
        }
    }

    pub fn clock(&self) -> Clock {
        self.clock
    }

    pub fn map_store(&self) -> &MapStore {
        &self.map_store
    }

    pub fn sensing(&self) -> &Sensing {
        &self.sensing
    }

    pub fn doors(&self) -> &DoorObserver {
        &self.doors
    }

    pub fn battery(&self) -> &BatteryEstimator {
        &self.battery
    }

    /// `None` if the world has no battery.
    pub fn battery_model(&self) -> Option<BatteryModel> {
        Some(self.battery.model(self.map_store.spec().battery.as_ref()?))
    }

    pub fn is_at_charger(&self) -> bool {
        let at = self.location().zip(self.map_store.spec().battery.as_ref());
        at.is_some_and(|(location, battery)| {
            location
                .world
                .labels(location.cell)
                .any(|label| label == battery.charger)
        })
    }

    pub fn traffic(&self) -> &TrafficManager {
        &self.traffic
    }

    pub fn grant_client_mut(&mut self) -> &mut GrantClient {
        &mut self.traffic.client
    }

    /// Brings the robot's claim on the zones up to date, for a robot that has this `intent`.
    pub fn update_traffic(&mut self, mission: Option<&Mission>, intent: DrivingIntent, config: &ExecutorConfig) {
        let is_fresh = self.robot().is_some();
        let (Some(world), Some(tracker), true) = (self.map_store.world(), self.tracker, is_fresh) else {
            return self.traffic.client.update(None, self.clock.steady);
        };
        let RobotLocation { cell, position, .. } = tracker.location(world);
        let cursor = mission.map(Mission::cursor);
        let signals = self.map_store.signals();
        let is_allowed = |cell| {
            let has_act = world
                .door_at(cell)
                .is_some_and(|door| world.spec().doors[door].act.is_some());
            !has_act && cursor.is_none_or(|cursor| cursor.read_cell(world, cell, signals) == cursor.state)
        };
        let leg =
            FxBuildHasher.hash_one(mission.map(|mission| (mission.ticket(), mission.progress().monitor().version())));
        self.traffic.review(TrafficReview {
            clock: self.clock,
            world,
            position,
            cell,
            limits: &config.limits,
            intent,
            leg,
            is_allowed: &is_allowed,
        });
        self.map_store.set_busy_zones(self.traffic.busy_zones());
    }

    pub fn handle_battery(&mut self, percentage: f64) {
        self.battery.handle_level(percentage);
    }

    /// Takes up what an earlier run of the node has learnt.
    pub fn restore(&mut self, doors: BTreeMap<String, DoorCounts>, battery: Option<LearntBattery>) {
        self.doors.restore(doors);
        self.battery.restore(battery.unwrap_or_default());
        self.map_store.set_doors(self.doors.chances(self.map_store.spec()));
    }

    pub fn update_battery(&mut self, config: &ExecutorConfig) {
        let is_at_charger = self.is_at_charger();
        if let Some((battery, position)) = self.map_store.spec().battery.as_ref().zip(self.last_position()) {
            self.battery
                .advance(battery, self.clock.ros, position, is_at_charger, config.battery_timeout);
        }
    }

    /// Looks at the doors nearby, and passes a change of their chances on to the planner.
    pub fn update_doors(&mut self, mission: Option<&Mission>, config: &ExecutorConfig) {
        let now = self.clock.ros;
        let is_due = !self.map_store.spec().doors.is_empty() && now.distance(self.doors_reviewed_at) >= REVIEW_PERIOD;
        let (Some(robot), Some(world), true) = (self.robot(), self.map_store.world(), is_due) else {
            return;
        };
        self.doors_reviewed_at = now;
        self.doors.review(&DoorReview {
            now,
            position: robot.position(),
            world,
            sees_through: &|point| self.sensing.sees_past(point, &robot.correction()),
            visit: mission.map(|mission| (mission.ticket(), mission.progress().laps_done())),
            lifetime: config.sensing.obstacle_lifetime,
        });
        self.map_store.set_doors(self.doors.chances(self.map_store.spec()));
    }

    pub fn map_store_mut(&mut self) -> &mut MapStore {
        &mut self.map_store
    }

    /// `None` unless the pose is fresh enough to drive by.
    pub fn robot(&self) -> Option<RobotState> {
        self.locator.state().ok()
    }

    pub fn measured_tracks(&self) -> MeasuredTracks<'_> {
        let odometry = self.locator.pose_history();
        MeasuredTracks {
            odometry,
            ground: self.sensing.registered_track(self.clock.ros).unwrap_or(odometry),
        }
    }

    /// Whether there is a pose, however old.
    pub fn has_pose(&self) -> bool {
        self.locator.last_fix().is_some()
    }

    pub fn location(&self) -> Option<RobotLocation<'_>> {
        Some(self.tracker?.location(self.map_store.world()?))
    }

    /// Where the robot was last seen, however long ago.
    pub fn last_position(&self) -> Option<Point> {
        let tracked = self.tracker.map(|tracker| tracker.position());
        tracked.or(self.locator.last_fix().map(|fix| fix.position()))
    }

    /// The last pose, however old. Its heading is 0 if only the position is still known.
    pub fn last_pose(&self) -> Pose {
        match self.locator.last_fix() {
            Some(fix) => fix.pose,
            None => Pose::new(self.last_position().unwrap_or_default().coords, 0.0),
        }
    }

    pub fn missing_input(&self) -> Option<MissingInput> {
        let has_map = self.map_store.map().is_some();
        match self.locator.state() {
            Ok(_) if has_map => self.sensing.unavailability(self.clock.ros).map(MissingInput::Sensor),
            Ok(_) => Some(MissingInput::Map),
            Err(why) if has_map => Some(MissingInput::Pose(why)),
            Err(why) => Some(MissingInput::MapAndPose(why)),
        }
    }

    /// The regions that the robot is in, and the signals that are true.
    pub fn labels(&self) -> Vec<String> {
        let mut labels = Vec::new();
        if let Some(location) = self.location() {
            labels.extend(location.world.labels(location.cell).map(str::to_owned));
        }
        labels.extend(self.map_store.signals().iter().cloned());
        labels
    }

    pub fn handle_config(&mut self, config: &ExecutorConfig) {
        self.locator.set_timeouts(config.pose_timeouts());
        self.sensing.set_config(config.sensing);
    }

    /// Returns whether the ROS clock has jumped back.
    pub fn handle_clock(&mut self, clock: Clock) -> bool {
        self.clock = clock;
        let has_jumped_back = self.locator.handle_clock(clock);
        if has_jumped_back {
            self.sensing.reset();
        }
        has_jumped_back
    }

    /// Returns the driver quirks that this message is the first to show.
    pub fn handle_sensor(
        &mut self,
        sensor: SensorId,
        message: Result<SensorMessage, BadReading>,
    ) -> Result<Vec<DriverQuirk>, BadReading> {
        self.sensing.handle_message(sensor, message, self.clock.ros)
    }

    pub fn handle_covariance(&mut self, xx: f64, xy: f64, yy: f64) {
        self.pose_error.handle_covariance(xx, xy, yy);
    }

    /// Brings the error that is planned with up to date with the localiser and the sensors.
    pub fn update_uncertainty(&mut self, config: &ExecutorConfig) {
        let spec = self.map_store.spec();
        // Another node's controller steers by the pose, whatever this node's sensors see.
        let is_steered_by_sensor = self.sensing.is_in_use() && config.limits.drive.sends_velocity();
        let uncertainty = self.pose_error.uncertainty(
            spec,
            self.error_evidence.samples(),
            config.localisation_error,
            is_steered_by_sensor,
            self.clock.steady,
        );
        self.map_store.set_uncertainty(Uncertainty {
            model: config.error_model,
            ..uncertainty
        });
    }

    /// Processes the new sensor readings, measures the localiser's error by them, and passes persistent obstacles on to
    /// the planner where they matter.
    pub fn update_obstacles(&mut self, mission: Option<&Mission>, config: &ExecutorConfig) {
        let known_map = self.map_store.map().zip(self.robot()).map(|(map, robot)| KnownMap {
            map,
            threshold: self.map_store.spec().occupied_threshold(map),
            correction: robot.correction(),
        });
        self.sensing
            .update(self.locator.pose_history(), known_map, self.clock.ros);
        if let Some(robot) = self.robot()
            && self.map_store.spec().localisation_error.is_none()
        {
            self.error_evidence
                .measure(&robot, &self.sensing, known_map, &config.error_model, self.clock.ros);
        }
        let (Some(robot), Some(world)) = (self.robot(), self.map_store.world()) else {
            return;
        };
        let is_to_open = |door: &&Door| {
            door.act.is_some() && !mission.is_some_and(|it| it.opened_door().has_had_time(door, self.clock.ros))
        };
        let doors = world
            .spec()
            .doors
            .iter()
            .filter(is_to_open)
            .map(|door| door.region.as_str());
        let zones = world
            .spec()
            .capacities()
            .map(|(zone, _)| zone)
            .filter(|zone| self.traffic.is_held_by_another(zone));
        let ignored: Vec<_> = doors
            .chain(zones)
            .filter_map(|name| world.spec().region(name))
            .collect();
        let input = ObstacleReview {
            ignored: &ignored,
            now: self.clock.ros,
            robot: &robot,
            sensing: &self.sensing,
            world,
            stage: mission.map(|mission| MissionStage {
                ticket: mission.ticket(),
                laps_done: mission.progress().laps_done(),
                state: mission.state(),
            }),
            route: mission.map_or(&[], |mission| mission.plan_manager().route_from(robot.position())),
            is_blocked: mission.is_some_and(|mission| mission.plan_manager().blocked_cause().is_some()),
            lifetime: config.sensing.obstacle_lifetime,
        };
        if let Some(sensed) = self.persistent_obstacles.review(&input) {
            self.map_store.set_sensed(sensed);
        }
    }

    /// Forgets the mapped and sensed obstacles that are out of view. Returns whether any sensed one was forgotten.
    pub fn forget_out_of_view(&mut self) -> bool {
        self.map_store.forget_beyond_map();
        let Some(sensed) = self.persistent_obstacles.forget_out_of_view(self.clock.ros) else {
            return false;
        };
        self.map_store.set_sensed(sensed);
        true
    }

    /// The robot has failed to get along `route`, so the planner is told to avoid the part just ahead.
    pub fn add_impasse(&mut self, route: &[Point]) {
        let Some(location) = self.location() else {
            return;
        };
        // The robot's own cell must stay free.
        let clear_of_robot = location.world.sensed_inflation_radius() + location.world.geometry().resolution;
        let Some(&position) = route
            .iter()
            .find(|point| (*point - location.position).norm() > clear_of_robot)
        else {
            return;
        };
        let sensed = self.persistent_obstacles.add_impasse(position, self.clock.ros);
        self.map_store.set_sensed(sensed);
    }

    pub fn handle_pose_problem(&mut self, problem: PoseProblem) {
        self.locator.handle_problem(problem);
    }

    /// Returns `None` if the pose is refused.
    pub fn handle_fix(&mut self, fix: PoseFix, config: &ExecutorConfig) -> Option<Movement> {
        let update = self.locator.handle_fix(fix)?;
        let drivable = |span: Duration| config.jump_distance + config.limits.max_linear_speed * span.as_secs_f64();
        // Odometry that jumps has a new frame, in which the earlier poses and obstacles are not valid.
        if update.odometry_shift > drivable(update.elapsed.min(config.pose_timeout)).max(MIN_ODOMETRY_JUMP_M) {
            self.locator.restart_pose_history();
            self.sensing.reset();
        }
        let Some(world) = self.map_store.world() else {
            return Some(Movement::NoWorld);
        };
        let grid = world.geometry();
        let cell = grid.locate(update.position);
        let Some(tracker) = &mut self.tracker else {
            self.tracker = Some(CellTracker::at(grid, update.position));
            return Some(Movement::Jumped(cell));
        };
        let metres = (update.position - tracker.position()).norm();
        let is_step = tracker.can_reach(grid, update.position, drivable(update.elapsed.min(config.pose_timeout)));
        // The base may have rolled on while no pose came, or while the node was held up. Then odometry agrees with the
        // distance, which it does not when the robot is carried or the localiser relocalises.
        let has_rolled = metres <= drivable(update.elapsed)
            && (metres - update.odometry_shift).abs() <= config.jump_distance + MAX_ODOMETRY_ERROR_SHARE * metres;
        if is_step || (has_rolled && is_line_free(world, tracker.position(), update.position)) {
            let entered = tracker.advance(grid, update.position);
            return Some(Movement::Drove { metres, entered });
        }
        *tracker = CellTracker::at(grid, update.position);
        Some(if has_rolled {
            Movement::Reappeared { cell, metres }
        } else {
            Movement::Jumped(cell)
        })
    }

    /// Returns whether the world is a new one.
    pub fn handle_world(&mut self, world: &Arc<World>) -> bool {
        let old = self.map_store.world();
        if old.is_some_and(|old| Arc::ptr_eq(old, world)) {
            return false;
        }
        // Progress is a state of the task, and regions are in metres, so a grid that grows or shifts changes neither.
        if old.is_none_or(|old| old.geometry() != world.geometry()) {
            self.tracker = self
                .last_position()
                .map(|position| CellTracker::at(world.geometry(), position));
        }
        self.map_store.set_world(world.clone());
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::world;
    use crate::time::RosTime;

    #[test]
    fn a_short_distance_is_driven_and_a_long_one_is_a_jump() {
        let world = world("grid: [........]");
        let mut estimate = StateEstimate::new(&ExecutorConfig::default(), world.spec().clone());
        assert_eq!(
            estimate.missing_input(),
            Some(MissingInput::MapAndPose(NoPose::NeverReceived))
        );
        let go_to = |estimate: &mut StateEstimate, x| {
            estimate.handle_fix(
                PoseFix::uncorrected(Pose::translation(x, 0.5), RosTime::ZERO),
                &ExecutorConfig::default(),
            )
        };
        assert_eq!(go_to(&mut estimate, 0.5), Some(Movement::NoWorld));
        assert!(estimate.handle_world(&world));
        assert!(!estimate.handle_world(&world));
        let entered = vec![Cell { x: 1, y: 0 }];
        assert_eq!(
            go_to(&mut estimate, 1.5),
            Some(Movement::Drove { metres: 1.0, entered })
        );
        assert_eq!(go_to(&mut estimate, 6.5), Some(Movement::Jumped(Cell { x: 6, y: 0 })));
        assert_eq!(go_to(&mut estimate, f64::NAN), None);
        assert_eq!(estimate.last_position(), Some(Point::new(6.5, 0.5)));
    }
}
