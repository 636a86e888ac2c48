//! The topics and services that feed the executor, other than poses.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use r2r::geometry_msgs::msg::PoseStamped;
use r2r::ltl_nav::msg::{Labels, Regions};
use r2r::ltl_nav::srv::EvaluateTask;
use r2r::map_msgs::msg::OccupancyGridUpdate;
use r2r::nav_msgs::msg::OccupancyGrid;
use r2r::std_srvs::srv::Trigger;
use r2r::{Node, ServiceRequest};

use super::goal_pose::task_of;
use super::repeats::RepeatFilter;
use super::topics::map_updates;
use crate::executor::{Executor, Forecast, MapChange, Ticket};
use crate::locate::PoseSources;
use crate::ros::support::convert::{check_frame, from_grid, from_region, from_stamp, text};
use crate::ros::support::names::NodeNames;
use crate::ros::support::transport::{DualQosInbox, Inbox, RELIABLE, respond, serve, subscribe};
use crate::time::SteadyTime;
use crate::world::{Cell, MapPatch};

pub struct Inputs {
    map_frame: String,
    maps: DualQosInbox<OccupancyGrid>,
    updates: Inbox<OccupancyGridUpdate>,
    regions: DualQosInbox<Regions>,
    labels: DualQosInbox<Labels>,
    /// The signals heard on the volatile subscription, whose latched copies would replay old values.
    live_signals: BTreeSet<String>,
    tasks: Inbox<r2r::std_msgs::msg::String>,
    goals: Inbox<PoseStamped>,
    repeats: RepeatFilter,
    pause: Inbox<ServiceRequest<Trigger::Service>>,
    resume: Inbox<ServiceRequest<Trigger::Service>>,
    evaluate: Inbox<ServiceRequest<EvaluateTask::Service>>,
    evaluating: HashMap<Ticket, ServiceRequest<EvaluateTask::Service>>,
}

fn as_patch(update: OccupancyGridUpdate) -> MapPatch {
    MapPatch {
        corner: Cell {
            x: update.x,
            y: update.y,
        },
        size: [update.width, update.height],
        values: update.data,
    }
}

/// Sets the signals of `labels`, but for those that are `outdated`. Returns whether the message was well formed.
fn set_signals(executor: &mut Executor, labels: &Labels, outdated: &BTreeSet<String>) -> bool {
    let Labels { names, values } = labels;
    if names.len() != values.len() {
        executor.notice(&format!(
            "labels were refused: they have {} names and {} values",
            names.len(),
            values.len()
        ));
        return false;
    }
    let pairs = names.iter().map(String::as_str).zip(values.iter().copied());
    executor.handle_signals(pairs.filter(|(name, _)| !outdated.contains(*name)));
    true
}

impl Inputs {
    pub fn new(node: &mut Node, names: &NodeNames, map_frame: String) -> r2r::Result<Self> {
        Ok(Self {
            map_frame,
            maps: DualQosInbox::new(node, "map", 1)?,
            updates: subscribe(node, &map_updates(names), RELIABLE.keep_last(100))?,
            regions: DualQosInbox::new(node, "~/regions", 1)?,
            labels: DualQosInbox::new(node, "~/labels", 100)?,
            live_signals: BTreeSet::new(),
            tasks: subscribe(node, "~/task", RELIABLE.keep_last(100))?,
            goals: subscribe(node, "~/goal_pose", RELIABLE)?,
            repeats: RepeatFilter::default(),
            pause: serve(node, "~/pause")?,
            resume: serve(node, "~/resume")?,
            evaluate: serve(node, "~/evaluate_task")?,
            evaluating: HashMap::new(),
        })
    }

    /// Returns whether any message had come. Tasks go last, as they depend on the rest.
    pub fn drain(&mut self, executor: &mut Executor, sources: &PoseSources, now: SteadyTime) -> bool {
        self.repeats.handle_clock(now);
        let mut has_news = self.take_maps(executor);
        has_news |= self.take_labels(executor);
        has_news |= self.take_requests(executor);
        has_news |= self.take_goals(executor, sources, now);
        has_news |= self.take_tasks(executor, now);
        has_news
    }

    /// A goal of the action has come, or has been cancelled.
    pub fn handle_action_request(&mut self, now: SteadyTime) {
        self.repeats.handle_other_request(now);
    }

    fn take_maps(&mut self, executor: &mut Executor) -> bool {
        let mut has_news = false;
        while let Some(grid) = self.maps.take() {
            has_news = true;
            let map_frame = self.map_frame.clone();
            executor.handle_map_change(MapChange::Whole {
                stamp: Some(from_stamp(&grid.header.stamp)),
                load: Box::new(move || from_grid(grid, &map_frame).map(Arc::new)),
            });
        }
        while let Some(update) = self.updates.take() {
            has_news = true;
            match check_frame(&update.header, &self.map_frame) {
                Ok(()) => executor.handle_map_change(MapChange::Patch(as_patch(update))),
                Err(cause) => executor.notice(&format!("a map was refused: {cause}")),
            }
        }
        has_news
    }

    fn take_labels(&mut self, executor: &mut Executor) -> bool {
        let mut has_news = false;
        while let Some(message) = self.regions.take() {
            has_news = true;
            executor.handle_regions(message.regions.iter().map(from_region).collect());
        }
        while let Some(labels) = self.labels.volatile.take() {
            has_news = true;
            if set_signals(executor, &labels, &BTreeSet::new()) {
                // Only declared names are kept, so a publisher of nonsense takes no memory.
                let declared = labels
                    .names
                    .into_iter()
                    .filter(|name| executor.spec().signals.contains(name));
                self.live_signals.extend(declared);
            }
        }
        while let Some(labels) = self.labels.latched.take() {
            has_news = true;
            set_signals(executor, &labels, &self.live_signals);
        }
        has_news
    }

    fn take_requests(&mut self, executor: &mut Executor) -> bool {
        let mut has_news = false;
        // Of a pause and a resume that come together, the pause wins.
        for (inbox, paused) in [(&mut self.resume, false), (&mut self.pause, true)] {
            while let Some(request) = inbox.take() {
                has_news = true;
                executor.handle_pause(paused);
                let message = if paused { "paused" } else { "resumed" };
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
            let ticket = executor.handle_evaluation(&request.message.task);
            self.evaluating.insert(ticket, request);
        }
        has_news
    }

    fn hand_in(&mut self, task: &str, executor: &mut Executor, now: SteadyTime) {
        if self.repeats.is_request(task, executor.has_task(task), now) {
            executor.handle_task(task, Some(0));
        }
    }

    fn take_goals(&mut self, executor: &mut Executor, sources: &PoseSources, now: SteadyTime) -> bool {
        let mut has_news = false;
        while let Some(goal) = self.goals.take() {
            has_news = true;
            let as_given = format!("F at({}, {})", goal.pose.position.x, goal.pose.position.y);
            match task_of(goal, sources) {
                Ok(task) => self.hand_in(&task, executor, now),
                Err(refusal) => {
                    executor.handle_bad_task(&as_given, refusal);
                }
            }
        }
        has_news
    }

    fn take_tasks(&mut self, executor: &mut Executor, now: SteadyTime) -> bool {
        let mut has_news = false;
        while let Some(task) = self.tasks.take() {
            has_news = true;
            if task.data.trim().is_empty() {
                self.repeats.handle_cancellation(now);
                executor.handle_cancel(None);
            } else {
                self.hand_in(&task.data, executor, now);
            }
        }
        if let Some(task) = self.repeats.poll_request(|task| executor.has_task(task), now) {
            executor.handle_task(&task, Some(0));
        }
        has_news
    }

    pub fn answer(&mut self, ticket: Ticket, answer: Result<Forecast, String>) {
        let response = match answer {
            Ok(forecast) => EvaluateTask::Response {
                feasible: forecast.refusal.is_none(),
                probability: forecast.probability,
                probability_is_exact: forecast.is_exact,
                expected_time: forecast.time,
                path_length: forecast.path_length,
                message: text(&forecast.remarks()),
            },
            Err(reason) => EvaluateTask::Response {
                message: text(&reason),
                ..Default::default()
            },
        };
        if let Some(request) = self.evaluating.remove(&ticket) {
            respond(request, response);
        }
    }
}
