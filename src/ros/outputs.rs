//! The topics that the control loop publishes.

use r2r::geometry_msgs::msg::{Twist, TwistStamped};
use r2r::ltl_nav::msg::{Action, Status};
use r2r::{Node, Publisher};

use super::convert::{header, twist};
use super::parameters::Parameters;
use super::transport::{LATCHED, RELIABLE, send};
use crate::locate::Velocity;
use crate::time::RosTime;

enum CommandTopic {
    Plain(Publisher<Twist>),
    Stamped {
        publisher: Publisher<TwistStamped>,
        base_frame: String,
    },
    None,
}

pub struct Outputs {
    commands: CommandTopic,
    pub action: Publisher<Action>,
    pub status: Publisher<Status>,
}

impl Outputs {
    pub fn new(node: &mut Node, parameters: &Parameters) -> r2r::Result<Self> {
        let commands = if parameters.text("drive") == "none" {
            CommandTopic::None
        } else if parameters.flag("cmd_vel_stamped") {
            let publisher = node.create_publisher("cmd_vel", RELIABLE)?;
            CommandTopic::Stamped {
                publisher,
                base_frame: parameters.text("base_frame"),
            }
        } else {
            CommandTopic::Plain(node.create_publisher("cmd_vel", RELIABLE)?)
        };
        Ok(Self {
            commands,
            action: node.create_publisher("~/action", RELIABLE.keep_last(100))?,
            status: node.create_publisher("~/status", LATCHED)?,
        })
    }

    pub fn command(&self, velocity: Velocity, now: RosTime) {
        match &self.commands {
            CommandTopic::Plain(publisher) => send(publisher, &twist(velocity)),
            CommandTopic::Stamped { publisher, base_frame } => {
                send(
                    publisher,
                    &TwistStamped {
                        header: header(base_frame, now),
                        twist: twist(velocity),
                    },
                );
            }
            CommandTopic::None => {}
        }
    }
}
