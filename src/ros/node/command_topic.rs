//! The publisher of `cmd_vel`, which sends `Twist` or `TwistStamped` according to what the base subscribes to.
//!
//! r2r 0.9.7 cannot list a topic's subscribers, and its list of topics reads out of bounds once one has two types.
//! Fast DDS allows a process only one type on a topic. So while the topic has no subscriber, it is probed: the
//! publisher is replaced by one of the other type, which on creation matches any subscriber that has been discovered.

use std::time::Duration;

use r2r::geometry_msgs::msg::{Twist, TwistStamped};
use r2r::{Node, Publisher};

use super::parameters::drive;
use crate::control::Drive;
use crate::locate::Velocity;
use crate::ros::params::store::Parameters;
use crate::ros::support::convert::{header, twist};
use crate::ros::support::names::NodeNames;
use crate::ros::support::transport::{RELIABLE, has_subscribers, send};
use crate::time::{RosTime, SteadyTime};

const TOPIC: &str = "cmd_vel";
/// The time without a subscriber before the first probe, and the time between probes.
const PROBE_PERIOD: Duration = Duration::from_millis(500);
/// The time between probes if `cmd_vel_stamped` fixes the type, so that a probe can only improve the warning.
const FIXED_TYPE_PROBE_PERIOD: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, PartialEq)]
enum CommandType {
    Plain,
    Stamped,
}

impl CommandType {
    fn other(self) -> Self {
        match self {
            Self::Plain => Self::Stamped,
            Self::Stamped => Self::Plain,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Plain => "Twist",
            Self::Stamped => "TwistStamped",
        }
    }
}

enum CommandPublisher {
    Plain(Publisher<Twist>),
    Stamped(Publisher<TwistStamped>),
    Closed,
}

#[derive(Clone, Copy, PartialEq)]
enum Subscribers {
    /// A subscriber is matched, or may yet be discovered.
    Present,
    Nobody,
    OtherTypeOnly,
}

pub struct CommandTopic {
    full_name: String,
    base_frame: String,
    /// `None` if no velocity is sent.
    command_type: Option<CommandType>,
    /// Whether `cmd_vel_stamped` has fixed the type.
    is_type_fixed: bool,
    publisher: CommandPublisher,
    subscribers: Subscribers,
    next_probe: SteadyTime,
}

impl CommandTopic {
    pub fn new(node: &mut Node, parameters: &Parameters, names: &NodeNames) -> r2r::Result<Self> {
        let command_type = if drive(parameters) == Drive::None {
            None
        } else if parameters.flag("cmd_vel_stamped") {
            Some(CommandType::Stamped)
        } else {
            Some(CommandType::Plain)
        };
        let mut topic = Self {
            full_name: names.resolve(TOPIC),
            base_frame: parameters.text("base_frame"),
            command_type,
            is_type_fixed: !parameters.flag("cmd_vel_adapts"),
            publisher: CommandPublisher::Closed,
            subscribers: Subscribers::Present,
            next_probe: SteadyTime::START + PROBE_PERIOD,
        };
        if let Some(command_type) = command_type {
            topic.open(node, command_type)?;
        }
        Ok(topic)
    }

    pub fn send(&self, velocity: Velocity, now: RosTime) {
        match &self.publisher {
            CommandPublisher::Plain(publisher) => send(publisher, &twist(velocity)),
            CommandPublisher::Stamped(publisher) => {
                let message = TwistStamped {
                    header: header(&self.base_frame, now),
                    twist: twist(velocity),
                };
                send(publisher, &message);
            }
            CommandPublisher::Closed => {}
        }
    }

    /// A warning, if the commands reach no subscriber.
    pub fn warning(&self) -> Option<String> {
        let topic = &self.full_name;
        let sent = self.command_type?;
        match self.subscribers {
            Subscribers::Present => None,
            Subscribers::Nobody => Some(format!("nothing listens on {topic}")),
            Subscribers::OtherTypeOnly => Some(format!(
                "nothing listens on {topic} for {}, only for {}: change `cmd_vel_stamped`, or leave it unset",
                sent.name(),
                sent.other().name()
            )),
        }
    }

    /// Checks for subscribers, and probes if a probe is due. `is_needed` tells whether there is a task. Returns whether
    /// the warning has changed.
    pub fn poll(&mut self, node: &mut Node, is_needed: bool, now: SteadyTime) -> bool {
        let Some(current) = self.command_type else {
            return false;
        };
        let before = self.subscribers;
        // A probe is visible in the ROS graph, so it is skipped if it could neither change the type nor help a task.
        if self.is_matched() || (self.is_type_fixed && !is_needed) {
            self.subscribers = Subscribers::Present;
            self.next_probe = now + PROBE_PERIOD;
        } else if now >= self.next_probe {
            self.next_probe = now
                + if self.is_type_fixed {
                    FIXED_TYPE_PROBE_PERIOD
                } else {
                    PROBE_PERIOD
                };
            self.subscribers = self.probe_other_type(node, current);
        }
        self.subscribers != before
    }

    fn probe_other_type(&mut self, node: &mut Node, current: CommandType) -> Subscribers {
        let other = current.other();
        let is_other_matched = self.open(node, other).is_ok() && self.is_matched();
        if is_other_matched && !self.is_type_fixed {
            log::info!("sending {} on {}, as its subscribers ask", other.name(), self.full_name);
            self.command_type = Some(other);
            return Subscribers::Present;
        }
        // If this fails, the closed publisher has no subscriber, so the next probe opens it again.
        if let Err(error) = self.open(node, current) {
            log::error!("cannot publish on {}: {error}", self.full_name);
        }
        if is_other_matched {
            Subscribers::OtherTypeOnly
        } else {
            Subscribers::Nobody
        }
    }

    fn open(&mut self, node: &mut Node, command_type: CommandType) -> r2r::Result<()> {
        match std::mem::replace(&mut self.publisher, CommandPublisher::Closed) {
            CommandPublisher::Plain(publisher) => node.destroy_publisher(publisher),
            CommandPublisher::Stamped(publisher) => node.destroy_publisher(publisher),
            CommandPublisher::Closed => {}
        }
        self.publisher = match command_type {
            CommandType::Plain => CommandPublisher::Plain(node.create_publisher(TOPIC, RELIABLE)?),
            CommandType::Stamped => CommandPublisher::Stamped(node.create_publisher(TOPIC, RELIABLE)?),
        };
        Ok(())
    }

    fn is_matched(&self) -> bool {
        match &self.publisher {
            CommandPublisher::Plain(publisher) => has_subscribers(publisher),
            CommandPublisher::Stamped(publisher) => has_subscribers(publisher),
            CommandPublisher::Closed => false,
        }
    }
}
