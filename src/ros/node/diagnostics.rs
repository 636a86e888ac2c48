//! The node's entry on `/diagnostics`.

use std::time::Duration;

use r2r::diagnostic_msgs::msg::{DiagnosticArray, DiagnosticStatus, KeyValue};
use r2r::{Node, Publisher};

use super::sensor_parameters::prefix;
use super::step_times::StepTimes;
use crate::executor::{Executor, Phase, Status};
use crate::ros::support::convert::{header, text};
use crate::ros::support::transport::{RELIABLE, send};
use crate::sense::SensorReport;
use crate::time::{Clock, SteadyTime};

const PUBLISH_PERIOD: Duration = Duration::from_secs(1);

pub struct Diagnostics {
    node_name: String,
    publisher: Publisher<DiagnosticArray>,
    sent_at: SteadyTime,
    /// The longest time between two ticks since the last entry was published.
    longest_period: Duration,
    /// The durations of the ticks in which the robot drove, since the node started.
    step_times: StepTimes,
    /// Whether `cmd_vel` has no subscriber, or the mission cannot be saved.
    has_warning: bool,
}

fn milliseconds(span: Duration) -> String {
    format!("{:.1}", span.as_secs_f64() * 1e3)
}

/// The keys are named as the sensor's parameters are, so that an estimate can be copied into a parameter file.
fn sensor_values(report: &SensorReport) -> [KeyValue; 3] {
    let state = report.outage.as_ref().map_or("ok".to_owned(), ToString::to_string);
    let values = [
        ("state", state),
        ("beam_order", report.beam_order.name().to_owned()),
        ("time_offset", format!("{:.3}", report.time_offset)),
    ];
    values.map(|(key, value)| KeyValue {
        key: text(&format!("{}.{key}", prefix(&report.name))),
        value: text(&value),
    })
}

impl Diagnostics {
    pub fn new(node: &mut Node) -> r2r::Result<Self> {
        Ok(Self {
            node_name: node.fully_qualified_name()?,
            publisher: node.create_publisher("/diagnostics", RELIABLE)?,
            sent_at: SteadyTime::START,
            longest_period: Duration::ZERO,
            step_times: StepTimes::default(),
            has_warning: false,
        })
    }

    /// Records the duration of a tick, which includes the time spent on sensor messages since the previous tick.
    pub fn handle_step(&mut self, time: Duration) {
        self.step_times.record(time);
    }

    pub fn set_has_warning(&mut self, has_warning: bool) {
        self.has_warning = has_warning;
    }

    /// Publishes an entry if one is due. `period` is the time since the previous tick.
    pub fn handle_tick(&mut self, period: Duration, executor: &Executor, status: &Status, clock: Clock) {
        self.longest_period = self.longest_period.max(period);
        if clock.steady.since(self.sent_at) < PUBLISH_PERIOD {
            return;
        }
        send(
            &self.publisher,
            &DiagnosticArray {
                header: header("", clock.ros),
                status: vec![self.entry(executor, status)],
            },
        );
        self.sent_at = clock.steady;
        self.longest_period = Duration::ZERO;
    }

    fn entry(&self, executor: &Executor, status: &Status) -> DiagnosticStatus {
        let level = match status.phase {
            Phase::Failed => DiagnosticStatus::ERROR as u8,
            Phase::Waiting => DiagnosticStatus::WARN as u8,
            _ if self.has_warning => DiagnosticStatus::WARN as u8,
            _ => DiagnosticStatus::OK as u8,
        };
        let statistics = executor.statistics();
        let mut values = vec![
            ("state", format!("{:?}", status.phase).to_uppercase()),
            ("task", text(&status.task)),
            ("probability", format!("{:.6}", status.probability)),
            ("model_slip", executor.spec().motion.slip.to_string()),
            (
                "observed_slip",
                format!("{:.3}", statistics.slips as f64 / statistics.steps.max(1) as f64),
            ),
            ("observed_steps", statistics.steps.to_string()),
            ("plans", statistics.plans.to_string()),
            (
                "library_mib",
                format!("{:.1}", statistics.library_bytes as f64 / f64::from(1 << 20)),
            ),
            ("longest_control_period_ms", milliseconds(self.longest_period)),
            ("control_steps", self.step_times.count().to_string()),
            ("control_step_median_ms", milliseconds(self.step_times.quantile(0.5))),
            ("control_step_p99_ms", milliseconds(self.step_times.quantile(0.99))),
            ("command_delay_ms", milliseconds(statistics.command_delay)),
            ("turn_gain", format!("{:.2}", statistics.base.turn_gain)),
            ("pivot", format!("{:.2}", statistics.base.pivot)),
            (
                "breakaway_turn_rate",
                format!("{:.2}", statistics.base.breakaway_turn_rate),
            ),
            ("deceleration", format!("{:.2}", statistics.base.deceleration)),
            ("skids", statistics.base.skids.to_string()),
            ("localisation_error", format!("{:.3}", statistics.localisation_error)),
            ("pace", format!("{:.2}", statistics.pace)),
        ];
        if let Some(battery) = statistics.battery {
            values.push(("battery_level", format!("{:.2}", battery.level)));
            values.push(("battery_range", format!("{:.0}", battery.per_metre.recip())));
            values.push(("battery_drain", format!("{:.3}", 3600.0 * battery.per_second)));
        }
        if let Some(robot) = executor.robot() {
            values.push(("measured_speed", format!("{:.2}", robot.velocity.speed())));
            values.push(("pose_age_ms", milliseconds(robot.age)));
        }
        DiagnosticStatus {
            level,
            name: format!("{}: navigation", self.node_name.trim_start_matches('/')),
            message: text(&status.message),
            hardware_id: self.node_name.clone(),
            values: values
                .into_iter()
                .map(|(key, value)| KeyValue {
                    key: key.to_owned(),
                    value,
                })
                .chain(executor.sensor_reports().iter().flat_map(sensor_values))
                .collect(),
        }
    }
}
