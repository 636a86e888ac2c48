//! The navigation function: the cost-to-go, in metres, from each node of the window to a target.
//!
//! It is the solution φ of the eikonal equation `|∇φ| = slowness` with `φ(target) = 0`, found by fast marching. So it
//! has no local minimum and no favoured direction. The slowness is the cost of a metre:
//!
//! ```text
//! slowness = 1 + obstacle cost + localisation cost + narrow-gap cost + trail cost
//! ```
//!
//! The obstacle cost keeps the robot to the middle of a passage. A *gap* is the distance from a node to the nearest
//! obstacle, less the robot's half width.

use std::ops::Range;

use nalgebra::Vector2;

use super::lattice::Lattice;
use super::weights::OptimiserWeights;
use crate::control::hazard_margin::SAFE_CLEARANCE_SIGMAS;
use crate::control::leg::GridPath;
use crate::control::window::Window;

use crate::world::{Cell, HazardMap, Point};

/// A trajectory keeps the robot's centre this far from forbidden cells.
pub const MIN_FORBIDDEN_CLEARANCE_M: f32 = 0.02;
/// The gap at which the cost of an obstacle has fallen to 0.
pub const OBSTACLE_COST_RANGE_M: f32 = 0.4;
/// The distance at which the cost of a forbidden cell has fallen to 0.
pub const FORBIDDEN_COST_RANGE_M: f32 = 0.3;
/// A cell can be blocked while some of its nodes have this gap. A greater one means that the obstacle has gone.
const MAX_GAP_IN_BLOCKED_CELL_M: f32 = 0.1;
/// The gap to a mover's trail at which its cost has fallen to 0. It allows for the mover's radius.
pub const TRAIL_COST_RANGE_M: f32 = 0.5;
/// The cost of waiting in the middle of a trail.
pub const TRAIL_WAITING_COST_MPS: f32 = 1.0;
/// That cost is lifted within this distance of the target.
const TARGET_WAITING_RADIUS_M: f64 = 0.5;
/// A robot that is too close to an obstacle may pass the nodes within this distance that have nearly its own clearance.
const ESCAPE_RADIUS_M: f64 = 0.5;
/// How far the robot stops short of where its path is blocked.
const STAND_OFF_M: f64 = 0.4;
/// The boundary condition: nodes within this many spacings of the target start at the cost of a straight line to it.
pub const TARGET_RADIUS_NODES: f64 = 1.5;
/// In interpolation, a node that was not reached costs this much more than the cheapest of the four corners.
pub const UNREACHED_COST_M: f32 = 0.3;

/// The slowness of a node that the robot cannot be at.
const IMPASSABLE: f32 = f32::INFINITY;
/// Replaces a node's step cost once its cost-to-go is final.
const SETTLED: f32 = f32::NEG_INFINITY;

/// The distances from each node to obstacles and to forbidden cells, and the clearance that the robot needs.
pub struct DistanceFields<'a> {
    pub to_obstacles: &'a Lattice,
    pub to_forbidden: &'a Lattice,
    pub half_width: f32,
    /// The gap that a trajectory keeps between the footprint and obstacles, in m.
    pub min_gap: f32,
}

/// The extra cost of a metre at `distance` from something: `weight · (1 − distance / range)²` within the `range`.
pub fn proximity_cost(distance: f32, range: f32, weight: f32) -> f32 {
    let shortfall = (1.0 - distance / range).clamp(0.0, 1.0);
    weight * shortfall * shortfall
}

/// The localisation cost of a metre in `cell`: `weight · (1 − clearance / SAFE_CLEARANCE_SIGMAS)²` below that
/// clearance.
fn hazard_cost(hazard: &HazardMap, cell: Cell, weight: f32) -> f32 {
    let shortfall = (1.0 - hazard.clearance_sigmas(cell) / SAFE_CLEARANCE_SIGMAS).max(0.0) as f32;
    weight * shortfall * shortfall
}

/// One instruction, where `f32::min` takes several to allow for NaN.
fn fast_min(one: f32, other: f32) -> f32 {
    if one < other { one } else { other }
}

/// As `Vec::retain`, but with no branch. Fast marching's tests go either way at random, and would be mispredicted.
#[inline(always)]
fn retain_branchless(nodes: &mut Vec<u32>, mut is_kept: impl FnMut(usize) -> bool) {
    let mut count = 0;
    for index in 0..nodes.len() {
        let node = nodes[index];
        nodes[count] = node;
        count += usize::from(is_kept(node as usize));
    }
    nodes.truncate(count);
}

#[derive(Default)]
pub struct NavigationFunction {
    weights: OptimiserWeights,
    /// φ at each node, in m. It is infinite where fast marching did not reach.
    pub cost_to_go: Lattice,
    /// The obstacle and localisation costs of a metre. A rollout pays a share of them as it goes.
    pub running_costs: Lattice,
    /// How far each node is into a trail, from 0 to 1.
    pub trail_shares: Lattice,
    /// The whole cost of a metre. The window's border is impassable, so every passable node has four neighbours.
    slowness: Vec<f32>,
    /// `slowness · spacing` for each node, or [`SETTLED`]. One load then tells whether a node needs an update.
    step_costs: Vec<f32>,
    /// The priority queue: a ring of buckets, each half a spacing of cost wide. Their number is a power of two.
    buckets: Vec<Vec<u32>>,
}

#[derive(Clone, Copy)]
pub struct NodeCosts {
    pub slowness: f32,
    pub cost_to_go: f32,
    pub trail_share: f32,
}

/// Where the navigation function leads.
#[derive(Clone, Copy, Debug)]
pub struct NavigationTarget {
    pub point: Point,
    /// The cost of a metre at `point`.
    pub slowness: f32,
    /// The cost-to-go at which fast marching stopped. No settled node costs more.
    pub max_cost: f32,
}

impl NavigationFunction {
    fn set_weights(&mut self, weights: &OptimiserWeights) {
        self.weights = *weights;
        // The ring must hold the most costly step between two nodes.
        let max_slowness = 1.0
            + 2.0 * (weights.obstacle_weight + weights.narrow_gap_weight)
            + weights.trail_weight
            + weights.localisation_weight;
        let bucket_count = (2.0 * max_slowness) as usize + 3;
        self.buckets.resize_with(bucket_count.next_power_of_two(), Vec::new);
    }

    /// Resets the slowness of each node to what the distance fields give, for a robot at `start`. The `weights`
    /// hold for the other costs too.
    pub fn set_obstacle_costs(
        &mut self,
        window: &Window,
        fields: &DistanceFields,
        start: Point,
        weights: &OptimiserWeights,
    ) {
        self.set_weights(weights);
        self.cost_to_go.reset(window, f32::INFINITY);
        self.running_costs.reset(window, 0.0);
        self.trail_shares.reset(window, 0.0);
        self.slowness.clear();
        // No wall is so thin that it could lie between two nodes which are both further from it than this.
        let half_width = fields.half_width.max(0.5 * window.spacing as f32);
        let obstacle_weight = self.weights.obstacle_weight as f32;
        let narrow_gap_weight = self.weights.narrow_gap_weight as f32;
        let distances = fields.to_obstacles.values.iter().zip(&fields.to_forbidden.values);
        self.slowness.extend(distances.zip(&mut self.running_costs.values).map(
            |((&distance, &forbidden_clearance), running_cost)| {
                let gap = distance - half_width;
                *running_cost = proximity_cost(gap, OBSTACLE_COST_RANGE_M, obstacle_weight)
                    + proximity_cost(forbidden_clearance, FORBIDDEN_COST_RANGE_M, obstacle_weight);
                let narrow_gap_cost = if gap < fields.min_gap { narrow_gap_weight } else { 0.0 };
                if gap > 0.0 && forbidden_clearance >= MIN_FORBIDDEN_CLEARANCE_M {
                    1.0 + *running_cost + narrow_gap_cost
                } else {
                    IMPASSABLE
                }
            },
        ));
        self.unblock_start(fields, start);
        let side = window.side;
        for index in 0..side {
            for node in [index, (side - 1) * side + index, index * side, index * side + side - 1] {
                self.slowness[node] = IMPASSABLE;
            }
        }
    }

    /// Makes nodes about `start` passable where the robot is too close to something, so that it can get away.
    fn unblock_start(&mut self, fields: &DistanceFields, start: Point) {
        let start_nodes = self.cost_to_go.corner_nodes(start);
        let spacing = self.cost_to_go.spacing;
        let distance = fields.to_obstacles.at(start) as f32;
        if distance - fields.half_width < fields.min_gap + spacing {
            let min_distance = (distance - spacing).max(0.5 * spacing);
            for node in self.nodes_within(start, ESCAPE_RADIUS_M) {
                if fields.to_obstacles.values[node] >= min_distance
                    && fields.to_forbidden.values[node] >= MIN_FORBIDDEN_CLEARANCE_M
                {
                    self.slowness[node] = self.slowness[node]
                        .min(1.0 + self.running_costs.values[node] + self.weights.narrow_gap_weight as f32);
                }
            }
        }
        // Unblocking these nodes at other times could bridge a thin forbidden line that the robot stands beside.
        if start_nodes.iter().all(|&node| self.slowness[node] == IMPASSABLE) {
            for node in start_nodes {
                self.slowness[node] = 1.0 + self.running_costs.values[node] + self.weights.narrow_gap_weight as f32;
            }
        }
    }

    /// Adds the localisation cost, so that the robot keeps the margins of `path`. Also adds the narrow-gap cost in
    /// cells that were blocked when the path was planned and have been cleared since. Whether to go through those is
    /// for the task planner to say, which knows if the obstacle keeps coming back. For a robot that `is_stalled`, all
    /// blocked cells get that cost.
    pub fn add_plan_costs(&mut self, path: &GridPath, window: &Window, fields: &DistanceFields, is_stalled: bool) {
        let grid = path.planned_world.geometry();
        // A plan on a map with other axes cannot be aligned with the window. It is about to be replaced.
        if grid.origin.rotation != window.frame.rotation {
            return;
        }
        let first = grid.to_grid(window.frame * Point::origin());
        let cells_along = |first: f64, count: usize| -> Vec<Option<usize>> {
            let coordinates = (0..window.side).map(|node| first + node as f64 * window.spacing / grid.resolution);
            coordinates
                .map(|coordinate| (0.0..count as f64).contains(&coordinate).then_some(coordinate as usize))
                .collect()
        };
        let columns = cells_along(first.x, grid.width);
        for (row, y) in cells_along(first.y, grid.height).into_iter().enumerate() {
            let Some(y) = y else {
                continue;
            };
            let is_free = &path.planned_world.free()[y * grid.width..][..grid.width];
            for (node, x) in (row * window.side..).zip(&columns) {
                let &Some(x) = x else {
                    continue;
                };
                let cell = Cell {
                    x: x as i32,
                    y: y as i32,
                };
                if !is_free[x] {
                    let is_cleared = fields.to_obstacles.values[node] - fields.half_width > MAX_GAP_IN_BLOCKED_CELL_M;
                    self.slowness[node] += if is_cleared || is_stalled {
                        self.weights.narrow_gap_weight as f32
                    } else {
                        0.0
                    };
                } else if let Some(hazard) = &path.hazard
                    && hazard.at(cell) > 0.0
                {
                    let running_cost = hazard_cost(hazard, cell, self.weights.localisation_weight as f32);
                    self.slowness[node] += running_cost;
                    self.running_costs.values[node] += running_cost;
                }
            }
        }
    }

    /// Adds a cost where movers have lately been, since others are likely to go the same way. It is
    /// `trail_weight · (1 − (d / range)²)` at the distance d from a trail, where the range includes the `half_width`.
    pub fn add_trail_costs(&mut self, to_trails: &Lattice, half_width: f32) {
        let weight = self.weights.trail_weight as f32;
        let range = half_width + TRAIL_COST_RANGE_M;
        let costs = self
            .slowness
            .iter_mut()
            .zip(&mut self.running_costs.values)
            .zip(&mut self.trail_shares.values);
        for (((slowness, running_cost), share), distance) in costs.zip(&to_trails.values) {
            *share = (1.0 - (distance / range).powi(2)).max(0.0);
            *slowness += weight * *share;
            *running_cost += weight * *share;
        }
    }

    /// Makes waiting on a trail free near `target`. The robot would otherwise put off its arrival there for ever.
    pub fn allow_waiting_at(&mut self, target: Point) {
        for node in self.nodes_within(target, TARGET_WAITING_RADIUS_M) {
            self.trail_shares.values[node] = 0.0;
        }
    }

    /// The costs of the passable node with the least slowness within `half_side` metres of `centre`, along both axes.
    pub fn most_open_node(&self, centre: Point, half_side: f64) -> Option<NodeCosts> {
        let mut best: Option<NodeCosts> = None;
        for row in self.span(centre.y, half_side) {
            for node in self
                .span(centre.x, half_side)
                .map(|column| row * self.cost_to_go.side + column)
            {
                let cost_to_go = self.cost_to_go.values[node];
                let slowness = self.slowness[node];
                if cost_to_go.is_finite() && best.is_none_or(|best| slowness < best.slowness) {
                    best = Some(NodeCosts {
                        slowness,
                        cost_to_go,
                        trail_share: self.trail_shares.values[node],
                    });
                }
            }
        }
        best
    }

    /// The rows or columns within `metres` of a coordinate.
    fn span(&self, middle: f64, metres: f64) -> Range<usize> {
        let Lattice { side, spacing, .. } = self.cost_to_go;
        // A negative index becomes 0.
        let index = |metres: f64| ((metres / f64::from(spacing) + 1.0) as usize).min(side);
        index(middle - metres)..index(middle + metres)
    }

    fn nodes_within(&self, centre: Point, metres: f64) -> Vec<usize> {
        let side = self.cost_to_go.side;
        let nodes = self
            .span(centre.y, metres)
            .flat_map(|row| self.span(centre.x, metres).map(move |column| row * side + column));
        nodes
            .filter(|&node| (self.cost_to_go.position(node) - centre).norm() <= metres)
            .collect()
    }

    /// Solves for the last point of `path` as the target. If that cannot be reached from `start`, the target is
    /// [`STAND_OFF_M`] short of the furthest point that can. `None` if there is no such target, or the robot is as near
    /// already. The points are about a spacing apart. Costs are found up to `overshoot` above that of `start`.
    pub fn solve_along(&mut self, path: &[Point], start: Point, overshoot: f32) -> Option<NavigationTarget> {
        let last = *path.last()?;
        if let Some(target) = self.fast_march(last, start, overshoot) {
            return Some(target);
        }
        let is_reached = self.flood_fill(start);
        let can_reach = |point: &Point| {
            self.cost_to_go
                .corner_nodes(*point)
                .iter()
                .any(|&node| is_reached[node])
        };
        let furthest = path.iter().rposition(can_reach)?;
        let is_far_enough_back = |point: &&Point| (*point - path[furthest]).norm() >= STAND_OFF_M;
        let stand_off_point = path[..furthest]
            .iter()
            .rev()
            .take_while(|point| can_reach(point))
            .find(is_far_enough_back);
        // A robot that is within the stand-off already stays where it is.
        let is_there = (path[furthest] - start).norm() < STAND_OFF_M;
        let target = stand_off_point.copied().or((!is_there).then_some(path[furthest]))?;
        self.fast_march(target, start, overshoot)
    }

    /// For each node, whether it is connected to `start` through passable nodes.
    fn flood_fill(&self, start: Point) -> Vec<bool> {
        let side = self.cost_to_go.side;
        let mut is_reached = vec![false; self.slowness.len()];
        let mut frontier = self.cost_to_go.corner_nodes(start).to_vec();
        while let Some(node) = frontier.pop() {
            if self.slowness[node] != IMPASSABLE && !is_reached[node] {
                is_reached[node] = true;
                frontier.extend([node - 1, node + 1, node - side, node + side]);
            }
        }
        is_reached
    }

    /// Fast marching from `target` to `overshoot` beyond `start`. `None` if the front does not reach `start`.
    ///
    /// The nodes of one bucket are settled in any order. Their costs differ by less than any step between neighbours,
    /// so that adds little to the scheme's own error, and marching takes linear time.
    fn fast_march(&mut self, target: Point, start: Point, overshoot: f32) -> Option<NavigationTarget> {
        let spacing = self.cost_to_go.spacing;
        let bucket_width = spacing / 2.0;
        let buckets_per_metre = bucket_width.recip();
        self.cost_to_go.values.fill(f32::INFINITY);
        self.step_costs.clear();
        self.step_costs
            .extend(self.slowness.iter().map(|slowness| slowness * spacing));
        self.buckets.iter_mut().for_each(Vec::clear);
        // A lesser slope than the running cost would stop the robot short of its target.
        let slowness = 1.0 + self.running_costs.at(target) as f32;
        let mut queued = 0;
        for node in self.nodes_within(target, TARGET_RADIUS_NODES * f64::from(spacing)) {
            if self.slowness[node] != IMPASSABLE {
                self.cost_to_go.values[node] = slowness * (self.cost_to_go.position(node) - target).norm() as f32;
                self.buckets[0].push(node as u32);
                queued += 1;
            }
        }

        let start_nodes = self.cost_to_go.corner_nodes(start);
        let mut max_cost = f32::INFINITY;
        let ring_mask = self.buckets.len() - 1;
        let mut bucket = 0;
        let mut lowered = Vec::new();
        while queued > 0 && bucket as f32 * bucket_width <= max_cost {
            while !self.buckets[bucket & ring_mask].is_empty() {
                queued -= self.buckets[bucket & ring_mask].len();
                self.settle_bucket(bucket & ring_mask, &mut lowered);
                queued += lowered.len();
                for &node in &lowered {
                    let due_bucket = (self.cost_to_go.values[node as usize] * buckets_per_metre) as u32 as usize;
                    self.buckets[due_bucket.clamp(bucket, bucket + ring_mask) & ring_mask].push(node);
                }
            }
            if max_cost == f32::INFINITY && start_nodes.iter().any(|&node| self.step_costs[node] == SETTLED) {
                max_cost = bucket as f32 * bucket_width + overshoot;
            }
            bucket += 1;
        }
        max_cost.is_finite().then_some(NavigationTarget {
            point: target,
            slowness,
            max_cost,
        })
    }

    /// Settles the nodes of a bucket and empties it. `lowered` becomes their neighbours whose costs have fallen.
    fn settle_bucket(&mut self, bucket: usize, lowered: &mut Vec<u32>) {
        let side = self.cost_to_go.side as u32;
        let nodes = &mut self.buckets[bucket];
        // A node is queued again each time that its cost falls.
        retain_branchless(nodes, |node| {
            std::mem::replace(&mut self.step_costs[node], SETTLED) != SETTLED
        });
        lowered.clear();
        for node in nodes.drain(..) {
            lowered.extend([node - 1, node + 1, node - side, node + side]);
        }
        retain_branchless(lowered, |node| self.step_costs[node].is_finite());
        retain_branchless(lowered, |node| self.eikonal_update(node));
    }

    /// The first-order upwind update of `node`. Returns whether its cost has fallen.
    ///
    /// With a and b the cheaper neighbours along each axis and h the step cost, it solves `(φ − a)² + (φ − b)² = h²`:
    ///
    /// ```text
    /// φ = min(a, b) + (δ + √(2 h² − δ²)) / 2,   δ = min(|a − b|, h)
    /// ```
    #[inline(always)]
    fn eikonal_update(&mut self, node: usize) -> bool {
        let step = self.step_costs[node];
        let Lattice { values, side, .. } = &mut self.cost_to_go;
        let along_x = fast_min(values[node - 1], values[node + 1]);
        let along_y = fast_min(values[node - *side], values[node + *side]);
        // Where the two differ by a step or more, only the cheaper is upwind, and the clamp gives min(a, b) + h.
        let difference = fast_min((along_x - along_y).abs(), step);
        let cost =
            fast_min(along_x, along_y) + (difference + (2.0 * step * step - difference * difference).sqrt()) / 2.0;
        let before = values[node];
        values[node] = fast_min(cost, before);
        cost < before
    }

    /// The path of steepest descent from `start`, as far as `metres` or the target, in steps of half a spacing.
    pub fn descent_path(&self, start: Point, target: &NavigationTarget, metres: f64) -> Vec<Point> {
        let spacing = f64::from(self.cost_to_go.spacing);
        let mut path = vec![start];
        let mut at = start;
        while (path.len() as f64) < 2.0 * metres / spacing {
            if (target.point - at).norm() <= TARGET_RADIUS_NODES * spacing {
                path.push(target.point);
                break;
            }
            let costs = self
                .cost_to_go
                .corner_nodes(at)
                .map(|node| self.cost_to_go.values[node]);
            let unreached = costs.into_iter().fold(target.max_cost, f32::min) + UNREACHED_COST_M;
            let [south_west, south_east, north_west, north_east] =
                costs.map(|cost| f64::from(if cost.is_finite() { cost } else { unreached }));
            let twist = north_east - north_west - south_east + south_west;
            let offset = self.cost_to_go.offset(at);
            let gradient = Vector2::new(
                south_east - south_west + twist * offset.y,
                north_west - south_west + twist * offset.x,
            );
            let Some(uphill) = gradient.try_normalize(1e-9) else {
                break;
            };
            at -= uphill * spacing / 2.0;
            path.push(at);
        }
        path
    }
}
