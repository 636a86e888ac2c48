//! `ltl_nav simulate`.

use std::io::Write;
use std::path::PathBuf;

use serde_json::json;

use super::problem::{How, Where};
use super::progress::watched;
use super::{Outcome, plan};
use crate::planner::{Planner, Tally};
use crate::render::report;

const REPORTED_RUNS: u64 = 20;

/// Samples runs of the MDP under the planned policy
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ltl_nav simulate world.yaml --task 'F(shelf & F dock)' --runs 10000 --seed 1
  ltl_nav simulate world.yaml --task 'F(shelf & F dock)' --report runs.html")]
pub struct Args {
    /// A world file
    world: PathBuf,
    /// A task in co-safe LTL
    #[arg(long)]
    task: String,
    /// How many runs to sample
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u64).range(1..=1_000_000_000))]
    runs: u64,
    /// The same seed gives the same runs
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Prints one line of JSON
    #[arg(long)]
    json: bool,
    /// Writes a page that replays the first 20 runs beside the DFA
    #[arg(long, value_name = "NAME.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    place: Where,
    #[command(flatten)]
    how: How,
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    let scene = args.place.load(&args.world)?;
    let (summary, plan) = plan::solve(&mut Planner::new(args.how.settings(&args.place)), &scene, &args.task)?;
    let tally = plan.as_ref().map_or(Tally::default(), |plan| {
        watched("simulating", |watch| plan.simulate(args.runs, args.seed, watch))
    });
    let (rate, mean_steps) = (
        tally.successes as f64 / args.runs as f64,
        tally.steps as f64 / tally.successes.max(1) as f64,
    );
    let mut result = format!(
        "{} of {} runs succeeded ({rate:.4}), in {mean_steps:.1} steps on average",
        tally.successes, args.runs
    );
    if tally.unfinished > 0 {
        result += &format!("; {} were stopped unfinished", tally.unfinished);
    }
    if args.json {
        let mut line = json!(summary);
        let sampled = [
            ("success_rate", json!(rate)),
            ("mean_steps", json!((tally.successes > 0).then_some(mean_steps))),
            ("runs", json!(args.runs)),
            ("unfinished", json!(tally.unfinished)),
            ("seed", json!(args.seed)),
        ];
        sampled.into_iter().for_each(|(key, value)| line[key] = value);
        writeln!(out, "{line}")?;
    } else {
        summary.write(out)?;
        writeln!(out, "simulated       {result}")?;
    }
    let plan = plan?;
    if let Some(path) = &args.report {
        let runs: Vec<_> = (0..args.runs.min(REPORTED_RUNS))
            .map(|number| plan.sample(args.seed, number))
            .collect();
        report(
            path,
            &plan,
            &runs,
            &format!(
                "Probability {:.4}. With seed {}, {result}.",
                summary.probability, args.seed
            ),
        )?;
    }
    Ok(())
}
