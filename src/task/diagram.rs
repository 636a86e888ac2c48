//! An automaton's transitions, as one shared decision diagram from the propositions to the next state.

use super::state::DfaState;

/// Where reading a letter goes on: to a further test, or to the next state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Jump {
    /// An index into [`Diagram::tests`].
    Test(u32),
    State(DfaState),
}

/// A test of one proposition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Test {
    pub prop: u32,
    /// Taken when the proposition is false.
    pub low: Jump,
    /// Taken when it is true.
    pub high: Jump,
}

/// Along any path, propositions are tested in rising order, and so each at most once.
#[derive(Clone, Debug, Default)]
pub struct Diagram {
    /// Where each open state starts to read a letter.
    pub roots: Vec<Jump>,
    /// Tests come after those they jump to.
    pub tests: Vec<Test>,
}

impl Diagram {
    /// Where `state` starts to read a letter. A state that ends the task stays as it is.
    pub fn root(&self, state: DfaState) -> Jump {
        if state.is_open() {
            self.roots[state.index()]
        } else {
            Jump::State(state)
        }
    }

    pub fn test(&self, index: u32) -> Test {
        self.tests[index as usize]
    }

    /// Where `jump` goes on if `prop` has this `value`. No earlier proposition is left to test.
    pub fn given(&self, jump: Jump, prop: u32, value: bool) -> Jump {
        let Jump::Test(index) = jump else {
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
    pub fn push(&mut self, test: Test) -> Jump {
        debug_assert!(self.may_follow(test, test.low) && self.may_follow(test, test.high));
        let index = self.tests.len() as u32;
        self.tests.push(test);
        Jump::Test(index)
    }

    /// Whether a new `test` with this `jump` keeps the order of the propositions.
    fn may_follow(&self, test: Test, jump: Jump) -> bool {
        match jump {
            Jump::Test(index) => test.prop < self.test(index).prop,
            Jump::State(_) => true,
        }
    }
}
