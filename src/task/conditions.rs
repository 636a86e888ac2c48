//! Boolean functions of the propositions, in the form of an automaton's transitions.

use super::bdd::{Bdd, FALSE, Manager, TRUE};
use super::diagram::{Diagram, Jump, Test};
use super::memo::Memo;
use super::state::DfaState;

/// The diagram that leads from each state to `SATISFIED` on its one of `guards`, and else to `VIOLATED`.
pub fn diagram_of(bdds: &Manager, guards: impl Iterator<Item = Bdd>) -> Diagram {
    fn copy(bdds: &Manager, guard: Bdd, diagram: &mut Diagram, copies: &mut Memo<Jump>) -> Jump {
        if let Some(known) = copies.get(guard) {
            return known;
        }
        let top = bdds.top(guard);
        let test = Test {
            prop: top.var,
            low: copy(bdds, top.low, diagram, copies),
            high: copy(bdds, top.high, diagram, copies),
        };
        let jump = diagram.push(test);
        copies.set(guard, jump);
        jump
    }

    let mut diagram = Diagram::default();
    let mut copies = Memo::new();
    copies.set(TRUE, Jump::State(DfaState::SATISFIED));
    copies.set(FALSE, Jump::State(DfaState::VIOLATED));
    for guard in guards {
        let root = copy(bdds, guard, &mut diagram, &mut copies);
        diagram.roots.push(root);
    }
    diagram
}
