//! Regions, risks, sensed obstacles and the simulator's scene as markers for RViz.

use std::f64::consts::TAU;

use nalgebra::Vector2;
use r2r::geometry_msgs::msg::Vector3;
use r2r::std_msgs::msg::{ColorRGBA, Header};
use r2r::visualization_msgs::msg::{Marker, MarkerArray};

use crate::executor::Perception;
use crate::planner::Risk;
use crate::render::{hue, name_anchors};
use crate::ros::support::convert;
use crate::sim::Body;
use crate::world::{Move, Point, Pose, World, polygon_edges};

const LINE_WIDTH_M: f64 = 0.04;
const CAPTION_HEIGHT_M: f64 = 0.35;
/// The distance of a caption from the region or ring that it belongs to.
const CAPTION_OFFSET_M: f64 = 0.2;
const STATIC_POINT_SIZE_M: f64 = 0.04;
const PERSISTENT_POINT_SIZE_M: f64 = 0.08;
const RISK_RADIUS_M: f64 = 0.35;
const CIRCLE_SIDES: u32 = 24;

const ORANGE: ColorRGBA = ColorRGBA {
    r: 1.0,
    g: 0.6,
    b: 0.0,
    a: 1.0,
};
const RED: ColorRGBA = ColorRGBA {
    r: 0.85,
    g: 0.1,
    b: 0.1,
    a: 1.0,
};
const VIOLET: ColorRGBA = ColorRGBA {
    r: 0.6,
    g: 0.2,
    b: 0.9,
    a: 1.0,
};
const GREY: ColorRGBA = ColorRGBA {
    r: 0.4,
    g: 0.4,
    b: 0.4,
    a: 1.0,
};

/// A marker of `type_` that is made of `points`. RViz warns of a marker with no points, so an empty one deletes its
/// predecessor instead.
fn point_marker(header: &Header, namespace: &str, type_: i32, size: f64, color: ColorRGBA, points: &[Point]) -> Marker {
    Marker {
        header: header.clone(),
        ns: namespace.to_owned(),
        type_,
        action: if points.is_empty() {
            Marker::DELETE as i32
        } else {
            Marker::ADD as i32
        },
        pose: convert::pose(&Pose::identity()),
        // A line has only a width.
        scale: Vector3 {
            x: size,
            y: if type_ == Marker::POINTS as i32 { size } else { 0.0 },
            z: 0.0,
        },
        color,
        points: points.iter().copied().map(convert::point).collect(),
        ..Default::default()
    }
}

/// A line list. Each consecutive pair of `ends` is one line.
fn lines(header: &Header, namespace: &str, color: ColorRGBA, ends: &[Point]) -> Marker {
    point_marker(header, namespace, Marker::LINE_LIST as i32, LINE_WIDTH_M, color, ends)
}

/// The boundary of `body`, as a line list.
fn boundary(body: &Body) -> Vec<Point> {
    let corners = match body {
        Body::Polygon(corners) => corners.clone(),
        Body::Disc { centre, radius } => {
            let angles = (0..CIRCLE_SIDES).map(|corner| TAU * f64::from(corner) / f64::from(CIRCLE_SIDES));
            angles
                .map(|angle| centre + Vector2::new(angle.cos(), angle.sin()) * *radius)
                .collect()
        }
    };
    polygon_edges(&corners).flat_map(|(from, to)| [from, to]).collect()
}

/// For each region, the boundary of its cells, as a line list.
fn outlines(world: &World) -> Vec<Vec<Point>> {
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
                    outlines[region].extend(ends);
                }
            }
        }
    }
    outlines
}

/// Each region as the outline of its cells, with its name.
pub fn regions(header: &Header, world: &World) -> MarkerArray {
    let outlines = outlines(world);
    let mut markers = vec![Marker {
        header: header.clone(),
        action: Marker::DELETEALL as i32,
        ..Default::default()
    }];
    for (region, position) in name_anchors(world) {
        let colour = hue(region);
        let [r, g, b] = [colour.0, colour.1, colour.2].map(|channel| f32::from(channel) / 255.0);
        let color = ColorRGBA { r, g, b, a: 1.0 };
        let id = region as i32;
        markers.push(Marker {
            id,
            ..lines(header, "regions", color.clone(), &outlines[region])
        });
        let name = world.spec().regions[region].name.clone();
        markers.push(Marker {
            id,
            ..caption(header, "names", color, position + Vector2::y() * CAPTION_OFFSET_M, name)
        });
    }
    MarkerArray { markers }
}

fn caption(header: &Header, namespace: &str, color: ColorRGBA, position: Point, text: String) -> Marker {
    Marker {
        header: header.clone(),
        ns: namespace.to_owned(),
        type_: Marker::TEXT_VIEW_FACING as i32,
        pose: convert::pose(&Pose::translation(position.x, position.y)),
        scale: Vector3 {
            x: 0.0,
            y: 0.0,
            z: CAPTION_HEIGHT_M,
        },
        color,
        text,
        ..Default::default()
    }
}

/// A ring round each position where a plan may fail, captioned with the probability of failing there.
pub fn risks(header: &Header, namespace: &str, risks: &[Risk]) -> Vec<Marker> {
    let mut markers = Vec::new();
    for risk in risks {
        let ring = boundary(&Body::Disc {
            centre: Point::origin(),
            radius: RISK_RADIUS_M,
        });
        markers.push(Marker {
            pose: convert::pose(&Pose::translation(risk.at.x, risk.at.y)),
            ..lines(header, namespace, RED, &ring)
        });
        let below = risk.at - Vector2::y() * (RISK_RADIUS_M + CAPTION_OFFSET_M);
        markers.push(caption(header, namespace, RED, below, risk.percentage()));
    }
    for (id, marker) in (0..).zip(&mut markers) {
        marker.id = id;
    }
    markers
}

/// The static obstacle points, the persistent ones that the planner avoids, and each mover with its displacement over
/// the next second.
pub fn obstacles(header: &Header, perception: &Perception) -> MarkerArray {
    let mut movers = Vec::new();
    for mover in &perception.sensed.movers {
        movers.extend(boundary(&Body::Disc {
            centre: mover.centre,
            radius: mover.radius,
        }));
        movers.extend([mover.centre, mover.centre_after(1.0)]);
    }
    let dots = Marker::POINTS as i32;
    MarkerArray {
        markers: vec![
            point_marker(
                header,
                "standing",
                dots,
                STATIC_POINT_SIZE_M,
                ORANGE,
                &perception.sensed.static_points,
            ),
            point_marker(
                header,
                "lasting",
                dots,
                PERSISTENT_POINT_SIZE_M,
                RED,
                &perception.persistent_obstacles,
            ),
            lines(header, "moving", VIOLET, &movers),
        ],
    }
}

/// The boundaries of the simulator's static obstacles and walkers.
pub fn scene(header: &Header, static_bodies: &[Body], walkers: &[Body]) -> MarkerArray {
    let boundaries = |bodies: &[Body]| bodies.iter().flat_map(boundary).collect::<Vec<_>>();
    MarkerArray {
        markers: vec![
            lines(header, "obstacles", GREY, &boundaries(static_bodies)),
            lines(header, "walkers", GREY, &boundaries(walkers)),
        ],
    }
}
