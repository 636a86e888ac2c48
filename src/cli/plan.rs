//! `ltl_nav plan`.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Instant;

use serde::Serialize;

use super::problem::{How, Scene, Where};
use super::progress::watched;
use super::{Failure, Outcome, warn};
use crate::planner::{Explanation, Plan, PlanError, Planner, Stage};
use crate::render::MapPicture;
use crate::solver::Watch;
use crate::text::printable;

/// Plans tasks in turn on one library of options
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ltl_nav plan world.yaml --task 'F(shelf & F dock) & G !wet_floor' --plot plan.png
  ltl_nav plan world.yaml --task 'F shelf & F dock' --task 'F(dock & F shelf)' --explain
  ltl_nav plan world.yaml --task 'F dock' --start 2,-3.5 --discount 1 --json")]
pub struct Args {
    /// A world file
    world: PathBuf,
    /// A task in co-safe LTL; may be repeated
    #[arg(long, required = true)]
    task: Vec<String>,
    /// Lets one --task be followed by several tasks.
    #[arg(hide = true)]
    more_tasks: Vec<String>,
    /// Prints one line of JSON for each task
    #[arg(long)]
    json: bool,
    /// Lists the options of each DFA state, and whether they were reused, solved or composed
    #[arg(long)]
    explain: bool,
    /// Draws the value and the route; further tasks go to NAME-2.png and so on
    #[arg(long, value_name = "NAME.png")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    place: Where,
    #[command(flatten)]
    how: How,
}

/// A plan, with the time from the task's text to its first action and to its final policy.
pub struct Timed {
    pub plan: Result<Plan, PlanError>,
    pub first_action_ms: f64,
    pub optimal_ms: f64,
}

pub fn timed(planner: &mut Planner, scene: &Scene, text: &str, watch: &Watch) -> Result<Timed, Failure> {
    let began = Instant::now();
    let request = scene.request(text)?;
    let until_action = |plan: &Plan| {
        std::hint::black_box(plan.step(request.state, request.cell));
        began.elapsed().as_secs_f64() * 1e3
    };
    let mut first_action_ms = None;
    let plan = planner.plan(&request, watch, &mut |plan| first_action_ms = Some(until_action(plan)));
    let optimal_ms = plan
        .as_ref()
        .map_or_else(|_| began.elapsed().as_secs_f64() * 1e3, until_action);
    Ok(Timed {
        plan,
        first_action_ms: first_action_ms.unwrap_or(optimal_ms),
        optimal_ms,
    })
}

/// What `plan` prints, and `simulate` adds to. An impossible task has a `reason`.
#[derive(Default, Serialize)]
pub struct Summary {
    pub task: String,
    pub probability: f64,
    probability_error: f64,
    value: f64,
    /// The greatest value that any policy could have, where this plan says anything about it.
    value_at_most: Option<f64>,
    pub expected_steps: Option<f64>,
    path_length: Option<f64>,
    cells: usize,
    discount: Option<f64>,
    policy: Option<Stage>,
    options_solved: usize,
    options_reused: usize,
    first_action_ms: f64,
    optimal_ms: f64,
    assumes: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    options: Option<Vec<Explanation>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
}

/// Plans and evaluates one task. Only an impossible task has no plan.
pub fn solve(planner: &mut Planner, scene: &Scene, text: &str) -> Result<(Summary, Result<Plan, PlanError>), Failure> {
    let Timed {
        plan,
        first_action_ms,
        optimal_ms,
    } = watched("planning", |watch| timed(planner, scene, text, watch))?;
    let summary = Summary {
        task: text.to_owned(),
        cells: scene.world.free_count(),
        first_action_ms,
        optimal_ms,
        ..Summary::default()
    };
    let plan = match plan {
        Ok(plan) => plan,
        Err(PlanError::Impossible(reason)) => {
            return Ok((
                Summary {
                    reason: Some(reason.clone()),
                    ..summary
                },
                Err(PlanError::Impossible(reason)),
            ));
        }
        Err(error) => return Err(error.into()),
    };
    warn(&plan.product.request.task.warnings());
    let guarantee = watched("evaluating", |watch| plan.evaluate(watch)).map_err(PlanError::from)?;
    let route = plan.route();
    let summary = Summary {
        probability: guarantee.probability,
        probability_error: guarantee.error,
        value: guarantee.value,
        value_at_most: match plan.stage {
            Stage::Optimal => Some((guarantee.value + guarantee.error + 1e-6).min(1.0)),
            Stage::Unproven => Some(1.0),
            Stage::Options | Stage::Soft => None,
        },
        expected_steps: (guarantee.probability > 0.0).then_some(guarantee.steps),
        path_length: (!route.is_empty() || !plan.product.request.state.is_open())
            .then(|| plan.length(scene.start, &route)),
        discount: Some(plan.discount.straight),
        policy: Some(plan.stage),
        options_solved: plan.report.options_solved,
        options_reused: plan.report.options_reused,
        assumes: plan.assumptions(plan.product.request.state, scene.start, &route),
        ..summary
    };
    Ok((summary, Ok(plan)))
}

impl Summary {
    pub fn write(&self, out: &mut dyn Write) -> Outcome {
        writeln!(out, "task            {}", printable(&self.task))?;
        let error = if self.probability_error > 1e-6 {
            format!(" to {:.6}", self.probability + self.probability_error)
        } else {
            String::new()
        };
        writeln!(out, "probability     {:.6}{error}", self.probability)?;
        let Some(discount) = self.discount else {
            return Ok(writeln!(
                out,
                "impossible      {}",
                self.reason.as_deref().unwrap_or_default()
            )?);
        };
        if !self.assumes.is_empty() {
            writeln!(out, "assuming        {}", self.assumes.join(", then "))?;
        }
        match (self.path_length, self.expected_steps) {
            (Some(metres), Some(steps)) => writeln!(
                out,
                "route           {metres:.2} m without slips, {steps:.1} steps expected"
            )?,
            _ => writeln!(
                out,
                "route           none: the policy wanders; lower the temperature or raise the discount"
            )?,
        }
        writeln!(
            out,
            "value           {:.6} at discount {discount:.7}, over {} cells",
            self.value, self.cells
        )?;
        writeln!(
            out,
            "options         {} solved, {} reused",
            self.options_solved, self.options_reused
        )?;
        let last = match self.policy {
            Some(Stage::Optimal) => "optimal policy",
            Some(Stage::Unproven) => "best policy found (the optimum is between its value and 1)",
            Some(Stage::Soft) => "soft policy",
            _ => "option policy (not refined)",
        };
        writeln!(
            out,
            "time            first action in {:.2} ms, {last} in {:.2} ms",
            self.first_action_ms, self.optimal_ms
        )?;
        for line in self.options.iter().flatten() {
            writeln!(
                out,
                "  q{:<3} rank {}  {:<9}{}",
                line.state, line.rank, line.how, line.option
            )?;
        }
        Ok(())
    }
}

/// `path` for the first task, and `NAME-2.png` and so on for the others.
fn numbered(path: &Path, index: usize) -> PathBuf {
    let (stem, extension) = (
        path.file_stem().unwrap_or_default(),
        path.extension().unwrap_or_default(),
    );
    if index == 0 {
        path.to_owned()
    } else {
        path.with_file_name(format!("{}-{}.{}", stem.display(), index + 1, extension.display()))
    }
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    let (scene, tasks) = (args.place.load(&args.world)?, args.task.iter().chain(&args.more_tasks));
    tasks.clone().try_for_each(|text| scene.formula(text).map(drop))?;
    let (mut planner, mut outcome) = (Planner::new(args.how.settings(&args.place)), Ok(()));
    for (index, text) in tasks.enumerate() {
        let (mut summary, plan) = solve(&mut planner, &scene, text)?;
        summary.options = plan
            .as_ref()
            .ok()
            .filter(|_| args.explain)
            .map(|plan| plan.report.explain());
        if args.json {
            writeln!(out, "{}", serde_json::json!(summary))?;
        } else {
            write!(out, "{}", if index > 0 { "\n" } else { "" })?;
            summary.write(out)?;
        }
        out.flush()?;
        match (plan, &args.plot) {
            (Ok(plan), Some(path)) => MapPicture::of_plan(&plan, summary.probability).save(&numbered(path, index))?,
            (Ok(_), None) => {}
            (Err(impossible), _) => outcome = outcome.and(Err(impossible.into())),
        }
    }
    outcome
}
