//! An automaton's transitions, as one shared decision diagram from the propositions to the next state.

use super::state::DfaState;

/// Where reading a letter goes on: to a further test, or to the next state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DiagramEdge {
    /// An index into [`DecisionDiagram::tests`].
    Test(u32),
    State(DfaState),
}

/// A test of one proposition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct DecisionNode {
    pub prop: u32,
    /// Taken when the proposition is false.
    pub low: DiagramEdge,
    /// Taken when it is true.
    pub high: DiagramEdge,
}

/// Along any path, propositions are tested in rising order, and so each at most once.
#[derive(Clone, Debug, Default)]
pub struct DecisionDiagram {
    /// Where each open state starts to read a letter.
    pub roots: Vec<DiagramEdge>,
    /// Tests come after those they jump to.
    pub tests: Vec<DecisionNode>,
}

impl DecisionDiagram {
    /// Where `state` starts to read a letter. A state that ends the task stays as it is.
    pub fn root(&self, state: DfaState) -> DiagramEdge {
        if state.is_open() {
            self.roots[state.index()]
        } else {
            DiagramEdge::State(state)
        }
    }

    pub fn test(&self, index: u32) -> DecisionNode {
        self.tests[index as usize]
    }

    /// Where `jump` goes on if `prop` has this `value`. No earlier proposition is left to test.
    pub fn given(&self, jump: DiagramEdge, prop: u32, value: bool) -> DiagramEdge {
        let DiagramEdge::Test(index) = jump else {
            return jump;
        };
        let test = self.test(index);
        debug_assert!(prop <= test.prop);
        match (test.prop == prop, value) {
            (false, _) => jump,
            (true, false) => test.low,
            (true, true) => test.high,
        }
    }

    /// Adds `test`, and returns the jump to it.
    pub fn push(&mut self, test: DecisionNode) -> DiagramEdge {
        debug_assert!(self.may_follow(test, test.low) && self.may_follow(test, test.high));
        let index = self.tests.len() as u32;
        self.tests.push(test);
        DiagramEdge::Test(index)
    }

    /// Whether a new `test` with this `jump` keeps the order of the propositions.
    fn may_follow(&self, test: DecisionNode, jump: DiagramEdge) -> bool {
        match jump {
            DiagramEdge::Test(index) => test.prop < self.test(index).prop,
            DiagramEdge::State(_) => true,
        }
    }
}
