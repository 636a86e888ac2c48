//! On reaching a region the robot drives a little further, so that it is truly inside before it turns or stops.

use std::time::Duration;

use super::tracker::Place;
use crate::world::Point;

/// How long the robot may take to get there.
const PATIENCE: Duration = Duration::from_secs(3);
/// Within so many cells of the point, the robot is there.
const NEAR_ENOUGH: f64 = 0.4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Settling {
    Approaching {
        point: Point,
        time_left: Duration,
    },
    /// The robot has got there, or has run out of time, and comes to rest.
    Braking {
        point: Point,
    },
}

impl Settling {
    pub fn towards(point: Point) -> Self {
        Self::Approaching {
            point,
            time_left: PATIENCE,
        }
    }

    pub fn point(self) -> Point {
        match self {
            Self::Approaching { point, .. } | Self::Braking { point } => point,
        }
    }

    /// The phase after `elapsed`, or `None` once the robot has settled. While it `must_brake`, it has not.
    #[must_use]
    pub fn after(self, elapsed: Duration, place: Place, must_brake: bool) -> Option<Self> {
        if let Self::Approaching { point, time_left } = self {
            let is_there = (point - place.position).norm() < NEAR_ENOUGH * place.world.geometry().size;
            if !is_there && elapsed <= time_left {
                return Some(Self::Approaching {
                    point,
                    time_left: time_left - elapsed,
                });
            }
        }
        must_brake.then_some(Self::Braking { point: self.point() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::executor::tracker::Tracker;
    use crate::testing::world;

    #[test]
    fn the_robot_settles_on_arrival_or_in_time_and_brakes_only_if_it_must() {
        let world = world("grid: [...]");
        let at = |x| Tracker::at(world.geometry(), Point::new(x, 0.5)).place(&world);
        let point = Point::new(1.5, 0.5);
        let second = Duration::from_secs(1);
        let settling = Settling::towards(point).after(second, at(0.5), false).unwrap();
        assert_eq!(
            settling,
            Settling::Approaching {
                point,
                time_left: 2 * second
            }
        );
        assert_eq!(settling.after(3 * second, at(0.5), false), None);
        assert_eq!(settling.after(second, at(1.4), false), None);

        let braking = settling.after(second, at(1.4), true).unwrap();
        assert_eq!(braking.after(second, at(2.5), true), Some(Settling::Braking { point }));
        assert_eq!(braking.after(second, at(2.5), false), None);
    }
}
