//! The trips that the robot makes by itself: to its charger, and out of a zone that another robot wants.
//!
//! A trip that a task needs holds all work until the level is reached. One that an idle robot makes gives way to any.

use std::time::Duration;

use super::ticket::Ticket;
use crate::executor::mission::context::ExecutorContext;
use crate::executor::planning::charging::{ChargeNeed, MAX_LEVEL};
use crate::task::{ActName, Formula, Waypoint, quote};
use crate::text::printable;
use crate::time::RosTime;
use crate::world::Battery;

/// How the status begins of a task that is suspended for a trip to the charger.
pub const TO_CHARGER_MESSAGE: &str = "driving to the charger";
/// A trip that has failed is made again after this long.
const RETRY_DELAY: Duration = Duration::from_secs(15);
const LEAVING_RETRY_DELAY: Duration = Duration::from_secs(2);
/// Once a leg has begun, it is given up only if this share of the reserve would be lost.
const RESERVE_SHARE_AT_RISK: f64 = 0.5;
/// A battery is not charging if its level has not risen by this much in that time, plus three times what it should take.
const MIN_RISE: f64 = 0.01;
const BASE_RISE_TIME_S: f64 = 60.0;
const RISE_TIME_FACTOR: f64 = 3.0;
/// A battery that stops rising this near to its target is full.
const FULL_MARGIN: f64 = 0.05;

#[derive(Default)]
enum TripPhase {
    #[default]
    None,
    /// The trip is to be planned.
    Due(Ticket, Formula),
    Driving(Ticket),
    /// The level was last seen to rise to this, at this time.
    Charging(f64, RosTime),
    AwaitingRetry {
        since: RosTime,
        cause: String,
    },
}

/// What the mission's forecast asks of the battery.
struct MissionNeed {
    ticket: Ticket,
    /// The version of the mission's monitor.
    version: u64,
    need: ChargeNeed,
    /// Whether the level was short of it as the leg began.
    was_short: bool,
}

#[derive(Default)]
pub struct TripManager {
    phase: TripPhase,
    /// The level at which the robot goes on.
    target: f64,
    /// Whether a task needs the charge.
    is_needed: bool,
    /// The invariants of the last task. The next is likely to have them too, and would be refused if it found the
    /// robot in a place that they forbid.
    task_rules: Vec<String>,
    /// Whether the trip has no plan that keeps to them.
    ignores_rules: bool,
    mission_need: Option<MissionNeed>,
    /// `None` while there is work, and after a cancellation until there is work again.
    idle_since: Option<RosTime>,
    is_cancelled: bool,
    /// Whether the trip only leaves a zone.
    is_leaving_zone: bool,
    /// When the last such trip ended.
    left_at: Option<RosTime>,
}

fn level(context: ExecutorContext) -> f64 {
    context.estimate.battery_model().map_or(1.0, |model| model.level)
}

impl TripManager {
    /// The trip that is to be planned now.
    pub fn due_trip(&self) -> Option<(Ticket, &Formula)> {
        match &self.phase {
            TripPhase::Due(ticket, formula) => Some((*ticket, formula)),
            _ => None,
        }
    }

    pub fn is_trip(&self, ticket: Ticket) -> bool {
        matches!(self.phase, TripPhase::Due(own, _) | TripPhase::Driving(own) if own == ticket)
    }

    /// Whether tasks and jobs must wait.
    pub fn holds_work(&self) -> bool {
        self.is_needed && !matches!(self.phase, TripPhase::None)
    }

    /// Takes the forecast of the mission with this ticket, whose monitor has this version.
    pub fn handle_need(&mut self, ticket: Ticket, version: u64, need: ChargeNeed, context: ExecutorContext) {
        let earlier = self
            .mission_need
            .take()
            .filter(|it| (it.ticket, it.version) == (ticket, version));
        let is_short = level(context) < need.level;
        let was_short = is_short && (earlier.is_none_or(|it| it.was_short) || context.estimate.is_at_charger());
        self.mission_need = Some(MissionNeed {
            ticket,
            version,
            need,
            was_short,
        });
    }

    /// The level to charge to, if the mission with this ticket must now wait for that. One that `is_at_work` at a stop
    /// finishes that first, if the reserve allows.
    pub fn target_for(
        &self,
        ticket: Ticket,
        is_at_work: bool,
        battery: &Battery,
        context: ExecutorContext,
    ) -> Option<f64> {
        let MissionNeed { need, was_short, .. } = self.mission_need.as_ref().filter(|it| it.ticket == ticket)?;
        let is_urgent = level(context) < need.level - RESERVE_SHARE_AT_RISK * battery.reserve;
        let has_nothing_to_gain = context.estimate.is_at_charger() && level(context) >= need.target;
        ((is_urgent || (*was_short && !is_at_work)) && !has_nothing_to_gain).then_some(need.target)
    }

    pub fn handle_task_begun(&mut self, formula: &Formula) {
        self.task_rules = formula.invariant_texts();
    }

    /// Begins to charge to `target`, for the task that has begun last.
    pub fn begin_for_task(&mut self, target: f64, now: RosTime) {
        log::info!("the battery must be charged to {:.0}%", 100.0 * target);
        *self = Self {
            target,
            task_rules: std::mem::take(&mut self.task_rules),
            is_needed: true,
            phase: TripPhase::AwaitingRetry {
                since: now - RETRY_DELAY,
                cause: String::new(),
            },
            ..Self::default()
        };
    }

    /// Lets time pass. `ticket` is called if a trip is to be planned.
    pub fn advance(&mut self, is_idle: bool, mut ticket: impl FnMut() -> Ticket, context: ExecutorContext) {
        self.is_cancelled &= is_idle;
        // The work that needed the charge has been cancelled, or has missed its deadline.
        self.is_needed &= !is_idle;
        // Work has come, and an idle robot's trip gives way to it. One under way goes on until that work has a plan.
        if !self.is_needed && !is_idle && !matches!(self.phase, TripPhase::Driving(_)) {
            self.phase = TripPhase::None;
        }
        let battery = context.map_store().spec().battery.as_ref();
        let is_free = match self.phase {
            TripPhase::None | TripPhase::AwaitingRetry { .. } => true,
            TripPhase::Charging(..) => {
                battery.is_some_and(|battery| level(context) >= battery.resume_at.min(MAX_LEVEL))
            }
            TripPhase::Due(..) | TripPhase::Driving(_) => false,
        };
        let has_waited = self
            .left_at
            .is_none_or(|at| context.now().distance(at) > LEAVING_RETRY_DELAY);
        let place = context
            .estimate
            .traffic()
            .place_to_leave_for()
            .filter(|_| is_idle && is_free && has_waited && !self.is_cancelled);
        if let Some(place) = place.and_then(|place| {
            Waypoint::new(
                (100.0 * place.x).round() / 100.0,
                (100.0 * place.y).round() / 100.0,
                None,
            )
        }) {
            self.is_leaving_zone = true;
            self.plan(&format!("F {place}"), ticket(), context);
        } else if let Some(battery) = battery {
            self.advance_charging(battery, is_idle, ticket, context);
        }
    }

    fn advance_charging(
        &mut self,
        battery: &Battery,
        is_idle: bool,
        ticket: impl FnOnce() -> Ticket,
        context: ExecutorContext,
    ) {
        let (now, level) = (context.now(), level(context));
        self.idle_since = is_idle.then(|| self.idle_since.unwrap_or(now));
        let has_rested = self
            .idle_since
            .is_some_and(|since| now.distance(since) >= context.config.idle_time_to_charge);
        match &self.phase {
            TripPhase::None if has_rested && !self.is_cancelled && level < battery.resume_at.min(MAX_LEVEL) => {
                (self.target, self.is_needed) = (f64::INFINITY, false);
                self.ignores_rules = false;
                self.plan_trip(battery, ticket(), context);
            }
            TripPhase::AwaitingRetry { .. } if level >= self.target && context.estimate.is_at_charger() => {
                self.phase = TripPhase::None
            }
            TripPhase::AwaitingRetry { since, .. } if now.distance(*since) >= RETRY_DELAY => {
                self.plan_trip(battery, ticket(), context)
            }
            TripPhase::Charging(..)
                if level >= self.target || (self.is_stalled(context) && level >= self.target - FULL_MARGIN) =>
            {
                self.phase = TripPhase::None
            }
            TripPhase::Charging(risen_to, _) if level >= risen_to + MIN_RISE => {
                self.phase = TripPhase::Charging(level, now)
            }
            // The robot has been carried off, and may not be left to run down.
            TripPhase::Charging(..) if self.is_stalled(context) && !context.estimate.is_at_charger() => {
                self.plan_trip(battery, ticket(), context)
            }
            _ => {}
        }
    }

    fn is_stalled(&self, context: ExecutorContext) -> bool {
        let (TripPhase::Charging(_, since), Some(model)) = (&self.phase, context.estimate.battery_model()) else {
            return false;
        };
        context.now().distance(*since).as_secs_f64()
            > BASE_RISE_TIME_S + RISE_TIME_FACTOR * MIN_RISE / model.charge_rate
    }

    fn plan_trip(&mut self, battery: &Battery, ticket: Ticket, context: ExecutorContext) {
        let act = battery
            .act
            .clone()
            .map_or(String::new(), |name| format!(" & {}", ActName::Do(name)));
        let parts: Vec<String> = [format!("F({}{act})", quote(&battery.charger))]
            .into_iter()
            .chain(self.task_rules.iter().filter(|_| !self.ignores_rules).cloned())
            .collect();
        self.is_leaving_zone = false;
        self.plan(&parts.join(" & "), ticket, context);
    }

    fn plan(&mut self, task: &str, ticket: Ticket, context: ExecutorContext) {
        match context.map_store().parse(task, &context.config.always) {
            Ok(formula) => self.phase = TripPhase::Due(ticket, formula),
            Err(error) => self.handle_failure(error.to_string(), context.now()),
        }
    }

    pub fn handle_trip_begun(&mut self, ticket: Ticket) {
        self.phase = TripPhase::Driving(ticket);
    }

    pub fn handle_arrival(&mut self, context: ExecutorContext) {
        self.left_at = self.is_leaving_zone.then_some(context.now());
        self.phase = if self.is_leaving_zone {
            TripPhase::None
        } else {
            TripPhase::Charging(level(context), context.now())
        };
    }

    /// The trip has no plan, or has failed.
    pub fn handle_failure(&mut self, cause: String, now: RosTime) {
        if self.is_leaving_zone {
            log::warn!("the robot cannot leave its zone: {cause}");
            (self.phase, self.left_at) = (TripPhase::None, Some(now));
            return;
        }
        log::warn!("the robot cannot get to its charger: {cause}");
        let had_rules = matches!(self.phase, TripPhase::Due(..)) && !self.ignores_rules && !self.task_rules.is_empty();
        self.ignores_rules |= had_rules;
        self.phase = TripPhase::AwaitingRetry {
            since: if had_rules { now - RETRY_DELAY } else { now },
            cause,
        };
    }

    /// Ends any trip. If it was `by_request`, an idle robot makes no other until it has had work.
    pub fn stop(&mut self, by_request: bool) {
        self.phase = TripPhase::None;
        self.is_cancelled = by_request;
    }

    /// What the work that is held waits for.
    pub fn message(&self, context: ExecutorContext) -> String {
        let percent = |level: f64| format!("{:.0}%", 100.0 * level);
        let level = percent(level(context));
        match &self.phase {
            TripPhase::AwaitingRetry { cause, .. } if !cause.is_empty() => {
                format!("waiting for a way to the charger, at {level}: {}", printable(cause))
            }
            TripPhase::Charging(..) if self.is_stalled(context) => {
                format!("waiting for the battery, which stays at {level} and is not charging")
            }
            TripPhase::Charging(..) => format!(
                "waiting for the battery to charge from {level} to {}",
                percent(self.target)
            ),
            _ => format!("{TO_CHARGER_MESSAGE}, at {level}"),
        }
    }
}
