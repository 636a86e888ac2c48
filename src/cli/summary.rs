//! Plans one task, and sums up the result for `plan` and `simulate`.

use std::io::{self, Write};

use serde::Serialize;

use super::error::{CliResult, warn};
use super::progress::watched;
use super::setup::Setup;
use super::stopwatch::plan_timed;
use crate::planner::{Assessment, Cause, Explanation, Plan, PlanError, Planner, Risk, Stage};
use crate::text::printable;

/// How far the optimal planner's value may fall short of the true optimum.
const OPTIMALITY_GAP: f64 = 1e-6;
/// A probability is shown to six decimals, so a smaller error than this is not shown.
const VISIBLE_ERROR: f64 = 1e-6;

/// One task, planned and evaluated.
pub struct Solved {
    pub summary: Summary,
    /// The only error here is that the task is impossible or too risky, which has a summary too.
    pub plan: Result<Plan, PlanError>,
}

/// A task whose probability is below `minimum` is refused.
pub fn solve(planner: &mut Planner, setup: &Setup, text: &str, minimum: f64) -> CliResult<Solved> {
    let mut timed = watched("planning", |watch| plan_timed(planner, setup, text, watch))?;
    let mut summary = Summary {
        task: text.to_owned(),
        cells: setup.world.free_count(),
        localisation_error: setup.world.uncertainty().pose,
        is_error_given: setup.world.spec().localisation_error.is_some(),
        first_action_ms: timed.first_action_ms,
        optimal_ms: timed.optimal_ms,
        ..Summary::default()
    };
    match timed.plan {
        Ok(ref plan) => {
            warn(&plan.product.request.task.warnings());
            let request = &plan.product.request;
            let assessment = watched("evaluating", |watch| plan.assess(request.state, request.cell, watch))?;
            let verdict = assessment.check(minimum);
            summary.add_plan(plan, assessment);
            if let Err(refusal) = verdict {
                summary.reason = Some(refusal.to_string());
                timed.plan = Err(refusal);
            }
        }
        Err(PlanError::Impossible(ref reason)) => summary.reason = Some(reason.clone()),
        Err(error) => return Err(error.into()),
    }
    Ok(Solved {
        summary,
        plan: timed.plan,
    })
}

/// What `plan` prints, and `simulate` adds to. The fields are the keys of the JSON.
///
/// A task that was planned has a `discount` and a `policy`, and one that is refused has a `reason`.
#[derive(Default, Serialize)]
pub struct Summary {
    task: String,
    pub probability: f64,
    probability_error: f64,
    value: f64,
    /// The greatest value that any policy could have, where this plan says anything about it.
    value_at_most: Option<f64>,
    expected_steps: Option<f64>,
    path_length: Option<f64>,
    cells: usize,
    discount: Option<f64>,
    policy: Option<Stage>,
    options_solved: usize,
    options_reused: usize,
    first_action_ms: f64,
    optimal_ms: f64,
    assumes: Vec<String>,
    localisation_error: f64,
    #[serde(skip)]
    is_error_given: bool,
    #[serde(serialize_with = "serialize_risks")]
    pub risks: Vec<Risk>,
    #[serde(skip_serializing_if = "Option::is_none")]
    options: Option<Vec<Explanation>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
}

fn serialize_risks<S: serde::Serializer>(risks: &[Risk], serializer: S) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    struct Entry<'a> {
        probability: f64,
        at: [f64; 2],
        cause: Cause,
        regions: &'a [String],
        text: String,
    }
    serializer.collect_seq(risks.iter().map(|risk| Entry {
        probability: risk.chance,
        at: risk.at.into(),
        cause: risk.cause,
        regions: &risk.regions,
        text: risk.to_string(),
    }))
}

impl Summary {
    fn add_plan(&mut self, plan: &Plan, Assessment { guarantee, risks }: Assessment) {
        self.risks = risks;
        let request = &plan.product.request;
        let route = plan.route();
        self.probability = guarantee.probability;
        self.probability_error = guarantee.error;
        self.value = guarantee.value;
        self.value_at_most = match plan.stage {
            Stage::Optimal => Some((guarantee.value + guarantee.error + OPTIMALITY_GAP).min(1.0)),
            Stage::Unproven => Some(1.0),
            Stage::Options | Stage::Soft => None,
        };
        if guarantee.probability > 0.0 {
            self.expected_steps = Some(guarantee.steps);
        }
        // A task that is done at the start has an empty route. Otherwise an empty one means that there is none.
        if !route.is_empty() || !request.state.is_open() {
            self.path_length = Some(plan.length(request.cell, &route));
        }
        self.discount = Some(plan.discount.straight);
        self.policy = Some(plan.stage);
        self.options_solved = plan.report.options_solved;
        self.options_reused = plan.report.options_reused;
        self.assumes = plan.assumptions(request.state, request.cell, &route);
    }

    /// Adds the options of each DFA state.
    pub fn explain(&mut self, plan: &Plan) {
        self.options = Some(plan.report.explain());
    }

    /// Writes the summary as a line of JSON, or as text.
    pub fn print(&self, is_json: bool, out: &mut dyn Write) -> io::Result<()> {
        if is_json {
            writeln!(out, "{}", serde_json::json!(self))
        } else {
            self.write(out)
        }
    }

    /// Writes the summary as text.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        write_field(out, "task", &printable(&self.task))?;
        write_field(out, "probability", &self.probability_text())?;
        if let Some(reason) = &self.reason {
            let verdict = if self.policy.is_some() { "refused" } else { "impossible" };
            return write_field(out, verdict, reason);
        }
        for (index, risk) in self.risks.iter().enumerate() {
            write_field(out, if index == 0 { "risk" } else { "" }, &risk.to_string())?;
        }
        write_field(out, "pose error", &self.error_text())?;
        if !self.assumes.is_empty() {
            write_field(out, "assuming", &self.assumes.join(", then "))?;
        }
        write_field(out, "route", &self.route_text())?;
        if let Some(discount) = self.discount {
            let value = format!("{:.6} at discount {discount:.7}, over {} cells", self.value, self.cells);
            write_field(out, "value", &value)?;
        }
        let options = format!("{} solved, {} reused", self.options_solved, self.options_reused);
        write_field(out, "options", &options)?;
        write_field(out, "time", &self.time_text())?;
        for line in self.options.iter().flatten() {
            writeln!(
                out,
                "  q{:<3} rank {}  {:<9}{}",
                line.state, line.rank, line.how, line.option
            )?;
        }
        Ok(())
    }

    fn probability_text(&self) -> String {
        let least = self.probability;
        if self.probability_error > VISIBLE_ERROR {
            format!("{least:.6} to {:.6}", least + self.probability_error)
        } else {
            format!("{least:.6}")
        }
    }

    fn error_text(&self) -> String {
        if self.is_error_given {
            format!("{} m", self.localisation_error)
        } else {
            "taken as 0, since the world has no `localisation_error`".to_owned()
        }
    }

    fn route_text(&self) -> String {
        match (self.path_length, self.expected_steps) {
            (Some(metres), Some(steps)) => format!("{metres:.2} m without slips, {steps:.1} steps expected"),
            _ => "none: the policy wanders; lower the temperature or raise the discount".to_owned(),
        }
    }

    fn time_text(&self) -> String {
        let policy = match self.policy {
            Some(Stage::Optimal) => "optimal policy",
            Some(Stage::Unproven) => "best policy found (the optimum is between its value and 1)",
            Some(Stage::Soft) => "soft policy",
            Some(Stage::Options) | None => "option policy (not refined)",
        };
        format!(
            "first action in {:.2} ms, {policy} in {:.2} ms",
            self.first_action_ms, self.optimal_ms
        )
    }
}

/// One line of a summary, in two columns.
pub fn write_field(out: &mut dyn Write, name: &str, text: &str) -> io::Result<()> {
    writeln!(out, "{name:<16}{text}")
}
