//! Everything near the robot that it must keep clear of, in a square window along the map's axes.

use nalgebra::Vector2;

use super::leg::{Area, Areas, DrivingMap};
use crate::sense::{Mover, SensedObstacles};
use crate::world::{Cell, GridGeometry, Point, Pose};

/// Things up to this many metres outside the window are gathered too, as their nearness counts within it.
const FRINGE: f64 = 0.5;

/// A square lattice of nodes about the robot.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    /// Where the first node is in the map frame, and the direction of the rows.
    pub frame: Pose,
    /// Between nodes, in metres.
    pub spacing: f64,
    /// The nodes in a row, and the rows.
    pub side: usize,
}

impl Window {
    /// The nodes lie on the centres of `pixels` where the spacing allows, so the lattice does not shift as it moves.
    pub fn around(position: Point, pixels: &GridGeometry, spacing: f64, side: usize) -> Self {
        let along_axes = pixels.origin.inverse_transform_point(&position);
        let first = |middle: f64| ((middle / spacing).floor() - (side / 2) as f64 + 0.5) * spacing;
        Self {
            frame: pixels.origin * Pose::translation(first(along_axes.x), first(along_axes.y)),
            spacing,
            side,
        }
    }

    /// From the first node of a row to the last, in metres.
    pub fn width(&self) -> f64 {
        (self.side - 1) as f64 * self.spacing
    }

    /// Whether a point of the window's frame is at least `margin` metres inside it.
    pub fn holds(&self, point: Point, margin: f64) -> bool {
        let inside = margin..=self.width() - margin;
        inside.contains(&point.x) && inside.contains(&point.y)
    }

    pub fn local(&self, point: Point) -> Point {
        self.frame.inverse_transform_point(&point)
    }
}

/// A rectangle along the window's axes.
#[derive(Clone, Copy, Debug)]
pub struct Aabb {
    pub low: Point,
    pub high: Point,
}

impl Aabb {
    pub fn at(point: Point) -> Self {
        Self {
            low: point,
            high: point,
        }
    }

    pub fn holds(&self, point: Point) -> bool {
        self.low <= point && point <= self.high
    }

    /// Its point that is nearest to `point`.
    pub fn nearest(&self, point: Point) -> Point {
        point.sup(&self.low).inf(&self.high)
    }

    /// Where the line from `from` to `to` first meets it.
    pub fn entry(&self, from: Point, to: Point) -> Option<Point> {
        let way = to - from;
        let (mut enters, mut leaves) = (0.0_f64, 1.0_f64);
        for axis in 0..2 {
            let at_low = (self.low[axis] - from[axis]) / way[axis];
            let at_high = (self.high[axis] - from[axis]) / way[axis];
            enters = enters.max(at_low.min(at_high));
            leaves = leaves.min(at_low.max(at_high));
        }
        (enters <= leaves).then(|| from + way * enters)
    }

    pub fn distance(&self, point: Point) -> f64 {
        (self.low - point)
            .sup(&(point - self.high))
            .sup(&Vector2::zeros())
            .norm()
    }

    pub fn corners(&self) -> [Point; 4] {
        [
            self.low,
            Point::new(self.high.x, self.low.y),
            self.high,
            Point::new(self.low.x, self.high.y),
        ]
    }
}

/// In the window's frame.
pub struct LocalObstacles {
    pub window: Window,
    /// The map's obstacles.
    pub walls: Vec<Aabb>,
    /// Where the robot's centre must not go.
    pub forbidden: Vec<Aabb>,
    /// How many metres the centre may cut into those.
    pub forbidden_tolerance: f64,
    pub sensed: SensedObstacles,
}

/// A value for each square of a grid that has the window's axes, row by row.
struct GridLayer<'a, T> {
    grid: &'a GridGeometry,
    values: &'a [T],
    /// A square that is never chosen.
    spared: Option<Cell>,
    /// Whether all that lies beyond the grid's edge is chosen too.
    is_fenced: bool,
}

/// The squares of `layer` near the window whose values are `chosen`, joined along each row.
fn slabs<T: Copy + Eq>(layer: &GridLayer<T>, window: &Window, chosen: impl Fn(T) -> bool) -> Vec<Aabb> {
    let grid = layer.grid;
    let corner = window.local(grid.to_metres(0.0, 0.0));
    let at = |x: i32, y: i32| corner + Vector2::new(f64::from(x), f64::from(y)) * grid.size;
    let span = |corner: f64, count: usize| {
        let index = |metres: f64| ((metres - corner) / grid.size).clamp(0.0, count as f64);
        index(-FRINGE).floor() as usize..index(window.width() + FRINGE).ceil() as usize
    };
    let columns = span(corner.x, grid.width);
    let mut slabs = Vec::new();
    for row in span(corner.y, grid.height) {
        let values = &layer.values[row * grid.width..][columns.clone()];
        let y = row as i32;
        let mut end = columns.start as i32;
        // Most neighbours are equal, and that is quicker to see.
        for run in values.chunk_by(|&one, &next| one == next || chosen(one) == chosen(next)) {
            let start = end;
            end += run.len() as i32;
            if !chosen(run[0]) {
                continue;
            }
            let parts = match layer.spared {
                Some(cell) if cell.y == y && (start..end).contains(&cell.x) => [start..cell.x, cell.x + 1..end],
                _ => [start..end, end..end],
            };
            for part in parts.into_iter().filter(|part| !part.is_empty()) {
                slabs.push(Aabb {
                    low: at(part.start, y),
                    high: at(part.end, y + 1),
                });
            }
        }
    }
    if layer.is_fenced {
        let far_corner = at(grid.width as i32, grid.height as i32);
        let low = Point::new(-FRINGE, -FRINGE);
        let high = Point::new(window.width() + FRINGE, window.width() + FRINGE);
        let beyond = [
            Aabb {
                low,
                high: Point::new(corner.x, high.y),
            },
            Aabb {
                low,
                high: Point::new(high.x, corner.y),
            },
            Aabb {
                low: Point::new(far_corner.x, low.y),
                high,
            },
            Aabb {
                low: Point::new(low.x, far_corner.y),
                high,
            },
        ];
        slabs.extend(
            beyond
                .into_iter()
                .filter(|slab| slab.low.x < slab.high.x && slab.low.y < slab.high.y),
        );
    }
    slabs
}

impl LocalObstacles {
    pub fn gather(window: Window, ground: DrivingMap, areas: &Areas, obstacles: &SensedObstacles) -> Self {
        let world = ground.world;
        // A newer map with other axes cannot be laid in the window. It is built into the world in a moment.
        let has_same_axes = ground.map.geometry().origin.rotation == world.geometry().origin.rotation;
        let map = if has_same_axes { ground.map } else { world.map() };
        let pixels = GridLayer {
            grid: map.geometry(),
            values: map.data(),
            spared: None,
            is_fenced: !world.spec().unknown_is_free,
        };
        let label_sets = GridLayer {
            grid: world.geometry(),
            values: world.labeling().cells(),
            spared: Some(areas.own_cell),
            // Off the grid the robot has no cell and so no plan, even where nothing would be hit.
            is_fenced: true,
        };
        let is_forbidden = |set| areas.by_label_set[usize::from(set)] == Area::Forbidden;
        let near = |points: &[Point]| {
            let local = points.iter().map(|&point| window.local(point));
            local.filter(|&point| window.holds(point, -FRINGE)).collect()
        };
        let to_local = |mover: &Mover| Mover {
            centre: window.local(mover.centre),
            velocity: window.frame.inverse_transform_vector(&mover.velocity),
            ..*mover
        };
        Self {
            window,
            walls: slabs(&pixels, &window, world.spec().obstacle_test(map)),
            forbidden: slabs(&label_sets, &window, is_forbidden),
            forbidden_tolerance: 0.0,
            sensed: SensedObstacles {
                standing: near(&obstacles.standing),
                moving: near(&obstacles.moving),
                movers: obstacles.movers.iter().map(to_local).collect(),
                is_touched: obstacles.is_touched,
                is_all_round: obstacles.is_all_round,
            },
        }
    }
}
