//! One way through a task, for the moment in which the options that avoid its regions are still being solved.
//!
//! The library's options that avoid nothing guide a best-first search. Where their route keeps clear of what the task
//! forbids, the search simply follows it. It takes only moves that no slip can make fail.

use std::collections::BinaryHeap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::command::Command;
use super::policy::{Choice, Choices, Policy, Situation};
use super::product::Product;
use super::recompose::OptionPolicy;
use crate::solver::Discount;
use crate::task::DfaState;
use crate::world::{Cell, Hazard, Move};

/// The way still to go counts this many times as much as the way so far, which keeps the search narrow.
const HASTE: f64 = 1.5;
/// Beyond so many states, waiting for the real options is as quick.
const MAX_EXPANDED: usize = 30_000;

/// A move of the way, with what is left of it as a value.
#[derive(Clone, Copy)]
struct Stride {
    heading: Move,
    value: f64,
}

pub struct Sketch {
    guide: OptionPolicy,
    strides: FxHashMap<Situation, Stride>,
}

/// How the search came to a state.
#[derive(Clone, Copy)]
struct Found {
    from: Option<(Situation, Move)>,
    /// The logarithm of the discount so far.
    earned: f64,
}

impl Sketch {
    /// `guide` is a policy for `product` of options that avoid nothing. `None` if no safe way is found soon.
    pub fn new(product: &Product, guide: OptionPolicy, discount: Discount) -> Option<Self> {
        let world = product.world();
        let start = Situation::start(product);
        let mut found = FxHashMap::from_iter([(
            start,
            Found {
                from: None,
                earned: 0.0,
            },
        )]);
        // The bits of a cost sort as the cost does, and are inverted so that the least is first.
        let mut queue = BinaryHeap::from([(u64::MAX, start)]);
        let per_step = discount.straight.ln();
        for _ in 0..MAX_EXPANDED {
            let (_, at) = queue.pop()?;
            if at.state == DfaState::SATISFIED {
                let strides = strides(&found, at, guide.value(start.state, start.cell));
                return Some(Self { guide, strides });
            }
            let so_far = found[&at].earned;
            let footing = world.footing(at.cell);
            let ends = Move::ALL.map(|heading| {
                let cell = world.land(at.cell, Some(heading))?;
                let state = product.enter(at.state, cell);
                product.rank(state).map(|_| Situation::new(state, cell))
            });
            for heading in footing.motion.commands() {
                let is_safe = |(slip, _): (Option<Move>, f64)| slip.is_none_or(|slip| ends[slip.index()].is_some());
                let Some(to) = ends[heading.index()].filter(|to| !found.contains_key(to)) else {
                    continue;
                };
                let left = guide.arrival(product, at.state, to.cell);
                if left == 0.0 || !footing.motion.outcomes(heading).all(is_safe) {
                    continue;
                }
                let earned = so_far + per_step * heading.length() / footing.speed;
                let from = Some((at, heading));
                found.insert(to, Found { from, earned });
                queue.push((!(earned + HASTE * left.ln()).abs().to_bits(), to));
            }
        }
        None
    }
}

/// The way to `end`. Its values rise to 1 from what the guide `promised`, or from less if the way is longer.
fn strides(found: &FxHashMap<Situation, Found>, end: Situation, promised: f64) -> FxHashMap<Situation, Stride> {
    let whole = found[&end].earned;
    let steepness = (promised.ln() / whole).max(1.0);
    let mut strides = FxHashMap::default();
    let mut at = end;
    while let Some((before, heading)) = found[&at].from {
        let value = (steepness * (whole - found[&before].earned)).exp();
        strides.insert(before, Stride { heading, value });
        at = before;
    }
    strides
}

impl Policy for Sketch {
    fn choices(&self, at: Situation) -> Choices {
        let stride = self.strides.get(&at).into_iter();
        stride
            .map(|stride| Choice::certain(Command::Go(stride.heading)))
            .collect()
    }

    fn value(&self, state: DfaState, cell: Cell) -> f64 {
        let stride = self.strides.get(&Situation::new(state, cell));
        stride.map_or(0.0, |stride| stride.value)
    }

    fn hazard(&self, state: DfaState) -> Option<&Arc<Hazard>> {
        self.guide.hazard(state)
    }

    fn describe(&self, state: DfaState, cell: Cell) -> String {
        self.guide.describe(state, cell)
    }
}
