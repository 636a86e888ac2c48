//! Some layers of a product as a graph that can be searched backwards.

use smallvec::SmallVec;

use crate::planner::command::GridAction;
use crate::planner::error::PlanError;
use crate::planner::product::Product;
use crate::task::DfaState;
use crate::world::{Cell, MotionModel, Move};

/// What the searches keep for each node: a value and its place on the agenda.
const BYTES_PER_NODE: usize = 16;

/// The bit of the outcome that leaves the robot in place. Those of the headings come before it.
const IN_PLACE: usize = Move::ALL.len();

/// A layer and a cell, as one number.
pub type ProductNode = usize;

/// A set of a move's outcomes, by heading or [`IN_PLACE`].
type OutcomeSet = u16;

pub struct ProductGraph {
    /// By layer.
    pub states: Vec<DfaState>,
    /// By open state.
    layers: Vec<Option<usize>>,
    area: usize,
    /// By layer, and last for `SATISFIED`. Then by letter, the layers from which it may lead there.
    sources: Vec<Vec<SmallVec<[usize; 2]>>>,
}

impl ProductGraph {
    pub fn new(product: &Product, states: Vec<DfaState>, memory_budget: usize) -> Result<Self, PlanError> {
        let area = product.world().geometry().area();
        let needed = states.len() * area * BYTES_PER_NODE;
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
        let mut arena = Self {
            sources: vec![vec![SmallVec::new(); product.alphabet.letters.len()]; states.len() + 1],
            states,
            layers,
            area,
        };
        for layer in 0..arena.states.len() {
            for letter in product.alphabet.occurring() {
                let next = product.next(arena.states[layer], letter);
                for target in product.joinable(next).chain([next]) {
                    if let Some(target) = arena.target(target) {
                        arena.sources[target][letter].push(layer);
                    }
                }
            }
        }
        Ok(arena)
    }

    fn layer(&self, state: DfaState) -> Option<usize> {
        *self.layers.get(state.index())?
    }

    /// The index of `state` into `sources`.
    fn target(&self, state: DfaState) -> Option<usize> {
        if state == DfaState::SATISFIED {
            Some(self.states.len())
        } else {
            self.layer(state)
        }
    }

    pub fn nodes(&self) -> usize {
        self.states.len() * self.area
    }

    pub fn node(&self, product: &Product, state: DfaState, cell: Cell) -> Option<ProductNode> {
        Some(self.layer(state)? * self.area + product.world().geometry().index(cell)?)
    }

    pub fn situation(&self, product: &Product, node: ProductNode) -> (DfaState, Cell) {
        let cell = product.world().geometry().cell(node % self.area);
        (self.states[node / self.area], cell)
    }

    /// Visits every node from which one step may end in `state` and `cell`, and perhaps a few more.
    pub fn visit_sources(&self, product: &Product, state: DfaState, cell: Cell, mut visit: impl FnMut(ProductNode)) {
        let Some(target) = self.target(state) else {
            return;
        };
        let layers = &self.sources[target][product.letter_at(cell)];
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
    pub fn visit_all_sources(&self, product: &Product, state: DfaState, mut visit: impl FnMut(ProductNode)) {
        for cell in product.world().free_cells() {
            self.visit_sources(product, state, cell, &mut visit);
        }
    }
}

/// Where each outcome of a move from one state and cell leads.
pub struct LocalTransitions {
    motion: MotionModel,
    /// By outcome. A fatal collision is `VIOLATED`.
    ends: [(DfaState, Cell); IN_PLACE + 1],
    /// Those on which neither a zone nor the localisation error can do harm.
    riskless: OutcomeSet,
}

impl LocalTransitions {
    pub fn new(product: &Product, state: DfaState, cell: Cell) -> Self {
        let world = product.world();
        let footing = world.footing(cell);
        let exposure = product.exposure(state);
        let mut surround = Self {
            motion: footing.motion,
            ends: [(DfaState::VIOLATED, cell); IN_PLACE + 1],
            riskless: 0,
        };
        for heading in footing.motion.commands().map(Some).chain([None]) {
            let Some(to) = world.land(cell, heading) else {
                continue;
            };
            surround.ends[bit(heading)] = (product.enter(state, to), to);
            if footing.risk == 0.0 && exposure.passage(cell, to) == 1.0 {
                surround.riskless |= 1 << bit(heading);
            }
        }
        surround
    }

    /// The outcomes that end in a state and a cell which pass `test`.
    pub fn ending(&self, test: impl Fn(DfaState, Cell) -> bool) -> OutcomeSet {
        let passing = self.ends.iter().enumerate().filter(|(_, end)| test(end.0, end.1));
        passing.fold(0, |outcomes, (bit, _)| outcomes | 1 << bit)
    }

    /// Those that `command` can have.
    pub fn of(&self, command: GridAction) -> OutcomeSet {
        let Some(heading) = command.heading() else {
            return 1 << IN_PLACE;
        };
        let possible = self.motion.outcomes(heading).filter(|&(_, chance)| chance > 0.0);
        possible.fold(0, |outcomes, (heading, _)| outcomes | 1 << bit(heading))
    }

    /// Whether `command` has no risk, and only outcomes that are `allowed`.
    pub fn is_safe(&self, command: GridAction, allowed: OutcomeSet) -> bool {
        let harmless = if command == GridAction::Stay {
            allowed
        } else {
            allowed & self.riskless
        };
        self.of(command) & !harmless == 0
    }
}

fn bit(heading: Option<Move>) -> usize {
    heading.map_or(IN_PLACE, Move::index)
}
