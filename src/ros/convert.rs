//! Between messages and our own types.

use nalgebra::{Isometry3, UnitQuaternion};
use r2r::builtin_interfaces::msg::Time;
use r2r::geometry_msgs::msg as geometry;
use r2r::ltl_nav::msg;
use r2r::nav_msgs::msg::{MapMetaData, OccupancyGrid};
use r2r::std_msgs::msg::Header;

use crate::executor::frames::frame_name;
use crate::executor::{Action, Phase, Status, Velocity};
use crate::text::normalise;
use crate::world::{Geometry, Invalid, MessageError, Occupancy, Point, Pose, Region, Shape};

pub fn stamp(seconds: f64) -> Time {
    let nanoseconds = (seconds * 1e9).round() as i64;
    Time {
        sec: (nanoseconds / 1_000_000_000) as i32,
        nanosec: (nanoseconds % 1_000_000_000) as u32,
    }
}

pub fn seconds(stamp: &Time) -> f64 {
    f64::from(stamp.sec) + f64::from(stamp.nanosec) / 1e9
}

pub fn header(frame: &str, now: f64) -> Header {
    Header {
        stamp: stamp(now),
        frame_id: frame.to_owned(),
    }
}

/// r2r panics on a string that holds NUL.
pub fn text(text: &str) -> String {
    text.replace('\0', "\\0")
}

/// A quaternion of length 0 gives NaN.
pub fn isometry(translation: [f64; 3], rotation: &geometry::Quaternion) -> Isometry3<f64> {
    let rotation = nalgebra::Quaternion::new(rotation.w, rotation.x, rotation.y, rotation.z);
    Isometry3::from_parts(translation.into(), UnitQuaternion::new_normalize(rotation))
}

pub fn from_pose(pose: &geometry::Pose) -> Isometry3<f64> {
    isometry([pose.position.x, pose.position.y, pose.position.z], &pose.orientation)
}

pub fn point(point: Point) -> geometry::Point {
    geometry::Point {
        x: point.x,
        y: point.y,
        z: 0.0,
    }
}

pub fn pose(pose: &Pose) -> geometry::Pose {
    let (z, w) = (pose.rotation.angle() / 2.0).sin_cos();
    geometry::Pose {
        position: point(pose.translation.vector.into()),
        orientation: geometry::Quaternion { x: 0.0, y: 0.0, z, w },
    }
}

pub fn twist(Velocity { x, y, yaw }: Velocity) -> geometry::Twist {
    geometry::Twist {
        linear: geometry::Vector3 { x, y, z: 0.0 },
        angular: geometry::Vector3 { x: 0.0, y: 0.0, z: yaw },
    }
}

pub fn from_twist(twist: &geometry::Twist) -> Velocity {
    Velocity {
        x: twist.linear.x,
        y: twist.linear.y,
        yaw: twist.angular.z,
    }
}

pub fn from_grid(OccupancyGrid { header, info, data }: OccupancyGrid, map_frame: &str) -> Result<Occupancy, Invalid> {
    let (
        frame,
        geometry::Pose {
            position,
            orientation: turn,
        },
    ) = (frame_name(&header.frame_id), info.origin);
    let map = Occupancy::from_message(
        [info.width, info.height],
        info.resolution,
        [position.x, position.y],
        [turn.x, turn.y, turn.z, turn.w],
        data,
    )?;
    if frame.is_empty() || frame == frame_name(map_frame) {
        Ok(map)
    } else {
        Err(Invalid::Message(MessageError::WrongFrame {
            frame: frame.to_owned(),
            map_frame: map_frame.to_owned(),
        }))
    }
}

pub fn grid(header: Header, grid: &Geometry, data: Vec<i8>) -> OccupancyGrid {
    let (width, height, origin) = (grid.width as u32, grid.height as u32, pose(&grid.origin));
    OccupancyGrid {
        info: MapMetaData {
            map_load_time: header.stamp.clone(),
            resolution: grid.size as f32,
            width,
            height,
            origin,
        },
        header,
        data,
    }
}

pub fn from_region(region: &msg::Region) -> Result<Region, Invalid> {
    let points: Vec<Point> = region.points.iter().map(|point| Point::new(point.x, point.y)).collect();
    let shape = match points[..] {
        _ if region.shape == msg::Region::POLYGON as u8 => Shape::polygon(points),
        [a, b] if region.shape == msg::Region::RECT as u8 => Shape::rect(a, b),
        [centre] if region.shape == msg::Region::CIRCLE as u8 => Shape::circle(centre, region.radius),
        _ => Err(Invalid::Message(MessageError::MalformedShape)),
    };
    Ok(Region {
        name: normalise(&region.name),
        shape: shape.map_err(|cause| cause.in_region_message(&region.name))?,
    })
}

pub fn action(header: Header, action: &Action) -> msg::Action {
    msg::Action {
        header,
        move_: action
            .command
            .map_or(msg::Action::STOP as u8, |command| command.index() as u8),
        target: pose(&action.target),
        option: text(&action.option),
        dfa_state: action.dfa_state,
        step: action.step,
    }
}

pub fn status(header: Header, status: &Status) -> msg::Status {
    let state = match status.phase {
        Phase::Idle => msg::Status::IDLE as u8,
        Phase::Waiting => msg::Status::WAITING as u8,
        Phase::Planning => msg::Status::PLANNING as u8,
        Phase::Executing => msg::Status::EXECUTING as u8,
        Phase::Paused => msg::Status::PAUSED as u8,
        Phase::Succeeded => msg::Status::SUCCEEDED as u8,
        Phase::Failed => msg::Status::FAILED as u8,
    };
    msg::Status {
        header,
        task: text(&status.task),
        state,
        probability: status.probability,
        probability_is_exact: status.probability_is_exact,
        message: text(&status.message),
        dfa_state: status.dfa_state,
        labels: status.labels.iter().map(|label| text(label)).collect(),
        time_left: status.time_left,
        laps_done: status.laps_done,
        options_solved: status.options_solved as u32,
        options_reused: status.options_reused as u32,
        refused_task: text(&status.refused_task),
        refusal: text(&status.refusal),
    }
}
