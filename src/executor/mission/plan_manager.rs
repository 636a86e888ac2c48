//! A mission's plan and its forecast, or why it has none.

use std::time::Duration;

use super::blocked_wait::BlockedWait;
use super::timers::{Timer, TimerTable};
use crate::executor::config::ExecutorConfig;
use crate::executor::environment::cell_tracker::RobotLocation;
use crate::executor::environment::map_store::Revision;
use crate::executor::report::event::{Forecast, Route};
use crate::executor::report::reason::{EndReason, Refusal};
use crate::planner::{ExecutablePlan, PlanDfaState, PlanMethod, ProductState};
use crate::task::TaskState;
use crate::time::{RosTime, SteadyTime};
use crate::world::{Cell, Point, World};

/// The time between forecasts while the robot moves within one state.
const FORECAST_PERIOD: Duration = Duration::from_secs(2);

/// A route that is blocked twice within this time is flickering. For as long again, the robot keeps to any route that
/// stays open, so it does not turn back each time that a door opens.
const FLICKER_TIME: Duration = Duration::from_secs(60);
/// The route is renewed with each forecast, so the point nearest to the robot is among this many of its first.
const ROUTE_SEARCH_POINTS: usize = 200;

/// How far a mission has come, and where its robot is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MissionPosition {
    pub state: TaskState,
    /// The version of the mission's monitor, which also grows as a lap goes on.
    pub version: u64,
    pub cell: Cell,
}

/// The inputs of the last planning that ran to its end. The same inputs would give the same result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PlanAttempt {
    pub revision: Revision,
    pub from: MissionPosition,
}

/// The first place at which an obstacle lies on a route.
#[derive(Clone, Copy, Debug)]
pub struct RouteBlockage {
    at: Point,
    /// The length of the route from `at` to its end.
    metres_beyond: f64,
}

impl RouteBlockage {
    pub fn find(route: &[Point], world: &World) -> Option<Self> {
        let index = route
            .iter()
            .position(|&point| !world.is_free(world.geometry().locate(point)))?;
        Some(Self {
            at: route[index],
            metres_beyond: route_length(&route[index..]),
        })
    }
}

fn route_length(route: &[Point]) -> f64 {
    route.windows(2).map(|step| (step[1] - step[0]).norm()).sum()
}

/// From which state the forecast was last renewed, and when.
#[derive(Clone, Copy)]
struct ForecastStamp {
    from: ProductState,
    time: SteadyTime,
}

struct ActivePlan {
    plan: ExecutablePlan,
    /// `None` until the first forecast has come, and for a sketch, which promises nothing.
    forecast: Option<Forecast>,
    /// The nominal route, from where the last forecast was made.
    route: Vec<Point>,
    /// The distance since the last forecast.
    metres_driven: f64,
    /// The time in acts since then, as far as it was expected.
    seconds_acted: f64,
    /// `None` while the forecast is the estimate that came with the plan.
    forecast_stamp: Option<ForecastStamp>,
}

#[derive(Default)]
enum PlanStatus {
    /// A restored mission, before its first plan.
    #[default]
    Unplanned,
    Planned(Box<ActivePlan>),
    Blocked {
        cause: Refusal,
    },
}

#[derive(Default)]
pub struct PlanManager {
    status: PlanStatus,
    last_attempt: Option<PlanAttempt>,
    /// Where an obstacle blocks the route, until there is a new plan.
    route_blockage: Option<RouteBlockage>,
    /// When the route was last blocked.
    blocked_at: Option<RosTime>,
    /// When the route was last blocked for the second time within [`FLICKER_TIME`].
    flickered_at: Option<RosTime>,
    blocked_wait: BlockedWait,
}

impl PlanManager {
    fn active_plan(&self) -> Option<&ActivePlan> {
        match &self.status {
            PlanStatus::Planned(active) => Some(active),
            PlanStatus::Unplanned | PlanStatus::Blocked { .. } => None,
        }
    }

    pub fn plan(&self) -> Option<&ExecutablePlan> {
        self.active_plan().map(|active| &active.plan)
    }

    pub fn forecast(&self) -> Option<&Forecast> {
        self.active_plan()?.forecast.as_ref()
    }

    /// Seconds to the end of the lap, for a robot that goes at `speed`.
    pub fn time_left(&self, speed: f64) -> f64 {
        let time_left = |active: &ActivePlan| {
            Some(active.forecast.as_ref()?.time - active.metres_driven / speed - active.seconds_acted)
        };
        self.active_plan().and_then(time_left).unwrap_or(0.0).max(0.0)
    }

    /// Why no route is open, if none is.
    pub fn blocked_cause(&self) -> Option<&Refusal> {
        match &self.status {
            PlanStatus::Blocked { cause, .. } => Some(cause),
            PlanStatus::Unplanned | PlanStatus::Planned(_) => None,
        }
    }

    /// The rest of the route, for a robot at `position`. Empty without a plan.
    pub fn route_from(&self, position: Point) -> &[Point] {
        let route = self.active_plan().map_or(&[][..], |active| &active.route);
        let distance = |index: &usize| (route[*index] - position).norm();
        let nearest =
            (0..route.len().min(ROUTE_SEARCH_POINTS)).min_by(|one, other| distance(one).total_cmp(&distance(other)));
        &route[nearest.unwrap_or(0)..]
    }

    pub fn handle_plan(&mut self, plan: ExecutablePlan) {
        let active = ActivePlan {
            plan,
            forecast: None,
            route: Vec::new(),
            metres_driven: 0.0,
            seconds_acted: 0.0,
            forecast_stamp: None,
        };
        self.status = PlanStatus::Planned(Box::new(active));
        self.route_blockage = None;
    }

    /// Takes the present plan's route and forecast from the robot's position.
    pub fn handle_forecast(&mut self, route: &Route, forecast: Forecast, timers: &mut TimerTable) {
        if let PlanStatus::Planned(active) = &mut self.status {
            active.forecast = (active.plan.method() != PlanMethod::Sketch).then_some(forecast);
            active.route = route.points.clone();
            (active.metres_driven, active.seconds_acted) = (0.0, 0.0);
            self.blocked_wait.handle_route(route_length(&route.points), timers);
        }
    }

    /// Records that the last forecast was renewed `from` a state, and did not come with the plan.
    pub fn stamp_forecast(&mut self, from: ProductState, now: SteadyTime) {
        if let PlanStatus::Planned(active) = &mut self.status {
            active.forecast_stamp = Some(ForecastStamp { from, time: now });
        }
    }

    /// Looks for an obstacle of the newest world on the route. Call this when the world or the route has changed.
    pub fn check_route(&mut self, location: RobotLocation, now: RosTime) {
        if self.route_blockage.is_some() {
            return;
        }
        self.route_blockage = RouteBlockage::find(self.route_from(location.position), location.world);
        if self.route_blockage.is_some()
            && let Some(before) = self.blocked_at.replace(now)
            && now.distance(before) < FLICKER_TIME
        {
            self.flickered_at = Some(now);
        }
    }

    /// For a mission that starts blocked: where the route that it would have had until recently is blocked.
    pub fn set_route_blockage(&mut self, blockage: Option<RouteBlockage>) {
        self.route_blockage = blockage;
    }

    pub fn handle_driven(&mut self, metres: f64) {
        if let PlanStatus::Planned(active) = &mut self.status {
            active.metres_driven += metres;
        }
    }

    pub fn handle_acted(&mut self, elapsed: Duration) {
        if let PlanStatus::Planned(active) = &mut self.status {
            active.seconds_acted += elapsed.as_secs_f64();
        }
    }

    /// Records planning that has run to its end, with a plan or without. `None` forces replanning.
    pub fn set_last_attempt(&mut self, attempt: Option<PlanAttempt>) {
        self.last_attempt = attempt;
    }

    /// Planning has found no route, so the mission is blocked.
    pub fn handle_refusal(&mut self, cause: Refusal) {
        let cause = match self.route_blockage {
            Some(RouteBlockage { at, .. }) if cause.may_be_due_to_obstacles() => Refusal::RouteBlocked {
                cause: Box::new(cause),
                at,
            },
            _ => cause,
        };
        self.status = PlanStatus::Blocked { cause };
    }

    pub fn blocked_wait_mut(&mut self) -> &mut BlockedWait {
        &mut self.blocked_wait
    }

    /// Counts the time for which no route has been open, and gives up after `blocked_timeout`.
    pub fn wait_for_route(
        &mut self,
        elapsed: Duration,
        timers: &mut TimerTable,
        config: &ExecutorConfig,
    ) -> Result<(), EndReason> {
        let PlanStatus::Blocked { cause } = &self.status else {
            return Ok(());
        };
        self.blocked_wait.wait(
            elapsed,
            self.route_blockage.map(|blockage| blockage.metres_beyond),
            timers,
        );
        if timers.has_reached_limit(Timer::Blocked, config) {
            return Err(EndReason::BlockedTimeout {
                timeout: Timer::Blocked.limit(config),
                cause: cause.clone(),
            });
        }
        Ok(())
    }

    /// Whether the robot keeps to its route, although obstacles elsewhere have changed.
    fn keeps_route(&self, now: RosTime) -> bool {
        let is_flickering = self.flickered_at.is_some_and(|time| now.distance(time) < FLICKER_TIME);
        is_flickering && self.plan().is_some() && self.route_blockage.is_none()
    }

    /// Whether to replan. `planned` is the state of the plan's automaton, or `None` if no plan fits the progress.
    pub fn needs_plan(
        &self,
        revision: Revision,
        here: MissionPosition,
        planned: Option<PlanDfaState>,
        location: RobotLocation,
        now: RosTime,
    ) -> bool {
        let still_holds = |attempt: &PlanAttempt| {
            // The waypoints of another task may be why no world could be built.
            if matches!(self.blocked_cause(), Some(Refusal::World(_))) {
                return attempt.revision == revision;
            }
            revision.keeps_plans_of(attempt.revision)
                || (self.keeps_route(now) && attempt.revision.has_same_labels(revision))
        };
        let Some(attempt) = self.last_attempt.filter(still_holds) else {
            return true;
        };
        if attempt.from == here {
            return false;
        }
        if attempt.from.version != here.version && self.plan().is_some_and(ExecutablePlan::is_made_stop_by_stop) {
            return true;
        }
        // The robot has moved, perhaps to where the plan has no step, or to where a route is open again.
        match self.plan().zip(planned) {
            // A standing order is at rest.
            Some((_, PlanDfaState::SATISFIED)) => false,
            // In the inflated zone no plan has a step, and the robot leaves it by itself.
            Some((plan, state)) => location.is_free() && plan.step(state, location.cell_in(plan)).is_none(),
            None => true,
        }
    }

    /// Where, in the plan's own world, to make a new forecast from, if one is due.
    pub fn due_forecast(&self, state: PlanDfaState, location: RobotLocation, now: SteadyTime) -> Option<ProductState> {
        let active = self.active_plan()?;
        let here = ProductState {
            state,
            cell: location.cell_in(&active.plan),
        };
        let is_current = active.forecast_stamp.is_some_and(|last| {
            let is_recent = last.from.state == state && now.since(last.time) < FORECAST_PERIOD;
            // A deadline comes nearer while the robot stands.
            (last.from == here && active.plan.deadlines().next().is_none()) || is_recent
        });
        (!is_current && active.plan.value(state, here.cell) > 0.0).then_some(here)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::executor::environment::cell_tracker::CellTracker;
    use crate::task::Task;
    use crate::testing::world;

    #[test]
    fn a_blockage_that_is_found_again_keeps_its_wait() {
        let timeout = Duration::from_secs(5);
        let config = &ExecutorConfig {
            blocked_timeout: timeout,
            ..ExecutorConfig::default()
        };
        let timers = &mut TimerTable::default();
        let mut manager = PlanManager::default();
        assert_eq!(manager.wait_for_route(timeout, timers, config), Ok(()));
        manager.handle_refusal(Refusal::NoPose);
        assert_eq!(manager.wait_for_route(Duration::from_secs(4), timers, config), Ok(()));
        manager.handle_refusal(Refusal::NoMap);
        let given_up = EndReason::BlockedTimeout {
            timeout,
            cause: Refusal::NoMap,
        };
        assert_eq!(
            manager.wait_for_route(Duration::from_secs(1), timers, config),
            Err(given_up)
        );
    }

    #[test]
    fn a_failed_attempt_is_repeated_only_when_something_has_changed() {
        let world = world("grid: [...]");
        let at = |x| CellTracker::at(world.geometry(), Point::new(x, 0.5)).location(&world);
        let state = TaskState::from_dfa(Task::parse("F a").unwrap().dfa().initial());
        let revision = Revision::default();
        let mut manager = PlanManager::default();
        let position = |x| MissionPosition {
            state,
            version: 0,
            cell: at(x).cell,
        };
        let needs_plan =
            |manager: &PlanManager, revision, x| manager.needs_plan(revision, position(x), None, at(x), RosTime::ZERO);
        assert!(needs_plan(&manager, revision, 0.5));
        manager.set_last_attempt(Some(PlanAttempt {
            revision,
            from: position(0.5),
        }));
        assert!(!needs_plan(&manager, revision, 0.6));
        assert!(needs_plan(&manager, revision, 1.5));
        assert!(needs_plan(&manager, revision.with_new_obstacles(), 0.5));
    }
}
