//! `ltl_nav_sim`: the built-in simulator as a node.

use std::time::{Duration, Instant};

use r2r::geometry_msgs::msg::{
    self as geometry, PoseStamped, PoseWithCovarianceStamped, TransformStamped, Twist, TwistStamped,
};
use r2r::nav_msgs::msg::{OccupancyGrid, Odometry};
use r2r::rosgraph_msgs::msg::Clock;
use r2r::std_msgs::msg::UInt32;
use r2r::tf2_msgs::msg::TFMessage;
use r2r::{Node, Publisher};

use super::convert;
use super::declaration::{Declaration, count, fixed, flag, live, number, text};
use super::parameters::Parameters;
use super::process::Program;
use super::startup::StartError;
use super::transport::{Inbox, LATCHED, RELIABLE, send, subscribe};
use crate::locate::{Velocity, planar};
use crate::sim::{Noise, Simulator};
use crate::time::RosTime;
use crate::world::Pose;

/// A signal is noticed only between spins.
const LONGEST_SPIN: Duration = Duration::from_millis(50);

struct FrameNames {
    map: String,
    odom: String,
    base: String,
}

pub struct SimulatorNode {
    simulator: Simulator,
    frames: FrameNames,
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

fn transform(parent: &str, child: &str, pose: &Pose, now: RosTime) -> TFMessage {
    let link = TransformStamped {
        header: convert::header(parent, now),
        child_frame_id: child.to_owned(),
        transform: geometry::Transform {
            translation: geometry::Vector3 {
                x: pose.translation.x,
                y: pose.translation.y,
                z: 0.0,
            },
            rotation: convert::pose(pose).orientation,
        },
    };
    TFMessage { transforms: vec![link] }
}

fn commands(node: &mut Node, is_stamped: bool) -> r2r::Result<Inbox<Velocity>> {
    if is_stamped {
        Ok(subscribe(node, "cmd_vel", RELIABLE)?.map(|stamped: TwistStamped| convert::from_twist(&stamped.twist)))
    } else {
        Ok(subscribe(node, "cmd_vel", RELIABLE)?.map(|twist: Twist| convert::from_twist(&twist)))
    }
}

impl Program for SimulatorNode {
    const NAME: &str = "ltl_nav_sim";
    const PROGRAM: &str = "ltl_nav_sim";
    #[rustfmt::skip]
    const PARAMETERS: &[Declaration] = &[
        fixed("world", text(""), "The world file, with a map and a start."),
        fixed("seed", count(0, 0..=1 << 53), "Of the noise."),
        fixed("velocity_noise", number(0.05, 0.0..=1.0), "The standard deviation of each velocity, as a fraction of it."),
        fixed("pose_noise", number(0.005, 0.0..=1.0), "The standard deviation of the reported pose, in m and rad."),
        fixed("rate", number(40.0, 1.0..=1000.0), "Steps in a simulated second."),
        fixed("map_frame", text("map"), "The map's frame."),
        fixed("odom_frame", text("odom"), "The odometry's frame, which coincides with the map's."),
        fixed("base_frame", text("base_link"), "The robot's frame."),
        fixed("cmd_vel_stamped", flag(false), "Take TwistStamped, not Twist."),
        fixed("use_sim_time", flag(false), "Publish /clock, and stamp messages with it."),
        live("speed", number(1.0, 0.01..=100.0), "How many times faster than real time to run. It needs use_sim_time."),
    ];

    fn new(node: &mut Node, parameters: &Parameters) -> Result<Self, StartError> {
        let file = parameters.world_file()?;
        let (Some(map), Some(start)) = (file.map, file.start) else {
            return Err(StartError::NothingToSimulate);
        };
        let frames = FrameNames {
            map: parameters.text("map_frame"),
            odom: parameters.text("odom_frame"),
            base: parameters.text("base_frame"),
        };
        // The node owns its publishers, so these stay latched.
        let grid = convert::grid(
            convert::header(&frames.map, RosTime::ZERO),
            map.geometry(),
            map.data().to_vec(),
        );
        node.create_publisher::<OccupancyGrid>("map", LATCHED)?.publish(&grid)?;
        let correction = transform(&frames.map, &frames.odom, &Pose::identity(), RosTime::ZERO);
        node.create_publisher("/tf_static", LATCHED)?.publish(&correction)?;
        let collisions = node.create_publisher("~/collisions", LATCHED)?;
        collisions.publish(&UInt32 { data: 0 })?;

        let noise = Noise {
            velocity: parameters.number("velocity_noise"),
            pose: parameters.number("pose_noise"),
        };
        let clock = if parameters.flag("use_sim_time") {
            Some(node.create_publisher("/clock", RELIABLE)?)
        } else {
            None
        };
        Ok(Self {
            simulator: Simulator::new(file.spec, map, start, noise, parameters.number("seed") as u64),
            frames,
            commands: commands(node, parameters.flag("cmd_vel_stamped"))?,
            placements: subscribe(node, "initialpose", RELIABLE)?,
            tf: node.create_publisher("/tf", RELIABLE.keep_last(100))?,
            odometry: node.create_publisher("odom", RELIABLE)?,
            true_pose: node.create_publisher("~/true_pose", RELIABLE.keep_last(100))?,
            collisions,
            clock,
            steps: 0,
            next_step: Instant::now(),
        })
    }

    fn turn(&mut self, node: &mut Node, parameters: &Parameters) {
        let until_step = self.next_step.saturating_duration_since(Instant::now());
        node.spin_once(until_step.min(LONGEST_SPIN));
        while let Some(velocity) = self.commands.take() {
            self.simulator.command(velocity);
        }
        while let Some(placement) = self.placements.take() {
            let pose = planar(&convert::from_pose(&placement.pose.pose));
            if pose.to_homogeneous().sum().is_finite() {
                self.simulator.pose = pose;
            } else {
                log::warn!("a pose that is not finite was ignored");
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
        let collisions_before = self.simulator.collisions;
        let velocity = self.simulator.advance(dt);
        let seen = self.simulator.observe();
        self.steps += 1;
        let now = match self.clock {
            Some(_) => RosTime::from_secs(self.steps as f64 * dt),
            None => convert::wall_time(),
        };

        let FrameNames { map, odom, base } = &self.frames;
        send(&self.tf, &transform(odom, base, &seen, now));
        let mut odometry = Odometry {
            header: convert::header(odom, now),
            child_frame_id: base.clone(),
            ..Default::default()
        };
        odometry.pose.pose = convert::pose(&seen);
        odometry.twist.twist = convert::twist(velocity);
        send(&self.odometry, &odometry);
        let truth = &self.simulator.pose;
        send(
            &self.true_pose,
            &PoseStamped {
                header: convert::header(map, now),
                pose: convert::pose(truth),
            },
        );
        if let Some(clock) = &self.clock {
            send(
                clock,
                &Clock {
                    clock: convert::stamp(now),
                },
            );
        }
        if self.simulator.collisions > collisions_before {
            log::warn!("collision at ({:.2}, {:.2})", truth.translation.x, truth.translation.y);
            send(
                &self.collisions,
                &UInt32 {
                    data: self.simulator.collisions,
                },
            );
        }
    }
}
