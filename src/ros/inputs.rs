//! The topics and services that feed the executor, other than poses.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use r2r::builtin_interfaces::msg::Time;
use r2r::ltl_nav::msg::{Labels, Regions};
use r2r::ltl_nav::srv::EvaluateTask;
use r2r::map_msgs::msg::OccupancyGridUpdate;
use r2r::nav_msgs::msg::OccupancyGrid;
use r2r::std_srvs::srv::Trigger;
use r2r::{Node, QosProfile, ServiceRequest, WrappedServiceTypeSupport, WrappedTypesupport};

use super::convert::{from_grid, from_region, text};
use super::process::{Inbox, LATCHED, RELIABLE, subscribe};
use crate::executor::{Executor, Forecast, Ticket};
use crate::world::{Cell, Invalid, MessageError, Occupancy};

pub fn serve<T: WrappedServiceTypeSupport + 'static>(
    node: &mut Node,
    name: &str,
) -> r2r::Result<Inbox<ServiceRequest<T>>> {
    Ok(Inbox::new(
        node.create_service(name, QosProfile::services_default().keep_last(100))?,
    ))
}

pub fn respond<T: WrappedServiceTypeSupport + 'static>(request: ServiceRequest<T>, response: T::Response) {
    if let Err(error) = request.respond(response) {
        log::warn!("a client did not get its answer: {error}");
    }
}

/// No one subscription hears both a message latched earlier and a volatile publisher, so these topics have two.
/// A latched publisher is heard on both.
struct Both<T> {
    latched: Inbox<T>,
    volatile: Inbox<T>,
}

impl<T: WrappedTypesupport + 'static> Both<T> {
    fn new(node: &mut Node, topic: &str, depth: usize) -> r2r::Result<Self> {
        Ok(Self {
            latched: subscribe(node, topic, LATCHED.keep_last(depth))?,
            volatile: subscribe(node, topic, RELIABLE.keep_last(depth))?,
        })
    }

    fn take(&mut self) -> Option<T> {
        self.latched.take().or_else(|| self.volatile.take())
    }
}

pub struct Inputs {
    map_frame: String,
    maps: Both<OccupancyGrid>,
    /// The last whole map, whose second copy must not undo the updates that came between.
    last_map: Option<(Time, Arc<Occupancy>)>,
    updates: Inbox<OccupancyGridUpdate>,
    regions: Both<Regions>,
    labels: Both<Labels>,
    /// The signals heard on the volatile subscription, whose latched copies would replay old values.
    live_signals: BTreeSet<String>,
    tasks: Inbox<r2r::std_msgs::msg::String>,
    pause: Inbox<ServiceRequest<Trigger::Service>>,
    resume: Inbox<ServiceRequest<Trigger::Service>>,
    evaluate: Inbox<ServiceRequest<EvaluateTask::Service>>,
    evaluating: HashMap<Ticket, ServiceRequest<EvaluateTask::Service>>,
}

impl Inputs {
    pub fn new(node: &mut Node, map_frame: String) -> r2r::Result<Self> {
        Ok(Self {
            map_frame,
            maps: Both::new(node, "map", 1)?,
            last_map: None,
            updates: subscribe(node, "map_updates", RELIABLE.keep_last(100))?,
            regions: Both::new(node, "~/regions", 1)?,
            labels: Both::new(node, "~/labels", 100)?,
            live_signals: BTreeSet::new(),
            tasks: subscribe(node, "~/task", RELIABLE.keep_last(100))?,
            pause: serve(node, "~/pause")?,
            resume: serve(node, "~/resume")?,
            evaluate: serve(node, "~/evaluate_task")?,
            evaluating: HashMap::new(),
        })
    }

    /// Returns whether any message had come. Tasks go last, as they depend on the rest.
    pub fn drain(&mut self, executor: &mut Executor) -> bool {
        self.take_map(executor) | self.take_labels(executor) | self.take_request(executor)
    }

    fn take_map(&mut self, executor: &mut Executor) -> bool {
        let mut has_news = false;
        while let Some(grid) = self.maps.take() {
            has_news = true;
            let (stamp, map) = (
                grid.header.stamp.clone(),
                from_grid(grid, &self.map_frame).map(Arc::new),
            );
            let whole = map.as_ref().ok().map(|map| (stamp, map.clone()));
            if whole.is_none() || whole != self.last_map {
                self.last_map = whole.or(self.last_map.take());
                executor.handle_map(map);
            }
        }
        while let Some(update) = self.updates.take() {
            has_news = true;
            let map = executor.map().ok_or(Invalid::Message(MessageError::UpdateBeforeMap));
            let corner = Cell {
                x: update.x,
                y: update.y,
            };
            executor.handle_map(
                map.and_then(|map| map.patched(corner, [update.width, update.height], &update.data))
                    .map(Arc::new),
            );
        }
        has_news
    }

    fn take_labels(&mut self, executor: &mut Executor) -> bool {
        let mut has_news = false;
        while let Some(message) = self.regions.take() {
            has_news = true;
            executor.handle_regions(message.regions.iter().map(from_region).collect());
        }
        for (inbox, is_live) in [(&mut self.labels.volatile, true), (&mut self.labels.latched, false)] {
            while let Some(Labels { names, values }) = inbox.take() {
                has_news = true;
                if names.len() != values.len() {
                    executor.notice(format!(
                        "labels were refused: they have {} names and {} values",
                        names.len(),
                        values.len()
                    ));
                    continue;
                }
                let news = names
                    .iter()
                    .map(String::as_str)
                    .zip(values)
                    .filter(|(name, _)| is_live || !self.live_signals.contains(*name));
                executor.handle_signals(news);
                self.live_signals.extend(
                    names
                        .into_iter()
                        .filter(|name| is_live && executor.spec().signals.contains(name)),
                );
            }
        }
        has_news
    }

    fn take_request(&mut self, executor: &mut Executor) -> bool {
        let mut has_news = false;
        for (inbox, paused, message) in [(&mut self.resume, false, "resumed"), (&mut self.pause, true, "paused")] {
            while let Some(request) = inbox.take() {
                has_news = true;
                executor.handle_pause(paused);
                log::info!("{message}");
                respond(
                    request,
                    Trigger::Response {
                        success: true,
                        message: message.to_owned(),
                    },
                );
            }
        }
        while let Some(request) = self.evaluate.take() {
            has_news = true;
            self.evaluating
                .insert(executor.handle_evaluation(&request.message.task), request);
        }
        while let Some(task) = self.tasks.take() {
            has_news = true;
            if task.data.trim().is_empty() {
                executor.handle_cancel(None);
            } else if !executor.has_task(&task.data) {
                // A publisher that repeats its task, as `ros2 topic pub` does, must not keep starting it over.
                executor.handle_task(&task.data, Some(1));
            }
        }
        has_news
    }

    pub fn answer(&mut self, ticket: Ticket, answer: Result<Forecast, String>) {
        let response = match answer {
            Ok(Forecast {
                probability,
                is_exact,
                time,
                path_length,
                assumes,
            }) => EvaluateTask::Response {
                feasible: true,
                probability,
                probability_is_exact: is_exact,
                expected_time: time,
                path_length,
                message: if assumes.is_empty() {
                    String::new()
                } else {
                    format!("the probability assumes that {}", assumes.join(" and "))
                },
            },
            Err(reason) => EvaluateTask::Response {
                message: text(&reason),
                ..Default::default()
            },
        };
        self.evaluating
            .remove(&ticket)
            .into_iter()
            .for_each(|request| respond(request, response.clone()));
    }
}
