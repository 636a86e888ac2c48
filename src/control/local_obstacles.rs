//! The obstacles and forbidden cells near the robot, gathered into the local window as boxes and points.

use nalgebra::Vector2;

use super::aabb::Aabb;
use super::leg::{Area, Areas, DrivingMap};
use super::window::Window;
use crate::sense::{Mover, SensedObstacles};
use crate::world::{Cell, GridGeometry, Point};

/// Obstacles this far outside the window are gathered too, since they affect the distances within it.
const WINDOW_PADDING_M: f64 = 0.5;

/// All that the robot must keep clear of, in the window's frame.
pub struct LocalObstacles {
    pub window: Window,
    /// The map's obstacles.
    pub walls: Vec<Aabb>,
    /// The cells that the robot's centre must not enter.
    pub forbidden: Vec<Aabb>,
    /// How far the centre may cut into a forbidden cell, in m.
    pub forbidden_tolerance: f64,
    pub sensed: SensedObstacles,
}

/// A grid that has the window's axes, with its values row by row.
struct GridLayer<'a, T> {
    grid: &'a GridGeometry,
    values: &'a [T],
    /// A cell that is never selected.
    exempt_cell: Option<Cell>,
    /// Whether everything beyond the grid's edge is selected too.
    selects_outside: bool,
}

/// The cells of `layer` near the window whose values are selected. Each run of them in a row becomes one box.
fn selected_boxes<T: Copy + Eq>(layer: &GridLayer<T>, window: &Window, is_selected: impl Fn(T) -> bool) -> Vec<Aabb> {
    let grid = layer.grid;
    let corner = window.local_point(grid.to_metres(0.0, 0.0));
    let at = |x: i32, y: i32| corner + Vector2::new(f64::from(x), f64::from(y)) * grid.resolution;
    let span = |corner: f64, count: usize| {
        let index = |metres: f64| ((metres - corner) / grid.resolution).clamp(0.0, count as f64);
        index(-WINDOW_PADDING_M).floor() as usize..index(window.width() + WINDOW_PADDING_M).ceil() as usize
    };
    let columns = span(corner.x, grid.width);
    let mut boxes = Vec::new();
    for row in span(corner.y, grid.height) {
        let values = &layer.values[row * grid.width..][columns.clone()];
        let y = row as i32;
        let mut end = columns.start as i32;
        // Most neighbours are equal, and testing for that is quicker than `is_selected`.
        for run in values.chunk_by(|&one, &next| one == next || is_selected(one) == is_selected(next)) {
            let start = end;
            end += run.len() as i32;
            if !is_selected(run[0]) {
                continue;
            }
            let parts = match layer.exempt_cell {
                Some(cell) if cell.y == y && (start..end).contains(&cell.x) => [start..cell.x, cell.x + 1..end],
                _ => [start..end, end..end],
            };
            for part in parts.into_iter().filter(|part| !part.is_empty()) {
                boxes.push(Aabb {
                    min: at(part.start, y),
                    max: at(part.end, y + 1),
                });
            }
        }
    }
    if layer.selects_outside {
        let far_corner = at(grid.width as i32, grid.height as i32);
        let min = Point::new(-WINDOW_PADDING_M, -WINDOW_PADDING_M);
        let max = Point::new(window.width() + WINDOW_PADDING_M, window.width() + WINDOW_PADDING_M);
        let outside = [
            Aabb {
                min,
                max: Point::new(corner.x, max.y),
            },
            Aabb {
                min,
                max: Point::new(max.x, corner.y),
            },
            Aabb {
                min: Point::new(far_corner.x, min.y),
                max,
            },
            Aabb {
                min: Point::new(min.x, far_corner.y),
                max,
            },
        ];
        boxes.extend(
            outside
                .into_iter()
                .filter(|aabb| aabb.min.x < aabb.max.x && aabb.min.y < aabb.max.y),
        );
    }
    boxes
}

impl LocalObstacles {
    pub fn gather(window: Window, map: DrivingMap, areas: &Areas, obstacles: &SensedObstacles) -> Self {
        let world = map.world;
        // A newer map with other axes cannot be aligned with the window. The world is about to be rebuilt from it.
        let has_same_axes = map.latest_map.geometry().origin.rotation == world.geometry().origin.rotation;
        let occupancy = if has_same_axes { map.latest_map } else { world.map() };
        let pixels = GridLayer {
            grid: occupancy.geometry(),
            values: occupancy.data(),
            exempt_cell: None,
            selects_outside: !world.spec().unknown_is_free,
        };
        let label_sets = GridLayer {
            grid: world.geometry(),
            values: world.labeling().cells(),
            exempt_cell: Some(areas.robot_cell),
            // Off the grid the robot has no cell and so no plan, even where nothing would be hit.
            selects_outside: true,
        };
        let is_forbidden = |set| areas.by_label_set[usize::from(set)] == Area::Forbidden;
        let near = |points: &[Point]| {
            let local = points.iter().map(|&point| window.local_point(point));
            local
                .filter(|&point| window.contains(point, -WINDOW_PADDING_M))
                .collect()
        };
        let to_local = |mover: &Mover| Mover {
            centre: window.local_point(mover.centre),
            velocity: window.frame.inverse_transform_vector(&mover.velocity),
            ..*mover
        };
        let to_window = window.frame.inverse();
        let trails = obstacles.trails.iter().map(|point| point.transformed(&to_window));
        Self {
            window,
            walls: selected_boxes(&pixels, &window, world.spec().obstacle_test(occupancy)),
            forbidden: selected_boxes(&label_sets, &window, is_forbidden),
            forbidden_tolerance: 0.0,
            sensed: SensedObstacles {
                static_points: near(&obstacles.static_points),
                moving_points: near(&obstacles.moving_points),
                movers: obstacles.movers.iter().map(to_local).collect(),
                trails: trails
                    .filter(|point| window.contains(point.position, -WINDOW_PADDING_M))
                    .collect(),
                is_touched: obstacles.is_touched,
                is_all_round: obstacles.is_all_round,
            },
        }
    }
}
