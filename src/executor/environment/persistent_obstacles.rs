//! The lasting obstacles that the map does not show, and when to tell the planner of them.
//!
//! They are kept in the map frame, and for longer than the sensors remember them: a shut door matters for as long as
//! the way round it takes. The planner is told when one lies on the route, or when some that it knows of have gone.

use std::sync::Arc;
use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::executor::jobs::ticket::Ticket;
use crate::locate::RobotState;
use crate::sense::{PersistentPoint, Sensing};
use crate::task::TaskState;
use crate::time::RosTime;
use crate::world::{Point, World, square_of, squares_around};

const REVIEW_PERIOD: Duration = Duration::from_millis(250);
/// An obstacle that was seen this lately is in view.
const IN_VIEW_TIME: Duration = Duration::from_millis(1000);
/// While the robot has a way, obstacles that have gone are reported no more often than this.
const MIN_REMOVAL_REPORT_PERIOD: Duration = Duration::from_secs(2);
/// One point is kept for each square of this side, in metres.
const SQUARE_SIDE_M: f64 = 0.08;
const MAX_OBSTACLES: usize = 20_000;
/// A return within so many standard deviations of the pose from an obstacle of the map is that obstacle, seen from a
/// pose that is a little off. The limits are in metres: beyond the greater, a shut door would pass for its posts.
const MAP_MATCH_SIGMAS: f64 = 3.0;
const MIN_MAP_MATCH_M: f64 = 0.15;
const MAX_MAP_MATCH_M: f64 = 0.4;
/// Only blockers within this many metres of the robot can be seen, or newly lie on its route.
const NEARBY_RADIUS_M: f64 = 10.0;

/// One state of one lap of one mission.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MissionStage {
    pub ticket: Ticket,
    pub laps_done: u32,
    pub state: TaskState,
}

/// What a review goes by.
pub struct ObstacleReview<'a> {
    pub now: RosTime,
    pub robot: &'a RobotState,
    pub sensing: &'a Sensing,
    /// The newest.
    pub world: &'a World,
    /// `None` without a mission.
    pub stage: Option<MissionStage>,
    /// Empty without a plan.
    pub route: &'a [Point],
    pub is_blocked: bool,
    pub lifetime: Duration,
}

struct PersistentObstacle {
    position: Point,
    /// `None` for a place that the robot failed to pass, where no sensor can tell that it has opened.
    sensed_point: Option<PersistentPoint>,
    seen_at: RosTime,
}

#[derive(Default)]
pub struct PersistentObstacles {
    known: FxHashMap<[i32; 2], PersistentObstacle>,
    /// What the planner was told last, and when.
    reported: Arc<[Point]>,
    reported_at: RosTime,
    reviewed_at: RosTime,
    stage: Option<MissionStage>,
    stage_began_at: RosTime,
}

impl PersistentObstacles {
    /// Returns the obstacles to plan with, if the planner should be told.
    pub fn review(&mut self, survey: &ObstacleReview) -> Option<Arc<[Point]>> {
        if survey.now.distance(self.reviewed_at) < REVIEW_PERIOD {
            return None;
        }
        self.reviewed_at = survey.now;
        if survey.stage.is_none() || survey.stage != self.stage {
            self.stage = survey.stage;
            self.stage_began_at = survey.now;
        }
        self.remove_stale(survey);
        self.insert_sensed(survey);

        // What the planner was told last has to be built in before the world can say what is news.
        let is_built =
            self.reported.is_empty() && survey.world.sensed().is_empty() || Arc::ptr_eq(&self.reported, survey.world.sensed());
        let may_report_gone = survey.is_blocked || survey.now.distance(self.reported_at) >= MIN_REMOVAL_REPORT_PERIOD;
        let has_news = is_built && (self.blocks_route(survey) || may_report_gone && self.has_removed_reported());
        has_news.then(|| self.report(survey.now))
    }

    fn remove_stale(&mut self, survey: &ObstacleReview) {
        let correction = survey.robot.correction();
        let outline = survey.world.spec().outline();
        let is_full = self.known.len() >= MAX_OBSTACLES;
        self.known.retain(|_, blocker| {
            // What was found on this stint does not age, or the robot would go back and forth between two shut doors.
            let has_aged = blocker.seen_at < self.stage_began_at && survey.now.distance(blocker.seen_at) > survey.lifetime;
            if (blocker.position - survey.robot.position()).norm() > NEARBY_RADIUS_M {
                return !has_aged && !is_full;
            }
            let is_under_robot = outline.gap(survey.robot.pose.inverse_transform_point(&blocker.position)) < 0.0;
            let is_seen_through = blocker
                .sensed_point
                .is_some_and(|spot| survey.sensing.sees_through(&spot, &correction));
            !(has_aged || is_under_robot || is_seen_through)
        });
    }

    fn insert_sensed(&mut self, survey: &ObstacleReview) {
        // Only what is in view now is placed by a correction that still holds for it.
        let lasting = survey
            .sensing
            .lasting(&survey.robot.correction(), survey.now - 2 * REVIEW_PERIOD);
        let error = survey.world.uncertainty().pose;
        let on_the_map = (MAP_MATCH_SIGMAS * error).clamp(MIN_MAP_MATCH_M, MAX_MAP_MATCH_M);
        let mut tried = FxHashSet::default();
        for spot in lasting {
            let square = square_of(spot.position, SQUARE_SIDE_M);
            if tried.insert(square) && survey.world.map_clearance(spot.position, on_the_map) >= on_the_map {
                self.known.insert(
                    square,
                    PersistentObstacle {
                        position: spot.position,
                        sensed_point: Some(spot),
                        seen_at: survey.now,
                    },
                );
            }
        }
    }

    /// Whether a blocker would block a cell of the route that the newest world has as free.
    fn blocks_route(&self, survey: &ObstacleReview) -> bool {
        let grid = survey.world.geometry();
        let reach = survey.world.sensed_reach();
        let mut route = FxHashMap::<[i32; 2], Vec<Point>>::default();
        for &point in survey
            .route
            .iter()
            .filter(|point| (*point - survey.robot.position()).norm() < NEARBY_RADIUS_M)
        {
            let cell = grid.locate(point);
            if survey.world.is_free(cell) {
                route
                    .entry(square_of(point, reach))
                    .or_default()
                    .push(grid.centre(cell));
            }
        }
        let is_on_route = |blocker: &PersistentObstacle| {
            let near = squares_around(square_of(blocker.position, reach)).filter_map(|square| route.get(&square));
            near.flatten().any(|centre| (centre - blocker.position).norm() < reach)
        };
        !route.is_empty() && self.known.values().any(is_on_route)
    }

    /// Whether something that the planner knows of has gone. Points come and go at the edges of what stays.
    fn has_removed_reported(&self) -> bool {
        let stays =
            |point: &Point| squares_around(square_of(*point, SQUARE_SIDE_M)).any(|square| self.known.contains_key(&square));
        !self.reported.iter().all(stays)
    }

    fn report(&mut self, now: RosTime) -> Arc<[Point]> {
        self.reported = self.known.values().map(|blocker| blocker.position).collect();
        self.reported_at = now;
        self.reported.clone()
    }

    /// The robot cannot get past `position`, although the planner takes it to be free.
    pub fn add_impasse(&mut self, position: Point, now: RosTime) -> Arc<[Point]> {
        self.known.insert(
            square_of(position, SQUARE_SIDE_M),
            PersistentObstacle {
                position,
                sensed_point: None,
                seen_at: now,
            },
        );
        self.report(now)
    }

    /// Forgets all that is out of view, so that the robot goes to see whether it is still there. Returns the
    /// obstacles to plan with, if there was any.
    pub fn forget_out_of_view(&mut self, now: RosTime) -> Option<Arc<[Point]>> {
        let before = self.known.len();
        self.known
            .retain(|_, blocker| blocker.sensed_point.is_some() && now.distance(blocker.seen_at) <= IN_VIEW_TIME);
        (self.known.len() < before).then(|| self.report(now))
    }
}
