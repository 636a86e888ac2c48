//! What the robot can make a task read: the letter of a place, with some signals changed, and perhaps an act there.

use std::ops::Range;
use std::sync::Arc;

use crate::options::{Alphabet, LetterId};
use crate::planner::request::PlanRequest;
use crate::solver::EMPTY_LETTER;
use crate::task::{ActSite, Conjunct, FormulaAct, Monitor, Prop, TrueNames};
use crate::world::{Act, ActOdds};

/// A letter is tried with at most this many sets of changed signals.
const MAX_VARIANTS_PER_LETTER: usize = 16;

/// An index into [`InputSymbols::list`].
pub type SymbolId = usize;

#[derive(Clone, Debug)]
pub struct InputSymbol {
    pub letter: LetterId,
    /// The signals that differ from their present values, in order.
    pub changed: Vec<Prop>,
    pub act: Option<SymbolAct>,
}

/// The success of an act.
#[derive(Clone, Debug)]
pub struct SymbolAct {
    pub prop: Prop,
    pub site: ActSite,
    pub odds: ActOdds,
    /// The same symbol without the act, which is read before and after it.
    pub plain: SymbolId,
}

/// An act that the task seeks.
struct SoughtAct<'a> {
    written: &'a FormulaAct,
    act: Act,
    /// Whether it can change the task outside all its places.
    counts_anywhere: bool,
}

pub struct InputSymbols {
    pub alphabet: Arc<Alphabet>,
    pub list: Vec<InputSymbol>,
    /// By letter, those without an act. The first changes no signal. A letter that no free cell has is without symbols.
    pub of_letter: Vec<Vec<SymbolId>>,
    /// By letter, those with an act too.
    pub all_of_letter: Vec<Range<SymbolId>>,
    /// Whether no set of changes that could matter was left out.
    pub is_complete: bool,
    /// By proposition, the present value of those that are signals.
    signals: Vec<Option<bool>>,
}

impl InputSymbols {
    /// The symbols for the task of `monitor`, where the `free_signals` may change.
    pub fn new(request: &PlanRequest, alphabet: &Arc<Alphabet>, monitor: &Monitor, free_signals: &[Prop]) -> Self {
        let mut symbols = Self {
            alphabet: alphabet.clone(),
            list: Vec::new(),
            of_letter: vec![Vec::new(); alphabet.letters.len()],
            all_of_letter: vec![0..0; alphabet.letters.len()],
            is_complete: true,
            signals: request.signal_values(),
        };
        let conjuncts = &monitor.task().conjunction().conjuncts;
        let reads_free_signal = |conjunct: &&Conjunct| conjunct.props().iter().any(|prop| free_signals.contains(prop));
        let readers: Vec<&Conjunct> = conjuncts.iter().filter(reads_free_signal).collect();
        let acts = symbols.sought_acts(request, monitor, free_signals);
        for letter in alphabet.occurring() {
            let first = symbols.list.len();
            for changed in symbols.changes_at(letter, None, &readers, free_signals) {
                symbols.plain(letter, changed);
            }
            for sought in &acts {
                let prop = sought.written.prop;
                let site = symbols.site(sought.written, letter, monitor.task().names());
                let odds = sought.act.odds(&site.places);
                if odds.probability == 0.0
                    || monitor.has_failed(&site)
                    || (site.places.is_empty() && !sought.counts_anywhere)
                {
                    continue;
                }
                for changed in symbols.changes_at(letter, Some(prop), &readers, free_signals) {
                    let plain = symbols.plain(letter, changed.clone());
                    let act = Some(SymbolAct {
                        prop,
                        site: site.clone(),
                        odds,
                        plain,
                    });
                    symbols.list.push(InputSymbol { letter, changed, act });
                }
            }
            symbols.all_of_letter[letter] = first..symbols.list.len();
        }
        symbols
    }

    /// The symbol without an act, which is added if it is new.
    fn plain(&mut self, letter: LetterId, changed: Vec<Prop>) -> SymbolId {
        let known = self.of_letter[letter]
            .iter()
            .find(|&&symbol| self.list[symbol].changed == changed);
        known.copied().unwrap_or_else(|| {
            self.of_letter[letter].push(self.list.len());
            self.list.push(InputSymbol {
                letter,
                changed,
                act: None,
            });
            self.list.len() - 1
        })
    }

    fn sought_acts<'a>(
        &self,
        request: &PlanRequest,
        monitor: &'a Monitor,
        free_signals: &[Prop],
    ) -> Vec<SoughtAct<'a>> {
        let formula = monitor.task().formula();
        let sought = |written: &'a FormulaAct| {
            let conjuncts = monitor.task().conjunction().conjuncts.iter();
            let counts_anywhere = conjuncts.flat_map(Conjunct::diagrams).any(|dfa| {
                dfa.states().any(|state| {
                    let on_floor = |is_done: bool| {
                        let holds = |prop| self.holds_on_floor(prop) || (is_done && prop == written.prop);
                        dfa.successors_with_flips(state, holds, |prop| free_signals.contains(&prop))
                    };
                    on_floor(true) != on_floor(false)
                })
            });
            Some(SoughtAct {
                written,
                act: request.world.spec().act(&written.name)?,
                counts_anywhere,
            })
        };
        formula
            .acts()
            .iter()
            .filter(|act| formula.occurs_positively(act.prop))
            .filter_map(sought)
            .collect()
    }

    /// `names` are those of the propositions.
    fn site(&self, act: &FormulaAct, letter: LetterId, names: &[String]) -> ActSite {
        let letters = &self.alphabet.letters;
        let mut places = letters[letter].props.clone();
        places.retain(|prop| act.places.binary_search(prop).is_ok());
        places.sort_by_cached_key(|prop| {
            let parts = letters.iter().filter(|other| other.props.contains(prop));
            parts.map(|part| part.free_cells).sum::<usize>()
        });
        ActSite {
            act: names[act.prop].clone(),
            places: places.into_iter().map(|prop| names[prop].clone()).collect(),
        }
    }

    /// The least changes that lead a conjunct somewhere on `letter` with `act`, and their unions. The first changes
    /// nothing.
    fn changes_at(
        &mut self,
        letter: LetterId,
        act: Option<Prop>,
        readers: &[&Conjunct],
        free_signals: &[Prop],
    ) -> Vec<Vec<Prop>> {
        let holds =
            |prop: Prop| self.signals[prop].unwrap_or_else(|| act == Some(prop) || self.alphabet.holds(letter, prop));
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

    #[inline]
    pub fn act(&self, symbol: SymbolId) -> Option<&SymbolAct> {
        self.list[symbol].act.as_ref()
    }

    /// `symbol` without its act.
    pub fn without_act(&self, symbol: SymbolId) -> SymbolId {
        self.act(symbol).map_or(symbol, |act| act.plain)
    }

    /// The open floor with the signals as they are, if the map has any.
    pub fn floor(&self) -> Option<SymbolId> {
        self.of_letter[EMPTY_LETTER].first().copied()
    }

    pub fn holds(&self, symbol: SymbolId, prop: Prop) -> bool {
        let InputSymbol { letter, changed, act } = &self.list[symbol];
        self.signals[prop].map_or_else(
            || self.alphabet.holds(*letter, prop) || act.as_ref().is_some_and(|act| act.prop == prop),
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
        for (id, InputSymbol { letter, changed, act }) in self.list.iter().enumerate() {
            let act = act.as_ref().map(|act| &act.prop);
            for &prop in self.alphabet.letters[*letter].props.iter().chain(changed).chain(act) {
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
