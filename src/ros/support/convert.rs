//! Conversions between ROS messages and the crate's own types. `from_x` reads a message, and `x` builds one.

use std::time::SystemTime;

use nalgebra::Isometry3;
use r2r::builtin_interfaces::msg::Time;
use r2r::geometry_msgs::msg as geometry;
use r2r::ltl_nav::msg;
use r2r::nav_msgs::msg::{MapMetaData, OccupancyGrid, Path};
use r2r::sensor_msgs::msg::{BatteryState, LaserScan, PointCloud2, PointField};
use r2r::std_msgs::msg::Header;

use crate::executor::{Action, JobStatus, Phase, Progress, Status, Stop, StopState};
use crate::locate::{StampedPose, Velocity, frame_name, isometry_of};
use crate::sense::{Cloud, CloudField, Scan};
use crate::time::RosTime;
use crate::world::{GridGeometry, InvalidWorld, MessageError, OccupancyMap, Point, Pose, Region};

const NANOS_PER_SECOND: i64 = 1_000_000_000;

/// The system's time, which is the ROS time unless `use_sim_time` is set.
pub fn wall_time() -> RosTime {
    RosTime::ZERO
        + SystemTime::now()
            .duration_since(SystemTime::UNIX_EPOCH)
            .unwrap_or_default()
}

pub fn stamp(time: RosTime) -> Time {
    Time {
        sec: time.as_nanos().div_euclid(NANOS_PER_SECOND) as i32,
        nanosec: time.as_nanos().rem_euclid(NANOS_PER_SECOND) as u32,
    }
}

pub fn from_stamp(stamp: &Time) -> RosTime {
    RosTime::from_parts(stamp.sec, stamp.nanosec)
}

pub fn header(frame: &str, now: RosTime) -> Header {
    Header {
        stamp: stamp(now),
        frame_id: frame.to_owned(),
    }
}

/// Escapes NUL, since r2r panics on a string that holds one.
pub fn text(text: &str) -> String {
    text.replace('\0', "\\0")
}

fn isometry(translation: [f64; 3], rotation: &geometry::Quaternion) -> Isometry3<f64> {
    isometry_of(translation, [rotation.x, rotation.y, rotation.z, rotation.w])
}

pub fn from_pose(pose: &geometry::Pose) -> Isometry3<f64> {
    let geometry::Point { x, y, z } = pose.position;
    isometry([x, y, z], &pose.orientation)
}

pub fn from_transform(transform: &geometry::Transform) -> Isometry3<f64> {
    let geometry::Vector3 { x, y, z } = transform.translation;
    isometry([x, y, z], &transform.rotation)
}

pub fn transform(parent: &str, child: &str, isometry: &Isometry3<f64>, now: RosTime) -> geometry::TransformStamped {
    let [x, y, z] = isometry.translation.vector.into();
    let translation = geometry::Vector3 { x, y, z };
    let [x, y, z, w] = isometry.rotation.coords.into();
    geometry::TransformStamped {
        header: header(parent, now),
        child_frame_id: child.to_owned(),
        transform: geometry::Transform {
            translation,
            rotation: geometry::Quaternion { x, y, z, w },
        },
    }
}

pub fn scan(frame: &str, scan: Scan) -> LaserScan {
    let Scan {
        stamp,
        angle_min,
        angle_max,
        angle_increment,
        time_increment,
        range_min,
        range_max,
        ranges,
    } = scan;
    LaserScan {
        header: header(frame, stamp),
        angle_min,
        angle_max,
        angle_increment,
        time_increment,
        range_min,
        range_max,
        ranges,
        ..Default::default()
    }
}

pub fn from_scan(scan: LaserScan) -> Scan {
    let LaserScan {
        header,
        angle_min,
        angle_max,
        angle_increment,
        time_increment,
        range_min,
        range_max,
        ranges,
        ..
    } = scan;
    Scan {
        stamp: from_stamp(&header.stamp),
        angle_min,
        angle_max,
        angle_increment,
        time_increment,
        range_min,
        range_max,
        ranges,
    }
}

pub fn cloud(frame: &str, cloud: Cloud) -> PointCloud2 {
    let field = |CloudField { name, offset, datatype }| PointField {
        name,
        offset,
        datatype,
        count: 1,
    };
    PointCloud2 {
        header: header(frame, cloud.stamp),
        height: cloud.height,
        width: cloud.width,
        fields: cloud.fields.into_iter().map(field).collect(),
        is_bigendian: cloud.is_bigendian,
        point_step: cloud.point_step,
        row_step: cloud.row_step,
        data: cloud.data,
        is_dense: false,
    }
}

pub fn from_cloud(cloud: PointCloud2) -> Cloud {
    let PointCloud2 {
        header,
        height,
        width,
        fields,
        is_bigendian,
        point_step,
        row_step,
        data,
        ..
    } = cloud;
    let fields = fields.into_iter().map(
        |PointField {
             name, offset, datatype, ..
         }| CloudField { name, offset, datatype },
    );
    Cloud {
        stamp: from_stamp(&header.stamp),
        height,
        width,
        fields: fields.collect(),
        is_bigendian,
        point_step,
        row_step,
        data,
    }
}

pub fn from_stamped_pose(header: Header, pose: &geometry::Pose) -> StampedPose {
    StampedPose {
        stamp: from_stamp(&header.stamp),
        frame: header.frame_id,
        isometry: from_pose(pose),
    }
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

pub fn path(header: &Header, poses: &[Pose]) -> Path {
    let stamped = |planar: &Pose| geometry::PoseStamped {
        header: header.clone(),
        pose: pose(planar),
    };
    Path {
        header: header.clone(),
        poses: poses.iter().map(stamped).collect(),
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

pub fn from_grid(grid: OccupancyGrid, map_frame: &str) -> Result<OccupancyMap, InvalidWorld> {
    let OccupancyGrid { header, info, data } = grid;
    let geometry::Pose { position, orientation } = info.origin;
    let map = OccupancyMap::from_message(
        [info.width, info.height],
        info.resolution,
        [position.x, position.y],
        [orientation.x, orientation.y, orientation.z, orientation.w],
        data,
    )?;
    check_frame(&header, map_frame)?;
    Ok(map)
}

/// Fails unless the message is in the map frame. An empty frame counts as the map frame.
pub fn check_frame(header: &Header, map_frame: &str) -> Result<(), MessageError> {
    let frame = frame_name(&header.frame_id);
    if frame.is_empty() || frame == frame_name(map_frame) {
        return Ok(());
    }
    Err(MessageError::WrongFrame {
        frame: frame.to_owned(),
        map_frame: map_frame.to_owned(),
    })
}

pub fn grid(header: Header, grid: &GridGeometry, data: Vec<i8>) -> OccupancyGrid {
    let info = MapMetaData {
        map_load_time: header.stamp.clone(),
        resolution: grid.resolution as f32,
        width: grid.width as u32,
        height: grid.height as u32,
        origin: pose(&grid.origin),
    };
    OccupancyGrid { header, info, data }
}

pub fn from_region(region: &msg::Region) -> Result<Region, InvalidWorld> {
    let points: Vec<Point> = region.points.iter().map(|point| Point::new(point.x, point.y)).collect();
    Region::from_message(&region.name, region.shape, points, region.radius)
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

pub fn stop(stop: &Stop) -> msg::Stop {
    msg::Stop {
        place: text(&stop.place),
        act: text(&stop.act),
        state: stop.state as u8,
        error_code: stop.code as u16,
        reason: text(&stop.reason),
        time: stamp(stop.time),
        lap: stop.lap,
    }
}

pub fn progress(header: Header, progress: &Progress) -> msg::Progress {
    let next = progress.stops.iter().find(|stop| stop.state == StopState::Pending);
    msg::Progress {
        header,
        job_id: text(&progress.job_id),
        task: text(&progress.task),
        current: next
            .filter(|_| progress.reason.is_empty())
            .map_or(String::new(), |stop| text(&stop.place)),
        act: text(&progress.act),
        attempt: progress.attempt,
        waiting_for: text(&progress.waiting_for),
        error_code: progress.code as u16,
        reason: text(&progress.reason),
        notes: progress.notes.iter().map(|note| text(note)).collect(),
        stops: progress.stops.iter().map(stop).collect(),
    }
}

pub fn job(job: &JobStatus) -> msg::Job {
    msg::Job {
        id: text(&job.id),
        task: text(&job.task),
        priority: job.priority,
        state: job.state as u8,
        not_before: stamp(job.not_before),
        every: r2r::builtin_interfaces::msg::Duration {
            sec: job.every.as_secs() as i32,
            nanosec: job.every.subsec_nanos(),
        },
        laps_done: job.laps_done,
        error_code: job.code as u16,
        reason: text(&job.reason),
    }
}

/// The share of a full charge. A driver that does not measure `percentage` sends NaN, and may have the other two.
pub fn from_battery_state(state: &BatteryState) -> f64 {
    f64::from(if state.percentage.is_nan() {
        state.charge / state.capacity
    } else {
        state.percentage
    })
}

pub fn battery_state(time: RosTime, level: f64, is_charging: bool) -> BatteryState {
    let status = if is_charging {
        BatteryState::POWER_SUPPLY_STATUS_CHARGING as u8
    } else {
        BatteryState::POWER_SUPPLY_STATUS_DISCHARGING as u8
    };
    BatteryState {
        header: header("", time),
        percentage: level as f32,
        power_supply_status: status,
        present: true,
        voltage: f32::NAN,
        temperature: f32::NAN,
        current: f32::NAN,
        charge: f32::NAN,
        capacity: f32::NAN,
        design_capacity: f32::NAN,
        ..BatteryState::default()
    }
}
