//! A robot's topics to and from the arbiter.

use r2r::ltl_nav::msg::{Claim, Grants};
use r2r::{Node, Publisher};

use super::messages::{claim, from_grants, new_session};
use crate::executor::Executor;
use crate::ros::support::transport::{Inbox, RELIABLE, send, subscribe};

pub struct TrafficLink {
    claims: Publisher<Claim>,
    grants: Inbox<Grants>,
}

impl TrafficLink {
    /// `arbiter` is the name of its node. `None` for a world in which no zone has a capacity.
    pub fn new(node: &mut Node, arbiter: &str, executor: &mut Executor) -> r2r::Result<Option<Self>> {
        if executor.spec().capacities().next().is_none() {
            return Ok(None);
        }
        executor.join_traffic(node.fully_qualified_name()?, new_session());
        // Only the newest message of either kind matters.
        Ok(Some(Self {
            claims: node.create_publisher(&format!("{arbiter}/claims"), RELIABLE.keep_last(1))?,
            grants: subscribe(node, &format!("{arbiter}/grants"), RELIABLE.keep_last(1))?,
        }))
    }

    /// Call this after each spin.
    pub fn exchange(&mut self, executor: &mut Executor) {
        while let Some(grants) = self.grants.take() {
            executor.handle_grants(from_grants(grants));
        }
        if let Some(due) = executor.poll_claim() {
            send(&self.claims, &claim(&due));
        }
    }
}
