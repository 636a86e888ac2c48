//! `drive: nav2`, with a model of Nav2's controller server.

use std::f64::consts::TAU;

use nalgebra::Vector2;

use super::rig::Rig;
use crate::control::Drive;
use crate::executor::*;
use crate::locate::Velocity;
use crate::sim::BaseModel;
use crate::testing::{walled_room, world_file};
use crate::world::{GridGeometry, OCCUPIED, Point, Pose, WorldFile};

const TOP_SPEED_MPS: f64 = 0.5;
const GOAL_TOLERANCE_M: f64 = 0.25;
const LOOKAHEAD_M: f64 = 0.4;
const RADIUS_M: f64 = 0.22;

/// The robot starts at (1, 2.5). `shelf` touches `wet`, which lies behind it, and `bay` lies alongside `wet`.
const REGIONS: &str = "
start: [1, 2.5, 0]
localisation_error: 0.02
regions:
  shelf: {rect: [4.5, 2.2, 5.0, 2.8]}
  bay: {rect: [5.4, 3.5, 5.9, 3.8]}
  wet: {rect: [5.0, 1.5, 6.0, 3.5]}
  ramp: {rect: [2, 0, 3.5, 5]}
  dot: {rect: [4.0, 2.5, 4.1, 2.6]}
  home: {circle: [1, 1, 0.4]}
";
const SLOW_RAMP: &str = "zones: {ramp: {speed: 0.4}}";

#[derive(Clone, Copy, PartialEq)]
enum ServerMode {
    /// Pure pursuit, which aborts if the footprint would touch a lethal cell within a second.
    ChecksFootprint,
    /// It keeps straight on, whatever the path and the mask.
    Straight,
    /// It sends nothing, so the base keeps its last command.
    Hung,
}

/// The executor, a controller server, and a base with no command timeout.
struct Nav2Rig {
    rig: Rig,
    mode: ServerMode,
    path: Vec<Point>,
    mask: Option<(GridGeometry, Vec<i8>)>,
    limit: Option<SpeedLimit>,
    limits_received: usize,
    aborts: usize,
    command: Velocity,
}

impl Nav2Rig {
    fn new(keys: &str) -> Self {
        let file = WorldFile {
            map: Some(walled_room(&[])),
            ..world_file(&format!("{REGIONS}{keys}"))
        };
        let mut config = ExecutorConfig::default();
        config.limits.drive = Drive::Nav2;
        let mut rig = Rig::new(&file, config, 1);
        rig.simulator.model.base = BaseModel::TYPICAL;
        rig.simulator.model.noise.pose = 0.001;
        rig.executor.handle_nav2_event(Nav2Event::ServerFound);
        Self {
            rig,
            mode: ServerMode::ChecksFootprint,
            path: Vec::new(),
            mask: None,
            limit: None,
            limits_received: 0,
            aborts: 0,
            command: Velocity::ZERO,
        }
    }

    /// Two seconds into `task`.
    fn driving(keys: &str, task: &str) -> Self {
        let mut nav2 = Self::new(keys);
        nav2.rig.task(task);
        nav2.run(2.0);
        assert!(nav2.command.x > 0.1, "{:?}", nav2.rig.status);
        nav2
    }

    fn mask_at(&self, point: Point) -> i8 {
        let value = |(grid, values): &(GridGeometry, Vec<i8>)| Some(values[grid.index(grid.locate(point))?]);
        self.mask.as_ref().and_then(value).unwrap_or(0)
    }

    fn touches_lethal_cell(&self, pose: Pose) -> bool {
        (0..32).any(|step| {
            let angle = f64::from(step) * TAU / 32.0;
            self.mask_at(pose * Point::from(Vector2::new(angle.cos(), angle.sin()) * RADIUS_M)) == OCCUPIED
        })
    }

    fn set_site_limit(&mut self, limit: Option<SpeedLimit>) {
        self.limit = limit;
        self.rig.executor.handle_nav2_event(Nav2Event::SiteLimit(limit));
        self.take_requests();
    }

    fn take_requests(&mut self) {
        while let Some(request) = self.rig.executor.poll_nav2_request() {
            match request {
                _ if self.mode == ServerMode::Hung => {}
                Nav2Request::Follow(poses) => {
                    self.path = poses.iter().map(|pose| pose.translation.vector.into()).collect();
                }
                Nav2Request::Cancel => self.end_path(),
                Nav2Request::KeepOut(keep_out) => self.mask = Some(keep_out.mask()),
                Nav2Request::LimitSpeed(limit) => {
                    self.limit = limit;
                    self.limits_received += 1;
                }
            }
        }
    }

    fn end_path(&mut self) {
        self.path.clear();
        self.command = Velocity::ZERO;
    }

    fn control(&mut self) {
        let (pose, position) = (self.rig.simulator.pose, self.rig.position());
        let Some(end) = self.path.last().filter(|_| self.mode != ServerMode::Hung) else {
            return;
        };
        let speed = match self.limit {
            None => TOP_SPEED_MPS,
            Some(SpeedLimit::Share(share)) => share * TOP_SPEED_MPS,
            Some(SpeedLimit::MetresPerSecond(speed)) => speed,
        };
        self.command = Velocity {
            x: speed,
            ..Velocity::ZERO
        };
        if self.mode == ServerMode::Straight {
            return;
        }
        if (end - position).norm() <= GOAL_TOLERANCE_M {
            self.end_path();
            return self.rig.executor.handle_nav2_event(Nav2Event::Arrived);
        }
        while self.path.len() > 1 && (self.path[0] - position).norm() < LOOKAHEAD_M {
            self.path.remove(0);
        }
        let target = pose.inverse_transform_point(&self.path[0]);
        let bearing = target.y.atan2(target.x);
        if bearing.abs() > 0.5 {
            self.command.x = 0.0;
            self.command.yaw = bearing.signum();
        } else {
            self.command.yaw = 2.0 * speed * target.y / target.coords.norm_squared();
        }
        let horizon = (target.coords.norm() / speed).min(1.0);
        let ahead = |step| pose * self.command.displacement(horizon * f64::from(step) / 10.0);
        if (0..=10).any(|step| self.touches_lethal_cell(ahead(step))) {
            self.aborts += 1;
            self.end_path();
            let event = Nav2Event::Failed("has aborted the path".to_owned());
            self.rig.executor.handle_nav2_event(event);
        }
    }

    fn step(&mut self) {
        self.rig.step();
        self.take_requests();
        self.control();
        if let Some(&Some(command)) = self.rig.commands.last() {
            assert_eq!(command, Velocity::ZERO);
            self.command = command;
        }
        self.rig.simulator.command(self.command);
    }

    fn run(&mut self, seconds: f64) {
        let end = self.rig.seconds() + seconds;
        self.run_until(|nav2| nav2.rig.seconds() >= end);
    }

    #[track_caller]
    fn run_until(&mut self, mut done: impl FnMut(&Self) -> bool) {
        self.step();
        while !done(self) {
            assert!(self.rig.seconds() < 200.0, "{:?}", self.rig.status);
            self.step();
        }
    }

    #[track_caller]
    fn end_in(&mut self, phase: Phase) {
        self.run_until(|nav2| matches!(nav2.rig.status.phase, Phase::Succeeded | Phase::Failed));
        assert_eq!(self.rig.status.phase, phase, "{:?}", self.rig.status);
        self.run(2.0);
    }

    fn zeros_sent(&self) -> usize {
        self.rig.commands.iter().flatten().count()
    }

    fn has_warned(&self) -> bool {
        let warns = |status: &Status| status.message.contains("did not brake");
        self.rig.statuses.iter().any(warns)
    }
}

#[test]
fn a_goal_beside_a_forbidden_region_is_reached_and_left() {
    for goal in ["shelf", "bay"] {
        let mut nav2 = Nav2Rig::driving("", &format!("F({goal} & F home) & G !wet"));
        nav2.end_in(Phase::Succeeded);
        let mut visited = nav2.rig.visited();
        visited.retain(|region| !["ramp", "dot"].contains(region));
        assert_eq!(visited, [goal, "home"]);
        assert_eq!((nav2.aborts, nav2.zeros_sent()), (0, 0), "{goal}");
    }
}

#[test]
fn a_forbidden_region_is_lethal_except_beside_the_path_where_it_is_costly() {
    let mut nav2 = Nav2Rig::driving("", "F shelf & G !wet");
    let places = [(4.9, 2.5), (5.1, 2.5), (5.5, 2.5), (5.1, 1.7), (5.1, 3.3)];
    let values = |nav2: &Nav2Rig| places.map(|(x, y)| nav2.mask_at(Point::new(x, y)));
    assert_eq!(values(&nav2), [0, 99, 100, 100, 100]);
    nav2.end_in(Phase::Succeeded);
    assert_eq!((values(&nav2), nav2.limit), ([0; 5], None));
}

#[test]
fn a_robot_has_room_to_join_its_path_only_if_it_starts_beside_a_forbidden_region() {
    for (x, value) in [(4.8, 99), (4.6, 100)] {
        let mut nav2 = Nav2Rig::new("");
        nav2.rig.carry_to(x, 2.5);
        nav2.rig.task("F home & G !wet");
        nav2.run_until(|nav2| nav2.mask.is_some());
        assert_eq!(nav2.mask_at(Point::new(5.15, 2.5)), value);
        assert_eq!(nav2.mask_at(Point::new(5.55, 2.5)), 100);
    }
}

#[test]
fn a_path_reaches_further_past_its_goal_than_the_goal_tolerance() {
    let nav2 = Nav2Rig::driving("", "F dot");
    let beyond = (nav2.path.last().unwrap() - Point::new(4.05, 2.55)).norm();
    assert!((0.3..0.4).contains(&beyond), "{beyond}");
}

#[test]
fn a_controller_that_overruns_its_path_into_soft_cells_is_stopped() {
    let mut nav2 = Nav2Rig::driving("", "F(shelf & F home) & G !wet");
    nav2.mode = ServerMode::Straight;
    nav2.end_in(Phase::Failed);
    assert_eq!(nav2.rig.visited().last(), Some(&"shelf"));
}

#[test]
fn a_controller_that_forgets_the_limit_of_a_zone_has_it_again_in_the_next_period() {
    let mut nav2 = Nav2Rig::driving(SLOW_RAMP, "F shelf");
    nav2.run_until(|nav2| nav2.rig.position().x > 2.5);
    nav2.limit = None;
    nav2.step();
    assert_eq!(nav2.limit, Some(SpeedLimit::Share(0.4)));

    nav2.end_path();
    nav2.rig.executor.handle_nav2_event(Nav2Event::ServerLost);
    nav2.run(3.0);
    nav2.limit = None;
    nav2.rig.executor.handle_nav2_event(Nav2Event::ServerFound);
    nav2.run_until(|nav2| nav2.command.x > 0.0);
    assert_eq!(nav2.command.x, 0.2);
}

#[test]
fn the_limit_of_the_site_is_never_raised_and_stays_after_the_task() {
    for (site, site_speed) in [(SpeedLimit::Share(0.3), 0.15), (SpeedLimit::MetresPerSecond(0.3), 0.3)] {
        let mut nav2 = Nav2Rig::new(SLOW_RAMP);
        nav2.set_site_limit(Some(site));
        nav2.rig.task("F shelf");
        nav2.run_until(|nav2| {
            let is_on_ramp = (2.0..3.5).contains(&nav2.rig.position().x);
            let allowed = if is_on_ramp {
                f64::min(site_speed, 0.2)
            } else {
                site_speed
            };
            assert!(nav2.command.x <= allowed, "{site:?} at {}", nav2.rig.position());
            nav2.rig.status.phase == Phase::Succeeded
        });
        nav2.run(2.0);
        assert_eq!(nav2.limit, Some(site));
    }
}

#[test]
fn the_limit_of_a_zone_stays_when_the_site_lifts_its_own() {
    let mut nav2 = Nav2Rig::driving(SLOW_RAMP, "F shelf");
    nav2.run_until(|nav2| nav2.rig.position().x > 2.5);
    nav2.set_site_limit(None);
    assert_eq!(nav2.limit, Some(SpeedLimit::Share(0.4)));
}

#[test]
fn no_limit_is_sent_if_none_is_needed() {
    let mut nav2 = Nav2Rig::driving("", "F shelf");
    nav2.end_in(Phase::Succeeded);
    assert_eq!(nav2.limits_received, 0);
}

#[test]
fn a_robot_that_stops_when_paused_is_left_to_other_nodes() {
    let mut nav2 = Nav2Rig::driving("", "F shelf");
    nav2.rig.executor.handle_pause(true);
    nav2.run(1.0);
    nav2.command.x = 0.3;
    nav2.run(3.0);
    assert_eq!((nav2.command.x, nav2.zeros_sent(), nav2.has_warned()), (0.3, 0, false));
}

#[test]
fn a_robot_that_rolls_on_after_a_cancellation_is_stopped_with_a_warning() {
    let mut nav2 = Nav2Rig::driving("", "F shelf");
    nav2.mode = ServerMode::Hung;
    nav2.rig.executor.handle_cancel(None);
    let cancelled_at = nav2.rig.position();
    nav2.run(3.0);
    assert!((nav2.rig.position() - cancelled_at).norm() < 0.5);
    assert!(nav2.has_warned());
    assert_eq!(nav2.rig.commands.last(), Some(&None));
}

#[test]
fn a_robot_that_creeps_on_or_cannot_be_seen_is_stopped_without_a_warning() {
    for is_seen in [true, false] {
        let mut nav2 = Nav2Rig::driving("", "F shelf");
        nav2.set_site_limit(Some(SpeedLimit::MetresPerSecond(0.04)));
        nav2.run(1.0);
        nav2.mode = ServerMode::Hung;
        nav2.rig.sends_pose = is_seen;
        nav2.rig.executor.handle_pause(is_seen);
        nav2.run(4.0);
        assert_eq!((nav2.command, nav2.has_warned()), (Velocity::ZERO, false));
        assert_eq!(nav2.rig.commands.last(), Some(&None));
    }
}

#[test]
fn the_guard_stops_a_robot_whose_controller_hangs() {
    let mut nav2 = Nav2Rig::driving("", "F shelf & G !wet");
    // The robot keeps straight on, and no arrival in `shelf` stops it.
    nav2.rig.task("F at(7, 2.5) & G !wet");
    nav2.mode = ServerMode::Hung;
    nav2.run(12.0);
    assert!(nav2.rig.position().x > 4.0);
    assert!(!nav2.rig.visited().contains(&"wet"));
}

#[test]
fn the_mask_and_the_limit_stay_until_a_cancelled_robot_has_stopped() {
    let mut nav2 = Nav2Rig::driving(SLOW_RAMP, "F shelf & G !wet");
    nav2.run_until(|nav2| nav2.rig.position().x > 2.5);
    nav2.rig.executor.handle_cancel(None);
    let restrictions = |nav2: &Nav2Rig| (nav2.mask_at(Point::new(5.5, 2.5)), nav2.limit);
    nav2.run(0.1);
    assert_eq!(restrictions(&nav2), (OCCUPIED, Some(SpeedLimit::Share(0.4))));
    nav2.run(1.0);
    assert_eq!(restrictions(&nav2), (0, None));
}
