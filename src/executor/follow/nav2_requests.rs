//! A leg in the terms of Nav2's controller: a path of poses, a mask to keep out of, and a speed.

use std::sync::Arc;

use crate::control::{Area, Areas, Leg, Manoeuvre};
use crate::world::{GridGeometry, OCCUPIED, Point, Pose, World, points_along};

/// Nav2's controllers expect poses about a cell of their costmap apart.
const MAX_POSE_SPACING_M: f64 = 0.05;
/// Each pose faces the pose this many further on, which smooths the steps of the grid.
const HEADING_LOOKAHEAD_POSES: usize = 6;

#[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node reads it"))]
pub enum Nav2Request {
    /// The path replaces any earlier one.
    Follow(Vec<Pose>),
    Cancel,
    KeepOut(KeepOutMask),
    /// The limit as a share of the controller's own top speed. `None` lifts the limit.
    SpeedLimit(Option<f64>),
}

/// What the action server has done. `Arrived` and `Failed` refer to the last path.
#[derive(Debug)]
#[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node makes it"))]
pub enum Nav2Event {
    ServerFound,
    ServerLost,
    Arrived,
    /// What the controller did, such as "has rejected the path".
    Failed(String),
}

/// The places that a leg must not enter.
#[derive(Clone)]
pub struct KeepOutMask {
    world: Arc<World>,
    /// Indexed by label set.
    is_forbidden: Vec<bool>,
}

impl KeepOutMask {
    pub fn new(world: Arc<World>, areas: &Areas) -> Self {
        let mut is_forbidden: Vec<bool> = areas.by_label_set.iter().map(|&area| area == Area::Forbidden).collect();
        // A controller does not move a robot that stands in its mask.
        is_forbidden[usize::from(world.label_set(areas.robot_cell))] = false;
        Self { world, is_forbidden }
    }

    /// This mask with nothing forbidden.
    #[must_use]
    pub fn cleared(mut self) -> Self {
        self.is_forbidden.fill(false);
        self
    }

    pub fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.world, &other.world) && self.is_forbidden == other.is_forbidden
    }

    /// The mask as an occupancy grid. The grid is upright, as Nav2 ignores the yaw of a mask.
    #[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node calls it"))]
    pub fn mask(&self) -> (GridGeometry, Vec<i8>) {
        let grid = self.world.geometry();
        let upright = grid.axis_aligned();
        let value = |cell| {
            let set = self.world.label_set(grid.locate(upright.centre(cell)));
            OCCUPIED * i8::from(self.is_forbidden[usize::from(set)])
        };
        let values = upright.cells().map(value).collect();
        (upright, values)
    }
}

/// The poses for a robot at `position` to follow. A controller stops within `tolerance` of the last pose, so the path
/// is extended by up to that distance beyond the leg's end, as far as the cells are free and allowed.
pub fn path_poses(leg: &Leg, world: &World, position: Point, tolerance: f64) -> Vec<Pose> {
    let grid = world.geometry();
    let is_allowed = |point: &Point| leg.areas.at(world, grid.locate(*point)) != Area::Forbidden;
    let mut corners = vec![position];
    match &leg.manoeuvre {
        Manoeuvre::Stay => {}
        Manoeuvre::Turn(yaw) => return vec![Pose::new(position.coords, *yaw)],
        Manoeuvre::Straight(point) | Manoeuvre::Escape(point) => corners.push(*point),
        Manoeuvre::FollowPath(path) => {
            let route = path
                .points
                .iter()
                .map(|&point| path.safest_point(point))
                .chain(path.inner_point);
            corners.extend(route.take_while(is_allowed));
        }
    }
    let mut points = vec![position];
    for side in corners.windows(2) {
        points.extend(points_along(side[0], side[1], MAX_POSE_SPACING_M).skip(1));
    }

    let end = points[points.len() - 1];
    let approach = end - points[points.len().saturating_sub(1 + HEADING_LOOKAHEAD_POSES)];
    let goal = world.label_set(grid.locate(end));
    let is_clear = |point: &Point| {
        let cell = grid.locate(*point);
        world.is_free(cell) && is_allowed(point) && [goal, 0].contains(&world.label_set(cell))
    };
    if let Some(direction) = approach.try_normalize(0.0) {
        let beyond = points_along(end, end + direction * tolerance, MAX_POSE_SPACING_M).skip(1);
        points.extend(beyond.take_while(is_clear));
    }

    let last = points.len() - 1;
    let pose = |index: usize| {
        let ahead = last.min(index + HEADING_LOOKAHEAD_POSES);
        let offset = points[ahead] - points[ahead.saturating_sub(HEADING_LOOKAHEAD_POSES)];
        Pose::new(points[index].coords, offset.y.atan2(offset.x))
    };
    (0..=last).map(pose).collect()
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::testing::world_file;
    use crate::world::{OccupancyMap, WorldFile};

    #[test]
    fn the_mask_of_a_turned_map_is_upright_and_covers_the_region() {
        let turned = GridGeometry {
            width: 60,
            height: 60,
            resolution: 0.1,
            origin: Pose::new([3.0, -1.0].into(), 0.7),
        };
        let file = WorldFile {
            map: Some(Arc::new(OccupancyMap::new(turned, vec![0; 3600]).unwrap())),
            ..world_file("regions: {wet: {rect: [3, 2, 5, 3]}}")
        };
        let keep_out = KeepOutMask {
            world: Arc::new(file.world(Path::new("")).unwrap()),
            is_forbidden: vec![false, true],
        };
        let (grid, values) = keep_out.mask();
        assert_eq!(grid.origin.rotation.angle(), 0.0);
        let mut masked = 0;
        for (cell, value) in grid.cells().zip(values) {
            let centre = grid.centre(cell);
            let outside = ((centre.x - 4.0).abs() - 1.0).max((centre.y - 2.5).abs() - 0.5);
            assert!(
                outside.abs() < 0.15 || (value == OCCUPIED) == (outside < 0.0),
                "{centre}"
            );
            masked += usize::from(value == OCCUPIED);
        }
        assert!(masked > 150);
    }
}
