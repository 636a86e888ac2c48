//! What identifies a problem in the library.
//!
//! A problem is keyed by the cells that lead to each outcome, never by a name or a task. For an option that is its
//! goal cells and its unsafe cells. Layers of a refined plan are keyed the same way, so a layer that is just an
//! option is found in the library, and a plan is repaired after a change of obstacles as its options are.

use std::collections::BTreeMap;

use super::alphabet::Alphabet;
use crate::solver::LayerTarget;

/// An [`LayerTarget`] in a form that can be compared and hashed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum TargetKey {
    Success,
    Failure,
    Layer(usize),
    Solved { lineage: u64 },
}

impl TargetKey {
    fn new(entry: &LayerTarget) -> Self {
        match entry {
            LayerTarget::Success => Self::Success,
            LayerTarget::Failure => Self::Failure,
            LayerTarget::Layer(layer) => Self::Layer(*layer),
            LayerTarget::Solved(field) => Self::Solved {
                lineage: field.lineage(),
            },
        }
    }
}

/// All the cells of a layer that have one entry.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct TargetCells {
    entry: TargetKey,
    fingerprint: u128,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ProblemKey {
    /// By layer, and then in the order of the entries.
    layers: Vec<Vec<TargetCells>>,
}

impl ProblemKey {
    /// The key of the problem that has these entries, by layer and letter.
    pub fn new(alphabet: &Alphabet, layers: &[Vec<LayerTarget>]) -> Self {
        Self {
            layers: layers.iter().map(|entries| cells_by_entry(alphabet, entries)).collect(),
        }
    }

    /// Whether the problem is an option: one layer, which leads into no other.
    pub(super) fn is_option(&self) -> bool {
        let [layer] = self.layers.as_slice() else {
            return false;
        };
        !layer
            .iter()
            .any(|cells| matches!(cells.entry, TargetKey::Solved { .. }))
    }
}

/// Fingerprints add, so the result does not depend on how the alphabet divides the cells into letters.
fn cells_by_entry(alphabet: &Alphabet, entries: &[LayerTarget]) -> Vec<TargetCells> {
    debug_assert_eq!(entries.len(), alphabet.letters.len());
    let mut fingerprints = BTreeMap::<TargetKey, u128>::new();
    for (entry, letter) in entries.iter().zip(&alphabet.letters) {
        // A letter that adds nothing to the fingerprint must not add its entry either.
        if letter.fingerprint == 0 {
            continue;
        }
        let sum = fingerprints.entry(TargetKey::new(entry)).or_default();
        *sum = sum.wrapping_add(letter.fingerprint);
    }
    fingerprints
        .into_iter()
        .map(|(entry, fingerprint)| TargetCells { entry, fingerprint })
        .collect()
}
