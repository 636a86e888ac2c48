//! The persistent obstacles that the map does not show, and when to report them to the planner.
//!
//! They are kept in the map frame, and for longer than the sensors remember them: a closed door matters for as long as
//! the detour takes. They are reported when one lies on the route, or when some that were reported have gone.

use std::sync::Arc;
use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

use super::doors::is_on_leaf;
use crate::executor::jobs::ticket::Ticket;
use crate::locate::RobotState;
use crate::sense::{PersistentPoint, Sensing};
use crate::task::TaskState;
use crate::time::RosTime;
use crate::world::{Point, Region, World, bucket_of, buckets_around};

pub const REVIEW_PERIOD: Duration = Duration::from_millis(250);
/// An obstacle that was seen this recently is in view.
const IN_VIEW_TIME: Duration = Duration::from_millis(1000);
/// While the robot has a route, obstacles that have gone are reported no more often than this.
const MIN_REMOVAL_REPORT_PERIOD: Duration = Duration::from_secs(2);
/// One point is kept for each square of this side.
const SQUARE_SIDE_M: f64 = 0.08;
/// At this count, all obstacles beyond [`NEARBY_RADIUS_M`] are dropped.
const MAX_OBSTACLES: usize = 20_000;
/// A return within this many standard deviations of the pose error from an obstacle of the map is taken to be that
/// obstacle, seen from a pose that is a little off.
const MAP_MATCH_SIGMAS: f64 = 3.0;
/// The limits of that distance. Beyond the greater, a closed door would be taken for its posts.
const MIN_MAP_MATCH_M: f64 = 0.15;
const MAX_MAP_MATCH_M: f64 = 0.4;
/// The pose's heading errs too, so beyond this range that distance grows, by so many standard deviations a metre.
const HEADING_ERROR_RANGE_M: f64 = 1.0;
const HEADING_ERROR_SIGMAS_PER_M: f64 = 1.3;
/// Only obstacles within this distance of the robot can be seen, or newly lie on its route.
const NEARBY_RADIUS_M: f64 = 10.0;

/// One state of one lap of one mission.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MissionStage {
    pub ticket: Ticket,
    pub laps_done: u32,
    pub state: TaskState,
}

/// The inputs of [`PersistentObstacles::review`].
pub struct ObstacleReview<'a> {
    pub now: RosTime,
    pub robot: &'a RobotState,
    pub sensing: &'a Sensing,
    /// The newest world.
    pub world: &'a World,
    /// `None` without a mission.
    pub stage: Option<MissionStage>,
    /// Empty without a plan.
    pub route: &'a [Point],
    /// What is sensed in these must not close a route: doors whose acts are still to be done, and zones that hold another
    /// robot.
    pub ignored: &'a [&'a Region],
    /// Whether the mission has no open route.
    pub is_blocked: bool,
    /// How long an obstacle from an earlier stage is kept after it was last seen.
    pub lifetime: Duration,
}

struct PersistentObstacle {
    position: Point,
    /// `None` for an impasse: a place that the robot failed to pass, where no sensor can tell that it has opened.
    sensed_point: Option<PersistentPoint>,
    seen_at: RosTime,
}

#[derive(Default)]
pub struct PersistentObstacles {
    known: FxHashMap<[i32; 2], PersistentObstacle>,
    /// The obstacles that were last reported to the planner, and when.
    reported: Arc<[Point]>,
    reported_at: RosTime,
    reviewed_at: RosTime,
    stage: Option<MissionStage>,
    stage_began_at: RosTime,
}

/// Whether the map has an obstacle within `metres` of `point`. Most returns are within `near`, which is quicker to search.
fn is_near_wall(world: &World, point: Point, near: f64, metres: f64) -> bool {
    [near, metres]
        .into_iter()
        .any(|limit| world.map_clearance(point, limit) < limit)
}

impl PersistentObstacles {
    /// Updates the obstacles from the sensors. Returns all of them, if they should be reported to the planner.
    pub fn review(&mut self, input: &ObstacleReview) -> Option<Arc<[Point]>> {
        if input.now.distance(self.reviewed_at) < REVIEW_PERIOD {
            return None;
        }
        self.reviewed_at = input.now;
        if input.stage.is_none() || input.stage != self.stage {
            self.stage = input.stage;
            self.stage_began_at = input.now;
        }
        self.remove_stale(input);
        self.insert_sensed(input);
        for region in input.ignored {
            self.known
                .retain(|_, obstacle| obstacle.sensed_point.is_none() || !is_on_leaf(region, obstacle.position));
        }

        // Changes are judged against the world, so the last report must have been built into it first.
        let is_built = self.reported.is_empty() && input.world.sensed_points().is_empty()
            || Arc::ptr_eq(&self.reported, input.world.sensed_points());
        let may_report_gone = input.is_blocked || input.now.distance(self.reported_at) >= MIN_REMOVAL_REPORT_PERIOD;
        let should_report =
            is_built && (self.blocks_route(input) || may_report_gone && self.has_reported_obstacle_gone());
        should_report.then(|| self.report(input.now))
    }

    fn remove_stale(&mut self, input: &ObstacleReview) {
        let correction = input.robot.correction();
        let footprint = input.world.spec().robot_footprint();
        let is_full = self.known.len() >= MAX_OBSTACLES;
        self.known.retain(|_, obstacle| {
            // Obstacles seen in this stage do not expire, or the robot would shuttle between two closed doors.
            let has_expired =
                obstacle.seen_at < self.stage_began_at && input.now.distance(obstacle.seen_at) > input.lifetime;
            if (obstacle.position - input.robot.position()).norm() > NEARBY_RADIUS_M {
                return !has_expired && !is_full;
            }
            let is_under_robot =
                footprint.signed_distance(input.robot.pose.inverse_transform_point(&obstacle.position)) < 0.0;
            let is_seen_through = obstacle
                .sensed_point
                .is_some_and(|point| input.sensing.sees_through(&point, &correction));
            !(has_expired || is_under_robot || is_seen_through)
        });
    }

    fn insert_sensed(&mut self, input: &ObstacleReview) {
        // The present correction from odometry to the map is valid only for points that are in view now.
        let points = input
            .sensing
            .persistent_points(&input.robot.correction(), input.now - 2 * REVIEW_PERIOD);
        let error = input.world.uncertainty().pose_sigma;
        let near_match_distance = (MAP_MATCH_SIGMAS * error).clamp(MIN_MAP_MATCH_M, MAX_MAP_MATCH_M);
        let mut tried = FxHashSet::default();
        for point in points {
            let range = (point.position - input.robot.position()).norm();
            let match_distance =
                near_match_distance + HEADING_ERROR_SIGMAS_PER_M * error * (range - HEADING_ERROR_RANGE_M).max(0.0);
            let square = bucket_of(point.position, SQUARE_SIDE_M);
            if tried.insert(square) && !is_near_wall(input.world, point.position, near_match_distance, match_distance) {
                self.known.insert(
                    square,
                    PersistentObstacle {
                        position: point.position,
                        sensed_point: Some(point),
                        seen_at: input.now,
                    },
                );
            }
        }
    }

    /// Whether an obstacle would block a cell of the route or of a door that is free in the newest world.
    fn blocks_route(&self, input: &ObstacleReview) -> bool {
        let grid = input.world.geometry();
        let reach = input.world.sensed_inflation_radius();
        let mut route = FxHashMap::<[i32; 2], Vec<Point>>::default();
        let doors = input
            .world
            .doorways()
            .iter()
            .flat_map(|doorway| &doorway.cells)
            .map(|&cell| grid.centre(cell));
        for point in input
            .route
            .iter()
            .copied()
            .chain(doors)
            .filter(|point| (point - input.robot.position()).norm() < NEARBY_RADIUS_M)
        {
            let cell = grid.locate(point);
            if input.world.is_free(cell) {
                route
                    .entry(bucket_of(point, reach))
                    .or_default()
                    .push(grid.centre(cell));
            }
        }
        let is_on_route = |obstacle: &PersistentObstacle| {
            let near = buckets_around(bucket_of(obstacle.position, reach)).filter_map(|square| route.get(&square));
            near.flatten().any(|centre| (centre - obstacle.position).norm() < reach)
        };
        !route.is_empty() && self.known.values().any(is_on_route)
    }

    /// Whether a reported obstacle has gone. Points flicker at an obstacle's edge, so neighbouring squares count too.
    fn has_reported_obstacle_gone(&self) -> bool {
        let stays = |point: &Point| {
            buckets_around(bucket_of(*point, SQUARE_SIDE_M)).any(|square| self.known.contains_key(&square))
        };
        !self.reported.iter().all(stays)
    }

    fn report(&mut self, now: RosTime) -> Arc<[Point]> {
        self.reported = self.known.values().map(|obstacle| obstacle.position).collect();
        self.reported_at = now;
        self.reported.clone()
    }

    /// Adds an obstacle at `position`, which the robot cannot pass although it is free to the planner. Returns the
    /// obstacles to plan with.
    pub fn add_impasse(&mut self, position: Point, now: RosTime) -> Arc<[Point]> {
        self.known.insert(
            bucket_of(position, SQUARE_SIDE_M),
            PersistentObstacle {
                position,
                sensed_point: None,
                seen_at: now,
            },
        );
        self.report(now)
    }

    /// Forgets the obstacles that are out of view, so that the robot goes to see whether they are still there. Returns
    /// the obstacles to plan with, if any was forgotten.
    pub fn forget_out_of_view(&mut self, now: RosTime) -> Option<Arc<[Point]>> {
        let before = self.known.len();
        self.known
            .retain(|_, obstacle| obstacle.sensed_point.is_some() && now.distance(obstacle.seen_at) <= IN_VIEW_TIME);
        (self.known.len() < before).then(|| self.report(now))
    }
}
