//! `ltl_nav_console`: listens to the robots, and renews the snapshot that the page polls for.

use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

use hyper::body::Bytes;
use r2r::Node;
use r2r::diagnostic_msgs::msg::DiagnosticArray;
use r2r::nav_msgs::msg::OccupancyGrid;
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio::task::JoinHandle;

use super::access::AccessPolicy;
use super::commands::RobotClients;
use super::map_builder::MapBuilder;
use super::robot_view::RobotView;
use super::server::ConsoleServer;
use crate::render::console_page;
use crate::ros::params::declaration::{Declaration, count, fixed, flag, names, text};
use crate::ros::params::server::ParameterServer;
use crate::ros::params::store::Parameters;
use crate::ros::support::names::NodeNames;
use crate::ros::support::process::Program;
use crate::ros::support::start_error::StartError;
use crate::ros::support::transport::{DualQosInbox, Inbox, RELIABLE, subscribe};

/// A command waits for one spin to learn that its server is there, so this bounds its delay.
const MAX_SPIN_TIME: Duration = Duration::from_millis(20);
const SNAPSHOT_PERIOD: Duration = Duration::from_millis(100);
const DIAGNOSTICS_QUEUE_DEPTH: usize = 100;

#[rustfmt::skip]
const PARAMETERS: &[Declaration] = &[
    fixed("world", text(""), "The path of the robots' world file, for its regions and acts. A map on the topic map replaces its map."),
    fixed("robots", names(&["ltl_nav"]), "The names of the robots' navigation nodes."),
    fixed("address", text("127.0.0.1"), "The IP address to listen on. Any but a loopback address needs token_file."),
    fixed("port", count(8642, 0..=65535), "The port to listen on. With 0, a free one is taken, and logged."),
    fixed("token_file", text(""), "The path of a file with the token that a browser must give. If there is no such file, it is written with a random token."),
    fixed("map_frame", text("map"), "The TF frame of the map and the regions."),
    fixed("use_sim_time", flag(false), "It has no effect, since the console shows the robots' own times."),
];

pub struct ConsoleNode {
    robots: Vec<RobotView>,
    diagnostics: Inbox<DiagnosticArray>,
    maps: DualQosInbox<OccupancyGrid>,
    map_builder: MapBuilder,
    snapshot: watch::Sender<Bytes>,
    snapshot_at: Instant,
    server: JoinHandle<()>,
}

/// This runs on a blocking thread of the process's runtime, which drives the listener from the main thread.
fn listen(address: SocketAddr) -> Result<TcpListener, StartError> {
    let listener = Handle::current().block_on(TcpListener::bind(address));
    listener.map_err(|cause| StartError::Listen { address, cause })
}

fn snapshot_of(robots: &mut [RobotView], map_builder: &MapBuilder) -> Bytes {
    let robots: Vec<&Value> = robots.iter_mut().map(RobotView::snapshot).collect();
    json!({"map_version": map_builder.built.borrow().version, "robots": robots})
        .to_string()
        .into()
}

impl Program for ConsoleNode {
    const NODE_NAME: &str = "ltl_nav_console";
    const EXECUTABLE_NAME: &str = "ltl_nav_console";

    fn parameters() -> Vec<Declaration> {
        PARAMETERS.to_vec()
    }

    fn new(node: &mut Node, parameters: &Parameters, names: &NodeNames) -> Result<Self, StartError> {
        let written = parameters.text("address");
        let address: IpAddr = written.parse().map_err(|_| StartError::Address(written))?;
        let access = AccessPolicy::new(address, &parameters.text("token_file"))?;
        let map_builder = MapBuilder::spawn(parameters.world_file()?, parameters.text("map_frame"))?;
        let (mut robots, mut clients) = (Vec::new(), Vec::new());
        for name in parameters.names("robots").iter().map(|name| names.resolve(name)) {
            robots.push(RobotView::new(node, name.clone())?);
            clients.push((name.clone(), RobotClients::new(node, &name)?));
        }
        if robots.is_empty() {
            return Err(StartError::NoRobots);
        }
        let listener = listen(SocketAddr::new(address, parameters.number("port") as u16))?;
        log::info!("the console is at http://{}/", listener.local_addr()?);
        let snapshot = watch::Sender::new(snapshot_of(&mut robots, &map_builder));
        let server = ConsoleServer {
            access,
            page: console_page().into(),
            snapshot: snapshot.subscribe(),
            map: map_builder.built.clone(),
            robots: clients,
        };
        Ok(Self {
            robots,
            diagnostics: subscribe(
                node,
                "/diagnostics",
                RELIABLE.best_effort().keep_last(DIAGNOSTICS_QUEUE_DEPTH),
            )?,
            maps: DualQosInbox::new(node, "map", 1)?,
            map_builder,
            snapshot,
            snapshot_at: Instant::now(),
            server: tokio::spawn(server.serve(listener)),
        })
    }

    fn run_once(&mut self, node: &mut Node, server: &mut ParameterServer) {
        node.spin_once(MAX_SPIN_TIME);
        server.drain();
        self.map_builder.offer(std::iter::from_fn(|| self.maps.take()).last());
        self.robots.iter_mut().for_each(RobotView::drain);
        while let Some(diagnostics) = self.diagnostics.take() {
            for entry in &diagnostics.status {
                self.robots.iter_mut().for_each(|robot| robot.handle_diagnostics(entry));
            }
        }
        if self.snapshot_at.elapsed() >= SNAPSHOT_PERIOD {
            self.snapshot_at = Instant::now();
            self.snapshot
                .send_replace(snapshot_of(&mut self.robots, &self.map_builder));
        }
    }

    fn stop(self, _: &mut Node) {
        self.server.abort();
    }
}
