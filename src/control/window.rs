//! The local window: the frame and lattice in which obstacles are gathered and trajectories are optimised.

use crate::world::{GridGeometry, Point, Pose};

/// A square lattice of nodes about the robot, aligned with the map's axes.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    /// The window's frame in the map frame. Its origin is the first node, and its x axis runs along the rows.
    pub frame: Pose,
    /// The distance between adjacent nodes, in m.
    pub spacing: f64,
    /// The number of nodes along each side.
    pub side: usize,
}

impl Window {
    /// A window centred on `position`. The nodes lie on the centres of `pixels` where the spacing allows, so they keep
    /// their places on the map as the window moves.
    pub fn around(position: Point, pixels: &GridGeometry, spacing: f64, side: usize) -> Self {
        let along_axes = pixels.origin.inverse_transform_point(&position);
        let first = |middle: f64| ((middle / spacing).floor() - (side / 2) as f64 + 0.5) * spacing;
        Self {
            frame: pixels.origin * Pose::translation(first(along_axes.x), first(along_axes.y)),
            spacing,
            side,
        }
    }

    /// The distance from the first node of a row to the last, in m.
    pub fn width(&self) -> f64 {
        (self.side - 1) as f64 * self.spacing
    }

    /// Whether a point of the window's frame is at least `margin` metres inside it.
    pub fn contains(&self, point: Point, margin: f64) -> bool {
        let inside = margin..=self.width() - margin;
        inside.contains(&point.x) && inside.contains(&point.y)
    }

    /// Transforms a point from the map frame into the window's.
    pub fn local_point(&self, point: Point) -> Point {
        self.frame.inverse_transform_point(&point)
    }
}
