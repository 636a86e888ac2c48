//! The servers of a world's acts, and the person who confirms them, wherever there is no real one.

use std::sync::Arc;
use std::time::Duration;

use r2r::ltl_nav::action::Perform;
use r2r::ltl_nav::msg::Progress;
use r2r::std_srvs::srv::Trigger;
use r2r::{Client, Node, ServiceRequest};

use crate::executor::Ending;
use crate::ros::support::act_client::{ActClient, client};
use crate::ros::support::action_server::ActionServer;
use crate::ros::support::transport::{Inbox, LATCHED, respond, serve, subscribe};
use crate::sim::{SimulatedActs, Simulator};
use crate::time::{Clock, SteadyTime};
use crate::world::{Act, ActKind, WorldSpec};

/// For this long after its start, the simulator looks for each act's real server.
const DISCOVERY_TIME: Duration = Duration::from_secs(2);
const MESSAGE: &str = "simulated";

enum StandInServer {
    Searching(ActClient),
    /// There is a real one.
    Absent,
    Service(Inbox<ServiceRequest<Trigger::Service>>),
    Action(ActionServer<Perform::Action, u64>),
}

/// Whom an attempt is answered to.
enum AttemptClient {
    Service(Box<ServiceRequest<Trigger::Service>>),
    /// The index of the server, and the key of the goal.
    Goal(usize, u64),
    Navigator,
}

pub struct ActServers {
    spec: Arc<WorldSpec>,
    /// One for each name of a service or an action, with the first act that has that name.
    servers: Vec<(Act, StandInServer)>,
    attempts: SimulatedActs<AttemptClient>,
    goals_accepted: u64,
    progress: Inbox<Progress>,
    /// The act, the place and the attempt that the node waits for a person to confirm.
    awaited: Option<(String, String, u32)>,
    confirm: Client<Trigger::Service>,
    decline: Client<Trigger::Service>,
}

impl ActServers {
    /// `navigator` is the name of the node whose acts a person confirms.
    pub fn new(node: &mut Node, spec: Arc<WorldSpec>, navigator: &str, seed: u64) -> r2r::Result<Self> {
        let mut servers: Vec<(Act, StandInServer)> = Vec::new();
        for act in &spec.acts {
            if servers.iter().all(|(earlier, _)| earlier.kind != act.kind) {
                servers.extend(ActClient::new(node, &act.kind)?.map(|it| (act.clone(), StandInServer::Searching(it))));
            }
        }
        Ok(Self {
            spec,
            servers,
            attempts: SimulatedActs::new(seed),
            goals_accepted: 0,
            progress: subscribe(node, &format!("{navigator}/progress"), LATCHED.keep_last(10))?,
            awaited: None,
            confirm: client(node, &format!("{navigator}/confirm"))?,
            decline: client(node, &format!("{navigator}/decline"))?,
        })
    }

    /// Whether `act` has a real server, of whose work the simulator does not hear.
    pub fn is_real(&self, act: &Act) -> bool {
        // In a fleet, `act` names its server with the robot's prefix, and our own copy of it does not.
        let own = self.spec.acts.iter().find(|own| own.name == act.name);
        self.servers.iter().any(|(first, server)| {
            own.is_some_and(|own| own.kind == first.kind) && matches!(server, StandInServer::Absent)
        })
    }

    /// Call this after each spin.
    pub fn exchange(&mut self, node: &mut Node, simulator: &mut Simulator, clock: Clock) -> r2r::Result<()> {
        for index in 0..self.servers.len() {
            self.find_or_serve(node, index, clock)?;
            self.take_calls(index, simulator, clock);
        }
        self.take_progress(simulator);
        for (client, success) in self.attempts.take_ended(simulator) {
            match client {
                AttemptClient::Service(request) => respond(
                    *request,
                    Trigger::Response {
                        success,
                        message: MESSAGE.to_owned(),
                    },
                ),
                AttemptClient::Goal(index, key) => {
                    if let StandInServer::Action(server) = &mut self.servers[index].1 {
                        let ending = if success { Ending::Succeeded } else { Ending::Failed };
                        server.end(
                            Some(key),
                            ending,
                            &Perform::Result {
                                success,
                                message: MESSAGE.to_owned(),
                            },
                            clock.steady,
                        );
                    }
                }
                // The node's progress shows the answer.
                AttemptClient::Navigator if success => drop(self.confirm.request(&Trigger::Request {})?),
                AttemptClient::Navigator => drop(self.decline.request(&Trigger::Request {})?),
            }
        }
        Ok(())
    }

    fn find_or_serve(&mut self, node: &mut Node, index: usize, clock: Clock) -> r2r::Result<()> {
        let (act, server) = &mut self.servers[index];
        let StandInServer::Searching(client) = server else {
            return Ok(());
        };
        client.probe(clock.steady);
        if client.server.is_found() {
            log::info!("`{}` has a server, so it is not simulated", client.name);
            *server = StandInServer::Absent;
        } else if clock.steady.since(SteadyTime::START) > DISCOVERY_TIME {
            log::info!("standing in for the server of `{}`", client.name);
            *server = match act.kind {
                ActKind::Action(_) => StandInServer::Action(ActionServer::new(node, &client.name)?),
                _ => StandInServer::Service(serve(node, &client.name)?),
            };
        }
        Ok(())
    }

    fn take_calls(&mut self, index: usize, simulator: &Simulator, clock: Clock) {
        let (first, server) = &mut self.servers[index];

        let mut begin = |client, act: &Act| self.attempts.begin(client, act, simulator);
        match server {
            StandInServer::Searching(_) | StandInServer::Absent => {}
            StandInServer::Service(requests) => {
                while let Some(request) = requests.take() {
                    begin(AttemptClient::Service(Box::new(request)), first);
                }
            }
            StandInServer::Action(server) => {
                let requests = server.drain(clock, |goal| {
                    self.goals_accepted += 1;
                    let named = self.spec.acts.iter().find(|act| act.name == goal.act);
                    begin(AttemptClient::Goal(index, self.goals_accepted), named.unwrap_or(first));
                    self.goals_accepted
                });
                server.confirm_goals();
                for key in requests.cancelled {
                    self.attempts
                        .cancel(|client| matches!(client, AttemptClient::Goal(_, own) if *own == key));
                    server.end(Some(key), Ending::Cancelled, &Perform::Result::default(), clock.steady);
                }
            }
        }
    }

    fn take_progress(&mut self, simulator: &Simulator) {
        while let Some(progress) = self.progress.take() {
            let act = self
                .spec
                .acts
                .iter()
                .find(|act| act.name == progress.act && act.kind == ActKind::Confirm);
            let awaited = act.map(|_| (progress.act, progress.current, progress.attempt));
            if awaited != self.awaited {
                self.awaited = awaited;
                self.attempts
                    .cancel(|client| matches!(client, AttemptClient::Navigator));
                if let Some(act) = act {
                    self.attempts.begin(AttemptClient::Navigator, act, simulator);
                }
            }
        }
    }
}
