//! A task's automaton over the letters that occur on one map. With the world's moves, that is the product MDP.

use std::sync::{Arc, OnceLock};

use super::command::GridAction;
use super::components::{components_from, reachable_from};
use super::error::PlanError;
use super::flood::{LayerCell, flood};
use super::ranks::ReversedDfa;
use super::request::PlanRequest;
use super::sequence::StopSequence;
use super::winning_region::{WinningKind, WinningRegion};
use crate::options::{Alphabet, LetterId};
use crate::task::{DfaState, Itinerary, Prop};
use crate::world::{Cell, LabelEffect, Move, SurvivalModel, World};

/// The memory that one pair of a state and a letter is reckoned to take, in the table and the searches over it.
const BYTES_PER_TRANSITION: usize = 32;
/// The table may take so many bytes, however small the memory budget.
const MIN_TABLE_BUDGET: usize = 64 << 20;

#[derive(Clone, Debug)]
pub struct Product {
    pub request: PlanRequest,
    pub alphabet: Arc<Alphabet>,
    /// The table of successors, by open state and then by letter.
    next: Vec<DfaState>,
    /// By open state, the fewest occurring letters that satisfy the task.
    ranks: Vec<Option<u32>>,
    /// By proposition, the present value of those that are signals.
    signals: Vec<Option<bool>>,
    /// The signals that are taken to change where that helps. The others keep their values.
    changing: Vec<Prop>,
    /// By open state. The first action needs none, so each is made when it is first asked for.
    exposures: Vec<OnceLock<SurvivalModel>>,
    /// `None` unless the request's task is an itinerary.
    laps: Option<LapStructure>,
    /// `None` unless the request's task is a long round, put in order.
    sequence: Option<Arc<StopSequence>>,
}

#[derive(Clone, Debug)]
struct LapStructure {
    itinerary: Arc<Itinerary>,
    /// The approach joins a circuit wherever this allows, and a circuit that leaves it has failed.
    refuge: Option<Arc<WinningRegion>>,
    /// Whether the end of a lap counts as success. A policy is solved without, so that it looks further ahead.
    ends_with_lap: bool,
}

impl Product {
    /// The product in which every signal keeps its present value.
    pub fn new(request: &PlanRequest, memory_budget: usize) -> Result<Self, PlanError> {
        let known_names = request.world.spec().names();
        request
            .task
            .formula()
            .check_names(known_names)
            .map_err(|error| PlanError::UnknownName(Box::new(error)))?;

        let alphabet = alphabet_of(request);
        let states = request.task.dfa().open_states();
        let letters = alphabet.letters.len();
        if states * letters * BYTES_PER_TRANSITION > memory_budget.max(MIN_TABLE_BUDGET) {
            return Err(PlanError::TooManyTransitions { states, letters });
        }

        // The table follows from the letters and the signals, and the ranks from the table.
        let mut product = Self {
            request: request.clone(),
            alphabet: Arc::new(alphabet),
            next: Vec::new(),
            ranks: Vec::new(),
            signals: signal_values(request),
            changing: Vec::new(),
            exposures: vec![OnceLock::new(); states],
            laps: None,
            sequence: None,
        };
        product.next = product.table_with_fixed_signals();
        product.ranks = product.ranks_over(|letter| product.alphabet.letters[letter].free_cells > 0);
        Ok(product)
    }

    /// The product of `itinerary`, on its approach.
    pub(super) fn of_itinerary(
        request: &PlanRequest,
        itinerary: Itinerary,
        memory_budget: usize,
    ) -> Result<Self, PlanError> {
        let stage = request.for_stage(itinerary.task.clone(), itinerary.task.dfa().initial());
        let mut product = Self::new(&stage, memory_budget)?;
        product.laps = Some(LapStructure {
            itinerary: Arc::new(itinerary),
            refuge: None,
            ends_with_lap: false,
        });
        Ok(product)
    }

    /// This product, whose task does the stops of `sequence` in turn.
    pub(super) fn of_sequence(mut self, sequence: StopSequence) -> Self {
        self.sequence = Some(Arc::new(sequence));
        self
    }

    pub fn sequence(&self) -> Option<&StopSequence> {
        self.sequence.as_deref()
    }

    pub fn itinerary(&self) -> Option<&Itinerary> {
        self.laps.as_ref().map(|laps| &*laps.itinerary)
    }

    pub(super) fn refuge(&self) -> Option<&WinningRegion> {
        self.laps.as_ref()?.refuge.as_deref()
    }

    pub(super) fn starting_in(&self, state: DfaState) -> Self {
        let mut product = self.clone();
        product.request.state = state;
        product
    }

    /// This product of an itinerary, kept to `refuge`, and started afresh from the approach.
    pub(super) fn within(&self, refuge: WinningRegion) -> Self {
        let mut product = self.clone();
        if let Some(laps) = &mut product.laps {
            laps.refuge = Some(Arc::new(refuge));
        }
        product.request.state = product.placed(self.request.task.dfa().initial(), self.request.cell);
        product.ranks = product.ranks_over(|letter| product.alphabet.letters[letter].free_cells > 0);
        product.exposures.fill(OnceLock::new());
        product
    }

    /// This product of an itinerary, with no refuge and no end but the itinerary's own.
    pub(super) fn unbounded(&self) -> Self {
        let mut product = self.clone();
        if let Some(laps) = &mut product.laps {
            laps.refuge = None;
            laps.ends_with_lap = false;
        }
        product
    }

    /// This product of an itinerary, as far as the end of the lap under way.
    pub(super) fn for_one_lap(&self) -> Self {
        let mut product = self.clone();
        if let Some(laps) = &mut product.laps {
            laps.ends_with_lap = true;
        }
        product
    }

    /// What a policy may do. A co-safe task has only the moves.
    pub fn commands(&self) -> impl Iterator<Item = GridAction> + use<> {
        let may_stay = !self.request.task.formula().is_co_safe();
        let moves = self.world().spec().motion.commands().map(GridAction::Go);
        moves.chain(may_stay.then_some(GridAction::Stay))
    }

    /// Whether standing still can bring the task on in one of `states`, so that moves alone may not be best.
    pub(super) fn gains_by_staying(&self, states: &[DfaState]) -> bool {
        if !self.commands().any(|command| command == GridAction::Stay) {
            return false;
        }
        let gains = |state, letter| {
            let next = self.next(state, letter);
            next != state && self.rank(next).is_some()
        };
        let gains_on_arrival = |&state: &DfaState| {
            let mut letters = self.alphabet.occurring();
            letters.any(|letter| gains(self.next(state, letter), letter))
        };
        gains(self.request.state, self.letter_at(self.request.cell)) || states.iter().any(gains_on_arrival)
    }

    /// The signals that are taken to change where that helps.
    pub(super) fn changing(&self) -> &[Prop] {
        &self.changing
    }

    /// The task's propositions that are signals.
    pub fn signal_props(&self) -> Vec<Prop> {
        (0..self.signals.len())
            .filter(|&prop| self.signals[prop].is_some())
            .collect()
    }

    /// The product in which the `free` signals change so as to reach the state with the least `distance`, given the
    /// letter that it is reached on.
    pub(super) fn with_changes(&self, free: &[Prop], distance: impl Fn(DfaState, LetterId) -> u32) -> Self {
        let mut product = self.clone();
        product.next = self.table(|state, letter| {
            // The fewest changes come first, so they win a tie.
            let successors = self.successors_with(state, letter, free).into_iter();
            successors.min_by_key(|&next| distance(next, letter)).unwrap_or(state)
        });
        product.ranks = product.ranks_over(|letter| product.alphabet.letters[letter].free_cells > 0);
        product.changing = free.to_vec();
        product.exposures.fill(OnceLock::new());
        product
    }

    /// The product in which all signals change so as to lower the rank, whether or not the regions can be reached.
    pub(super) fn with_all_changes(&self) -> Self {
        let free = self.signal_props();
        let mut reversed = ReversedDfa::new(self.open_states());
        for state in self.request.task.dfa().states() {
            for letter in self.alphabet.occurring() {
                for next in self.successors_with(state, letter, &free) {
                    reversed.add(state, next);
                }
            }
        }
        let ranks = reversed.ranks();
        self.with_changes(&free, |next, _| rank_among(&ranks, next).unwrap_or(u32::MAX))
    }

    pub(super) fn has_same_transitions(&self, other: &Self) -> bool {
        self.next == other.next
    }

    /// This product on a `world` that differs only in its localisation error.
    pub(super) fn on(&self, world: Arc<World>) -> Self {
        let mut product = self.clone();
        product.request.world = world;
        product.exposures.fill(OnceLock::new());
        product
    }

    /// The table that has `successor` for each open state and letter.
    fn table(&self, successor: impl Fn(DfaState, LetterId) -> DfaState) -> Vec<DfaState> {
        let letters = self.alphabet.letters.len();
        let mut table = Vec::with_capacity(self.open_states() * letters);
        for state in self.request.task.dfa().states() {
            for letter in 0..letters {
                table.push(successor(state, letter));
            }
        }
        table
    }

    fn table_with_fixed_signals(&self) -> Vec<DfaState> {
        let dfa = self.request.task.dfa();
        self.table(|state, letter| dfa.step(state, |prop| self.holds(letter, prop)))
    }

    /// Whether `prop` is true on the cells of `letter`, with the signals as they stand.
    pub(super) fn holds(&self, letter: LetterId, prop: Prop) -> bool {
        self.signals[prop].unwrap_or_else(|| self.alphabet.holds(letter, prop))
    }

    /// Each state that `letter` can lead to from `state`, with the `free` signals that must change for it to do so.
    fn variations(&self, state: DfaState, letter: LetterId, free: &[Prop]) -> Vec<(DfaState, Vec<Prop>)> {
        let holds = |prop| self.holds(letter, prop);
        self.request
            .task
            .dfa()
            .variations(state, holds, |prop| free.contains(&prop))
    }

    /// The states of [`Product::variations`]. Those that need fewer changes come first.
    pub(super) fn successors_with(&self, state: DfaState, letter: LetterId, free: &[Prop]) -> Vec<DfaState> {
        let variations = self.variations(state, letter, free);
        variations.into_iter().map(|(next, _)| next).collect()
    }

    /// The signals that must change, and to what, for arriving in `cell` to do what this product says.
    pub fn awaited(&self, state: DfaState, cell: Cell) -> Vec<(&str, bool)> {
        if self.changing.is_empty() {
            return Vec::new();
        }
        let letter = self.letter_at(cell);
        let planned = self.next(state, letter);
        let variations = self.variations(state, letter, &self.changing);
        let Some((_, changed)) = variations.iter().find(|(next, _)| *next == planned) else {
            return Vec::new();
        };
        let names = self.request.task.names();
        changed
            .iter()
            .map(|&prop| (names[prop].as_str(), !self.holds(letter, prop)))
            .collect()
    }

    pub fn world(&self) -> &World {
        &self.request.world
    }

    pub fn letter_at(&self, cell: Cell) -> LetterId {
        self.alphabet.letter_at(self.world(), cell)
    }

    /// By letter, the successors of an open state.
    pub fn successors(&self, state: DfaState) -> &[DfaState] {
        debug_assert!(state.is_open());
        let letters = self.alphabet.letters.len();
        let first = state.index() * letters;
        &self.next[first..first + letters]
    }

    pub fn next(&self, state: DfaState, letter: LetterId) -> DfaState {
        if state.is_open() {
            self.successors(state)[letter]
        } else {
            state
        }
    }

    /// The state after arriving in `cell`.
    #[inline]
    pub fn enter(&self, state: DfaState, cell: Cell) -> DfaState {
        self.arrive(state, self.next(state, self.letter_at(cell)), cell)
    }

    /// What becomes of the automaton's transition from `state` to `next`, on arriving in `cell`.
    #[inline]
    pub fn arrive(&self, state: DfaState, next: DfaState, cell: Cell) -> DfaState {
        let Some(laps) = &self.laps else {
            return next;
        };
        let next = self.placed(next, cell);
        if laps.ends_with_lap && laps.itinerary.ends_lap(state, next) {
            DfaState::SATISFIED
        } else {
            next
        }
    }

    /// What the refuge makes of being in `state` and `cell`.
    pub fn placed(&self, state: DfaState, cell: Cell) -> DfaState {
        let (Some(itinerary), Some(refuge), true) = (self.itinerary(), self.refuge(), state.is_open()) else {
            return state;
        };
        if itinerary.circuit(state).is_none() {
            let joined = itinerary
                .entrances(state)
                .find(|&entrance| refuge.holds(entrance, cell));
            joined.unwrap_or(state)
        } else if refuge.holds(itinerary.rewound(state), cell) {
            state
        } else {
            DfaState::VIOLATED
        }
    }

    /// The state that the next lap begins in, if arriving in `cell` from `state` ends a lap.
    pub fn next_lap(&self, state: DfaState, cell: Cell) -> Option<DfaState> {
        self.lap_after(state, cell)
            .and_then(|next| Some(self.itinerary()?.rewound(next)))
    }

    /// [`Product::next_lap`], before it is rewound.
    pub(super) fn lap_after(&self, state: DfaState, cell: Cell) -> Option<DfaState> {
        let next = self.placed(self.next(state, self.letter_at(cell)), cell);
        self.itinerary()?.ends_lap(state, next).then_some(next)
    }

    /// Whether laps go on from `state` with no risk at all.
    pub(super) fn is_safe_for_ever(&self, state: DfaState) -> bool {
        let is_on_circuit = self
            .itinerary()
            .is_some_and(|itinerary| itinerary.circuit(state).is_some());
        is_on_circuit
            && self
                .refuge()
                .is_some_and(|refuge| refuge.assurance == WinningKind::Safe)
    }

    /// The states that a robot in `state` can come to be in without a step, by joining a circuit.
    pub(super) fn joinable(&self, state: DfaState) -> impl Iterator<Item = DfaState> {
        let laps = self.itinerary().zip(self.refuge());
        laps.into_iter().flat_map(move |(itinerary, refuge)| {
            let entrances = itinerary.entrances(state);
            entrances.filter(|&entrance| refuge.has_state(entrance))
        })
    }

    /// The open states that letters of this map lead to from `start`, with every circuit and every later lap.
    pub(super) fn reachable(&self, start: DfaState) -> Vec<DfaState> {
        reachable_from(start, self.open_states(), |state| {
            let by_letter = self.alphabet.occurring().map(move |letter| self.next(state, letter));
            let shortcuts = self.itinerary().into_iter().flat_map(move |itinerary| {
                let rewound = itinerary.rewound(state);
                itinerary.entrances(state).chain([rewound])
            });
            by_letter.chain(shortcuts)
        })
    }

    /// Those of [`Product::reachable`] that can still succeed.
    pub(super) fn live_from(&self, start: DfaState) -> Vec<DfaState> {
        let mut states = self.reachable(start);
        states.retain(|&state| self.is_live(state));
        states
    }

    /// What arriving in a cell of `letter` does to the task in the open `state`.
    pub fn fate(&self, state: DfaState, letter: LetterId) -> LabelEffect {
        let next = self.next(state, letter);
        if next == state {
            LabelEffect::Stay
        } else if self.rank(next).is_some() {
            LabelEffect::Advance(next.index() as u64)
        } else {
            LabelEffect::Fail
        }
    }

    /// What the localisation error does to the moves in an open state.
    pub fn exposure(&self, state: DfaState) -> &SurvivalModel {
        let fate = |set| self.fate(state, self.alphabet.letter_of(set));
        self.exposures[state.index()].get_or_init(|| self.world().exposure(fate))
    }

    /// The chance that a move which lands in `to` is spared by its zone and by the localisation error.
    pub fn survival(&self, state: DfaState, from: Cell, command: Move, to: Cell) -> f64 {
        self.world().footing(from).survival(command) * self.exposure(state).survival(from, command, to)
    }

    pub fn open_states(&self) -> usize {
        self.request.task.dfa().open_states()
    }

    /// `None` if no letters on this map satisfy the task from `state`.
    pub fn rank(&self, state: DfaState) -> Option<u32> {
        rank_among(&self.ranks, state)
    }

    /// Whether the task is still open in `state`, and letters on this map can satisfy it.
    pub(super) fn is_live(&self, state: DfaState) -> bool {
        state.is_open() && self.rank(state).is_some()
    }

    /// The ranks that the open states would have if only the `usable` letters occurred.
    pub fn ranks_over(&self, usable: impl Fn(LetterId) -> bool) -> Vec<Option<u32>> {
        let letters: Vec<LetterId> = (0..self.alphabet.letters.len())
            .filter(|&letter| usable(letter))
            .collect();
        let mut reversed = ReversedDfa::new(self.open_states());
        for state in self.request.task.dfa().states() {
            let successors = self.successors(state);
            for &letter in &letters {
                reversed.add(state, successors[letter]);
            }
            for entrance in self.joinable(state) {
                reversed.add(state, entrance);
            }
        }
        reversed.ranks()
    }

    /// The strongly connected parts among the open states that can be reached and can still succeed.
    /// Each comes after those it leads to.
    pub fn components(&self) -> Vec<Vec<DfaState>> {
        if !self.is_live(self.request.state) {
            return Vec::new();
        }
        let letters: Vec<LetterId> = self.alphabet.occurring().collect();
        let mut starts = vec![self.request.state];
        // A lap may end in a state that no lap has begun in yet.
        if self.itinerary().is_some() {
            starts = self.live_from(self.request.state);
        }
        components_from(&starts, self.open_states(), |state| {
            let successors = self.successors(state);
            let occurring = letters.iter().map(|&letter| successors[letter]);
            occurring.filter(move |&next| next != state && self.is_live(next))
        })
    }

    /// Whether any moves lead from the start to success.
    pub(super) fn has_path(&self) -> bool {
        let PlanRequest { state, cell, .. } = self.request;
        if !state.is_open() {
            return state == DfaState::SATISFIED;
        }
        let start = LayerCell {
            layer: state.index(),
            cell,
        };
        let mut is_found = false;
        flood(self.world(), self.open_states(), start, |layer, cell| {
            let next = self.enter(DfaState::open(layer), cell);
            is_found |= next == DfaState::SATISFIED;
            // Once there is a path, the flood enters nothing more and so runs dry.
            (next.is_open() && !is_found).then(|| next.index())
        });
        is_found
    }
}

/// The letters of the request's map, as far as its task can tell them apart.
fn alphabet_of(request: &PlanRequest) -> Alphabet {
    let names = request.task.names();
    let regions = request.world.spec().regions.iter();
    let prop_of: Vec<Option<Prop>> = regions
        .map(|region| names.iter().position(|name| *name == region.name))
        .collect();
    Alphabet::new(&request.world, |region| prop_of[region])
}

/// By proposition, its present value if it is a signal.
fn signal_values(request: &PlanRequest) -> Vec<Option<bool>> {
    let declared = &request.world.spec().signals;
    let value = |name: &String| declared.contains(name).then(|| request.signals.contains(name));
    request.task.names().iter().map(value).collect()
}

/// The rank of any state, given the `ranks` of the open ones.
fn rank_among(ranks: &[Option<u32>], state: DfaState) -> Option<u32> {
    match state {
        DfaState::SATISFIED => Some(0),
        DfaState::VIOLATED => None,
        open => ranks[open.index()],
    }
}
