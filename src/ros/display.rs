//! The topics for RViz. They can be large, so they are made on a thread of their own.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use r2r::geometry_msgs::msg::{self as geometry, PoseStamped, Vector3};
use r2r::nav_msgs::msg::{OccupancyGrid, Path};
use r2r::std_msgs::msg::{ColorRGBA, Header};
use r2r::visualization_msgs::msg::{Marker, MarkerArray};
use r2r::{Node, Publisher};

use super::convert;
use super::transport::{LATCHED, has_listeners, send};
use crate::executor::Route;
use crate::render::{hue, name_places};
use crate::world::{Move, Point, Pose, World};

/// How often to look whether somebody has begun to listen.
const LISTENER_CHECK: Duration = Duration::from_millis(250);
/// RViz's costmap colours show these levels as blue to red.
const LOWEST_LEVEL: i8 = 1;
const LEVELS: f64 = 97.0;
/// In metres.
const OUTLINE_WIDTH: f64 = 0.04;
const NAME_HEIGHT: f64 = 0.35;
const NAME_OFFSET: f64 = 0.2;

pub enum Sight {
    World(Arc<World>),
    Route(Option<Route>),
}

pub struct Drawing {
    pub header: Header,
    pub sight: Sight,
}

pub struct Display {
    path: Publisher<Path>,
    value: Publisher<OccupancyGrid>,
    markers: Publisher<MarkerArray>,
    /// The last route, whose plan and state have the value to show.
    route: Option<Route>,
    /// What is still to be sent, once somebody listens.
    unsent_value: Option<Header>,
    unsent_markers: Option<(Header, Arc<World>)>,
}

impl Display {
    pub fn new(node: &mut Node) -> r2r::Result<Self> {
        Ok(Self {
            path: node.create_publisher("~/plan", LATCHED)?,
            value: node.create_publisher("~/value", LATCHED)?,
            markers: node.create_publisher("~/markers", LATCHED)?,
            route: None,
            unsent_value: None,
            unsent_markers: None,
        })
    }

    /// Runs until the sender is dropped. Of the drawings that wait, only the newest of each kind is made.
    pub fn run(mut self, drawings: &Receiver<Drawing>) {
        loop {
            let first = match drawings.recv_timeout(LISTENER_CHECK) {
                Ok(first) => Some(first),
                Err(RecvTimeoutError::Timeout) => None,
                Err(RecvTimeoutError::Disconnected) => return,
            };
            let mut newest_route = None;
            for Drawing { header, sight } in first.into_iter().chain(drawings.try_iter()) {
                match sight {
                    Sight::World(world) => self.unsent_markers = Some((header, world)),
                    Sight::Route(route) => newest_route = Some((header, route)),
                }
            }
            if let Some((header, route)) = newest_route {
                self.show_route(header, route);
            }
            self.send_to_listeners();
        }
    }

    fn show_route(&mut self, header: Header, route: Option<Route>) {
        let points = route.as_ref().map_or(&[][..], |route| &route.points);
        send(&self.path, &path(&header, points));
        let has_same_value = match (&route, &self.route) {
            (Some(new), Some(old)) => new.plan.is_same(&old.plan) && new.state == old.state,
            _ => false,
        };
        if !has_same_value {
            self.unsent_value = Some(header);
        }
        self.route = route;
    }

    fn send_to_listeners(&mut self) {
        if has_listeners(&self.markers)
            && let Some((header, world)) = self.unsent_markers.take()
        {
            send(&self.markers, &markers(&header, &world));
        }
        if has_listeners(&self.value)
            && let Some(header) = self.unsent_value.take()
            && let Some(route) = &self.route
        {
            send(&self.value, &value_grid(header, route));
        }
    }
}

/// Each pose faces the next, and the last faces as the one before it.
fn path(header: &Header, points: &[Point]) -> Path {
    let mut poses = Vec::new();
    let mut heading = 0.0;
    for (index, point) in points.iter().enumerate() {
        if let Some(next) = points.get(index + 1) {
            heading = (next.y - point.y).atan2(next.x - point.x);
        }
        poses.push(PoseStamped {
            header: header.clone(),
            pose: convert::pose(&Pose::new(point.coords, heading)),
        });
    }
    Path {
        header: header.clone(),
        poses,
    }
}

/// Cells that cannot succeed have 0, and blocked cells are unknown.
fn value_grid(header: Header, route: &Route) -> OccupancyGrid {
    let Route { plan, state, .. } = route;
    let world = plan.product.world();
    let (low, high) = plan.value_range(*state).unwrap_or((0.0, 1.0));
    let level = |cell| match plan.value(*state, cell) {
        _ if !world.is_free(cell) => -1,
        0.0 => 0,
        value => LOWEST_LEVEL + (LEVELS * (value - low) / (high - low)).clamp(0.0, LEVELS) as i8,
    };
    convert::grid(header, world.geometry(), world.geometry().cells().map(level).collect())
}

/// By region, the ends of the cells' sides at which it stops.
fn outlines(world: &World) -> Vec<Vec<geometry::Point>> {
    let grid = world.geometry();
    let regions_at = |cell| &world.labeling().sets()[usize::from(world.label_set(cell))].regions;
    let mut outlines = vec![Vec::new(); world.spec().regions.len()];
    for cell in grid.cells().filter(|&cell| world.label_set(cell) != 0) {
        for side in Move::ALL.into_iter().filter(|side| !side.is_diagonal()) {
            let (columns, rows) = side.offset();
            let dx = f64::from(columns) / 2.0;
            let dy = f64::from(rows) / 2.0;
            let middle_x = f64::from(cell.x) + 0.5 + dx;
            let middle_y = f64::from(cell.y) + 0.5 + dy;
            let ends = [
                grid.to_metres(middle_x + dy, middle_y + dx),
                grid.to_metres(middle_x - dy, middle_y - dx),
            ];
            for &region in regions_at(cell) {
                if !regions_at(cell + side).contains(&region) {
                    outlines[region].extend(ends.map(convert::point));
                }
            }
        }
    }
    outlines
}

/// Each region as the outline of its cells, with its name.
fn markers(header: &Header, world: &World) -> MarkerArray {
    let mut outlines = outlines(world);
    let mut markers = vec![Marker {
        header: header.clone(),
        action: Marker::DELETEALL as i32,
        ..Default::default()
    }];
    for (region, place) in name_places(world) {
        let colour = hue(region);
        let [r, g, b] = [colour.0, colour.1, colour.2].map(|channel| f32::from(channel) / 255.0);
        let of_region = Marker {
            header: header.clone(),
            id: region as i32,
            color: ColorRGBA { r, g, b, a: 1.0 },
            ..Default::default()
        };
        markers.push(Marker {
            ns: "regions".to_owned(),
            type_: Marker::LINE_LIST as i32,
            pose: convert::pose(&Pose::identity()),
            scale: Vector3 {
                x: OUTLINE_WIDTH,
                y: 0.0,
                z: 0.0,
            },
            points: std::mem::take(&mut outlines[region]),
            ..of_region.clone()
        });
        markers.push(Marker {
            ns: "names".to_owned(),
            type_: Marker::TEXT_VIEW_FACING as i32,
            pose: convert::pose(&Pose::translation(place.x, place.y + NAME_OFFSET)),
            scale: Vector3 {
                x: 0.0,
                y: 0.0,
                z: NAME_HEIGHT,
            },
            text: world.spec().regions[region].name.clone(),
            ..of_region
        });
    }
    MarkerArray { markers }
}
