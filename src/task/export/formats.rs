//! The automaton as Graphviz DOT and in the Hanoi Omega-Automata format.

use crate::task::automata::dfa::{Dfa, DfaTransition};
use crate::task::automata::omega::{AcceptanceSetId, RabinAutomaton, RabinPair};
use crate::task::automata::product::{ProductBuilder, StateNumbering};
use crate::task::automata::state::{DfaState, MAX_STATES};
use crate::task::error::{LimitedQuantity, TaskError};
use crate::task::syntax::formula::Formula;
use crate::text::printable;

const MAX_TRANSITIONS: usize = 100_000;
/// In the order in which HOA numbers them, after the open states.
const END_STATES: [DfaState; 2] = [DfaState::SATISFIED, DfaState::VIOLATED];

/// The marks of `omega`, which has the same states, are written in the states where they can come.
pub fn dot(formula: &Formula, dfa: &Dfa, omega: Option<&RabinAutomaton>) -> Result<String, TaskError> {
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
        if let Some(omega) = omega {
            let label = [vec![state.to_string()], omega.describe_marks(state, formula.names())?].concat();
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

/// A complete Büchi automaton whose one accepting state is the sink `satisfied`.
pub fn hoa(formula: &Formula, dfa: &Dfa) -> Result<String, TaskError> {
    check_size(dfa)?;
    let number = |state| hoa_number(dfa, state);
    let mut lines = hoa_header(formula, dfa);
    lines.extend([
        "acc-name: Buchi".to_owned(),
        "Acceptance: 1 Inf(0)".to_owned(),
        "properties: trans-labels explicit-labels state-acc deterministic complete".to_owned(),
        "--BODY--".to_owned(),
    ]);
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

fn hoa_number(dfa: &Dfa, state: DfaState) -> usize {
    match state {
        DfaState::SATISFIED => dfa.open_states(),
        DfaState::VIOLATED => dfa.open_states() + 1,
        _ => state.index(),
    }
}

fn hoa_header(formula: &Formula, dfa: &Dfa) -> Vec<String> {
    let names: String = formula
        .names()
        .iter()
        .map(|name| format!(" {}", string(name)))
        .collect();
    vec![
        "HOA: v1".to_owned(),
        format!("name: {}", string(formula.text())),
        format!("States: {}", dfa.open_states() + END_STATES.len()),
        format!("Start: {}", hoa_number(dfa, dfa.initial())),
        format!("AP: {}{names}", formula.names().len()),
    ]
}

/// A complete automaton with marks on its transitions. It has the formula's language, so it never finishes early.
pub fn endless_hoa(formula: &Formula, omega: &RabinAutomaton) -> Result<String, TaskError> {
    let dfa = &omega.endless;
    let number = |state| hoa_number(dfa, state);
    // The two sinks have a mark each, which decides by itself.
    let satisfied = omega.marks.len();
    let violated = satisfied + 1;
    let mut ways = vec![format!("Inf({satisfied})")];
    for RabinPair { sought, shunned } in &omega.regimes {
        let mut terms = vec![format!("Fin({violated})")];
        terms.extend(shunned.iter().map(|mark| format!("Fin({mark})")));
        terms.extend(sought.iter().map(|mark| format!("Inf({mark})")));
        ways.push(format!("({})", terms.join(" & ")));
    }

    let mut lines = hoa_header(formula, dfa);
    lines.extend([
        format!("Acceptance: {} {}", violated + 1, ways.join(" | ")),
        "properties: trans-labels explicit-labels trans-acc deterministic complete".to_owned(),
        "--BODY--".to_owned(),
    ]);
    let (edges, outcomes) = marked_edges(omega)?;
    check_size(&edges)?;
    for state in dfa.states() {
        lines.push(format!("State: {} \"{state}\"", number(state)));
        for outcome in edges.successors(state) {
            let guard = edges.guard(state, |other| other == outcome)?;
            let (next, marks) = &outcomes.keys[outcome.index()];
            let marks: Vec<String> = marks.iter().map(AcceptanceSetId::to_string).collect();
            let marks = if marks.is_empty() {
                String::new()
            } else {
                format!(" {{{}}}", marks.join(" "))
            };
            lines.push(format!("[{}] {}{marks}", guard.hoa_label(), number(*next)));
        }
    }
    for (state, mark) in END_STATES.into_iter().zip([satisfied, violated]) {
        lines.push(format!("State: {} \"{state}\"", number(state)));
        lines.push(format!("[t] {} {{{mark}}}", number(state)));
    }
    lines.push("--END--".to_owned());
    Ok(lines.join("\n") + "\n")
}

/// A next state, and the marks on the way there.
type MarkedSuccessor = (DfaState, Vec<AcceptanceSetId>);

/// What leads from each state to the number of an outcome, and those outcomes.
fn marked_edges(omega: &RabinAutomaton) -> Result<(Dfa, StateNumbering<MarkedSuccessor>), TaskError> {
    let mut sources = vec![&omega.endless.diagram];
    sources.extend(omega.marks.iter().map(|mark| &mark.guard.diagram));
    let mut outcomes = StateNumbering::default();
    let mut weaver = ProductBuilder::default();
    for state in omega.endless.states() {
        let roots = sources.iter().map(|source| source.root(state)).collect();
        let root = weaver.weave(&sources, roots, &mut |ends| {
            let marks = (0..omega.marks.len()).filter(|mark| ends[mark + 1] == DfaState::SATISFIED);
            let number = outcomes.number((ends[0], marks.collect()));
            number.map_err(|_| TaskError::too_large(LimitedQuantity::Transitions, MAX_STATES))
        })?;
        weaver.diagram.roots.push(root);
    }
    let edges = Dfa {
        initial: omega.endless.initial(),
        diagram: weaver.diagram,
    };
    Ok((edges, outcomes))
}

/// Counts the transitions, which is far quicker than finding their guards.
fn check_size(dfa: &Dfa) -> Result<(), TaskError> {
    let mut transitions = 0;
    for state in dfa.states() {
        transitions += dfa.successors(state).len();
        if transitions > MAX_TRANSITIONS {
            return Err(TaskError::too_large(LimitedQuantity::Transitions, MAX_TRANSITIONS));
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
