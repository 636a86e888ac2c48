//! The automaton as Graphviz DOT and in the Hanoi Omega-Automata format.

use super::dfa::{Dfa, DfaTransition};
use super::error::{Counted, TaskError};
use super::formula::Formula;
use super::state::DfaState;
use crate::text::printable;

const MAX_TRANSITIONS: usize = 100_000;
/// In the order in which HOA numbers them, after the open states.
const END_STATES: [DfaState; 2] = [DfaState::SATISFIED, DfaState::VIOLATED];

pub fn dot(formula: &Formula, dfa: &Dfa) -> Result<String, TaskError> {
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

/// A complete Büchi automaton whose one accepting state is the sink `satisfied`.
pub fn hoa(formula: &Formula, dfa: &Dfa) -> Result<String, TaskError> {
    check_size(dfa)?;
    let open = dfa.open_states();
    let number = |state: DfaState| match state {
        DfaState::SATISFIED => open,
        DfaState::VIOLATED => open + 1,
        _ => state.index(),
    };
    let names: String = formula
        .names()
        .iter()
        .map(|name| format!(" {}", string(name)))
        .collect();
    let mut lines = vec![
        "HOA: v1".to_owned(),
        format!("name: {}", string(formula.text())),
        format!("States: {}", open + END_STATES.len()),
        format!("Start: {}", number(dfa.initial())),
        format!("AP: {}{names}", formula.names().len()),
        "acc-name: Buchi".to_owned(),
        "Acceptance: 1 Inf(0)".to_owned(),
        "properties: trans-labels explicit-labels state-acc deterministic complete".to_owned(),
        "--BODY--".to_owned(),
    ];
    for state in dfa.states().chain(END_STATES) {
        let accepting = if state == DfaState::SATISFIED { " {0}" } else { "" };
        lines.push(format!("State: {} \"{state}\"{accepting}", number(state)));
        for DfaTransition { next, guard } in dfa.transitions(state)? {
            lines.push(format!("[{}] {}", guard.hoa_label(), number(next)));
        }
    }
    lines.push("--END--".to_owned());
    Ok(lines.join("\n") + "\n")
}

/// Counts the transitions, which is far quicker than finding their guards.
fn check_size(dfa: &Dfa) -> Result<(), TaskError> {
    let mut transitions = 0;
    for state in dfa.states() {
        transitions += dfa.successors(state).len();
        if transitions > MAX_TRANSITIONS {
            return Err(TaskError::too_large(Counted::Transitions, MAX_TRANSITIONS));
        }
    }
    Ok(())
}

/// A string literal, as both formats write them.
fn string(text: &str) -> String {
    format!("\"{}\"", printable(text).replace('\\', "\\\\").replace('"', "\\\""))
}

/// Graphviz reads HTML entities even in plain strings.
fn dot_label(text: &str) -> String {
    string(&text.replace('&', "&amp;"))
}
