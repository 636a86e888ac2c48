//! The robot drives to the centre of a region that has a `tolerance`, and is checked there at rest.

use std::time::Duration;

use super::input::ArrivalInput;
use super::rest::RestDetector;
use super::turn::TurnStep;
use crate::control::{Manoeuvre, MotionState};
use crate::executor::mission::progress_checker::YIELDING_FACTOR;
use crate::executor::mission::timers::{Timer, TimerTable};
use crate::executor::report::reason::EndReason;
use crate::world::{Point, Region};

/// Within this distance of the centre, the steering law takes over from the local planner.
const APPROACH_DISTANCE_M: f64 = 0.3;
/// The robot brakes within this share of the tolerance, and is accepted at rest within the second share. The rest is
/// left for the noise of its pose.
const BRAKING_SHARE: f64 = 0.3;
const ACCEPTED_SHARE: f64 = 0.7;
/// An offset to the side of this share of the tolerance is not steered for.
const SLACK_SHARE: f64 = 0.2;
/// A robot that has been within the tolerance for this long, and has come no nearer than it should, brakes anyway.
const NEAR_TIME: Duration = Duration::from_millis(1500);
/// A turn may move the robot off the centre. It then drives back and turns again, at most this often.
const MAX_TURNS: u32 = 6;
/// The way to the centre is expected to be driven at this share of the top speed.
const TRAVEL_SPEED_SHARE: f64 = 0.25;

#[derive(Clone, Debug, PartialEq)]
enum DockPhase {
    Driving { near_for: Duration },
    Braking(RestDetector),
}

#[derive(Clone, Debug, PartialEq)]
pub struct DockStep {
    pub region: String,
    pub centre: Point,
    tolerance: f64,
    turn: Option<TurnStep>,
    /// How many turns have come before this step, and whether the robot has driven since.
    turns: u32,
    has_driven: bool,
    /// `None` until the first period.
    phase: Option<DockPhase>,
    /// From the centre, in m.
    distance: f64,
    travel_time: Duration,
}

impl DockStep {
    /// `None` if the region has no tolerance.
    pub fn of(region: &Region) -> Option<Self> {
        Some(Self {
            region: region.name.clone(),
            tolerance: region.tolerance?,
            centre: region.shape.centre()?,
            turn: TurnStep::of(region),
            turns: 0,
            has_driven: false,
            phase: None,
            distance: f64::INFINITY,
            travel_time: Duration::ZERO,
        })
    }

    pub fn manoeuvre(&self) -> Manoeuvre {
        match self.phase {
            Some(DockPhase::Braking(_)) => Manoeuvre::Stay,
            None if self.turns > 0 => Manoeuvre::Stay,
            _ if self.distance > APPROACH_DISTANCE_M => Manoeuvre::Straight(self.centre),
            _ => Manoeuvre::Approach {
                point: self.centre,
                slack: SLACK_SHARE * self.tolerance,
            },
        }
    }

    /// The turn that must follow this step, and the step that checks the position again after that.
    pub fn following(&self) -> Option<(TurnStep, Self)> {
        let turn = self.turn.clone().filter(|_| self.turns == 0 || self.has_driven)?;
        let check = Self {
            turns: self.turns + 1,
            has_driven: false,
            phase: None,
            ..self.clone()
        };
        Some((turn, check))
    }

    /// Lets one period pass, and returns whether the step is done. It is an error if that takes too long.
    pub fn advance(&mut self, input: &ArrivalInput, timers: &mut TimerTable) -> Result<bool, EndReason> {
        let accepted = (ACCEPTED_SHARE * self.tolerance).max(input.goal_tolerance);
        self.distance = (self.centre - input.position()).norm();
        let driving = DockPhase::Driving {
            near_for: Duration::ZERO,
        };
        let braking = DockPhase::Braking(RestDetector::default());
        let phase = self.phase.take().unwrap_or_else(|| {
            let speed = TRAVEL_SPEED_SHARE * input.config.limits.max_linear_speed;
            self.travel_time = Duration::from_secs_f64(self.distance / speed);
            let may_be_there = self.turns > 0 || (self.distance <= accepted && input.motion == MotionState::Still);
            if may_be_there { braking.clone() } else { driving.clone() }
        });
        self.phase = Some(match phase {
            DockPhase::Driving { near_for }
                if self.distance <= BRAKING_SHARE * self.tolerance || near_for > NEAR_TIME =>
            {
                braking
            }
            DockPhase::Driving { .. } if self.distance > self.tolerance.max(accepted) => driving,
            DockPhase::Driving { near_for } => DockPhase::Driving {
                near_for: near_for + input.elapsed,
            },
            DockPhase::Braking(mut rest) => match input.rest_position(&mut rest) {
                Some(position) if (self.centre - position).norm() <= accepted => return Ok(true),
                Some(_) => driving,
                None => DockPhase::Braking(rest),
            },
        });
        self.has_driven |= matches!(self.phase, Some(DockPhase::Driving { .. }));

        timers.advance(
            Timer::Dock,
            if input.is_giving_way {
                input.elapsed / YIELDING_FACTOR
            } else {
                input.elapsed
            },
        );
        let is_late = timers.elapsed(Timer::Dock) > Timer::Dock.limit(input.config) + self.travel_time;
        if is_late || (self.has_driven && self.turns == MAX_TURNS) {
            return Err(self.failure());
        }
        Ok(false)
    }

    pub fn failure(&self) -> EndReason {
        EndReason::CannotDock {
            region: self.region.clone(),
            tolerance: self.tolerance,
            distance: self.distance,
        }
    }
}
