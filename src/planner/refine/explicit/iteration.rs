//! The optimal policy by asynchronous value iteration on single states, greatest value first.
//!
//! Values rise from 0, so they are lower bounds on what the greedy policy achieves.

use std::sync::Arc;

use super::graph::{LocalTransitions, ProductGraph};
use crate::planner::error::PlanError;
use crate::planner::model::command::GridAction;
use crate::planner::model::policy::{ActionChoice, ActionDistribution, ChainState, Policy};
use crate::planner::model::product::Product;
use crate::solver::{CancellationToken, Cancelled, Discount, SweepQueue, action_values};
use crate::task::DfaState;
use crate::world::{Cell, HazardMap};

/// Where a policy waits for rare slips, values converge very slowly. So the tolerance is loosened each time that this
/// many backups have been made, and [`BACKUPS_PER_NODE`] more for each node.
const BASE_BACKUPS: usize = 500_000;
const BACKUPS_PER_NODE: usize = 200;
/// The factor by which the tolerance is loosened.
const TOLERANCE_GROWTH_FACTOR: f64 = 100.0;
/// Below 1, so that every node that can succeed gets a value.
const MAX_TOLERANCE: f64 = 0.01;

pub struct ExplicitPolicy {
    product: Arc<Product>,
    discount: Discount,
    graph: ProductGraph,
    /// By node.
    values: Vec<f64>,
    tolerance: f64,
}

impl ExplicitPolicy {
    /// Solves the layers of these `states`.
    pub fn solve(
        product: &Arc<Product>,
        states: Vec<DfaState>,
        discount: Discount,
        memory_budget: usize,
        token: &CancellationToken,
    ) -> Result<Self, PlanError> {
        let graph = ProductGraph::new(product, states, memory_budget)?;
        let mut policy = Self {
            product: product.clone(),
            discount,
            values: vec![0.0; graph.node_count()],
            graph,
            tolerance: discount.tolerance(),
        };
        policy.iterate(token)?;
        Ok(policy)
    }

    pub fn states(&self) -> &[DfaState] {
        &self.graph.states
    }

    /// Whether the values converged to the full tolerance. If not, they are still lower bounds on what the policy
    /// achieves.
    pub fn has_converged(&self) -> bool {
        self.tolerance == self.discount.tolerance()
    }

    fn iterate(&mut self, token: &CancellationToken) -> Result<(), Cancelled> {
        let product = &self.product;
        let mut queue = SweepQueue::new(self.graph.node_count());
        self.graph
            .visit_all_predecessors(product, DfaState::SATISFIED, |node| queue.enqueue(node, 1.0));
        let backups_per_growth = BASE_BACKUPS + BACKUPS_PER_NODE * self.graph.node_count();
        let mut backups = 0;
        while let Some(node) = queue.pop() {
            token.check()?;
            backups += 1;
            if backups % backups_per_growth == 0 {
                self.tolerance = (self.tolerance * TOLERANCE_GROWTH_FACTOR).min(MAX_TOLERANCE);
            }
            let (state, cell) = self.graph.state_and_cell(product, node);
            let new = self.best_action(state, cell).map_or(0.0, |(_, value)| value);
            if new - self.values[node] > self.tolerance * new {
                self.values[node] = new;
                self.graph
                    .visit_predecessors(product, state, cell, |predecessor| queue.enqueue(predecessor, new));
            }
        }
        Ok(())
    }

    /// The best action and its value. `None` if every action has the value 0.
    fn best_action(&self, state: DfaState, cell: Cell) -> Option<(GridAction, f64)> {
        let product = &*self.product;
        let world = product.world();
        let arrival_value = |to| self.arrival_value(product, state, to);
        let moves = action_values(world, product.survival_model(state), self.discount, cell, arrival_value);
        let transitions = product.is_safe_for_ever(state).then(|| {
            let transitions = LocalTransitions::new(product, state, cell);
            (
                transitions.outcomes_where(|next, _| next != DfaState::VIOLATED),
                transitions,
            )
        });

        let mut best = None;
        let mut best_value = 0.0;
        for command in product.commands(state) {
            let value = match command {
                GridAction::Go(heading) => moves[heading.index()],
                GridAction::Stay if product.enter(state, cell) == state => continue,
                GridAction::Stay => product.discount_of(command, self.discount, state, cell) * arrival_value(cell),
                GridAction::Act => self.act_value(product, product.act(state)?, self.discount, cell),
            };
            let is_barred = |(allowed, transitions): &(_, LocalTransitions)| !transitions.is_safe(command, *allowed);
            if value > best_value && !transitions.as_ref().is_some_and(is_barred) {
                best = Some((command, value));
                best_value = value;
            }
        }
        best
    }
}

impl Policy for ExplicitPolicy {
    fn choices(&self, at: ChainState) -> ActionDistribution {
        let best = self
            .graph
            .node(&self.product, at.state, at.cell)
            .and_then(|_| self.best_action(at.state, at.cell));
        best.into_iter()
            .map(|(command, _)| ActionChoice::certain(command))
            .collect()
    }

    fn value(&self, state: DfaState, cell: Cell) -> f64 {
        let node = self.graph.node(&self.product, state, cell);
        node.map_or(0.0, |node| self.values[node])
    }

    fn hazard(&self, state: DfaState) -> Option<&Arc<HazardMap>> {
        state
            .is_open()
            .then(|| self.product.survival_model(state))?
            .hazard
            .as_ref()
    }
}
