//! From a formula in negation normal form to a deterministic automaton.
//!
//! Representation:
//! - `state.rs`: the ids of states and propositions.
//! - `bdd.rs`: binary decision diagrams.
//! - `diagram.rs`: a transition function, as a multi-terminal BDD.
//! - `conditions.rs`: BDDs converted to such a diagram.
//! - `dfa.rs`: the automaton and its queries.
//! - `guard.rs`: the letters of one transition, as a sum of products.
//! - `memo.rs`: a cache for recursions over shared nodes.
//!
//! Algorithms:
//! - `progression.rs`: formula progression on BDDs.
//! - `translate.rs`: a co-safe formula to a DFA.
//! - `reach.rs`: backward reachability from `SATISFIED`.
//! - `minimise.rs`: Moore's minimisation.
//! - `product.rs`: the synchronous product of automata.
//! - `rabin/`: any formula to a generalised Rabin automaton.
//! - `dominance.rs`: which states dominate which.
//!
//! A task as its conjuncts:
//! - `conjunct.rs`: one conjunct with its automaton, and the split of a formula.
//! - `conjunction.rs`: the conjuncts side by side, in a joint state.

pub mod bdd;
pub mod conditions;
pub mod conjunct;
pub mod conjunction;
pub mod dfa;
pub mod diagram;
pub mod dominance;
pub mod guard;
pub mod memo;
pub mod minimise;
pub mod product;
pub mod progression;
pub mod rabin;
pub mod reach;
pub mod state;
pub mod translate;
