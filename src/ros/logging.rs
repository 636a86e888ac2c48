//! The `log` crate's output, to standard error and to `/rosout`. r2r publishes none by itself on Jazzy.

use std::io::Write;
use std::sync::Mutex;
use std::time::Duration;

use log::{Level, LevelFilter, Metadata, Record};
use r2r::rcl_interfaces::msg::Log;
use r2r::{Node, Publisher};

use super::convert::{stamp, wall_time};
use super::parameters::arguments_after;
use super::startup::StartError;
use super::transport::LATCHED;
use crate::text::printable;

struct Logger {
    name: String,
    publisher: Mutex<Publisher<Log>>,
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
        let now = wall_time();
        let entry = Log {
            stamp: stamp(now),
            level: match record.level() {
                Level::Error => Log::ERROR as u8,
                Level::Warn => Log::WARN as u8,
                Level::Info => Log::INFO as u8,
                Level::Debug | Level::Trace => Log::DEBUG as u8,
            },
            name: self.name.clone(),
            msg: printable(&record.args().to_string()),
            file: record.file().unwrap_or_default().to_owned(),
            function: String::new(),
            line: record.line().unwrap_or(0),
        };
        let seconds = now.as_nanos() as f64 / 1e9;
        // There is nowhere to report that a report failed.
        let _ = writeln!(
            std::io::stderr(),
            "[{}] [{seconds:.3}] [{}]: {}",
            record.level(),
            self.name,
            entry.msg
        );
        if let Ok(publisher) = self.publisher.lock() {
            let _ = publisher.publish(&entry);
        }
    }

    fn flush(&self) {}
}

/// The last of `--log-level LEVEL` and `--log-level NAME:=LEVEL`.
fn level_asked_for(name: &str) -> Option<LevelFilter> {
    arguments_after("--log-level").iter().rev().find_map(|argument| {
        let level = argument.trim_start_matches(&format!("{name}:=")).to_lowercase();
        level.replace("fatal", "error").parse().ok()
    })
}

pub fn install(node: &mut Node) -> Result<(), StartError> {
    let name = node.fully_qualified_name()?.trim_start_matches('/').replace('/', ".");
    log::set_max_level(level_asked_for(&name).unwrap_or(LevelFilter::Info));
    // As rcl has it.
    let qos = LATCHED.keep_last(1000).lifespan(Duration::from_secs(10));
    let publisher = Mutex::new(node.create_publisher("/rosout", qos)?);
    Ok(log::set_boxed_logger(Box::new(Logger { name, publisher }))?)
}
