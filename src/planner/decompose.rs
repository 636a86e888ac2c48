//! Splits a task into conditional reachability tasks, and prunes those to the primitive ones.
//!
//! In each DFA state, a letter is *unsafe* if it violates the task or raises the rank, and an *exit* if it leads
//! safely to another state. Exits that keep the rank count too: they can be the only way on. Every exit is the goal
//! of a subtask. A subtask is primitive if its goal is a whole region, and is otherwise composed from such ones.

use rustc_hash::FxHashMap;

use super::product::Product;
use super::subtask::{OptionConstruction, Subtask, SubtaskId};
use crate::options::{LetterId, LetterRole, Objective};
use crate::task::{DfaState, Prop};

#[derive(Debug)]
pub struct Decomposition {
    pub subtasks: Vec<Subtask>,
    /// By open state, its subtasks.
    pub offers: Vec<Vec<SubtaskId>>,
}

impl Decomposition {
    /// The subtasks of `states`. All other states offer none.
    pub fn new(product: &Product, states: impl Iterator<Item = DfaState>) -> Self {
        let mut decomposer = Decomposer::new(product);
        let mut offers = vec![Vec::new(); product.open_states()];
        for state in states {
            offers[state.index()] = decomposer.offers(state);
        }
        Self {
            subtasks: decomposer.subtasks,
            offers,
        }
    }
}

/// The subtasks made so far for one set of unsafe letters. DFA states that have the same set share them.
struct UnsafeSetSubtasks {
    /// By proposition, its primitive subtask.
    primitives: Vec<Option<SubtaskId>>,
    /// The subtasks whose goal is one letter.
    others: FxHashMap<LetterId, SubtaskId>,
}

/// Finds the subtasks of one DFA state after another.
struct Decomposer<'a> {
    product: &'a Product,
    /// By proposition, the occurring letters in which it holds.
    letters_of: Vec<Vec<LetterId>>,
    subtasks: Vec<Subtask>,
    avoidances: Vec<UnsafeSetSubtasks>,
    /// The index into `avoidances` for each value that `roles` has had.
    avoidance_with: FxHashMap<Vec<LetterRole>, usize>,
    /// By letter, `Unsafe` or `Pass` in the state at hand.
    roles: Vec<LetterRole>,
    /// By letter, whether a primitive subtask of the state at hand serves that exit.
    is_covered: Vec<bool>,
}

impl<'a> Decomposer<'a> {
    fn new(product: &'a Product) -> Self {
        let alphabet = &product.alphabet;
        let mut letters_of = vec![Vec::new(); product.request.task.names().len()];
        for letter in alphabet.occurring() {
            for &prop in &alphabet.letters[letter].props {
                letters_of[prop].push(letter);
            }
        }
        Self {
            product,
            letters_of,
            subtasks: Vec::new(),
            avoidances: Vec::new(),
            avoidance_with: FxHashMap::default(),
            roles: vec![LetterRole::Pass; alphabet.letters.len()],
            is_covered: vec![false; alphabet.letters.len()],
        }
    }

    /// The subtasks of `state`: one for each region that is an exit, and one for each exit that those leave over.
    fn offers(&mut self, state: DfaState) -> Vec<SubtaskId> {
        let product = self.product;
        self.mark_unsafe_letters(state);
        self.is_covered.fill(false);
        let avoidance = self.avoidance();

        let mut offers = Vec::new();
        for prop in 0..self.letters_of.len() {
            if self.is_region_an_exit(state, prop) {
                offers.push(self.primitive_subtask(avoidance, prop));
                self.cover_region(state, prop);
            }
        }
        let successors = product.successors(state);
        for letter in product.alphabet.occurring() {
            let is_exit = self.roles[letter] == LetterRole::Pass && successors[letter] != state;
            if is_exit && !self.is_covered[letter] {
                offers.push(self.letter_subtask(avoidance, letter));
            }
        }
        offers
    }

    fn mark_unsafe_letters(&mut self, state: DfaState) {
        let rank = self.product.rank(state);
        for (role, &next) in self.roles.iter_mut().zip(self.product.successors(state)) {
            let rank_after = self.product.rank(next);
            let is_unsafe = rank_after.is_none() || rank_after > rank;
            *role = if is_unsafe {
                LetterRole::Unsafe
            } else {
                LetterRole::Pass
            };
        }
    }

    /// The index of the avoidance for the present `roles`.
    fn avoidance(&mut self) -> usize {
        if let Some(&known) = self.avoidance_with.get(&self.roles) {
            return known;
        }
        let new = self.avoidances.len();
        self.avoidances.push(UnsafeSetSubtasks {
            primitives: vec![None; self.letters_of.len()],
            others: FxHashMap::default(),
        });
        self.avoidance_with.insert(self.roles.clone(), new);
        new
    }

    /// The letters of region `prop` that are safe in the state at hand.
    fn safe_letters(&self, prop: Prop) -> impl Iterator<Item = LetterId> {
        let letters = self.letters_of[prop].iter().copied();
        letters.filter(|&letter| self.roles[letter] == LetterRole::Pass)
    }

    /// Whether region `prop` has safe letters, and all of them leave `state`.
    fn is_region_an_exit(&self, state: DfaState, prop: Prop) -> bool {
        let successors = self.product.successors(state);
        let has_safe_letter = self.safe_letters(prop).next().is_some();
        has_safe_letter && self.safe_letters(prop).all(|letter| successors[letter] != state)
    }

    /// Marks the exits that the option to region `prop` serves.
    fn cover_region(&mut self, state: DfaState, prop: Prop) {
        let successors = self.product.successors(state);
        let first_next = self.safe_letters(prop).next().map(|letter| successors[letter]);
        let leads_to_one_state = self
            .safe_letters(prop)
            .all(|letter| Some(successors[letter]) == first_next);
        for &letter in &self.letters_of[prop] {
            // The option lands anywhere in the region. That does for an overlap only if all of it leads to one state.
            let is_overlap = self.product.alphabet.letters[letter].props.len() > 1;
            if self.roles[letter] == LetterRole::Pass && (leads_to_one_state || !is_overlap) {
                self.is_covered[letter] = true;
            }
        }
    }

    /// The subtask whose goal is all that is safe of region `prop`.
    fn primitive_subtask(&mut self, avoidance: usize, prop: Prop) -> SubtaskId {
        if let Some(known) = self.avoidances[avoidance].primitives[prop] {
            return known;
        }
        let alphabet = &self.product.alphabet;
        let objective = Objective::reaching(alphabet, &self.roles, |letter| alphabet.holds(letter, prop));
        let new = self.add(Subtask::new(objective, OptionConstruction::Primitive(prop)));
        self.avoidances[avoidance].primitives[prop] = Some(new);
        new
    }

    /// The subtask whose goal is exactly the cells of letter `goal`.
    fn letter_subtask(&mut self, avoidance: usize, goal: LetterId) -> SubtaskId {
        if let Some(&known) = self.avoidances[avoidance].others.get(&goal) {
            return known;
        }
        let alphabet = &self.product.alphabet;
        let objective = Objective::reaching(alphabet, &self.roles, |letter| letter == goal);
        let new = self.add(Subtask::new(objective, OptionConstruction::for_letter(alphabet, goal)));
        self.avoidances[avoidance].others.insert(goal, new);
        new
    }

    fn add(&mut self, subtask: Subtask) -> SubtaskId {
        self.subtasks.push(subtask);
        self.subtasks.len() - 1
    }
}
