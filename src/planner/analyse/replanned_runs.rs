//! Runs in a world with doors. Each draws the doors, and plans again whenever it sees one, as the node does.

use rand::RngExt;
use rand_pcg::Pcg64;
use rustc_hash::FxHashMap;

use super::risks::NO_WAY_ON;
use super::sample::{MAX_RUN_STEPS, RunCounts, SampledEvent, SampledRun, SampledTransition, SamplingSpec, pick};
use crate::planner::error::PlanError;
use crate::planner::model::policy::{ActionChoice, ChainState};
use crate::planner::plan::TaskPlan;
use crate::planner::request::{PlanRequest, true_names_at};
use crate::planner::task_planner::TaskPlanner;
use crate::solver::CancellationToken;
use crate::task::{DfaState, Monitor, TrueNames};
use crate::world::Cell;

/// The plans are dropped when they are this many.
const MAX_KEPT_PLANS: usize = 256;

/// What a plan depends on: the bits of each door's chance, the task's progress, and the number of acts that have failed.
type PlanKey = (Vec<u64>, Vec<TrueNames>, usize, Cell);

pub struct ReplannedRuns<'a> {
    planner: &'a mut TaskPlanner,
    request: &'a PlanRequest,
    token: &'a CancellationToken,
    /// `None` where the task cannot be done.
    plans: FxHashMap<PlanKey, Option<TaskPlan>>,
}

struct DoorRun {
    rng: Pcg64,
    monitor: Monitor,
    cell: Cell,
    /// As in a request.
    doors: Vec<f64>,
    visited: SampledRun,
}

impl<'a> ReplannedRuns<'a> {
    pub fn new(planner: &'a mut TaskPlanner, request: &'a PlanRequest, token: &'a CancellationToken) -> Self {
        Self {
            planner,
            request,
            token,
            plans: FxHashMap::default(),
        }
    }

    /// How the first `runs` runs of `spec` end.
    pub fn simulate(&mut self, runs: u64, spec: SamplingSpec) -> Result<RunCounts, PlanError> {
        let mut counts = RunCounts::default();
        for number in 0..runs {
            counts = counts.plus(self.sample(spec, number)?.counts());
        }
        Ok(counts)
    }

    /// Run `number` of those that `spec` gives, as far as the end of one lap.
    pub fn sample(&mut self, spec: SamplingSpec, number: u64) -> Result<SampledRun, PlanError> {
        let PlanRequest {
            cell,
            state,
            doors,
            task,
            monitor,
            ..
        } = self.request;
        let monitor = monitor
            .as_deref()
            .cloned()
            .unwrap_or_else(|| Monitor::new(task.clone()));
        let mut run = DoorRun {
            rng: spec.rng(number),
            monitor,
            cell: *cell,
            doors: doors.clone(),
            visited: SampledRun::new(ChainState::new(*state, *cell)),
        };
        let mut end = *state;
        while end.is_open() && run.visited.cells.len() <= MAX_RUN_STEPS {
            self.look(&mut run);
            end = match self.plan(&run)? {
                Some(plan) => self.follow(&plan, &mut run),
                None => DfaState::VIOLATED,
            };
        }
        run.visited.end = end;
        if end == DfaState::VIOLATED {
            run.visited.failure.get_or_insert_with(|| NO_WAY_ON.to_owned());
        }
        Ok(run.visited)
    }

    /// Draws the doors that the robot touches for the first time, and returns whether there were any.
    fn look(&self, run: &mut DoorRun) -> bool {
        let mut has_seen = false;
        let world = &self.request.world;
        for ((chance, doorway), door) in run.doors.iter_mut().zip(world.doorways()).zip(&world.spec().doors) {
            if chance.fract() != 0.0 && doorway.is_touched_from(run.cell) {
                let is_open = run.rng.random_bool(*chance);
                (*chance, has_seen) = (f64::from(is_open), true);
                run.visited.add_event(SampledEvent::DoorSeen {
                    name: door.region.clone(),
                    is_open,
                });
            }
        }
        has_seen
    }

    fn plan(&mut self, run: &DoorRun) -> Result<Option<TaskPlan>, PlanError> {
        let doors = run.doors.iter().map(|chance| chance.to_bits()).collect();
        let key = (doors, run.monitor.trace(), run.monitor.failed_acts().len(), run.cell);
        if let Some(known) = self
            .plans
            .get(&key)
            .filter(|_| key.2 == 0 && run.monitor.saved_lap().is_empty())
        {
            return Ok(known.clone());
        }
        let PlanRequest { world, signals, .. } = self.request.clone();
        let request = PlanRequest {
            doors: run.doors.clone(),
            ..PlanRequest::from_monitor(world, run.monitor.clone(), run.cell, signals)
        };
        let plan = match self.planner.plan(&request, self.token, &mut |_| {}) {
            Err(PlanError::Impossible(_) | PlanError::NotFound(_)) => None,
            outcome => Some(outcome?),
        };
        if self.plans.len() == MAX_KEPT_PLANS {
            self.plans.clear();
        }
        self.plans.insert(key, plan.clone());
        Ok(plan)
    }

    /// Follows `plan` until a door is seen or the plan's state changes, and returns the plan's state then. Signals
    /// change as the plan assumes.
    fn follow(&self, plan: &TaskPlan, run: &mut DoorRun) -> DfaState {
        let product = &plan.product;
        let first = product.request.state;
        run.monitor.pursue(plan.task.clone());
        run.monitor.set_finishing(!plan.has_laps());
        let mut at = ChainState::new(first, run.cell);
        let mut is_approaching = true;
        while at.state == first && first.is_open() && run.visited.cells.len() <= MAX_RUN_STEPS {
            let approach = plan
                .approach()
                .and_then(|approach| approach.steps_from(at.state, at.cell).next());
            is_approaching &= approach.is_some();
            let choices = match approach.filter(|_| is_approaching) {
                Some((command, _)) => [ActionChoice::certain(command)].into_iter().collect(),
                None => plan.policy.choices(at),
            };
            let choice = pick(&mut run.rng, choices, |choice| choice.probability);
            let successor =
                choice.and_then(|choice| pick(&mut run.rng, at.successors(product, choice), |it| it.probability));
            let Some((choice, successor)) = choice.zip(successor) else {
                return DfaState::VIOLATED;
            };
            let mut to = successor.to;
            let mut true_names = true_names_at(&plan.task, product.world(), to.cell, &self.request.signals);
            for (name, value) in product.awaited_signals(at.state, to.cell) {
                true_names.retain(|other| other != name);
                true_names.extend(value.then(|| name.to_owned()));
            }
            let acted = product
                .act(at.state)
                .map(|act| (act, run.rng.random_bool(act.odds.probability)));
            // The product goes on in the same state after an optional act, whatever its outcome.
            if let Some((act, succeeds)) = acted {
                to.state = if succeeds {
                    product.enter(act.on_success, to.cell)
                } else {
                    first
                };
                match succeeds {
                    true => run
                        .monitor
                        .read(&[true_names.as_slice(), std::slice::from_ref(&act.site.act)].concat()),
                    false => run.monitor.fail_act(act.site.clone()),
                }
            }
            run.monitor.read(&true_names);
            run.visited.add_step(
                product,
                &SampledTransition {
                    from: at,
                    command: choice.command,
                    to,
                },
                &mut run.rng,
            );
            if let Some((act, has_succeeded)) = acted {
                run.visited.add_event(SampledEvent::Act {
                    site: act.site.clone(),
                    has_succeeded,
                });
            }
            (at, run.cell) = (to, to.cell);
            if acted.is_some() || self.look(run) {
                break;
            }
        }
        at.state
    }
}
