//! Converts BDDs over the propositions to a `DecisionDiagram`, so that they can be evaluated like transitions.

use super::bdd::{Bdd, BddManager, FALSE, TRUE};
use super::diagram::{DecisionDiagram, DecisionNode, DiagramEdge};
use super::memo::Memo;
use super::state::DfaState;

/// The diagram that leads from open state `i` to `SATISFIED` where the `i`th of `guards` holds, and else to `VIOLATED`.
pub fn condition_diagram(bdds: &BddManager, guards: impl Iterator<Item = Bdd>) -> DecisionDiagram {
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
        let node = DecisionNode {
            prop: top.var,
            low: copy(bdds, top.low, diagram, copies),
            high: copy(bdds, top.high, diagram, copies),
        };
        let edge = diagram.push(node);
        copies.set(guard, edge);
        edge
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
