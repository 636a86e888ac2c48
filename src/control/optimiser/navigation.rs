//! The navigation function: the cost, in metres, of the best way from each node of the window to a target.
//!
//! It solves the eikonal equation by fast marching, so it has no local minimum and no favoured direction. A metre
//! costs more near obstacles and forbidden places, which keeps the robot to the middle where there is room.

use nalgebra::{Point2, Vector2};

use super::lattice::Lattice;
use super::weights::OptimiserWeights;
use crate::control::leg::GridPath;
use crate::control::local_obstacles::Window;
use crate::control::margin::COMFORTABLE_ROOM;
use crate::sense::Mover;
use crate::world::{Cell, HazardMap, Point};

/// A trajectory keeps the centre this many metres from forbidden places.
pub const LEAST_BERTH: f32 = 0.02;
/// Within these many metres of an obstacle and of a forbidden place, a metre costs more.
pub const COMFORTABLE_GAP: f32 = 0.4;
pub const COMFORTABLE_BERTH: f32 = 0.3;
/// A cell can be blocked while some of its nodes have this much of a gap. A greater one means that it has opened.
const GAP_IN_BLOCKED_CELL: f32 = 0.1;
/// The cost of a mover's path falls to 0 this many metres to the side of it.
const ASIDE: f64 = 0.55;
/// The robot may get to a node up to this many seconds later than at full speed.
const LATENESS: f32 = 3.0;
/// A robot that is too close to something may pass nodes within this many metres that are nearly as good as its own.
const WAY_OUT_METRES: f64 = 0.5;
/// Marching stops this many metres of cost beyond the robot, since no good trajectory goes so far uphill.
const UPHILL: f32 = 2.0;
/// The robot stops this many metres short of where its way is shut.
const STAND_OFF: f64 = 0.4;
/// Nodes within this many spacings of the target start at their true distance.
pub const TARGET_NODES: f64 = 1.5;
/// What a node with no cost of its own counts as, in metres above the least of its neighbours.
pub const UNREACHED_STEP: f32 = 0.3;

const IMPASSABLE: f32 = f32::INFINITY;
const SETTLED: f32 = f32::NEG_INFINITY;

/// The room at each node, and what the robot needs of it.
pub struct DistanceFields<'a> {
    pub to_obstacles: &'a Lattice,
    pub to_forbidden: &'a Lattice,
    pub half_width: f32,
    /// What a trajectory keeps between the rim and obstacles.
    pub least_gap: f32,
}

/// What a metre costs more than in the open, with `shortfall` as a share of the comfortable distance.
fn crowding(distance: f32, comfortable: f32, weight: f32) -> f32 {
    let shortfall = (1.0 - distance / comfortable).clamp(0.0, 1.0);
    weight * shortfall * shortfall
}

/// What a metre in `cell` costs more for its hazard.
fn exposure(hazard: &HazardMap, cell: Cell, weight: f32) -> f32 {
    let shortfall = (1.0 - hazard.room(cell) / COMFORTABLE_ROOM).max(0.0) as f32;
    weight * shortfall * shortfall
}

/// One instruction, where `f32::min` takes several to allow for NaN.
fn lesser(one: f32, other: f32) -> f32 {
    if one < other { one } else { other }
}

/// As `Vec::retain`, but with no branch. The march's tests go either way at random, and would be mispredicted.
#[inline(always)]
fn keep(nodes: &mut Vec<u32>, mut is_kept: impl FnMut(usize) -> bool) {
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
    /// Infinite where the march did not reach.
    pub costs: Lattice,
    /// What a metre costs more than in the open, apart from doubt. A trajectory pays this as it goes.
    pub tolls: Lattice,
    /// What a metre costs in all. The window's border is impassable, so every other node has four neighbours.
    slowness: Vec<f32>,
    /// What it costs to cross each node, or `SETTLED` once the march has passed it. One load then tells the march
    /// whether a node is worth solving.
    steps: Vec<f32>,
    /// A ring of buckets, each half a spacing of cost wide. Their number is a power of two.
    queue: Vec<Vec<u32>>,
}

/// Where the navigation function leads.
#[derive(Clone, Copy, Debug)]
pub struct NavigationTarget {
    pub target: Point,
    /// No node that was reached costs more.
    pub ceiling: f32,
}

impl NavigationFunction {
    /// Call this before the other methods.
    pub fn set_weights(&mut self, weights: &OptimiserWeights) {
        self.weights = *weights;
        // The ring must hold the most costly step between two nodes.
        let max_slowness = 1.0
            + 2.0 * (weights.obstacle_weight + weights.narrow_gap_weight)
            + weights.mover_path_weight
            + weights.localisation_weight;
        let buckets = (2.0 * max_slowness) as usize + 3;
        self.queue.resize_with(buckets.next_power_of_two(), Vec::new);
    }

    /// Works out what a metre costs at each node, for a robot at `start`.
    pub fn survey(&mut self, window: &Window, room: &DistanceFields, start: Point) {
        self.costs.reset(window, f32::INFINITY);
        self.tolls.reset(window, 0.0);
        self.slowness.clear();
        // No wall is so thin that it could lie between two nodes which are both further from it than this.
        let half_width = room.half_width.max(0.5 * window.spacing as f32);
        let obstacle_weight = self.weights.obstacle_weight as f32;
        let narrow_gap_weight = self.weights.narrow_gap_weight as f32;
        let rooms = room.to_obstacles.values.iter().zip(&room.to_forbidden.values);
        self.slowness
            .extend(rooms.zip(&mut self.tolls.values).map(|((&distance, &berth), toll)| {
                let gap = distance - half_width;
                *toll = crowding(gap, COMFORTABLE_GAP, obstacle_weight)
                    + crowding(berth, COMFORTABLE_BERTH, obstacle_weight);
                let doubt = if gap < room.least_gap { narrow_gap_weight } else { 0.0 };
                if gap > 0.0 && berth >= LEAST_BERTH {
                    1.0 + *toll + doubt
                } else {
                    IMPASSABLE
                }
            }));
        self.open_way_out(room, start);
        let side = window.side;
        for along in 0..side {
            for node in [along, (side - 1) * side + along, along * side, along * side + side - 1] {
                self.slowness[node] = IMPASSABLE;
            }
        }
    }

    fn open_way_out(&mut self, room: &DistanceFields, start: Point) {
        let own_nodes = self.costs.nodes_about(start);
        let spacing = self.costs.spacing;
        let distance = room.to_obstacles.at(start) as f32;
        if distance - room.half_width < room.least_gap + spacing {
            let least = (distance - spacing).max(0.5 * spacing);
            for node in self.nodes_within(start, WAY_OUT_METRES) {
                if room.to_obstacles.values[node] >= least && room.to_forbidden.values[node] >= LEAST_BERTH {
                    self.slowness[node] =
                        self.slowness[node].min(1.0 + self.tolls.values[node] + self.weights.narrow_gap_weight as f32);
                }
            }
        }
        // Opening these at other times could bridge a thin forbidden line that the robot stands beside.
        if own_nodes.iter().all(|&node| self.slowness[node] == IMPASSABLE) {
            for node in own_nodes {
                self.slowness[node] = 1.0 + self.tolls.values[node] + self.weights.narrow_gap_weight as f32;
            }
        }
    }

    /// Makes the robot keep the margins of `path`, and keep out of what its plan took to be blocked and has opened
    /// since. Whether to go that way is for the planner to say, which knows if it keeps opening and shutting.
    pub fn heed(&mut self, path: &GridPath, window: &Window, room: &DistanceFields) {
        let grid = path.planned.geometry();
        // A plan on a map with other axes cannot be laid in the window. It is replaced in a moment.
        if grid.origin.rotation != window.frame.rotation {
            return;
        }
        let first = grid.to_grid(window.frame * Point::origin());
        let cells_along = |first: f64, count: usize| -> Vec<Option<usize>> {
            let places = (0..window.side).map(|node| first + node as f64 * window.spacing / grid.size);
            places
                .map(|place| (0.0..count as f64).contains(&place).then_some(place as usize))
                .collect()
        };
        let columns = cells_along(first.x, grid.width);
        for (row, y) in cells_along(first.y, grid.height).into_iter().enumerate() {
            let Some(y) = y else {
                continue;
            };
            let is_free = &path.planned.free()[y * grid.width..][..grid.width];
            for (node, x) in (row * window.side..).zip(&columns) {
                let &Some(x) = x else {
                    continue;
                };
                let cell = Cell {
                    x: x as i32,
                    y: y as i32,
                };
                if !is_free[x] {
                    let has_opened = room.to_obstacles.values[node] - room.half_width > GAP_IN_BLOCKED_CELL;
                    self.slowness[node] += if has_opened {
                        self.weights.narrow_gap_weight as f32
                    } else {
                        0.0
                    };
                } else if let Some(hazard) = &path.hazard
                    && hazard.at(cell) > 0.0
                {
                    let toll = exposure(hazard, cell, self.weights.localisation_weight as f32);
                    self.slowness[node] += toll;
                    self.tolls.values[node] += toll;
                }
            }
        }
    }

    /// Makes it dear to be where a mover will be at about the time that the robot, at `start`, could get there.
    ///
    /// A trajectory is too short to show this: a robot that stands in someone's way puts their meeting beyond its end.
    pub fn shun(&mut self, movers: &[Mover], start: Point, speed: f64, own_radius: f64) {
        if movers.is_empty() {
            return;
        }
        let Lattice { side, spacing, .. } = self.costs;
        let start = start.cast::<f32>();
        let weight = self.weights.mover_path_weight as f32;
        let mut worst = vec![0.0_f32; side];
        for (row, slownesses) in self.slowness.chunks_exact_mut(side).enumerate() {
            worst.fill(0.0);
            for mover in movers {
                let centre = mover.centre.cast::<f32>();
                let velocity = mover.velocity.cast::<f32>();
                let seconds_per_metre = velocity / velocity.norm_squared().max(f32::EPSILON);
                let clear = (mover.radius + own_radius + ASIDE) as f32;
                for (column, worst) in (0_u16..).zip(&mut worst) {
                    let node = Point2::new(f32::from(column), row as f32) * spacing;
                    let soonest = (node - start).norm() / speed as f32;
                    let nearest = (node - centre)
                        .dot(&seconds_per_metre)
                        .max(soonest)
                        .min(soonest + LATENESS);
                    *worst = worst.max(1.0 - (node - centre - velocity * nearest).norm() / clear);
                }
            }
            for (slowness, worst) in slownesses.iter_mut().zip(&worst) {
                *slowness += weight * worst;
            }
        }
    }

    fn nodes_within(&self, centre: Point, metres: f64) -> Vec<usize> {
        let Lattice { side, spacing, .. } = self.costs;
        let span = |middle: f64| {
            let index = |metres: f64| (metres / f64::from(spacing)).clamp(0.0, (side - 1) as f64);
            index(middle - metres).ceil() as usize..=index(middle + metres) as usize
        };
        let nodes = span(centre.y).flat_map(|row| span(centre.x).map(move |column| row * side + column));
        nodes
            .filter(|&node| (self.costs.position(node) - centre).norm() <= metres)
            .collect()
    }

    /// Leads to the last point of `way` that can be reached from `start`, or a little short of it if that is not the
    /// way's end. `None` if none can. The points are about a spacing apart.
    pub fn lead_along(&mut self, way: &[Point], start: Point) -> Option<NavigationTarget> {
        let last = *way.last()?;
        if let Some(aim) = self.march(last, start) {
            return Some(aim);
        }
        let is_reached = self.flood(start);
        let can_reach = |point: &Point| self.costs.nodes_about(*point).iter().any(|&node| is_reached[node]);
        let furthest = way.iter().rposition(can_reach)?;
        let is_short_of_it = |point: &&Point| (*point - way[furthest]).norm() >= STAND_OFF;
        let short = way[..furthest]
            .iter()
            .rev()
            .take_while(|point| can_reach(point))
            .find(is_short_of_it);
        // A robot that is nearer than that already stays where it is.
        let is_there = (way[furthest] - start).norm() < STAND_OFF;
        let target = short.copied().or((!is_there).then_some(way[furthest]))?;
        self.march(target, start)
    }

    /// By node, whether any way leads there from `start`.
    fn flood(&self, start: Point) -> Vec<bool> {
        let side = self.costs.side;
        let mut is_reached = vec![false; self.slowness.len()];
        let mut frontier = self.costs.nodes_about(start).to_vec();
        while let Some(node) = frontier.pop() {
            if self.slowness[node] != IMPASSABLE && !is_reached[node] {
                is_reached[node] = true;
                frontier.extend([node - 1, node + 1, node - side, node + side]);
            }
        }
        is_reached
    }

    /// Spreads costs from `target` to somewhat beyond `start`. `None` if they do not reach it.
    ///
    /// Nodes of one bucket are settled in any order. Their costs differ by less than any step between neighbours, so
    /// that adds little to the scheme's own error, and the march takes linear time.
    fn march(&mut self, target: Point, start: Point) -> Option<NavigationTarget> {
        let spacing = self.costs.spacing;
        let bucket_width = spacing / 2.0;
        let buckets_a_metre = bucket_width.recip();
        self.costs.values.fill(f32::INFINITY);
        self.steps.clear();
        self.steps
            .extend(self.slowness.iter().map(|slowness| slowness * spacing));
        self.queue.iter_mut().for_each(Vec::clear);
        let mut waiting = 0;
        for node in self.nodes_within(target, TARGET_NODES * f64::from(spacing)) {
            if self.slowness[node] != IMPASSABLE {
                self.costs.values[node] = (self.costs.position(node) - target).norm() as f32;
                self.queue[0].push(node as u32);
                waiting += 1;
            }
        }

        let own_nodes = self.costs.nodes_about(start);
        let mut ceiling = f32::INFINITY;
        let ring_mask = self.queue.len() - 1;
        let mut bucket = 0;
        let mut lowered = Vec::new();
        while waiting > 0 && bucket as f32 * bucket_width <= ceiling {
            while !self.queue[bucket & ring_mask].is_empty() {
                waiting -= self.queue[bucket & ring_mask].len();
                self.settle(bucket & ring_mask, &mut lowered);
                waiting += lowered.len();
                for &node in &lowered {
                    let due = (self.costs.values[node as usize] * buckets_a_metre) as u32 as usize;
                    self.queue[due.clamp(bucket, bucket + ring_mask) & ring_mask].push(node);
                }
            }
            if ceiling == f32::INFINITY && own_nodes.iter().any(|&node| self.steps[node] == SETTLED) {
                ceiling = bucket as f32 * bucket_width + UPHILL;
            }
            bucket += 1;
        }
        ceiling.is_finite().then_some(NavigationTarget { target, ceiling })
    }

    /// Settles the nodes of a bucket and empties it. `lowered` becomes their neighbours whose costs have fallen.
    fn settle(&mut self, bucket: usize, lowered: &mut Vec<u32>) {
        let side = self.costs.side as u32;
        let due = &mut self.queue[bucket];
        // A node is queued again each time that its cost falls.
        keep(due, |node| std::mem::replace(&mut self.steps[node], SETTLED) != SETTLED);
        lowered.clear();
        for node in due.drain(..) {
            lowered.extend([node - 1, node + 1, node - side, node + side]);
        }
        keep(lowered, |node| self.steps[node].is_finite());
        keep(lowered, |node| self.lower(node));
    }

    /// Solves the eikonal equation at `node` from its neighbours. Returns whether its cost has fallen.
    #[inline(always)]
    fn lower(&mut self, node: usize) -> bool {
        let step = self.steps[node];
        let Lattice { values, side, .. } = &mut self.costs;
        let across = lesser(values[node - 1], values[node + 1]);
        let up = lesser(values[node - *side], values[node + *side]);
        // A front that runs along one axis says nothing of the other. With this limit, it then costs one step more.
        let difference = lesser((across - up).abs(), step);
        let cost = lesser(across, up) + (difference + (2.0 * step * step - difference * difference).sqrt()) / 2.0;
        let before = values[node];
        values[node] = lesser(cost, before);
        cost < before
    }

    /// The way downhill from `start`, as far as `metres` or the target, in steps of half a spacing.
    pub fn descent(&self, start: Point, aim: &NavigationTarget, metres: f64) -> Vec<Point> {
        let spacing = f64::from(self.costs.spacing);
        let mut way = vec![start];
        let mut at = start;
        while (way.len() as f64) < 2.0 * metres / spacing {
            if (aim.target - at).norm() <= TARGET_NODES * spacing {
                way.push(aim.target);
                break;
            }
            let costs = self.costs.nodes_about(at).map(|node| self.costs.values[node]);
            let unreached = costs.into_iter().fold(aim.ceiling, f32::min) + UNREACHED_STEP;
            let [south_west, south_east, north_west, north_east] =
                costs.map(|cost| f64::from(if cost.is_finite() { cost } else { unreached }));
            let twist = north_east - north_west - south_east + south_west;
            let offset = self.costs.offset(at);
            let slope = Vector2::new(
                south_east - south_west + twist * offset.y,
                north_west - south_west + twist * offset.x,
            );
            let Some(uphill) = slope.try_normalize(1e-9) else {
                break;
            };
            at -= uphill * spacing / 2.0;
            way.push(at);
        }
        way
    }
}
