//! One simulated robot, with its topics.

use std::sync::Arc;

use r2r::geometry_msgs::msg::{PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped};
use r2r::nav_msgs::msg::{OccupancyGrid, Odometry};
use r2r::sensor_msgs::msg::{BatteryState, LaserScan, PointCloud2};
use r2r::std_msgs::msg::UInt32;
use r2r::tf2_msgs::msg::TFMessage;
use r2r::visualization_msgs::msg::MarkerArray;
use r2r::{Node, Publisher};

use super::act_servers::ActServers;
use super::parameters::{lidar, steps_per_scan};
use crate::locate::{FrameNames, PoseFix, Velocity, planar, spatial};
use crate::ros::params::store::Parameters;
use crate::ros::rviz::markers;
use crate::ros::support::convert;
use crate::ros::support::mismatches::{QosRequirement, TopicExpectation};
use crate::ros::support::transport::{Inbox, LATCHED, RELIABLE, has_subscribers, send, subscribe};
use crate::sense::SensorData;
use crate::sim::{Body, Lidar, LocaliserKind, Simulator};
use crate::time::{Clock, RosTime};
use crate::world::{Act, ActKind, Door, Pose, WorldSpec};

const BATTERY_PERIOD_S: f64 = 1.0;

struct Scanner {
    lidar: Lidar,
    frame: String,
    /// Exactly one of `scans` and `clouds` is set, according to the lidar's driver.
    scans: Option<Publisher<LaserScan>>,
    clouds: Option<Publisher<PointCloud2>>,
    steps_per_scan: u64,
}

impl Scanner {
    fn publish(&self, data: SensorData) {
        match (data, &self.scans, &self.clouds) {
            (SensorData::Scan(scan), Some(scans), _) => send(scans, &convert::scan(&self.frame, scan)),
            (SensorData::Cloud(cloud), _, Some(clouds)) => send(clouds, &convert::cloud(&self.frame, cloud)),
            _ => unreachable!("a driver writes one kind of message"),
        }
    }
}

/// The names of one robot's topics. Those of a robot in a fleet lie in its namespace, TF's too.
#[derive(Clone)]
pub struct RobotTopics(pub Option<String>);

impl RobotTopics {
    fn of(&self, topic: &str) -> String {
        match (&self.0, topic.strip_prefix("~/")) {
            (None, _) => topic.to_owned(),
            (Some(robot), Some(private)) => format!("~/{robot}/{private}"),
            (Some(robot), None) => format!("{robot}/{}", topic.trim_start_matches('/')),
        }
    }

    /// `spec`, with the servers of its acts where the robot's node looks for them.
    fn with_servers(&self, spec: &WorldSpec) -> WorldSpec {
        let mut spec = spec.clone();
        for act in &mut spec.acts {
            if let ActKind::Service(name) | ActKind::Action(name) = &mut act.kind
                && !name.starts_with(['/', '~'])
            {
                *name = self.of(name);
            }
        }
        spec
    }

    pub fn expectations(&self, is_stamped: bool) -> [TopicExpectation; 2] {
        let command = if is_stamped {
            "geometry_msgs/msg/TwistStamped"
        } else {
            "geometry_msgs/msg/Twist"
        };
        [
            ("cmd_vel", command),
            ("initialpose", "geometry_msgs/msg/PoseWithCovarianceStamped"),
        ]
        .map(|(topic, kind)| TopicExpectation::new(&self.of(topic), kind, QosRequirement::Reliable))
    }
}

pub struct SimulatedRobot {
    pub simulator: Simulator,
    topics: RobotTopics,
    frames: FrameNames,
    commands: Inbox<Velocity>,
    initial_poses: Inbox<PoseWithCovarianceStamped>,
    tf: Publisher<TFMessage>,
    odometry: Publisher<Odometry>,
    true_pose: Publisher<PoseStamped>,
    /// `None` unless the localiser states its error.
    localiser_pose: Option<Publisher<PoseWithCovarianceStamped>>,
    collisions: Publisher<UInt32>,
    scene: Publisher<MarkerArray>,
    scanner: Option<Scanner>,
    /// `None` in a world without a battery.
    battery: Option<Publisher<BatteryState>>,
    /// `None` unless acts are simulated.
    acts: Option<ActServers>,
    steps: u64,
}

fn commands(node: &mut Node, topic: &str, is_stamped: bool) -> r2r::Result<Inbox<Velocity>> {
    if is_stamped {
        Ok(subscribe(node, topic, RELIABLE)?.map(|stamped: TwistStamped| convert::from_twist(&stamped.twist)))
    } else {
        Ok(subscribe(node, topic, RELIABLE)?.map(|twist: Twist| convert::from_twist(&twist)))
    }
}

fn scanner(node: &mut Node, parameters: &Parameters, topics: &RobotTopics) -> r2r::Result<Option<Scanner>> {
    let Some(lidar) = lidar(parameters) else {
        return Ok(None);
    };
    let makes_clouds = lidar.driver.makes_clouds();
    Ok(Some(Scanner {
        lidar,
        frame: parameters.text("lidar_frame"),
        scans: (!makes_clouds)
            .then(|| node.create_publisher(&topics.of("scan"), RELIABLE))
            .transpose()?,
        clouds: makes_clouds
            .then(|| node.create_publisher(&topics.of("points"), RELIABLE))
            .transpose()?,
        steps_per_scan: steps_per_scan(parameters),
    }))
}

impl SimulatedRobot {
    pub fn new(
        node: &mut Node,
        parameters: &Parameters,
        topics: RobotTopics,
        simulator: Simulator,
        seed: u64,
    ) -> r2r::Result<Self> {
        let spec = simulator.spec();
        let has_acts = parameters.flag("acts") && !spec.acts.is_empty();
        let navigator = topics.of(&parameters.text("navigator"));
        let acts = has_acts.then(|| ActServers::new(node, Arc::new(topics.with_servers(spec)), &navigator, seed));
        let states_error = simulator.model.localiser.kind == LocaliserKind::Amcl;
        let this = Self {
            acts: acts.transpose()?,
            frames: parameters.frame_names(),
            commands: commands(node, &topics.of("cmd_vel"), parameters.flag("cmd_vel_stamped"))?,
            initial_poses: subscribe(node, &topics.of("initialpose"), RELIABLE)?,
            tf: node.create_publisher(&topics.of("/tf"), RELIABLE.keep_last(100))?,
            odometry: node.create_publisher(&topics.of("odom"), RELIABLE)?,
            true_pose: node.create_publisher(&topics.of("~/true_pose"), RELIABLE.keep_last(100))?,
            localiser_pose: states_error
                .then(|| node.create_publisher(&topics.of("amcl_pose"), LATCHED))
                .transpose()?,
            collisions: node.create_publisher(&topics.of("~/collisions"), LATCHED)?,
            scene: node.create_publisher(&topics.of("~/scene"), RELIABLE)?,
            scanner: scanner(node, parameters, &topics)?,
            battery: spec
                .battery
                .as_ref()
                .map(|_| node.create_publisher(&topics.of("battery_state"), RELIABLE))
                .transpose()?,
            steps: 0,
            simulator,
            topics,
        };
        this.publish_latched(node)?;
        Ok(this)
    }

    /// Call this after each spin.
    pub fn take_messages(&mut self, node: &mut Node, clock: Clock) {
        if let Some(Err(error)) = self
            .acts
            .as_mut()
            .map(|acts| acts.exchange(node, &mut self.simulator, clock))
        {
            log::error!("acts are no longer simulated: {error}");
            self.acts = None;
        }
        while let Some(velocity) = self.commands.take() {
            self.simulator.command(velocity);
        }
        while let Some(initial_pose) = self.initial_poses.take() {
            self.set_pose(&initial_pose);
        }
    }

    /// Moves the robot to a pose from `initialpose`.
    fn set_pose(&mut self, initial_pose: &PoseWithCovarianceStamped) {
        let pose = planar(&convert::from_pose(&initial_pose.pose.pose));
        if let Err(cause) = convert::check_frame(&initial_pose.header, &self.frames.map) {
            log::warn!("a pose was ignored: {cause}");
        } else if pose.to_homogeneous().sum().is_finite() {
            self.simulator.pose = pose;
        } else {
            log::warn!("a pose that is not finite was ignored");
        }
    }

    /// The node owns its publishers, so these messages stay latched after the handles are dropped.
    fn publish_latched(&self, node: &mut Node) -> r2r::Result<()> {
        let FrameNames { map, odom, base } = &self.frames;
        let pixels = &self.simulator.map;
        let grid = convert::grid(
            convert::header(map, RosTime::ZERO),
            pixels.geometry(),
            pixels.data().to_vec(),
        );
        node.create_publisher::<OccupancyGrid>(&self.topics.of("map"), LATCHED)?
            .publish(&grid)?;
        let mut transforms = Vec::new();
        if self.simulator.model.has_exact_odometry() {
            transforms.push(convert::transform(
                map,
                odom,
                &spatial(&Pose::identity()),
                RosTime::ZERO,
            ));
        }
        if let Some(scanner) = &self.scanner {
            transforms.push(convert::transform(
                base,
                &scanner.frame,
                &scanner.lidar.isometry(),
                RosTime::ZERO,
            ));
        }
        node.create_publisher(&self.topics.of("/tf_static"), LATCHED)?
            .publish(&TFMessage { transforms })?;
        self.collisions.publish(&UInt32 { data: 0 })
    }

    /// Whether the coming step, of so many `seconds`, is one of those that come with this `period`.
    fn is_due(&self, period: f64, seconds: f64) -> bool {
        period > 0.0 && self.steps.is_multiple_of((period / seconds).round().max(1.0) as u64)
    }

    pub fn move_doors(&mut self, parameters: &Parameters) {
        if self.steps > 0 && self.is_due(parameters.number("door_period"), parameters.number("rate").recip()) {
            self.simulator.doors.draw();
        }
        let [open, shut] = ["open_doors", "shut_doors"].map(|name| parameters.names(name));
        let is_real = |act: &&Act| self.acts.as_ref().is_none_or(|acts| acts.is_real(act));
        let real_acts: Vec<String> = self
            .simulator
            .spec()
            .acts
            .iter()
            .filter(is_real)
            .map(|act| act.name.clone())
            .collect();
        // The simulator would never hear that such a door has been opened.
        let has_real_act = |door: &Door| door.act.as_ref().is_some_and(|act| real_acts.contains(act));
        self.simulator.doors.force(|door| match shut.contains(&door.region) {
            true => Some(false),
            false => (open.contains(&door.region) || has_real_act(door)).then_some(true),
        });
    }

    /// Moves on by `seconds`, and publishes all with the stamp `now`.
    pub fn step(&mut self, seconds: f64, now: RosTime) {
        let collisions_before = self.simulator.contacts.total();
        let velocity = self.simulator.advance(seconds);
        self.steps += 1;
        let fix = self.simulator.observe(now);
        self.publish_odometry(&fix, velocity);
        self.publish_stated_error(&fix);
        if let Some(scanner) = self
            .scanner
            .as_ref()
            .filter(|scanner| self.steps.is_multiple_of(scanner.steps_per_scan))
        {
            scanner.publish(self.simulator.sense(&scanner.lidar, now));
        }
        if let Some(publisher) = self.battery.as_ref().filter(|_| self.is_due(BATTERY_PERIOD_S, seconds)) {
            let battery = &self.simulator.battery;
            send(
                publisher,
                &convert::battery_state(now, battery.reading(), battery.is_charging),
            );
        }
        self.publish_truth(now);
        if self.simulator.contacts.total() > collisions_before {
            let at = self.simulator.pose.translation;
            log::warn!("collision at ({:.2}, {:.2})", at.x, at.y);
            send(
                &self.collisions,
                &UInt32 {
                    data: self.simulator.contacts.total(),
                },
            );
        }
    }

    fn publish_odometry(&self, fix: &PoseFix, velocity: Velocity) {
        let FrameNames { map, odom, base } = &self.frames;
        let mut transforms = vec![convert::transform(odom, base, &spatial(&fix.odometry), fix.time)];
        if !self.simulator.model.has_exact_odometry() && fix.corrected_at >= fix.time {
            transforms.push(convert::transform(
                map,
                odom,
                &spatial(&(fix.pose * fix.odometry.inverse())),
                fix.corrected_at,
            ));
        }
        send(&self.tf, &TFMessage { transforms });
        let mut odometry = Odometry {
            header: convert::header(odom, fix.time),
            child_frame_id: base.clone(),
            ..Default::default()
        };
        odometry.pose.pose = convert::pose(&fix.odometry);
        odometry.twist.twist = convert::twist(velocity);
        send(&self.odometry, &odometry);
    }

    fn publish_stated_error(&mut self, fix: &PoseFix) {
        let (Some(publisher), Some(error)) = (&self.localiser_pose, self.simulator.take_stated_error()) else {
            return;
        };
        let mut message = PoseWithCovarianceStamped {
            header: convert::header(&self.frames.map, fix.time),
            ..Default::default()
        };
        message.pose.pose = convert::pose(&fix.pose);
        // The variances of x and y are the first two entries on the diagonal of a 6 × 6 matrix.
        let variance = |index: usize| if index == 0 || index == 7 { error * error } else { 0.0 };
        message.pose.covariance = (0..36).map(variance).collect();
        send(publisher, &message);
    }

    fn publish_truth(&self, now: RosTime) {
        let header = convert::header(&self.frames.map, now);
        if has_subscribers(&self.scene) {
            let seconds = self.simulator.seconds();
            let static_bodies: Vec<Body> = self.simulator.static_bodies().cloned().collect();
            let walkers: Vec<Body> = self.simulator.scene.walker_bodies(seconds).collect();
            send(&self.scene, &markers::scene(&header, &static_bodies, &walkers));
        }
        send(
            &self.true_pose,
            &PoseStamped {
                header,
                pose: convert::pose(&self.simulator.pose),
            },
        );
    }
}
