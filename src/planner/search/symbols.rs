//! What the robot can make a task read: the letter of a place, with some signals changed.

use std::sync::Arc;

use crate::options::{Alphabet, LetterId};
use crate::planner::request::PlanRequest;
use crate::solver::EMPTY_LETTER;
use crate::task::{Conjunct, Prop, TrueNames};

/// A letter is tried with at most this many sets of changed signals.
const MAX_VARIANTS_PER_LETTER: usize = 16;

/// An index into [`InputSymbols::list`].
pub type SymbolId = usize;

#[derive(Clone, Debug)]
pub struct InputSymbol {
    pub letter: LetterId,
    /// The signals that differ from their present values, in order.
    pub changed: Vec<Prop>,
}

pub struct InputSymbols {
    pub alphabet: Arc<Alphabet>,
    pub list: Vec<InputSymbol>,
    /// By letter. The first changes no signal. A letter that no free cell has is without symbols.
    pub of_letter: Vec<Vec<SymbolId>>,
    /// Whether no set of changes that could matter was left out.
    pub is_complete: bool,
    /// By proposition, the present value of those that are signals.
    signals: Vec<Option<bool>>,
}

impl InputSymbols {
    /// The symbols for `conjuncts`, where the `free_signals` may change.
    pub fn new(request: &PlanRequest, alphabet: &Arc<Alphabet>, conjuncts: &[Conjunct], free_signals: &[Prop]) -> Self {
        let mut symbols = Self {
            alphabet: alphabet.clone(),
            list: Vec::new(),
            of_letter: vec![Vec::new(); alphabet.letters.len()],
            is_complete: true,
            signals: request.signal_values(),
        };
        let reads_free_signal = |conjunct: &&Conjunct| conjunct.props().iter().any(|prop| free_signals.contains(prop));
        let readers: Vec<&Conjunct> = conjuncts.iter().filter(reads_free_signal).collect();
        for letter in alphabet.occurring() {
            for changed in symbols.changes_at(letter, &readers, free_signals) {
                symbols.of_letter[letter].push(symbols.list.len());
                symbols.list.push(InputSymbol { letter, changed });
            }
        }
        symbols
    }

    /// The least changes that lead a conjunct somewhere on `letter`, and their unions. The first changes nothing.
    fn changes_at(&mut self, letter: LetterId, readers: &[&Conjunct], free_signals: &[Prop]) -> Vec<Vec<Prop>> {
        let holds = |prop: Prop| self.signals[prop].unwrap_or_else(|| self.alphabet.holds(letter, prop));
        let mut changes = vec![Vec::new()];
        for conjunct in readers {
            let mut own: Vec<Vec<Prop>> = Vec::new();
            for dfa in conjunct.diagrams() {
                let variations = dfa
                    .states()
                    .flat_map(|state| dfa.successors_with_flips(state, holds, |prop| free_signals.contains(&prop)));
                own.extend(variations.map(|(_, changed)| changed));
            }
            for earlier in 0..changes.len() {
                for changed in &own {
                    let mut union = [changes[earlier].as_slice(), changed].concat();
                    union.sort_unstable();
                    union.dedup();
                    if !changes.contains(&union) {
                        changes.push(union);
                    }
                }
            }
            if changes.len() > MAX_VARIANTS_PER_LETTER {
                changes.sort_by_key(Vec::len);
                changes.truncate(MAX_VARIANTS_PER_LETTER);
                self.is_complete = false;
            }
        }
        changes
    }

    pub fn letter(&self, symbol: SymbolId) -> LetterId {
        self.list[symbol].letter
    }

    /// The open floor with the signals as they are, if the map has any.
    pub fn floor(&self) -> Option<SymbolId> {
        self.of_letter[EMPTY_LETTER].first().copied()
    }

    pub fn holds(&self, symbol: SymbolId, prop: Prop) -> bool {
        let InputSymbol { letter, changed } = &self.list[symbol];
        self.signals[prop].map_or_else(
            || self.alphabet.holds(*letter, prop),
            |value| value != changed.contains(&prop),
        )
    }

    /// Whether `prop` holds outside all regions, with the signals as they are.
    pub fn holds_on_floor(&self, prop: Prop) -> bool {
        self.signals[prop] == Some(true)
    }

    /// By proposition, the symbols in which it differs from [`InputSymbols::holds_on_floor`].
    pub fn by_prop(&self) -> Vec<Vec<SymbolId>> {
        let mut by_prop = vec![Vec::new(); self.signals.len()];
        for (id, InputSymbol { letter, changed }) in self.list.iter().enumerate() {
            for &prop in self.alphabet.letters[*letter].props.iter().chain(changed) {
                by_prop[prop].push(id);
            }
        }
        by_prop
    }

    /// `names` are those of the propositions.
    pub fn true_names(&self, symbol: SymbolId, names: &[String]) -> TrueNames {
        let props = (0..names.len()).filter(|&prop| self.holds(symbol, prop));
        props.map(|prop| names[prop].clone()).collect()
    }
}
