//! A progress bar for work that turns out to be long.

use std::io::IsTerminal;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::solver::Watch;

/// Runs `work`. If standard error is a terminal and it takes more than a moment, a bar follows the watch.
pub fn watched<T>(what: &'static str, work: impl FnOnce(&Watch) -> T) -> T {
    let watch = Watch::default();
    if !std::io::stderr().is_terminal() {
        return work(&watch);
    }
    let (running, finished) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        let watch = &watch;
        scope.spawn(move || {
            let mut bar = None;
            while finished.recv_timeout(Duration::from_millis(150)) == Err(RecvTimeoutError::Timeout) {
                let style = || ProgressStyle::with_template("{spinner} {msg} {wide_bar} {pos}/{len} {elapsed}");
                let new = || {
                    ProgressBar::new(1)
                        .with_message(what)
                        .with_style(style().unwrap_or_else(|_| ProgressStyle::default_bar()))
                };
                let ((done, expected), bar) = (watch.progress(), bar.get_or_insert_with(new));
                bar.set_length(expected.max(1));
                bar.set_position(done);
                bar.tick();
            }
            bar.inspect(ProgressBar::finish_and_clear);
        });
        let _running = running;
        work(watch)
    })
}
