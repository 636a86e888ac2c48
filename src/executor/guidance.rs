//! A mission's plan and its forecast, or why it has none.

use std::time::Duration;

use super::event::Forecast;
use super::reason::{Reason, Refusal};
use super::surroundings::Revision;
use super::tracker::Place;
use crate::planner::Plan;
use crate::task::DfaState;
use crate::time::SteadyTime;
use crate::world::Cell;

/// The time between forecasts while the robot moves within one state.
const FORECAST_PERIOD: Duration = Duration::from_secs(2);

/// A state of the task and a cell, which together are a state of the product.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Standpoint {
    pub state: DfaState,
    pub cell: Cell,
}

/// What planning was given when it last ran to its end. Given the same, it would find the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Attempt {
    pub revision: Revision,
    pub from: Standpoint,
}

#[derive(Clone, Copy)]
struct Renewal {
    from: Standpoint,
    time: SteadyTime,
}

struct Course {
    plan: Plan,
    forecast: Forecast,
    /// Metres since the forecast was made.
    driven: f64,
    /// `None` while the forecast is the estimate that came with the plan.
    renewal: Option<Renewal>,
}

#[derive(Default)]
enum Prospect {
    /// A restored mission, before its first plan.
    #[default]
    Unplanned,
    Planned(Box<Course>),
    Blocked {
        cause: Refusal,
        waited: Duration,
    },
}

#[derive(Default)]
pub struct Guidance {
    prospect: Prospect,
    attempt: Option<Attempt>,
}

impl Guidance {
    fn course(&self) -> Option<&Course> {
        match &self.prospect {
            Prospect::Planned(course) => Some(course),
            Prospect::Unplanned | Prospect::Blocked { .. } => None,
        }
    }

    pub fn plan(&self) -> Option<&Plan> {
        self.course().map(|course| &course.plan)
    }

    pub fn forecast(&self) -> Option<&Forecast> {
        self.course().map(|course| &course.forecast)
    }

    /// Seconds to the end of the lap, for a robot that goes at `speed`.
    pub fn time_left(&self, speed: f64) -> f64 {
        self.course()
            .map_or(0.0, |course| (course.forecast.time - course.driven / speed).max(0.0))
    }

    /// Why no way is open, if none is.
    pub fn blockage(&self) -> Option<&Refusal> {
        match &self.prospect {
            Prospect::Blocked { cause, .. } => Some(cause),
            Prospect::Unplanned | Prospect::Planned(_) => None,
        }
    }

    pub fn handle_plan(&mut self, plan: Plan, forecast: Forecast) {
        self.prospect = Prospect::Planned(Box::new(Course {
            plan,
            forecast,
            driven: 0.0,
            renewal: None,
        }));
    }

    pub fn handle_forecast(&mut self, forecast: Forecast, from: Standpoint, now: SteadyTime) {
        if let Prospect::Planned(course) = &mut self.prospect {
            course.forecast = forecast;
            course.driven = 0.0;
            course.renewal = Some(Renewal { from, time: now });
        }
    }

    pub fn handle_driven(&mut self, metres: f64) {
        if let Prospect::Planned(course) = &mut self.prospect {
            course.driven += metres;
        }
    }

    /// Planning has run to its end, with a plan or without.
    pub fn handle_attempt(&mut self, attempt: Option<Attempt>) {
        self.attempt = attempt;
    }

    /// Planning has found no way.
    pub fn handle_blockage(&mut self, cause: Refusal) {
        // A map that keeps changing, and stays shut, must not keep starting the wait over.
        let waited = match self.prospect {
            Prospect::Blocked { waited, .. } => waited,
            Prospect::Unplanned | Prospect::Planned(_) => Duration::ZERO,
        };
        self.prospect = Prospect::Blocked { cause, waited };
    }

    /// Counts the time for which no way has been open, and gives up after `timeout`.
    pub fn wait(&mut self, elapsed: Duration, timeout: Duration) -> Result<(), Reason> {
        if let Prospect::Blocked { cause, waited } = &mut self.prospect {
            *waited += elapsed;
            if *waited >= timeout {
                return Err(Reason::NoWayOpened {
                    timeout,
                    cause: cause.clone(),
                });
            }
        }
        Ok(())
    }

    pub fn needs_plan(&self, revision: Revision, state: DfaState, place: Place) -> bool {
        let Some(attempt) = self.attempt.filter(|attempt| attempt.revision == revision) else {
            return true;
        };
        if attempt.from
            == (Standpoint {
                state,
                cell: place.cell,
            })
        {
            return false;
        }
        // The robot has moved, perhaps to where the plan has no step, or to where there is a way again.
        match self.plan() {
            // In the inflated zone no plan has a step, and the robot leaves it by itself.
            Some(plan) => place.is_free() && plan.step(state, place.cell_in(plan)).is_none(),
            None => true,
        }
    }

    /// Where, in the plan's own world, to make a new forecast from, if one is due.
    pub fn due_forecast(&self, state: DfaState, place: Place, now: SteadyTime) -> Option<Standpoint> {
        let course = self.course()?;
        let here = Standpoint {
            state,
            cell: place.cell_in(&course.plan),
        };
        let is_current = course.renewal.is_some_and(|last| {
            let is_recent = last.from.state == state && now.since(last.time) < FORECAST_PERIOD;
            last.from == here || is_recent
        });
        (!is_current && course.plan.value(state, here.cell) > 0.0).then_some(here)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::executor::tracker::Tracker;
    use crate::task::Task;
    use crate::testing::world;
    use crate::world::Point;

    #[test]
    fn a_blockage_that_is_found_again_keeps_its_wait() {
        let timeout = Duration::from_secs(5);
        let mut guidance = Guidance::default();
        assert_eq!(guidance.wait(timeout, timeout), Ok(()));
        guidance.handle_blockage(Refusal::NoPose);
        assert_eq!(guidance.wait(Duration::from_secs(4), timeout), Ok(()));
        guidance.handle_blockage(Refusal::NoMap);
        let given_up = Reason::NoWayOpened {
            timeout,
            cause: Refusal::NoMap,
        };
        assert_eq!(guidance.wait(Duration::from_secs(1), timeout), Err(given_up));
    }

    #[test]
    fn a_failed_attempt_is_repeated_only_when_something_has_changed() {
        let world = world("grid: [...]");
        let at = |x| Tracker::at(world.geometry(), Point::new(x, 0.5)).place(&world);
        let state = Task::parse("F a").unwrap().dfa().initial();
        let revision = Revision::default();
        let mut guidance = Guidance::default();
        assert!(guidance.needs_plan(revision, state, at(0.5)));
        guidance.handle_attempt(Some(Attempt {
            revision,
            from: Standpoint {
                state,
                cell: at(0.5).cell,
            },
        }));
        assert!(!guidance.needs_plan(revision, state, at(0.6)));
        assert!(guidance.needs_plan(revision, state, at(1.5)));
        assert!(guidance.needs_plan(revision.next(), state, at(0.5)));
    }
}
