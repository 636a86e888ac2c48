//! Simplifies a generalised Rabin condition, by leaving out the sets and pairs that it does not need.

use rustc_hash::FxHashMap;

use super::automaton::{AcceptanceSet, AcceptanceSetId, RabinPair};
use crate::task::automata::dfa::Dfa;
use crate::task::automata::diagram::DiagramEdge;
use crate::task::automata::product::ProductBuilder;
use crate::task::automata::state::DfaState;
use crate::task::error::TaskError;

/// `guards` and `names` are by acceptance set. Equal sets are merged, empty and unused sets are dropped, and so is a
/// pair whose Inf and Fin sets include those of another pair.
pub fn simplify_acceptance(
    guards: Vec<Dfa>,
    names: &[String],
    pairs: &[RabinPair],
) -> Result<(Vec<AcceptanceSet>, Vec<RabinPair>), TaskError> {
    let representatives = representatives(&guards)?;
    let distinct = |sets: &[AcceptanceSetId]| {
        let mut sets: Vec<AcceptanceSetId> = sets.iter().filter_map(|&set| representatives[set]).collect();
        sets.sort_unstable();
        sets.dedup();
        sets
    };
    let mut candidates: Vec<RabinPair> = pairs
        .iter()
        .map(|pair| RabinPair {
            inf: distinct(&pair.inf),
            fin: distinct(&pair.fin),
        })
        .collect();
    candidates.sort_by_key(|pair| pair.inf.len() + pair.fin.len());
    let mut pairs: Vec<RabinPair> = Vec::new();
    for candidate in candidates {
        let is_subset = |some: &[AcceptanceSetId], all: &[AcceptanceSetId]| some.iter().all(|set| all.contains(set));
        let subsumes =
            |other: &RabinPair| is_subset(&other.inf, &candidate.inf) && is_subset(&other.fin, &candidate.fin);
        if !pairs.iter().any(subsumes) {
            pairs.push(candidate);
        }
    }

    let mut sets: Vec<AcceptanceSet> = Vec::new();
    for (old, guard) in guards.into_iter().enumerate() {
        let members = pairs.iter_mut().flat_map(|pair| [&mut pair.inf, &mut pair.fin]);
        let mut is_used = false;
        for member in members.flatten().filter(|member| **member == old) {
            *member = sets.len();
            is_used = true;
        }
        if is_used {
            let name = match names[..old].iter().filter(|name| **name == names[old]).count() {
                0 => names[old].clone(),
                namesakes => format!("{} ({})", names[old], namesakes + 1),
            };
            sets.push(AcceptanceSet { name, guard });
        }
    }
    Ok((sets, pairs))
}

/// By acceptance set, the first set with the same transitions, or `None` if it is empty.
fn representatives(guards: &[Dfa]) -> Result<Vec<Option<AcceptanceSetId>>, TaskError> {
    // In one reduced diagram, equal functions have equal edges.
    let mut builder = ProductBuilder::default();
    let mut first_with: FxHashMap<Vec<DiagramEdge>, AcceptanceSetId> = FxHashMap::default();
    let mut representatives = Vec::new();
    for (set, guard) in guards.iter().enumerate() {
        builder.clear_cache();
        let mut copy =
            |&root: &DiagramEdge| builder.product(&[&guard.diagram], vec![root], &mut |successors| Ok(successors[0]));
        let roots: Vec<DiagramEdge> = guard.diagram.roots.iter().map(&mut copy).collect::<Result<_, _>>()?;
        let occurs = roots.iter().any(|&root| root != DiagramEdge::State(DfaState::VIOLATED));
        representatives.push(occurs.then(|| *first_with.entry(roots).or_insert(set)));
    }
    Ok(representatives)
}
