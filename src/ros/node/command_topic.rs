//! `cmd_vel`, in the type that the base takes.
//!
//! r2r 0.9.7 cannot list a topic's subscribers, and its list of topics reads out of bounds once one has two types.
//! Fast DDS allows a process one type on a topic. So while nothing listens, the publisher is now and then swapped for
//! one of the other type, which is matched as it is made with any subscriber that has been discovered.

use std::time::Duration;

use r2r::geometry_msgs::msg::{Twist, TwistStamped};
use r2r::{Node, Publisher};

use super::parameters::drive;
use crate::locate::Velocity;
use crate::ros::params::store::Parameters;
use crate::ros::support::convert::{header, twist};
use crate::ros::support::names::NodeNames;
use crate::ros::support::transport::{RELIABLE, has_listeners, send};
use crate::time::{RosTime, SteadyTime};

const TOPIC: &str = "cmd_vel";
/// How long nothing must have listened before the other type is tried, and between tries.
const TRIAL_PERIOD: Duration = Duration::from_millis(500);
/// Between tries that can do no more than explain the silence.
const DIAGNOSIS_PERIOD: Duration = Duration::from_secs(3);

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
    /// Something listens, or may yet be discovered.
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
    is_fixed: bool,
    outlet: CommandPublisher,
    audience: Subscribers,
    next_trial: SteadyTime,
}

impl CommandTopic {
    pub fn new(node: &mut Node, parameters: &Parameters, names: &NodeNames) -> r2r::Result<Self> {
        let command_type = if !drive(parameters).sends_velocity() {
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
            is_fixed: parameters.is_given("cmd_vel_stamped"),
            outlet: CommandPublisher::Closed,
            audience: Subscribers::Present,
            next_trial: SteadyTime::START + TRIAL_PERIOD,
        };
        if let Some(command_type) = command_type {
            topic.open(node, command_type)?;
        }
        Ok(topic)
    }

    pub fn send(&self, velocity: Velocity, now: RosTime) {
        match &self.outlet {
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

    /// Why the commands reach nobody, if that is so.
    pub fn complaint(&self) -> Option<String> {
        let topic = &self.full_name;
        let sent = self.command_type?;
        match self.audience {
            Subscribers::Present => None,
            Subscribers::Nobody => Some(format!("nothing listens on {topic}")),
            Subscribers::OtherTypeOnly => Some(format!(
                "nothing listens on {topic} for {}, only for {}: change `cmd_vel_stamped`, or leave it unset",
                sent.name(),
                sent.other().name()
            )),
        }
    }

    /// Follows the subscribers. `is_needed` tells whether there is a task. Returns whether the complaint has changed.
    pub fn review(&mut self, node: &mut Node, is_needed: bool, now: SteadyTime) -> bool {
        let Some(current) = self.command_type else {
            return false;
        };
        let before = self.audience;
        // A trial shows in the graph, so none is made that could neither change the type nor help a task.
        if self.is_heard() || (self.is_fixed && !is_needed) {
            self.audience = Subscribers::Present;
            self.next_trial = now + TRIAL_PERIOD;
        } else if now >= self.next_trial {
            self.next_trial = now + if self.is_fixed { DIAGNOSIS_PERIOD } else { TRIAL_PERIOD };
            self.audience = self.try_other_type(node, current);
        }
        self.audience != before
    }

    fn try_other_type(&mut self, node: &mut Node, current: CommandType) -> Subscribers {
        let other = current.other();
        let is_other_heard = self.open(node, other).is_ok() && self.is_heard();
        if is_other_heard && !self.is_fixed {
            log::info!("sending {} on {}, as its subscribers ask", other.name(), self.full_name);
            self.command_type = Some(other);
            return Subscribers::Present;
        }
        // If this fails, nothing is heard, and so it is tried again.
        if let Err(error) = self.open(node, current) {
            log::error!("cannot publish on {}: {error}", self.full_name);
        }
        if is_other_heard {
            Subscribers::OtherTypeOnly
        } else {
            Subscribers::Nobody
        }
    }

    fn open(&mut self, node: &mut Node, command_type: CommandType) -> r2r::Result<()> {
        match std::mem::replace(&mut self.outlet, CommandPublisher::Closed) {
            CommandPublisher::Plain(publisher) => node.destroy_publisher(publisher),
            CommandPublisher::Stamped(publisher) => node.destroy_publisher(publisher),
            CommandPublisher::Closed => {}
        }
        self.outlet = match command_type {
            CommandType::Plain => CommandPublisher::Plain(node.create_publisher(TOPIC, RELIABLE)?),
            CommandType::Stamped => CommandPublisher::Stamped(node.create_publisher(TOPIC, RELIABLE)?),
        };
        Ok(())
    }

    fn is_heard(&self) -> bool {
        match &self.outlet {
            CommandPublisher::Plain(publisher) => has_listeners(publisher),
            CommandPublisher::Stamped(publisher) => has_listeners(publisher),
            CommandPublisher::Closed => false,
        }
    }
}
