//! Finds publishers whose type or QoS does not match the node's subscription. r2r gives no event for either.

use std::time::Duration;

use r2r::qos::{DurabilityPolicy, ReliabilityPolicy};
use r2r::{Node, QosProfile};

use super::names::NodeNames;
use crate::time::SteadyTime;

const CHECK_PERIOD: Duration = Duration::from_secs(1);

/// The QoS that a publisher must offer to match a subscription.
#[derive(Clone, Copy, PartialEq)]
pub enum QosRequirement {
    Nothing,
    Reliable,
    Latched,
}

/// The message type and QoS that the node expects on one topic.
pub struct TopicExpectation {
    topic: String,
    message_type: &'static str,
    qos_requirement: QosRequirement,
}

impl TopicExpectation {
    pub fn new(topic: &str, message_type: &'static str, qos_requirement: QosRequirement) -> Self {
        Self {
            topic: topic.to_owned(),
            message_type,
            qos_requirement,
        }
    }

    fn fault(&self, message_type: &str, qos: &QosProfile) -> Option<String> {
        if message_type != self.message_type {
            Some(format!(
                "it sends {message_type}, and the node takes {}",
                self.message_type
            ))
        } else if self.qos_requirement != QosRequirement::Nothing && qos.reliability == ReliabilityPolicy::BestEffort {
            Some("its QoS is best effort, and must be reliable".to_owned())
        } else if self.qos_requirement == QosRequirement::Latched && qos.durability == DurabilityPolicy::Volatile {
            Some("its QoS is volatile, and must be transient local".to_owned())
        } else {
            None
        }
    }
}

struct MismatchedPublisher {
    /// The publisher's GID in the ROS graph.
    gid: Vec<u8>,
    is_reported: bool,
}

pub struct MismatchDetector {
    /// Their topics are fully resolved names.
    expectations: Vec<TopicExpectation>,
    /// The mismatched publishers of the last check.
    mismatched: Vec<MismatchedPublisher>,
    checked_at: SteadyTime,
}

impl MismatchDetector {
    pub fn new(names: &NodeNames, mut expectations: Vec<TopicExpectation>) -> Self {
        for expectation in &mut expectations {
            expectation.topic = names.resolve(&expectation.topic);
        }
        Self {
            expectations,
            mismatched: Vec::new(),
            checked_at: SteadyTime::START,
        }
    }

    /// A warning for each mismatched publisher that has been confirmed since the last call.
    pub fn poll(&mut self, node: &Node, now: SteadyTime) -> Vec<String> {
        let mut reports = Vec::new();
        if now.since(self.checked_at) < CHECK_PERIOD {
            return reports;
        }
        self.checked_at = now;
        let before = std::mem::take(&mut self.mismatched);
        for expectation in &self.expectations {
            let topic = &expectation.topic;
            for publisher in node.get_publishers_info_by_topic(topic, false).unwrap_or_default() {
                let Some(fault) = expectation.fault(&publisher.topic_type, &publisher.qos_profile) else {
                    continue;
                };
                let gid = publisher.endpoint_gid.to_vec();
                let known = before.iter().find(|earlier| earlier.gid == gid);
                // Only the second sighting is reported, since a publisher that probes a type is gone in a moment.
                if known.is_some_and(|earlier| !earlier.is_reported) {
                    reports.push(format!("`{}` is not heard on {topic}: {fault}", publisher.node_name));
                }
                self.mismatched.push(MismatchedPublisher {
                    gid,
                    is_reported: known.is_some(),
                });
            }
        }
        reports
    }
}
