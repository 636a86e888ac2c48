//! Leaves out the marks and the regimes that acceptance does not need.

use rustc_hash::FxHashMap;

use super::automaton::{AcceptanceSet, AcceptanceSetId, RabinPair};
use crate::task::automata::dfa::Dfa;
use crate::task::automata::diagram::DiagramEdge;
use crate::task::automata::product::ProductBuilder;
use crate::task::automata::state::DfaState;
use crate::task::error::TaskError;

/// `guards` and `names` are by mark. Equal marks become one, and a regime goes if another asks for less.
pub fn marks_in_use(
    guards: Vec<Dfa>,
    names: &[String],
    regimes: &[RabinPair],
) -> Result<(Vec<AcceptanceSet>, Vec<RabinPair>), TaskError> {
    let stand_ins = stand_ins(&guards)?;
    let distinct = |marks: &[AcceptanceSetId]| {
        let mut marks: Vec<AcceptanceSetId> = marks.iter().filter_map(|&mark| stand_ins[mark]).collect();
        marks.sort_unstable();
        marks.dedup();
        marks
    };
    let mut candidates: Vec<RabinPair> = regimes
        .iter()
        .map(|regime| RabinPair {
            sought: distinct(&regime.sought),
            shunned: distinct(&regime.shunned),
        })
        .collect();
    candidates.sort_by_key(|regime| regime.sought.len() + regime.shunned.len());
    let mut regimes: Vec<RabinPair> = Vec::new();
    for candidate in candidates {
        let is_within = |some: &[AcceptanceSetId], all: &[AcceptanceSetId]| some.iter().all(|mark| all.contains(mark));
        let asks_less = |other: &RabinPair| {
            is_within(&other.sought, &candidate.sought) && is_within(&other.shunned, &candidate.shunned)
        };
        if !regimes.iter().any(asks_less) {
            regimes.push(candidate);
        }
    }

    let mut marks: Vec<AcceptanceSet> = Vec::new();
    for (old, guard) in guards.into_iter().enumerate() {
        let members = regimes
            .iter_mut()
            .flat_map(|regime| [&mut regime.sought, &mut regime.shunned]);
        let mut is_used = false;
        for member in members.flatten().filter(|member| **member == old) {
            *member = marks.len();
            is_used = true;
        }
        if is_used {
            let name = match names[..old].iter().filter(|name| **name == names[old]).count() {
                0 => names[old].clone(),
                namesakes => format!("{} ({})", names[old], namesakes + 1),
            };
            marks.push(AcceptanceSet { name, guard });
        }
    }
    Ok((marks, regimes))
}

/// By mark, the first that is on the same transitions, or `None` if it is on none.
fn stand_ins(guards: &[Dfa]) -> Result<Vec<Option<AcceptanceSetId>>, TaskError> {
    // In one diagram, equal functions have equal jumps.
    let mut weaver = ProductBuilder::default();
    let mut first_with: FxHashMap<Vec<DiagramEdge>, AcceptanceSetId> = FxHashMap::default();
    let mut stand_ins = Vec::new();
    for (mark, guard) in guards.iter().enumerate() {
        weaver.forget();
        let mut copy = |&root: &DiagramEdge| weaver.weave(&[&guard.diagram], vec![root], &mut |ends| Ok(ends[0]));
        let roots: Vec<DiagramEdge> = guard.diagram.roots.iter().map(&mut copy).collect::<Result<_, _>>()?;
        let occurs = roots.iter().any(|&root| root != DiagramEdge::State(DfaState::VIOLATED));
        stand_ins.push(occurs.then(|| *first_with.entry(roots).or_insert(mark)));
    }
    Ok(stand_ins)
}
