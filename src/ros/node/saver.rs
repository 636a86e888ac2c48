//! The thread that keeps the state file.

use std::io;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::Duration;

use super::threads::BackgroundThread;
use crate::executor::{SavedMission, StateFile};
use crate::text::printable;

/// A save that has failed is tried again after this long.
const RETRY_PERIOD: Duration = Duration::from_secs(1);

type SaveError = Option<String>;

pub struct StateSaver {
    thread: BackgroundThread<Option<SavedMission>>,
    /// One comes after each try.
    complaints: Receiver<SaveError>,
    complaint: SaveError,
}

/// Of the missions that wait to be saved, only the newest is.
fn keep(mut file: StateFile, name: &str, queue: &Receiver<Option<SavedMission>>, complaints: &Sender<SaveError>) {
    let mut unsaved = None;
    loop {
        let received = queue.recv_timeout(RETRY_PERIOD);
        let is_last_try = received == Err(RecvTimeoutError::Disconnected);
        unsaved = received.into_iter().chain(queue.try_iter()).last().or(unsaved);
        if let Some(mission) = &unsaved {
            let error = file.save(mission.clone()).err();
            unsaved = unsaved.filter(|_| error.is_some());
            let complaint = error.map(|error| printable(&format!("the mission cannot be saved in {name}: {error}")));
            if let Some(complaint) = complaint.as_ref().filter(|_| is_last_try) {
                log::error!("{complaint}");
            }
            // It cannot be sent only when the node is ending.
            drop(complaints.send(complaint));
        }
        if is_last_try {
            return;
        }
    }
}

impl StateSaver {
    pub fn spawn(file: StateFile, name: String) -> io::Result<Self> {
        let (sender, complaints) = channel();
        Ok(Self {
            thread: BackgroundThread::spawn("saver", move |queue| keep(file, &name, &queue, &sender))?,
            complaints,
            complaint: None,
        })
    }

    pub fn save(&self, mission: Option<SavedMission>) {
        self.thread.send(mission);
    }

    /// Why the file is out of date, if it is.
    pub fn complaint(&self) -> Option<&str> {
        self.complaint.as_deref()
    }

    /// Returns whether the complaint has changed.
    pub fn review(&mut self) -> bool {
        let Some(newest) = self
            .complaints
            .try_iter()
            .last()
            .filter(|newest| *newest != self.complaint)
        else {
            return false;
        };
        match &newest {
            Some(complaint) => log::error!("{complaint}; it is tried again"),
            None => log::info!("the mission is saved again"),
        }
        self.complaint = newest;
        true
    }

    /// Waits for what has yet to be saved, which gets one more try.
    pub fn finish(self) {
        self.thread.finish();
    }
}
