//! What is still to be done in a joint state, as *landmarks*: sets of places of which a route must visit one.
//!
//! They say which places are worth an option, which are alternatives to each other, and give a lower bound on the cost
//! of the rest of a task.

use rustc_hash::FxHashMap;

use super::joint::{EntryId, JointAutomaton};
use super::symbols::SymbolId;
use crate::options::{LetterId, ReversedDfa, rank_among};
use crate::solver::EMPTY_LETTER;
use crate::task::DfaState;

/// An index into [`TaskLandmarks::places`].
pub type LandmarkId = usize;

#[derive(Default)]
pub struct TaskLandmarks {
    /// By landmark, its symbols. None is on the open floor.
    pub places: Vec<Vec<SymbolId>>,
    /// The symbols that can change the state without a violation, or on which a rule can come to rest.
    pub useful: Vec<SymbolId>,
    /// By symbol, the others that take some entry as far.
    pub alternatives: Vec<Vec<SymbolId>>,
    /// For each entry that has landmarks, those of each of its open states.
    by_entry: Vec<(EntryId, Vec<Vec<LandmarkId>>)>,
    ids: FxHashMap<Vec<SymbolId>, LandmarkId>,
}

/// A transition of one entry. `SATISFIED` stands for whatever the goal needs of it.
struct AutomatonEdge {
    from: DfaState,
    symbol: SymbolId,
    to: DfaState,
}

impl TaskLandmarks {
    pub fn new(automaton: &JointAutomaton) -> Self {
        let symbols = automaton.symbols;
        let mut edges: Vec<Vec<AutomatonEdge>> = automaton.start.iter().map(|_| Vec::new()).collect();
        let is_allowed = |symbol: &SymbolId| !automaton.forbidden[symbols.letter(*symbol)];
        for symbol in (0..symbols.list.len()).filter(is_allowed) {
            for transitions in &automaton.transitions[symbol] {
                let is_visit = automaton.visit_source(transitions.entry).is_some();
                for (index, &to) in transitions.next.iter().enumerate() {
                    let from = DfaState::open(if is_visit { 0 } else { index });
                    if to != from && to != DfaState::VIOLATED {
                        edges[transitions.entry].push(AutomatonEdge { from, symbol, to });
                    }
                }
            }
        }
        let open_states = |entry: EntryId| {
            automaton
                .conjunction
                .conjuncts
                .get(entry)
                .map_or(1, |it| it.dfa().open_states())
        };
        for rule in automaton
            .resting_rules()
            .filter(|&rule| automaton.start[rule].is_open())
        {
            for from in (0..open_states(rule)).map(DfaState::open) {
                let rests = |symbol: &SymbolId| automaton.rests_on(rule, from, *symbol);
                // A rule that rests on the open floor needs no place.
                let on_floor = symbols.floor().filter(rests);
                let resting = on_floor.map_or_else(|| (0..symbols.list.len()).filter(rests).collect(), |it| vec![it]);
                let to = DfaState::SATISFIED;
                edges[rule].extend(resting.into_iter().filter(is_allowed).map(|symbol| AutomatonEdge {
                    from,
                    symbol,
                    to,
                }));
            }
        }

        let mut landmarks = Self {
            useful: edges.iter().flatten().map(|edge| edge.symbol).collect(),
            alternatives: vec![Vec::new(); symbols.list.len()],
            ..Self::default()
        };
        landmarks.useful.sort_unstable();
        landmarks.useful.dedup();
        for entry in automaton.finite.iter().copied().chain(automaton.resting_rules()) {
            if automaton.start[entry].is_open() {
                landmarks.add_entry(automaton, entry, open_states(entry), &edges[entry]);
            }
        }
        landmarks
    }

    /// A route must leave each state of `entry`, and must take a transition from each rank to the next below.
    fn add_entry(&mut self, automaton: &JointAutomaton, entry: EntryId, open_states: usize, edges: &[AutomatonEdge]) {
        let mut reversed = ReversedDfa::new(open_states);
        edges.iter().for_each(|edge| reversed.add(edge.from, edge.to));
        let ranks = reversed.ranks();
        let rank = |state| rank_among(&ranks, state).unwrap_or(u32::MAX) as usize;
        let mut by_rank = vec![Vec::new(); open_states + 1];
        let mut exits = vec![Vec::new(); open_states];
        for edge in edges {
            exits[edge.from.index()].push(edge.symbol);
            if rank(edge.to).checked_add(1) == Some(rank(edge.from)) {
                by_rank[rank(edge.from)].push(edge.symbol);
            }
        }
        let by_rank: Vec<Option<LandmarkId>> = by_rank.into_iter().map(|it| self.intern(automaton, it)).collect();
        for places in by_rank.iter().flatten().map(|&id| &self.places[id]) {
            for &symbol in places {
                let others = places.iter().filter(|&&other| other != symbol);
                self.alternatives[symbol].extend(others);
            }
        }
        let mut by_state = Vec::new();
        for (exits, own_rank) in exits.into_iter().zip(&ranks) {
            let later = by_rank[..own_rank.unwrap_or(0) as usize].iter().copied();
            by_state.push(later.chain([self.intern(automaton, exits)]).flatten().collect());
        }
        self.by_entry.push((entry, by_state));
    }

    /// `None` if `symbols` are none, or if one is on the open floor, which is everywhere.
    fn intern(&mut self, automaton: &JointAutomaton, mut symbols: Vec<SymbolId>) -> Option<LandmarkId> {
        if symbols.is_empty() || symbols.iter().any(|&it| automaton.symbols.letter(it) == EMPTY_LETTER) {
            return None;
        }
        symbols.sort_unstable();
        symbols.dedup();
        Some(*self.ids.entry(symbols).or_insert_with_key(|symbols| {
            self.places.push(symbols.clone());
            self.places.len() - 1
        }))
    }

    /// The landmarks of `joint`. One that several entries need comes several times.
    pub fn of<'a>(&'a self, joint: &'a [DfaState]) -> impl Iterator<Item = LandmarkId> + 'a {
        self.by_entry_of(joint).map(|(_, landmark)| landmark)
    }

    /// The same, each with the entry that needs it.
    pub fn by_entry_of<'a>(&'a self, joint: &'a [DfaState]) -> impl Iterator<Item = (EntryId, LandmarkId)> + 'a {
        self.by_entry.iter().flat_map(|(entry, by_state)| {
            by_state
                .get(joint[*entry].index())
                .into_iter()
                .flatten()
                .map(|&landmark| (*entry, landmark))
        })
    }

    /// The letters of the useful symbols, without the open floor.
    pub fn place_letters(&self, automaton: &JointAutomaton) -> Vec<LetterId> {
        let mut letters: Vec<LetterId> = self.useful.iter().map(|&it| automaton.symbols.letter(it)).collect();
        letters.dedup();
        letters.retain(|&letter| letter != EMPTY_LETTER);
        letters
    }
}
