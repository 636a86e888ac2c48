//! A mission's plan and its forecast, or why it has none.

use std::time::Duration;

use super::blocked_wait::BlockedWait;
use super::timers::{Timer, TimerTable};
use crate::executor::config::ExecutorConfig;
use crate::executor::environment::cell_tracker::RobotLocation;
use crate::executor::environment::map_store::Revision;
use crate::executor::report::event::{Forecast, Route};
use crate::executor::report::reason::{EndReason, Refusal};
use crate::planner::{ExecutablePlan, PlanQuality};
use crate::planner::{PlanState, ProductState};
use crate::task::TaskState;
use crate::time::{RosTime, SteadyTime};
use crate::world::{Cell, Point, World};

/// The time between forecasts while the robot moves within one state.
const FORECAST_PERIOD: Duration = Duration::from_secs(2);

/// A route that is cut twice within this long is restless. For as long again, the robot keeps to any route that
/// stays open, so a door that flickers is not made for again and again.
const FLICKER_TIME: Duration = Duration::from_secs(60);
/// A route is at most a forecast old, so the robot is among so many of its first points.
const ROUTE_SEARCH_POINTS: usize = 200;

/// How far a mission has come, and where its robot is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MissionPosition {
    pub state: TaskState,
    /// That of the mission's monitor, which also grows as a lap goes on.
    pub version: u64,
    pub cell: Cell,
}

/// What planning was given when it last ran to its end. Given the same, it would find the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PlanAttempt {
    pub revision: Revision,
    pub from: MissionPosition,
}

/// The first place at which an obstacle lies on a route.
#[derive(Clone, Copy, Debug)]
pub struct RouteBlockage {
    at: Point,
    /// From there to the route's end.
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

#[derive(Clone, Copy)]
struct ForecastStamp {
    from: ProductState,
    time: SteadyTime,
}

struct ActivePlan {
    plan: ExecutablePlan,
    /// `None` until the plan's outlook has come, and for a sketch, which promises nothing.
    forecast: Option<Forecast>,
    /// Where the plan leads, from where the last outlook was made.
    route: Vec<Point>,
    /// Metres since the forecast was made.
    metres_driven: f64,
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
    /// Where an obstacle has cut the route, until there is a new one.
    route_blockage: Option<RouteBlockage>,
    /// When it was last cut, and when last for the second time in a short while.
    blocked_at: Option<RosTime>,
    flickered_at: Option<RosTime>,
    blocked_wait: BlockedWait,
}

impl PlanManager {
    fn active_plan(&self) -> Option<&ActivePlan> {
        match &self.status {
            PlanStatus::Planned(course) => Some(course),
            PlanStatus::Unplanned | PlanStatus::Blocked { .. } => None,
        }
    }

    pub fn plan(&self) -> Option<&ExecutablePlan> {
        self.active_plan().map(|course| &course.plan)
    }

    pub fn forecast(&self) -> Option<&Forecast> {
        self.active_plan()?.forecast.as_ref()
    }

    /// Seconds to the end of the lap, for a robot that goes at `speed`.
    pub fn time_left(&self, speed: f64) -> f64 {
        let time_left = |course: &ActivePlan| Some(course.forecast.as_ref()?.time - course.metres_driven / speed);
        self.active_plan().and_then(time_left).unwrap_or(0.0).max(0.0)
    }

    /// Why no way is open, if none is.
    pub fn blocked_cause(&self) -> Option<&Refusal> {
        match &self.status {
            PlanStatus::Blocked { cause, .. } => Some(cause),
            PlanStatus::Unplanned | PlanStatus::Planned(_) => None,
        }
    }

    /// The rest of the route, for a robot at `position`. Empty without a plan.
    pub fn route_from(&self, position: Point) -> &[Point] {
        let route = self.active_plan().map_or(&[][..], |course| &course.route);
        let distance = |index: &usize| (route[*index] - position).norm();
        let nearest = (0..route.len().min(ROUTE_SEARCH_POINTS)).min_by(|one, other| distance(one).total_cmp(&distance(other)));
        &route[nearest.unwrap_or(0)..]
    }

    pub fn handle_plan(&mut self, plan: ExecutablePlan) {
        let course = ActivePlan {
            plan,
            forecast: None,
            route: Vec::new(),
            metres_driven: 0.0,
            forecast_stamp: None,
        };
        self.status = PlanStatus::Planned(Box::new(course));
        self.route_blockage = None;
    }

    /// What the plan comes to from where the robot is.
    pub fn handle_forecast(&mut self, route: &Route, forecast: Forecast, timers: &mut TimerTable) {
        if let PlanStatus::Planned(course) = &mut self.status {
            course.forecast = (course.plan.quality() != PlanQuality::Sketch).then_some(forecast);
            course.route = route.points.clone();
            course.metres_driven = 0.0;
            self.blocked_wait.handle_route(route_length(&route.points), timers);
        }
    }

    /// The last outlook was made afresh `from` a state, and did not come with the plan.
    pub fn stamp_forecast(&mut self, from: ProductState, now: SteadyTime) {
        if let PlanStatus::Planned(course) = &mut self.status {
            course.forecast_stamp = Some(ForecastStamp { from, time: now });
        }
    }

    /// Looks for an obstacle of the newest world on the route. Call this when either has changed.
    pub fn check_route(&mut self, place: RobotLocation, now: RosTime) {
        if self.route_blockage.is_some() {
            return;
        }
        self.route_blockage = RouteBlockage::find(self.route_from(place.position), place.world);
        if self.route_blockage.is_some()
            && let Some(before) = self.blocked_at.replace(now)
            && now.distance(before) < FLICKER_TIME
        {
            self.flickered_at = Some(now);
        }
    }

    /// The mission has never had a route, and the one that it would have had until lately is cut.
    pub fn set_route_blockage(&mut self, cut: Option<RouteBlockage>) {
        self.route_blockage = cut;
    }

    pub fn handle_driven(&mut self, metres: f64) {
        if let PlanStatus::Planned(course) = &mut self.status {
            course.metres_driven += metres;
        }
    }

    /// Planning has run to its end, with a plan or without.
    pub fn set_last_attempt(&mut self, attempt: Option<PlanAttempt>) {
        self.last_attempt = attempt;
    }

    /// Planning has found no way.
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

    /// Counts the time for which no way has been open, and gives up after `blocked_timeout`.
    pub fn wait_for_route(
        &mut self,
        elapsed: Duration,
        timers: &mut TimerTable,
        config: &ExecutorConfig,
    ) -> Result<(), EndReason> {
        let PlanStatus::Blocked { cause } = &self.status else {
            return Ok(());
        };
        self.blocked_wait.wait(elapsed, self.route_blockage.map(|cut| cut.metres_beyond), timers);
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
        let is_restless = self.flickered_at.is_some_and(|time| now.distance(time) < FLICKER_TIME);
        is_restless && self.plan().is_some() && self.route_blockage.is_none()
    }

    /// `planned` is the state of the plan's automaton, unless the plan no longer fits the mission's progress.
    pub fn needs_plan(
        &self,
        revision: Revision,
        here: MissionPosition,
        planned: Option<PlanState>,
        place: RobotLocation,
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
        // The robot has moved, perhaps to where the plan has no step, or to where there is a way again.
        match self.plan().zip(planned) {
            // A standing order is at rest.
            Some((_, PlanState::SATISFIED)) => false,
            // In the inflated zone no plan has a step, and the robot leaves it by itself.
            Some((plan, state)) => place.is_free() && plan.step(state, place.cell_in(plan)).is_none(),
            None => true,
        }
    }

    /// Where, in the plan's own world, to make a new forecast from, if one is due.
    pub fn due_forecast(&self, state: PlanState, place: RobotLocation, now: SteadyTime) -> Option<ProductState> {
        let course = self.active_plan()?;
        let here = ProductState {
            state,
            cell: place.cell_in(&course.plan),
        };
        let is_current = course.forecast_stamp.is_some_and(|last| {
            let is_recent = last.from.state == state && now.since(last.time) < FORECAST_PERIOD;
            last.from == here || is_recent
        });
        (!is_current && course.plan.value(state, here.cell) > 0.0).then_some(here)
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
        let mut guidance = PlanManager::default();
        assert_eq!(guidance.wait_for_route(timeout, timers, config), Ok(()));
        guidance.handle_refusal(Refusal::NoPose);
        assert_eq!(guidance.wait_for_route(Duration::from_secs(4), timers, config), Ok(()));
        guidance.handle_refusal(Refusal::NoMap);
        let given_up = EndReason::BlockedTimeout {
            timeout,
            cause: Refusal::NoMap,
        };
        assert_eq!(guidance.wait_for_route(Duration::from_secs(1), timers, config), Err(given_up));
    }

    #[test]
    fn a_failed_attempt_is_repeated_only_when_something_has_changed() {
        let world = world("grid: [...]");
        let at = |x| CellTracker::at(world.geometry(), Point::new(x, 0.5)).place(&world);
        let state = TaskState::from_dfa(Task::parse("F a").unwrap().dfa().initial());
        let revision = Revision::default();
        let mut guidance = PlanManager::default();
        let milestone = |x| MissionPosition {
            state,
            version: 0,
            cell: at(x).cell,
        };
        let needs_plan = |guidance: &PlanManager, revision, x| {
            guidance.needs_plan(revision, milestone(x), None, at(x), RosTime::ZERO)
        };
        assert!(needs_plan(&guidance, revision, 0.5));
        guidance.set_last_attempt(Some(PlanAttempt {
            revision,
            from: milestone(0.5),
        }));
        assert!(!needs_plan(&guidance, revision, 0.6));
        assert!(needs_plan(&guidance, revision, 1.5));
        assert!(needs_plan(&guidance, revision.with_new_obstacles(), 0.5));
    }
}
