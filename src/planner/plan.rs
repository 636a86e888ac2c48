//! A policy, with the product it runs on and how it was made.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::evaluate::{Evaluation, Guarantee};
use super::policy::{Choice, Policy, Situation};
use super::product::Product;
use super::recompose::OptionPolicy;
use crate::options::Source;
use crate::solver::{Cancelled, Discount, Watch};
use crate::task::DfaState;
use crate::world::{Cell, Move};

/// What kind of policy a plan holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Stage {
    /// Composed from options.
    Options,
    Optimal,
    /// The best found at discount 1 before the effort ran out. The optimum lies between its value and 1.
    Unproven,
    /// Entropy-regularised.
    Soft,
}

/// How one option served one DFA state.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
pub struct Explanation {
    pub state: usize,
    /// The fewest letters of this map that finish the task from the state.
    pub rank: u32,
    pub option: String,
    /// "reused", "repaired", "solved" or "composed".
    pub how: &'static str,
}

impl Explanation {
    pub(super) fn new(product: &Product, state: DfaState, option: String, how: &'static str) -> Self {
        Self {
            state: state.index(),
            rank: product.rank(state).unwrap_or(0),
            option,
            how,
        }
    }

    pub(super) fn word(source: Source) -> &'static str {
        match source {
            Source::Reused => "reused",
            Source::Repaired => "repaired",
            Source::Solved => "solved",
        }
    }
}

/// The work behind a plan.
#[derive(Clone, Default)]
pub struct Report {
    pub options_solved: usize,
    /// Repaired options count as reused.
    pub options_reused: usize,
    /// A soft planner's value at the start before each of its sweeps.
    pub convergence: Vec<f64>,
    pub(super) options: Option<Arc<OptionPolicy>>,
    pub(super) soft_options: Vec<Explanation>,
}

impl Report {
    /// `earlier` is the report of a composition that was tried first, and whose options were solved for this task too.
    pub(super) fn of_options(policy: &Arc<OptionPolicy>, earlier: &Self) -> Self {
        let solved_earlier = |objective: &crate::options::Objective| {
            let options = earlier.options.iter().flat_map(|policy| policy.options());
            options
                .filter(|option| option.source == Source::Solved)
                .any(|option| option.objective.roles == objective.roles)
        };
        let found = policy.options().iter().filter(|option| option.source != Source::Solved);
        Self {
            options_solved: earlier.options_solved + policy.count(Source::Solved),
            options_reused: found.filter(|option| !solved_earlier(&option.objective)).count(),
            options: Some(policy.clone()),
            ..Self::default()
        }
    }

    pub fn explain(&self) -> Vec<Explanation> {
        self.options
            .as_ref()
            .map_or_else(|| self.soft_options.clone(), |policy| policy.explain())
    }
}

/// A move, and the cell and state that it is meant to reach.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    pub command: Move,
    pub cell: Cell,
    pub state: DfaState,
}

/// Clones share the policy.
#[derive(Clone)]
pub struct Plan {
    pub product: Arc<Product>,
    pub stage: Stage,
    pub discount: Discount,
    pub report: Report,
    pub(super) policy: Arc<dyn Policy>,
}

impl Plan {
    pub(super) fn new(
        product: &Arc<Product>,
        policy: Arc<dyn Policy>,
        stage: Stage,
        discount: Discount,
        report: Report,
    ) -> Self {
        Self {
            product: product.clone(),
            stage,
            discount,
            report,
            policy,
        }
    }

    /// The planner's own value: the discounted chance of success, or the options' estimate of it.
    pub fn value(&self, state: DfaState, cell: Cell) -> f64 {
        if state.is_open() {
            self.policy.value(state, cell)
        } else {
            f64::from(state == DfaState::SATISFIED)
        }
    }

    /// The values of `state` that a heat map should span. A few risky cells would squeeze all others into one
    /// colour, so the lowest twentieth is left out.
    pub fn value_range(&self, state: DfaState) -> Option<(f64, f64)> {
        let values = self.product.world().free_cells().map(|cell| self.value(state, cell));
        let mut values: Vec<f64> = values.filter(|&value| value > 0.0).collect();
        let (greatest, twentieth) = (values.iter().copied().reduce(f64::max)?, values.len() / 20);
        Some((*values.select_nth_unstable_by(twentieth, f64::total_cmp).1, greatest))
    }

    /// Whether the two are clones of one plan.
    #[cfg(feature = "ros")]
    pub fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.policy, &other.policy)
    }

    /// The name of the option that is in charge.
    pub fn describe(&self, state: DfaState, cell: Cell) -> String {
        self.policy.describe(state, cell)
    }

    /// The policy's likeliest move, with its outcomes in the order that a robot which never slips should try them:
    /// the intended one if it raises the value, and then by value. (A policy may push against a wall in order to
    /// slip sideways; such a robot must simply go sideways.) Each says whether it raises the value.
    fn outcomes(&self, at: Situation) -> Vec<(Choice, Situation, bool)> {
        let choices = if at.state.is_open() {
            self.policy.choices(at)
        } else {
            Default::default()
        };
        let Some(choice) = choices
            .into_iter()
            .reduce(|best, other| if other.chance > best.chance { other } else { best })
        else {
            return Vec::new();
        };
        let here = match self.product.enter(at.state, at.cell) == at.state {
            true => self.policy.arrival(&self.product, at.state, at.cell),
            false => self.policy.value(at.state, at.cell),
        };
        let alive = at
            .after(&self.product, choice)
            .enumerate()
            .filter(|(_, (to, _))| to.state != DfaState::VIOLATED);
        let mut ranked: Vec<(f64, Situation)> = Vec::new();
        for (index, (to, _)) in alive {
            let worth = self.policy.arrival(&self.product, at.state, to.cell);
            ranked.push((
                if index == 0 && worth > here {
                    f64::INFINITY
                } else {
                    worth
                },
                to,
            ));
        }
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        ranked
            .into_iter()
            .map(|(worth, to)| (choice, to, worth > here))
            .collect()
    }

    /// The next step without slips. Each raises the value, so steps within a DFA state never go round in a circle.
    pub fn step(&self, state: DfaState, cell: Cell) -> Option<Step> {
        let (choice, to, rises) = self.outcomes(Situation { state, cell, memory: 0 }).into_iter().next()?;
        rises.then_some(Step {
            command: choice.command,
            cell: to.cell,
            state: to.state,
        })
    }

    /// Repeated [`Plan::step`]s, ending early if they come back to where they have been.
    pub fn steps(&self, state: DfaState, cell: Cell) -> impl Iterator<Item = Step> {
        let mut turning_points = FxHashSet::default();
        std::iter::successors(
            self.step(state, cell).map(|step| (state, step)),
            move |&(before, last)| {
                let is_new = before == last.state || turning_points.insert((last.state, last.cell));
                self.step(last.state, last.cell)
                    .filter(|_| is_new)
                    .map(|step| (last.state, step))
            },
        )
        .map(|(_, step)| step)
    }

    /// Whether [`Plan::steps`] lead from the start to success.
    pub(super) fn arrives(&self) -> bool {
        let request = &self.product.request;
        self.steps(request.state, request.cell)
            .last()
            .is_some_and(|step| step.state == DfaState::SATISFIED)
    }

    /// The route from the start without slips. It is [`Plan::steps`] where those arrive; for a soft or undiscounted
    /// policy, whose values need not rise, it backs out of dead ends. Empty if the policy cannot succeed.
    pub fn route(&self) -> Vec<Step> {
        let start = Situation::start(&self.product);
        let (mut route, mut seen) = (Vec::new(), FxHashSet::from_iter([start]));
        let mut untried = vec![self.outcomes(start).into_iter()];
        while let Some(outcomes) = untried.last_mut() {
            let Some((choice, to, _)) = outcomes.find(|(_, to, _)| seen.insert(*to)) else {
                untried.pop();
                route.pop();
                continue;
            };
            route.push(Step {
                command: choice.command,
                cell: to.cell,
                state: to.state,
            });
            if to.state == DfaState::SATISFIED {
                break;
            }
            untried.push(self.outcomes(to).into_iter());
        }
        route
    }

    /// What the plan takes for granted along `steps` from a state and a cell, such as "`loaded` becomes true".
    pub fn assumptions(&self, state: DfaState, cell: Cell, steps: &[Step]) -> Vec<String> {
        let states = [state, state].into_iter().chain(steps.iter().map(|step| step.state));
        let cells = std::iter::once(cell).chain(steps.iter().map(|step| step.cell));
        let mut assumed = Vec::new();
        for (name, value) in states
            .zip(cells)
            .flat_map(|(state, cell)| self.product.awaited(state, cell))
        {
            let assumption = format!("`{name}` becomes {value}");
            if !assumed.contains(&assumption) {
                assumed.push(assumption);
            }
        }
        assumed
    }

    /// The length of `steps` from `start`, in metres.
    pub fn length(&self, start: Cell, steps: &[Step]) -> f64 {
        let cells = std::iter::once(start).chain(steps.iter().map(|step| step.cell));
        let cells: f64 = cells
            .zip(steps)
            .map(|(from, to)| f64::from(to.cell.x - from.x).hypot(f64::from(to.cell.y - from.y)))
            .sum();
        cells * self.product.world().geometry().size + 0.0
    }

    /// What the policy achieves from the start.
    pub fn evaluate(&self, watch: &Watch) -> Result<Guarantee, Cancelled> {
        self.evaluate_from(self.product.request.state, self.product.request.cell, watch)
    }

    pub fn evaluate_from(&self, state: DfaState, cell: Cell, watch: &Watch) -> Result<Guarantee, Cancelled> {
        let evaluation = Evaluation {
            product: &self.product,
            policy: &*self.policy,
            discount: self.discount,
            watch,
        };
        evaluation.from(Situation { state, cell, memory: 0 })
    }

    /// A quick estimate of [`Plan::evaluate_from`]: the value, with the discount of the route taken out again.
    pub fn estimate_from(&self, state: DfaState, cell: Cell) -> Guarantee {
        let motion = self.product.world().spec().motion;
        let progress = |(heading, chance): (Option<Move>, f64)| {
            heading.map_or(0.0, |heading| chance * f64::from(heading.offset().0))
        };
        let drag = motion
            .outcomes(Move::ALL[0])
            .map(progress)
            .sum::<f64>()
            .max(0.1)
            .recip();
        let (steps, length) = self.steps(state, cell).fold((0.0, 0.0), |(steps, length), step| {
            (steps + drag, length + drag * step.command.length())
        });
        let value = self.value(state, cell);
        Guarantee {
            probability: (value / self.discount.straight.powf(length)).min(1.0),
            error: 1.0,
            value,
            steps,
            length,
            abandoned: 0.0,
        }
    }
}
