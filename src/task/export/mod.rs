//! Writes a task's automaton for other tools.
//!
//! - `dot.rs`: Graphviz DOT.
//! - `hoa.rs`: the Hanoi Omega-Automata format.
//! - `common.rs`: the size limit and the string literals that both formats use.

mod common;
pub mod dot;
pub mod hoa;
