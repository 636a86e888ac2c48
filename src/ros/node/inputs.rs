//! The topics and services that feed the executor, other than poses and range sensors.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use r2r::geometry_msgs::msg::PoseStamped;
use r2r::ltl_nav::msg::{Labels, Regions};
use r2r::ltl_nav::srv::{EvaluateTask, PreviewTask};
use r2r::map_msgs::msg::OccupancyGridUpdate;
use r2r::nav_msgs::msg::OccupancyGrid;
use r2r::sensor_msgs::msg::BatteryState;
use r2r::std_srvs::srv::Trigger;
use r2r::{Node, QosProfile, ServiceRequest};

use super::repeat_filter::RepeatFilter;
use super::topic_expectations::map_updates_topic;
use crate::executor::{Executor, Forecast, MapChange, Ticket};
use crate::locate::PoseSources;
use crate::ros::support::convert::{check_frame, from_battery_state, from_grid, from_region, from_stamp, point, text};
use crate::ros::support::goal_pose::waypoint_of;
use crate::ros::support::names::NodeNames;
use crate::ros::support::transport::{DualQosInbox, Inbox, RELIABLE, respond, serve, subscribe};
use crate::time::SteadyTime;
use crate::world::{Cell, MapPatch};

enum EvaluationRequest {
    Figures(ServiceRequest<EvaluateTask::Service>),
    WithRoute(ServiceRequest<PreviewTask::Service>),
}

pub struct Inputs {
    map_frame: String,
    maps: DualQosInbox<OccupancyGrid>,
    updates: Inbox<OccupancyGridUpdate>,
    regions: DualQosInbox<Regions>,
    labels: DualQosInbox<Labels>,
    /// The signals received on the volatile subscription. Their latched messages are ignored, as they may be older.
    live_signals: BTreeSet<String>,
    battery: Inbox<BatteryState>,
    tasks: Inbox<r2r::std_msgs::msg::String>,
    goals: Inbox<PoseStamped>,
    repeat_filter: RepeatFilter,
    pause: Inbox<ServiceRequest<Trigger::Service>>,
    resume: Inbox<ServiceRequest<Trigger::Service>>,
    evaluate: Inbox<ServiceRequest<EvaluateTask::Service>>,
    preview: Inbox<ServiceRequest<PreviewTask::Service>>,
    /// The requests of those two services that await their answers.
    pending_evaluations: HashMap<Ticket, EvaluationRequest>,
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

/// Sets the signals of `labels`, except those in `outdated`. Returns whether the message was well formed.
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
            updates: subscribe(node, &map_updates_topic(names), RELIABLE.keep_last(100))?,
            regions: DualQosInbox::new(node, "~/regions", 1)?,
            labels: DualQosInbox::new(node, "~/labels", 100)?,
            live_signals: BTreeSet::new(),
            battery: subscribe(node, "battery_state", QosProfile::sensor_data())?,
            tasks: subscribe(node, "~/task", RELIABLE.keep_last(100))?,
            goals: subscribe(node, "~/goal_pose", RELIABLE)?,
            repeat_filter: RepeatFilter::default(),
            pause: serve(node, "~/pause")?,
            resume: serve(node, "~/resume")?,
            evaluate: serve(node, "~/evaluate_task")?,
            preview: serve(node, "~/preview_task")?,
            pending_evaluations: HashMap::new(),
        })
    }

    /// Returns whether any message was received. Tasks are handled last, as they depend on the other inputs.
    pub fn drain(&mut self, executor: &mut Executor, sources: &PoseSources, now: SteadyTime) -> bool {
        self.repeat_filter.handle_clock(now);
        while let Some(state) = self.battery.take() {
            executor.handle_battery(from_battery_state(&state));
        }
        let mut has_received = self.take_maps(executor);
        has_received |= self.take_labels(executor);
        has_received |= self.take_service_requests(executor);
        has_received |= self.take_goals(executor, sources, now);
        has_received |= self.take_tasks(executor, now);
        has_received
    }

    /// Tells the repeat filter that a goal of the action was received or cancelled.
    pub fn handle_action_request(&mut self, now: SteadyTime) {
        self.repeat_filter.handle_other_request(now);
    }

    fn take_maps(&mut self, executor: &mut Executor) -> bool {
        let mut has_received = false;
        while let Some(grid) = self.maps.take() {
            has_received = true;
            let map_frame = self.map_frame.clone();
            executor.handle_map_change(MapChange::Whole {
                stamp: Some(from_stamp(&grid.header.stamp)),
                load: Box::new(move || from_grid(grid, &map_frame).map(Arc::new)),
            });
        }
        while let Some(update) = self.updates.take() {
            has_received = true;
            match check_frame(&update.header, &self.map_frame) {
                Ok(()) => executor.handle_map_change(MapChange::Patch(as_patch(update))),
                Err(cause) => executor.notice(&format!("a map was refused: {cause}")),
            }
        }
        has_received
    }

    fn take_labels(&mut self, executor: &mut Executor) -> bool {
        let mut has_received = false;
        while let Some(message) = self.regions.take() {
            has_received = true;
            executor.handle_regions(message.regions.iter().map(from_region).collect());
        }
        while let Some(labels) = self.labels.volatile.take() {
            has_received = true;
            if set_signals(executor, &labels, &BTreeSet::new()) {
                // Only declared names are kept, so a publisher of arbitrary names cannot make the set grow.
                let declared = labels
                    .names
                    .into_iter()
                    .filter(|name| executor.spec().signals.contains(name));
                self.live_signals.extend(declared);
            }
        }
        while let Some(labels) = self.labels.latched.take() {
            has_received = true;
            set_signals(executor, &labels, &self.live_signals);
        }
        has_received
    }

    fn take_service_requests(&mut self, executor: &mut Executor) -> bool {
        let mut has_received = false;
        // If a pause and a resume arrive together, the pause wins.
        for (inbox, paused) in [(&mut self.resume, false), (&mut self.pause, true)] {
            while let Some(request) = inbox.take() {
                has_received = true;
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
            has_received = true;
            let ticket = executor.handle_evaluation(&request.message.task, None);
            self.pending_evaluations
                .insert(ticket, EvaluationRequest::Figures(request));
        }
        while let Some(request) = self.preview.take() {
            has_received = true;
            let ticket = executor.handle_evaluation(&request.message.task, None);
            self.pending_evaluations
                .insert(ticket, EvaluationRequest::WithRoute(request));
        }
        has_received
    }

    /// Passes `task` to the executor, unless it is a publisher's repeat.
    fn submit_task(&mut self, task: &str, executor: &mut Executor, now: SteadyTime) {
        if self.repeat_filter.is_request(task, executor.has_task(task), now) {
            executor.handle_task(task, Some(0));
        }
    }

    fn take_goals(&mut self, executor: &mut Executor, sources: &PoseSources, now: SteadyTime) -> bool {
        let mut has_received = false;
        while let Some(goal) = self.goals.take() {
            has_received = true;
            let unchecked_task = format!("F at({}, {})", goal.pose.position.x, goal.pose.position.y);
            match waypoint_of(goal, sources) {
                Ok(place) => self.submit_task(&format!("F {place}"), executor, now),
                Err(refusal) => {
                    executor.handle_bad_task(&unchecked_task, "", refusal);
                }
            }
        }
        has_received
    }

    fn take_tasks(&mut self, executor: &mut Executor, now: SteadyTime) -> bool {
        let mut has_received = false;
        while let Some(task) = self.tasks.take() {
            has_received = true;
            if task.data.trim().is_empty() {
                self.repeat_filter.handle_cancellation(now);
                executor.handle_cancel(None);
            } else {
                self.submit_task(&task.data, executor, now);
            }
        }
        if let Some(task) = self.repeat_filter.poll_request(|task| executor.has_task(task), now) {
            executor.handle_task(&task, Some(0));
        }
        has_received
    }

    /// Responds to the request of `~/evaluate_task` or `~/preview_task` that has `ticket`.
    pub fn answer_evaluation(&mut self, ticket: Ticket, answer: Result<Forecast, String>) {
        let response = match &answer {
            Ok(forecast) => EvaluateTask::Response {
                feasible: forecast.refusal.is_none(),
                probability: forecast.probability,
                probability_is_exact: forecast.is_exact,
                expected_time: forecast.time,
                path_length: forecast.path_length,
                message: text(&forecast.remarks()),
            },
            Err(reason) => EvaluateTask::Response {
                message: text(reason),
                ..Default::default()
            },
        };
        match self.pending_evaluations.remove(&ticket) {
            Some(EvaluationRequest::Figures(request)) => respond(request, response),
            Some(EvaluationRequest::WithRoute(request)) => {
                let route = answer.iter().flat_map(|forecast| &forecast.route);
                let response = PreviewTask::Response {
                    feasible: response.feasible,
                    probability: response.probability,
                    probability_is_exact: response.probability_is_exact,
                    expected_time: response.expected_time,
                    path_length: response.path_length,
                    message: response.message,
                    route: route.copied().map(point).collect(),
                };
                respond(request, response);
            }
            None => {}
        }
    }
}
