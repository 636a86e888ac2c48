//! The topics for RViz. They can be large, so they are made on a thread of their own.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use r2r::geometry_msgs::msg::{PoseStamped, Vector3};
use r2r::nav_msgs::msg::{OccupancyGrid, Path};
use r2r::std_msgs::msg::{ColorRGBA, Header};
use r2r::visualization_msgs::msg::{Marker, MarkerArray};
use r2r::{Node, Publisher};

use super::convert;
use super::process::{LATCHED, send};
use crate::planner::Plan;
use crate::render::{hue, name_places};
use crate::task::DfaState;
use crate::world::{Move, Point, Pose, World};

pub enum Scene {
    World(Arc<World>),
    Route(Option<(Plan, DfaState, Vec<Point>)>),
}

pub struct Display {
    path: Publisher<Path>,
    value: Publisher<OccupancyGrid>,
    markers: Publisher<MarkerArray>,
}

impl Display {
    pub fn new(node: &mut Node) -> r2r::Result<Self> {
        Ok(Self {
            path: node.create_publisher("~/plan", LATCHED)?,
            value: node.create_publisher("~/value", LATCHED)?,
            markers: node.create_publisher("~/markers", LATCHED)?,
        })
    }

    /// Runs until the sender is dropped. The value and the markers are made only once somebody listens.
    pub fn run(&self, scenes: &Receiver<(Header, Scene)>) {
        let (mut world, mut value) = (None, None);
        // The plan and state whose value was drawn last.
        let mut drawn: Option<(Plan, DfaState)> = None;
        loop {
            let first = match scenes.recv_timeout(Duration::from_millis(250)) {
                Err(RecvTimeoutError::Disconnected) => return,
                first => first.ok(),
            };
            let mut route = None;
            for (header, scene) in first.into_iter().chain(scenes.try_iter()) {
                match scene {
                    Scene::World(new) => world = Some((header, new)),
                    Scene::Route(new) => route = Some((header, new)),
                }
            }
            if let Some((header, route)) = route {
                send(
                    &self.path,
                    &path(&header, route.as_ref().map_or(&[], |(_, _, points)| points)),
                );
                let shown = route.map(|(plan, state, _)| (plan, state));
                let is_same = |((new, state), (old, old_state)): (&(Plan, DfaState), &(Plan, DfaState))| {
                    new.is_same(old) && state == old_state
                };
                if !shown.as_ref().zip(drawn.as_ref()).is_some_and(is_same) {
                    (value, drawn) = (Some(header), shown);
                }
            }
            if let Some((header, world)) = world.take_if(|_| {
                self.markers
                    .get_inter_process_subscription_count()
                    .is_ok_and(|count| count > 0)
            }) {
                send(&self.markers, &markers(&header, &world));
            }
            if let Some(header) = value.take_if(|_| {
                self.value
                    .get_inter_process_subscription_count()
                    .is_ok_and(|count| count > 0)
            }) {
                drawn
                    .iter()
                    .for_each(|(plan, state)| send(&self.value, &value_grid(header.clone(), plan, *state)));
            }
        }
    }
}

fn path(header: &Header, points: &[Point]) -> Path {
    let pose = |index: usize| {
        let from = index.min(points.len().saturating_sub(2));
        let along = points[(from + 1).min(points.len() - 1)] - points[from];
        PoseStamped {
            header: header.clone(),
            pose: convert::pose(&Pose::new(points[index].coords, along.y.atan2(along.x))),
        }
    };
    Path {
        header: header.clone(),
        poses: (0..points.len()).map(pose).collect(),
    }
}

/// From 1 for the least value to 98 for the greatest, which RViz's costmap colours show as blue to red.
/// Cells that cannot succeed have 0, and blocked cells are unknown.
fn value_grid(header: Header, plan: &Plan, state: DfaState) -> OccupancyGrid {
    let (world, (low, high)) = (plan.product.world(), plan.value_range(state).unwrap_or((0.0, 1.0)));
    let level = |cell| match plan.value(state, cell) {
        _ if !world.is_free(cell) => -1,
        0.0 => 0,
        value => 1 + (97.0 * (value - low) / (high - low)).clamp(0.0, 97.0) as i8,
    };
    convert::grid(header, world.geometry(), world.geometry().cells().map(level).collect())
}

/// Each region as the outline of its cells, with its name.
fn markers(header: &Header, world: &World) -> MarkerArray {
    let (grid, sets) = (world.geometry(), world.labeling().sets());
    let mut outlines = vec![Vec::new(); world.spec().regions.len()];
    for (cell, &set) in grid.cells().zip(world.labeling().cells()).filter(|(_, set)| **set != 0) {
        for side in Move::ALL.into_iter().step_by(2) {
            let (dx, dy) = (f64::from(side.offset().0) / 2.0, f64::from(side.offset().1) / 2.0);
            let ends = [1.0, -1.0].map(|end| {
                grid.to_metres(
                    f64::from(cell.x) + 0.5 + dx + end * dy,
                    f64::from(cell.y) + 0.5 + dy + end * dx,
                )
            });
            let beyond = &sets[usize::from(world.label_set(cell + side))].regions;
            let ending = sets[usize::from(set)]
                .regions
                .iter()
                .filter(|region| !beyond.contains(region));
            ending.for_each(|&region| outlines[region].extend(ends.map(convert::point)));
        }
    }
    let mut markers = vec![Marker {
        header: header.clone(),
        action: Marker::DELETEALL as i32,
        ..Default::default()
    }];
    for (region, place) in name_places(world) {
        let [r, g, b] = [hue(region).0, hue(region).1, hue(region).2].map(|channel| f32::from(channel) / 255.0);
        let marker = |ns: &str, type_, pose, size| Marker {
            header: header.clone(),
            ns: ns.to_owned(),
            id: region as i32,
            type_,
            pose: convert::pose(&pose),
            scale: size,
            color: ColorRGBA { r, g, b, a: 1.0 },
            ..Default::default()
        };
        let outline = marker(
            "regions",
            Marker::LINE_LIST as i32,
            Pose::identity(),
            Vector3 {
                x: 0.04,
                y: 0.0,
                z: 0.0,
            },
        );
        let name = marker(
            "names",
            Marker::TEXT_VIEW_FACING as i32,
            Pose::translation(place.x, place.y + 0.2),
            Vector3 {
                x: 0.0,
                y: 0.0,
                z: 0.35,
            },
        );
        markers.push(Marker {
            points: std::mem::take(&mut outlines[region]),
            ..outline
        });
        markers.push(Marker {
            text: world.spec().regions[region].name.clone(),
            ..name
        });
    }
    MarkerArray { markers }
}
