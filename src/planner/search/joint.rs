//! The joint automaton of a search: the task's conjuncts as tables over the symbols of one map.
//!
//! A state has an entry for each conjunct, and then one for each *visit* that is asked for: a flag that an acceptance
//! set has been visited. So a lap, and the order of calls, are goals like any other. Only the entries that a symbol can
//! change are read for it.

use fixedbitset::FixedBitSet;
use smallvec::SmallVec;

use super::symbols::{InputSymbols, SymbolId};
use crate::task::{AcceptanceSetId, Conjunct, Conjunction, Dfa, DfaState, GoalId, JointState, Prop};

/// An index into a [`JointState`].
pub type EntryId = usize;

/// A visit that the search must make, or a rule that it must keep from some step on.
#[derive(Clone, Debug)]
pub struct VisitRule {
    pub set: AcceptanceSetId,
    pub kind: VisitKind,
    /// The entries that must be satisfied before it begins.
    pub predecessors: Vec<EntryId>,
    /// Whether it serves a call. Its conjunct then gains nothing before the visit begins, so calls keep their order.
    pub is_call: bool,
    /// Whether it begins only in the step after its predecessors are satisfied, and not in the same.
    pub is_later: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VisitKind {
    /// Some step is in the set.
    Eventually,
    /// Some step is not in the set.
    EventuallyNot,
    /// No step is in the set.
    Never,
}

/// What a search is for.
#[derive(Clone, Debug, Default)]
pub struct SearchGoal {
    /// Whether the last step must finish every conjunct. Otherwise only the finite ones must be satisfied.
    pub finishes: bool,
    pub visits: Vec<VisitRule>,
    /// Whether only a violation counts as harm. That is enough for a rough order, and needs no simulation.
    pub is_rough: bool,
}

/// What one symbol does to one entry.
#[derive(Clone, Debug)]
pub struct EntryTransitions {
    pub entry: EntryId,
    /// The entry whose state is looked up: `entry` itself, or for a visit the conjunct that has the set.
    source: EntryId,
    /// By open state of `source`, the next state of `entry`.
    pub next: SmallVec<[DfaState; 4]>,
}

pub struct JointAutomaton<'a> {
    pub conjunction: &'a Conjunction,
    pub symbols: &'a InputSymbols,
    pub goal: SearchGoal,
    pub start: JointState,
    /// By symbol, in the order in which they apply.
    pub transitions: Vec<Vec<EntryTransitions>>,
    /// The letters that the task forbids in every state.
    pub forbidden: FixedBitSet,
    /// By entry and then by open state of its source, the other letters that do it harm. It is empty if none does.
    harmful: Vec<Vec<FixedBitSet>>,
    /// The entries that some letter can harm, each with its source.
    sensitive: Vec<(EntryId, EntryId)>,
    /// By entry, whether it is in `sensitive`, is the source of one that is, or is awaited by one.
    affects_harm: Vec<bool>,
    predecessors: Vec<Vec<EntryId>>,
    /// By conjunct, the visits before which it takes only the transitions that do it harm.
    older_calls: Vec<Vec<EntryId>>,
    /// The entries that must be satisfied.
    pub finite: Vec<EntryId>,
}

impl<'a> JointAutomaton<'a> {
    /// `joint` has the states of the conjuncts. One that is `SATISFIED` plays no part.
    pub fn new(conjunction: &'a Conjunction, symbols: &'a InputSymbols, joint: &[DfaState], goal: SearchGoal) -> Self {
        let conjuncts = &conjunction.conjuncts;
        let entries = conjuncts.len() + goal.visits.len();
        let of_conjuncts = conjuncts.iter().map(|conjunct| conjunct.predecessors.clone());
        let mut automaton = Self {
            conjunction,
            symbols,
            start: joint.to_vec(),
            transitions: vec![Vec::new(); symbols.list.len()],
            forbidden: FixedBitSet::with_capacity(symbols.of_letter.len()),
            harmful: vec![Vec::new(); entries],
            sensitive: Vec::new(),
            affects_harm: vec![false; entries],
            predecessors: of_conjuncts
                .chain(goal.visits.iter().map(|it| it.predecessors.clone()))
                .collect(),
            older_calls: vec![Vec::new(); entries],
            finite: (0..conjuncts.len()).filter(|&id| conjuncts[id].is_finite()).collect(),
            goal,
        };
        let by_prop = symbols.by_prop();
        let is_open = |id: &EntryId| joint[*id].is_open();
        let (co_safe, rules): (Vec<EntryId>, _) = (0..conjuncts.len())
            .filter(is_open)
            .partition(|&id| conjuncts[id].rabin().is_none());
        // A visit may wait for a co-safe conjunct of the same step, and reads a rule's state from before the step.
        for id in co_safe {
            automaton.add_entry(id, id, conjuncts[id].dfa(), &by_prop, |next| next);
        }
        for index in 0..automaton.goal.visits.len() {
            automaton.add_visit(index, &by_prop);
        }
        for id in rules {
            automaton.add_entry(id, id, conjuncts[id].dfa(), &by_prop, |next| next);
        }
        let visits = &automaton.goal.visits;
        let is_later = |entry: EntryId| {
            entry
                .checked_sub(conjuncts.len())
                .is_some_and(|index| visits[index].is_later)
        };
        for of_symbol in &mut automaton.transitions {
            of_symbol.sort_by_key(|it| !is_later(it.entry));
        }
        for by_state in automaton.harmful.iter_mut().flatten() {
            by_state.difference_with(&automaton.forbidden);
            // A set of no length is quicker to skip.
            if by_state.is_clear() {
                *by_state = FixedBitSet::new();
            }
        }
        automaton
            .sensitive
            .retain(|&(entry, _)| automaton.harmful[entry].iter().any(|it| !it.is_clear()));
        for &(entry, source) in &automaton.sensitive {
            for &affecting in automaton.predecessors[entry].iter().chain([&entry, &source]) {
                automaton.affects_harm[affecting] = true;
            }
        }
        automaton
    }

    fn add_visit(&mut self, index: usize, by_prop: &[Vec<SymbolId>]) {
        let VisitRule { set, kind, .. } = self.goal.visits[index];
        let entry = self.start.len();
        let Some((source, guard)) = self
            .conjunction
            .guard_of(set)
            .filter(|&(source, _)| self.start[source].is_open())
        else {
            return self.start.push(DfaState::SATISFIED);
        };
        let open = DfaState::open(0);
        self.start.push(open);
        // A conjunct that has two calls must go on for the older.
        if self.goal.visits[index].is_call && (0..entry).all(|earlier| self.visit_source(earlier) != Some(source)) {
            self.older_calls[source].clone_from(&self.predecessors[entry]);
        }
        if kind != VisitKind::Never {
            self.finite.push(entry);
        }
        self.add_entry(entry, source, guard, by_prop, |outcome| {
            match (kind, outcome == DfaState::SATISFIED) {
                (VisitKind::Eventually, true) | (VisitKind::EventuallyNot, false) => DfaState::SATISFIED,
                (VisitKind::Never, true) => DfaState::VIOLATED,
                _ => open,
            }
        });
    }

    /// Adds the transitions of `entry`, which are what `next_of` makes of the steps of `dfa` from the state of
    /// `source`.
    fn add_entry(
        &mut self,
        entry: EntryId,
        source: EntryId,
        dfa: &Dfa,
        by_prop: &[Vec<SymbolId>],
        next_of: impl Fn(DfaState) -> DfaState,
    ) {
        let symbols = self.symbols;
        let own_state = |state| if entry == source { state } else { DfaState::open(0) };
        let column = |holds: &dyn Fn(Prop) -> bool| -> SmallVec<[DfaState; 4]> {
            dfa.states().map(|state| next_of(dfa.step(state, holds))).collect()
        };
        let is_identity = |next: &[DfaState]| dfa.states().map(own_state).eq(next.iter().copied());
        let mut relevant: Vec<SymbolId> = if is_identity(&column(&|prop| symbols.holds_on_floor(prop))) {
            dfa.props().flat_map(|prop| by_prop[prop].iter().copied()).collect()
        } else {
            (0..symbols.list.len()).collect()
        };
        relevant.sort_unstable();
        relevant.dedup();

        let conjunct: &Conjunct = &self.conjunction.conjuncts[source];
        let does_harm = |state, next| match entry == source && !self.goal.is_rough {
            true => !conjunct.dominates(next, state),
            false => next == DfaState::VIOLATED,
        };
        let is_lasting = entry == source && self.predecessors[entry].is_empty() && !dfa.can_be_satisfied();
        let mut harmful = vec![FixedBitSet::with_capacity(symbols.of_letter.len()); dfa.open_states()];
        for variants in relevant.chunk_by(|one, next| symbols.letter(*one) == symbols.letter(*next)) {
            let letter = symbols.letter(variants[0]);
            let columns: Vec<_> = variants
                .iter()
                .map(|&it| column(&|prop| symbols.holds(it, prop)))
                .collect();
            // The robot can pass a letter if any values of the free signals make it harmless.
            let passing = variants
                .iter()
                .zip(&columns)
                .filter(|(it, _)| symbols.act(**it).is_none())
                .map(|(_, next)| next);
            if passing.clone().count() == symbols.of_letter[letter].len() {
                for (state, letters) in dfa.states().zip(&mut harmful) {
                    letters.set(
                        letter,
                        passing.clone().all(|next| does_harm(state, next[state.index()])),
                    );
                }
                let is_fatal = passing.flatten().all(|&next| next == DfaState::VIOLATED);
                if is_fatal && is_lasting {
                    self.forbidden.insert(letter);
                }
            }
            for (&symbol, next) in variants.iter().zip(columns).filter(|(_, next)| !is_identity(next)) {
                self.transitions[symbol].push(EntryTransitions { entry, source, next });
            }
        }
        if harmful.iter().any(|letters| !letters.is_clear()) {
            self.harmful[entry] = harmful;
            self.sensitive.push((entry, source));
        }
    }

    fn is_reading(&self, joint: &[DfaState], entry: EntryId) -> bool {
        joint[entry].is_open()
            && self.predecessors[entry]
                .iter()
                .all(|&it| joint[it] == DfaState::SATISFIED)
    }

    /// The state that `transitions` lead their entry to, if that is another.
    #[inline]
    fn change(&self, joint: &[DfaState], transitions: &EntryTransitions) -> Option<DfaState> {
        // A conjunct that is satisfied for good has met all its sets.
        let next = transitions.next.get(joint[transitions.source].index());
        let next = next.copied().unwrap_or(DfaState::SATISFIED);
        let entry = transitions.entry;
        let is_out_of_turn = || {
            self.older_calls[entry].iter().any(|&call| joint[call].is_open())
                && self.conjunction.conjuncts[entry].dominates(next, joint[entry])
        };
        (next != joint[entry] && self.is_reading(joint, entry) && !is_out_of_turn()).then_some(next)
    }

    /// For an act, whether the robot's arrival would change the state counts too, since that may let the act do so.
    pub fn would_change(&self, joint: &[DfaState], symbol: SymbolId) -> bool {
        let changes = |symbol: SymbolId| {
            self.transitions[symbol]
                .iter()
                .any(|it| self.change(joint, it).is_some())
        };
        changes(symbol) || self.symbols.act(symbol).is_some_and(|act| changes(act.plain))
    }

    /// Reads `symbol`. After a violation, `joint` is of no use. An act that changes nothing counts as one, so that the
    /// robot acts only where the task gains by it.
    #[inline]
    pub fn step(&self, joint: &mut [DfaState], symbol: SymbolId) -> StepEffect {
        let Some(act) = self.symbols.act(symbol) else {
            return self.read(joint, symbol);
        };
        let effects = [act.plain, symbol, act.plain].map(|symbol| self.read(joint, symbol));
        if effects[1] == StepEffect::Unchanged {
            return StepEffect::Violated;
        }
        effects.into_iter().fold(StepEffect::Unchanged, StepEffect::max)
    }

    /// The entries on which the act of `symbol` has an effect of its own. There are none without an act.
    pub fn entries_of_act(&self, symbol: SymbolId) -> impl Iterator<Item = EntryId> {
        let plain = &self.transitions[self.symbols.without_act(symbol)];
        let is_own = |own: &&EntryTransitions| {
            plain
                .iter()
                .all(|other| (other.entry, &other.next) != (own.entry, &own.next))
        };
        self.transitions[symbol].iter().filter(is_own).map(|own| own.entry)
    }

    /// Whether only `try` goals need the act of `symbol`.
    pub fn is_optional_act(&self, symbol: SymbolId) -> bool {
        let mut open = self.entries_of_act(symbol).filter(|&entry| self.start[entry].is_open());
        open.all(|entry| self.goal_of(entry).is_some())
    }

    /// The `try` goal that `entry` is a part of.
    pub fn goal_of(&self, entry: EntryId) -> Option<GoalId> {
        self.conjunction
            .conjuncts
            .get(self.visit_source(entry).unwrap_or(entry))?
            .goal
    }

    #[inline]
    fn read(&self, joint: &mut [DfaState], symbol: SymbolId) -> StepEffect {
        let mut step = StepEffect::Unchanged;
        for transitions in &self.transitions[symbol] {
            let Some(next) = self.change(joint, transitions) else {
                continue;
            };
            if next == DfaState::VIOLATED {
                return StepEffect::Violated;
            }
            joint[transitions.entry] = next;
            step = step.max(match self.affects_harm[transitions.entry] {
                true => StepEffect::ChangedHarm,
                false => StepEffect::Changed,
            });
        }
        step
    }

    /// Those of `symbols` that change the state in their turn, without a violation.
    pub fn useful_of(&self, symbols: &[SymbolId]) -> impl Iterator<Item = SymbolId> {
        let mut joint = self.start.clone();
        symbols.iter().copied().filter(move |&symbol| {
            let mut next = joint.clone();
            let is_useful = matches!(
                self.step(&mut next, symbol),
                StepEffect::Changed | StepEffect::ChangedHarm
            );
            if is_useful {
                joint = next;
            }
            is_useful
        })
    }

    /// Whether every finite conjunct is satisfied, and every visit made.
    pub fn has_done_finite_entries(&self, joint: &[DfaState]) -> bool {
        let is_done = |&entry: &EntryId| {
            // A conjunct that has been satisfied for good needs no more visits.
            let is_moot = || self.visit_source(entry).is_some_and(|source| !joint[source].is_open());
            joint[entry] == DfaState::SATISFIED || is_moot()
        };
        self.finite.iter().rev().all(is_done)
    }

    /// The conjunct that has the set of the visit `entry`. `None` for an entry that is a conjunct.
    pub fn visit_source(&self, entry: EntryId) -> Option<EntryId> {
        let visit = self
            .goal
            .visits
            .get(entry.checked_sub(self.conjunction.conjuncts.len())?)?;
        self.conjunction.guard_of(visit.set).map(|(source, _)| source)
    }

    /// Whether the rule `id`, in `state`, is satisfied by standing still on `symbol`.
    pub fn rests_on(&self, id: EntryId, state: DfaState, symbol: SymbolId) -> bool {
        let resting = self.conjunction.conjuncts[id].finishing_dfa();
        let symbol = self.symbols.without_act(symbol);
        resting.step(state, |prop| self.symbols.holds(symbol, prop)) == DfaState::SATISFIED
    }

    /// The conjuncts that are satisfied by standing still, if the goal is to finish.
    pub fn resting_rules(&self) -> impl Iterator<Item = EntryId> {
        let conjuncts = self.conjunction.conjuncts.iter().enumerate();
        let rules = conjuncts.filter_map(|(id, conjunct)| (!conjunct.is_finite()).then_some(id));
        rules.take(if self.goal.finishes { usize::MAX } else { 0 })
    }

    /// Whether the goal is met by a step on `symbol` that has led to `joint`.
    pub fn is_goal(&self, joint: &[DfaState], symbol: SymbolId) -> bool {
        self.has_done_finite_entries(joint) && self.resting_rules().all(|id| self.rests_on(id, joint[id], symbol))
    }

    /// The work of [`JointAutomaton::harmful_letters`], in transitions read.
    pub fn harm_work(&self) -> usize {
        self.sensitive.len()
    }

    /// Whether any letter does harm in some states only.
    pub fn has_sensitive_letters(&self) -> bool {
        !self.sensitive.is_empty()
    }

    /// The letters that do harm in `joint`, without those that are always forbidden.
    pub fn harmful_letters(&self, joint: &[DfaState]) -> FixedBitSet {
        let mut letters = FixedBitSet::with_capacity(self.forbidden.len());
        for &(entry, source) in &self.sensitive {
            let harmful = self.harmful[entry].get(joint[source].index());
            if let Some(harmful) = harmful.filter(|letters| !letters.is_empty() && self.is_reading(joint, entry)) {
                letters.union_with(harmful);
            }
        }
        letters
    }

    pub fn dominates(&self, joint: &[DfaState], other: &[DfaState]) -> bool {
        self.conjunction.dominates(joint, other)
    }
}

/// What a step has done. The greatest that applies to any entry counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum StepEffect {
    Unchanged,
    Changed,
    /// The harmful letters may have changed too.
    ChangedHarm,
    Violated,
}
