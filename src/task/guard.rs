//! The letters on a transition, as a short sum of products.

use super::bdd::{Bdd, Exhausted, FALSE, Manager, Memo, TRUE};
use super::dfa::{Dfa, DfaState, Link, Prop};
use super::error::TaskError;
use super::lexer::quote;

const MAX_TERMS: usize = 4096;

type Term = Vec<(Prop, bool)>;

/// A set of letters: a disjunction of conjunctions of literals, none of them redundant.
#[derive(Debug, PartialEq, Eq)]
pub struct Guard(Vec<Term>);

impl Guard {
    /// The guard with `literal` for its propositions and `constants` for false and true.
    pub fn spell(&self, literal: impl Fn(Prop) -> String, constants: [&str; 2]) -> String {
        let spell_term = |term: &Term| {
            let literals = term
                .iter()
                .rev()
                .map(|&(prop, positive)| ["!", ""][usize::from(positive)].to_owned() + &literal(prop));
            literals
                .reduce(|all, one| all + " & " + &one)
                .unwrap_or_else(|| constants[1].to_owned())
        };
        self.0
            .iter()
            .map(spell_term)
            .reduce(|all, one| all + " | " + &one)
            .unwrap_or_else(|| constants[0].to_owned())
    }

    /// The guard in the syntax of tasks.
    pub fn text(&self, names: &[String]) -> String {
        self.spell(|prop| quote(&names[prop]), ["false", "true"])
    }
}

impl Dfa {
    /// The letters that lead from `state` to a `wanted` state.
    pub fn guard(&self, state: DfaState, wanted: impl Fn(DfaState) -> bool) -> Result<Guard, TaskError> {
        let mut cover = Cover {
            bdds: Manager::new(),
            terms: Vec::new(),
        };
        let letters = self.letters(self.root(state), &wanted, &mut cover.bdds, &mut Memo::new());
        cover
            .between(letters, letters)
            .map_err(|_| TaskError::too_large("terms in one guard to write out", MAX_TERMS))?;
        Ok(Guard(cover.terms))
    }

    /// The letters that lower the rank of `state`, given [`Dfa::ranks`].
    pub fn progressing(&self, state: DfaState, ranks: &[u32]) -> Result<Guard, TaskError> {
        self.guard(state, |next| {
            next == DfaState::SATISFIED || next.is_open() && ranks[next.index()] < ranks[state.index()]
        })
    }

    /// The letters that violate the task in `state`.
    pub fn violating(&self, state: DfaState) -> Result<Guard, TaskError> {
        self.guard(state, |next| next == DfaState::VIOLATED)
    }

    fn letters(&self, link: Link, wanted: &dyn Fn(DfaState) -> bool, bdds: &mut Manager, memo: &mut Memo<Bdd>) -> Bdd {
        let index = match link {
            Link::State(next) => return Bdd::from(wanted(next)),
            Link::Test(index) => index,
        };
        memo.get(index).unwrap_or_else(|| {
            let test = self.tests[index as usize];
            let (low, high) = (
                self.letters(test.low, wanted, bdds, memo),
                self.letters(test.high, wanted, bdds, memo),
            );
            memo.set(index, bdds.branch(test.prop, low, high))
        })
    }
}

/// Minato and Morreale's irredundant sum of products.
struct Cover {
    bdds: Manager,
    terms: Vec<Term>,
}

impl Cover {
    /// Adds terms that cover `lower` and stay within `upper`, and returns their sum.
    fn between(&mut self, lower: Bdd, upper: Bdd) -> Result<Bdd, Exhausted> {
        if lower == FALSE {
            return Ok(FALSE);
        }
        if upper == TRUE {
            self.terms.push(Term::new());
            return if self.terms.len() > MAX_TERMS {
                Err(Exhausted)
            } else {
                Ok(TRUE)
            };
        }
        let var = self.bdds.top(lower).var.min(self.bdds.top(upper).var);
        let ((lower_0, lower_1), (upper_0, upper_1)) =
            (self.bdds.cofactors(lower, var), self.bdds.cofactors(upper, var));
        let mut needing = |value: bool, lower, upper, other_upper| {
            let (first, only_here) = (self.terms.len(), self.bdds.and_not(lower, other_upper)?);
            let covered = self.between(only_here, upper)?;
            self.terms[first..]
                .iter_mut()
                .for_each(|term| term.push((var as Prop, value)));
            Ok((covered, self.bdds.and_not(lower, covered)?))
        };
        let (covered_1, left_1) = needing(true, lower_1, upper_1, upper_0)?;
        let (covered_0, left_0) = needing(false, lower_0, upper_0, upper_1)?;
        let (left, allowed) = (self.bdds.or(left_0, left_1)?, self.bdds.and(upper_0, upper_1)?);
        let either = self.between(left, allowed)?;
        let one = self.bdds.branch(var, covered_0, covered_1);
        self.bdds.or(one, either)
    }
}
