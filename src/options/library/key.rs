//! The key under which the library stores a problem.
//!
//! A problem is keyed by the cells that lead to each outcome, never by a name or a task. For the option O(σ, ψ) of Liu
//! and Fu (Sec. III-A), those are its goal cells ⟦σ⟧ and its unsafe cells ⟦ψ⟧. Layers of a refined plan are keyed the
//! same way, so a layer that is just an option is found in the library, and a plan is repaired after a change of
//! obstacles as its options are.

use std::collections::BTreeMap;

use crate::options::decomposition::{Alphabet, Objective};
use crate::solver::LayerTarget;

/// A [`LayerTarget`] in a form that can be compared and hashed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum TargetKey {
    Success,
    Failure,
    Layer(usize),
    Solved { lineage: u64 },
}

impl TargetKey {
    fn new(target: &LayerTarget) -> Self {
        match target {
            LayerTarget::Success => Self::Success,
            LayerTarget::Failure => Self::Failure,
            LayerTarget::Layer(layer) => Self::Layer(*layer),
            LayerTarget::Solved(value_function) => Self::Solved {
                lineage: value_function.lineage(),
            },
        }
    }
}

/// All the cells of a layer that lead to one target.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct TargetCells {
    target: TargetKey,
    fingerprint: u128,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ProblemKey {
    /// By layer, and then in the order of the targets.
    layers: Vec<Vec<TargetCells>>,
}

impl ProblemKey {
    /// The key of the problem that has these targets, by layer and letter.
    pub fn new(alphabet: &Alphabet, layers: &[Vec<LayerTarget>]) -> Self {
        Self {
            layers: layers
                .iter()
                .map(|targets| cells_by_target(alphabet, targets))
                .collect(),
        }
    }

    /// The key of the option for `objective`.
    pub fn of_objective(objective: &Objective) -> Self {
        Self::new(&objective.alphabet, &objective.layers())
    }

    /// Whether the problem is an option: one layer, which leads into no other.
    pub(super) fn is_option(&self) -> bool {
        let [layer] = self.layers.as_slice() else {
            return false;
        };
        !layer
            .iter()
            .any(|cells| matches!(cells.target, TargetKey::Solved { .. }))
    }
}

/// Fingerprints add, so the result does not depend on how the alphabet divides the cells into letters.
fn cells_by_target(alphabet: &Alphabet, targets: &[LayerTarget]) -> Vec<TargetCells> {
    debug_assert_eq!(targets.len(), alphabet.letters.len());
    let mut fingerprints = BTreeMap::<TargetKey, u128>::new();
    for (target, letter) in targets.iter().zip(&alphabet.letters) {
        // A letter that adds nothing to the fingerprint must not add its target either.
        if letter.fingerprint == 0 {
            continue;
        }
        let sum = fingerprints.entry(TargetKey::new(target)).or_default();
        *sum = sum.wrapping_add(letter.fingerprint);
    }
    fingerprints
        .into_iter()
        .map(|(target, fingerprint)| TargetCells { target, fingerprint })
        .collect()
}
