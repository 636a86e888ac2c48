//! On reaching a region the robot drives a little further, so that it is truly inside before it turns or stops.

use std::time::Duration;

use crate::control::{GoalPoint, MotionState};
use crate::world::Point;

/// How long the robot may take to get there, and how much longer for each metre of localisation error, by which the
/// point lies further in.
const PATIENCE: Duration = Duration::from_secs(3);
const PATIENCE_PER_METRE: Duration = Duration::from_secs(20);
/// A robot that has found no way further in is not waited for in full: its time counts so many times over.
const IMPATIENCE: u32 = 6;

#[derive(Clone, Debug, PartialEq)]
pub enum EnterStep {
    Approaching {
        berth: GoalPoint,
        time_left: Duration,
    },
    /// The robot has got there, or has run out of time, and comes to rest.
    Braking {
        point: Point,
    },
}

impl EnterStep {
    /// `error` is the localisation error.
    pub fn new(berth: GoalPoint, error: f64) -> Self {
        Self::Approaching {
            berth,
            time_left: PATIENCE + PATIENCE_PER_METRE.mul_f64(error),
        }
    }

    pub fn point(&self) -> Point {
        match self {
            Self::Approaching { berth, .. } => berth.point,
            Self::Braking { point } => *point,
        }
    }

    /// The phase after `elapsed`, or `None` once the robot has settled.
    #[must_use]
    pub fn after(self, elapsed: Duration, position: Point, bustle: MotionState, is_done: bool) -> Option<Self> {
        let point = self.point();
        if let Self::Approaching { berth, time_left } = self {
            let counted = match bustle {
                MotionState::Still | MotionState::Dawdling => IMPATIENCE * elapsed,
                MotionState::Turning | MotionState::Moving => elapsed,
            };
            let has_stopped_near = bustle != MotionState::Moving && berth.is_within_error(position);
            if !berth.is_reached_at(position) && !has_stopped_near && counted <= time_left {
                let time_left = time_left - counted;
                return Some(Self::Approaching { berth, time_left });
            }
        }
        // A robot that goes on need not stop; one that is done first brakes.
        (is_done && bustle != MotionState::Still).then_some(Self::Braking { point })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::world;

    #[test]
    fn the_robot_settles_on_arrival_or_in_time_and_brakes_only_if_it_must() {
        let at = |x| Point::new(x, 0.5);
        let point = at(1.5);
        let berth = GoalPoint::at(&world("grid: [...]"), point);
        let second = Duration::from_secs(1);
        let settling = EnterStep::new(berth.clone(), 0.0).after(second, at(0.5), MotionState::Moving, false);
        let time_left = 2 * second;
        assert_eq!(settling, Some(EnterStep::Approaching { berth, time_left }));
        let after = |elapsed, x, bustle, is_done| settling.clone()?.after(elapsed, at(x), bustle, is_done);
        assert_eq!(after(3 * second, 0.5, MotionState::Moving, false), None);
        assert_eq!(after(second, 0.5, MotionState::Dawdling, false), None);
        assert_eq!(after(second, 1.4, MotionState::Moving, false), None);

        let braking = after(second, 1.4, MotionState::Moving, true).unwrap();
        assert_eq!(
            braking.clone().after(second, at(2.5), MotionState::Moving, true),
            Some(EnterStep::Braking { point })
        );
        assert_eq!(braking.after(second, at(2.5), MotionState::Still, true), None);
    }
}
