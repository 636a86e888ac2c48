//! The exact search on the semi-MDP: anytime column search (Vadlamudi et al.), a form of A*.
//!
//! States are kept in columns, by how many landmarks they have left. Each sweep expands the best few of each column, so
//! it ends with a whole tour, and the next sweep is wider. A state is dropped if its lower bound reaches the best
//! tour's cost. Once no state is left, that tour is the best. The bound is the minimum spanning tree of the landmarks.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::costs::{AvoidedId, Origin};
use super::landmarks::{LandmarkId, TaskLandmarks};
use super::semi_mdp::{PlaceState, SemiMdp, Tour};
use super::symbols::SymbolId;
use crate::solver::{CancellationToken, Cancelled};
use crate::task::JointState;

/// With more landmarks, the spanning tree is too slow and too weak, and there is no bound.
pub const MAX_BOUNDED_LANDMARKS: usize = 48;
/// A tour that is cheaper by less than this share is only rounded differently.
pub const MIN_GAIN_SHARE: f64 = 1e-9;
/// The work of making a successor, besides its transitions and its spanning tree.
const WORK_PER_SUCCESSOR: usize = 16;
/// So many edges of a spanning tree are compared in one unit of work.
const EDGES_PER_WORK_UNIT: usize = 4;

/// A joint state that the search has met.
struct ReachedJointState {
    joint: JointState,
    avoided: AvoidedId,
    landmarks: Vec<LandmarkId>,
    /// A lower bound on the cost of the landmarks, from the first of them on.
    tree_cost: f64,
}

struct SearchNode {
    joint: usize,
    origin: Origin,
    cost: f64,
    /// The node before, and the symbol that leads from it.
    parent: Option<(usize, SymbolId)>,
}

pub struct BestFirstSearch<'a, 'm> {
    mdp: &'a mut SemiMdp<'m>,
    landmarks: &'a TaskLandmarks,
    /// By origin and then by landmark, the least cost to any of its places. It is empty if there is no bound.
    to_landmark: Vec<Vec<f64>>,
    /// The least cost between two landmarks, in either direction.
    between: Vec<Vec<f64>>,
    /// By landmark, the least cost of its acts. That of a symbol is shared among the landmarks that have it.
    act_costs: Vec<f64>,
    joints: Vec<ReachedJointState>,
    joint_ids: FxHashMap<JointState, usize>,
    nodes: Vec<SearchNode>,
    least_costs: FxHashMap<(usize, Origin), f64>,
    /// By the number of landmarks left: the bits of each node's bound, which sort as it does, and the node.
    columns: Vec<BinaryHeap<Reverse<(u64, usize)>>>,
    best: Option<Tour>,
}

impl<'a, 'm> BestFirstSearch<'a, 'm> {
    /// Searches for a better tour than `known`, until `max_work` has been done. Returns the best, and whether
    /// no tour is better.
    pub fn run(
        mdp: &'a mut SemiMdp<'m>,
        landmarks: &'a TaskLandmarks,
        known: Option<Tour>,
        max_work: usize,
        token: &CancellationToken,
    ) -> Result<(Option<Tour>, bool), Cancelled> {
        let last_work = mdp.work + max_work;
        let mut search = Self::new(mdp, landmarks, known);
        let mut width: usize = 1;
        while search.columns.iter().any(|column| !column.is_empty()) {
            for column in (0..search.columns.len()).rev() {
                // Steps that leave as much to do stay in their column, so a sweep may need several of them.
                for _ in 0..width {
                    token.check()?;
                    let Some(Reverse((bound, node))) = search.columns[column].pop() else {
                        break;
                    };
                    if f64::from_bits(bound) >= search.max_cost() {
                        search.columns[column].clear();
                        break;
                    }
                    search.expand(node, column);
                }
            }
            if search.mdp.work > last_work {
                return Ok((search.best, false));
            }
            width += width.div_ceil(2);
        }
        Ok((search.best, true))
    }

    fn new(mdp: &'a mut SemiMdp<'m>, landmarks: &'a TaskLandmarks, best: Option<Tour>) -> Self {
        let start = mdp.start.clone();
        let count = landmarks.of(&start.joint).count();
        let mut shares = vec![0.0; mdp.act_costs.len()];
        landmarks
            .places
            .iter()
            .flatten()
            .for_each(|&symbol| shares[symbol] += 1.0);
        let act_cost = |places: &Vec<SymbolId>| {
            places
                .iter()
                .map(|&it| mdp.act_costs[it] / shares[it])
                .fold(f64::INFINITY, f64::min)
        };
        let mut act_costs: Vec<f64> = landmarks.places.iter().map(act_cost).collect();
        // A task without acts then pays nothing for them.
        if act_costs.iter().all(|&cost| cost == 0.0) {
            act_costs.clear();
        }
        let mut search = Self {
            act_costs,
            mdp,
            landmarks,
            to_landmark: Vec::new(),
            between: Vec::new(),
            joints: Vec::new(),
            joint_ids: FxHashMap::default(),
            nodes: Vec::new(),
            least_costs: FxHashMap::default(),
            columns: vec![BinaryHeap::new(); count + 1],
            best,
        };
        if count <= MAX_BOUNDED_LANDMARKS {
            search.measure_landmarks();
        }
        search.push(&start, 0.0, None, count);
        search
    }

    fn measure_landmarks(&mut self) {
        let costs = &self.mdp.costs;
        let letters = |places: &'a Vec<SymbolId>| places.iter().map(|&it| self.mdp.automaton.symbols.letter(it));
        let least = |from: Origin, places| {
            let cost = |to| if to == from { 0.0 } else { costs.direct(from, to) };
            letters(places).map(cost).fold(f64::INFINITY, f64::min)
        };
        let all = &self.landmarks.places;
        let from_origin = |from| all.iter().map(|places| least(from, places)).collect();
        let to_landmark: Vec<Vec<f64>> = (0..=costs.robot_origin()).map(from_origin).collect();
        let one_way = |from: LandmarkId, to: LandmarkId| {
            letters(&all[from])
                .map(|origin| to_landmark[origin][to])
                .fold(f64::INFINITY, f64::min)
        };
        let row = |one| {
            (0..all.len())
                .map(|other| one_way(one, other).min(one_way(other, one)))
                .collect()
        };
        self.between = (0..all.len()).map(row).collect();
        self.to_landmark = to_landmark;
    }

    fn max_cost(&self) -> f64 {
        self.best
            .as_ref()
            .map_or(f64::INFINITY, |best| best.cost * (1.0 - MIN_GAIN_SHARE))
    }

    fn expand(&mut self, node: usize, column: usize) {
        let SearchNode {
            joint, origin, cost, ..
        } = self.nodes[node];
        if self.least_costs[&(joint, origin)] < cost {
            return;
        }
        let automaton = self.mdp.automaton;
        let from = PlaceState {
            joint: self.joints[joint].joint.clone(),
            avoided: self.joints[joint].avoided,
            origin,
        };
        let is_changed_by_floor = automaton
            .symbols
            .floor()
            .is_some_and(|it| automaton.would_change(&from.joint, it));
        let tries_all = is_changed_by_floor || automaton.has_done_finite_entries(&from.joint);
        let mut state = from.clone();
        for &symbol in &self.landmarks.useful {
            if !tries_all && !automaton.would_change(&from.joint, symbol) {
                continue;
            }
            state.joint.copy_from_slice(&from.joint);
            (state.origin, state.avoided) = (from.origin, from.avoided);
            self.mdp.work += WORK_PER_SUCCESSOR;
            let Some(visit) = self.mdp.visit(&mut state, symbol) else {
                continue;
            };
            if cost + visit.cost >= self.max_cost() {
                continue;
            }
            if automaton.is_goal(&state.joint, symbol) {
                self.best = self
                    .mdp
                    .tour(&self.symbols_to(node, symbol), f64::INFINITY)
                    .or(self.best.take());
            } else if visit.has_changed {
                self.push(&state, cost + visit.cost, Some((node, symbol)), column);
            }
        }
    }

    fn symbols_to(&self, node: usize, last: SymbolId) -> Vec<SymbolId> {
        let steps = std::iter::successors(Some((node, last)), |&(node, _)| self.nodes[node].parent);
        let mut symbols: Vec<SymbolId> = steps.map(|(_, symbol)| symbol).collect();
        symbols.reverse();
        symbols
    }

    /// Queues `state`, in no earlier column than that of its parent.
    fn push(&mut self, state: &PlaceState, cost: f64, parent: Option<(usize, SymbolId)>, parents_column: usize) {
        let joint = self.joint_id(state);
        let ReachedJointState {
            landmarks, tree_cost, ..
        } = &self.joints[joint];
        let to_nearest = self
            .to_landmark
            .get(state.origin)
            .and_then(|costs| landmarks.iter().map(|&landmark| costs[landmark]).reduce(f64::min));
        let bound = cost + to_nearest.unwrap_or(0.0) + tree_cost;
        if bound >= self.max_cost() {
            return;
        }
        let least_cost = self.least_costs.entry((joint, state.origin)).or_insert(f64::INFINITY);
        if cost >= *least_cost * (1.0 - MIN_GAIN_SHARE) {
            return;
        }
        *least_cost = cost;
        self.columns[landmarks.len().min(parents_column)].push(Reverse((bound.abs().to_bits(), self.nodes.len())));
        self.nodes.push(SearchNode {
            joint,
            origin: state.origin,
            cost,
            parent,
        });
    }

    fn joint_id(&mut self, state: &PlaceState) -> usize {
        if let Some(&known) = self.joint_ids.get(&state.joint) {
            return known;
        }
        let landmarks: Vec<LandmarkId> = self.landmarks.of(&state.joint).collect();
        self.mdp.work += state.joint.len() + landmarks.len().min(self.between.len()).pow(2) / (2 * EDGES_PER_WORK_UNIT);
        self.joints.push(ReachedJointState {
            joint: state.joint.clone(),
            avoided: state.avoided,
            tree_cost: self.spanning_tree_cost(&landmarks) + self.act_cost(&landmarks),
            landmarks,
        });
        self.joint_ids.insert(state.joint.clone(), self.joints.len() - 1);
        self.joints.len() - 1
    }

    fn act_cost(&self, landmarks: &[LandmarkId]) -> f64 {
        let of_landmarks = self
            .act_costs
            .iter()
            .enumerate()
            .filter(|(landmark, _)| landmarks.contains(landmark));
        of_landmarks.map(|(_, cost)| cost).sum()
    }

    /// By Prim's algorithm.
    fn spanning_tree_cost(&self, landmarks: &[LandmarkId]) -> f64 {
        let Some((&(mut newest), others)) = landmarks.split_first().filter(|_| !self.between.is_empty()) else {
            return 0.0;
        };
        // Each landmark outside the tree, with its least cost to one inside.
        let mut outside: Vec<(LandmarkId, f64)> = others.iter().map(|&it| (it, f64::INFINITY)).collect();
        let mut total = 0.0;
        while !outside.is_empty() {
            let costs = &self.between[newest];
            let mut nearest = (0, f64::INFINITY);
            for (index, (landmark, cost)) in outside.iter_mut().enumerate() {
                *cost = cost.min(costs[*landmark]);
                if *cost < nearest.1 {
                    nearest = (index, *cost);
                }
            }
            newest = outside.swap_remove(nearest.0).0;
            total += nearest.1;
        }
        total
    }
}
