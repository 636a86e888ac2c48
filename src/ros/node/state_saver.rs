//! The thread that writes the state file.

use std::io;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::Duration;

use super::threads::BackgroundThread;
use crate::executor::{SavedMission, StateFile};
use crate::text::printable;

/// A save that has failed is tried again after this long.
const RETRY_PERIOD: Duration = Duration::from_secs(1);

pub struct StateSaver {
    thread: BackgroundThread<Option<SavedMission>>,
    /// For each attempt to save, why it failed, or `None`.
    outcomes: Receiver<Option<String>>,
    /// The outcome of the latest attempt.
    error: Option<String>,
}

/// Runs until the queue's sender is dropped. Only the newest of the queued missions is saved.
fn save_loop(
    mut file: StateFile,
    name: &str,
    queue: &Receiver<Option<SavedMission>>,
    outcomes: &Sender<Option<String>>,
) {
    let mut unsaved = None;
    loop {
        let received = queue.recv_timeout(RETRY_PERIOD);
        let is_last_try = received == Err(RecvTimeoutError::Disconnected);
        unsaved = received.into_iter().chain(queue.try_iter()).last().or(unsaved);
        if let Some(mission) = &unsaved {
            let error = file.save(mission.clone()).err();
            unsaved = unsaved.filter(|_| error.is_some());
            let message = error.map(|error| printable(&format!("the mission cannot be saved in {name}: {error}")));
            if let Some(message) = message.as_ref().filter(|_| is_last_try) {
                log::error!("{message}");
            }
            // Sending fails only when the node is shutting down.
            drop(outcomes.send(message));
        }
        if is_last_try {
            return;
        }
    }
}

impl StateSaver {
    pub fn spawn(file: StateFile, name: String) -> io::Result<Self> {
        let (sender, outcomes) = channel();
        Ok(Self {
            thread: BackgroundThread::spawn("saver", move |queue| save_loop(file, &name, &queue, &sender))?,
            outcomes,
            error: None,
        })
    }

    pub fn save(&self, mission: Option<SavedMission>) {
        self.thread.send(mission);
    }

    /// Why the file is out of date, if it is.
    pub fn error(&self) -> Option<&str> {
        self.error.as_deref()
    }

    /// Reads the outcomes of the attempts to save. Returns whether the error has changed.
    pub fn poll(&mut self) -> bool {
        let Some(newest) = self.outcomes.try_iter().last().filter(|newest| *newest != self.error) else {
            return false;
        };
        match &newest {
            Some(message) => log::error!("{message}; it is tried again"),
            None => log::info!("the mission is saved again"),
        }
        self.error = newest;
        true
    }

    /// Waits for the thread to end. An unsaved mission gets one more attempt.
    pub fn finish(self) {
        self.thread.finish();
    }
}
