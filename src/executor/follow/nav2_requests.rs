//! A leg in the terms of Nav2's controller: a path of poses, a mask to keep out of, and a speed.

use super::nav2_mask::KeepOutMask;
use super::nav2_speed::SpeedLimit;
use crate::control::{Area, Leg, Manoeuvre};
use crate::world::{Point, Pose, World, points_along};

/// Nav2's controllers expect poses about a cell of their costmap apart.
const MAX_POSE_SPACING_M: f64 = 0.05;
/// Each pose faces the pose this many further on, which smooths the steps of the grid.
const HEADING_LOOKAHEAD_POSES: usize = 6;
/// Nav2 may place the robot this far ahead of where the node does, as it uses an older correction of the localiser.
/// A route's goal point may lie at the edge of its region, so the controller would stop outside.
const POSE_DISAGREEMENT_M: f64 = 0.1;

#[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node reads it"))]
pub enum Nav2Request {
    /// The path replaces any earlier one.
    Follow(Vec<Pose>),
    Cancel,
    KeepOut(KeepOutMask),
    /// `None` lifts the limit.
    LimitSpeed(Option<SpeedLimit>),
}

/// What Nav2 has done. `Arrived` and `Failed` refer to the last path.
#[derive(Debug)]
#[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node makes it"))]
pub enum Nav2Event {
    ServerFound,
    ServerLost,
    Arrived,
    /// What the controller did, such as "has rejected the path".
    Failed(String),
    /// Another node, such as a costmap's speed filter, has set or lifted its limit.
    SiteLimit(Option<SpeedLimit>),
}

/// The poses for a robot at `position` to follow. A controller stops within `tolerance` of the last pose, so the path
/// is extended by about that distance beyond the leg's end, as far as the cells are free and allowed.
pub fn path_poses(leg: &Leg, world: &World, position: Point, tolerance: f64) -> Vec<Pose> {
    let grid = world.geometry();
    let is_allowed = |point: &Point| leg.areas.at(world, grid.locate(*point)) != Area::Forbidden;
    let mut corners = vec![position];
    let mut extension = tolerance;
    match &leg.manoeuvre {
        Manoeuvre::Stay => {}
        Manoeuvre::Turn(yaw) => return vec![Pose::new(position.coords, *yaw)],
        Manoeuvre::Straight(point) | Manoeuvre::Approach { point, .. } | Manoeuvre::Escape(point) => {
            corners.push(*point)
        }
        Manoeuvre::FollowPath(path) => {
            let route = path
                .points
                .iter()
                .map(|&point| path.safest_point(point))
                .chain(path.inner_point);
            corners.extend(route.take_while(is_allowed));
            extension += POSE_DISAGREEMENT_M;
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
        let beyond = points_along(end, end + direction * extension, MAX_POSE_SPACING_M).skip(1);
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
