//! Splits a task into conditional reachability tasks, and prunes those to the primitive ones (Liu and Fu, Sec. III-A).
//!
//! In each DFA state, a letter is *unsafe* if it violates the task or raises the rank, and an *exit* if it leads safely
//! to another state. Every exit is the goal of a subtask ¬unsafe U exit. A subtask is primitive if its goal is a whole
//! region (Def. 3). The options of the others are composed from primitive ones.
//!
//! This departs from the paper in three ways:
//! - The paper makes subtasks only of *progressing* transitions, which lower the rank. Exits that keep the rank count
//!   here too, because they can be the only way on: in its Example 1, q₁ → q₂ is needed if σ₂ and σ₃ do not overlap.
//! - The paper's unsafe transitions are those to the sink. Here those that raise the rank are unsafe too, so that an
//!   option never undoes progress.
//! - The paper writes the unsafe formula as a conjunction over the unsafe labels. Any one of them violates the task, so
//!   it is their disjunction here.

use rustc_hash::FxHashMap;

use super::alphabet::LetterId;
use super::objective::{LetterRole, Objective};
use super::ranked_dfa::RankedDfa;
use super::subtask::{OptionConstruction, Subtask, SubtaskId};
use crate::task::{DfaState, Prop};

/// The subtasks of a task: the paper's set Φ of primitive tasks, and the exits that those do not serve.
#[derive(Debug)]
pub struct Decomposition {
    pub subtasks: Vec<Subtask>,
    /// By open state, its subtasks.
    pub subtasks_by_state: Vec<Vec<SubtaskId>>,
}

impl Decomposition {
    /// The subtasks of `states`. All other states get none.
    pub fn new(dfa: &RankedDfa, states: impl Iterator<Item = DfaState>) -> Self {
        let mut decomposer = Decomposer::new(dfa);
        let mut subtasks_by_state = vec![Vec::new(); dfa.open_states()];
        for state in states {
            subtasks_by_state[state.index()] = decomposer.subtasks_of(state);
        }
        Self {
            subtasks: decomposer.subtasks,
            subtasks_by_state,
        }
    }
}

/// The subtasks made so far for one set of unsafe letters. DFA states with the same unsafe set share their subtasks.
struct UnsafeSetSubtasks {
    /// By proposition, its primitive subtask.
    primitives: Vec<Option<SubtaskId>>,
    /// The subtasks whose goal is one letter.
    by_letter: FxHashMap<LetterId, SubtaskId>,
}

/// Finds the subtasks of one DFA state after another.
struct Decomposer<'a> {
    dfa: &'a RankedDfa,
    /// By proposition, the occurring letters in which it holds.
    letters_of: Vec<Vec<LetterId>>,
    subtasks: Vec<Subtask>,
    unsafe_sets: Vec<UnsafeSetSubtasks>,
    /// The index into `unsafe_sets` for each value that `roles` has had.
    unsafe_set_with: FxHashMap<Vec<LetterRole>, usize>,
    /// By letter, `Unsafe` or `Pass` in the state being decomposed.
    roles: Vec<LetterRole>,
    /// By letter, whether a primitive subtask of the state being decomposed serves that exit.
    is_covered: Vec<bool>,
}

impl<'a> Decomposer<'a> {
    fn new(dfa: &'a RankedDfa) -> Self {
        let alphabet = dfa.alphabet();
        let mut letters_of = vec![Vec::new(); dfa.names().len()];
        for letter in alphabet.occurring() {
            for &prop in &alphabet.letters[letter].props {
                letters_of[prop].push(letter);
            }
        }
        Self {
            dfa,
            letters_of,
            subtasks: Vec::new(),
            unsafe_sets: Vec::new(),
            unsafe_set_with: FxHashMap::default(),
            roles: vec![LetterRole::Pass; alphabet.letters.len()],
            is_covered: vec![false; alphabet.letters.len()],
        }
    }

    /// The subtasks of `state`: one for each region that is an exit, and one for each exit that no such region covers.
    fn subtasks_of(&mut self, state: DfaState) -> Vec<SubtaskId> {
        let dfa = self.dfa;
        self.mark_unsafe_letters(state);
        self.is_covered.fill(false);
        let unsafe_set = self.unsafe_set();

        let mut ids = Vec::new();
        for prop in 0..self.letters_of.len() {
            if self.is_region_an_exit(state, prop) {
                ids.push(self.primitive_subtask(unsafe_set, prop));
                self.cover_region(state, prop);
            }
        }
        let successors = dfa.successors(state);
        for letter in dfa.alphabet().occurring() {
            let is_exit = self.roles[letter] == LetterRole::Pass && successors[letter] != state;
            if is_exit && !self.is_covered[letter] {
                ids.push(self.letter_subtask(unsafe_set, letter));
            }
        }
        ids
    }

    fn mark_unsafe_letters(&mut self, state: DfaState) {
        let rank = self.dfa.rank(state);
        for (role, &next) in self.roles.iter_mut().zip(self.dfa.successors(state)) {
            let rank_after = self.dfa.rank(next);
            let is_unsafe = rank_after.is_none() || rank_after > rank;
            *role = if is_unsafe {
                LetterRole::Unsafe
            } else {
                LetterRole::Pass
            };
        }
    }

    /// The index into `unsafe_sets` for the present `roles`.
    fn unsafe_set(&mut self) -> usize {
        if let Some(&known) = self.unsafe_set_with.get(&self.roles) {
            return known;
        }
        let new = self.unsafe_sets.len();
        self.unsafe_sets.push(UnsafeSetSubtasks {
            primitives: vec![None; self.letters_of.len()],
            by_letter: FxHashMap::default(),
        });
        self.unsafe_set_with.insert(self.roles.clone(), new);
        new
    }

    /// The letters of region `prop` that are safe in the state being decomposed.
    fn safe_letters(&self, prop: Prop) -> impl Iterator<Item = LetterId> {
        let letters = self.letters_of[prop].iter().copied();
        letters.filter(|&letter| self.roles[letter] == LetterRole::Pass)
    }

    /// Whether region `prop` has safe letters, and all of them leave `state`.
    fn is_region_an_exit(&self, state: DfaState, prop: Prop) -> bool {
        let successors = self.dfa.successors(state);
        let has_safe_letter = self.safe_letters(prop).next().is_some();
        has_safe_letter && self.safe_letters(prop).all(|letter| successors[letter] != state)
    }

    /// Marks the exits that the option to region `prop` serves. This is the pruning: they get no subtask of their own.
    fn cover_region(&mut self, state: DfaState, prop: Prop) {
        let successors = self.dfa.successors(state);
        let first_next = self.safe_letters(prop).next().map(|letter| successors[letter]);
        let leads_to_one_state = self
            .safe_letters(prop)
            .all(|letter| Some(successors[letter]) == first_next);
        for &letter in &self.letters_of[prop] {
            // The option may end anywhere in the region, so it serves an overlap with another region only if the whole
            // region leads to one state.
            let is_overlap = self.dfa.alphabet().letters[letter].props.len() > 1;
            if self.roles[letter] == LetterRole::Pass && (leads_to_one_state || !is_overlap) {
                self.is_covered[letter] = true;
            }
        }
    }

    /// The subtask whose goal is the safe part of region `prop`.
    fn primitive_subtask(&mut self, unsafe_set: usize, prop: Prop) -> SubtaskId {
        if let Some(known) = self.unsafe_sets[unsafe_set].primitives[prop] {
            return known;
        }
        let alphabet = self.dfa.alphabet();
        let objective = Objective::reaching(alphabet, &self.roles, |letter| alphabet.holds(letter, prop));
        let new = self.add(Subtask::new(objective, OptionConstruction::Primitive(prop)));
        self.unsafe_sets[unsafe_set].primitives[prop] = Some(new);
        new
    }

    /// The subtask whose goal is exactly the cells of letter `goal`.
    fn letter_subtask(&mut self, unsafe_set: usize, goal: LetterId) -> SubtaskId {
        if let Some(&known) = self.unsafe_sets[unsafe_set].by_letter.get(&goal) {
            return known;
        }
        let alphabet = self.dfa.alphabet();
        let objective = Objective::reaching(alphabet, &self.roles, |letter| letter == goal);
        let new = self.add(Subtask::new(objective, OptionConstruction::for_letter(alphabet, goal)));
        self.unsafe_sets[unsafe_set].by_letter.insert(goal, new);
        new
    }

    fn add(&mut self, subtask: Subtask) -> SubtaskId {
        self.subtasks.push(subtask);
        self.subtasks.len() - 1
    }
}
