//! The door whose act the robot has just done. Each passage needs the act again.

use std::time::Duration;

use crate::time::RosTime;
use crate::world::{Door, Point};

/// For this long after its act, a door's leaf is no obstacle to the planner, as it may be still on its way.
const OPENING_TIME: Duration = Duration::from_secs(5);
/// A robot that is this far from where it did the act, and not in the door, has passed it or has turned away.
const PASSED_DISTANCE_M: f64 = 3.0;

struct DoorOpening {
    door: String,
    time: RosTime,
    from: Point,
    has_entered: bool,
}

#[derive(Default)]
pub struct OpenedDoor(Option<DoorOpening>);

impl OpenedDoor {
    /// For a robot that has done the act of `door` at this `time`, `from` a position.
    pub fn new(door: &str, time: RosTime, from: Point) -> Self {
        Self(Some(DoorOpening {
            door: door.to_owned(),
            time,
            from,
            has_entered: false,
        }))
    }

    pub fn is(&self, door: &Door) -> bool {
        self.0.as_ref().is_some_and(|opening| opening.door == door.region)
    }

    /// Whether `door` should be open by `now`.
    pub fn has_had_time(&self, door: &Door, now: RosTime) -> bool {
        self.is(door)
            && self
                .0
                .as_ref()
                .is_some_and(|opening| now.distance(opening.time) > OPENING_TIME)
    }

    /// The robot has entered the cell at `position`, which has these `labels`.
    pub fn handle_step<'a>(&mut self, position: Point, mut labels: impl Iterator<Item = &'a str>) {
        self.0.take_if(|opening| {
            let is_inside = labels.any(|label| label == opening.door);
            opening.has_entered |= is_inside;
            !is_inside && (opening.has_entered || (position - opening.from).norm() > PASSED_DISTANCE_M)
        });
    }
}
