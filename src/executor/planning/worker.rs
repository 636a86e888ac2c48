//! The slow work, which runs off the control loop: building worlds, planning and evaluating.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::charging::ChargerDistances;
use super::forecast::route_forecast;
use super::work::{BlockedTask, RouteForecast, StartRequest, WorkError, WorkItem, WorkReport, WorkRequest, WorkResult};
use crate::control::escape_cell;
use crate::executor::environment::map_store::WorldInputs;
use crate::executor::mission::plan_manager::RouteBlockage;
use crate::executor::report::event::{Forecast, Route};
use crate::executor::report::reason::Refusal;
use crate::executor::traffic::order::BusyZones;
use crate::planner::{
    ExecutablePlan, PlanCursor, PlanDfaState, PlanError, PlanMethod, PlanRequest, PlannerSettings, ProductState,
    TaskPlan, TaskPlanner, true_names_at,
};
use crate::task::{DfaState, Formula, Monitor, Task};
use crate::time::RosTime;
use crate::world::{Cell, OccupancyMap, Point, World};

/// A way round a busy zone may have this much more risk than the way through it.
const MAX_DETOUR_RISK: f64 = 0.01;

/// Runs work items, one at a time, on the caller's thread.
pub struct Worker {
    settings: PlannerSettings,
    planner: TaskPlanner,
    /// The newest world, without the sensed obstacles.
    map_world: Option<Arc<World>>,
    /// The same world with the sensed obstacles.
    world: Option<Arc<World>>,
    /// For the last task that was forecast.
    charger_distances: Option<Arc<ChargerDistances>>,
}

impl Worker {
    pub fn new(settings: PlannerSettings) -> Self {
        Self {
            planner: TaskPlanner::new(settings.clone()),
            settings,
            map_world: None,
            world: None,
            charger_distances: None,
        }
    }

    /// A panic is caught and reported, and the worker starts afresh.
    pub fn run(&mut self, item: &WorkItem, send: &mut dyn FnMut(WorkReport)) {
        if let WorkRequest::Evaluate(ticket, formula) = &item.request {
            let answer = match self.catch_panic(|worker| worker.evaluate(item, formula)) {
                Ok(forecast) => Ok(forecast),
                Err(WorkError::Refused(refusal)) => Err(refusal),
                Err(WorkError::Cancelled) => Err(PlanError::Cancelled.into()),
            };
            return send(WorkReport(WorkResult::Evaluated(*ticket, answer)));
        }
        let outcome = self.catch_panic(|worker| worker.run_scheduled(item, &mut |result| send(WorkReport(result))));
        send(WorkReport(WorkResult::Done {
            outcome,
            library_bytes: self.planner.library_bytes(),
        }));
    }

    fn catch_panic<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T, WorkError>) -> Result<T, WorkError> {
        catch_unwind(AssertUnwindSafe(|| work(self))).unwrap_or_else(|panic| {
            *self = Self::new(self.settings.clone());
            let message = panic_message(&*panic).to_owned();
            Err(Refusal::PlannerPanicked { message }.into())
        })
    }

    fn configure(&mut self, item: &WorkItem) {
        self.planner.set_minimum_probability(item.minimum_probability);
        self.planner
            .set_speed(item.robot_model.limits.max_linear_speed, item.times);
    }

    /// The distances for a task of `formula`, on the map without the sensed obstacles, which change too often.
    fn charger_distances(
        &mut self,
        item: &WorkItem,
        formula: &Formula,
        world: &Arc<World>,
    ) -> Option<Arc<ChargerDistances>> {
        let is_current = |map_world: &&Arc<World>| {
            Arc::ptr_eq(map_world.map(), world.map()) && map_world.geometry() == world.geometry()
        };
        let world = self.map_world.as_ref().filter(is_current).unwrap_or(world);
        self.charger_distances = ChargerDistances::new(
            world,
            formula,
            |name| item.signals.contains(name),
            self.charger_distances.take(),
        );
        self.charger_distances.clone()
    }

    fn evaluate(&mut self, item: &WorkItem, formula: &Formula) -> Result<Forecast, WorkError> {
        let world = match item
            .built_world
            .as_ref()
            .filter(|world| item.world_inputs.matches_world(world))
        {
            Some(world) => world.clone(),
            None => self.build_world(&item.world_inputs)?,
        };
        self.configure(item);
        let request = initial_plan_request(item, world, &new_monitor(formula, item.now)?, item.position)?;
        let plan = ExecutablePlan::new(self.planner.plan(&request, &item.token, &mut |_| {})?);
        let RouteForecast { route, forecast, .. } = self.evaluated_forecast(&plan, plan.start(), item)?;
        Ok(Forecast {
            route: route.points,
            ..forecast
        })
    }

    fn run_scheduled(&mut self, item: &WorkItem, report: &mut dyn FnMut(WorkResult)) -> Result<(), WorkError> {
        let world = self.build_world(&item.world_inputs)?;
        // The control loop must not be the first to ask for these, which takes a pass over the map.
        world.doorways();
        report(WorkResult::World(world.clone()));
        self.configure(item);
        match &item.request {
            WorkRequest::BuildWorld | WorkRequest::Evaluate(..) => {}
            WorkRequest::WarmLibrary { last_task } => self.planner.warm(&world, last_task.as_deref(), &item.token)?,
            WorkRequest::Forecast { plan, from } => {
                report(WorkResult::from(self.evaluated_forecast(plan, *from, item)?))
            }
            WorkRequest::Start(start) => self.start(item, start, &world, report)?,
            WorkRequest::Replan(monitor) => {
                let request = plan_request(item, world, (**monitor).clone(), item.position)?;
                let round_zones = self.request_round_busy_zones(item, &request)?;
                self.plan(item, &round_zones.unwrap_or(request), report)?;
            }
        }
        Ok(())
    }

    /// `request` with the busy zones blocked, if going round them is as good, and quicker than waiting.
    fn request_round_busy_zones(
        &mut self,
        item: &WorkItem,
        request: &PlanRequest,
    ) -> Result<Option<PlanRequest>, WorkError> {
        let (world, BusyZones { zones, wait }) = (&request.world, &item.busy_zones);
        if zones.is_empty() {
            return Ok(None);
        }
        let is_busy = |cell: &Cell| *cell != request.cell && world.labels(*cell).any(|label| zones.contains(label));
        let round = PlanRequest {
            world: Arc::new(world.without_cells(world.free_cells().filter(is_busy))),
            ..request.clone()
        };
        let mut figures = |request| match self
            .planner
            .plan(request, &item.token, &mut |_| {})
            .map(ExecutablePlan::new)
        {
            Ok(plan) => Ok(Some(route_forecast(&plan, plan.start(), None, item, None).forecast)),
            Err(PlanError::Cancelled) => Err(WorkError::Cancelled),
            Err(_) => Ok(None),
        };
        let Some(of_round) = figures(&round)? else {
            return Ok(None);
        };
        let is_better = |direct: Forecast| {
            of_round.time < direct.time + wait
                && of_round.dropped == direct.dropped
                && of_round.probability >= (direct.probability - MAX_DETOUR_RISK).max(item.minimum_probability)
        };
        Ok(figures(request)?.is_some_and(is_better).then_some(round))
    }

    fn build_world(&mut self, world_inputs: &WorldInputs) -> Result<Arc<World>, Refusal> {
        if let Some(world) = self.world.take().filter(|world| world_inputs.matches_world(world)) {
            return Ok(self.world.insert(world).clone());
        }
        // An old world is dropped before the new one is built, to keep the peak of memory down.
        let map_world = match self
            .map_world
            .take()
            .filter(|map_world| world_inputs.has_same_map(map_world))
        {
            Some(map_world) if Arc::ptr_eq(map_world.spec(), &world_inputs.spec) => map_world,
            Some(map_world) => Arc::new(map_world.with_regions_of(world_inputs.spec.clone())?),
            None => Arc::new(World::with_uncertainty(
                world_inputs.spec.clone(),
                world_inputs.map.clone(),
                world_inputs.uncertainty,
            )?),
        };
        self.map_world = Some(map_world.clone());
        let world = if world_inputs.sensed.is_empty() {
            map_world
        } else {
            Arc::new(map_world.with_sensed(world_inputs.sensed.clone()))
        };
        Ok(self.world.insert(world).clone())
    }

    fn start(
        &mut self,
        item: &WorkItem,
        start: &StartRequest,
        world: &Arc<World>,
        report: &mut dyn FnMut(WorkResult),
    ) -> Result<(), WorkError> {
        let monitor = match &start.monitor {
            Some(monitor) => monitor.clone(),
            None => new_monitor(&start.formula, start.start_time)?,
        };
        let request = initial_plan_request(item, world.clone(), &monitor, item.position);
        let outcome = request
            .map_err(WorkError::from)
            .and_then(|request| self.plan(item, &request, report));
        let Err(WorkError::Refused(refusal)) = &outcome else {
            return outcome;
        };
        if let Some(point) = start.return_point
            && self.is_displaced(item, world, &monitor, point)?
        {
            report(WorkResult::Displaced);
            return Ok(());
        }
        let may_open = refusal.may_be_due_to_obstacles();
        let route = may_open
            .then(|| self.recent_route(item, &monitor, &start.recent_maps))
            .transpose()?
            .flatten();
        if route.is_some() || start.monitor.is_some() {
            report(WorkResult::Blocked(BlockedTask {
                task: monitor.whole_task().clone(),
                state: route
                    .as_ref()
                    .map_or(monitor.state(), |route| route.plan.task_state(route.state)),
                route_blockage: route.and_then(|route| RouteBlockage::find(&route.points, world)),
            }));
        }
        outcome
    }

    /// Whether the task of `monitor`, which has no plan from where the robot is, would do better from `point`.
    fn is_displaced(
        &mut self,
        item: &WorkItem,
        world: &Arc<World>,
        monitor: &Monitor,
        point: Point,
    ) -> Result<bool, WorkError> {
        let [Ok(here), Ok(there)] =
            [item.position, point].map(|from| initial_plan_request(item, world.clone(), monitor, from))
        else {
            return Ok(false);
        };
        if here.state == DfaState::VIOLATED || here.cell == there.cell {
            return Ok(there.state != here.state);
        }
        match self
            .planner
            .plan(&there, &item.token, &mut |_| {})
            .map(ExecutablePlan::new)
        {
            Ok(plan) => Ok(plan
                .assess(plan.start(), &item.token)?
                .check(item.minimum_probability)
                .is_ok()),
            Err(PlanError::Cancelled) => Err(WorkError::Cancelled),
            Err(_) => Ok(false),
        }
    }

    /// The route that the task of `monitor` would have without the sensed obstacles, or else on one of the recent maps.
    fn recent_route(
        &self,
        item: &WorkItem,
        monitor: &Monitor,
        recent_maps: &[Arc<OccupancyMap>],
    ) -> Result<Option<Route>, WorkError> {
        let unsensed = self.map_world.clone().filter(|_| !item.world_inputs.sensed.is_empty());
        let earlier = recent_maps
            .iter()
            .filter_map(|map| World::new(item.world_inputs.spec.clone(), map.clone()).ok());
        // The library is for the present world, so these worlds get a planner of their own.
        let mut planner = TaskPlanner::new(self.settings.clone());
        for world in unsensed.into_iter().chain(earlier.map(Arc::new)) {
            item.token.check()?;
            let Ok(request) = initial_plan_request(item, world, monitor, item.position) else {
                continue;
            };
            match planner
                .plan(&request, &item.token, &mut |_| {})
                .map(ExecutablePlan::new)
            {
                Ok(plan) => return Ok(Some(route_forecast(&plan, plan.start(), None, item, None).route)),
                Err(PlanError::Cancelled) => return Err(WorkError::Cancelled),
                Err(_) => {}
            }
        }
        Ok(None)
    }

    /// Reports the first plan as soon as there is one, and then the refined one.
    fn plan(
        &mut self,
        item: &WorkItem,
        request: &PlanRequest,
        report: &mut dyn FnMut(WorkResult),
    ) -> Result<(), WorkError> {
        let start = match &item.request {
            WorkRequest::Start(start) => Some(start),
            _ => None,
        };
        let formula = request.task.formula();
        let distances = self.charger_distances(item, formula, &request.world);
        let distances = distances
            .as_deref()
            .filter(|_| start.is_none_or(|start| !start.is_charging_trip));
        let mut last: Option<ExecutablePlan> = None;
        let mut hand_over = |plan: &ExecutablePlan, forecast: &mut dyn FnMut() -> RouteForecast| {
            match last.replace(plan.clone()) {
                // A final plan that is composed of options has been reported already, as the first plan.
                Some(last) if last.is_same(plan) => return,
                None if start.is_some() => report(WorkResult::FirstPlan(Box::new(plan.clone()))),
                _ => {}
            }
            report(WorkResult::from(forecast()));
        };
        // The robot must not set off, or drop its mission, for a task that is then refused. So where one may be, only the
        // final plan is reported. A task that has begun is not refused for being late.
        let is_new = start.is_some_and(|start| start.monitor.is_none());
        if item.minimum_probability > 0.0 || (is_new && (distances.is_some() || !formula.deadlines().is_empty())) {
            let plan = ExecutablePlan::new(self.planner.plan(request, &item.token, &mut |_| {})?);
            let assessment = (item.minimum_probability > 0.0)
                .then(|| plan.assess(plan.start(), &item.token))
                .transpose()?;
            assessment
                .iter()
                .try_for_each(|assessment| assessment.check(item.minimum_probability))?;
            let forecast = route_forecast(&plan, plan.start(), assessment, item, distances);
            let is_of_goal = |refusal: &PlanError| matches!(refusal, PlanError::OutOfRange { place, .. } if !plan.task().formula().goals_that_alone_name(place).is_empty());
            if let Some(refusal) = forecast
                .refusal
                .clone()
                .filter(|refusal| is_new && !is_of_goal(refusal))
            {
                return Err(refusal.into());
            }
            hand_over(&plan, &mut || forecast.clone());
            return Ok(());
        }
        let mut on_plan = |plan: &TaskPlan| {
            let plan = ExecutablePlan::new(plan.clone());
            hand_over(&plan, &mut || {
                route_forecast(&plan, plan.start(), None, item, distances)
            });
        };
        let plan = self.planner.plan(request, &item.token, &mut on_plan)?;
        on_plan(&plan);
        Ok(())
    }

    /// The forecast by exact policy evaluation, with two exceptions. A final plan is composed of options only if the
    /// product would not fit in memory, so its forecast stays an estimate, unless there is a minimum probability to check.
    /// A sketch cannot be evaluated, because it has no action for the cells that a slip leads to.
    fn evaluated_forecast(
        &mut self,
        plan: &ExecutablePlan,
        from: ProductState,
        item: &WorkItem,
    ) -> Result<RouteForecast, WorkError> {
        let assessment = match plan.method() {
            PlanMethod::Sketch => None,
            PlanMethod::Options if item.minimum_probability == 0.0 => None,
            _ => Some(plan.assess(from, &item.token)?),
        };
        let distances = self.charger_distances(item, plan.task().formula(), plan.world());
        Ok(route_forecast(plan, from, assessment, item, distances.as_deref()))
    }
}

fn panic_message(panic: &(dyn Any + Send)) -> &str {
    let formatted = panic.downcast_ref::<String>().map(String::as_str);
    let literal = panic.downcast_ref::<&str>().copied();
    formatted.or(literal).unwrap_or("no message")
}

/// Its deadlines count from `start`.
fn new_monitor(formula: &Formula, start: RosTime) -> Result<Monitor, Refusal> {
    let mut monitor = Monitor::new(Arc::new(Task::compile(formula.clone())?));
    monitor.start_clocks(start);
    Ok(monitor)
}

/// The request for a task that begins, or goes on, with the labels `at` a position.
fn initial_plan_request(
    item: &WorkItem,
    world: Arc<World>,
    monitor: &Monitor,
    at: Point,
) -> Result<PlanRequest, Refusal> {
    let mut monitor = monitor.clone();
    monitor.set_time(item.now);
    monitor.read(&true_names_at(
        monitor.task(),
        &world,
        world.geometry().locate(at),
        &item.signals,
    ));
    plan_request(item, world, monitor, at)
}

/// The request to plan for a robot `at` a position. One in the inflated zone is planned for from the free cell by which
/// it will leave.
fn plan_request(item: &WorkItem, world: Arc<World>, mut monitor: Monitor, at: Point) -> Result<PlanRequest, Refusal> {
    monitor.set_time(item.now);
    let cursor = PlanCursor::without_plan(&monitor);
    let here = world.geometry().locate(at);
    let is_allowed =
        |cell| !cursor.state.is_open() || cursor.read_cell(&world, cell, &item.signals) != PlanDfaState::VIOLATED;
    let start = if world.is_free(here) {
        Some(here)
    } else {
        escape_cell(&world, at, is_allowed)
    };
    match start {
        Some(cell) => Ok(PlanRequest {
            doors: item.doors.clone(),
            ..PlanRequest::from_monitor(world, monitor, cell, item.signals.clone())
        }),
        None if world.geometry().index(here).is_none() => Err(Refusal::OffTheMap { at }),
        None => Err(Refusal::InAnObstacle { at }),
    }
}
