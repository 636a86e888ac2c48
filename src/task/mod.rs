//! Text to formula to minimal DFA.
//!
//! The stages are `lexer`, `parser`, `normal_form` (negation pushed inward, co-safety checked), `translate` and
//! `minimise`. None enumerates label sets: transitions are decision diagrams over the propositions.
//! A [`Formula`] has been through the first three stages, and a [`Task`] through all five.

mod bdd;
mod compiled;
mod dfa;
mod diagram;
mod error;
mod formula;
mod guard;
mod lexer;
mod lint;
mod memo;
mod minimise;
mod normal_form;
mod parser;
mod prefix;
mod prism;
mod reach;
mod state;
mod syntax;
#[cfg(test)]
mod tests;
mod token;
mod translate;
mod write;

pub use compiled::Task;
pub use error::TaskError;
pub use formula::Formula;
pub use lexer::quote;
pub use state::{DfaState, Prop};
