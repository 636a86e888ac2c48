//! A progress bar for work that turns out to be long.

use std::io::IsTerminal;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::solver::CancellationToken;

/// The time until the bar appears, and between its updates.
const TICK: Duration = Duration::from_millis(150);
const TEMPLATE: &str = "{spinner} {msg} {wide_bar} {pos}/{len} {elapsed}";

/// Runs `work`. If standard error is a terminal and it takes more than a moment, a bar follows the watch.
pub fn watched<T>(what: &'static str, work: impl FnOnce(&CancellationToken) -> T) -> T {
    let watch = &CancellationToken::default();
    if !std::io::stderr().is_terminal() {
        return work(watch);
    }
    std::thread::scope(|scope| {
        // Nothing is ever sent. The sender is dropped when the work returns or panics, and that ends the bar.
        let (_running, finished) = mpsc::channel();
        scope.spawn(move || show_until(&finished, what, watch));
        work(watch)
    })
}

fn show_until(finished: &Receiver<()>, what: &'static str, watch: &CancellationToken) {
    let mut shown = None;
    while finished.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
        let bar = shown.get_or_insert_with(|| new_bar(what));
        let (done, expected) = watch.progress();
        bar.set_length(expected.max(1));
        bar.set_position(done);
        bar.tick();
    }
    if let Some(bar) = shown {
        bar.finish_and_clear();
    }
}

fn new_bar(what: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template(TEMPLATE).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(1).with_message(what).with_style(style)
}
