//! One path through a task, for the moment in which the options that avoid its regions are still being solved.
//!
//! The search is weighted A*. Its heuristic is the value of the library's options that avoid nothing. Where their route
//! keeps clear of what the task forbids, the search simply follows it. It takes only moves that no slip can make fail.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::option_policy::OptionPolicy;
use crate::planner::model::command::GridAction;
use crate::planner::model::policy::{ActionChoice, ActionDistribution, ChainState, Policy};
use crate::planner::model::product::Product;
use crate::solver::Discount;
use crate::task::DfaState;
use crate::world::{Cell, HazardMap, Move};

/// The weight of the heuristic, relative to the cost so far. A weight above 1 keeps the search narrow.
const HEURISTIC_WEIGHT: f64 = 1.5;
/// Beyond this many expansions, waiting for the real options is as quick.
const MAX_EXPANDED_STATES: usize = 30_000;

/// A move of the path, with the value of the path from there.
#[derive(Clone, Copy)]
struct SketchMove {
    heading: Move,
    value: f64,
}

pub struct SketchPolicy {
    guide: OptionPolicy,
    moves: FxHashMap<ChainState, SketchMove>,
}

/// How the search came to a state.
#[derive(Clone, Copy)]
struct SearchParent {
    from: Option<(ChainState, Move)>,
    /// The logarithm of the discount so far.
    log_discount: f64,
}

/// Which of a state's moves are still to be tried.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum UntriedMoves {
    Turns,
    All,
}

struct SketchSearch<'a> {
    product: &'a Product,
    guide: &'a OptionPolicy,
    /// The logarithm of the discount.
    log_discount_per_step: f64,
    parents: FxHashMap<ChainState, SearchParent>,
    /// The bits of a cost sort as the cost does.
    queue: BinaryHeap<(Reverse<u64>, ChainState, UntriedMoves)>,
}

impl SketchSearch<'_> {
    /// The end of a path from `start` that satisfies the task.
    fn run(&mut self, start: ChainState) -> Option<ChainState> {
        let root = SearchParent {
            from: None,
            log_discount: 0.0,
        };
        self.parents.insert(start, root);
        self.queue.push((Reverse(0), start, UntriedMoves::All));
        for _ in 0..MAX_EXPANDED_STATES {
            let (Reverse(cost), at, untried) = self.queue.pop()?;
            if at.state == DfaState::SATISFIED {
                return Some(at);
            }
            let SearchParent { from, log_discount } = self.parents[&at];
            // Most of a path is straight. While going straight lowers the cost, the turns are put off, and are seldom
            // needed.
            if let (UntriedMoves::All, Some((_, onwards))) = (untried, from)
                && self
                    .try_move(at, log_discount, onwards)
                    .is_some_and(|after| after < cost)
            {
                self.queue.push((Reverse(cost), at, UntriedMoves::Turns));
                continue;
            }
            for heading in self.product.world().spec().motion.commands() {
                self.try_move(at, log_discount, heading);
            }
        }
        None
    }

    /// If the move is safe and leads to a new state, queues that state and returns the bits of its cost.
    fn try_move(&mut self, at: ChainState, log_discount_before: f64, heading: Move) -> Option<u64> {
        let to = self
            .successor(at, heading)
            .filter(|to| !self.parents.contains_key(to))?;
        let zone_dynamics = self.product.world().zone_dynamics(at.cell);
        let mut slips = zone_dynamics.motion.outcomes(heading).filter_map(|(slip, _)| slip);
        let is_safe = slips.all(|slip| slip == heading || self.successor(at, slip).is_some());
        let heuristic_value = self.guide.arrival_value(self.product, at.state, to.cell);
        if !is_safe || heuristic_value == 0.0 {
            return None;
        }
        let log_discount = log_discount_before + self.log_discount_per_step * heading.length() / zone_dynamics.speed;
        let from = Some((at, heading));
        self.parents.insert(to, SearchParent { from, log_discount });
        let cost = (log_discount + HEURISTIC_WEIGHT * heuristic_value.ln()).abs().to_bits();
        self.queue.push((Reverse(cost), to, UntriedMoves::All));
        Some(cost)
    }

    /// The state after a step along `heading`. `None` if the step makes the task fail.
    fn successor(&self, at: ChainState, heading: Move) -> Option<ChainState> {
        let cell = self.product.world().successor(at.cell, Some(heading))?;
        let state = self.product.enter(at.state, cell);
        self.product.rank(state).map(|_| ChainState::new(state, cell))
    }
}

impl SketchPolicy {
    /// `guide` is a policy for `product` of options that avoid nothing. `None` if no safe path is found soon.
    pub fn new(product: &Product, guide: OptionPolicy, discount: Discount) -> Option<Self> {
        let start = ChainState::start(product);
        let mut search = SketchSearch {
            product,
            guide: &guide,
            log_discount_per_step: discount.straight.ln(),
            parents: FxHashMap::default(),
            queue: BinaryHeap::new(),
        };
        let end = search.run(start)?;
        let moves = moves_along_path(&search.parents, end, guide.value(start.state, start.cell));
        Some(Self { guide, moves })
    }
}

/// The moves of the path to `end`. Their values rise to 1 from the guide's `estimate`, or from less if the path is
/// longer.
fn moves_along_path(
    parents: &FxHashMap<ChainState, SearchParent>,
    end: ChainState,
    estimate: f64,
) -> FxHashMap<ChainState, SketchMove> {
    let total_log_discount = parents[&end].log_discount;
    let steepness = (estimate.ln() / total_log_discount).max(1.0);
    let mut moves = FxHashMap::default();
    let mut at = end;
    while let Some((before, heading)) = parents[&at].from {
        let value = (steepness * (total_log_discount - parents[&before].log_discount)).exp();
        moves.insert(before, SketchMove { heading, value });
        at = before;
    }
    moves
}

impl Policy for SketchPolicy {
    fn choices(&self, at: ChainState) -> ActionDistribution {
        let sketch_move = self.moves.get(&at).into_iter();
        sketch_move
            .map(|sketch_move| ActionChoice::certain(GridAction::Go(sketch_move.heading)))
            .collect()
    }

    fn value(&self, state: DfaState, cell: Cell) -> f64 {
        let sketch_move = self.moves.get(&ChainState::new(state, cell));
        sketch_move.map_or(0.0, |sketch_move| sketch_move.value)
    }

    fn hazard(&self, state: DfaState) -> Option<&Arc<HazardMap>> {
        self.guide.hazard(state)
    }

    fn describe(&self, state: DfaState, cell: Cell) -> String {
        self.guide.describe(state, cell)
    }
}
