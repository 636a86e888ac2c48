//! The node's entry on `/diagnostics`.

use r2r::diagnostic_msgs::msg::{DiagnosticStatus, KeyValue};

use super::convert::text;
use crate::executor::{Executor, Phase, Status};

pub fn diagnostics(node: &str, executor: &Executor, status: &Status, longest_period: f64) -> DiagnosticStatus {
    let level = match status.phase {
        Phase::Failed => DiagnosticStatus::ERROR as u8,
        Phase::Waiting => DiagnosticStatus::WARN as u8,
        _ => DiagnosticStatus::OK as u8,
    };
    let statistics = executor.statistics();
    let values = [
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
        ("longest_control_period_ms", format!("{:.1}", longest_period * 1e3)),
    ];
    DiagnosticStatus {
        level,
        name: format!("{}: navigation", node.trim_start_matches('/')),
        message: text(&status.message),
        hardware_id: node.to_owned(),
        values: values
            .into_iter()
            .map(|(key, value)| KeyValue {
                key: key.to_owned(),
                value,
            })
            .collect(),
    }
}
