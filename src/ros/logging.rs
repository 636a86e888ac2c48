//! The `log` crate's output, to standard error and to `/rosout`. r2r publishes none by itself on Jazzy.

use std::io::Write;
use std::sync::Mutex;
use std::time::{Duration, SystemTime};

use log::{Level, LevelFilter, Metadata, Record};
use r2r::rcl_interfaces::msg::Log;
use r2r::{Node, Publisher};

use super::convert::stamp;
use super::process::{Failure, LATCHED};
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
        let now = SystemTime::now()
            .duration_since(SystemTime::UNIX_EPOCH)
            .unwrap_or_default()
            .as_secs_f64();
        let msg = printable(&record.args().to_string());
        // There is nowhere to report that a report failed.
        let _ = writeln!(
            std::io::stderr(),
            "[{}] [{now:.3}] [{}]: {msg}",
            record.level(),
            self.name
        );
        let level = match record.level() {
            Level::Error => Log::ERROR as u8,
            Level::Warn => Log::WARN as u8,
            Level::Info => Log::INFO as u8,
            Level::Debug | Level::Trace => Log::DEBUG as u8,
        };
        let (file, line) = (record.file().unwrap_or_default().to_owned(), record.line().unwrap_or(0));
        let entry = Log {
            stamp: stamp(now),
            level,
            name: self.name.clone(),
            msg,
            file,
            function: String::new(),
            line,
        };
        let _ = self.publisher.lock().map(|publisher| publisher.publish(&entry));
    }

    fn flush(&self) {}
}

/// Honours `--ros-args --log-level LEVEL` and `--log-level NAME:=LEVEL`.
pub fn install(node: &mut Node) -> Result<(), Failure> {
    let name = node.fully_qualified_name()?.trim_start_matches('/').replace('/', ".");
    let arguments: Vec<String> = std::env::args().collect();
    let levels = arguments
        .windows(2)
        .filter(|pair| pair[0] == "--log-level")
        .map(|pair| pair[1].trim_start_matches(&format!("{name}:=")));
    log::set_max_level(
        levels
            .filter_map(|level| level.to_lowercase().replace("fatal", "error").parse().ok())
            .next_back()
            .unwrap_or(LevelFilter::Info),
    );
    let publisher =
        Mutex::new(node.create_publisher("/rosout", LATCHED.keep_last(1000).lifespan(Duration::from_secs(10)))?);
    Ok(log::set_boxed_logger(Box::new(Logger { name, publisher }))?)
}
