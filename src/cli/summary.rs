//! Plans one task, and sums up the result for `plan` and `simulate`.

use std::io::{self, Write};

use serde::Serialize;

use super::error::{CliResult, warn};
use super::field::{write_field, write_list};
use super::progress::with_progress_bar;
use super::route_summary::RouteSummary;
use super::setup::Setup;
use super::stopwatch::plan_timed;
use crate::planner::{
    AfterSuccess, Assessment, DoorBranch, Explanation, PlanError, PlanMethod, Proof, Risk, RiskCause, TaskPlan,
    TaskPlanner,
};
use crate::solver::{CancellationToken, Cancelled};
use crate::text::printable;

/// How far the optimal planner's value may fall short of the true optimum.
const OPTIMALITY_GAP: f64 = 1e-6;
/// A probability is shown to six decimals, so a smaller error bound than this is not shown.
const MIN_SHOWN_ERROR: f64 = 1e-6;

/// One task, planned and evaluated.
pub struct SolvedTask {
    pub summary: Summary,
    /// The only error here is that the task is impossible, too risky or without a plan, which has a summary too.
    pub plan: Result<TaskPlan, PlanError>,
}

/// Plans and evaluates the task `text`. It is refused if its probability is below `minimum`.
pub fn solve(planner: &mut TaskPlanner, setup: &Setup, text: &str, minimum: f64) -> CliResult<SolvedTask> {
    planner.set_minimum_probability(minimum);
    let mut timed = with_progress_bar("planning", |token| plan_timed(planner, setup, text, token))?;
    let mut summary = Summary {
        task: text.to_owned(),
        cells: setup.world.free_count(),
        localisation_error: setup.world.uncertainty().pose_sigma,
        is_error_given: setup.world.spec().localisation_error.is_some(),
        first_action_ms: timed.first_action_ms,
        optimal_ms: timed.optimal_ms,
        ..Summary::default()
    };
    match timed.plan {
        Ok(ref plan) => {
            warn(&plan.whole_task.warnings());
            let request = &plan.product.request;
            let mut assessment =
                with_progress_bar("evaluating", |token| plan.assess(request.state, request.cell, token))?;
            let route = RouteSummary::new(plan, setup);
            assessment.evaluation.probability *= route.on_time;
            let on_time = route.on_time;
            let verdict = route.refusal.clone().map_or_else(|| assessment.check(minimum), Err);
            summary.add_plan(plan, assessment);
            summary.add_route(route);
            if plan.has_laps() {
                summary.laps = with_progress_bar("evaluating", |token| LapFigures::of(plan, token))?;
                summary.laps.iter_mut().for_each(|laps| laps.lap_probability *= on_time);
            }
            if let Err(refusal) = verdict {
                summary.reason = Some(refusal.to_string());
                timed.plan = Err(refusal);
            }
        }
        Err(PlanError::Impossible(ref reason)) => summary.reason = Some(reason.clone()),
        Err(PlanError::NotFound(ref tried)) => {
            summary.reason = Some(tried.clone());
            summary.is_undecided = true;
        }
        Err(error) => return Err(error.into()),
    }
    Ok(SolvedTask {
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
    probability: f64,
    probability_error: f64,
    value: f64,
    /// An upper bound on the value of any policy, if this plan gives one.
    value_at_most: Option<f64>,
    expected_steps: Option<f64>,
    path_length: Option<f64>,
    cells: usize,
    discount: Option<f64>,
    policy: Option<PolicyKind>,
    method: Option<PlanMethod>,
    proof: Option<Proof>,
    #[serde(flatten)]
    route: Option<RouteSummary>,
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
    #[serde(skip_serializing_if = "Vec::is_empty", serialize_with = "serialize_hinges")]
    hinges: Vec<DoorBranch>,
    #[serde(flatten)]
    laps: Option<LapFigures>,
    #[serde(skip)]
    after_success: Option<AfterSuccess>,
    /// Whether it is proven that no other order of the task's places can do better.
    order_proven: bool,
    /// Only a plan from the search has the key.
    #[serde(skip_serializing_if = "Option::is_none")]
    order: Option<Vec<String>>,
    /// Only a task with `try` goals has the key.
    #[serde(skip_serializing_if = "Option::is_none")]
    dropped: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    options: Option<Vec<Explanation>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    explanation: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
    /// Whether no plan was found, although the task is not proven impossible. Only then is there the key.
    #[serde(rename = "undecided", skip_serializing_if = "std::ops::Not::not")]
    is_undecided: bool,
}

/// A plan's method and its proof, in one word.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
enum PolicyKind {
    Options,
    Optimal,
    Unproven,
    Soft,
}

impl PolicyKind {
    fn of(plan: &TaskPlan) -> Self {
        match (plan.method, plan.proof) {
            (PlanMethod::Sketch | PlanMethod::Options, _) => Self::Options,
            (PlanMethod::Soft, _) => Self::Soft,
            (_, Proof::Optimal | Proof::WithinBounds) => Self::Optimal,
            // This word is released for patrols, where it speaks of the policy for the order of their stops.
            (PlanMethod::Product, Proof::BestForChoices) if plan.has_laps() => Self::Optimal,
            (_, Proof::BestForChoices | Proof::None) => Self::Unproven,
        }
    }
}

/// The figures of one lap of an endless task, in the steady state.
#[derive(Serialize)]
struct LapFigures {
    lap_probability: f64,
    /// In metres, without slips.
    lap_length: f64,
}

impl LapFigures {
    /// `None` if the policy has no route.
    fn of(plan: &TaskPlan, token: &CancellationToken) -> Result<Option<Self>, Cancelled> {
        let Some(lap) = plan.steady_lap().or_else(|| plan.laps().take(2).last()) else {
            return Ok(None);
        };
        Ok(Some(Self {
            lap_probability: plan.assess(lap.state, lap.cell, token)?.evaluation.probability,
            lap_length: plan.route_length(lap.cell, &lap.steps),
        }))
    }
}

fn serialize_hinges<S: serde::Serializer>(hinges: &[DoorBranch], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(hinges.iter().map(|hinge| serde_json::json!({
        "door": hinge.door, "probability": hinge.probability, "success": hinge.success, "extra_time": hinge.extra_time, "text": hinge.to_string(),
    })))
}

fn serialize_risks<S: serde::Serializer>(risks: &[Risk], serializer: S) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    struct RiskJson<'a> {
        probability: f64,
        at: [f64; 2],
        cause: RiskCause,
        regions: &'a [String],
        #[serde(skip_serializing_if = "Option::is_none")]
        act: Option<&'a str>,
        text: String,
    }
    serializer.collect_seq(risks.iter().map(|risk| RiskJson {
        probability: risk.probability,
        at: risk.at.into(),
        cause: risk.cause,
        regions: &risk.regions,
        act: risk.act.as_deref(),
        text: risk.to_string(),
    }))
}

impl Summary {
    fn add_plan(&mut self, plan: &TaskPlan, Assessment { evaluation, risks }: Assessment) {
        self.risks = risks;
        self.hinges = plan
            .contingencies
            .doors
            .iter()
            .flat_map(|doors| doors.branches.clone())
            .collect();
        let request = &plan.product.request;
        let route = plan.route();
        (self.probability, self.probability_error) = plan.infinite_run_probability(&evaluation);
        self.after_success = Some(plan.after_success);
        self.order_proven = plan.proof == Proof::Optimal;
        self.dropped = plan
            .whole_task
            .formula()
            .has_unchosen_goals()
            .then(|| plan.dropped_goals.clone());
        self.value = evaluation.value;
        self.value_at_most = match PolicyKind::of(plan) {
            // The policy is made for all laps, so the first lap's value bounds nothing.
            _ if plan.has_laps() => None,
            PolicyKind::Optimal => Some((evaluation.value + evaluation.error + OPTIMALITY_GAP).min(1.0)),
            PolicyKind::Unproven => Some(1.0),
            PolicyKind::Options | PolicyKind::Soft => None,
        };
        if evaluation.probability > 0.0 {
            self.expected_steps = Some(evaluation.steps);
        }
        // A task that is done at the start has an empty route. Otherwise an empty one means that there is none.
        if !route.is_empty() || !request.state.is_open() {
            self.path_length = Some(plan.route_length(request.cell, &route));
        }
        self.discount = Some(plan.discount.straight);
        self.policy = Some(PolicyKind::of(plan));
        self.method = Some(plan.method);
        self.proof = Some(plan.proof);
        self.options_solved = plan.report.options_solved;
        self.options_reused = plan.report.options_reused;
        self.assumes = plan.assumptions(request.state, request.cell, &route);
    }

    /// What the main figure leaves out or counts on, in sentences.
    pub fn caveats(&self) -> Vec<String> {
        let dropped = self.dropped.as_ref().filter(|goals| !goals.is_empty());
        let dropped = dropped.map(|goals| format!("Dropped: {}.", goals.join("; ")));
        let assumed =
            (!self.assumes.is_empty()).then(|| format!("The runs assume that {}.", self.assumes.join(", then ")));
        dropped.into_iter().chain(assumed).collect()
    }

    /// The main figure, such as "probability 0.9900".
    pub fn headline(&self) -> String {
        match &self.laps {
            Some(laps) => format!("probability of a lap {:.4}", laps.lap_probability),
            None => format!("probability {:.4}", self.probability),
        }
    }

    /// Adds the route, with its stops and their times.
    fn add_route(&mut self, route: RouteSummary) {
        self.order = (self.method == Some(PlanMethod::Search)).then(|| route.places());
        self.route = Some(route);
    }

    /// Leaves out the route, with its stops and their times.
    pub fn omit_route(&mut self) {
        (self.route, self.order) = (None, None);
    }

    /// Adds why the method was chosen, and the options of each DFA state.
    pub fn explain(&mut self, plan: &TaskPlan) {
        self.explanation = Some(plan.explanation());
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
            let verdict = match self.policy {
                Some(_) => "refused",
                None if self.is_undecided => "no plan found",
                None => "impossible",
            };
            return write_field(out, verdict, reason);
        }
        if let Some(LapFigures {
            lap_probability,
            lap_length,
        }) = self.laps
        {
            let lap = format!("{lap_length:.2} m without slips, with probability {lap_probability:.6}");
            write_field(out, "each lap", &lap)?;
        }
        if let Some(order) = &self.order {
            let proof = if self.order_proven {
                "the only order"
            } else {
                "by search, not proven best"
            };
            let stops = if order.len() == 1 { "stop" } else { "stops" };
            write_field(out, "order", &format!("{} {stops}, {proof}", order.len()))?;
        }
        if let Some(route) = &self.route {
            route.write(out)?;
        }
        write_list(out, "hinges on", self.hinges.iter().map(DoorBranch::to_string))?;
        write_list(
            out,
            "dropped",
            self.dropped.iter().flatten().map(|goal| printable(goal)),
        )?;
        write_list(out, "risk", self.risks.iter().map(Risk::to_string))?;
        write_field(out, "pose error", &self.pose_error_text())?;
        if !self.assumes.is_empty() {
            write_field(out, "assuming", &self.assumes.join(", then "))?;
        }
        let route = if self.laps.is_some() { "first lap" } else { "route" };
        write_field(out, route, &self.route_text())?;
        if let Some(discount) = self.discount {
            let value = format!("{:.6} at discount {discount:.7}, over {} cells", self.value, self.cells);
            write_field(out, "value", &value)?;
        }
        let options = format!("{} solved, {} reused", self.options_solved, self.options_reused);
        write_field(out, "options", &options)?;
        write_field(out, "time", &self.time_text())?;
        if let Some(explanation) = &self.explanation {
            write_field(out, "method", explanation)?;
        }
        for line in self.options.iter().flatten() {
            let means = line.means.as_ref().map_or(String::new(), |means| format!(", {means}"));
            writeln!(
                out,
                "  q{:<3} rank {}  {:<9}{}{means}",
                line.state, line.rank, line.how, line.option
            )?;
        }
        Ok(())
    }

    fn probability_text(&self) -> String {
        let lower_bound = self.probability;
        let qualifier = match self.after_success {
            None | Some(AfterSuccess::Finish) => "",
            Some(AfterSuccess::Rest) => " of coming to rest, until a signal changes",
            Some(AfterSuccess::SafeLaps) => " of going on for ever",
            Some(AfterSuccess::RiskyLaps | AfterSuccess::DoubtfulLaps) => {
                " of going on for ever, as a lap has some risk"
            }
        };
        if self.probability_error > MIN_SHOWN_ERROR {
            format!(
                "{lower_bound:.6} to {:.6}{qualifier}",
                lower_bound + self.probability_error
            )
        } else {
            format!("{lower_bound:.6}{qualifier}")
        }
    }

    fn pose_error_text(&self) -> String {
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
            Some(PolicyKind::Optimal) => "optimal policy",
            Some(PolicyKind::Unproven) => "best policy found (the optimum is between its value and 1)",
            Some(PolicyKind::Soft) => "soft policy",
            Some(PolicyKind::Options) | None => "option policy (not refined)",
        };
        format!(
            "first action in {:.2} ms, {policy} in {:.2} ms",
            self.first_action_ms, self.optimal_ms
        )
    }
}
