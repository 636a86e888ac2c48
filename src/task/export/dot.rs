//! An automaton as Graphviz DOT.

use super::common::{check_size, string_literal};
use crate::task::automata::dfa::{Dfa, DfaTransition};
use crate::task::automata::rabin::RabinAutomaton;
use crate::task::automata::state::DfaState;
use crate::task::error::TaskError;
use crate::task::syntax::formula::Formula;

/// `automaton` has the same states as `dfa`. Each state's label lists the acceptance sets of its transitions.
pub fn write(formula: &Formula, dfa: &Dfa, automaton: Option<&RabinAutomaton>) -> Result<String, TaskError> {
    check_size(dfa)?;
    let mut lines = vec![
        "digraph task {".to_owned(),
        "  rankdir=LR;".to_owned(),
        format!("  label={};", dot_label(formula.text())),
        "  node [shape=circle];".to_owned(),
        "  start [shape=point];".to_owned(),
        "  satisfied [shape=doublecircle];".to_owned(),
        format!("  start -> {};", dfa.initial()),
    ];
    for state in dfa.states() {
        if let Some(automaton) = automaton {
            let label = [
                vec![state.to_string()],
                automaton.describe_acceptance_sets(state, formula.names())?,
            ]
            .concat();
            let label: Vec<String> = label.iter().map(|line| dot_label(line)).collect();
            let label = label.join(r#" + "\n" + "#);
            lines.push(format!("  {state} [shape=box, style=rounded, label={label}];"));
        }
        for DfaTransition { next, guard } in dfa.transitions(state)? {
            let label = dot_label(&guard.text(formula.names()));
            let style = if next == DfaState::VIOLATED {
                ", style=dashed"
            } else {
                ""
            };
            lines.push(format!("  {state} -> {next} [label={label}{style}];"));
        }
    }
    lines.push("}".to_owned());
    Ok(lines.join("\n") + "\n")
}

/// Graphviz reads HTML entities even in plain strings.
fn dot_label(text: &str) -> String {
    string_literal(&text.replace('&', "&amp;"))
}
