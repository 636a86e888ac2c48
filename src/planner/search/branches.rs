//! A plan between places as branches of symbols, and as the words that a chain is made of.

use super::joint::JointAutomaton;
use super::symbols::{InputSymbols, SymbolId};
use crate::task::{BranchAct, WordBranch};

/// See [`WordBranch`]. Only the last of the `symbols` may have an act, and there are then `outcomes`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct SymbolBranch {
    pub symbols: Vec<SymbolId>,
    pub after_failures: Vec<SymbolId>,
    pub outcomes: Option<BranchOutcomes>,
}

/// Indices into the list of branches. See [`BranchAct`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BranchOutcomes {
    pub on_success: usize,
    pub on_failure: Option<usize>,
}

/// The branches of a `word` that has no fallback for any act.
pub fn in_sequence(automaton: &JointAutomaton, word: &[SymbolId]) -> Vec<SymbolBranch> {
    let mut branches = Vec::new();
    let mut branch = SymbolBranch::default();
    for &symbol in word {
        branch.symbols.push(symbol);
        if automaton.symbols.act(symbol).is_some() {
            let on_success = branches.len() + 1;
            branch.outcomes = Some(BranchOutcomes {
                on_success,
                on_failure: automaton.is_optional_act(symbol).then_some(on_success),
            });
            branches.push(std::mem::take(&mut branch));
        }
    }
    branches.push(branch);
    branches
}

impl SymbolBranch {
    /// `names` are those of the propositions.
    pub fn to_words(&self, symbols: &InputSymbols, names: &[String]) -> WordBranch {
        let site = |&symbol: &SymbolId| symbols.act(symbol).map(|act| act.site.clone());
        let letter = |&symbol: &SymbolId| symbols.true_names(symbols.without_act(symbol), names);
        let act = self.symbols.last().and_then(site).zip(self.outcomes);
        WordBranch {
            word: self.symbols.iter().map(letter).collect(),
            after_failures: self.after_failures.iter().filter_map(site).collect(),
            act: act.map(|(site, BranchOutcomes { on_success, on_failure })| BranchAct {
                site,
                on_success,
                on_failure,
            }),
        }
    }
}
