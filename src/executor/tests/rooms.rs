//! Small rooms for the tests.

pub use crate::testing::{Rect, room_map};
use crate::testing::{walled_room, world_file};
use crate::world::WorldFile;

/// A wall across the room at x = 4, with a door of 0.9 m in the middle.
pub const ONE_DOOR: [Rect; 2] = [[4.0, 0.0, 4.1, 2.05], [4.0, 2.95, 4.1, 5.0]];
pub const THE_DOOR: Rect = [4.0, 2.05, 4.1, 2.95];
/// The same wall, with a door near the straight line to the goal and one far from it.
pub const TWO_DOORS: [Rect; 3] = [[4.0, 0.0, 4.1, 0.5], [4.0, 1.5, 4.1, 3.7], [4.0, 4.7, 4.1, 5.0]];
pub const NEAR_DOOR: Rect = [4.0, 0.5, 4.1, 1.5];
pub const FAR_DOOR: Rect = [4.0, 3.7, 4.1, 4.7];
pub const RECTANGLE: &str = "footprint: [[0.4, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.4, -0.2]]";

/// The robot starts at (1, `y`), facing the `goal` at (7, `y`). `keys` are more of the world file.
pub fn room(walls: &[Rect], y: f64, keys: &str) -> WorldFile {
    room_with_regions(walls, y, keys, "zone: {rect: [3, 0, 5, 3]}")
}

/// The same, with these `regions` besides the `goal`, in YAML's flow style.
pub fn room_with_regions(walls: &[Rect], y: f64, keys: &str, regions: &str) -> WorldFile {
    let text = format!("start: [1, {y}, 0]\n{keys}\nregions: {{goal: {{circle: [7, {y}, 0.3]}}, {regions}}}");
    WorldFile {
        map: Some(walled_room(walls)),
        ..world_file(&text)
    }
}
