//! One goal of Nav2's that drives the robot, and how far it has come.

use std::time::Duration;

use serde_json::{Value, json};

use super::fields::{Nav2Error, WaypointState, waypoint_status};
use super::servers::{GoalKey, Nav2Action};
use crate::executor::Ticket;
use crate::task::Waypoint;
use crate::time::RosTime;
use crate::world::Point;

/// A patrol of many loops lists no more missed waypoints than this.
const MAX_MISSED: usize = 10_000;

pub struct Navigation {
    pub action: Nav2Action,
    pub key: GoalKey,
    pub began_at: RosTime,
    /// As the goal has them, each with its place or why it has none.
    pub poses: Vec<(Value, Result<Waypoint, Nav2Error>)>,
    /// The index of the first pose that is still to come.
    pub next: usize,
    pub loops_left: u64,
    pub missed: Vec<Value>,
    /// Of the task that runs for it. `None` between two waypoints.
    pub ticket: Option<Ticket>,
}

/// The task of passing through the `places` in turn. Only the last is a stop with a heading.
pub fn task_through(places: &[Waypoint]) -> String {
    let passed = places
        .iter()
        .rev()
        .skip(1)
        .rev()
        .map(|place| format!("F({} & ", Waypoint { yaw: None, ..*place }));
    let last = places.last().map(|place| format!("F {place}"));
    passed.chain(last).collect::<String>() + &")".repeat(places.len().saturating_sub(1))
}

pub fn position_of(place: &Waypoint) -> Point {
    Point::new(place.x, place.y)
}

impl Navigation {
    /// The places of the task that is to run next: one waypoint, or all that are left of the poses.
    pub fn places(&self) -> Result<Vec<Waypoint>, Nav2Error> {
        let count = if self.action == Nav2Action::FollowWaypoints {
            1
        } else {
            usize::MAX
        };
        self.poses
            .iter()
            .skip(self.next)
            .take(count)
            .map(|(_, place)| place.clone())
            .collect()
    }

    /// That task. The robot stays for `pause` at a waypoint.
    pub fn task(&self, pause: Duration) -> Result<String, Nav2Error> {
        Ok(match self.places()?.as_slice() {
            [place] if self.action == Nav2Action::FollowWaypoints && !pause.is_zero() => {
                format!("F({place} & wait({:.3}s))", pause.as_secs_f64())
            }
            places => task_through(places),
        })
    }

    /// The robot is in the regions that have these `labels`.
    pub fn handle_labels(&mut self, labels: &[String]) {
        let is_passed = |(_, place): &&(Value, Result<Waypoint, Nav2Error>)| {
            place
                .as_ref()
                .is_ok_and(|place| labels.contains(&Waypoint { yaw: None, ..*place }.to_string()))
        };
        if self.action == Nav2Action::ThroughPoses {
            self.next += self.poses[self.next..self.poses.len() - 1]
                .iter()
                .take_while(is_passed)
                .count();
        }
    }

    pub fn miss_waypoint(&mut self, error: &Nav2Error) {
        if self.missed.len() < MAX_MISSED {
            self.missed.push(waypoint_status(
                self.next,
                &self.poses[self.next].0,
                WaypointState::Failed,
                error,
            ));
        }
    }

    /// Goes on to the next waypoint, and returns whether there is one.
    pub fn advance(&mut self) -> bool {
        self.next += 1;
        if self.next == self.poses.len() && self.loops_left > 0 {
            (self.next, self.loops_left) = (0, self.loops_left - 1);
        }
        self.next < self.poses.len()
    }

    /// The `waypoint_statuses`, where those still to come are in the state `rest`.
    pub fn statuses(&self, rest: WaypointState) -> Value {
        let state = |index| {
            if index < self.next {
                WaypointState::Completed
            } else {
                rest
            }
        };
        let poses = self.poses.iter().enumerate();
        json!(
            poses
                .map(|(index, (pose, _))| waypoint_status(index, pose, state(index), &Nav2Error::default()))
                .collect::<Vec<_>>()
        )
    }
}
