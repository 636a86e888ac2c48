//! Hybrid A*: a best-first search over continuous poses, which keeps one pose in each bin of position and heading.
//!
//! A pose is checked for collisions only when it is taken from the queue, which most never are. The search can be
//! advanced a little at a time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::f64::consts::TAU;

use rustc_hash::FxHashSet;

use crate::world::{Point, Pose, bucket_of};

/// How far one motion moves the robot's origin, and how far a turn moves its furthest corner.
const STRIDE_M: f64 = 0.1;
/// A bin is small enough for any stride to leave it.
const BIN_SIDE_M: f64 = 0.07;
const MIN_HEADINGS: f64 = 16.0;
const MAX_HEADINGS: f64 = 128.0;
/// A turn costs this share of the distance that the furthest corner moves.
const TURN_COST_SHARE: f64 = 0.5;
/// A motion backwards or sideways costs this many times as much as one forwards.
const BLIND_COST_FACTOR: f64 = 2.5;
/// Queued costs are rounded to this.
const COST_RESOLUTION_M: f64 = 1e-4;

/// Where a search takes place.
pub trait PoseSpace {
    /// The cost of a metre at `pose`. `None` if the robot does not fit there.
    fn slowness(&self, pose: &Pose) -> Option<f64>;

    /// The estimated cost from `position` to the goal. It is infinite where the search should not go.
    fn heuristic(&self, position: Point) -> f64;

    fn is_goal(&self, position: Point) -> bool;
}

#[derive(Clone, Copy)]
struct MotionPrimitive {
    motion: Pose,
    cost: f64,
}

/// The motions that a robot can make from any pose.
pub struct MotionPrimitives {
    motions: Vec<MotionPrimitive>,
    headings: f64,
}

impl MotionPrimitives {
    pub fn new(outer_radius: f64, may_reverse: bool, is_holonomic: bool) -> Self {
        // A multiple of four, so that a robot which starts along one wall can face along the next.
        let headings = (4.0 * (TAU * outer_radius / STRIDE_M / 4.0).ceil()).clamp(MIN_HEADINGS, MAX_HEADINGS);
        let angle = TAU / headings;
        let mut steps = vec![
            (0.0, 0.0, 1.0),
            (0.0, 0.0, -1.0),
            (1.0, 0.0, 0.0),
            (1.0, 0.0, 1.0),
            (1.0, 0.0, -1.0),
        ];
        if may_reverse {
            steps.extend([(-1.0, 0.0, 0.0), (-1.0, 0.0, 1.0), (-1.0, 0.0, -1.0)]);
        }
        if is_holonomic {
            steps.extend([(0.0, 1.0, 0.0), (0.0, -1.0, 0.0)]);
        }
        let primitive = |(forward, left, turn): (f64, f64, f64)| {
            let half_turn = Pose::rotation(turn * angle / 2.0);
            let factor = if forward < 0.0 || left != 0.0 {
                BLIND_COST_FACTOR
            } else {
                1.0
            };
            MotionPrimitive {
                motion: half_turn * Pose::translation(forward * STRIDE_M, left * STRIDE_M) * half_turn,
                cost: STRIDE_M * (factor * forward.hypot(left) + TURN_COST_SHARE * turn.abs()),
            }
        };
        Self {
            motions: steps.into_iter().map(primitive).collect(),
            headings,
        }
    }

    /// The robot at `position`, at each of the headings.
    pub fn poses_at(&self, position: Point) -> impl Iterator<Item = Pose> {
        (0..self.headings as u32).map(move |index| Pose::new(position.coords, TAU * f64::from(index) / self.headings))
    }

    fn bin(&self, pose: &Pose) -> [i32; 3] {
        let [x, y] = bucket_of(pose.translation.vector.into(), BIN_SIDE_M);
        let heading = (pose.rotation.angle() / TAU * self.headings)
            .round()
            .rem_euclid(self.headings);
        [x, y, heading as i32]
    }
}

struct PoseNode {
    pose: Pose,
    cost: f64,
    parent: Option<usize>,
}

pub enum SearchProgress {
    /// The poses from a start to the goal.
    Found(Vec<Pose>),
    /// No pose is left to try.
    Exhausted,
    Unfinished,
}

pub struct PoseSearch {
    primitives: MotionPrimitives,
    nodes: Vec<PoseNode>,
    /// The estimated total cost of each node that is yet to be tried, and its index.
    queue: BinaryHeap<Reverse<(u64, usize)>>,
    closed: FxHashSet<[i32; 3]>,
}

impl PoseSearch {
    pub fn new(primitives: MotionPrimitives) -> Self {
        Self {
            primitives,
            nodes: Vec::new(),
            queue: BinaryHeap::new(),
            closed: FxHashSet::default(),
        }
    }

    pub fn add_start(&mut self, pose: Pose, space: &impl PoseSpace) {
        self.push(
            PoseNode {
                pose,
                cost: 0.0,
                parent: None,
            },
            space,
        );
    }

    fn push(&mut self, node: PoseNode, space: &impl PoseSpace) {
        let estimate = node.cost + space.heuristic(node.pose.translation.vector.into());
        if estimate.is_finite() {
            self.queue
                .push(Reverse(((estimate / COST_RESOLUTION_M) as u64, self.nodes.len())));
            self.nodes.push(node);
        }
    }

    /// How many poses have been queued so far.
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// The centres of the bins of position that the robot has been found to reach.
    pub fn reached_positions(&self) -> impl Iterator<Item = Point> {
        self.closed
            .iter()
            .map(|&[x, y, _]| Point::new(f64::from(x) + 0.5, f64::from(y) + 0.5) * BIN_SIDE_M)
    }

    /// Tries up to `budget` poses.
    pub fn advance(&mut self, space: &impl PoseSpace, budget: usize) -> SearchProgress {
        for _ in 0..budget {
            let Some(Reverse((_, index))) = self.queue.pop() else {
                return SearchProgress::Exhausted;
            };
            let PoseNode { pose, cost, .. } = self.nodes[index];
            let bin = self.primitives.bin(&pose);
            if self.closed.contains(&bin) {
                continue;
            }
            let Some(slowness) = space.slowness(&pose) else {
                continue;
            };
            self.closed.insert(bin);
            if space.is_goal(pose.translation.vector.into()) {
                return SearchProgress::Found(self.path_to(index));
            }
            for primitive in 0..self.primitives.motions.len() {
                let primitive = self.primitives.motions[primitive];
                let next = PoseNode {
                    pose: pose * primitive.motion,
                    cost: cost + slowness * primitive.cost,
                    parent: Some(index),
                };
                if !self.closed.contains(&self.primitives.bin(&next.pose)) {
                    self.push(next, space);
                }
            }
        }
        SearchProgress::Unfinished
    }

    fn path_to(&self, index: usize) -> Vec<Pose> {
        let ancestors = std::iter::successors(Some(index), |&index| self.nodes[index].parent);
        let mut path: Vec<Pose> = ancestors.map(|index| self.nodes[index].pose).collect();
        path.reverse();
        path
    }
}
