//! The letters on a transition, as a short sum of products.

use super::bdd::{self, Bdd, BddLimitExceeded, BddManager, FALSE, TRUE};
use super::diagram::{DecisionDiagram, DiagramEdge};
use super::memo::Memo;
use super::state::{DfaState, Prop};
use crate::task::error::{LimitedQuantity, TaskError};
use crate::task::syntax::lexer::quote;

const MAX_TERMS: usize = 4096;

/// The condition that `prop` has this `value`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Literal {
    prop: Prop,
    value: bool,
}

/// A conjunction, with its last proposition first.
type Cube = Vec<Literal>;

/// A set of letters: a disjunction of conjunctions of literals, none of them redundant.
#[derive(Debug, PartialEq, Eq)]
pub struct Guard(Vec<Cube>);

/// How a format writes a guard's parts.
struct Notation<'a> {
    prop: &'a dyn Fn(Prop) -> String,
    always: &'a str,
    never: &'a str,
}

impl Guard {
    /// The letters that lead from `state` to a `wanted` state.
    pub(super) fn leading_to(
        diagram: &DecisionDiagram,
        state: DfaState,
        wanted: &dyn Fn(DfaState) -> bool,
    ) -> Result<Self, TaskError> {
        let mut search = LetterSearch {
            diagram,
            wanted,
            bdds: BddManager::new(),
            of_test: Memo::new(),
        };
        let letters = search.letters(diagram.root(state));
        let mut cover = SumOfProducts {
            bdds: search.bdds,
            terms: Vec::new(),
        };
        match cover.between(letters, letters) {
            Ok(sum) => {
                debug_assert_eq!(sum, letters);
                Ok(Self(cover.terms))
            }
            Err(BddLimitExceeded) => Err(TaskError::too_large(LimitedQuantity::GuardTerms, MAX_TERMS)),
        }
    }

    /// The guard in the syntax of tasks.
    pub fn text(&self, names: &[String]) -> String {
        self.spell(&Notation {
            prop: &|prop| quote(&names[prop]),
            always: "true",
            never: "false",
        })
    }

    /// The guard in the Hanoi Omega-Automata format, which numbers the propositions.
    pub(in crate::task) fn hoa_label(&self) -> String {
        self.spell(&Notation {
            prop: &|prop| prop.to_string(),
            always: "t",
            never: "f",
        })
    }

    fn spell(&self, notation: &Notation) -> String {
        if self.0.is_empty() {
            return notation.never.to_owned();
        }
        let terms: Vec<String> = self.0.iter().map(|term| spell_term(term, notation)).collect();
        terms.join(" | ")
    }
}

fn spell_term(term: &Cube, notation: &Notation) -> String {
    if term.is_empty() {
        return notation.always.to_owned();
    }
    let mut literals = Vec::new();
    for literal in term.iter().rev() {
        let name = (notation.prop)(literal.prop);
        literals.push(if literal.value { name } else { format!("!{name}") });
    }
    literals.join(" & ")
}

/// Finds the letters that end at a `wanted` state, as a Boolean function of the propositions.
struct LetterSearch<'a> {
    diagram: &'a DecisionDiagram,
    wanted: &'a dyn Fn(DfaState) -> bool,
    bdds: BddManager,
    of_test: Memo<Bdd>,
}

impl LetterSearch<'_> {
    fn letters(&mut self, from: DiagramEdge) -> Bdd {
        let index = match from {
            DiagramEdge::State(next) => return bdd::constant((self.wanted)(next)),
            DiagramEdge::Test(index) => index,
        };
        if let Some(known) = self.of_test.get(index) {
            return known;
        }
        let test = self.diagram.test(index);
        let low = self.letters(test.low);
        let high = self.letters(test.high);
        let letters = self.bdds.branch(test.prop, low, high);
        self.of_test.set(index, letters);
        letters
    }
}

/// Minato and Morreale's irredundant sum of products.
struct SumOfProducts {
    bdds: BddManager,
    terms: Vec<Cube>,
}

impl SumOfProducts {
    /// Adds terms that cover `lower` and stay within `upper`, and returns their sum.
    fn between(&mut self, lower: Bdd, upper: Bdd) -> Result<Bdd, BddLimitExceeded> {
        if lower == FALSE {
            return Ok(FALSE);
        }
        // Everything is allowed, so one term with no literal will do.
        if upper == TRUE {
            if self.terms.len() == MAX_TERMS {
                return Err(BddLimitExceeded);
            }
            self.terms.push(Cube::new());
            return Ok(TRUE);
        }
        let var = self.bdds.top(lower).var.min(self.bdds.top(upper).var);
        let prop = var as Prop;
        let lower = self.bdds.cofactors(lower, var);
        let upper = self.bdds.cofactors(upper, var);

        // Letters that are not allowed with the variable false need terms that say it is true.
        let only_high = self.bdds.and_not(lower.high, upper.low)?;
        let covered_high = self.between_given(Literal { prop, value: true }, only_high, upper.high)?;
        let left_high = self.bdds.and_not(lower.high, covered_high)?;

        // And the other way round.
        let only_low = self.bdds.and_not(lower.low, upper.high)?;
        let covered_low = self.between_given(Literal { prop, value: false }, only_low, upper.low)?;
        let left_low = self.bdds.and_not(lower.low, covered_low)?;

        // What is left is allowed either way, so its terms do without the variable.
        let left = self.bdds.or(left_low, left_high)?;
        let allowed_either_way = self.bdds.and(upper.low, upper.high)?;
        let without_variable = self.between(left, allowed_either_way)?;

        let with_variable = self.bdds.branch(var, covered_low, covered_high);
        self.bdds.or(with_variable, without_variable)
    }

    /// As [`SumOfProducts::between`], with `literal` added to each new term but not to the sum.
    fn between_given(&mut self, literal: Literal, lower: Bdd, upper: Bdd) -> Result<Bdd, BddLimitExceeded> {
        let first_new = self.terms.len();
        let sum = self.between(lower, upper)?;
        for term in &mut self.terms[first_new..] {
            term.push(literal);
        }
        Ok(sum)
    }
}
