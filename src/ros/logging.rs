//! The `log` crate's output, to the console and to `/rosout`. r2r publishes none by itself on Jazzy.

use std::io::Write;
use std::sync::Mutex;
use std::time::Duration;

use log::{Level, LevelFilter, Metadata, Record};
use r2r::rcl_interfaces::msg::Log;
use r2r::{Node, Publisher};

use super::arguments::Arguments;
use super::convert::{stamp, wall_time};
use super::startup::StartError;
use super::transport::LATCHED;
use crate::text::printable;

enum Console {
    Disabled,
    StandardError,
    StandardOutput,
}

struct Logger {
    name: String,
    console: Console,
    /// `None` if `/rosout` is disabled.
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
        let line = format!("[{}] [{seconds:.3}] [{}]: {}\n", record.level(), self.name, entry.msg);
        // There is nowhere to report that a report failed.
        let _ = match self.console {
            Console::Disabled => Ok(()),
            Console::StandardError => std::io::stderr().write_all(line.as_bytes()),
            Console::StandardOutput => std::io::stdout().write_all(line.as_bytes()),
        };
        if let Some(Ok(publisher)) = self.publisher.as_ref().map(Mutex::lock) {
            let _ = publisher.publish(&entry);
        }
    }

    fn flush(&self) {}
}

/// As in rcl, the level of the logger itself counts, or else that of its nearest ancestor, or else the default.
fn level_asked_for(name: &str, rules: &[String]) -> Option<LevelFilter> {
    let levels = rules.iter().filter_map(|rule| {
        let (logger, level) = rule.split_once(":=").unwrap_or(("", rule));
        let applies = logger.is_empty() || format!("{name}.").starts_with(&format!("{logger}."));
        // Nothing is logged as fatal.
        let level = level.to_lowercase().replace("fatal", "off").parse().ok()?;
        applies.then_some((logger.len(), level))
    });
    // Of equals, this takes the last.
    levels.max_by_key(|&(nearness, _)| nearness).map(|(_, level)| level)
}

pub fn install(node: &mut Node, arguments: &Arguments) -> Result<(), StartError> {
    let name = node.fully_qualified_name()?.trim_start_matches('/').replace('/', ".");
    log::set_max_level(level_asked_for(&name, &arguments.log_levels).unwrap_or(LevelFilter::Info));
    let console = if arguments.is_console_disabled {
        Console::Disabled
    } else if std::env::var_os("RCUTILS_LOGGING_USE_STDOUT").is_some_and(|value| value == "1") {
        Console::StandardOutput
    } else {
        Console::StandardError
    };
    let publisher = if arguments.is_rosout_disabled {
        None
    } else {
        // As rcl has it.
        let qos = LATCHED.keep_last(1000).lifespan(Duration::from_secs(10));
        Some(Mutex::new(node.create_publisher("/rosout", qos)?))
    };
    Ok(log::set_boxed_logger(Box::new(Logger {
        name,
        console,
        publisher,
    }))?)
}
