//! A task's automaton over the letters that occur on one map. With the world's moves, that is the product MDP.

use std::collections::VecDeque;
use std::sync::Arc;

use petgraph::graph::DiGraph;

use super::{PlanError, Request, diagnose};
use crate::options::{Alphabet, LetterId};
use crate::task::{DfaState, Prop};
use crate::world::{Cell, World};

#[derive(Debug)]
pub struct Product {
    pub request: Request,
    pub alphabet: Arc<Alphabet>,
    /// By open state and letter.
    next: Vec<DfaState>,
    /// By open state, the fewest occurring letters that satisfy the task.
    ranks: Vec<Option<u32>>,
    /// By proposition, the present value of those that are signals.
    signals: Vec<Option<bool>>,
    assumes_signals: bool,
}

/// The distance of each of `states` open states from `SATISFIED`.
pub(super) fn ranks(states: usize, edges: impl Iterator<Item = (DfaState, DfaState)>) -> Vec<Option<u32>> {
    // Reversed edges as linked lists, with `SATISFIED` after the open states.
    let (mut first, mut links) = (vec![usize::MAX; states + 1], Vec::new());
    for (from, to) in edges.filter(|&(from, to)| from != to && to != DfaState::VIOLATED) {
        let earlier = std::mem::replace(&mut first[to.index().min(states)], links.len());
        links.push((from.index(), earlier));
    }
    let (mut ranks, mut queue) = (vec![None; states], VecDeque::from([(states, 0)]));
    while let Some((state, rank)) = queue.pop_front() {
        for &(source, _) in std::iter::successors(links.get(first[state]), |(_, earlier)| links.get(*earlier)) {
            if ranks[source].is_none() {
                ranks[source] = Some(rank + 1);
                queue.push_back((source, rank + 1));
            }
        }
    }
    ranks
}

impl Product {
    /// The product in which every signal keeps its present value.
    pub fn new(request: &Request, memory_budget: usize) -> Result<Self, PlanError> {
        let (spec, names, dfa) = (request.world.spec(), request.task.names(), request.task.dfa());
        request
            .task
            .formula()
            .check_names(spec.names())
            .map_err(|error| PlanError::Invalid(error.to_string()))?;
        let prop_of: Vec<Option<Prop>> = spec
            .regions
            .iter()
            .map(|region| names.iter().position(|name| *name == region.name))
            .collect();
        let alphabet = Arc::new(Alphabet::new(&request.world, |region| prop_of[region]));
        let (states, letters) = (dfa.open_states(), alphabet.letters.len());
        if states * letters * 32 > memory_budget.max(64 << 20) {
            return Err(PlanError::Invalid(format!(
                "the task's {states} states and {letters} label sets pass the memory budget"
            )));
        }
        let signals = names
            .iter()
            .map(|name| spec.signals.contains(name).then(|| request.signals.contains(name)))
            .collect();
        let mut product = Self {
            request: request.clone(),
            alphabet,
            next: Vec::new(),
            ranks: Vec::new(),
            signals,
            assumes_signals: false,
        };
        let truths: Vec<Vec<bool>> = (0..letters)
            .map(|letter| (0..names.len()).map(|prop| product.holds(letter, prop)).collect())
            .collect();
        product.next = dfa
            .states()
            .flat_map(|state| truths.iter().map(move |truth| dfa.step(state, |prop| truth[prop])))
            .collect();
        product.ranks = product.ranks_over(|letter| product.alphabet.letters[letter].free_cells > 0);
        Ok(product)
    }

    /// The product whose optimum a plan for `request` has: signals are assumed only if there is no path without.
    pub fn to_solve(request: &Request, memory_budget: usize) -> Result<Self, PlanError> {
        diagnose::check_start(request)?;
        let product = Self::new(request, memory_budget)?;
        Ok(product
            .with_signals_assumed()
            .filter(|_| !diagnose::has_path(&product))
            .unwrap_or(product))
    }

    /// The product in which signals take the values that help most, and change only if that helps.
    /// `None` if it would be the same as this one.
    pub fn with_signals_assumed(&self) -> Option<Self> {
        self.signals.iter().flatten().next()?;
        let (dfa, letters) = (self.request.task.dfa(), self.alphabet.letters.len());
        let from = |state| {
            self.alphabet
                .occurring()
                .flat_map(move |letter| self.variations(state, letter))
                .map(move |(to, _)| (state, to))
        };
        let hoped = Self {
            ranks: ranks(dfa.open_states(), dfa.states().flat_map(from)),
            assumes_signals: true,
            ..self.with_table(Vec::new())
        };
        let best = |state, letter| {
            let successors = self.variations(state, letter).into_iter().map(|(next, _)| next);
            successors
                .min_by_key(|&next| hoped.rank(next).unwrap_or(u32::MAX))
                .unwrap_or(state)
        };
        let next: Vec<DfaState> = dfa
            .states()
            .flat_map(|state| (0..letters).map(move |letter| best(state, letter)))
            .collect();
        (next != self.next).then_some(Self { next, ..hoped })
    }

    fn with_table(&self, next: Vec<DfaState>) -> Self {
        let (request, alphabet, signals) = (self.request.clone(), self.alphabet.clone(), self.signals.clone());
        Self {
            request,
            alphabet,
            next,
            ranks: Vec::new(),
            signals,
            assumes_signals: false,
        }
    }

    fn holds(&self, letter: LetterId, prop: Prop) -> bool {
        self.signals[prop].unwrap_or_else(|| self.alphabet.letters[letter].props.contains(&prop))
    }

    fn variations(&self, state: DfaState, letter: LetterId) -> Vec<(DfaState, Vec<Prop>)> {
        self.request.task.dfa().variations(
            state,
            |prop| self.holds(letter, prop),
            |prop| self.signals[prop].is_some(),
        )
    }

    pub fn world(&self) -> &World {
        &self.request.world
    }

    /// The signals that must change, and to what, for arriving in `cell` to do what this product says.
    pub fn awaited(&self, state: DfaState, cell: Cell) -> Vec<(&str, bool)> {
        if !self.assumes_signals {
            return Vec::new();
        }
        let (letter, names) = (self.letter_at(cell), self.request.task.names());
        let needed = self
            .variations(state, letter)
            .into_iter()
            .find(|(next, _)| *next == self.next(state, letter));
        needed
            .into_iter()
            .flat_map(|(_, flipped)| flipped)
            .map(|prop| (names[prop].as_str(), !self.holds(letter, prop)))
            .collect()
    }

    pub fn letter_at(&self, cell: Cell) -> LetterId {
        self.alphabet.letter_at(self.world(), cell)
    }

    /// By letter, the successors of an open state.
    pub fn successors(&self, state: DfaState) -> &[DfaState] {
        let letters = self.alphabet.letters.len();
        &self.next[state.index() * letters..][..letters]
    }

    pub fn next(&self, state: DfaState, letter: LetterId) -> DfaState {
        if state.is_open() {
            self.successors(state)[letter]
        } else {
            state
        }
    }

    /// The state after arriving in `cell`.
    pub fn enter(&self, state: DfaState, cell: Cell) -> DfaState {
        self.next(state, self.letter_at(cell))
    }

    pub fn open_states(&self) -> usize {
        self.request.task.dfa().open_states()
    }

    /// `None` if no letters on this map satisfy the task from `state`.
    pub fn rank(&self, state: DfaState) -> Option<u32> {
        if state.is_open() {
            self.ranks[state.index()]
        } else {
            (state == DfaState::SATISFIED).then_some(0)
        }
    }

    /// The ranks that the open states would have if only the `usable` letters occurred.
    pub fn ranks_over(&self, usable: impl Fn(LetterId) -> bool) -> Vec<Option<u32>> {
        let letters: Vec<LetterId> = (0..self.alphabet.letters.len())
            .filter(|&letter| usable(letter))
            .collect();
        let from = |state| letters.iter().map(move |&letter| (state, self.next(state, letter)));
        ranks(self.open_states(), self.request.task.dfa().states().flat_map(from))
    }

    /// The strongly connected parts among the open states that can be reached and can still succeed.
    /// Each comes after those it leads to.
    pub fn components(&self) -> Vec<Vec<DfaState>> {
        let is_live = |state: DfaState| state.is_open() && self.rank(state).is_some();
        let (mut graph, mut nodes) = (DiGraph::<DfaState, ()>::new(), vec![None; self.open_states()]);
        if is_live(self.request.state) {
            nodes[self.request.state.index()] = Some(graph.add_node(self.request.state));
        }
        let letters: Vec<LetterId> = self.alphabet.occurring().collect();
        let mut explored = 0;
        while explored < graph.node_count() {
            let from = petgraph::graph::NodeIndex::new(explored);
            let state = graph[from];
            for next in letters
                .iter()
                .map(|&letter| self.next(state, letter))
                .filter(|&next| next != state && is_live(next))
            {
                let to = *nodes[next.index()].get_or_insert_with(|| graph.add_node(next));
                graph.add_edge(from, to, ());
            }
            explored += 1;
        }
        petgraph::algo::kosaraju_scc(&graph)
            .into_iter()
            .map(|part| part.into_iter().map(|node| graph[node]).collect())
            .collect()
    }
}
