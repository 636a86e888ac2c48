//! The reference path of poses that takes a long robot through a tight place.
//!
//! The navigation function knows no heading, so it leads a long robot to a door at an angle at which it does not fit.
//! Where there is no room to turn, a search over poses finds the manoeuvre instead. It takes several periods, on a copy
//! of the fields. The rollouts are then scored by their progress along its path.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use super::circle_cover::CircleCover;
use super::lattice::{Lattice, SimdPoints};
use super::navigation::{MIN_FORBIDDEN_CLEARANCE_M, OBSTACLE_COST_RANGE_M, proximity_cost};
use crate::control::limits::{Drive, Limits};
use crate::control::window::Window;
use crate::planner::{MotionPrimitives, PoseSearch, PoseSpace, SearchProgress};
use crate::world::{Point, Pose};

const POSES_PER_PERIOD: usize = 1500;
/// A search that has queued this many poses is given up.
const MAX_SEARCH_POSES: usize = 300_000;
/// After a search has failed, the next begins this many periods later.
const RETRY_PERIODS: u32 = 20;
/// The navigation function is multiplied by this, which finds a path sooner that may cost this many times the least.
const HEURISTIC_FACTOR: f64 = 1.5;
/// The search ends this near to the target, and the navigation function leads the rest of the way.
const TARGET_TOLERANCE_M: f64 = 0.2;
/// No manoeuvre is begun for a target that is nearer than this.
const MIN_TARGET_DISTANCE_M: f64 = 0.5;
/// A path is replaced once the target has moved this far from its end.
const MAX_TARGET_SHIFT_M: f64 = 1.0;
/// A path is dropped once the robot is this far from it.
const MAX_DEVIATION_M: f64 = 0.35;
/// Rollouts are scored against this many of the poses ahead.
const SCORED_POSES: usize = 32;
/// The robot's place on the path is looked for among this many of the poses ahead.
const PROGRESS_POSES: usize = 8;
/// The cost of each metre from the path. It is above 1, so that cutting across never pays.
const DEVIATION_WEIGHT: f32 = 2.5;
/// The distance to a pose is rounded off within this, so that the cost falls smoothly from one pose to the next.
const SMOOTHING_M: f32 = 0.1;

/// The distance between two poses: the root mean square of how far the origin and the furthest corner are apart.
pub fn pose_distance(one: &Pose, other: &Pose, lever_arm: f64) -> f64 {
    let turn = (one.rotation.re - other.rotation.re).hypot(one.rotation.im - other.rotation.im);
    ((one.translation.vector - other.translation.vector).norm_squared() + (lever_arm * turn).powi(2) / 2.0).sqrt()
}

/// One period's fields, in the window's frame.
pub struct ManoeuvreFields<'a> {
    pub window: &'a Window,
    pub to_obstacles: &'a Lattice,
    pub to_forbidden: &'a Lattice,
    pub cost_to_go: &'a Lattice,
    pub cover: &'a CircleCover,
    pub target: Point,
    /// The least gap that a pose may have, in m.
    pub min_gap: f64,
    pub obstacle_weight: f64,
}

/// A copy of the fields, which stays as it is while a search runs.
struct FrozenFields {
    window: Window,
    to_obstacles: Lattice,
    to_forbidden: Lattice,
    cost_to_go: Lattice,
    cover: CircleCover,
    target: Point,
    min_gap: f64,
    min_forbidden_clearance: f64,
    obstacle_weight: f32,
}

impl PoseSpace for FrozenFields {
    fn slowness(&self, pose: &Pose) -> Option<f64> {
        let gap = self.cover.gap(pose, &self.to_obstacles);
        let is_allowed = self.to_forbidden.at(pose.translation.vector.into()) >= self.min_forbidden_clearance;
        (gap >= self.min_gap && is_allowed)
            .then(|| 1.0 + f64::from(proximity_cost(gap as f32, OBSTACLE_COST_RANGE_M, self.obstacle_weight)))
    }

    fn heuristic(&self, position: Point) -> f64 {
        HEURISTIC_FACTOR * f64::from(self.cost_to_go.values[self.cost_to_go.nearest_node(position)])
    }

    fn is_goal(&self, position: Point) -> bool {
        (position - self.target).norm() < TARGET_TOLERANCE_M
    }
}

#[derive(Default)]
enum ManoeuvreSearch {
    #[default]
    Idle,
    Running(Box<(PoseSearch, FrozenFields)>),
    Failed {
        periods_left: u32,
    },
}

/// The poses that are still ahead, in the window's frame.
pub struct ReferencePath {
    pub poses: Vec<Pose>,
    /// The length of the path from each pose to the last.
    remaining: Vec<f32>,
    lever_arm: f32,
}

impl ReferencePath {
    fn new(poses: Vec<Pose>, lever_arm: f64) -> Self {
        let mut remaining = vec![0.0; poses.len()];
        for index in (1..poses.len()).rev() {
            remaining[index - 1] = remaining[index] + pose_distance(&poses[index - 1], &poses[index], lever_arm) as f32;
        }
        Self {
            poses,
            remaining,
            lever_arm: lever_arm as f32,
        }
    }

    /// The least, over the path's poses, of the length that remains plus the weighted [`pose_distance`].
    #[inline(always)]
    pub fn cost_to_go<S: Simd>(&self, simd: S, position: SimdPoints<S>, heading: SimdPoints<S>) -> f32x16<S> {
        let mut least = f32x16::splat(simd, f32::INFINITY);
        for (pose, &remaining) in self.poses.iter().zip(&self.remaining) {
            let (x, y) = (
                position.x - pose.translation.x as f32,
                position.y - pose.translation.y as f32,
            );
            let (cos, sin) = (heading.x - pose.rotation.re as f32, heading.y - pose.rotation.im as f32);
            let turn = cos.mul_add(cos, sin * sin) * (self.lever_arm * self.lever_arm / 2.0);
            let distance = (x.mul_add(x, y.mul_add(y, turn)) + SMOOTHING_M * SMOOTHING_M).sqrt();
            least = least.min(distance.mul_add(DEVIATION_WEIGHT, remaining));
        }
        least
    }
}

#[derive(Default)]
pub struct ManoeuvrePlanner {
    search: ManoeuvreSearch,
    /// In the map frame, from the pose that the robot is nearest to. Empty if there is none.
    path: Vec<Pose>,
}

impl ManoeuvrePlanner {
    /// The path for a robot at `start` to follow, if it needs one and one has been found. `descent` is the way that the
    /// navigation function leads.
    pub fn update(
        &mut self,
        fields: &ManoeuvreFields,
        start: &Pose,
        descent: &[Point],
        limits: &Limits,
    ) -> Option<ReferencePath> {
        let lever_arm = fields.cover.lever_arm;
        let has_room = |point: &Point| fields.to_obstacles.at(*point) > lever_arm + fields.min_gap;
        if descent.iter().all(has_room) {
            *self = Self::default();
            return None;
        }
        let is_far = (fields.target.coords - start.translation.vector).norm() > MIN_TARGET_DISTANCE_M;
        if matches!(self.search, ManoeuvreSearch::Idle) && is_far && !self.is_path_valid(fields) {
            self.begin_search(fields, start, limits);
        }
        self.advance_search();
        self.drop_passed_poses(&(fields.window.frame * start), lever_arm);
        let ahead = self
            .path
            .iter()
            .take(SCORED_POSES)
            .map(|pose| fields.window.frame.inv_mul(pose));
        (!self.path.is_empty()).then(|| ReferencePath::new(ahead.collect(), lever_arm))
    }

    fn is_path_valid(&self, fields: &ManoeuvreFields) -> bool {
        let local = |pose: &Pose| fields.window.frame.inv_mul(pose);
        let ends_at_target =
            |end: &Pose| (local(end).translation.vector - fields.target.coords).norm() < MAX_TARGET_SHIFT_M;
        self.path.last().is_some_and(ends_at_target)
            && self
                .path
                .iter()
                .all(|pose| fields.cover.gap(&local(pose), fields.to_obstacles) >= fields.min_gap)
    }

    fn begin_search(&mut self, fields: &ManoeuvreFields, start: &Pose, limits: &Limits) {
        let forbidden_clearance = fields.to_forbidden.at(start.translation.vector.into());
        let frozen = FrozenFields {
            window: *fields.window,
            to_obstacles: fields.to_obstacles.clone(),
            to_forbidden: fields.to_forbidden.clone(),
            cost_to_go: fields.cost_to_go.clone(),
            cover: fields.cover.clone(),
            target: fields.target,
            min_gap: fields.min_gap,
            min_forbidden_clearance: forbidden_clearance.min(MIN_FORBIDDEN_CLEARANCE_M.into()),
            obstacle_weight: fields.obstacle_weight as f32,
        };
        let primitives = MotionPrimitives::new(
            fields.cover.lever_arm,
            limits.max_reverse_speed > 0.0,
            limits.drive == Drive::Holonomic,
        );
        let mut search = PoseSearch::new(primitives);
        search.add_start(*start, &frozen);
        self.search = ManoeuvreSearch::Running(Box::new((search, frozen)));
    }

    fn advance_search(&mut self) {
        match &mut self.search {
            ManoeuvreSearch::Idle => {}
            ManoeuvreSearch::Failed { periods_left: 0 } => self.search = ManoeuvreSearch::Idle,
            ManoeuvreSearch::Failed { periods_left } => *periods_left -= 1,
            ManoeuvreSearch::Running(running) => {
                let (search, fields) = &mut **running;
                match search.advance(fields, POSES_PER_PERIOD) {
                    SearchProgress::Unfinished if search.size() < MAX_SEARCH_POSES => {}
                    SearchProgress::Found(poses) => {
                        self.path = poses.iter().map(|pose| fields.window.frame * pose).collect();
                        self.search = ManoeuvreSearch::Idle;
                    }
                    SearchProgress::Unfinished | SearchProgress::Exhausted => {
                        self.path.clear();
                        self.search = ManoeuvreSearch::Failed {
                            periods_left: RETRY_PERIODS,
                        };
                    }
                }
            }
        }
    }

    /// `robot` is in the map frame. The whole path is dropped if the robot has left it, or has got to its end.
    fn drop_passed_poses(&mut self, robot: &Pose, lever_arm: f64) {
        let distances = self
            .path
            .iter()
            .take(PROGRESS_POSES)
            .map(|pose| pose_distance(pose, robot, lever_arm));
        match distances.enumerate().min_by(|one, other| one.1.total_cmp(&other.1)) {
            Some((index, distance)) if distance < MAX_DEVIATION_M && index + 2 < self.path.len() => {
                drop(self.path.drain(..index))
            }
            _ => self.path.clear(),
        }
    }
}
