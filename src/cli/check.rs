//! `ltl_nav check`.

use std::io::Write;
use std::sync::Arc;

use serde_json::json;

use super::error::{CliResult, warn};
use crate::task::{
    Dfa, Formula, Monitor, NO_RANK, RabinAutomaton, Task, TaskError, TaskState, TrueNames, Waypoint, parse_act,
};
use crate::text::{normalise, printable};

/// Larger automata are shown only as DOT or HOA.
const MAX_LISTED_STATES: usize = 64;

/// Shows a task's automaton, and runs a trace of labels through it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ltl_nav check --task 'F(a & F b) & G !c'
  ltl_nav check --task 'F(a & F b)' --trace 'a;;b,c' --json
  ltl_nav check --task 'G(call -> F desk)' --signal call --trace ';call;;desk'
  ltl_nav check --task 'F(a & F b)' --format dot | dot -Tpng -o task.png")]
pub struct CheckArgs {
    /// A task in LTL
    #[arg(long)]
    task: String,
    /// The labels of each step: `;` between steps, and `,` between the labels of one
    #[arg(long)]
    trace: Option<String>,
    /// A name that is a signal, which can make the task a standing order; may be repeated
    #[arg(long, value_name = "NAME")]
    signal: Vec<String>,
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
    /// The same, but a co-safe task's `G p` holds for ever, and not only until the task finishes
    EndlessHoa,
}

pub fn run(args: &CheckArgs, out: &mut dyn Write) -> CliResult {
    let signals: Vec<String> = args.signal.iter().map(|name| normalise(name)).collect();
    let whole = Arc::new(Task::compile(
        Formula::parse(&args.task)?
            .with_signals(&signals)
            .with_automaton_wanted(),
    )?);
    warn(&whole.formula().glued_name_warnings());
    warn(&whole.warnings());
    if !whole.formula().deadlines().is_empty() {
        warn(&["an automaton has no clock, so each `F<=` is read as `F`".to_owned()]);
    }
    let mut run = TracedRun {
        monitor: Monitor::new(whole),
        states: Vec::new(),
    };
    run.monitor.pursue_all()?;
    let task = run.monitor.task().clone();
    if let Some(trace) = &args.trace {
        run.follow(trace)?;
    }
    match args.format {
        Some(AutomatonFormat::Dot) => write!(out, "{}", task.to_dot()?)?,
        Some(AutomatonFormat::Hoa) => write!(out, "{}", task.to_hoa()?)?,
        Some(AutomatonFormat::EndlessHoa) => write!(out, "{}", task.to_rabin_hoa()?)?,
        None if args.json => write_json(&task, &run, out)?,
        None => {
            write_automaton(&task, out)?;
            if args.trace.is_some() {
                write_trace(&task, &run, out)?;
            }
        }
    }
    Ok(())
}

/// A run of a task's monitor along a trace, in which every `try` goal is kept until it is violated.
struct TracedRun {
    monitor: Monitor,
    /// The state after each step, up to the one that decides the task.
    states: Vec<TaskState>,
}

impl TracedRun {
    fn follow(&mut self, trace: &str) -> Result<(), TaskError> {
        for step in trace.split(';') {
            let labels = labels_of(step);
            let holds = |name: &&String| labels.iter().any(|label| label_matches(label, name));
            let true_names: TrueNames = self.monitor.task().names().iter().filter(holds).cloned().collect();
            self.monitor.read(&true_names);
            self.monitor.pursue_all()?;
            self.states.push(self.monitor.state());
            if !self.monitor.state().is_open() {
                break;
            }
        }
        Ok(())
    }

    /// "open", "satisfied" or "violated".
    fn verdict(&self) -> String {
        match self.monitor.state() {
            end if end.is_open() => "open".to_owned(),
            end => end.to_string(),
        }
    }
}

/// The labels of one step of a trace.
fn labels_of(step: &str) -> Vec<String> {
    let mut labels: Vec<String> = Vec::new();
    for piece in step.split(',').map(str::trim) {
        match labels.last_mut() {
            // The commas within `at(x, y)` do not separate labels.
            Some(open) if Waypoint::begins(open) && !open.ends_with(')') => *open += &format!(",{piece}"),
            _ => labels.push(normalise(piece)),
        }
    }
    let named = |label: String| {
        let waypoint = Waypoint::parse(&label).map(|waypoint| waypoint.to_string());
        waypoint
            .or(parse_act(&label).map(|act| act.to_string()))
            .unwrap_or(label)
    };
    labels.into_iter().map(named).collect()
}

/// Whether `label` is `name`. A label of a trace may be in quotes, as it would be in the task.
fn label_matches(label: &str, name: &str) -> bool {
    label == name || label.trim_matches(['"', '\'']) == name
}

fn counts_laps(task: &Task) -> bool {
    !task.conjunction().rabin_pairs.is_empty() || task.rabin_automaton().is_some()
}

fn write_json(task: &Task, run: &TracedRun, out: &mut dyn Write) -> CliResult {
    let ranks = |dfa: &Dfa| -> Vec<Option<u32>> {
        dfa.ranks()
            .into_iter()
            .map(|rank| (rank != NO_RANK).then_some(rank))
            .collect()
    };
    let mut line = json!({
        "open_states": task.whole_dfa().map(Dfa::open_states),
        "verdict": run.verdict(),
        "steps": run.states.len(),
        "names": task.names(),
        "ranks": task.whole_dfa().map(ranks),
    });
    if task.whole_dfa().is_none() {
        line["stops"] = json!(task.conjunction().stop_count());
        line["conjuncts"] = task.conjunction().conjuncts.iter().map(|it| it.text.as_str()).collect();
    }
    if counts_laps(task) {
        line["laps_done"] = json!(run.monitor.laps_done());
    }
    if let Some(rabin) = task.rabin_automaton() {
        line["marks"] = rabin.acceptance_sets.iter().map(|set| set.name.as_str()).collect();
    }
    if run.monitor.whole_task().formula().has_unchosen_goals() {
        line["dropped"] = json!(run.monitor.dropped_goals());
    }
    writeln!(out, "{line}")?;
    Ok(())
}

/// Writes the acceptance condition: what each acceptance set stands for, and the Inf and Fin sets of each Rabin pair.
fn write_acceptance(rabin: &RabinAutomaton, out: &mut dyn Write) -> CliResult {
    for (id, set) in rabin.acceptance_sets.iter().enumerate() {
        writeln!(out, "mark m{id} is for {}", printable(&set.name))?;
    }
    let listed = |sets: &[usize]| sets.iter().map(|set| format!("m{set}")).collect::<Vec<_>>().join(", ");
    for (index, pair) in rabin.rabin_pairs.iter().enumerate() {
        let mut terms = vec!["stays open".to_owned()];
        if !pair.inf.is_empty() {
            terms.push(format!("passes {} again and again", listed(&pair.inf)));
        }
        if !pair.fin.is_empty() {
            terms.push(format!("in the end avoids {}", listed(&pair.fin)));
        }
        let lead = if index == 0 {
            "an endless run satisfies it"
        } else {
            "or"
        };
        writeln!(out, "{lead} if it {}", terms.join(", and "))?;
    }
    Ok(())
}

fn write_automaton(task: &Task, out: &mut dyn Write) -> CliResult {
    let Some(dfa) = task.whole_dfa() else {
        let stops = task.conjunction().stop_count();
        let rules = task.conjunction().conjuncts.len() - stops;
        let with_rules = match rules {
            0 => String::new(),
            1 => " and 1 rule".to_owned(),
            _ => format!(" and {rules} rules"),
        };
        writeln!(
            out,
            "a round of {stops} stops{with_rules}, with no automaton; its state is the number of stops that are done"
        )?;
        return Ok(());
    };
    writeln!(
        out,
        "open states: {}; the first is {}",
        dfa.open_states(),
        dfa.initial()
    )?;
    if let Some(rabin) = task.rabin_automaton() {
        write_acceptance(rabin, out)?;
    }
    if dfa.open_states() > MAX_LISTED_STATES {
        writeln!(out, "to see them all, use --format dot or --format hoa")?;
        return Ok(());
    }
    let names = task.names();
    let ranks = dfa.ranks();
    for state in dfa.states() {
        let rank = ranks[state.index()];
        let violating = dfa.violating_guard(state)?.text(names);
        if rank == NO_RANK {
            writeln!(out, "{state}: cannot finish; unsafe: {violating}")?;
        } else {
            let progressing = dfa.progressing_guard(state, &ranks)?.text(names);
            writeln!(
                out,
                "{state}: rank {rank}; progressing: {progressing}; unsafe: {violating}"
            )?;
        }
        if let Some(rabin) = task.rabin_automaton() {
            for set in rabin.describe_acceptance_sets(state, names)? {
                writeln!(out, "  {set}")?;
            }
        }
        for transition in task.transitions(state)? {
            writeln!(out, "  -> {:<10} on {}", transition.next, transition.guard.text(names))?;
        }
    }
    Ok(())
}

fn write_trace(task: &Arc<Task>, run: &TracedRun, out: &mut dyn Write) -> CliResult {
    write!(out, "trace: {}", Monitor::new(task.clone()).state())?;
    for state in &run.states {
        write!(out, " -> {state}")?;
    }
    write!(out, "; {} after step {}", run.verdict(), run.states.len())?;
    if counts_laps(task) {
        write!(out, "; laps done: {}", run.monitor.laps_done())?;
    }
    for goal in run.monitor.dropped_goals() {
        write!(out, "; dropped `{}`", printable(&goal))?;
    }
    writeln!(out)?;
    Ok(())
}
