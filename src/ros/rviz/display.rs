//! The topics for RViz. Their messages can be large, so they are built on a thread of their own.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use r2r::nav_msgs::msg::{OccupancyGrid, Path};
use r2r::std_msgs::msg::Header;
use r2r::visualization_msgs::msg::MarkerArray;
use r2r::{Node, Publisher};

use super::markers;
use crate::executor::{Perception, Route};
use crate::planner::Risk;
use crate::ros::support::convert;
use crate::ros::support::transport::{LATCHED, RELIABLE, has_subscribers, send};
use crate::world::{Point, Pose, World};

/// How often the thread checks for new subscribers.
const SUBSCRIBER_CHECK_PERIOD: Duration = Duration::from_millis(250);
/// The occupancy value that shows the lowest value of a plan. RViz's costmap colours run from blue at 1 to red at 98.
const MIN_LEVEL: i8 = 1;
/// The number of occupancy values above [`MIN_LEVEL`] that are used.
const LEVEL_STEPS: f64 = 97.0;

pub enum DisplayContent {
    World(Arc<World>),
    Route(Option<Route>),
    /// The risks of the task in the latest request of `~/evaluate_task`.
    EvaluatedRisks(Vec<Risk>),
    Perception(Perception),
}

pub struct DisplayUpdate {
    pub header: Header,
    pub content: DisplayContent,
}

/// The topics that are published periodically: sensed obstacles and the controller's trajectory.
#[derive(Clone)]
pub struct LiveTopics {
    obstacles: Publisher<MarkerArray>,
    trajectory: Publisher<Path>,
}

impl LiveTopics {
    pub fn have_subscribers(&self) -> bool {
        has_subscribers(&self.obstacles) || has_subscribers(&self.trajectory)
    }

    fn show(&self, header: Header, perception: &Perception) {
        if has_subscribers(&self.obstacles) {
            send(&self.obstacles, &markers::obstacles(&header, perception));
        }
        send(&self.trajectory, &convert::path(&header, &perception.trajectory));
    }
}

pub struct RvizDisplay {
    path: Publisher<Path>,
    value: Publisher<OccupancyGrid>,
    markers: Publisher<MarkerArray>,
    live: LiveTopics,
    /// The latest route. `~/value` shows the value function of its plan, in its automaton state.
    route: Option<Route>,
    evaluated_risks: Vec<Risk>,
    /// The markers of the regions.
    regions: MarkerArray,
    /// A newer world, from which `regions` has yet to be rebuilt.
    undrawn_world: Option<Arc<World>>,
    /// The header of a `~/value` message that is due once the topic has a subscriber.
    unsent_value: Option<Header>,
    /// The header of a `~/markers` message that is due once the topic has a subscriber.
    unsent_markers: Option<Header>,
}

impl RvizDisplay {
    pub fn new(node: &mut Node) -> r2r::Result<Self> {
        Ok(Self {
            path: node.create_publisher("~/plan", LATCHED)?,
            value: node.create_publisher("~/value", LATCHED)?,
            markers: node.create_publisher("~/markers", LATCHED)?,
            live: LiveTopics {
                obstacles: node.create_publisher("~/obstacles", RELIABLE)?,
                trajectory: node.create_publisher("~/trajectory", RELIABLE)?,
            },
            route: None,
            evaluated_risks: Vec::new(),
            regions: MarkerArray::default(),
            undrawn_world: None,
            unsent_value: None,
            unsent_markers: None,
        })
    }

    pub fn live_topics(&self) -> LiveTopics {
        self.live.clone()
    }

    /// Runs until the sender is dropped. Of the queued updates, only the newest of each kind is published.
    pub fn run(mut self, updates: &Receiver<DisplayUpdate>) {
        loop {
            let first = match updates.recv_timeout(SUBSCRIBER_CHECK_PERIOD) {
                Ok(first) => Some(first),
                Err(RecvTimeoutError::Timeout) => None,
                Err(RecvTimeoutError::Disconnected) => return,
            };
            let mut newest_route = None;
            let mut newest_perception = None;
            for DisplayUpdate { header, content } in first.into_iter().chain(updates.try_iter()) {
                match content {
                    DisplayContent::World(world) => {
                        self.undrawn_world = Some(world);
                        self.unsent_markers = Some(header);
                    }
                    DisplayContent::EvaluatedRisks(risks) if risks == self.evaluated_risks => {}
                    DisplayContent::EvaluatedRisks(risks) => {
                        self.evaluated_risks = risks;
                        self.unsent_markers = Some(header);
                    }
                    DisplayContent::Route(route) => newest_route = Some((header, route)),
                    DisplayContent::Perception(perception) => newest_perception = Some((header, perception)),
                }
            }
            if let Some((header, route)) = newest_route {
                self.show_route(header, route);
            }
            if let Some((header, perception)) = newest_perception {
                self.live.show(header, &perception);
            }
            self.send_to_subscribers();
        }
    }

    fn show_route(&mut self, header: Header, route: Option<Route>) {
        let points = route.as_ref().map_or(&[][..], |route| &route.points);
        send(&self.path, &path(&header, points));
        let has_same_value = match (&route, &self.route) {
            (Some(new), Some(old)) => new.plan.is_same(&old.plan) && new.state == old.state,
            _ => false,
        };
        if risks_of(route.as_ref()) != risks_of(self.route.as_ref()) {
            self.unsent_markers = Some(header.clone());
        }
        // Once a task runs, the risks of an earlier evaluation would be mistaken for that task's.
        if route.is_some() && self.route.is_none() && !self.evaluated_risks.is_empty() {
            self.evaluated_risks.clear();
            self.unsent_markers = Some(header.clone());
        }
        if !has_same_value {
            self.unsent_value = Some(header);
        }
        self.route = route;
    }

    fn send_to_subscribers(&mut self) {
        if has_subscribers(&self.markers)
            && let Some(header) = self.unsent_markers.take()
        {
            if let Some(world) = self.undrawn_world.take() {
                self.regions = markers::regions(&header, &world);
            }
            // The topic is latched, so each message holds everything.
            let mut all = self.regions.clone();
            all.markers
                .extend(markers::risks(&header, "risks", risks_of(self.route.as_ref())));
            all.markers
                .extend(markers::risks(&header, "evaluated_risks", &self.evaluated_risks));
            send(&self.markers, &all);
        }
        if has_subscribers(&self.value)
            && let Some(header) = self.unsent_value.take()
            && let Some(route) = &self.route
        {
            send(&self.value, &value_grid(header, route));
        }
    }
}

fn risks_of(route: Option<&Route>) -> &[Risk] {
    route.map_or(&[], |route| &route.risks)
}

/// A path through `points`. Each pose faces the next point, and the last keeps the heading of the one before it.
fn path(header: &Header, points: &[Point]) -> Path {
    let mut poses = Vec::new();
    let mut heading = 0.0;
    for (index, point) in points.iter().enumerate() {
        if let Some(next) = points.get(index + 1) {
            heading = (next.y - point.y).atan2(next.x - point.x);
        }
        poses.push(Pose::new(point.coords, heading));
    }
    convert::path(header, &poses)
}

/// The value function as an occupancy grid. Cells from which the task cannot succeed are 0, and blocked cells are
/// unknown.
fn value_grid(header: Header, route: &Route) -> OccupancyGrid {
    let Route { plan, state, .. } = route;
    let world = plan.world();
    let (low, high) = plan.value_range(*state).unwrap_or((0.0, 1.0));
    let level = |cell| match plan.value(*state, cell) {
        _ if !world.is_free(cell) => -1,
        0.0 => 0,
        value => MIN_LEVEL + (LEVEL_STEPS * (value - low) / (high - low)).clamp(0.0, LEVEL_STEPS) as i8,
    };
    convert::grid(header, world.geometry(), world.geometry().cells().map(level).collect())
}
