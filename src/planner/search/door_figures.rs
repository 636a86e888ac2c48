//! What a policy between places achieves over all that its doors may do, and what follows if one is shut.

use super::decisions::{Decision, DecisionOutcome, PlaceAction, PlacePolicy};
use super::door_graph::{DoorGraph, DoorSet};
use super::symbols::InputSymbols;
use crate::planner::model::contingency::{DoorApproach, DoorBranch, DoorFigures};
use crate::planner::plan::TaskPlan;
use crate::planner::settings::PlannerSettings;
use crate::world::{Cell, World};

/// The standard error of a probability that is found by sampling.
const SAMPLING_ERROR: f64 = 0.05;

/// Of the runs from one decision on.
#[derive(Clone, Copy, Default)]
struct RunFigures {
    probability: f64,
    /// The probability if no move had a risk.
    ceiling: f64,
    value: f64,
    /// E[moves of driving, on success] and E[seconds of acts, on success].
    steps: f64,
    act_time: f64,
}

pub struct DoorPolicy<'a> {
    pub policy: &'a PlacePolicy,
    pub graph: &'a DoorGraph<'a>,
    pub world: &'a World,
    pub symbols: &'a InputSymbols,
    pub settings: &'a PlannerSettings,
}

fn figures_of(outcome: DecisionOutcome, by_decision: &[RunFigures]) -> RunFigures {
    match outcome {
        DecisionOutcome::Goal => RunFigures {
            probability: 1.0,
            ceiling: 1.0,
            value: 1.0,
            ..RunFigures::default()
        },
        DecisionOutcome::Next(index) => by_decision[index],
        DecisionOutcome::Lost => RunFigures::default(),
    }
}

impl DoorPolicy<'_> {
    /// The indices into the world's doors of those that may be shut, and that no nominal run passes.
    pub fn unused_doors(&self) -> impl Iterator<Item = usize> {
        let passed = self
            .policy
            .with_doors_open()
            .into_iter()
            .flat_map(|decision| &decision.leg.route.doors);
        let used: DoorSet = passed.fold(0, |used, door| used | 1 << door);
        self.graph
            .doors
            .iter()
            .enumerate()
            .filter(move |(door, _)| used >> door & 1 == 0)
            .map(|(_, door)| door.index)
    }

    fn cells_along(&self, decision: &Decision) -> Vec<Cell> {
        let leg = &decision.leg;
        self.graph.cells_along(leg.avoided, leg.from, &leg.route, leg.to)
    }

    /// The nominal `plan` knows that its doors are open. If that makes it set off otherwise than the policy does, this
    /// is the policy's first leg.
    pub fn approach(&self, plan: &TaskPlan) -> Option<DoorApproach> {
        let first = self.policy.at(self.policy.start())?;
        let (state, start) = (plan.product.request.state, plan.product.request.cell);
        let mut leg = Vec::from([start]);
        for step in plan.steps(state, start) {
            leg.push(step.cell);
            if step.state != state {
                break;
            }
        }
        let first_door = leg.iter().position(|&cell| self.graph.door_at(cell).is_some());
        let agrees = match first.action {
            PlaceAction::Visit(..) => first_door.is_none(),
            PlaceAction::Look(door) => {
                let doorway = &self.world.doorways()[self.graph.doors[door].index];
                leg[..first_door.unwrap_or(leg.len())]
                    .iter()
                    .any(|&cell| doorway.is_touched_from(cell))
            }
        };
        let cells = (!agrees).then(|| self.cells_along(first))?.into_iter();
        let end = cells
            .take_while(|&cell| plan.product.enter(state, cell) == state)
            .last()?;
        Some(DoorApproach {
            state,
            paths: self.graph.paths_to(first.leg.avoided, end),
            end,
        })
    }

    /// By decision. With `has_doors_open`, only the nominal runs count, as if they were certain.
    fn run_figures(&self, has_doors_open: bool) -> Vec<RunFigures> {
        let discount = self.settings.discount(self.world);
        let mut by_decision: Vec<RunFigures> = Vec::new();
        for decision in self.policy.decisions.iter().map(|it| &it.decision) {
            let (act_time, chance) = match decision.action {
                PlaceAction::Visit(symbol, _) => (
                    self.symbols.act(symbol).map_or(0.0, |act| act.odds.seconds),
                    decision.chance,
                ),
                PlaceAction::Look(_) => (0.0, if has_doors_open { 1.0 } else { decision.chance }),
            };
            let cost = decision.leg.route.cost;
            let survival = (-cost.risk).exp();
            let leg_value =
                (-cost.total(discount)).exp() * discount.of_act(self.settings.steps_in(act_time, self.world));
            let mut figures = RunFigures::default();
            for (outcome, share) in [(decision.on_success, chance), (decision.on_failure, 1.0 - chance)] {
                let next = figures_of(outcome, &by_decision);
                figures.probability += share * survival * next.probability;
                figures.ceiling += share * next.ceiling;
                figures.value += share * leg_value * next.value;
                figures.steps += share * survival * (next.steps + next.probability * cost.steps);
                figures.act_time += share * survival * (next.act_time + next.probability * act_time);
            }
            by_decision.push(figures);
        }
        by_decision
    }

    /// How many moves and seconds a success of `runs` takes more than one of `other`.
    fn excess(&self, runs: RunFigures, other: RunFigures) -> (f64, f64) {
        let steps = runs.steps / runs.probability - other.steps / other.probability;
        let act_time = runs.act_time / runs.probability - other.act_time / other.probability;
        (steps, self.settings.driving_time(steps, self.world) + act_time)
    }

    /// `nominal_value` is that of the refined plan, from the end of any `approach`.
    pub fn figures(&self, nominal_value: f64, approach: Option<DoorApproach>) -> DoorFigures {
        let by_decision = self.run_figures(false);
        let all = figures_of(self.policy.start(), &by_decision);
        let nominal = figures_of(self.policy.start(), &self.run_figures(true));
        let (extra_steps, extra_time) = self.excess(all, nominal);
        let sampling_error = if self.policy.is_sampled { SAMPLING_ERROR } else { 0.0 };
        let nominal_run = self.policy.nominal_from(self.policy.start());
        DoorFigures {
            probability_factor: all.probability / nominal.probability,
            // Where the graph is exact, its value is the policy's. Elsewhere it only scales that of the grid.
            value_factor: all.value
                / if self.graph.is_exact {
                    nominal_value
                } else {
                    nominal.value
                },
            probability_error: (all.ceiling - all.probability).max(0.0) + sampling_error,
            extra_steps,
            extra_time,
            branches: nominal_run
                .filter_map(|decision| self.branch(decision, &by_decision))
                .collect(),
            approach,
        }
    }

    /// `None` unless `decision` looks at a door.
    fn branch(&self, decision: &Decision, by_decision: &[RunFigures]) -> Option<DoorBranch> {
        let PlaceAction::Look(door) = decision.action else {
            return None;
        };
        let [open, shut] = [decision.on_success, decision.on_failure].map(|it| figures_of(it, by_decision));
        let mut cells = vec![self.graph.cell(decision.leg.to)];
        for later in self.policy.nominal_from(decision.on_failure) {
            cells.extend(self.cells_along(later));
            if matches!(later.action, PlaceAction::Visit(..)) {
                break;
            }
        }
        Some(DoorBranch {
            door: self.world.spec().doors[self.graph.doors[door].index].region.clone(),
            probability: 1.0 - decision.chance,
            success: shut.probability,
            extra_time: if shut.probability > 0.0 {
                self.excess(shut, open).1
            } else {
                0.0
            },
            drops_goal: decision.dropped_goals > 0,
            route: cells
                .into_iter()
                .map(|cell| self.world.geometry().centre(cell))
                .collect(),
        })
    }
}
