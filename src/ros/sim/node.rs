//! `ltl_nav_sim`: the built-in simulator as a node.

use std::path::Path;
use std::time::{Duration, Instant};

use r2r::geometry_msgs::msg::{PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped};
use r2r::nav_msgs::msg::{OccupancyGrid, Odometry};
use r2r::rosgraph_msgs::msg::Clock;
use r2r::sensor_msgs::msg::{BatteryState, LaserScan, PointCloud2};
use r2r::std_msgs::msg::UInt32;
use r2r::tf2_msgs::msg::TFMessage;
use r2r::visualization_msgs::msg::MarkerArray;
use r2r::{Node, Publisher};

use super::act_servers::ActServers;
use super::parameters::{PARAMETERS, lidar, simulation_model, steps_per_scan};
use crate::locate::{FrameNames, PoseFix, Velocity, planar, spatial};
use crate::ros::params::declaration::Declaration;
use crate::ros::params::server::ParameterServer;
use crate::ros::params::store::Parameters;
use crate::ros::rviz::markers;
use crate::ros::support::convert;
use crate::ros::support::mismatches::{MismatchDetector, QosRequirement, TopicExpectation};
use crate::ros::support::names::NodeNames;
use crate::ros::support::process::Program;
use crate::ros::support::start_error::StartError;
use crate::ros::support::transport::{Inbox, LATCHED, RELIABLE, has_subscribers, send, subscribe};
use crate::sense::SensorData;
use crate::sim::{Body, Lidar, LocaliserKind, Scene, Simulator};
use crate::text::{printable, suggestion};
use crate::time::{RosTime, SteadyTime};
use crate::world::{Act, Door, Pose};

/// A shutdown request is noticed only between spins, so this bounds its delay.
const MAX_SPIN_TIME: Duration = Duration::from_millis(50);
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

pub struct SimulatorNode {
    simulator: Simulator,
    frames: FrameNames,
    commands: Inbox<Velocity>,
    initial_poses: Inbox<PoseWithCovarianceStamped>,
    mismatches: MismatchDetector,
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
    /// `None` unless `use_sim_time` is set.
    clock: Option<Publisher<Clock>>,
    steps: u64,
    started_at: Instant,
    stepped_at: Instant,
}

fn commands(node: &mut Node, is_stamped: bool) -> r2r::Result<Inbox<Velocity>> {
    if is_stamped {
        Ok(subscribe(node, "cmd_vel", RELIABLE)?.map(|stamped: TwistStamped| convert::from_twist(&stamped.twist)))
    } else {
        Ok(subscribe(node, "cmd_vel", RELIABLE)?.map(|twist: Twist| convert::from_twist(&twist)))
    }
}

fn expectations(is_stamped: bool) -> Vec<TopicExpectation> {
    let command = if is_stamped {
        "geometry_msgs/msg/TwistStamped"
    } else {
        "geometry_msgs/msg/Twist"
    };
    vec![
        TopicExpectation::new("cmd_vel", command, QosRequirement::Reliable),
        TopicExpectation::new(
            "initialpose",
            "geometry_msgs/msg/PoseWithCovarianceStamped",
            QosRequirement::Reliable,
        ),
    ]
}

fn warn_if_speed_has_no_effect(parameters: &Parameters) {
    if parameters.number("speed") != 1.0 && !parameters.flag("use_sim_time") {
        log::warn!("`speed` has no effect without `use_sim_time`");
    }
}

fn warn_of_unknown_doors(parameters: &Parameters, simulator: &Simulator) {
    let doors = simulator.spec().doors.iter().map(|door| door.region.as_str());
    let named = [parameters.names("open_doors"), parameters.names("shut_doors")].concat();
    for name in named.iter().filter(|name| doors.clone().all(|door| door != *name)) {
        log::warn!("`{}` is no door; {}", printable(name), suggestion(name, doors.clone()));
    }
}

fn scanner(node: &mut Node, parameters: &Parameters) -> r2r::Result<Option<Scanner>> {
    let Some(lidar) = lidar(parameters) else {
        return Ok(None);
    };
    let makes_clouds = lidar.driver.makes_clouds();
    Ok(Some(Scanner {
        lidar,
        frame: parameters.text("lidar_frame"),
        scans: (!makes_clouds)
            .then(|| node.create_publisher("scan", RELIABLE))
            .transpose()?,
        clouds: makes_clouds
            .then(|| node.create_publisher("points", RELIABLE))
            .transpose()?,
        steps_per_scan: steps_per_scan(parameters),
    }))
}

impl Program for SimulatorNode {
    const NODE_NAME: &str = "ltl_nav_sim";
    const EXECUTABLE_NAME: &str = "ltl_nav_sim";

    fn parameters() -> Vec<Declaration> {
        PARAMETERS.to_vec()
    }

    fn new(node: &mut Node, parameters: &Parameters, names: &NodeNames) -> Result<Self, StartError> {
        warn_if_speed_has_no_effect(parameters);
        let file = parameters.world_file()?;
        let (Some(map), Some(start)) = (file.map, file.start) else {
            return Err(StartError::NothingToSimulate);
        };
        let seed = parameters.number("seed") as u64;
        let has_acts = parameters.flag("acts") && !file.spec.acts.is_empty();
        let acts = has_acts
            .then(|| ActServers::new(node, file.spec.clone(), &parameters.text("navigator"), seed))
            .transpose()?;
        let mut simulator = Simulator::new(file.spec, map, start, simulation_model(parameters), seed);
        simulator.battery.level = parameters.number("battery_level");
        simulator.battery.consumption = parameters.number("battery_consumption");
        simulator.battery.hourly_drain = parameters.number("battery_drain");
        warn_of_unknown_doors(parameters, &simulator);
        let battery = simulator
            .spec()
            .battery
            .as_ref()
            .map(|_| node.create_publisher("battery_state", RELIABLE))
            .transpose()?;
        let scene = parameters.text("scene");
        if !scene.is_empty() {
            simulator.scene = Scene::load(Path::new(&scene))?;
        }
        let clock = if parameters.flag("use_sim_time") {
            Some(node.create_publisher("/clock", RELIABLE)?)
        } else {
            None
        };
        let states_error = simulator.model.localiser.kind == LocaliserKind::Amcl;
        let this = Self {
            simulator,
            frames: parameters.frame_names(),
            commands: commands(node, parameters.flag("cmd_vel_stamped"))?,
            initial_poses: subscribe(node, "initialpose", RELIABLE)?,
            mismatches: MismatchDetector::new(names, expectations(parameters.flag("cmd_vel_stamped"))),
            tf: node.create_publisher("/tf", RELIABLE.keep_last(100))?,
            odometry: node.create_publisher("odom", RELIABLE)?,
            true_pose: node.create_publisher("~/true_pose", RELIABLE.keep_last(100))?,
            localiser_pose: states_error
                .then(|| node.create_publisher("amcl_pose", LATCHED))
                .transpose()?,
            collisions: node.create_publisher("~/collisions", LATCHED)?,
            scene: node.create_publisher("~/scene", RELIABLE)?,
            scanner: scanner(node, parameters)?,
            battery,
            acts,
            clock,
            steps: 0,
            started_at: Instant::now(),
            stepped_at: Instant::now(),
        };
        this.publish_latched(node)?;
        Ok(this)
    }

    fn run_once(&mut self, node: &mut Node, server: &mut ParameterServer) {
        let until_step = self
            .next_step(server.parameters())
            .saturating_duration_since(Instant::now());
        node.spin_once(until_step.min(MAX_SPIN_TIME));
        server.drain();
        if server.take_change() {
            warn_if_speed_has_no_effect(server.parameters());
            warn_of_unknown_doors(server.parameters(), &self.simulator);
        }
        let parameters = server.parameters();
        let clock = crate::time::Clock {
            ros: RosTime::from_secs(self.simulator.seconds()),
            steady: SteadyTime::START + self.started_at.elapsed(),
        };
        for mismatch in self.mismatches.poll(node, clock.steady) {
            log::warn!("{mismatch}");
        }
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
        let due = self.next_step(parameters);
        let now = Instant::now();
        if now >= due {
            // After a stall the simulation stays behind. Catching up would run steps with no new commands.
            let is_late = now - due > due - self.stepped_at;
            self.stepped_at = if is_late { now } else { due };
            self.move_doors(parameters);
            self.step(parameters.number("rate").recip());
        }
    }

    fn stop(self, _: &mut Node) {
        log::info!("collisions: {}", self.simulator.contacts.total());
    }
}

impl SimulatorNode {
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
        node.create_publisher::<OccupancyGrid>("map", LATCHED)?.publish(&grid)?;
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
        node.create_publisher("/tf_static", LATCHED)?
            .publish(&TFMessage { transforms })?;
        self.collisions.publish(&UInt32 { data: 0 })
    }

    fn next_step(&self, parameters: &Parameters) -> Instant {
        // While a command is overdue the simulation slows to real time, so the controller gets as long as on a robot.
        let may_speed_up = self.clock.is_some() && !self.simulator.is_overdue();
        let speed = if may_speed_up { parameters.number("speed") } else { 1.0 };
        self.stepped_at + Duration::from_secs_f64(parameters.number("rate").recip() / speed)
    }

    /// Whether the coming step, of so many `seconds`, is one of those that come with this `period`.
    fn is_due(&self, period: f64, seconds: f64) -> bool {
        period > 0.0 && self.steps.is_multiple_of((period / seconds).round().max(1.0) as u64)
    }

    fn move_doors(&mut self, parameters: &Parameters) {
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

    fn step(&mut self, seconds: f64) {
        let collisions_before = self.simulator.contacts.total();
        let velocity = self.simulator.advance(seconds);
        self.steps += 1;
        let now = match self.clock {
            Some(_) => RosTime::from_secs(self.steps as f64 * seconds),
            None => convert::wall_time(),
        };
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
        // The clock is published last, so that a node which it wakes finds the other messages waiting.
        if let Some(clock) = &self.clock {
            send(
                clock,
                &Clock {
                    clock: convert::stamp(now),
                },
            );
        }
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
