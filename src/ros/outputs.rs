//! The topics that the control loop publishes.

use r2r::diagnostic_msgs::msg::DiagnosticArray;
use r2r::geometry_msgs::msg::{Twist, TwistStamped};
use r2r::ltl_nav::msg::{Action, Status};
use r2r::{Node, Publisher};

use super::convert::{header, twist};
use super::parameters::Parameters;
use super::process::{LATCHED, RELIABLE, send};
use crate::executor::Velocity;

enum Commands {
    Plain(Publisher<Twist>),
    /// With the robot's frame.
    Stamped(Publisher<TwistStamped>, String),
    None,
}

pub struct Outputs {
    commands: Commands,
    pub action: Publisher<Action>,
    pub status: Publisher<Status>,
    pub diagnostics: Publisher<DiagnosticArray>,
}

impl Outputs {
    pub fn new(node: &mut Node, parameters: &Parameters) -> r2r::Result<Self> {
        let commands = match parameters.flag("cmd_vel_stamped") {
            _ if parameters.text("drive") == "none" => Commands::None,
            true => Commands::Stamped(
                node.create_publisher("cmd_vel", RELIABLE)?,
                parameters.text("base_frame"),
            ),
            false => Commands::Plain(node.create_publisher("cmd_vel", RELIABLE)?),
        };
        Ok(Self {
            commands,
            action: node.create_publisher("~/action", RELIABLE.keep_last(100))?,
            status: node.create_publisher("~/status", LATCHED)?,
            diagnostics: node.create_publisher("/diagnostics", RELIABLE)?,
        })
    }

    pub fn command(&self, velocity: Velocity, now: f64) {
        match &self.commands {
            Commands::Plain(publisher) => send(publisher, &twist(velocity)),
            Commands::Stamped(publisher, frame) => send(
                publisher,
                &TwistStamped {
                    header: header(frame, now),
                    twist: twist(velocity),
                },
            ),
            Commands::None => {}
        }
    }
}
