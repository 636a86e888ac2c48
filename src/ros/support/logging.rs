//! Sends the `log` crate's output through rcl to the console and the log file, and also to `/rosout`, which r2r omits.

use std::sync::Mutex;
use std::time::Duration;

use log::{Level, LevelFilter, Metadata, Record};
use r2r::rcl_interfaces::msg::Log;
use r2r::{LogSeverity, Node, Publisher};

use super::arguments::Arguments;
use super::convert::{stamp, wall_time};
use super::start_error::StartError;
use super::transport::LATCHED;
use crate::text::printable;

struct Logger {
    name: String,
    /// `None` if `/rosout` is disabled, or if rcl publishes it.
    publisher: Option<Mutex<Publisher<Log>>>,
}

impl log::Log for Logger {
    fn enabled(&self, metadata: &Metadata) -> bool {
        // r2r logs from within `publish`, which must not publish again.
        metadata.target().starts_with("ltl_nav")
    }

    fn log(&self, record: &Record) {
        if !self.enabled(record.metadata()) {
            return;
        }
        let (severity, level) = match record.level() {
            Level::Error => (LogSeverity::Error, Log::ERROR as u8),
            Level::Warn => (LogSeverity::Warn, Log::WARN as u8),
            Level::Info => (LogSeverity::Info, Log::INFO as u8),
            Level::Debug | Level::Trace => (LogSeverity::Debug, Log::DEBUG as u8),
        };
        let entry = Log {
            stamp: stamp(wall_time()),
            level,
            name: self.name.clone(),
            msg: printable(&record.args().to_string()),
            file: record.file().unwrap_or_default().to_owned(),
            function: String::new(),
            line: record.line().unwrap_or(0),
        };
        r2r::log(&entry.msg, &entry.name, &entry.file, entry.line, severity);
        if let Some(Ok(publisher)) = self.publisher.as_ref().map(Mutex::lock) {
            // A failure to log cannot itself be logged.
            let _ = publisher.publish(&entry);
        }
    }

    fn flush(&self) {}
}

/// The level that `--log-level` sets. As in rcl, the logger's own level applies, or else its nearest ancestor's, or
/// else the default.
fn requested_level(name: &str, rules: &[String]) -> Option<LevelFilter> {
    let levels = rules.iter().filter_map(|rule| {
        let (logger, level) = rule.split_once(":=").unwrap_or(("", rule));
        let applies = logger.is_empty() || format!("{name}.").starts_with(&format!("{logger}."));
        // Nothing is logged as fatal.
        let level = level.to_lowercase().replace("fatal", "off").parse().ok()?;
        applies.then_some((logger.len(), level))
    });
    // Of equally specific rules, `max_by_key` takes the last.
    levels
        .max_by_key(|&(specificity, _)| specificity)
        .map(|(_, level)| level)
}

pub fn install(node: &mut Node, arguments: &Arguments) -> Result<(), StartError> {
    let name = node.fully_qualified_name()?.trim_start_matches('/').replace('/', ".");
    log::set_max_level(requested_level(&name, &arguments.log_levels).unwrap_or(LevelFilter::Info));
    // On Humble rcl gives each node a publisher itself, and a second would double every line.
    let publisher = if arguments.is_rosout_disabled || r2r::ROS_DISTRO == "humble" {
        None
    } else {
        // This is the QoS that rcl uses for `/rosout`.
        let qos = LATCHED.keep_last(1000).lifespan(Duration::from_secs(10));
        Some(Mutex::new(node.create_publisher("/rosout", qos)?))
    };
    Ok(log::set_boxed_logger(Box::new(Logger { name, publisher }))?)
}
