//! The thread that writes the state file.
//!
//! What the node tells others, and asks of the server of an act, waits until the file holds it. So a restart never
//! undoes an end, nor does an act again that was reported as done.

use std::collections::VecDeque;
use std::io;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::Duration;

use super::threads::BackgroundThread;
use crate::executor::{Event, SavedState, StateFile};
use crate::text::printable;
use crate::time::SteadyTime;

/// A save that has failed is tried again after this long.
const RETRY_PERIOD: Duration = Duration::from_secs(1);
/// A slow disk holds an event back for no longer than this.
const MAX_HOLD_TIME: Duration = Duration::from_secs(1);

/// A state to save, with its number. Later ones have greater numbers.
type NumberedState = (u64, Box<SavedState>);

struct SaveOutcome {
    number: u64,
    error: Option<String>,
}

/// An event that waits for the state with this number to be saved.
struct HeldEvent {
    number: u64,
    since: SteadyTime,
    event: Event,
}

pub struct StateSaver {
    thread: BackgroundThread<NumberedState>,
    outcomes: Receiver<SaveOutcome>,
    /// The outcome of the latest attempt.
    error: Option<String>,
    /// The numbers of the last state that was sent to the thread, and of the last that it has tried to save.
    sent: u64,
    tried: u64,
    held: VecDeque<HeldEvent>,
}

/// Runs until the queue's sender is dropped. Only the newest of the queued states is saved.
fn save_loop(mut file: StateFile, name: &str, queue: &Receiver<NumberedState>, outcomes: &Sender<SaveOutcome>) {
    let mut unsaved = None;
    loop {
        let received = queue.recv_timeout(RETRY_PERIOD);
        let is_last_try = received == Err(RecvTimeoutError::Disconnected);
        unsaved = received.into_iter().chain(queue.try_iter()).last().or(unsaved);
        if let Some((number, state)) = unsaved.take() {
            let error = file.save(&state).err();
            let error = error.map(|error| printable(&format!("the mission cannot be saved in {name}: {error}")));
            if let Some(error) = error.as_ref().filter(|_| is_last_try) {
                log::error!("{error}");
            }
            unsaved = error.as_ref().map(|_| (number, state));
            // Sending fails only when the node is shutting down.
            drop(outcomes.send(SaveOutcome { number, error }));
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
            sent: 0,
            tried: 0,
            held: VecDeque::new(),
        })
    }

    pub fn save(&mut self, state: Box<SavedState>) {
        self.sent += 1;
        self.thread.send((self.sent, state));
    }

    /// Keeps `event` until all that has been given to [`StateSaver::save`] is on the disk.
    pub fn hold(&mut self, event: Event, now: SteadyTime) {
        self.held.push_back(HeldEvent {
            number: self.sent,
            since: now,
            event,
        });
    }

    pub fn is_holding(&self) -> bool {
        !self.held.is_empty()
    }

    /// The oldest event that need not be held any longer.
    pub fn release(&mut self, now: SteadyTime) -> Option<Event> {
        let oldest = self.held.front()?;
        let is_free = oldest.number <= self.tried || now.since(oldest.since) >= MAX_HOLD_TIME;
        is_free.then(|| self.held.pop_front()).flatten().map(|held| held.event)
    }

    /// Why the file is out of date, if it is.
    pub fn error(&self) -> Option<&str> {
        self.error.as_deref()
    }

    /// Reads the outcomes of the attempts to save. Returns whether the error has changed.
    pub fn poll(&mut self) -> bool {
        let Some(SaveOutcome { number, error: newest }) = self.outcomes.try_iter().last() else {
            return false;
        };
        self.tried = number;
        if newest == self.error {
            return false;
        }
        match &newest {
            Some(message) => log::error!("{message}; it is tried again"),
            None => log::info!("the mission is saved again"),
        }
        self.error = newest;
        true
    }

    /// Waits for the thread to end, and returns the events that are still held. An unsaved state gets one more attempt.
    pub fn finish(self) -> impl Iterator<Item = Event> {
        self.thread.finish();
        self.held.into_iter().map(|held| held.event)
    }
}
