//! A finite part of an endless task, for the planner: the rest of this lap, a full lap, and the start of the next.
//!
//! Each lap visits its Inf sets in a fixed order, so the number of states is only linear in the number of sets. A robot
//! that has come to the start of the next lap is *rewound* to the start of the full lap, which closes the cycle.

use std::sync::Arc;

use super::laps::LapCounter;
use super::runtime::Monitor;
use super::state::TaskState;
use crate::task::automata::dfa::Dfa;
use crate::task::automata::diagram::{DecisionDiagram, DiagramEdge};
use crate::task::automata::product::{ProductBuilder, StateNumbering};
use crate::task::automata::rabin::{AcceptanceSetId, RabinAutomaton};
use crate::task::automata::state::DfaState;
use crate::task::compiled::Task;
use crate::task::error::TaskError;

/// One step passes at most this many acceptance sets, as the diagram doubles with each. The next step passes any that
/// are left.
const MAX_SETS_PER_STEP: usize = 3;

/// The order in which the Inf sets of one Rabin pair are visited. Sets that every step visits may be left out.
#[derive(Clone, Debug)]
pub struct LapOrder {
    /// An index into [`RabinAutomaton::rabin_pairs`].
    pub rabin_pair: usize,
    /// The order for what is left of the lap under way.
    pub current_lap: Vec<AcceptanceSetId>,
    /// The order for every later lap.
    pub full_lap: Vec<AcceptanceSetId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum LapPhase {
    /// The rest of the lap under way.
    Current,
    Full,
    /// Only the first set of the lap after the full one, so that the full lap ends well placed for it.
    Next,
}

/// Identifies the acceptance set to visit next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct LapPosition {
    /// An index into the itinerary's orders.
    order_index: usize,
    phase: LapPhase,
    /// An index into the order's sets for `phase`.
    set_index: usize,
}

/// What a state of the itinerary stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct ItineraryState {
    task_state: TaskState,
    /// `None` on the *approach*, before any lap, where Fin sets may still be visited.
    lap_position: Option<LapPosition>,
}

/// A co-safe task that unrolls the laps of an endless one, with a branch for each [`LapOrder`].
#[derive(Debug)]
pub struct Itinerary {
    /// Its initial state is on the approach.
    pub task: Arc<Task>,
    orders: Vec<LapOrder>,
    /// By order, the laps that were done when the itinerary was made.
    laps_before: Vec<u32>,
    states: StateNumbering<ItineraryState>,
}

impl LapOrder {
    fn sets(&self, phase: LapPhase) -> &[AcceptanceSetId] {
        match phase {
            LapPhase::Current => &self.current_lap,
            LapPhase::Full => &self.full_lap,
            LapPhase::Next => &self.full_lap[..self.full_lap.len().min(1)],
        }
    }

    /// Whether the current lap is a suffix of the full lap, and so needs no states of its own.
    fn is_suffix_of_full_lap(&self) -> bool {
        self.full_lap.ends_with(&self.current_lap)
    }

    fn first_position(&self, order_index: usize) -> LapPosition {
        let is_suffix = self.is_suffix_of_full_lap();
        LapPosition {
            order_index,
            phase: if is_suffix { LapPhase::Full } else { LapPhase::Current },
            set_index: if is_suffix && !self.current_lap.is_empty() {
                self.full_lap.len() - self.current_lap.len()
            } else {
                0
            },
        }
    }

    /// The index of the first set of `phase` that `lap` has not passed. `None` if following the order from there would
    /// not complete the lap, because a set is missing from the order or has an earlier priority.
    fn next_set_index(&self, phase: LapPhase, lap: &LapCounter) -> Option<usize> {
        let sets = self.sets(phase);
        let is_pending = |set: &&AcceptanceSetId| lap.is_pending(**set);
        let Some(set_index) = sets.iter().position(|set| is_pending(&set)) else {
            return self.full_lap.iter().all(|set| !is_pending(&set)).then_some(0);
        };
        let priority = lap.priority(sets[set_index]);
        let can_follow = |set: &AcceptanceSetId| lap.priority(*set) >= priority && sets.contains(set);
        self.full_lap
            .iter()
            .filter(is_pending)
            .all(can_follow)
            .then_some(set_index)
    }
}

impl Itinerary {
    /// `automaton` is that of the monitor's task.
    pub fn new(monitor: &Monitor, automaton: &RabinAutomaton, orders: Vec<LapOrder>) -> Result<Self, TaskError> {
        let mut states = StateNumbering::default();
        let initial = states.number(ItineraryState {
            task_state: monitor.state(),
            lap_position: None,
        })?;
        let mut builder = ProductBuilder::default();
        let mut lap_positions = StateNumbering::default();
        let empty_diagram = DecisionDiagram::default();
        while let Some(&key) = states.keys.get(builder.diagram.roots.len()) {
            for lap_position in epsilon_moves(key, &orders) {
                let lap_position = Some(lap_position);
                states.number(ItineraryState { lap_position, ..key })?;
            }
            let sets = key.lap_position.map_or([&[][..]; 2], |lap_position| {
                let order = &orders[lap_position.order_index];
                let ahead = &order.sets(lap_position.phase)[lap_position.set_index..];
                [
                    &automaton.rabin_pairs[order.rabin_pair].fin,
                    &ahead[..ahead.len().min(MAX_SETS_PER_STEP)],
                ]
            });
            let mut sources = vec![&automaton.resting_dfa.diagram];
            sources.extend(
                sets.concat()
                    .into_iter()
                    .map(|set| &automaton.acceptance_sets[set].guard.diagram),
            );
            let mut roots: Vec<DiagramEdge> = sources
                .iter()
                .map(|source| source.root(key.task_state.in_dfa()))
                .collect();
            // The builder's cache is valid for one lap position only, so the position becomes one more source of the
            // product, and so part of the cache's key.
            sources.push(&empty_diagram);
            roots.push(DiagramEdge::State(lap_positions.number(key.lap_position)?));

            let root = builder.product(&sources, roots, &mut |successors| {
                let (fin, ahead) = successors[1..successors.len() - 1].split_at(sets[0].len());
                if !successors[0].is_open() {
                    return Ok(successors[0]);
                }
                if fin.contains(&DfaState::SATISFIED) {
                    return Ok(DfaState::VIOLATED);
                }
                let passed = ahead
                    .iter()
                    .take_while(|&&successor| successor == DfaState::SATISFIED)
                    .count();
                let lap_position = match key.lap_position.map(|position| advanced(position, passed, &orders)) {
                    Some(None) => return Ok(DfaState::SATISFIED),
                    onward => onward.flatten(),
                };
                states.number(ItineraryState {
                    task_state: TaskState::from_dfa(successors[0]),
                    lap_position,
                })
            })?;
            builder.diagram.roots.push(root);
        }
        let diagram = builder.diagram;
        let laps_done = |order: &LapOrder| monitor.lap(order.rabin_pair).done();
        Ok(Self {
            task: Arc::new(monitor.task().with_dfa(Dfa { initial, diagram })),
            laps_before: orders.iter().map(laps_done).collect(),
            orders,
            states,
        })
    }

    fn key(&self, state: DfaState) -> Option<ItineraryState> {
        self.states.keys.get(state.index()).copied()
    }

    fn lap_position(&self, state: DfaState) -> Option<LapPosition> {
        self.key(state)?.lap_position
    }

    /// The task's own state in a state of the itinerary.
    pub fn task_state(&self, state: DfaState) -> TaskState {
        // `SATISFIED` and `VIOLATED` are the same in every automaton.
        self.key(state).map_or(TaskState::from_dfa(state), |key| key.task_state)
    }

    /// The index of the [`LapOrder`] that `state` follows. `None` on the approach, and after the end.
    pub fn order_index(&self, state: DfaState) -> Option<usize> {
        self.lap_position(state).map(|lap_position| lap_position.order_index)
    }

    /// The state of the approach in which the task has this `state`.
    pub fn approach_state(&self, state: TaskState) -> Option<DfaState> {
        self.states.get(&ItineraryState {
            task_state: state,
            lap_position: None,
        })
    }

    /// For a state of the approach, the first state of each order, with the same task state. Empty for other states.
    pub fn entry_states(&self, state: DfaState) -> impl Iterator<Item = DfaState> {
        let key = self.key(state).filter(|key| key.lap_position.is_none());
        key.into_iter().flat_map(move |key| {
            let lap_positions = self
                .orders
                .iter()
                .zip(0..)
                .map(|(order, index)| order.first_position(index));
            lap_positions.filter_map(move |lap_position| {
                let lap_position = Some(lap_position);
                self.states.get(&ItineraryState { lap_position, ..key })
            })
        })
    }

    /// Whether the transition between two states ends a lap.
    pub fn ends_lap(&self, from: DfaState, to: DfaState) -> bool {
        matches!((self.lap_position(from), self.lap_position(to)), (Some(from), Some(to)) if from.phase != to.phase)
    }

    /// For a state in the lap after the full one, the same point of the full lap. Any other state stays as it is.
    pub fn rewound(&self, state: DfaState) -> DfaState {
        let Some(key) = self.key(state) else {
            return state;
        };
        let lap_position = key.lap_position.and_then(rewound);
        let earlier = lap_position.and_then(|_| self.states.get(&ItineraryState { lap_position, ..key }));
        earlier.unwrap_or(state)
    }

    /// The state that `monitor` is in, on the order with this index. `None` if that order no longer fits its lap.
    pub fn locate(&self, monitor: &Monitor, order_index: usize) -> Option<DfaState> {
        let order = &self.orders[order_index];
        let lap = monitor.lap(order.rabin_pair);
        let phase = if lap.done() == self.laps_before[order_index] && !order.is_suffix_of_full_lap() {
            LapPhase::Current
        } else {
            LapPhase::Full
        };
        // A signal may since have called for a set that was left out of the order because every step visited it.
        let inf = &monitor.task().rabin_automaton()?.rabin_pairs[order.rabin_pair].inf;
        if inf.iter().any(|set| lap.is_call(*set) && !order.full_lap.contains(set)) {
            return None;
        }
        let lap_position = LapPosition {
            order_index,
            phase,
            set_index: order.next_set_index(phase, lap)?,
        };
        self.states.get(&ItineraryState {
            task_state: monitor.state(),
            lap_position: Some(lap_position),
        })
    }
}

/// The lap positions that `key` can move to without a step: by rewinding, or by leaving the approach.
fn epsilon_moves(key: ItineraryState, orders: &[LapOrder]) -> Vec<LapPosition> {
    match key.lap_position {
        Some(lap_position) => rewound(lap_position).into_iter().collect(),
        None => orders
            .iter()
            .zip(0..)
            .map(|(order, index)| order.first_position(index))
            .collect(),
    }
}

fn rewound(lap_position: LapPosition) -> Option<LapPosition> {
    let phase = LapPhase::Full;
    (lap_position.phase == LapPhase::Next).then_some(LapPosition { phase, ..lap_position })
}

/// The position after `passed` more acceptance sets, or `None` at the end of the itinerary.
fn advanced(lap_position: LapPosition, passed: usize, orders: &[LapOrder]) -> Option<LapPosition> {
    let set_index = lap_position.set_index + passed;
    if set_index < orders[lap_position.order_index].sets(lap_position.phase).len() {
        return Some(LapPosition {
            set_index,
            ..lap_position
        });
    }
    let phase = match lap_position.phase {
        LapPhase::Current => LapPhase::Full,
        LapPhase::Full => LapPhase::Next,
        LapPhase::Next => return None,
    };
    Some(LapPosition {
        order_index: lap_position.order_index,
        phase,
        set_index: 0,
    })
}
