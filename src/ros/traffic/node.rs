//! `ltl_nav_traffic`: the arbiter as a node.

use std::time::{Duration, Instant};

use r2r::ltl_nav::msg::{Claim, Grants};
use r2r::std_srvs::srv::Trigger;
use r2r::{Node, Publisher, ServiceRequest};

use super::messages::{from_claim, grants, new_session};
use crate::ros::params::declaration::{Declaration, fixed, flag, text};
use crate::ros::params::server::ParameterServer;
use crate::ros::params::store::Parameters;
use crate::ros::support::names::NodeNames;
use crate::ros::support::process::Program;
use crate::ros::support::start_error::StartError;
use crate::ros::support::transport::{Inbox, RELIABLE, respond, send, serve, subscribe};
use crate::text::printable;
use crate::time::SteadyTime;
use crate::traffic::Arbiter;

/// This bounds the delay of a table that falls due while no claim comes.
const MAX_SPIN_TIME: Duration = Duration::from_millis(10);
const CLAIM_QUEUE_DEPTH: usize = 2048;

#[rustfmt::skip]
const PARAMETERS: &[Declaration] = &[
    fixed("world", text(""), "The path of the robots' world file, with its zones."),
    fixed("use_sim_time", flag(false), "It has no effect, since the arbiter tells silence by the real time."),
];

pub struct ArbiterNode {
    arbiter: Arbiter,
    claims: Inbox<Claim>,
    grants: Publisher<Grants>,
    releases: Inbox<ServiceRequest<Trigger::Service>>,
    /// The robots that the last table showed as silent.
    silent: Vec<String>,
    started_at: Instant,
}

impl Program for ArbiterNode {
    const NODE_NAME: &str = "ltl_nav_traffic";
    const EXECUTABLE_NAME: &str = "ltl_nav_traffic";

    fn parameters() -> Vec<Declaration> {
        PARAMETERS.to_vec()
    }

    fn new(node: &mut Node, parameters: &Parameters, _: &NodeNames) -> Result<Self, StartError> {
        let spec = parameters.world_file()?.spec;
        let count = spec.capacities().count();
        if count == 0 {
            return Err(StartError::NothingToGrant);
        }
        log::info!("zones with a capacity: {count}");
        Ok(Self {
            arbiter: Arbiter::new(&spec, new_session()),
            claims: subscribe(node, "~/claims", RELIABLE.keep_last(CLAIM_QUEUE_DEPTH))?,
            grants: node.create_publisher("~/grants", RELIABLE.keep_last(1))?,
            releases: serve(node, "~/release_silent")?,
            silent: Vec::new(),
            started_at: Instant::now(),
        })
    }

    fn run_once(&mut self, node: &mut Node, server: &mut ParameterServer) {
        node.spin_once(MAX_SPIN_TIME);
        server.drain();
        let now = SteadyTime::START + self.started_at.elapsed();
        while let Some(claim) = self.claims.take() {
            self.arbiter.handle_claim(from_claim(claim), now);
        }
        while let Some(request) = self.releases.take() {
            let robots = self.arbiter.release_silent();
            let message = match robots.is_empty() {
                true => "no silent robot holds a zone".to_owned(),
                false => printable(&format!("released the zones of {}", robots.join(", "))),
            };
            log::info!("{message}");
            respond(
                request,
                Trigger::Response {
                    success: !robots.is_empty(),
                    message,
                },
            );
        }
        let Some(table) = self.arbiter.poll(now) else { return };
        send(&self.grants, &grants(&table));
        let silent = table
            .robots
            .iter()
            .filter(|entry| entry.is_silent && !table.is_learning);
        for entry in silent.clone().filter(|entry| !self.silent.contains(&entry.robot)) {
            log::warn!(
                "{}",
                printable(&format!(
                    "{} has fallen silent, and keeps {:?}",
                    entry.robot, entry.held
                ))
            );
        }
        self.silent = silent.map(|entry| entry.robot.clone()).collect();
    }

    fn stop(self, _: &mut Node) {}
}
