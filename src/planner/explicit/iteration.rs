//! The optimal policy by value iteration on single states, greatest value first.
//!
//! Values rise from 0, so the greedy policy earns at least what they promise. A front moves out from the goals, and
//! goes back now and then for the states behind it whose neighbours have changed.

use std::collections::BinaryHeap;
use std::sync::Arc;

use super::arena::{Arena, Node, Surround};
use crate::planner::command::Command;
use crate::planner::error::PlanError;
use crate::planner::policy::{Choice, Choices, Policy, Situation};
use crate::planner::product::Product;
use crate::solver::{Cancelled, Discount, Watch, action_values};
use crate::task::DfaState;
use crate::world::{Cell, Hazard};

/// The front gives a first value to so many states before it goes back.
const STRIDE: usize = 256;
/// After a round with more revisits than this, the next gives none.
const MAX_REVISITS: usize = 4 * STRIDE;

pub struct ExplicitPolicy {
    product: Arc<Product>,
    discount: Discount,
    arena: Arena,
    /// By node.
    values: Vec<f64>,
}

/// A node that is to be backed up. The one that reads the greatest new value goes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Waking {
    /// The bits of that value, which sort as values do because none is negative.
    value_bits: u64,
    node: Node,
}

impl Waking {
    fn new(node: Node, value: f64) -> Self {
        let value_bits = value.to_bits();
        Self { value_bits, node }
    }
}

/// The nodes that may not be within the tolerance. Each is in exactly one of `ahead` and `behind`.
struct Front {
    is_awake: Vec<bool>,
    /// What this round has yet to visit.
    ahead: BinaryHeap<Waking>,
    /// What waits for the next round.
    behind: Vec<Waking>,
}

impl Front {
    /// The round has come down to the value with `present_bits`.
    fn wake(&mut self, waking: Waking, present_bits: u64) {
        if std::mem::replace(&mut self.is_awake[waking.node], true) {
            return;
        }
        if waking.value_bits < present_bits {
            self.ahead.push(waking);
        } else {
            self.behind.push(waking);
        }
    }
}

impl ExplicitPolicy {
    /// Solves the layers of these `states`.
    pub fn solve(
        product: &Arc<Product>,
        states: Vec<DfaState>,
        discount: Discount,
        memory_budget: usize,
        watch: &Watch,
    ) -> Result<Self, PlanError> {
        let arena = Arena::new(product, states, memory_budget)?;
        let mut policy = Self {
            product: product.clone(),
            discount,
            values: vec![0.0; arena.nodes()],
            arena,
        };
        policy.iterate(watch)?;
        Ok(policy)
    }

    pub fn states(&self) -> &[DfaState] {
        &self.arena.states
    }

    fn iterate(&mut self, watch: &Watch) -> Result<(), Cancelled> {
        let mut front = Front {
            is_awake: vec![false; self.arena.nodes()],
            ahead: BinaryHeap::new(),
            behind: Vec::new(),
        };
        let at_goal = |node| front.wake(Waking::new(node, 1.0), 0);
        self.arena.visit_all_sources(&self.product, DfaState::SATISFIED, at_goal);
        let mut stride = STRIDE;
        while !front.behind.is_empty() || !front.ahead.is_empty() {
            watch.check()?;
            let revisits = self.round(&mut front, stride);
            // While much is still changing behind the front, running ahead would only have to be done again.
            stride = if revisits > MAX_REVISITS { 0 } else { STRIDE };
        }
        Ok(())
    }

    /// Backs up nodes from the rear of the front until `stride` new ones have a value. Returns how many others it took.
    fn round(&mut self, front: &mut Front, mut stride: usize) -> usize {
        front.ahead.extend(front.behind.drain(..));
        let mut revisits = 0;
        while let Some(&Waking { value_bits, node }) = front.ahead.peek() {
            let old = self.values[node];
            if old > 0.0 {
                revisits += 1;
            } else if stride == 0 {
                break;
            } else {
                stride -= 1;
            }
            front.ahead.pop();
            front.is_awake[node] = false;

            let (state, cell) = self.arena.situation(&self.product, node);
            let new = self.best(state, cell).map_or(0.0, |(_, value)| value);
            if new - old <= self.discount.tolerance() * new {
                continue;
            }
            self.values[node] = new;
            self.arena.visit_sources(&self.product, state, cell, |source| {
                // A node that has a value keeps its place in the order, and a new one follows what it reads.
                let known = self.values[source];
                front.wake(Waking::new(source, if known > 0.0 { known } else { new }), value_bits);
            });
        }
        revisits
    }

    /// The best command and its worth, unless none is worth anything.
    fn best(&self, state: DfaState, cell: Cell) -> Option<(Command, f64)> {
        let product = &*self.product;
        let world = product.world();
        let arrival = |to| self.arrival(product, state, to);
        let moves = action_values(world, product.exposure(state), self.discount, cell, arrival);
        let surround = product.is_safe_for_ever(state).then(|| {
            let surround = Surround::new(product, state, cell);
            (surround.ending(|next, _| next != DfaState::VIOLATED), surround)
        });

        let mut best = None;
        let mut best_value = 0.0;
        for command in product.commands() {
            let value = match command {
                Command::Go(heading) => moves[heading.index()],
                Command::Stay if product.enter(state, cell) == state => continue,
                Command::Stay => command.discount(self.discount.on(world.footing(cell))) * arrival(cell),
            };
            let is_barred = |(allowed, surround): &(_, Surround)| !surround.is_safe(command, *allowed);
            if value > best_value && !surround.as_ref().is_some_and(is_barred) {
                best = Some((command, value));
                best_value = value;
            }
        }
        best
    }
}

impl Policy for ExplicitPolicy {
    fn choices(&self, at: Situation) -> Choices {
        let best = self
            .arena
            .node(&self.product, at.state, at.cell)
            .and_then(|_| self.best(at.state, at.cell));
        best.into_iter().map(|(command, _)| Choice::certain(command)).collect()
    }

    fn value(&self, state: DfaState, cell: Cell) -> f64 {
        let node = self.arena.node(&self.product, state, cell);
        node.map_or(0.0, |node| self.values[node])
    }

    fn hazard(&self, state: DfaState) -> Option<&Arc<Hazard>> {
        state.is_open().then(|| self.product.exposure(state))?.hazard.as_ref()
    }
}
