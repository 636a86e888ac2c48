//! What the movers add to the cost-to-go, at each place and time of the next several seconds.
//!
//! A rollout is too short to show that a robot in someone's way must leave it now, or that it should wait and cross
//! behind them. So a dynamic programme runs backwards in time over a coarse lattice, for a robot that can wait or move
//! to any neighbouring node:
//!
//! ```text
//! E(x, t) = min over y of  A(x, y) + c(y, t + Δt) · Δt + E(y, t + Δt),      E(x, T) = 0
//! ```
//!
//! c is the movers' cost per second. A is the *regret* of a move: how much worse it is than the best one from x, by the
//! navigation function. With no mover near, E is therefore zero, and the lattice's coarseness costs nothing.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use super::horizon::LANES;
use super::lattice::{Lattice, SimdPoints};
use super::mover_forecast::{MoverCost, MoverForecast};
use super::navigation::{NavigationFunction, NodeCosts, TRAIL_WAITING_COST_MPS};
use crate::control::window::Window;
use crate::world::Point;

/// The number of nodes along each side.
const SIDE: usize = 3 * LANES;
const NODES: usize = SIDE * SIDE;
/// The nodes that moves are computed for. Their neighbours are all within the lattice.
const INNER_NODES: std::ops::Range<usize> = SIDE + LANES..NODES - SIDE - LANES;
const LAYERS: usize = 24;
/// A move along an axis is made at this share of the top speed, which leaves time for turning.
const SPEED_SHARE: f64 = 0.8;
const MAX_LAYER_TIME_S: f64 = 0.5;
/// A mover's cost is sampled each time that it has gone this far.
const MOVER_STRIDE_M: f32 = 0.4;
/// The first is to wait.
const MOVES: [(isize, isize); 9] = [
    (0, 0),
    (1, 0),
    (-1, 0),
    (0, 1),
    (0, -1),
    (1, 1),
    (1, -1),
    (-1, 1),
    (-1, -1),
];

fn neighbour(node: usize, (right, up): (isize, isize)) -> usize {
    node.wrapping_add_signed(right + up * SIDE as isize)
}

#[derive(Default)]
pub struct MoverCostToGo {
    /// E for each time, the first at the start of the trajectory.
    layers: Vec<Lattice>,
    /// `c · Δt + E` for each time.
    arrival_costs: Vec<Vec<f32>>,
    /// A for each of the [`MOVES`]. It is infinite for a move to an impassable node.
    regrets: [Vec<f32>; MOVES.len()],
    /// Δt, in s.
    layer_time: f32,
}

impl MoverCostToGo {
    /// `cost_after` gives a forecast's cost at a time after the start of the trajectory.
    #[inline(always)]
    pub fn solve<S: Simd>(
        &mut self,
        simd: S,
        navigation: &NavigationFunction,
        window: &Window,
        top_speed: f64,
        forecasts: &[MoverForecast],
        cost_after: impl Fn(&MoverForecast, f32) -> MoverCost,
    ) {
        let coarse = Window {
            spacing: window.width() / (SIDE - 1) as f64,
            side: SIDE,
            ..*window
        };
        self.layer_time = (coarse.spacing / (SPEED_SHARE * top_speed)).min(MAX_LAYER_TIME_S) as f32;
        self.set_regrets(navigation, coarse.spacing);
        self.layers.resize_with(LAYERS, Lattice::default);
        self.arrival_costs.resize_with(LAYERS, Vec::new);
        for layer in (0..LAYERS).rev() {
            self.layers[layer].reset(&coarse, 0.0);
            if let Some(next) = self.arrival_costs.get(layer + 1) {
                back_up(simd, &mut self.layers[layer].values, next, &self.regrets);
            }
            let costs = &mut self.arrival_costs[layer];
            costs.clone_from(&self.layers[layer].values);
            for forecast in forecasts {
                let samples = (forecast.mover.velocity.norm() as f32 * self.layer_time / MOVER_STRIDE_M)
                    .ceil()
                    .max(1.0);
                for sample in 0..samples as u32 {
                    let seconds = (layer as f32 - sample as f32 / samples) * self.layer_time;
                    add_cost(
                        simd,
                        costs,
                        coarse.spacing as f32,
                        &cost_after(forecast, seconds),
                        self.layer_time / samples,
                    );
                }
            }
        }
    }

    fn set_regrets(&mut self, navigation: &NavigationFunction, spacing: f64) {
        let position = |node: usize| Point::new((node % SIDE) as f64, (node / SIDE) as f64) * spacing;
        // The first and last columns are impassable, so that no move wraps round to another row.
        let is_inner = |node: usize| (1..SIDE - 1).contains(&(node % SIDE));
        let nodes: Vec<Option<NodeCosts>> = (0..NODES)
            .map(|node| {
                navigation
                    .most_open_node(position(node), spacing / 2.0)
                    .filter(|_| is_inner(node))
            })
            .collect();
        let lengths = MOVES.map(|(right, up)| (right as f32).hypot(up as f32) * spacing as f32);
        for regrets in &mut self.regrets {
            regrets.resize(NODES, 0.0);
        }
        for node in INNER_NODES {
            let mut costs: [f32; MOVES.len()] = std::array::from_fn(|index| {
                match (nodes[node], nodes[neighbour(node, MOVES[index])]) {
                    (_, None) => f32::INFINITY,
                    // E is read between the nodes, so an impassable one takes it from its neighbours.
                    (None, Some(_)) => 0.0,
                    (Some(from), Some(to)) => {
                        let running_cost = ((from.slowness + to.slowness) / 2.0 - 1.0) * lengths[index];
                        (running_cost + to.cost_to_go - from.cost_to_go).max(-lengths[index])
                    }
                }
            });
            costs[0] += nodes[node].map_or(0.0, |node| node.trail_share) * TRAIL_WAITING_COST_MPS * self.layer_time;
            if costs.iter().all(|cost| cost.is_infinite()) {
                costs[0] = 0.0;
            }
            let least = costs.into_iter().fold(f32::INFINITY, f32::min);
            for (regrets, cost) in self.regrets.iter_mut().zip(costs) {
                regrets[node] = cost - least;
            }
        }
    }

    /// E at `points`, `seconds` after the start of the trajectory.
    #[inline(always)]
    pub fn at<S: Simd>(&self, simd: S, points: SimdPoints<S>, seconds: f32) -> f32x16<S> {
        let layer = (seconds / self.layer_time).min(LAYERS as f32 - 1.001);
        let earlier = self.layers[layer as usize].gather_corners(simd, points).value();
        let later = self.layers[layer as usize + 1].gather_corners(simd, points).value();
        (later - earlier).mul_add(layer.fract(), earlier)
    }

    /// E for a robot that starts at `position`.
    pub fn at_start(&self, position: Point) -> f64 {
        self.layers[0].at(position)
    }

    /// The movers' cost of standing at `position` all the time.
    pub fn standing_cost(&self, position: Point) -> f32 {
        let node = self.layers[0].nearest_node(position);
        let layers = self.layers.iter().zip(&self.arrival_costs);
        layers
            .map(|(layer, arrival_costs)| arrival_costs[node] - layer.values[node])
            .sum()
    }

    pub fn layer_time(&self) -> f64 {
        self.layer_time.into()
    }

    /// The best positions from `start` on, a [`MoverCostToGo::layer_time`] apart.
    pub fn best_path(&self, start: Point) -> Vec<Point> {
        let lattice = &self.layers[0];
        let mut node = lattice.nearest_node(start);
        let mut path = vec![start];
        for arrival_costs in &self.arrival_costs[1..] {
            if INNER_NODES.contains(&node) {
                let cost = |index: &usize| self.regrets[*index][node] + arrival_costs[neighbour(node, MOVES[*index])];
                let best = (0..MOVES.len()).min_by(|one, other| cost(one).total_cmp(&cost(other)));
                node = neighbour(node, MOVES[best.unwrap_or(0)]);
            }
            path.push(lattice.position(node));
        }
        path
    }
}

/// One Bellman backup of the inner nodes, from the `arrival_costs` of the next layer.
#[inline(always)]
fn back_up<S: Simd>(simd: S, values: &mut [f32], arrival_costs: &[f32], regrets: &[Vec<f32>; MOVES.len()]) {
    for node in INNER_NODES.step_by(LANES) {
        let mut least = f32x16::splat(simd, f32::INFINITY);
        for (regrets, step) in regrets.iter().zip(MOVES) {
            let regret = f32x16::from_slice(simd, &regrets[node..][..LANES]);
            least = least.min(regret + f32x16::from_slice(simd, &arrival_costs[neighbour(node, step)..][..LANES]));
        }
        least.store_slice(&mut values[node..][..LANES]);
    }
}

/// Adds `seconds` of a mover's `cost` to the nodes within its range.
#[inline(always)]
fn add_cost<S: Simd>(simd: S, values: &mut [f32], spacing: f32, cost: &MoverCost, seconds: f32) {
    // A negative index becomes 0.
    let first = |metres: f32| ((metres - cost.range()) / spacing + 1.0) as usize;
    let end = |metres: f32| (((metres + cost.range()) / spacing + 1.0) as usize).min(SIDE);
    let lanes = f32x16::from_fn(simd, |lane| lane as f32);
    for column in (first(cost.centre.x) / LANES * LANES..end(cost.centre.x)).step_by(LANES) {
        for row in first(cost.centre.y)..end(cost.centre.y) {
            let points = SimdPoints {
                x: (lanes + column as f32) * spacing,
                y: f32x16::splat(simd, row as f32 * spacing),
            };
            let sums = &mut values[row * SIDE + column..][..LANES];
            cost.at(points)
                .mul_add(seconds, f32x16::from_slice(simd, sums))
                .store_slice(sums);
        }
    }
}
