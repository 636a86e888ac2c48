//! Regions that are thinner than a cell.

use std::collections::BTreeSet;
use std::sync::Arc;

use proptest::prelude::*;
use proptest::sample::select;

use super::spec;
use crate::testing::{Rect, seeded, walled_room};
use crate::world::{
    Cell, GridGeometry, OCCUPIED, OccupancyMap, Point, Pose, Region, Shape, World, WorldSpec, points_along,
};

/// A walled room of 8 by 5 metres, with one region.
fn room_with(shape: Shape, walls: &[Rect], keys: &str) -> World {
    let spec = WorldSpec {
        regions: vec![Region::new("line".into(), shape)],
        ..spec(keys)
    };
    World::new(Arc::new(spec), walled_room(walls)).unwrap()
}

fn labelled(world: &World) -> BTreeSet<Cell> {
    let cells = world.geometry().cells();
    cells.filter(|&cell| world.label_set(cell) != 0).collect()
}

/// Whether moves lead from the left of the room to its right without a step in the region.
fn can_cross_unlabelled(world: &World) -> bool {
    let grid = world.geometry();
    let mut open = Vec::from_iter(grid.cells().filter(|&it| grid.centre(it).x < 1.0 && world.is_free(it)));
    let mut seen = BTreeSet::from_iter(open.iter().copied());
    while let Some(cell) = open.pop() {
        let successors = world
            .spec()
            .motion
            .commands()
            .filter_map(|it| world.successor(cell, Some(it)));
        open.extend(successors.filter(|&near| world.label_set(near) == 0 && seen.insert(near)));
    }
    seen.iter().any(|&cell| grid.centre(cell).x > 7.0)
}

/// The corners of a line that zigzags from below the room to above it.
fn zigzags() -> impl Strategy<Value = Vec<Point>> {
    // Round figures put the line exactly on centres, edges and corners of cells.
    let x = prop_oneof![2.0..6.0, (40..120).prop_map(|twentieths| f64::from(twentieths) * 0.05)];
    prop::collection::vec(x, 2..6).prop_map(|xs| {
        let y = |index: usize| -0.5 + 6.0 * index as f64 / (xs.len() - 1) as f64;
        xs.iter()
            .enumerate()
            .map(|(index, &x)| Point::new(x, y(index)))
            .collect()
    })
}

/// A polygon that follows `line`, and is `width` wide along the x axis.
fn strip_polygon(line: &[Point], width: f64) -> Shape {
    let back = line.iter().rev().map(|point| Point::new(point.x + width, point.y));
    Shape::polygon(line.iter().copied().chain(back).collect()).unwrap()
}

/// A mask that draws `line` one pixel wide. Its pixels may touch only at their corners.
fn line_mask(line: &[Point], size: f64, yaw: f64) -> Shape {
    let pixels = GridGeometry {
        width: (14.0 / size) as usize,
        height: (14.0 / size) as usize,
        resolution: size,
        origin: Pose::new([-3.0, -4.0].into(), yaw),
    };
    let mut data = vec![0; pixels.cell_count()];
    for point in line
        .windows(2)
        .flat_map(|ends| points_along(ends[0], ends[1], 0.9 * size))
    {
        data[pixels.offset(pixels.locate(point))] = OCCUPIED;
    }
    Shape::Mask(Arc::new(OccupancyMap::new(pixels, data).unwrap()))
}

fn settings() -> impl Strategy<Value = String> {
    let choices = (
        select(&[0.05, 0.1, 0.25][..]),
        select(&[4, 8][..]),
        select(&[0.0, 0.2][..]),
    );
    choices.prop_map(|(size, moves, radius)| {
        format!("cell_size: {size}\nmotion: {{moves: {moves}}}\nrobot_radius: {radius}")
    })
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn a_line_that_divides_the_floor_divides_the_model(
        line in zigzags(),
        width in select(&[0.0, 0.001, 0.03, 0.08, 0.12][..]),
        pixel in select(&[0.025, 0.05, 0.1][..]),
        yaw in select(&[0.0, 0.1][..]),
        (x, y) in (2.0..6.0, 0.5..4.0),
        keys in settings(),
    ) {
        let pillar = [[x, y, x + 0.3, y + 0.3]];
        for shape in [strip_polygon(&line, width), line_mask(&line, pixel, yaw)] {
            prop_assert!(!can_cross_unlabelled(&room_with(shape, &pillar, &keys)));
        }
    }

    #[test]
    fn a_line_with_a_gap_leaves_it_open_and_labels_only_cells_beside_itself(line in zigzags(), keys in settings()) {
        let half = [line[0], Point::new(line[1].x, 2.5)];
        let world = room_with(strip_polygon(&half, 0.01), &[], &keys);
        prop_assert!(can_cross_unlabelled(&world));
        let grid = world.geometry();
        for cell in labelled(&world) {
            let mut points = points_along(half[0], half[1], 0.005);
            prop_assert!(points.any(|point| (point - grid.centre(cell)).norm() < 0.75 * grid.resolution + 0.02));
        }
    }

    #[test]
    fn a_region_that_is_two_cells_thick_labels_only_the_centres_it_contains(
        // A corner that points at a wall may divide the floor, and then it does need an extra cell.
        (x, y, yaw) in prop_oneof![(0.0..8.0, 0.0..5.0, Just(0.0)), (3.0..5.0, 2.2..2.8, 0.0..6.3)],
        (length, width) in (0.2..1.0, prop_oneof![Just(0.2), 0.2..0.5]),
        is_bent: bool,
    ) {
        let pose = Pose::new([x, y].into(), yaw);
        let mut corners = vec![[0.0, 0.0], [length + width, 0.0], [length + width, width], [0.0, width]];
        if is_bent {
            corners.splice(3.., [[width, width], [width, 1.0], [0.0, 1.0]]);
        }
        let shape = Shape::polygon(corners.into_iter().map(|corner| pose * Point::from(corner)).collect()).unwrap();
        let world = room_with(shape.clone(), &[], "");
        let mut contained = BTreeSet::new();
        shape.visit_centres(world.geometry(), |cell| contained.extend([cell]));
        let free = |cells: BTreeSet<Cell>| Vec::from_iter(cells.into_iter().filter(|&cell| world.is_free(cell)));
        prop_assert_eq!(free(labelled(&world)), free(contained));
    }
}

#[test]
fn a_thin_goal_is_labelled_all_along_its_length() {
    let finish = Shape::rect(Point::new(4.06, 1.0), Point::new(4.14, 3.0)).unwrap();
    let world = room_with(finish, &[], "");
    let rows = BTreeSet::from_iter(labelled(&world).iter().map(|cell| cell.y));
    assert_eq!(rows, (10..30).collect());
}
