//! What one robot has published, as the page reads it.

use std::time::{Duration, Instant};

use r2r::diagnostic_msgs::msg::DiagnosticStatus;
use r2r::geometry_msgs::msg::{Point as PointMsg, PoseStamped};
use r2r::ltl_nav::msg::{Job, Jobs, Progress, Regions, Status};
use r2r::nav_msgs::msg::Path;
use r2r::visualization_msgs::msg::MarkerArray;
use r2r::{Node, QosProfile};
use serde_json::{Value, json};

use super::failures::FailureLog;
use crate::render::region_data;
use crate::ros::support::convert::{from_pose, from_region, from_stamp};
use crate::ros::support::transport::{DualQosInbox, Inbox, LATCHED, subscribe};
use crate::text::shortened;
use crate::time::RosTime;

/// A route, or one kind of obstacle, is thinned to this many points.
const MAX_DRAWN_POINTS: usize = 1000;
const MAX_QUEUED_TASK_CHARS: usize = 200;
/// A pose or an obstacle that is older than this is not the present one.
const MAX_AGE: Duration = Duration::from_secs(2);
/// Every progress counts, since a failure is soon followed by the next job.
const PROGRESS_QUEUE_DEPTH: usize = 50;

fn rounded_point(point: &PointMsg) -> [f64; 2] {
    [point.x, point.y].map(|metres| (100.0 * metres).round() / 100.0)
}

/// Evenly thinned, with the last point kept.
pub fn drawn_points<'a>(points: impl ExactSizeIterator<Item = &'a PointMsg>) -> Value {
    let (count, stride) = (points.len(), points.len().div_ceil(MAX_DRAWN_POINTS));
    let kept = points
        .enumerate()
        .filter(|(index, _)| (count - 1 - index) % stride == 0);
    kept.map(|(_, point)| json!(rounded_point(point))).collect()
}

fn obstacle_data(markers: &MarkerArray) -> Value {
    let points_of = |namespace: &'static str| {
        let marker = markers.markers.iter().find(|marker| marker.ns == namespace);
        marker.map_or(&[][..], |marker| &marker.points)
    };
    json!({
        "standing": drawn_points(points_of("standing").iter()),
        "lasting": drawn_points(points_of("lasting").iter()),
        // These are the ends of lines, so they cannot be thinned.
        "moving": points_of("moving").iter().take(MAX_DRAWN_POINTS).map(rounded_point).collect::<Vec<_>>(),
    })
}

struct RobotSubscriptions {
    status: Inbox<Status>,
    progress: Inbox<Progress>,
    jobs: Inbox<Jobs>,
    route: Inbox<Path>,
    pose: Inbox<PoseStamped>,
    obstacles: Inbox<MarkerArray>,
    regions: DualQosInbox<Regions>,
}

pub struct RobotView {
    /// The full name of its navigation node.
    name: String,
    topics: RobotSubscriptions,
    /// The newest message of each topic, by the key that the page reads.
    shown: Value,
    failures: FailureLog,
    /// The last position, and when it came.
    position: Option<([f64; 2], Instant)>,
    obstacles_at: Option<Instant>,
    /// When the node's last entry on `/diagnostics` came. It sends one each second, whatever else it does.
    heard_at: Option<Instant>,
}

impl RobotView {
    pub fn new(node: &mut Node, name: String) -> r2r::Result<Self> {
        let topic = |part: &str| format!("{name}/{part}");
        let topics = RobotSubscriptions {
            status: subscribe(node, &topic("status"), LATCHED)?,
            progress: subscribe(node, &topic("progress"), LATCHED.keep_last(PROGRESS_QUEUE_DEPTH))?,
            jobs: subscribe(node, &topic("jobs"), LATCHED)?,
            route: subscribe(node, &topic("plan"), LATCHED)?,
            pose: subscribe(node, &topic("robot_pose"), QosProfile::sensor_data().keep_last(1))?,
            obstacles: subscribe(node, &topic("obstacles"), QosProfile::sensor_data().keep_last(1))?,
            regions: DualQosInbox::new(node, &topic("regions"), 1)?,
        };
        Ok(Self {
            shown: json!({"name": name, "queue": [], "route": [], "regions": []}),
            name,
            topics,
            failures: FailureLog::default(),
            position: None,
            obstacles_at: None,
            heard_at: None,
        })
    }

    fn present_position(&self) -> Option<[f64; 2]> {
        self.position
            .filter(|(_, at)| at.elapsed() < MAX_AGE)
            .map(|(position, _)| position)
    }

    pub fn drain(&mut self) {
        while let Some(PoseStamped { header, pose }) = self.topics.pose.take() {
            let (.., yaw) = from_pose(&pose).rotation.euler_angles();
            self.shown["pose"] = json!([pose.position.x, pose.position.y, yaw]);
            self.shown["now"] = json!(from_stamp(&header.stamp).seconds_after(RosTime::ZERO));
            self.position = Some((rounded_point(&pose.position), Instant::now()));
        }
        while let Some(status) = self.topics.status.take() {
            self.shown["status"] = json!(status);
        }
        while let Some(progress) = self.topics.progress.take() {
            // A message that was latched before the console started says nothing of where the robot is now.
            let is_live = !self.shown["progress"].is_null();
            self.failures
                .handle_progress(&progress, self.present_position().filter(|_| is_live));
            self.shown["progress"] = json!(progress);
        }
        while let Some(Jobs { mut jobs, .. }) = self.topics.jobs.take() {
            self.failures.handle_jobs(&jobs);
            jobs.retain(|job| job.state <= Job::SUSPENDED as u8);
            for job in &mut jobs {
                job.task = shortened(&job.task, MAX_QUEUED_TASK_CHARS);
            }
            self.shown["queue"] = json!(jobs);
        }
        while let Some(path) = self.topics.route.take() {
            self.shown["route"] = drawn_points(path.poses.iter().map(|pose| &pose.pose.position));
        }
        while let Some(markers) = self.topics.obstacles.take() {
            self.shown["obstacles"] = obstacle_data(&markers);
            self.obstacles_at = Some(Instant::now());
        }
        while let Some(message) = self.topics.regions.take() {
            // The node, too, keeps the old regions if the new ones are invalid.
            if let Ok(regions) = message.regions.iter().map(from_region).collect::<Result<Vec<_>, _>>() {
                self.shown["regions"] = regions.iter().map(region_data).collect();
            }
        }
    }

    /// Takes any node's entry on `/diagnostics`.
    pub fn handle_diagnostics(&mut self, entry: &DiagnosticStatus) {
        if entry.hardware_id == self.name {
            let level = entry.values.iter().find(|value| value.key == "battery_level");
            self.shown["battery"] = json!(level.and_then(|level| level.value.parse::<f64>().ok()));
            self.heard_at = Some(Instant::now());
        }
    }

    pub fn snapshot(&mut self) -> &Value {
        if self.obstacles_at.is_some_and(|at| at.elapsed() > MAX_AGE) {
            self.shown["obstacles"] = Value::Null;
        }
        self.shown["is_located"] = json!(self.present_position().is_some());
        self.shown["silent_for"] = json!(self.heard_at.map(|at| at.elapsed().as_secs_f64()));
        self.shown["failures"] = json!(self.failures.failures);
        &self.shown
    }
}
