//! The robot that a parameter file of Nav2's describes: its shape, frames, limits and sensors.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::nav2_file::Nav2File;
use crate::control::Limits;
use crate::parameter::ParameterGroup;
use crate::world::parse_yaml;

pub const COSTMAPS: [&str; 2] = ["global_costmap", "local_costmap"];
const CONTROLLER: &str = "controller_server";
const SMOOTHER: &str = "velocity_smoother";
/// Nav2's default, which it adds to every footprint.
const DEFAULT_PADDING_M: f64 = 0.01;

/// Our limit, the names that DWB, MPPI, RPP and the graceful controller have for it, and the smoother's lists and
/// their indices. The least magnitude of all applies.
type LimitSources = (&'static str, &'static [&'static str], &'static [(&'static str, usize)]);

const LIMITS: [LimitSources; 5] = [
    (
        "max_linear_speed",
        &[
            "max_vel_x",
            "max_speed_xy",
            "vx_max",
            "desired_linear_vel",
            "max_linear_vel",
            "v_linear_max",
        ],
        &[("max_velocity", 0)],
    ),
    ("max_reverse_speed", &["min_vel_x", "vx_min"], &[("min_velocity", 0)]),
    (
        "max_angular_speed",
        &[
            "max_vel_theta",
            "wz_max",
            "rotate_to_heading_angular_vel",
            "max_angular_vel",
            "v_angular_max",
        ],
        &[("max_velocity", 2)],
    ),
    (
        "max_linear_acceleration",
        &["acc_lim_x", "decel_lim_x", "ax_max", "ax_min", "max_linear_accel"],
        &[("max_accel", 0), ("max_decel", 0)],
    ),
    (
        "max_angular_acceleration",
        &["acc_lim_theta", "decel_lim_theta", "az_max", "max_angular_accel"],
        &[("max_accel", 2), ("max_decel", 2)],
    ),
];

/// The keys of our two files, in order, and what the user should know.
#[derive(Default)]
pub struct ImportedSettings {
    pub world: Vec<(String, Value)>,
    pub parameters: Vec<(String, Value)>,
    pub notes: Vec<String>,
}

impl ImportedSettings {
    pub fn from_nav2(file: &Nav2File) -> Self {
        let mut imported = Self::default();
        imported.add_shape(file);
        imported.add_frames(file);
        imported.add_limits(file);
        imported.add_sensors(file);
        imported.add_behaviour(file);
        imported
    }

    pub fn set(&mut self, name: &str, value: Option<impl Into<Value>>) {
        self.parameters
            .extend(value.map(|value| (name.to_owned(), value.into())));
    }

    pub fn top_speed(&self) -> f64 {
        let given = self.parameters.iter().find(|(name, _)| name == "max_linear_speed");
        given
            .and_then(|(_, speed)| speed.as_f64())
            .unwrap_or(Limits::default().max_linear_speed)
    }

    fn add_shape(&mut self, file: &Nav2File) {
        let corners = |value: &Value| {
            let corners: Vec<[f64; 2]> = parse_yaml(value.as_str()?).ok()?;
            (corners.len() > 2).then_some(corners)
        };
        let footprint = COSTMAPS
            .map(|node| file.take(node, "footprint", corners))
            .into_iter()
            .flatten()
            .next();
        let padding = COSTMAPS
            .iter()
            .filter_map(|node| file.number(node, "footprint_padding"))
            .reduce(f64::max);
        // The built-in controller keeps a margin as large as the default padding by itself.
        let padding = (padding.unwrap_or(0.0) - DEFAULT_PADDING_M).max(0.0);
        let padded =
            |metres: f64| (1e4 * (metres + padding * metres.signum() * f64::from(metres != 0.0))).round() / 1e4;
        let radius = COSTMAPS
            .iter()
            .filter_map(|node| file.number(node, "robot_radius"))
            .reduce(f64::max);
        match (footprint, radius) {
            (Some(corners), _) => self.world.push((
                "footprint".to_owned(),
                json!(corners.iter().map(|corner| corner.map(padded)).collect::<Vec<_>>()),
            )),
            (None, Some(radius)) => self.world.push(("robot_radius".to_owned(), json!(padded(radius)))),
            (None, None) => self
                .notes
                .push("no costmap has a `footprint` or a `robot_radius`; add one to the world file".to_owned()),
        }
    }

    fn add_frames(&mut self, file: &Nav2File) {
        let first = |sources: &[(&str, &str)]| {
            sources
                .iter()
                .filter_map(|(node, name)| file.text(node, name))
                .reduce(|first, _| first)
        };
        let map = first(&[("global_costmap", "global_frame"), ("bt_navigator", "global_frame")]);
        self.set("map_frame", map);
        self.set(
            "odom_frame",
            first(&[("amcl", "odom_frame_id"), ("local_costmap", "global_frame")]).filter(|&odom| Some(odom) != map),
        );
        self.set(
            "base_frame",
            first(&["local_costmap", "global_costmap", "bt_navigator"].map(|node| (node, "robot_base_frame"))),
        );
    }

    fn add_limits(&mut self, file: &Nav2File) {
        let plugins = file.names(CONTROLLER, "controller_plugins");
        let plugin = plugins.first().copied().unwrap_or("FollowPath");
        let own = |name: &str| format!("{plugin}.{name}");
        let of_smoother = |list: &str, index: usize| file.take(SMOOTHER, list, |list| list[index].as_f64());
        let mut found = vec![("control_rate", file.number(CONTROLLER, "controller_frequency"))];
        for (limit, names, lists) in LIMITS {
            let of_controller = names.iter().filter_map(|name| file.number(CONTROLLER, &own(name)));
            let figures = of_controller.chain(lists.iter().filter_map(|&(list, index)| of_smoother(list, index)));
            found.push((limit, figures.map(f64::abs).reduce(f64::min)));
        }
        found.push((
            "min_linear_speed",
            of_smoother("deadband_velocity", 0).filter(|&speed| speed > 0.0),
        ));
        found.push((
            "min_angular_speed",
            of_smoother("deadband_velocity", 2).filter(|&speed| speed > 0.0),
        ));
        let declared = Limits::declarations();
        for (name, value) in found.into_iter().filter_map(|(name, value)| Some((name, value?))) {
            match declared
                .iter()
                .any(|it| it.name == name && it.range.as_ref().is_some_and(|range| range.contains(&value)))
            {
                true => self.set(name, Some(value)),
                false => self.notes.push(format!(
                    "`{name}` would be {value}, which is not allowed, so it has its default"
                )),
            }
        }

        let model = file
            .text(CONTROLLER, &own("motion_model"))
            .unwrap_or_default()
            .to_lowercase();
        let moves_sideways = model.starts_with("omni")
            || file
                .number(CONTROLLER, &own("max_vel_y"))
                .is_some_and(|speed| speed > 0.0);
        let may_move_sideways = of_smoother("max_velocity", 1).is_none_or(|speed| speed > 0.0);
        if model.starts_with("ackermann") {
            self.set("drive", Some("nav2"));
            self.notes.push(
                "the built-in controller cannot steer a car, so `drive` is nav2; keep Nav2's controller server running"
                    .to_owned(),
            );
        } else {
            self.set(
                "drive",
                Some(if moves_sideways && may_move_sideways {
                    "holonomic"
                } else {
                    "differential"
                }),
            );
        }
    }

    fn add_sensors(&mut self, file: &Nav2File) {
        let (mut scans, mut clouds) = (BTreeSet::new(), BTreeSet::new());
        let mut own_settings: Vec<(String, f64)> = Vec::new();
        for node in COSTMAPS.into_iter().rev() {
            for layer in file
                .names(node, "plugins")
                .into_iter()
                .filter(|layer| file.flag(node, &format!("{layer}.enabled")) != Some(false))
            {
                for source in file.names(node, &format!("{layer}.observation_sources")) {
                    let own = |name: &str| format!("{layer}.{source}.{name}");
                    // A source that only clears, such as a view of the floor, has no obstacles.
                    if file.flag(node, &own("marking")) == Some(false) {
                        continue;
                    }
                    // Nav2's launch files put the robot's namespace in place of this word.
                    let topic = file
                        .text(node, &own("topic"))
                        .unwrap_or(source)
                        .trim_start_matches("<robot_namespace>/");
                    let is_cloud = file.text(node, &own("data_type")) == Some("PointCloud2");
                    let is_new = if is_cloud { &mut clouds } else { &mut scans }.insert(topic.to_owned());
                    let mut names = vec![("obstacle_min_range", "min_range")];
                    names.extend(
                        [
                            ("min_obstacle_height", "min_obstacle_height"),
                            ("max_obstacle_height", "max_obstacle_height"),
                        ]
                        .iter()
                        .filter(|_| is_cloud),
                    );
                    let prefix = topic.trim_start_matches(['~', '/']).replace('/', ".");
                    for (theirs, ours) in names {
                        let value = file.number(node, &own(theirs)).filter(|&value| value > 0.0 && is_new);
                        own_settings.extend(value.map(|value| (format!("{prefix}.{ours}"), value)));
                    }
                }
            }
        }
        // A scan that is named both with a slash and without is one sensor.
        let absolute: Vec<String> = scans.iter().map(|topic| format!("/{topic}")).collect();
        scans.retain(|topic| !absolute.contains(topic));
        if scans.is_empty() && clouds.is_empty() {
            return self
                .notes
                .push("no costmap has a sensor, so the node listens for scans on `scan`".to_owned());
        }
        for (name, topics) in [("scan_topics", scans), ("cloud_topics", clouds)] {
            // ROS cannot read an empty list from a file.
            self.set(name, Some(if topics.is_empty() { json!("") } else { json!(topics) }));
        }
        self.set("require_sensors", Some(true));
        own_settings
            .into_iter()
            .for_each(|(name, value)| self.set(&name, Some(value)));
    }

    fn add_behaviour(&mut self, file: &Nav2File) {
        let checker = file
            .names(CONTROLLER, "goal_checker_plugins")
            .first()
            .copied()
            .unwrap_or("goal_checker");
        let tolerance = file.take(CONTROLLER, &format!("{checker}.yaw_goal_tolerance"), |value| {
            value.as_f64().filter(|it| (0.005..=3.2).contains(it))
        });
        self.set("heading_tolerance", tolerance);
        let follower = "waypoint_follower";
        let stops = file.flag(follower, "stop_on_failure");
        // That is the default of Nav2's follower.
        self.set("stop_on_missed_waypoint", stops.or(Some(true)));
        let plugin = file
            .text(follower, "waypoint_task_executor_plugin")
            .unwrap_or("wait_at_waypoint");
        let milliseconds = file.number(follower, &format!("{plugin}.waypoint_pause_duration"));
        let is_enabled = file.flag(follower, &format!("{plugin}.enabled")) != Some(false);
        self.set(
            "waypoint_pause",
            milliseconds.filter(|&it| is_enabled && it >= 0.0).map(|it| it / 1e3),
        );
        if file.peek("collision_monitor", "polygons").is_some() {
            self.notes.push(
                "the collision monitor's polygons are not carried over; to keep that node, send it the velocities"
                    .to_owned(),
            );
        }
    }
}
