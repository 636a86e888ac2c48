//! `ltl_nav simulate`.

use std::io::Write;
use std::path::PathBuf;

use serde_json::{Value, json};

use super::arguments::{PlannerArgs, SetupArgs};
use super::error::{CliResult, warn};
use super::field::write_field;
use super::output::check_output;
use super::progress::with_progress_bar;
use super::summary::{SolvedTask, Summary, solve};
use crate::planner::{PlanError, ReplannedRuns, RunCounts, SamplingSpec, TaskPlan, TaskPlanner};
use crate::render::SampledRunsPage;
use crate::review::check_sampled;
use crate::solver::CancellationToken;

const DEFAULT_RUNS: u64 = 1000;
const MAX_RUNS: u64 = 1_000_000_000;
const DEFAULT_LAPS: u32 = 3;
/// The page of `--report` replays so many of the first runs, and then later ones that did not succeed.
const FIRST_REPORTED_RUNS: u64 = 20;
const MAX_REPORTED_FAILURES: u64 = 200;

/// Samples runs of the MDP under the planned policy
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ltl_nav simulate world.yaml --task 'F(shelf & F dock)' --runs 10000 --seed 1
  ltl_nav simulate world.yaml --task 'F(shelf & F dock)' --report runs.html")]
pub struct SimulateArgs {
    /// A world file
    world: PathBuf,
    /// A task in LTL
    #[arg(long)]
    task: String,
    /// How many runs to sample
    #[arg(long, value_name = "N", default_value_t = DEFAULT_RUNS)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=MAX_RUNS))]
    runs: u64,
    /// A run of a task that goes on for ever succeeds after so many laps, or after one if it is planned lap by lap
    #[arg(long, value_name = "N", default_value_t = DEFAULT_LAPS, value_parser = clap::value_parser!(u32).range(1..))]
    laps: u32,
    /// The same seed gives the same runs
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Prints one line of JSON
    #[arg(long)]
    json: bool,
    /// Writes a page that replays the first 20 runs, and up to 200 that fail
    #[arg(long, value_name = "NAME.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    setup: SetupArgs,
    #[command(flatten)]
    planning: PlannerArgs,
}

pub fn run(args: &SimulateArgs, out: &mut dyn Write) -> CliResult {
    let setup = args.setup.load(&args.world)?;
    if let Some(path) = &args.report {
        check_output(path, &setup.sources)?;
    }
    let mut planner = TaskPlanner::new(args.planning.settings(&args.setup));
    let SolvedTask { mut summary, plan } = solve(&mut planner, &setup, &args.task, args.planning.minimum_probability)?;
    summary.omit_route();
    let request = setup.request(&args.task)?;
    if !request.task.formula().deadlines().is_empty() {
        warn(&["the runs have no clock, so none fails for being late".to_owned()]);
    }
    let token = CancellationToken::default();
    let mut with_doors = plan
        .as_ref()
        .is_ok_and(|plan| plan.contingencies.doors.is_some())
        .then(|| ReplannedRuns::new(&mut planner, &request, &token));
    let sampling = SamplingSpec {
        seed: args.seed,
        laps: if plan
            .as_ref()
            .is_ok_and(|plan| plan.has_laps() && !plan.has_later_laps())
        {
            1
        } else {
            args.laps
        },
    };
    let counts = match &plan {
        // A task that is only too risky would not fail every run, so no run counts are printed.
        Err(refusal @ (PlanError::TooRisky { .. } | PlanError::TooLate { .. } | PlanError::OutOfRange { .. })) => {
            summary.print(args.json, out)?;
            return Err(refusal.clone().into());
        }
        Ok(plan) => match &mut with_doors {
            Some(runs) => runs.simulate(args.runs, sampling)?,
            None => with_progress_bar("simulating", |token| plan.simulate(args.runs, sampling, token)),
        },
        // Every run of an impossible task fails. Those counts are printed before the command fails.
        Err(_) => RunCounts::default(),
    };
    let sampled = SampledRuns {
        runs: args.runs,
        sampling,
        has_laps: plan.as_ref().is_ok_and(TaskPlan::has_laps),
        counts,
    };
    if args.json {
        writeln!(out, "{}", sampled.json(&summary))?;
    } else {
        summary.write(out)?;
        write_field(out, "simulated", &sampled.text())?;
    }
    let plan = plan?;
    if let Some(path) = &args.report {
        // The counts hold no runs, so the runs are sampled again from the same seed.
        let mut page = SampledRunsPage::new(&plan);
        let failures = args.runs - sampled.counts.successes;
        let mut failures_shown = 0;
        for number in 0..args.runs {
            if number >= FIRST_REPORTED_RUNS && failures_shown >= failures.min(MAX_REPORTED_FAILURES) {
                break;
            }
            let run = match &mut with_doors {
                Some(runs) => runs.sample(sampling, number)?,
                None => plan.sample(sampling, number),
            };
            let has_failed = run.counts().successes == 0;
            failures_shown += u64::from(has_failed);
            if has_failed || number < FIRST_REPORTED_RUNS {
                page.add(number, &run, &check_sampled(&plan, &run)?);
            }
        }
        let mut facts = summary.caveats();
        if failures > failures_shown {
            facts.push(format!(
                "The list has {failures_shown} of the {failures} runs that did not succeed."
            ));
        }
        page.write(path, &sampled.headline(&summary), &facts)?;
    }
    Ok(())
}

/// The runs that were asked for, and how they ended.
struct SampledRuns {
    runs: u64,
    sampling: SamplingSpec,
    has_laps: bool,
    counts: RunCounts,
}

impl SampledRuns {
    fn success_rate(&self) -> f64 {
        self.counts.successes as f64 / self.runs as f64
    }

    /// The mean over the runs that succeeded, if any did.
    fn mean_steps(&self) -> Option<f64> {
        (self.counts.successes > 0).then(|| self.counts.steps as f64 / self.counts.successes as f64)
    }

    fn text(&self) -> String {
        let success = match self.sampling.laps {
            _ if !self.has_laps => "succeeded".to_owned(),
            1 => "drove a lap".to_owned(),
            laps => format!("drove {laps} laps"),
        };
        let mut text = format!(
            "{} of {} runs {success} ({:.4}), in {:.1} steps on average",
            self.counts.successes,
            self.runs,
            self.success_rate(),
            self.mean_steps().unwrap_or(0.0)
        );
        if self.counts.unfinished > 0 {
            text += &format!("; {} were stopped unfinished", self.counts.unfinished);
        }
        text
    }

    /// The plan's `summary`, with keys for the runs added.
    fn json(&self, summary: &Summary) -> Value {
        let mut line = json!(summary);
        line["success_rate"] = json!(self.success_rate());
        line["mean_steps"] = json!(self.mean_steps());
        line["runs"] = json!(self.runs);
        line["unfinished"] = json!(self.counts.unfinished);
        line["seed"] = json!(self.sampling.seed);
        if self.has_laps {
            line["laps"] = json!(self.sampling.laps);
        }
        line
    }

    fn headline(&self, summary: &Summary) -> String {
        let mut headline = format!(
            "{}. With seed {}, {}.",
            summary.headline(),
            self.sampling.seed,
            self.text()
        );
        headline[..1].make_ascii_uppercase();
        headline
    }
}
