//! The product MDP of a world and a task's automaton (Liu and Fu, Sec. II, and Def. 5 with moves as the only actions).
//!
//! A state is a pair (q, s) of a DFA state and a cell. A move takes s to s′ by the world's motion model, and q to
//! δ(q, L(s′)). Only δ is stored. Signals, laps and the search, which the paper does not have, change δ.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use super::act::PlannedAct;
use super::command::GridAction;
use super::components::{components_from, reachable_from};
use super::flood::{LayerCell, flood};
use crate::planner::error::PlanError;

use crate::planner::request::PlanRequest;

use super::winning_region::{WinningKind, WinningRegion};
use crate::options::{Alphabet, LetterId, RankedDfa, ReversedDfa, rank_among};
use crate::planner::settings::PlannerSettings;
use crate::solver::{Discount, EMPTY_LETTER};
use crate::task::{ChainAct, DfaState, Itinerary, Prop, StateChain};
use crate::world::{Cell, LabelEffect, Move, SurvivalModel, World};

/// The estimated memory for one pair of a state and a letter, in the transition table and the searches over it.
const TRANSITION_BYTES: usize = 32;
/// The transition table may take this much, however small the memory budget.
const MIN_TABLE_BUDGET_BYTES: usize = 64 << 20;

/// In a larger automaton, no open state is known to dominate another: the check would take too long.
const MAX_SIMULATED_STATES: usize = 128;

#[derive(Clone, Debug)]
pub struct Product {
    pub request: PlanRequest,
    /// The alphabet of `dfa`.
    pub alphabet: Arc<Alphabet>,
    /// The task's automaton on this map, with the signals as this product assumes them.
    dfa: RankedDfa,
    /// By proposition, the present value of those that are signals.
    signals: Vec<Option<bool>>,
    /// The signals that are assumed to change where that helps. The others keep their values.
    changing_signals: Vec<Prop>,
    /// By open state. The first action needs none, so each is made when it is first asked for.
    survival_models: Vec<OnceLock<SurvivalModel>>,
    /// `None` unless the request's task is an itinerary.
    laps: Option<LapStructure>,
    /// `None` unless the request's task is the chain of states that a search has kept.
    state_chain: Option<Arc<StateChain>>,
    /// In the order of their states. Only a chain has any.
    acts: Arc<[PlannedAct]>,
    /// Whether no other changes of the `changing_signals` could do better.
    has_best_signal_changes: bool,
}

#[derive(Clone, Debug)]
struct LapStructure {
    itinerary: Arc<Itinerary>,
    /// The approach joins a circuit as soon as it enters this region, and a circuit that leaves the region has failed.
    winning_region: Option<Arc<WinningRegion>>,
    /// Whether the end of a lap counts as success. It is false while a policy is solved, so that the policy looks
    /// further ahead.
    ends_with_lap: bool,
}

impl Product {
    /// The product in which every signal keeps its present value.
    pub fn new(request: &PlanRequest, memory_budget: usize) -> Result<Self, PlanError> {
        let alphabet = request.alphabet()?;
        let states = request.task.dfa().open_states();
        let letters = alphabet.letters.len();
        if states * letters * TRANSITION_BYTES > memory_budget.max(MIN_TABLE_BUDGET_BYTES) {
            return Err(PlanError::TooManyTransitions { states, letters });
        }

        let alphabet = Arc::new(alphabet);
        let signals = request.signal_values();
        let task_dfa = request.task.dfa();
        let successor = |state, letter| task_dfa.step(state, |prop| holds(&signals, &alphabet, letter, prop));
        let dfa = RankedDfa::new(request.task.clone(), alphabet.clone(), successor, |_| None);
        Ok(Self {
            request: request.clone(),
            alphabet,
            dfa,
            signals,
            changing_signals: Vec::new(),
            survival_models: vec![OnceLock::new(); states],
            laps: None,
            state_chain: None,
            acts: Arc::default(),
            has_best_signal_changes: true,
        })
    }

    /// The product of `itinerary`, on its approach.
    pub(in crate::planner) fn of_itinerary(
        request: &PlanRequest,
        itinerary: Itinerary,
        memory_budget: usize,
    ) -> Result<Self, PlanError> {
        let stage_request = request.for_stage(itinerary.task.clone(), itinerary.task.dfa().initial());
        let mut product = Self::new(&stage_request, memory_budget)?;
        product.laps = Some(LapStructure {
            itinerary: Arc::new(itinerary),
            winning_region: None,
            ends_with_lap: false,
        });
        Ok(product)
    }

    /// The product of `chain`, which was made for the task of `request`.
    pub(in crate::planner) fn of_chain(
        request: &PlanRequest,
        chain: StateChain,
        alphabet: &Alphabet,
        settings: &PlannerSettings,
    ) -> Result<Self, PlanError> {
        let max_overlap = alphabet
            .letters
            .iter()
            .map(|letter| letter.props.len())
            .max()
            .unwrap_or(0);
        let stage_request = request.for_stage(chain.to_task(&request.task, max_overlap)?, DfaState::open(0));
        let planned = |ChainAct {
                           site,
                           state,
                           on_success,
                           on_failure,
                       }| {
            let act = request.act(site)?;
            let odds = act.odds(&site.places);
            Some(PlannedAct {
                site: site.clone(),
                act,
                odds,
                steps: settings.steps_in(odds.seconds, &request.world),
                state,
                on_success,
                on_failure,
            })
        };
        let acts: Arc<[PlannedAct]> = chain.acts().filter_map(planned).collect();
        let mut product = Self {
            acts: acts.clone(),
            state_chain: Some(Arc::new(chain)),
            ..Self::new(&stage_request, settings.memory_budget)?
        };
        if !acts.is_empty() {
            product.dfa.update_ranks(|state| act_outcomes(&acts, state));
            product.request.state = product.acting_if_there(product.request.state, request.cell);
        }
        Ok(product)
    }

    pub fn acts(&self) -> &[PlannedAct] {
        &self.acts
    }

    /// The act that is done in `state`.
    #[inline]
    pub fn act(&self, state: DfaState) -> Option<&PlannedAct> {
        act_in(&self.acts, state)
    }

    /// The state in which the robot acts, if `state` leads to an act that can begin in `cell`. Otherwise `state`.
    pub fn acting_if_there(&self, state: DfaState, cell: Cell) -> DfaState {
        let next = self.enter(state, cell);
        if self.act(next).is_some() && self.awaited_signals(state, cell).is_empty() {
            next
        } else {
            state
        }
    }

    pub fn state_chain(&self) -> Option<&StateChain> {
        self.state_chain.as_deref()
    }

    pub fn itinerary(&self) -> Option<&Itinerary> {
        self.laps.as_ref().map(|laps| &*laps.itinerary)
    }

    pub(in crate::planner) fn winning_region(&self) -> Option<&WinningRegion> {
        self.laps.as_ref()?.winning_region.as_deref()
    }

    pub(in crate::planner) fn starting_in(&self, state: DfaState) -> Self {
        let mut product = self.clone();
        product.request.state = state;
        product
    }

    pub(in crate::planner) fn starting_at(&self, cell: Cell) -> Self {
        let mut product = self.clone();
        product.request.cell = cell;
        product
    }

    /// This product of an itinerary, restricted to `winning_region`, and started afresh from the approach.
    pub(in crate::planner) fn restricted_to(&self, winning_region: WinningRegion) -> Self {
        let mut product = self.clone();
        if let Some(laps) = &mut product.laps {
            laps.winning_region = Some(Arc::new(winning_region));
        }
        product.request.state = product.apply_winning_region(self.request.task.dfa().initial(), self.request.cell);
        product
            .dfa
            .update_ranks(|state| joinable_states(product.laps.as_ref(), state));
        product.survival_models.fill(OnceLock::new());
        product
    }

    /// This product of an itinerary, with no winning region, and ending only where the itinerary does.
    pub(in crate::planner) fn unrestricted(&self) -> Self {
        let mut product = self.clone();
        if let Some(laps) = &mut product.laps {
            laps.winning_region = None;
            laps.ends_with_lap = false;
        }
        product
    }

    /// This product of an itinerary, as far as the end of the lap under way.
    pub(in crate::planner) fn for_one_lap(&self) -> Self {
        let mut product = self.clone();
        if let Some(laps) = &mut product.laps {
            laps.ends_with_lap = true;
        }
        product
    }

    /// Whether standing still is an action. A co-safe task has only the moves.
    pub fn may_stay(&self) -> bool {
        !self.request.task.formula().is_co_safe()
    }

    /// The actions of an open state.
    pub fn commands(&self, state: DfaState) -> impl Iterator<Item = GridAction> + use<> {
        let acts = self.act(state).is_some();
        let moves = self.world().spec().motion.commands().map(GridAction::Go);
        let others = moves.chain(self.may_stay().then_some(GridAction::Stay));
        others.filter(move |_| !acts).chain(acts.then_some(GridAction::Act))
    }

    /// The discount factor of `command`. Standing still takes as long as a straight move.
    pub fn discount_of(&self, command: GridAction, discount: Discount, state: DfaState, cell: Cell) -> f64 {
        let in_zone = || discount.in_zone(self.world().zone_dynamics(cell));
        match command {
            GridAction::Go(heading) => in_zone().of_move(heading),
            GridAction::Stay => in_zone().straight,
            GridAction::Act => discount.of_act(self.act(state).map_or(0.0, |act| act.steps)),
        }
    }

    /// Whether standing still can advance the task in one of `states`, so that moves alone may not be optimal.
    pub(in crate::planner) fn gains_by_staying(&self, states: &[DfaState]) -> bool {
        if !self.may_stay() {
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

    /// The signals that are assumed to change where that helps.
    pub(in crate::planner) fn changing_signals(&self) -> &[Prop] {
        &self.changing_signals
    }

    /// Whether no other changes of [`Product::changing_signals`] could do better.
    pub(in crate::planner) fn has_best_signal_changes(&self) -> bool {
        self.has_best_signal_changes
    }

    /// The task's propositions that are signals.
    pub fn signal_props(&self) -> Vec<Prop> {
        (0..self.signals.len())
            .filter(|&prop| self.signals[prop].is_some())
            .collect()
    }

    /// The product in which the `free_signals` change so as to reach the state with the least `distance`, given the
    /// letter that it is reached on.
    pub(in crate::planner) fn with_signal_changes(
        &self,
        free_signals: &[Prop],
        distance: impl Fn(DfaState, LetterId) -> u32,
    ) -> Self {
        let mut product = self.clone();
        let task = &self.request.task;
        let automaton = &task.conjunction().conjuncts[0];
        let dominates = |state, other| match task.dfa().open_states() <= MAX_SIMULATED_STATES {
            true => automaton.dominates(state, other),
            false => state == other || state == DfaState::SATISFIED || other == DfaState::VIOLATED,
        };
        let is_best = AtomicBool::new(true);
        let successor = |state, letter| {
            let mut successors = self.successors_with(state, letter, free_signals);
            // The fewest changes come first, and the sort is stable, so they win a tie.
            successors.sort_by_key(|&next| distance(next, letter));
            let is_lost = |next| distance(next, letter) == u32::MAX;
            let dominates_all = |next: &DfaState| {
                successors
                    .iter()
                    .all(|&other| is_lost(other) || dominates(*next, other))
            };
            // In a region the robot waits for a signal that can only help, but on the floor it would never set off.
            let candidates = if letter == EMPTY_LETTER { 1 } else { successors.len() };
            let is_nearest = |next: &DfaState| distance(*next, letter) == distance(successors[0], letter);
            let best = successors
                .iter()
                .copied()
                .take(candidates)
                .take_while(is_nearest)
                .find(dominates_all);
            is_best.fetch_and(best.is_some(), Ordering::Relaxed);
            best.unwrap_or(successors[0])
        };
        let shortcuts = |state| self.shortcuts(state);
        product.dfa = RankedDfa::new(self.request.task.clone(), self.alphabet.clone(), successor, shortcuts);
        product.changing_signals = free_signals.to_vec();
        product.has_best_signal_changes = is_best.into_inner();
        product.survival_models.fill(OnceLock::new());
        product
    }

    /// The product in which all signals change so as to lower the rank, whether or not the regions can be reached.
    pub(in crate::planner) fn with_all_signal_changes(&self) -> Self {
        let free_signals = self.signal_props();
        let mut reversed = ReversedDfa::new(self.open_states());
        for state in self.request.task.dfa().states() {
            for letter in self.alphabet.occurring() {
                for next in self.successors_with(state, letter, &free_signals) {
                    reversed.add(state, next);
                }
            }
            self.act_outcomes(state).for_each(|next| reversed.add(state, next));
        }
        let ranks = reversed.ranks();
        self.with_signal_changes(&free_signals, |next, _| rank_among(&ranks, next).unwrap_or(u32::MAX))
    }

    pub(in crate::planner) fn has_same_transitions(&self, other: &Self) -> bool {
        self.dfa.has_same_transitions(&other.dfa)
    }

    /// This product on a `world` that differs only in its localisation error, or in doors that are shut.
    pub(in crate::planner) fn with_world(&self, world: Arc<World>) -> Self {
        let mut product = self.clone();
        product.request.world = world;
        product.survival_models.fill(OnceLock::new());
        product
    }

    /// Whether `prop` is true on the cells of `letter`, with the signals as they stand.
    pub(in crate::planner) fn holds(&self, letter: LetterId, prop: Prop) -> bool {
        holds(&self.signals, &self.alphabet, letter, prop)
    }

    /// Each state that `letter` can lead to from `state`, with those of the `free_signals` that must change for it to
    /// do so.
    fn signal_variations(
        &self,
        state: DfaState,
        letter: LetterId,
        free_signals: &[Prop],
    ) -> Vec<(DfaState, Vec<Prop>)> {
        let holds = |prop| self.holds(letter, prop);
        self.request
            .task
            .dfa()
            .successors_with_flips(state, holds, |prop| free_signals.contains(&prop))
    }

    /// The states of [`Product::signal_variations`]. Those that need fewer changes come first.
    pub(in crate::planner) fn successors_with(
        &self,
        state: DfaState,
        letter: LetterId,
        free_signals: &[Prop],
    ) -> Vec<DfaState> {
        let variations = self.signal_variations(state, letter, free_signals);
        variations.into_iter().map(|(next, _)| next).collect()
    }

    /// The signals that must change, and their new values, for arriving in `cell` to take this product's transition.
    pub fn awaited_signals(&self, state: DfaState, cell: Cell) -> Vec<(&str, bool)> {
        if self.changing_signals.is_empty() {
            return Vec::new();
        }
        let letter = self.letter_at(cell);
        let planned = self.next(state, letter);
        let variations = self.signal_variations(state, letter, &self.changing_signals);
        let Some((_, changed)) = variations.iter().find(|(next, _)| *next == planned) else {
            return Vec::new();
        };
        let names = self.request.task.names();
        changed
            .iter()
            .map(|&prop| (names[prop].as_str(), !self.holds(letter, prop)))
            .collect()
    }

    pub(in crate::planner) fn dfa(&self) -> &RankedDfa {
        &self.dfa
    }

    pub fn world(&self) -> &World {
        &self.request.world
    }

    pub fn letter_at(&self, cell: Cell) -> LetterId {
        self.alphabet.letter_at(self.world(), cell)
    }

    /// By letter, the successors of an open state.
    pub fn successors(&self, state: DfaState) -> &[DfaState] {
        self.dfa.successors(state)
    }

    pub fn next(&self, state: DfaState, letter: LetterId) -> DfaState {
        self.dfa.next(state, letter)
    }

    /// The state after arriving in `cell`.
    #[inline]
    pub fn enter(&self, state: DfaState, cell: Cell) -> DfaState {
        self.arrive(state, self.next(state, self.letter_at(cell)), cell)
    }

    /// The state after the automaton's transition from `state` to `next` on arriving in `cell`, once laps are accounted
    /// for.
    #[inline]
    pub fn arrive(&self, state: DfaState, next: DfaState, cell: Cell) -> DfaState {
        let Some(laps) = &self.laps else {
            return next;
        };
        let next = self.apply_winning_region(next, cell);
        if laps.ends_with_lap && laps.itinerary.ends_lap(state, next) {
            DfaState::SATISFIED
        } else {
            next
        }
    }

    /// `state` as the winning region changes it in `cell`: the approach joins a circuit on entering the region, and a
    /// circuit is `VIOLATED` on leaving it.
    pub fn apply_winning_region(&self, state: DfaState, cell: Cell) -> DfaState {
        let (Some(itinerary), Some(winning_region), true) = (self.itinerary(), self.winning_region(), state.is_open())
        else {
            return state;
        };
        if itinerary.order_index(state).is_none() {
            let joined = itinerary
                .entry_states(state)
                .find(|&entrance| winning_region.contains(entrance, cell));
            joined.unwrap_or(state)
        } else if winning_region.contains(itinerary.rewound(state), cell) {
            state
        } else {
            DfaState::VIOLATED
        }
    }

    /// The state that the next lap begins in, if arriving in `cell` from `state` ends a lap.
    pub fn next_lap(&self, state: DfaState, cell: Cell) -> Option<DfaState> {
        self.next_lap_unrewound(state, cell)
            .and_then(|next| Some(self.itinerary()?.rewound(next)))
    }

    /// [`Product::next_lap`], before the state is rewound to the start of the tour.
    pub(in crate::planner) fn next_lap_unrewound(&self, state: DfaState, cell: Cell) -> Option<DfaState> {
        let next = self.apply_winning_region(self.next(state, self.letter_at(cell)), cell);
        self.itinerary()?.ends_lap(state, next).then_some(next)
    }

    /// Whether laps go on from `state` with no risk at all.
    pub(in crate::planner) fn is_safe_for_ever(&self, state: DfaState) -> bool {
        let is_on_circuit = self
            .itinerary()
            .is_some_and(|itinerary| itinerary.order_index(state).is_some());
        is_on_circuit
            && self
                .winning_region()
                .is_some_and(|winning_region| winning_region.kind == WinningKind::Safe)
    }

    /// The states that a robot in `state` can come to be in without a step, by joining a circuit.
    pub(in crate::planner) fn joinable_states(&self, state: DfaState) -> impl Iterator<Item = DfaState> {
        joinable_states(self.laps.as_ref(), state)
    }

    /// The states that the act of `state` may lead to. There are none without an act.
    pub(in crate::planner) fn act_outcomes(&self, state: DfaState) -> impl Iterator<Item = DfaState> {
        act_outcomes(&self.acts, state)
    }

    /// The states that follow `state` without a letter being read.
    fn shortcuts(&self, state: DfaState) -> impl Iterator<Item = DfaState> {
        self.joinable_states(state).chain(self.act_outcomes(state))
    }

    /// The open states that letters of this map lead to from `start`, with every circuit and every later lap.
    pub(in crate::planner) fn reachable_states(&self, start: DfaState) -> Vec<DfaState> {
        reachable_from(start, self.open_states(), |state| {
            let by_letter = self.alphabet.occurring().map(move |letter| self.next(state, letter));
            let shortcuts = self.itinerary().into_iter().flat_map(move |itinerary| {
                let rewound = itinerary.rewound(state);
                itinerary.entry_states(state).chain([rewound])
            });
            by_letter.chain(shortcuts).chain(self.act_outcomes(state))
        })
    }

    /// Those of [`Product::reachable_states`] that can still succeed.
    pub(in crate::planner) fn live_states_from(&self, start: DfaState) -> Vec<DfaState> {
        let mut states = self.reachable_states(start);
        states.retain(|&state| self.is_live(state));
        states
    }

    /// What arriving in a cell of `letter` does to the task in the open `state`.
    pub fn label_effect(&self, state: DfaState, letter: LetterId) -> LabelEffect {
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
    pub fn survival_model(&self, state: DfaState) -> &SurvivalModel {
        let effect_of = |set| self.label_effect(state, self.alphabet.letter_of(set));
        self.survival_models[state.index()].get_or_init(|| self.world().survival_model(effect_of))
    }

    /// The probability that neither its zone nor the localisation error makes a move fail, given that it lands in `to`.
    pub fn survival_probability(&self, state: DfaState, from: Cell, command: Move, to: Cell) -> f64 {
        self.world().zone_dynamics(from).survival(command) * self.survival_model(state).survival(from, command, to)
    }

    pub fn open_states(&self) -> usize {
        self.request.task.dfa().open_states()
    }

    /// `None` if no letters on this map satisfy the task from `state`.
    pub fn rank(&self, state: DfaState) -> Option<u32> {
        self.dfa.rank(state)
    }

    /// Whether the task is still open in `state`, and letters on this map can satisfy it.
    pub(in crate::planner) fn is_live(&self, state: DfaState) -> bool {
        state.is_open() && self.rank(state).is_some()
    }

    /// The ranks that the open states would have if only the `usable` letters occurred.
    pub fn ranks_over(&self, usable: impl Fn(LetterId) -> bool) -> Vec<Option<u32>> {
        self.dfa.ranks_over(usable, |state| self.shortcuts(state))
    }

    /// The strongly connected components of the open states that can be reached and can still succeed. Each comes after
    /// those that it leads to.
    pub fn components(&self) -> Vec<Vec<DfaState>> {
        if !self.is_live(self.request.state) {
            return Vec::new();
        }
        let letters: Vec<LetterId> = self.alphabet.occurring().collect();
        let mut starts = vec![self.request.state];
        // A lap may end in a state that no lap has begun in yet.
        if self.itinerary().is_some() {
            starts = self.live_states_from(self.request.state);
        }
        components_from(&starts, self.open_states(), |state| {
            let successors = self.successors(state);
            let occurring = letters.iter().map(|&letter| successors[letter]);
            occurring
                .chain(self.act_outcomes(state))
                .filter(move |&next| next != state && self.is_live(next))
        })
    }

    /// Whether any moves lead from the start to success.
    pub(in crate::planner) fn has_path(&self) -> bool {
        let after_acts = |mut state, cell| {
            while let Some(act) = self.act(state) {
                state = self.enter(act.on_success, cell);
            }
            state
        };
        let cell = self.request.cell;
        let state = after_acts(self.request.state, cell);
        if !state.is_open() {
            return state == DfaState::SATISFIED;
        }
        let start = LayerCell {
            layer: state.index(),
            cell,
        };
        let mut is_found = false;
        flood(self.world(), self.open_states(), start, |layer, cell| {
            let next = after_acts(self.enter(DfaState::open(layer), cell), cell);
            is_found |= next == DfaState::SATISFIED;
            // Once there is a path, the flood fill enters no more cells and so ends.
            (next.is_open() && !is_found).then(|| next.index())
        });
        is_found
    }
}

/// See [`Product::holds`]. `signals` are the [`PlanRequest::signal_values`].
fn holds(signals: &[Option<bool>], alphabet: &Alphabet, letter: LetterId, prop: Prop) -> bool {
    signals[prop].unwrap_or_else(|| alphabet.holds(letter, prop))
}

/// See [`Product::joinable_states`]. There are none without a winning region.
fn joinable_states(laps: Option<&LapStructure>, state: DfaState) -> impl Iterator<Item = DfaState> {
    let restricted = laps.and_then(|laps| Some((&laps.itinerary, laps.winning_region.as_ref()?)));
    restricted.into_iter().flat_map(move |(itinerary, winning_region)| {
        let entrances = itinerary.entry_states(state);
        entrances.filter(|&entrance| winning_region.has_state(entrance))
    })
}

#[inline]
fn act_in(acts: &[PlannedAct], state: DfaState) -> Option<&PlannedAct> {
    acts.binary_search_by_key(&state, |act| act.state)
        .ok()
        .map(|index| &acts[index])
}

fn act_outcomes(acts: &[PlannedAct], state: DfaState) -> impl Iterator<Item = DfaState> {
    act_in(acts, state)
        .into_iter()
        .flat_map(PlannedAct::outcomes)
        .map(|(next, _)| next)
}
