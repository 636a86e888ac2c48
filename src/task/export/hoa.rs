//! An automaton in the Hanoi Omega-Automata format.

use super::common::{check_size, string_literal};
use crate::task::automata::dfa::{Dfa, DfaTransition};
use crate::task::automata::product::{ProductBuilder, StateNumbering};
use crate::task::automata::rabin::{AcceptanceSetId, RabinAutomaton, RabinPair};
use crate::task::automata::state::{DfaState, MAX_STATES};
use crate::task::error::{LimitedQuantity, TaskError};
use crate::task::syntax::formula::Formula;

/// In the order in which HOA numbers them, after the open states.
const END_STATES: [DfaState; 2] = [DfaState::SATISFIED, DfaState::VIOLATED];

/// A complete Büchi automaton whose one accepting state is the sink `satisfied`.
pub fn write_buchi(formula: &Formula, dfa: &Dfa) -> Result<String, TaskError> {
    check_size(dfa)?;
    let number = |state| state_number(dfa, state);
    let mut lines = header(formula, dfa);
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

fn state_number(dfa: &Dfa, state: DfaState) -> usize {
    match state {
        DfaState::SATISFIED => dfa.open_states(),
        DfaState::VIOLATED => dfa.open_states() + 1,
        _ => state.index(),
    }
}

fn header(formula: &Formula, dfa: &Dfa) -> Vec<String> {
    let names: String = formula
        .names()
        .iter()
        .map(|name| format!(" {}", string_literal(name)))
        .collect();
    vec![
        "HOA: v1".to_owned(),
        format!("name: {}", string_literal(formula.text())),
        format!("States: {}", dfa.open_states() + END_STATES.len()),
        format!("Start: {}", state_number(dfa, dfa.initial())),
        format!("AP: {}{names}", formula.names().len()),
    ]
}

/// A complete automaton with transition-based acceptance. It has exactly the formula's language on infinite words, so
/// it does not accept early where the task would finish.
pub fn write_rabin(formula: &Formula, automaton: &RabinAutomaton) -> Result<String, TaskError> {
    let dfa = &automaton.infinite_dfa;
    let number = |state| state_number(dfa, state);
    // Each of the two sinks has an acceptance set of its own, which decides the run by itself.
    let satisfied = automaton.acceptance_sets.len();
    let violated = satisfied + 1;
    let mut disjuncts = vec![format!("Inf({satisfied})")];
    for RabinPair { inf, fin } in &automaton.rabin_pairs {
        let mut terms = vec![format!("Fin({violated})")];
        terms.extend(fin.iter().map(|set| format!("Fin({set})")));
        terms.extend(inf.iter().map(|set| format!("Inf({set})")));
        disjuncts.push(format!("({})", terms.join(" & ")));
    }

    let mut lines = header(formula, dfa);
    lines.extend([
        format!("Acceptance: {} {}", violated + 1, disjuncts.join(" | ")),
        "properties: trans-labels explicit-labels trans-acc deterministic complete".to_owned(),
        "--BODY--".to_owned(),
    ]);
    let (edges, numbering) = marked_successors(automaton)?;
    check_size(&edges)?;
    for state in dfa.states() {
        lines.push(format!("State: {} \"{state}\"", number(state)));
        for outcome in edges.successors(state) {
            let guard = edges.guard(state, |other| other == outcome)?;
            let (next, sets) = &numbering.keys[outcome.index()];
            let sets: Vec<String> = sets.iter().map(AcceptanceSetId::to_string).collect();
            let sets = if sets.is_empty() {
                String::new()
            } else {
                format!(" {{{}}}", sets.join(" "))
            };
            lines.push(format!("[{}] {}{sets}", guard.hoa_label(), number(*next)));
        }
    }
    for (state, set) in END_STATES.into_iter().zip([satisfied, violated]) {
        lines.push(format!("State: {} \"{state}\"", number(state)));
        lines.push(format!("[t] {} {{{set}}}", number(state)));
    }
    lines.push("--END--".to_owned());
    Ok(lines.join("\n") + "\n")
}

/// A next state, and the acceptance sets that contain the transition to it.
type MarkedSuccessor = (DfaState, Vec<AcceptanceSetId>);

/// A diagram that leads from each state to the number of a [`MarkedSuccessor`], and the numbering.
fn marked_successors(automaton: &RabinAutomaton) -> Result<(Dfa, StateNumbering<MarkedSuccessor>), TaskError> {
    let mut sources = vec![&automaton.infinite_dfa.diagram];
    sources.extend(automaton.acceptance_sets.iter().map(|set| &set.guard.diagram));
    let mut numbering = StateNumbering::default();
    let mut builder = ProductBuilder::default();
    for state in automaton.infinite_dfa.states() {
        let roots = sources.iter().map(|source| source.root(state)).collect();
        let root = builder.product(&sources, roots, &mut |successors| {
            let sets = (0..automaton.acceptance_sets.len()).filter(|set| successors[set + 1] == DfaState::SATISFIED);
            let number = numbering.number((successors[0], sets.collect()));
            number.map_err(|_| TaskError::too_large(LimitedQuantity::Transitions, MAX_STATES))
        })?;
        builder.diagram.roots.push(root);
    }
    let edges = Dfa {
        initial: automaton.infinite_dfa.initial(),
        diagram: builder.diagram,
    };
    Ok((edges, numbering))
}
