//! The automaton as Graphviz DOT and in the Hanoi Omega-Automata format.

use super::{DfaState, Guard, Task, TaskError};
use crate::text::printable;

const MAX_TRANSITIONS: usize = 100_000;

/// A string literal, as both formats write them.
fn string(text: &str) -> String {
    format!("\"{}\"", printable(text).replace('\\', "\\\\").replace('"', "\\\""))
}

impl Task {
    /// The transitions that leave `state`, self-loop included.
    pub fn transitions(&self, state: DfaState) -> Result<Vec<(DfaState, Guard)>, TaskError> {
        let guarded = |next| Ok((next, self.dfa().guard(state, |other| other == next)?));
        self.dfa().successors(state).into_iter().map(guarded).collect()
    }

    fn check_writable(&self) -> Result<(), TaskError> {
        let add =
            |sum: usize, state| Some(sum + self.dfa().successors(state).len()).filter(|&sum| sum <= MAX_TRANSITIONS);
        self.dfa()
            .states()
            .try_fold(0, add)
            .map(drop)
            .ok_or_else(|| TaskError::too_large("transitions to write out", MAX_TRANSITIONS))
    }

    pub fn to_dot(&self) -> Result<String, TaskError> {
        self.check_writable()?;
        // Graphviz reads HTML entities even in plain strings.
        let label = |text: &str| string(&text.replace('&', "&amp;"));
        let mut lines = vec![
            format!("digraph task {{\n  rankdir=LR;\n  label={};", label(self.text())),
            "  node [shape=circle];\n  start [shape=point];\n  satisfied [shape=doublecircle];".to_owned(),
            format!("  start -> {};", self.dfa().initial()),
        ];
        for state in self.dfa().states() {
            for (next, guard) in self.transitions(state)? {
                let style = if next == DfaState::VIOLATED {
                    ", style=dashed"
                } else {
                    ""
                };
                lines.push(format!(
                    "  {state} -> {next} [label={}{style}];",
                    label(&guard.text(self.names()))
                ));
            }
        }
        Ok(lines.join("\n") + "\n}\n")
    }

    /// A complete Büchi automaton whose one accepting state is the sink `satisfied`.
    pub fn to_hoa(&self) -> Result<String, TaskError> {
        self.check_writable()?;
        let open = self.dfa().open_states();
        let number = |state: DfaState| match state {
            DfaState::SATISFIED => open,
            DfaState::VIOLATED => open + 1,
            _ => state.index(),
        };
        let names: String = self.names().iter().map(|name| format!(" {}", string(name))).collect();
        let mut lines = vec![
            format!("HOA: v1\nname: {}\nStates: {}", string(self.text()), open + 2),
            format!(
                "Start: {}\nAP: {}{names}",
                number(self.dfa().initial()),
                self.names().len()
            ),
            "acc-name: Buchi\nAcceptance: 1 Inf(0)".to_owned(),
            "properties: trans-labels explicit-labels state-acc deterministic complete\n--BODY--".to_owned(),
        ];
        for state in self.dfa().states().chain([DfaState::SATISFIED, DfaState::VIOLATED]) {
            let accepting = if state == DfaState::SATISFIED { " {0}" } else { "" };
            lines.push(format!("State: {} \"{state}\"{accepting}", number(state)));
            for (next, guard) in self.transitions(state)? {
                lines.push(format!(
                    "[{}] {}",
                    guard.spell(|prop| prop.to_string(), ["f", "t"]),
                    number(next)
                ));
            }
        }
        Ok(lines.join("\n") + "\n--END--\n")
    }
}
