//! Boolean functions of the propositions, in the form of an automaton's transitions.

use super::bdd::{Bdd, BddManager, FALSE, TRUE};
use super::diagram::{DecisionDiagram, DecisionNode, DiagramEdge};
use super::memo::Memo;
use super::state::DfaState;

/// The diagram that leads from each state to `SATISFIED` on its one of `guards`, and else to `VIOLATED`.
pub fn diagram_of(bdds: &BddManager, guards: impl Iterator<Item = Bdd>) -> DecisionDiagram {
    fn copy(
        bdds: &BddManager,
        guard: Bdd,
        diagram: &mut DecisionDiagram,
        copies: &mut Memo<DiagramEdge>,
    ) -> DiagramEdge {
        if let Some(known) = copies.get(guard) {
            return known;
        }
        let top = bdds.top(guard);
        let test = DecisionNode {
            prop: top.var,
            low: copy(bdds, top.low, diagram, copies),
            high: copy(bdds, top.high, diagram, copies),
        };
        let jump = diagram.push(test);
        copies.set(guard, jump);
        jump
    }

    let mut diagram = DecisionDiagram::default();
    let mut copies = Memo::new();
    copies.set(TRUE, DiagramEdge::State(DfaState::SATISFIED));
    copies.set(FALSE, DiagramEdge::State(DfaState::VIOLATED));
    for guard in guards {
        let root = copy(bdds, guard, &mut diagram, &mut copies);
        diagram.roots.push(root);
    }
    diagram
}
