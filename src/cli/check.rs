//! `ltl_nav check`.

use std::io::Write;

use serde_json::json;

use super::{Outcome, warn};
use crate::task::{DfaState, Task};
use crate::text::normalise;

/// Larger automata are shown only as DOT or HOA.
const MAX_SHOWN: usize = 64;

/// Shows a task's automaton, and runs a trace of labels through it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ltl_nav check --task 'F(a & F b) & G !c'
  ltl_nav check --task 'F(a & F b)' --trace 'a;;b,c' --json
  ltl_nav check --task 'F(a & F b)' --format dot | dot -Tpng -o task.png")]
pub struct Args {
    /// A task in co-safe LTL
    #[arg(long)]
    task: String,
    /// The labels of each step: `;` between steps, and `,` between the labels of one
    #[arg(long)]
    trace: Option<String>,
    /// Prints one line of JSON
    #[arg(long)]
    json: bool,
    /// Prints only the automaton
    #[arg(long, value_enum, conflicts_with_all = ["json", "trace"])]
    format: Option<Format>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// Graphviz
    Dot,
    /// Hanoi Omega-Automata
    Hoa,
}

/// The state after each step of `trace`, up to the one that decides the task.
fn follow(task: &Task, trace: &str) -> Vec<DfaState> {
    let (mut state, mut states) = (task.dfa().initial(), Vec::new());
    for step in trace.split(';') {
        let labels: Vec<String> = step.split(',').map(|label| normalise(label.trim())).collect();
        state = task.read(state, |name| {
            labels
                .iter()
                .any(|label| label == name || label.trim_matches(['"', '\'']) == name)
        });
        states.push(state);
        if !state.is_open() {
            break;
        }
    }
    states
}

fn show(task: &Task, out: &mut dyn Write) -> Outcome {
    let (dfa, names, ranks) = (task.dfa(), task.names(), task.dfa().ranks());
    writeln!(
        out,
        "open states: {}; the first is {}",
        dfa.open_states(),
        dfa.initial()
    )?;
    if dfa.open_states() > MAX_SHOWN {
        return Ok(writeln!(out, "to see them all, use --format dot or --format hoa")?);
    }
    for state in dfa.states() {
        let (progressing, violating) = (
            dfa.progressing(state, &ranks)?.text(names),
            dfa.violating(state)?.text(names),
        );
        writeln!(
            out,
            "{state}: rank {}; progressing: {progressing}; unsafe: {violating}",
            ranks[state.index()]
        )?;
        for transition in task.transitions(state)? {
            writeln!(out, "  -> {:<10} on {}", transition.next, transition.guard.text(names))?;
        }
    }
    Ok(())
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    let task = Task::parse(&args.task)?;
    warn(&task.warnings());
    let states = args
        .trace
        .as_deref()
        .map(|trace| follow(&task, trace))
        .unwrap_or_default();
    let end = states.last().copied().unwrap_or(task.dfa().initial());
    let verdict = if end.is_open() {
        "open".to_owned()
    } else {
        end.to_string()
    };
    match args.format {
        Some(Format::Dot) => write!(out, "{}", task.to_dot()?)?,
        Some(Format::Hoa) => write!(out, "{}", task.to_hoa()?)?,
        None if args.json => {
            let (open_states, ranks) = (task.dfa().open_states(), task.dfa().ranks());
            writeln!(
                out,
                "{}",
                json!({"open_states": open_states, "verdict": verdict, "steps": states.len(), "names": task.names(), "ranks": ranks})
            )?;
        }
        None => {
            show(&task, out)?;
            if !states.is_empty() {
                let path: Vec<String> = states.iter().map(DfaState::to_string).collect();
                writeln!(
                    out,
                    "trace: {} -> {}; {verdict} after step {}",
                    task.dfa().initial(),
                    path.join(" -> "),
                    states.len()
                )?;
            }
        }
    }
    Ok(())
}
