//! A finite stretch of an endless task, for a planner: the rest of this lap, a whole lap, and the start of the next.
//!
//! Each lap takes its marks in a set order, so its states grow only with their number. A robot that has come to the
//! start of the next lap is *rewound* to the start of the whole one, which closes the circuit.

use std::sync::Arc;

use super::laps::{LapCounter, VisitPriority};
use super::runtime::Monitor;
use super::state::TaskState;
use crate::task::automata::dfa::Dfa;
use crate::task::automata::diagram::{DecisionDiagram, DiagramEdge};
use crate::task::automata::omega::{AcceptanceSetId, RabinAutomaton};
use crate::task::automata::product::{ProductBuilder, StateNumbering};
use crate::task::automata::state::DfaState;
use crate::task::compiled::Task;
use crate::task::error::TaskError;

/// One step passes at most so many marks. The diagram doubles with each, and the next step takes any that are left.
const MARKS_PER_STEP: usize = 3;

/// The order in which the marks of one regime are passed. Those that are on at every step may be left out.
#[derive(Clone, Debug)]
pub struct LapOrder {
    pub regime: usize,
    /// For what is left of the lap under way.
    pub rest: Vec<AcceptanceSetId>,
    /// For every later lap.
    pub tour: Vec<AcceptanceSetId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum LapPhase {
    Rest,
    Tour,
    /// Only the first mark of the lap after, so that the tour ends well placed for it.
    Next,
}

/// The mark that comes next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct LapPosition {
    circuit: usize,
    stretch: LapPhase,
    position: usize,
}

/// What a state of the itinerary stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct ItineraryState {
    state: TaskState,
    /// `None` on the *approach*, before any lap, where shunned marks may still be passed.
    stop: Option<LapPosition>,
}

#[derive(Debug)]
pub struct Itinerary {
    /// Its first state is the approach.
    pub task: Arc<Task>,
    circuits: Vec<LapOrder>,
    /// By circuit, the laps that were done when it was made.
    laps_before: Vec<u32>,
    stations: StateNumbering<ItineraryState>,
}

impl LapOrder {
    fn marks(&self, stretch: LapPhase) -> &[AcceptanceSetId] {
        match stretch {
            LapPhase::Rest => &self.rest,
            LapPhase::Tour => &self.tour,
            LapPhase::Next => &self.tour[..self.tour.len().min(1)],
        }
    }

    /// Whether the rest is the end of the tour, and so needs no states of its own.
    fn is_on_tour(&self) -> bool {
        self.tour.ends_with(&self.rest)
    }

    fn first_stop(&self, circuit: usize) -> LapPosition {
        let is_on_tour = self.is_on_tour();
        LapPosition {
            circuit,
            stretch: if is_on_tour { LapPhase::Tour } else { LapPhase::Rest },
            position: if is_on_tour && !self.rest.is_empty() {
                self.tour.len() - self.rest.len()
            } else {
                0
            },
        }
    }

    /// Where `lap` stands in `stretch`, if going on from there would end it.
    fn position(&self, stretch: LapPhase, lap: &LapCounter) -> Option<usize> {
        let order = self.marks(stretch);
        let is_left = |mark: &&AcceptanceSetId| !lap.passed().contains(mark);
        let Some(position) = order.iter().position(|mark| is_left(&mark)) else {
            return self.tour.iter().all(|mark| !is_left(&mark)).then_some(0);
        };
        let turn = lap.turn(order[position]);
        let can_follow = |mark: &AcceptanceSetId| lap.turn(*mark) >= turn && order.contains(mark);
        self.tour.iter().filter(is_left).all(can_follow).then_some(position)
    }
}

impl Itinerary {
    /// `omega` is that of the monitor's task.
    pub fn new(monitor: &Monitor, omega: &RabinAutomaton, circuits: Vec<LapOrder>) -> Result<Self, TaskError> {
        let mut stations = StateNumbering::default();
        let initial = stations.number(ItineraryState {
            state: monitor.state(),
            stop: None,
        })?;
        let mut weaver = ProductBuilder::default();
        let mut stops = StateNumbering::default();
        let no_tests = DecisionDiagram::default();
        while let Some(&station) = stations.keys.get(weaver.diagram.roots.len()) {
            for stop in shortcuts(station, &circuits) {
                let stop = Some(stop);
                stations.number(ItineraryState { stop, ..station })?;
            }
            let marks = station.stop.map_or([&[][..]; 2], |stop| {
                let circuit = &circuits[stop.circuit];
                let ahead = &circuit.marks(stop.stretch)[stop.position..];
                [
                    &omega.regimes[circuit.regime].shunned,
                    &ahead[..ahead.len().min(MARKS_PER_STEP)],
                ]
            });
            let mut sources = vec![&omega.resting.diagram];
            sources.extend(marks.concat().into_iter().map(|mark| &omega.marks[mark].guard.diagram));
            let mut roots: Vec<DiagramEdge> = sources
                .iter()
                .map(|source| source.root(station.state.in_dfa()))
                .collect();
            // What the weaver remembers holds only for one stop, so that is woven in too.
            sources.push(&no_tests);
            roots.push(DiagramEdge::State(stops.number(station.stop)?));

            let root = weaver.weave(&sources, roots, &mut |ends| {
                let (shunned, ahead) = ends[1..ends.len() - 1].split_at(marks[0].len());
                if !ends[0].is_open() {
                    return Ok(ends[0]);
                }
                if shunned.contains(&DfaState::SATISFIED) {
                    return Ok(DfaState::VIOLATED);
                }
                let passed = ahead.iter().take_while(|&&end| end == DfaState::SATISFIED).count();
                let stop = match station.stop.map(|stop| advanced(stop, passed, &circuits)) {
                    Some(None) => return Ok(DfaState::SATISFIED),
                    onward => onward.flatten(),
                };
                stations.number(ItineraryState {
                    state: TaskState::from_dfa(ends[0]),
                    stop,
                })
            })?;
            weaver.diagram.roots.push(root);
        }
        let diagram = weaver.diagram;
        let laps_done = |circuit: &LapOrder| monitor.lap(circuit.regime).done();
        Ok(Self {
            task: Arc::new(monitor.task().stage(Dfa { initial, diagram })),
            laps_before: circuits.iter().map(laps_done).collect(),
            circuits,
            stations,
        })
    }

    fn station(&self, state: DfaState) -> Option<ItineraryState> {
        self.stations.keys.get(state.index()).copied()
    }

    fn stop(&self, state: DfaState) -> Option<LapPosition> {
        self.station(state)?.stop
    }

    /// The task's own state in a state of the itinerary.
    pub fn task_state(&self, state: DfaState) -> TaskState {
        // `SATISFIED` and `VIOLATED` are the same in every automaton.
        self.station(state)
            .map_or(TaskState::from_dfa(state), |station| station.state)
    }

    /// The circuit that `state` is on, unless it is on the approach or has ended.
    pub fn circuit(&self, state: DfaState) -> Option<usize> {
        self.stop(state).map(|stop| stop.circuit)
    }

    /// How many marks of its lap `state` has passed.
    pub fn position(&self, state: DfaState) -> Option<usize> {
        self.stop(state).map(|stop| stop.position)
    }

    /// The state of the approach in which the task has this `state`.
    pub fn approach(&self, state: TaskState) -> Option<DfaState> {
        self.stations.get(&ItineraryState { state, stop: None })
    }

    /// For a state of the approach, where each circuit is joined. There are none for other states.
    pub fn entrances(&self, state: DfaState) -> impl Iterator<Item = DfaState> {
        let station = self.station(state).filter(|station| station.stop.is_none());
        station.into_iter().flat_map(move |station| {
            let stops = self
                .circuits
                .iter()
                .zip(0..)
                .map(|(circuit, index)| circuit.first_stop(index));
            stops.filter_map(move |stop| {
                let stop = Some(stop);
                self.stations.get(&ItineraryState { stop, ..station })
            })
        })
    }

    /// Whether the transition between two states ends a lap.
    pub fn ends_lap(&self, from: DfaState, to: DfaState) -> bool {
        matches!((self.stop(from), self.stop(to)), (Some(from), Some(to)) if from.stretch != to.stretch)
    }

    /// The same point of the tour, for a state in the lap after it. Any other state stays as it is.
    pub fn rewound(&self, state: DfaState) -> DfaState {
        let Some(station) = self.station(state) else {
            return state;
        };
        let stop = station.stop.and_then(rewound);
        let earlier = stop.and_then(|_| self.stations.get(&ItineraryState { stop, ..station }));
        earlier.unwrap_or(state)
    }

    /// The state on `circuit` that `monitor` is in. `None` if the circuit's order no longer serves.
    pub fn locate(&self, monitor: &Monitor, circuit: usize) -> Option<DfaState> {
        let order = &self.circuits[circuit];
        let lap = monitor.lap(order.regime);
        let stretch = if lap.done() == self.laps_before[circuit] && !order.is_on_tour() {
            LapPhase::Rest
        } else {
            LapPhase::Tour
        };
        // A mark that was left out as idle may have been called for since.
        let sought = &monitor.task().omega()?.regimes[order.regime].sought;
        if sought
            .iter()
            .any(|mark| lap.turn(*mark) == VisitPriority::First && !order.tour.contains(mark))
        {
            return None;
        }
        let stop = LapPosition {
            circuit,
            stretch,
            position: order.position(stretch, lap)?,
        };
        self.stations.get(&ItineraryState {
            state: monitor.state(),
            stop: Some(stop),
        })
    }
}

/// The stops that `station` can be exchanged for without a step.
fn shortcuts(station: ItineraryState, circuits: &[LapOrder]) -> Vec<LapPosition> {
    match station.stop {
        Some(stop) => rewound(stop).into_iter().collect(),
        None => circuits
            .iter()
            .zip(0..)
            .map(|(circuit, index)| circuit.first_stop(index))
            .collect(),
    }
}

fn rewound(stop: LapPosition) -> Option<LapPosition> {
    let stretch = LapPhase::Tour;
    (stop.stretch == LapPhase::Next).then_some(LapPosition { stretch, ..stop })
}

/// The stop after so many more marks have been `passed`, or `None` at the end of the itinerary.
fn advanced(stop: LapPosition, passed: usize, circuits: &[LapOrder]) -> Option<LapPosition> {
    let position = stop.position + passed;
    if position < circuits[stop.circuit].marks(stop.stretch).len() {
        return Some(LapPosition { position, ..stop });
    }
    let stretch = match stop.stretch {
        LapPhase::Rest => LapPhase::Tour,
        LapPhase::Tour => LapPhase::Next,
        LapPhase::Next => return None,
    };
    Some(LapPosition {
        circuit: stop.circuit,
        stretch,
        position: 0,
    })
}
