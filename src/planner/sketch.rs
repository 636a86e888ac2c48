//! One way through a task, for the moment in which the options that avoid its regions are still being solved.
//!
//! The library's options that avoid nothing guide a best-first search. Where their route keeps clear of what the task
//! forbids, the search simply follows it. It takes only moves that no slip can make fail.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::command::GridAction;
use super::policy::{ActionChoice, ActionDistribution, ChainState, Policy};
use super::product::Product;
use super::recompose::OptionPolicy;
use crate::solver::Discount;
use crate::task::DfaState;
use crate::world::{Cell, HazardMap, Move};

/// The way still to go counts this many times as much as the way so far, which keeps the search narrow.
const HASTE: f64 = 1.5;
/// Beyond so many states, waiting for the real options is as quick.
const MAX_EXPANDED: usize = 30_000;

/// A move of the way, with what is left of it as a value.
#[derive(Clone, Copy)]
struct SketchMove {
    heading: Move,
    value: f64,
}

pub struct Sketch {
    guide: OptionPolicy,
    strides: FxHashMap<ChainState, SketchMove>,
}

/// How the search came to a state.
#[derive(Clone, Copy)]
struct SearchParent {
    from: Option<(ChainState, Move)>,
    /// The logarithm of the discount so far.
    earned: f64,
}

/// Which of a state's moves are still to be tried.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Untried {
    Turns,
    All,
}

struct SketchSearch<'a> {
    product: &'a Product,
    guide: &'a OptionPolicy,
    /// The logarithm of the discount.
    per_step: f64,
    found: FxHashMap<ChainState, SearchParent>,
    /// The bits of a cost sort as the cost does.
    queue: BinaryHeap<(Reverse<u64>, ChainState, Untried)>,
}

impl SketchSearch<'_> {
    /// Where a way from `start` satisfies the task.
    fn run(&mut self, start: ChainState) -> Option<ChainState> {
        let nothing = SearchParent {
            from: None,
            earned: 0.0,
        };
        self.found.insert(start, nothing);
        self.queue.push((Reverse(0), start, Untried::All));
        for _ in 0..MAX_EXPANDED {
            let (Reverse(cost), at, untried) = self.queue.pop()?;
            if at.state == DfaState::SATISFIED {
                return Some(at);
            }
            let SearchParent { from, earned } = self.found[&at];
            // Most of a way is straight. While going on brings the goal nearer, the turns wait, and are seldom needed.
            if let (Untried::All, Some((_, onwards))) = (untried, from)
                && self.try_move(at, earned, onwards).is_some_and(|after| after < cost)
            {
                self.queue.push((Reverse(cost), at, Untried::Turns));
                continue;
            }
            for heading in self.product.world().spec().motion.commands() {
                self.try_move(at, earned, heading);
            }
        }
        None
    }

    /// Queues where the move leads and returns the bits of its cost, if that is new and the move is safe.
    fn try_move(&mut self, at: ChainState, so_far: f64, heading: Move) -> Option<u64> {
        let to = self.end(at, heading).filter(|to| !self.found.contains_key(to))?;
        let footing = self.product.world().footing(at.cell);
        let mut slips = footing.motion.outcomes(heading).filter_map(|(slip, _)| slip);
        let is_safe = slips.all(|slip| slip == heading || self.end(at, slip).is_some());
        let left = self.guide.arrival(self.product, at.state, to.cell);
        if !is_safe || left == 0.0 {
            return None;
        }
        let earned = so_far + self.per_step * heading.length() / footing.speed;
        let from = Some((at, heading));
        self.found.insert(to, SearchParent { from, earned });
        let cost = (earned + HASTE * left.ln()).abs().to_bits();
        self.queue.push((Reverse(cost), to, Untried::All));
        Some(cost)
    }

    /// `None` if a step along `heading` loses the task.
    fn end(&self, at: ChainState, heading: Move) -> Option<ChainState> {
        let cell = self.product.world().land(at.cell, Some(heading))?;
        let state = self.product.enter(at.state, cell);
        self.product.rank(state).map(|_| ChainState::new(state, cell))
    }
}

impl Sketch {
    /// `guide` is a policy for `product` of options that avoid nothing. `None` if no safe way is found soon.
    pub fn new(product: &Product, guide: OptionPolicy, discount: Discount) -> Option<Self> {
        let start = ChainState::start(product);
        let mut search = SketchSearch {
            product,
            guide: &guide,
            per_step: discount.straight.ln(),
            found: FxHashMap::default(),
            queue: BinaryHeap::new(),
        };
        let end = search.run(start)?;
        let strides = strides(&search.found, end, guide.value(start.state, start.cell));
        Some(Self { guide, strides })
    }
}

/// The way to `end`. Its values rise to 1 from what the guide `promised`, or from less if the way is longer.
fn strides(
    found: &FxHashMap<ChainState, SearchParent>,
    end: ChainState,
    promised: f64,
) -> FxHashMap<ChainState, SketchMove> {
    let whole = found[&end].earned;
    let steepness = (promised.ln() / whole).max(1.0);
    let mut strides = FxHashMap::default();
    let mut at = end;
    while let Some((before, heading)) = found[&at].from {
        let value = (steepness * (whole - found[&before].earned)).exp();
        strides.insert(before, SketchMove { heading, value });
        at = before;
    }
    strides
}

impl Policy for Sketch {
    fn choices(&self, at: ChainState) -> ActionDistribution {
        let stride = self.strides.get(&at).into_iter();
        stride
            .map(|stride| ActionChoice::certain(GridAction::Go(stride.heading)))
            .collect()
    }

    fn value(&self, state: DfaState, cell: Cell) -> f64 {
        let stride = self.strides.get(&ChainState::new(state, cell));
        stride.map_or(0.0, |stride| stride.value)
    }

    fn hazard(&self, state: DfaState) -> Option<&Arc<HazardMap>> {
        self.guide.hazard(state)
    }

    fn describe(&self, state: DfaState, cell: Cell) -> String {
        self.guide.describe(state, cell)
    }
}
