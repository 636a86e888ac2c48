//! From the text of a task to its negation normal form.
//!
//! - `token.rs`, `words.rs`, `lexer.rs`: text to tokens.
//! - `waypoint.rs`: the `at(x, y)` form of a name.
//! - `act.rs`: the `do(…)` and `wait(…)` forms of a name, and the places of each.
//! - `prism.rs`: the `Pmax=? [ … ]` wrapper, and PRISM's precedence within it.
//! - `tree.rs`, `parser.rs`: tokens to a syntax tree.
//! - `prefix.rs`: recognises prefix notation, for a helpful error.
//! - `nodes.rs`, `normal_form.rs`: the syntax tree to a graph of shared subformulas in negation normal form.
//! - `lint.rs`: warnings about likely mistakes.
//! - `formula.rs`: `Formula`, which runs these stages and holds the result.

pub mod act;
pub mod formula;
pub mod lexer;
pub mod lint;
pub mod nodes;
pub mod normal_form;
pub mod parser;
pub mod prefix;
pub mod prism;
pub mod token;
pub mod tree;
pub mod waypoint;
pub mod words;
