//! Signed distances from the robot to the obstacles and forbidden places near it, and how small each may become.
//!
//! Each distance must stay above its margin. Where the robot is inside a margin already, or overlaps an obstacle, the
//! distance must not shrink further. That allowance holds only near the place in question, so that a wall on the left
//! excuses nothing on the right.

use super::local_obstacles::{Aabb, LocalObstacles};
use crate::world::{Footprint, Point, Pose, sides};

/// An allowance holds within this many metres of the place that gave rise to it.
const NEIGHBOURHOOD: f64 = 0.3;
/// What rounding may take from a distance, in metres.
const ROUNDING: f64 = 1e-6;

/// What a pose comes to. Greater is worse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Danger {
    None,
    /// A margin is cut into, but nothing is touched.
    CloseCall,
    Contact,
}

/// A wall's rectangle, or a sensed point as one of no size.
struct MarginObstacle {
    shape: Aabb,
    least_gap: f64,
}

/// A set of rectangles that the robot's centre must keep out of.
struct KeepOut {
    shapes: Vec<Aabb>,
    /// How deep the centre may go anywhere.
    tolerance: f64,
    /// Where the centre was seen, and how deep it was there.
    seen_at: Point,
    seen_depth: f64,
}

impl KeepOut {
    fn new(shapes: Vec<Aabb>, tolerance: f64, seen_at: Point) -> Self {
        Self {
            seen_depth: depth(&shapes, seen_at),
            shapes,
            tolerance,
            seen_at,
        }
    }

    fn is_entered_at(&self, centre: Point) -> bool {
        let is_excused = self.seen_depth > 0.0 && (centre - self.seen_at).norm() <= NEIGHBOURHOOD + self.seen_depth;
        let allowance = if is_excused { self.seen_depth + ROUNDING } else { 0.0 };
        depth(&self.shapes, centre) > allowance.max(self.tolerance)
    }
}

/// The distance from `point` to the nearest place outside all the `shapes`. It is zero for a point that is outside.
pub fn depth(shapes: &[Aabb], point: Point) -> f64 {
    let holder = |x: f64, y: f64| shapes.iter().find(|shape| shape.holds(Point::new(x, y)));
    // How far the shapes reach from the point's x along the line at `y`, on the nearer side.
    let run_at = |y: f64| {
        let (mut left, mut right) = (point.x, point.x);
        while let Some(shape) = holder(left, y) {
            left = (shape.low.x - ROUNDING).next_down();
        }
        while let Some(shape) = holder(right, y) {
            right = (shape.high.x + ROUNDING).next_up();
        }
        (point.x - left).min(right - point.x)
    };
    // The nearest way out lies on the point's own line, or on one just past a shape's top or bottom.
    let mut least = run_at(point.y);
    for y in shapes
        .iter()
        .flat_map(|shape| [shape.low.y - ROUNDING, shape.high.y + ROUNDING])
    {
        if (y - point.y).abs() < least {
            least = least.min(run_at(y).hypot(y - point.y));
        }
    }
    least
}

/// The signed distance from a robot at `pose` to `shape`, and the shape's point that is nearest. The shape may be part
/// of the `walls`.
fn gap(outline: &Footprint, pose: &Pose, shape: &Aabb, walls: &[Aabb]) -> (f64, Point) {
    let centre = Point::from(pose.translation.vector);
    let from_robot = |point: Point| (outline.gap(pose.inverse_transform_point(&point)), point);
    let corners = match outline {
        Footprint::Polygon(corners) if shape.low != shape.high => corners,
        _ => return from_robot(shape.nearest(centre)),
    };
    let overlaps = || sides(corners).any(|(from, to)| shape.entry(pose * from, pose * to).is_some());
    // A corner's depth counts from the face between it and the centre, so it still grows past the middle of a thin wall.
    let from_shape = |corner: &Point| {
        let tip = pose * corner;
        let Some(entry) = shape.entry(centre, tip).filter(|_| overlaps()) else {
            return (shape.distance(tip), shape.nearest(tip));
        };
        let before = entry + (centre - entry).cap_magnitude(ROUNDING);
        let is_inner_face = walls.iter().any(|wall| wall.holds(before));
        let normal = (shape.nearest(before) - before)
            .try_normalize(0.0)
            .filter(|_| !is_inner_face);
        (normal.map_or(0.0, |normal| normal.dot(&(entry - tip))), entry)
    };
    // Two polygons are nearest at a corner of one or the other.
    let gaps = corners.iter().map(from_shape).chain(shape.corners().map(from_robot));
    gaps.min_by(|one, other| one.0.total_cmp(&other.0))
        .unwrap_or((f64::INFINITY, centre))
}

pub struct ClearanceCheck<'a> {
    outline: &'a Footprint,
    /// No obstacle that is further from the centre can be within the margin.
    radius: f64,
    walls: &'a [Aabb],
    obstacles: Vec<MarginObstacle>,
    /// The distance from a disc stops falling once its centre is in a wall, so walls are among these too.
    keep_outs: [KeepOut; 2],
}

impl<'a> ClearanceCheck<'a> {
    /// For a robot that was seen at `seen_at`, and goes no more than `run` metres from there.
    pub fn new(vicinity: &'a LocalObstacles, outline: &'a Footprint, margin: f64, seen_at: &Pose, run: f64) -> Self {
        let centre = Point::from(seen_at.translation.vector);
        let radius = outline.outer_radius() + margin;
        let is_within = |shape: &Aabb, metres: f64| shape.distance(centre) <= metres;
        // The way out of a keep-out is looked for among the shapes that are kept.
        let keep_out = |shapes: &[Aabb], tolerance: f64| {
            let reach = run + 2.0 * (depth(shapes, centre) + tolerance) + NEIGHBOURHOOD;
            let near = shapes.iter().filter(|shape| is_within(shape, reach));
            KeepOut::new(near.copied().collect(), tolerance, centre)
        };
        // What is taken for a mover may in fact stand, so its returns bind too.
        let points = vicinity.sensed.standing.iter().chain(&vicinity.sensed.moving);
        let shapes = vicinity.walls.iter().copied().chain(points.copied().map(Aabb::at));
        let shapes: Vec<Aabb> = shapes.filter(|shape| is_within(shape, run + radius)).collect();
        let touching = shapes.iter().filter(|shape| is_within(shape, radius));
        let gaps = touching.map(|shape| gap(outline, seen_at, shape, &vicinity.walls));
        let too_near: Vec<(f64, Point)> = gaps.filter(|&(gap, _)| gap < margin + ROUNDING).collect();
        let obstacle = |shape: Aabb| {
            let nearby = too_near.iter().filter(|(_, at)| shape.distance(*at) <= NEIGHBOURHOOD);
            MarginObstacle {
                shape,
                least_gap: nearby.map(|(gap, _)| gap - ROUNDING).fold(margin, f64::min),
            }
        };
        Self {
            outline,
            radius,
            walls: &vicinity.walls,
            obstacles: shapes.into_iter().map(obstacle).collect(),
            keep_outs: [
                keep_out(&vicinity.walls, 0.0),
                keep_out(&vicinity.forbidden, vicinity.forbidden_tolerance),
            ],
        }
    }

    pub fn danger_at(&self, pose: &Pose) -> Danger {
        let centre = Point::from(pose.translation.vector);
        if self.keep_outs.iter().any(|keep_out| keep_out.is_entered_at(centre)) {
            return Danger::Contact;
        }
        let danger = |obstacle: &MarginObstacle| match gap(self.outline, pose, &obstacle.shape, self.walls).0 {
            gap if gap >= obstacle.least_gap => Danger::None,
            gap if gap > 0.0 => Danger::CloseCall,
            _ => Danger::Contact,
        };
        let near = self
            .obstacles
            .iter()
            .filter(|it| it.shape.distance(centre) <= self.radius);
        near.map(danger).max().unwrap_or(Danger::None)
    }
}
