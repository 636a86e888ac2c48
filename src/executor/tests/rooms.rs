//! Small rooms, and things to put in them.

use super::rig::Rig;
use crate::executor::ExecutorConfig;
use crate::sim::{Body, Lidar, Walker};
pub use crate::testing::{Rect, drawn};
use crate::testing::{walled_room, world_file};
use crate::world::{Point, WorldFile, polygon_gap};

/// A wall across the room at x = 4, with a door of 0.9 m in the middle.
pub const ONE_DOOR: [Rect; 2] = [[4.0, 0.0, 4.1, 2.05], [4.0, 2.95, 4.1, 5.0]];
pub const THE_DOOR: Rect = [4.0, 2.05, 4.1, 2.95];
/// The same wall, with a door near the way to the goal and one far from it.
pub const TWO_DOORS: [Rect; 3] = [[4.0, 0.0, 4.1, 0.5], [4.0, 1.5, 4.1, 3.7], [4.0, 4.7, 4.1, 5.0]];
pub const NEAR_DOOR: Rect = [4.0, 0.5, 4.1, 1.5];
pub const FAR_DOOR: Rect = [4.0, 3.7, 4.1, 4.7];
pub const RECTANGLE: &str = "footprint: [[0.4, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.4, -0.2]]";

/// The robot starts at (1, `y`), facing the `goal` at (7, `y`). `keys` are more of the world file.
pub fn room(walls: &[Rect], y: f64, keys: &str) -> WorldFile {
    let text = format!(
        "start: [1, {y}, 0]\n{keys}\nregions:\n  goal: {{circle: [7, {y}, 0.3]}}\n  zone: {{rect: [3, 0, 5, 3]}}"
    );
    WorldFile {
        map: Some(walled_room(walls)),
        ..world_file(&text)
    }
}

impl Rig {
    /// A usual robot with a usual lidar.
    pub fn in_room(walls: &[Rect], y: f64) -> Self {
        Self::with_lidar(&room(walls, y, ""), ExecutorConfig::default(), Lidar::TYPICAL, 1)
    }

    /// Puts down something that the map does not show.
    pub fn add_obstacle(&mut self, body: Body) {
        self.simulator.scene.fixtures.push(body.into());
    }

    /// Sends a walker off now, along a line.
    pub fn add_walker(&mut self, from: (f64, f64), to: (f64, f64), speed: f64) {
        let from = Point::new(from.0, from.1);
        let to = Point::new(to.0, to.1);
        let earlier = from - (to - from).normalize() * speed * self.simulator.seconds();
        self.simulator.scene.walkers.push(Walker {
            path: vec![earlier, to],
            speed,
            radius: 0.25,
        });
    }

    /// Whether the robot's centre has truly been in `rect`.
    pub fn has_been_in(&self, rect: Rect) -> bool {
        let Body::Polygon(corners) = Body::rect(rect) else {
            unreachable!()
        };
        self.path.iter().any(|&point| polygon_gap(&corners, point) < 0.0)
    }

    /// In radians, to the left and the right together.
    pub fn commanded_turning(&self) -> f64 {
        self.commands
            .iter()
            .flatten()
            .map(|command| command.yaw.abs())
            .sum::<f64>()
            / self.executor.config().limits.control_rate
    }
}
