//! Some layers of a product MDP as an explicit graph that can be searched backwards.

use smallvec::SmallVec;

use crate::planner::error::PlanError;
use crate::planner::model::command::GridAction;
use crate::planner::model::product::Product;
use crate::task::DfaState;
use crate::world::{Cell, Move, ZoneDynamics};

/// The memory that the searches take for each node: a value and an entry in the queue.
const NODE_BYTES: usize = 16;

/// The bit of the outcome that leaves the robot in place. Those of the headings come before it.
const IN_PLACE_BIT: usize = Move::ALL.len();

/// A layer and a cell, as one number.
pub type ProductNode = usize;

/// A bit set of a move's outcomes, by heading or [`IN_PLACE_BIT`].
type OutcomeSet = u16;

pub struct ProductGraph {
    /// By layer.
    pub states: Vec<DfaState>,
    /// By open state.
    layers: Vec<Option<usize>>,
    area: usize,
    /// By target layer, with `SATISFIED` last, and then by letter: the layers from which that letter may lead to the
    /// target.
    predecessor_layers: Vec<Vec<SmallVec<[usize; 2]>>>,
}

impl ProductGraph {
    pub fn new(product: &Product, states: Vec<DfaState>, memory_budget: usize) -> Result<Self, PlanError> {
        let area = product.world().geometry().cell_count();
        let needed = states.len() * area * NODE_BYTES;
        if needed > memory_budget {
            return Err(PlanError::OverBudget {
                needed,
                budget: memory_budget,
            });
        }
        let mut layers = vec![None; product.open_states()];
        for (layer, state) in states.iter().enumerate() {
            layers[state.index()] = Some(layer);
        }
        let mut graph = Self {
            predecessor_layers: vec![vec![SmallVec::new(); product.alphabet.letters.len()]; states.len() + 1],
            states,
            layers,
            area,
        };
        for layer in 0..graph.states.len() {
            for letter in product.alphabet.occurring() {
                let state = graph.states[layer];
                let next = product.next(state, letter);
                let after_act = product.act_outcomes(state).map(|outcome| product.next(outcome, letter));
                for target in product.joinable_states(next).chain([next]).chain(after_act) {
                    if let Some(target) = graph.target_index(target) {
                        graph.predecessor_layers[target][letter].push(layer);
                    }
                }
            }
        }
        Ok(graph)
    }

    fn layer(&self, state: DfaState) -> Option<usize> {
        *self.layers.get(state.index())?
    }

    /// The index of `state` into `predecessor_layers`.
    fn target_index(&self, state: DfaState) -> Option<usize> {
        if state == DfaState::SATISFIED {
            Some(self.states.len())
        } else {
            self.layer(state)
        }
    }

    pub fn node_count(&self) -> usize {
        self.states.len() * self.area
    }

    pub fn node(&self, product: &Product, state: DfaState, cell: Cell) -> Option<ProductNode> {
        Some(self.layer(state)? * self.area + product.world().geometry().index(cell)?)
    }

    pub fn state_and_cell(&self, product: &Product, node: ProductNode) -> (DfaState, Cell) {
        let cell = product.world().geometry().cell(node % self.area);
        (self.states[node / self.area], cell)
    }

    /// Visits every node from which one step may end in `state` and `cell`, and perhaps a few more.
    pub fn visit_predecessors(
        &self,
        product: &Product,
        state: DfaState,
        cell: Cell,
        mut visit: impl FnMut(ProductNode),
    ) {
        let Some(target) = self.target_index(state) else {
            return;
        };
        let layers = &self.predecessor_layers[target][product.letter_at(cell)];
        if layers.is_empty() {
            return;
        }
        let world = product.world();
        for near in cell.around(1).filter(|&near| world.is_free(near)) {
            for layer in layers {
                visit(layer * self.area + world.geometry().offset(near));
            }
        }
    }

    /// Visits every node from which one step may end in `state`.
    pub fn visit_all_predecessors(&self, product: &Product, state: DfaState, mut visit: impl FnMut(ProductNode)) {
        for cell in product.world().free_cells() {
            self.visit_predecessors(product, state, cell, &mut visit);
        }
    }
}

/// Where each outcome of a move from one state and cell leads.
pub struct LocalTransitions {
    zone_dynamics: ZoneDynamics,
    /// By outcome. A fatal collision is `VIOLATED`.
    successors: [(DfaState, Cell); IN_PLACE_BIT + 1],
    /// The outcomes on which neither a zone nor the localisation error can make the task fail.
    riskless: OutcomeSet,
}

impl LocalTransitions {
    pub fn new(product: &Product, state: DfaState, cell: Cell) -> Self {
        let world = product.world();
        let zone_dynamics = world.zone_dynamics(cell);
        let survival_model = product.survival_model(state);
        let mut transitions = Self {
            zone_dynamics: *zone_dynamics,
            successors: [(DfaState::VIOLATED, cell); IN_PLACE_BIT + 1],
            riskless: 0,
        };
        for heading in zone_dynamics.motion.commands().map(Some).chain([None]) {
            let Some(to) = world.successor(cell, heading) else {
                continue;
            };
            transitions.successors[bit(heading)] = (product.enter(state, to), to);
            if zone_dynamics.risk == 0.0 && survival_model.landing_factor(cell, to) == 1.0 {
                transitions.riskless |= 1 << bit(heading);
            }
        }
        transitions
    }

    /// The outcomes that end in a state and a cell which pass `test`.
    pub fn outcomes_where(&self, test: impl Fn(DfaState, Cell) -> bool) -> OutcomeSet {
        let matching = self.successors.iter().enumerate().filter(|(_, end)| test(end.0, end.1));
        matching.fold(0, |outcomes, (bit, _)| outcomes | 1 << bit)
    }

    /// The outcomes that `command` has with positive probability.
    pub fn outcomes_of(&self, command: GridAction) -> OutcomeSet {
        let Some(heading) = command.heading() else {
            return 1 << IN_PLACE_BIT;
        };
        let possible = self
            .zone_dynamics
            .motion
            .outcomes(heading)
            .filter(|&(_, probability)| probability > 0.0 && !self.zone_dynamics.bars(heading));
        possible.fold(0, |outcomes, (heading, _)| outcomes | 1 << bit(heading))
    }

    /// Whether `command` has no risk, and only outcomes that are `allowed`.
    pub fn is_safe(&self, command: GridAction, allowed: OutcomeSet) -> bool {
        let harmless = if command == GridAction::Stay {
            allowed
        } else {
            allowed & self.riskless
        };
        let outcomes = self.outcomes_of(command);
        outcomes != 0 && outcomes & !harmless == 0
    }
}

fn bit(heading: Option<Move>) -> usize {
    heading.map_or(IN_PLACE_BIT, Move::index)
}
