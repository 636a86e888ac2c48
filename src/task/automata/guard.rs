//! The letters on a transition, as a short sum of products.

use super::bdd::{Bdd, BddLimitExceeded, BddManager, FALSE, TRUE};
use super::conditions::letters_leading_to;
use super::diagram::DecisionDiagram;
use super::state::{DfaState, Prop};
use crate::task::error::{LimitedQuantity, TaskError};
use crate::task::syntax::words::quote;

/// The limit on the size of one guard's sum of products.
const MAX_CUBES: usize = 4096;

/// The condition that `prop` has this `value`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Literal {
    prop: Prop,
    value: bool,
}

/// A conjunction of literals, with its last proposition first.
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
        let mut bdds = BddManager::new();
        let letters = letters_leading_to(diagram, state, wanted, &mut bdds);
        let mut sum_of_products = SumOfProducts {
            bdds,
            cubes: Vec::new(),
        };
        match sum_of_products.cover(letters, letters) {
            Ok(sum) => {
                debug_assert_eq!(sum, letters);
                Ok(Self(sum_of_products.cubes))
            }
            Err(BddLimitExceeded) => Err(TaskError::too_large(LimitedQuantity::GuardTerms, MAX_CUBES)),
        }
    }

    /// The guard in the syntax of tasks.
    pub fn text(&self, names: &[String]) -> String {
        self.format(&Notation {
            prop: &|prop| quote(&names[prop]),
            always: "true",
            never: "false",
        })
    }

    /// The guard in the Hanoi Omega-Automata format, which numbers the propositions.
    pub(in crate::task) fn hoa_label(&self) -> String {
        self.format(&Notation {
            prop: &|prop| prop.to_string(),
            always: "t",
            never: "f",
        })
    }

    fn format(&self, notation: &Notation) -> String {
        if self.0.is_empty() {
            return notation.never.to_owned();
        }
        let cubes: Vec<String> = self.0.iter().map(|cube| format_cube(cube, notation)).collect();
        cubes.join(" | ")
    }
}

fn format_cube(cube: &Cube, notation: &Notation) -> String {
    if cube.is_empty() {
        return notation.always.to_owned();
    }
    let mut literals = Vec::new();
    for literal in cube.iter().rev() {
        let name = (notation.prop)(literal.prop);
        literals.push(if literal.value { name } else { format!("!{name}") });
    }
    literals.join(" & ")
}

/// Minato and Morreale's irredundant sum of products.
struct SumOfProducts {
    bdds: BddManager,
    cubes: Vec<Cube>,
}

impl SumOfProducts {
    /// Adds cubes whose sum `f` satisfies `lower ≤ f ≤ upper`, and returns `f`.
    fn cover(&mut self, lower: Bdd, upper: Bdd) -> Result<Bdd, BddLimitExceeded> {
        if lower == FALSE {
            return Ok(FALSE);
        }
        // Everything is allowed, so the empty cube will do.
        if upper == TRUE {
            if self.cubes.len() == MAX_CUBES {
                return Err(BddLimitExceeded);
            }
            self.cubes.push(Cube::new());
            return Ok(TRUE);
        }
        let var = self.bdds.top(lower).var.min(self.bdds.top(upper).var);
        let prop = var as Prop;
        let lower = self.bdds.cofactors(lower, var);
        let upper = self.bdds.cofactors(upper, var);

        // Letters that are not allowed with the variable false need cubes with the positive literal.
        let only_high = self.bdds.and_not(lower.high, upper.low)?;
        let covered_high = self.cover_with_literal(Literal { prop, value: true }, only_high, upper.high)?;
        let uncovered_high = self.bdds.and_not(lower.high, covered_high)?;

        // Letters that are not allowed with the variable true need cubes with the negative literal.
        let only_low = self.bdds.and_not(lower.low, upper.high)?;
        let covered_low = self.cover_with_literal(Literal { prop, value: false }, only_low, upper.low)?;
        let uncovered_low = self.bdds.and_not(lower.low, covered_low)?;

        // The letters still uncovered are allowed with either value, so their cubes omit the variable.
        let uncovered = self.bdds.or(uncovered_low, uncovered_high)?;
        let allowed_either_way = self.bdds.and(upper.low, upper.high)?;
        let without_variable = self.cover(uncovered, allowed_either_way)?;

        let with_variable = self.bdds.make_node(var, covered_low, covered_high);
        self.bdds.or(with_variable, without_variable)
    }

    /// As [`SumOfProducts::cover`], with `literal` added to each new cube but not to the returned sum.
    fn cover_with_literal(&mut self, literal: Literal, lower: Bdd, upper: Bdd) -> Result<Bdd, BddLimitExceeded> {
        let first_new = self.cubes.len();
        let sum = self.cover(lower, upper)?;
        for cube in &mut self.cubes[first_new..] {
            cube.push(literal);
        }
        Ok(sum)
    }
}
