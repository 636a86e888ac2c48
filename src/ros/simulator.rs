//! `ltl_nav_sim`: the built-in simulator as a node.

use std::time::{Duration, Instant, SystemTime};

use futures::StreamExt;
use r2r::geometry_msgs::msg::{
    PoseStamped, PoseWithCovarianceStamped, Transform, TransformStamped, Twist, TwistStamped, Vector3,
};
use r2r::nav_msgs::msg::{OccupancyGrid, Odometry};
use r2r::rosgraph_msgs::msg::Clock;
use r2r::std_msgs::msg::UInt32;
use r2r::tf2_msgs::msg::TFMessage;
use r2r::{Node, Publisher};

use super::convert;
use super::node::load_world;
use super::parameters::Kind::{Count, Flag, Number, Text};
use super::parameters::{Declaration, Parameters, fixed, live};
use super::process::{Failure, Inbox, LATCHED, Program, RELIABLE, send, subscribe};
use crate::executor::Velocity;
use crate::executor::frames::planar;
use crate::sim::{Noise, Simulator};
use crate::world::Pose;

pub struct SimulatorNode {
    simulator: Simulator,
    /// The map's, the odometry's and the robot's.
    frames: [String; 3],
    commands: Inbox<Velocity>,
    placements: Inbox<PoseWithCovarianceStamped>,
    tf: Publisher<TFMessage>,
    odometry: Publisher<Odometry>,
    true_pose: Publisher<PoseStamped>,
    collisions: Publisher<UInt32>,
    /// Only with simulated time.
    clock: Option<Publisher<Clock>>,
    steps: u64,
    next_step: Instant,
}

fn transform((parent, child): (&str, &str), pose: &Pose, now: f64) -> TFMessage {
    let translation = Vector3 {
        x: pose.translation.x,
        y: pose.translation.y,
        z: 0.0,
    };
    let transform = Transform {
        translation,
        rotation: convert::pose(pose).orientation,
    };
    TFMessage {
        transforms: vec![TransformStamped {
            header: convert::header(parent, now),
            child_frame_id: child.to_owned(),
            transform,
        }],
    }
}

impl Program for SimulatorNode {
    const NAME: &str = "ltl_nav_sim";
    const PROGRAM: &str = "ltl_nav_sim";
    #[rustfmt::skip]
    const PARAMETERS: &[Declaration] = &[
        fixed("world", Text(""), "The world file, with a map and a start."),
        fixed("seed", Count(0, 0, 1 << 53), "Of the noise."),
        fixed("velocity_noise", Number(0.05, 0.0, 1.0), "The standard deviation of each velocity, as a fraction of it."),
        fixed("pose_noise", Number(0.005, 0.0, 1.0), "The standard deviation of the reported pose, in m and rad."),
        fixed("rate", Number(40.0, 1.0, 1000.0), "Steps in a simulated second."),
        fixed("map_frame", Text("map"), "The map's frame."),
        fixed("odom_frame", Text("odom"), "The odometry's frame, which coincides with the map's."),
        fixed("base_frame", Text("base_link"), "The robot's frame."),
        fixed("cmd_vel_stamped", Flag(false), "Take TwistStamped, not Twist."),
        fixed("use_sim_time", Flag(false), "Publish /clock, and stamp messages with it."),
        live("speed", Number(1.0, 0.01, 100.0), "How many times faster than real time to run. It needs use_sim_time."),
    ];

    fn new(node: &mut Node, parameters: &Parameters) -> Result<Self, Failure> {
        let file = load_world(parameters)?;
        let (map, start) = file
            .map
            .zip(file.start)
            .ok_or("the parameter `world` must name a world file with a map and a `start`")?;
        let frames = ["map_frame", "odom_frame", "base_frame"].map(|name| parameters.text(name));
        let grid = convert::grid(convert::header(&frames[0], 0.0), map.geometry(), map.data().to_vec());
        // The node owns its publishers, so these stay latched.
        node.create_publisher::<OccupancyGrid>("map", LATCHED)?.publish(&grid)?;
        node.create_publisher("/tf_static", LATCHED)?.publish(&transform(
            (&frames[0], &frames[1]),
            &Pose::identity(),
            0.0,
        ))?;
        let collisions = node.create_publisher("~/collisions", LATCHED)?;
        collisions.publish(&UInt32 { data: 0 })?;
        let commands = if parameters.flag("cmd_vel_stamped") {
            Inbox::new(
                node.subscribe("cmd_vel", RELIABLE)?
                    .map(|stamped: TwistStamped| convert::from_twist(&stamped.twist)),
            )
        } else {
            Inbox::new(
                node.subscribe("cmd_vel", RELIABLE)?
                    .map(|twist: Twist| convert::from_twist(&twist)),
            )
        };
        let noise = Noise {
            velocity: parameters.number("velocity_noise"),
            pose: parameters.number("pose_noise"),
        };
        Ok(Self {
            simulator: Simulator::new(file.spec, map, start, noise, parameters.number("seed") as u64),
            frames,
            commands,
            placements: subscribe(node, "initialpose", RELIABLE)?,
            tf: node.create_publisher("/tf", RELIABLE.keep_last(100))?,
            odometry: node.create_publisher("odom", RELIABLE)?,
            true_pose: node.create_publisher("~/true_pose", RELIABLE.keep_last(100))?,
            collisions,
            clock: parameters
                .flag("use_sim_time")
                .then(|| node.create_publisher("/clock", RELIABLE))
                .transpose()?,
            steps: 0,
            next_step: Instant::now(),
        })
    }

    fn turn(&mut self, node: &mut Node, parameters: &Parameters) {
        node.spin_once(
            self.next_step
                .saturating_duration_since(Instant::now())
                .min(Duration::from_millis(50)),
        );
        while let Some(velocity) = self.commands.take() {
            self.simulator.command(velocity);
        }
        while let Some(placement) = self.placements.take() {
            match planar(&convert::from_pose(&placement.pose.pose)) {
                pose if pose.to_homogeneous().sum().is_finite() => self.simulator.pose = pose,
                _ => log::warn!("a pose that is not finite was ignored"),
            }
        }
        if Instant::now() >= self.next_step {
            // A controller that falls behind a fast simulation gets the time that it would have on a robot.
            let may_hurry = self.clock.is_some() && !self.simulator.is_overdue();
            let speed = if may_hurry { parameters.number("speed") } else { 1.0 };
            let dt = parameters.number("rate").recip();
            // After a hitch the simulation falls behind, and does not race to catch up with commands it never heard.
            self.next_step = (self.next_step + Duration::from_secs_f64(dt / speed)).max(Instant::now());
            self.step(dt);
        }
    }

    fn stop(self) {
        log::info!("collisions: {}", self.simulator.collisions);
    }
}

impl SimulatorNode {
    fn step(&mut self, dt: f64) {
        let collisions = self.simulator.collisions;
        let (velocity, seen) = (self.simulator.advance(dt), self.simulator.observe());
        self.steps += 1;
        let wall_time = || {
            SystemTime::now()
                .duration_since(SystemTime::UNIX_EPOCH)
                .unwrap_or_default()
                .as_secs_f64()
        };
        let now = if self.clock.is_some() {
            self.steps as f64 * dt
        } else {
            wall_time()
        };
        let [map, odom, base] = &self.frames;
        send(&self.tf, &transform((odom, base), &seen, now));
        let mut odometry = Odometry {
            header: convert::header(odom, now),
            child_frame_id: base.clone(),
            ..Default::default()
        };
        (odometry.pose.pose, odometry.twist.twist) = (convert::pose(&seen), convert::twist(velocity));
        send(&self.odometry, &odometry);
        send(
            &self.true_pose,
            &PoseStamped {
                header: convert::header(map, now),
                pose: convert::pose(&self.simulator.pose),
            },
        );
        self.clock.iter().for_each(|clock| {
            send(
                clock,
                &Clock {
                    clock: convert::stamp(now),
                },
            )
        });
        if self.simulator.collisions > collisions {
            log::warn!(
                "collision at ({:.2}, {:.2})",
                self.simulator.pose.translation.x,
                self.simulator.pose.translation.y
            );
            send(
                &self.collisions,
                &UInt32 {
                    data: self.simulator.collisions,
                },
            );
        }
    }
}
