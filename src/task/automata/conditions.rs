//! Converts between BDDs over the propositions and a `DecisionDiagram`, which is evaluated like transitions.

use super::bdd::{self, Bdd, BddManager, FALSE, TRUE};

use super::diagram::{DecisionDiagram, DecisionNode, DiagramEdge};
use super::memo::Memo;
use super::state::{DfaState, Prop};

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

/// The letters that lead from `state` of `diagram` to a state that `is_wanted`.
pub fn letters_leading_to(
    diagram: &DecisionDiagram,
    state: DfaState,
    is_wanted: impl Fn(DfaState) -> bool,
    bdds: &mut BddManager,
) -> Bdd {
    fn copy(
        diagram: &DecisionDiagram,
        edge: DiagramEdge,
        is_wanted: &dyn Fn(DfaState) -> bool,
        bdds: &mut BddManager,
        copies: &mut Memo<Bdd>,
    ) -> Bdd {
        let index = match edge {
            DiagramEdge::State(next) => return bdd::constant(is_wanted(next)),
            DiagramEdge::Node(index) => index,
        };
        if let Some(known) = copies.get(index) {
            return known;
        }
        let node = diagram.node(index);
        let low = copy(diagram, node.low, is_wanted, bdds, copies);
        let high = copy(diagram, node.high, is_wanted, bdds, copies);
        let letters = bdds.make_node(node.prop, low, high);
        copies.set(index, letters);
        letters
    }

    copy(diagram, diagram.root(state), &is_wanted, bdds, &mut Memo::new())
}

/// The letters in which at most `count` of `props` hold. The propositions must be in order.
pub fn at_most(count: usize, props: &[Prop], bdds: &mut BddManager) -> Bdd {
    // By how many more may hold.
    let mut rest = vec![TRUE; count + 1];
    for &prop in props.iter().rev() {
        for allowed in (0..=count).rev() {
            let if_true = allowed.checked_sub(1).map_or(FALSE, |fewer| rest[fewer]);
            rest[allowed] = bdds.make_node(prop as u32, rest[allowed], if_true);
        }
    }
    rest[count]
}
