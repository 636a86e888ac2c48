//! A progress bar that appears only if the work takes long.

use std::io::IsTerminal;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::solver::CancellationToken;

/// The time until the bar appears, and between its updates.
const UPDATE_PERIOD: Duration = Duration::from_millis(150);
const BAR_TEMPLATE: &str = "{spinner} {msg} {wide_bar} {pos}/{len} {elapsed}";

/// Runs `work`. If standard error is a terminal and the work outlasts [`UPDATE_PERIOD`], a bar shows the progress that
/// it reports to its token.
pub fn with_progress_bar<T>(caption: &'static str, work: impl FnOnce(&CancellationToken) -> T) -> T {
    let token = &CancellationToken::default();
    if !std::io::stderr().is_terminal() {
        return work(token);
    }
    std::thread::scope(|scope| {
        // Nothing is ever sent. The sender is dropped when the work returns or panics, and that ends the bar.
        let (_running, finished) = mpsc::channel();
        scope.spawn(move || show_until(&finished, caption, token));
        work(token)
    })
}

fn show_until(finished: &Receiver<()>, caption: &'static str, token: &CancellationToken) {
    let mut shown = None;
    while finished.recv_timeout(UPDATE_PERIOD) == Err(RecvTimeoutError::Timeout) {
        let bar = shown.get_or_insert_with(|| new_bar(caption));
        let (done, expected) = token.progress();
        bar.set_length(expected.max(1));
        bar.set_position(done);
        bar.tick();
    }
    if let Some(bar) = shown {
        bar.finish_and_clear();
    }
}

fn new_bar(caption: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template(BAR_TEMPLATE).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(1).with_message(caption).with_style(style)
}
