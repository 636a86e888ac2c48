//! The entry point, which fits a plan to the robot's footprint and its localisation error.

use std::sync::Arc;

use super::error::PlanError;
use super::footprint::find_tight_corner;
use super::model::product::Product;
use super::model::timing::TimeModel;
use super::plan::TaskPlan;
use super::refine::reachability::{FirstPlanCallback, ReachPlanner};
use super::request::PlanRequest;
use super::search::laps;
use super::search::try_goals;
use super::settings::PlannerSettings;
use super::strategy;
use crate::solver::{CancellationToken, Cancelled};
use crate::task::{DfaState, Task};
use crate::world::{Cell, Footprint, Point, World};

/// After so many corners have been closed, the robot is let try the route that is left.
const MAX_TIGHT_CORNERS: usize = 32;

/// Plans tasks on one library of options.
pub struct TaskPlanner {
    reach: ReachPlanner,
    minimum_probability: f64,
}

impl TaskPlanner {
    pub fn new(settings: PlannerSettings) -> Self {
        Self {
            reach: ReachPlanner::new(settings),
            minimum_probability: 0.0,
        }
    }

    /// `try` goals are dropped if they would take the task's probability below `minimum`. This refuses no task by
    /// itself.
    pub fn set_minimum_probability(&mut self, minimum: f64) {
        self.minimum_probability = minimum;
    }

    /// See [`PlannerSettings::speed`].
    pub fn set_speed(&mut self, speed: f64, times: TimeModel) {
        self.reach.settings.speed = speed;
        self.reach.settings.times = times;
    }

    /// The memory that the library holds.
    pub fn library_bytes(&self) -> usize {
        self.reach.library_bytes()
    }

    /// See [`ReachPlanner::warm`].
    pub fn warm(
        &mut self,
        world: &Arc<World>,
        last_task: Option<&Task>,
        token: &CancellationToken,
    ) -> Result<(), Cancelled> {
        self.reach.warm(world, last_task, token)
    }

    /// The final plan for `request`. Where a first plan comes sooner, it goes to `on_first`.
    pub fn plan(
        &mut self,
        request: &PlanRequest,
        token: &CancellationToken,
        on_first: FirstPlanCallback,
    ) -> Result<TaskPlan, PlanError> {
        self.reach.settings.check()?;
        request.check_start()?;
        let request = &request.with_known_doors();
        if request
            .world
            .spec()
            .footprint
            .as_ref()
            .is_some_and(Footprint::is_elongated)
        {
            self.plan_round_tight_corners(request.clone(), token, on_first)
        } else {
            self.plan_for_disc(request, token, on_first)
        }
    }

    /// Plans for a disc, closes the first corner of the route that the footprint cannot take, and plans again.
    fn plan_round_tight_corners(
        &mut self,
        mut request: PlanRequest,
        token: &CancellationToken,
        on_first: FirstPlanCallback,
    ) -> Result<TaskPlan, PlanError> {
        let mut corners: Vec<Point> = Vec::new();
        loop {
            let tight_corner = |plan: &TaskPlan| find_tight_corner(&request.world, &legs_of(plan, request.cell), token);
            let mut on_passable = |plan: &TaskPlan| {
                if matches!(tight_corner(plan), Ok(None)) {
                    on_first(plan);
                }
            };
            let plan = match (self.plan_for_disc(&request, token, &mut on_passable), corners.first()) {
                (Err(PlanError::Impossible(cause)), Some(at)) => {
                    return Err(PlanError::Impossible(format!(
                        "the footprint cannot take the corner at ({:.2}, {:.2}), and without it {cause}",
                        at.x, at.y
                    )));
                }
                (outcome, _) => outcome?,
            };
            let Some(corner) = tight_corner(&plan)?.filter(|_| corners.len() < MAX_TIGHT_CORNERS) else {
                return Ok(plan);
            };
            log::debug!(
                "the footprint cannot take the corner at ({:.2}, {:.2})",
                corner.at.x,
                corner.at.y
            );
            corners.push(corner.at);
            let barrier = corner.barrier.into_iter().filter(|&cell| cell != request.cell);
            request.world = Arc::new(request.world.without_cells(barrier));
        }
    }

    fn plan_for_disc(
        &mut self,
        request: &PlanRequest,
        token: &CancellationToken,
        on_first: FirstPlanCallback,
    ) -> Result<TaskPlan, PlanError> {
        match self.plan_request(request, token, on_first) {
            Err(PlanError::ValueTooSmall { .. }) if request.world.uncertainty().pose_sigma > 0.0 => {
                self.plan_ignoring_localisation_error(request, token)
            }
            outcome => outcome,
        }
    }

    /// The product in which the greatest probability of reaching "done" is what a plan reports.
    pub fn product_to_export(
        &mut self,
        request: &PlanRequest,
        token: &CancellationToken,
    ) -> Result<Arc<Product>, PlanError> {
        request.check_start()?;
        let request = &request.with_known_doors();
        let formula = request.task.formula();
        let names_signal = request
            .world
            .spec()
            .signals
            .iter()
            .any(|name| formula.names().contains(name));
        let has_automaton = request.task.whole_dfa().is_some() && formula.acts().is_empty();
        if request.uncertain_doors().next().is_some() && (names_signal || !has_automaton || !formula.is_co_safe()) {
            return Err(PlanError::NotExportable(
                "doors that may be shut are exported only with a small co-safe task that has no act and no signal; give each a state with --door",
            ));
        }
        // Which signals are counted on, which goals are kept, their order and their acts are known only by planning.
        if names_signal || !has_automaton {
            match self.plan(request, token, &mut |_| {}) {
                Ok(plan) if plan.product.itinerary().is_none() => return Ok(plan.product),
                Ok(plan) => return laps::with_safe_laps(&plan.product, &self.reach.settings, token).map(Arc::new),
                // The product of an impossible task has the value 0.
                Err(PlanError::Impossible(_) | PlanError::ValueTooSmall { .. }) if has_automaton => {}
                Err(PlanError::Impossible(_)) => {
                    let violated = request.with_verdict(DfaState::VIOLATED);
                    return Product::new(&violated, self.reach.settings.memory_budget).map(Arc::new);
                }
                Err(error) => return Err(error),
            }
        }
        laps::product_to_export(&mut self.reach, request, token)
    }

    /// For a route so long and tight that its value underflows with the localisation error. The robot takes the route
    /// that it would without the error, and the probability is reported with the error.
    fn plan_ignoring_localisation_error(
        &mut self,
        request: &PlanRequest,
        token: &CancellationToken,
    ) -> Result<TaskPlan, PlanError> {
        let without_error = PlanRequest {
            world: Arc::new(request.world.without_error()),
            ..request.clone()
        };
        let plan = self.plan_request(&without_error, token, &mut |_| {})?;
        Ok(plan.with_world(request.world.clone()))
    }

    fn plan_request(
        &mut self,
        request: &PlanRequest,
        token: &CancellationToken,
        on_first: FirstPlanCallback,
    ) -> Result<TaskPlan, PlanError> {
        match &request.monitor {
            None => self.reach.plan(request, token, on_first),
            Some(monitor) if monitor.whole_task().formula().has_unchosen_goals() => {
                let selector = try_goals::GoalSelector {
                    planner: &mut self.reach,
                    request,
                    monitor,
                    minimum_probability: self.minimum_probability,
                    token,
                    has_doubt: false,
                };
                selector.plan(on_first)
            }
            Some(monitor) => strategy::plan(&mut self.reach, request, monitor, token, on_first),
        }
    }
}

/// The cells of the route from `start`, cut at each change of the automaton's state.
fn legs_of(plan: &TaskPlan, start: Cell) -> Vec<Vec<Cell>> {
    let route = plan.route();
    let mut legs: Vec<Vec<Cell>> = route
        .chunk_by(|one, next| one.state == next.state)
        .map(|leg| leg.iter().map(|step| step.cell).collect())
        .collect();
    if let Some(first) = legs.first_mut() {
        first.insert(0, start);
    }
    legs
}
