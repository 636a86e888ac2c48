//! Finds publishers that the node cannot hear, because of their type or their QoS. r2r gives no event for either.

use std::time::Duration;

use r2r::qos::{DurabilityPolicy, ReliabilityPolicy};
use r2r::{Node, QosProfile};

use super::names::NodeNames;
use crate::time::SteadyTime;

const PERIOD: Duration = Duration::from_secs(1);

/// The least that a publisher must offer to be heard.
#[derive(Clone, Copy, PartialEq)]
pub enum QosRequirement {
    Nothing,
    Reliable,
    Latched,
}

/// What the node takes on one topic.
pub struct TopicExpectation {
    topic: String,
    message_type: &'static str,
    need: QosRequirement,
}

impl TopicExpectation {
    pub fn new(topic: &str, message_type: &'static str, need: QosRequirement) -> Self {
        Self {
            topic: topic.to_owned(),
            message_type,
            need,
        }
    }

    fn fault(&self, message_type: &str, qos: &QosProfile) -> Option<String> {
        if message_type != self.message_type {
            Some(format!(
                "it sends {message_type}, and the node takes {}",
                self.message_type
            ))
        } else if self.need != QosRequirement::Nothing && qos.reliability == ReliabilityPolicy::BestEffort {
            Some("its QoS is best effort, and must be reliable".to_owned())
        } else if self.need == QosRequirement::Latched && qos.durability == DurabilityPolicy::Volatile {
            Some("its QoS is volatile, and must be transient local".to_owned())
        } else {
            None
        }
    }
}

struct MismatchedPublisher {
    /// The publisher's, in the graph.
    id: Vec<u8>,
    is_reported: bool,
}

pub struct MismatchDetector {
    /// With the names that their topics have in the graph.
    expectations: Vec<TopicExpectation>,
    /// Those of the last look.
    suspects: Vec<MismatchedPublisher>,
    looked_at: SteadyTime,
}

impl MismatchDetector {
    pub fn new(names: &NodeNames, mut expectations: Vec<TopicExpectation>) -> Self {
        for expectation in &mut expectations {
            expectation.topic = names.resolve(&expectation.topic);
        }
        Self {
            expectations,
            suspects: Vec::new(),
            looked_at: SteadyTime::START,
        }
    }

    /// A sentence on each publisher that has been found since the last call.
    pub fn poll(&mut self, node: &Node, now: SteadyTime) -> Vec<String> {
        let mut reports = Vec::new();
        if now.since(self.looked_at) < PERIOD {
            return reports;
        }
        self.looked_at = now;
        let before = std::mem::take(&mut self.suspects);
        for expectation in &self.expectations {
            let topic = &expectation.topic;
            for publisher in node.get_publishers_info_by_topic(topic, false).unwrap_or_default() {
                let Some(fault) = expectation.fault(&publisher.topic_type, &publisher.qos_profile) else {
                    continue;
                };
                let id = publisher.endpoint_gid.to_vec();
                let known = before.iter().find(|suspect| suspect.id == id);
                // It takes two looks, since a publisher that only tries a type is gone in a moment.
                if known.is_some_and(|suspect| !suspect.is_reported) {
                    reports.push(format!("`{}` is not heard on {topic}: {fault}", publisher.node_name));
                }
                self.suspects.push(MismatchedPublisher {
                    id,
                    is_reported: known.is_some(),
                });
            }
        }
        reports
    }
}
