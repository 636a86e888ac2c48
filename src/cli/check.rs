//! `ltl_nav check`.

use std::io::Write;

use serde_json::json;

use super::error::{CliResult, warn};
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
pub struct CheckArgs {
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
    format: Option<AutomatonFormat>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum AutomatonFormat {
    /// Graphviz
    Dot,
    /// Hanoi Omega-Automata
    Hoa,
}

pub fn run(args: &CheckArgs, out: &mut dyn Write) -> CliResult {
    let task = Task::parse(&args.task)?;
    warn(&task.formula().glued_names());
    warn(&task.warnings());
    let states = match &args.trace {
        Some(trace) => follow(&task, trace),
        None => Vec::new(),
    };
    match args.format {
        Some(AutomatonFormat::Dot) => write!(out, "{}", task.to_dot()?)?,
        Some(AutomatonFormat::Hoa) => write!(out, "{}", task.to_hoa()?)?,
        None if args.json => write_json(&task, &states, out)?,
        None => {
            write_automaton(&task, out)?;
            if args.trace.is_some() {
                write_trace(&task, &states, out)?;
            }
        }
    }
    Ok(())
}

/// The state after each step of `trace`, up to the one that decides the task.
fn follow(task: &Task, trace: &str) -> Vec<DfaState> {
    let mut state = task.dfa().initial();
    let mut states = Vec::new();
    for step in trace.split(';') {
        let labels: Vec<String> = step.split(',').map(|label| normalise(label.trim())).collect();
        state = task.read(state, |name| labels.iter().any(|label| spells(label, name)));
        states.push(state);
        if !state.is_open() {
            break;
        }
    }
    states
}

/// A label of a trace may be in quotes, as it would be in the task.
fn spells(label: &str, name: &str) -> bool {
    label == name || label.trim_matches(['"', '\'']) == name
}

/// "open", "satisfied" or "violated", after going through `states`.
fn verdict(task: &Task, states: &[DfaState]) -> String {
    let end = states.last().copied().unwrap_or(task.dfa().initial());
    if end.is_open() {
        "open".to_owned()
    } else {
        end.to_string()
    }
}

fn write_json(task: &Task, states: &[DfaState], out: &mut dyn Write) -> CliResult {
    let line = json!({
        "open_states": task.dfa().open_states(),
        "verdict": verdict(task, states),
        "steps": states.len(),
        "names": task.names(),
        "ranks": task.dfa().ranks(),
    });
    writeln!(out, "{line}")?;
    Ok(())
}

fn write_automaton(task: &Task, out: &mut dyn Write) -> CliResult {
    let dfa = task.dfa();
    writeln!(
        out,
        "open states: {}; the first is {}",
        dfa.open_states(),
        dfa.initial()
    )?;
    if dfa.open_states() > MAX_SHOWN {
        writeln!(out, "to see them all, use --format dot or --format hoa")?;
        return Ok(());
    }
    let names = task.names();
    let ranks = dfa.ranks();
    for state in dfa.states() {
        let rank = ranks[state.index()];
        let progressing = dfa.progressing(state, &ranks)?.text(names);
        let violating = dfa.violating(state)?.text(names);
        writeln!(
            out,
            "{state}: rank {rank}; progressing: {progressing}; unsafe: {violating}"
        )?;
        for transition in task.transitions(state)? {
            writeln!(out, "  -> {:<10} on {}", transition.next, transition.guard.text(names))?;
        }
    }
    Ok(())
}

fn write_trace(task: &Task, states: &[DfaState], out: &mut dyn Write) -> CliResult {
    write!(out, "trace: {}", task.dfa().initial())?;
    for state in states {
        write!(out, " -> {state}")?;
    }
    writeln!(out, "; {} after step {}", verdict(task, states), states.len())?;
    Ok(())
}
