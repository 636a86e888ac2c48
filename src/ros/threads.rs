//! The threads that keep slow work off the control loop. Each ends when its sender is dropped.

use std::io;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{Builder, JoinHandle};

use r2r::std_msgs::msg::Header;

use super::display::{Display, Scene};
use crate::executor::{Job, Report, SavedMission, StateFile, Worker};
use crate::planner::Settings;

/// A thread that is sent work and answers nothing.
pub struct Helper<T> {
    sender: Sender<T>,
    thread: JoinHandle<()>,
}

impl<T: Send + 'static> Helper<T> {
    fn spawn(name: &str, work: impl FnOnce(Receiver<T>) + Send + 'static) -> io::Result<Self> {
        let (sender, queue) = channel();
        Ok(Self {
            sender,
            thread: Builder::new().name(name.to_owned()).spawn(|| work(queue))?,
        })
    }

    /// A helper that has panicked has said why, and the robot goes on without it.
    pub fn send(&self, work: T) {
        let _ = self.sender.send(work);
    }

    /// Waits for the work that has been sent.
    pub fn finish(self) {
        drop(self.sender);
        let _ = self.thread.join();
    }
}

pub fn planner(settings: Settings) -> io::Result<(Sender<Job>, Receiver<Report>)> {
    let ((jobs, queue), (reporter, reports)) = (channel::<Job>(), channel());
    let mut worker = Worker::new(settings);
    // A report cannot be sent only when the node is ending.
    let work = move || {
        queue
            .iter()
            .for_each(|job| worker.run(&job, &mut |report| drop(reporter.send(report))))
    };
    Builder::new().name("planner".to_owned()).spawn(work)?;
    Ok((jobs, reports))
}

pub fn display(display: Display) -> io::Result<Helper<(Header, Scene)>> {
    Helper::spawn("display", move |queue| display.run(&queue))
}

/// Of the missions that wait to be saved, only the newest is.
pub fn saver(mut file: StateFile, name: String) -> io::Result<Helper<Option<SavedMission>>> {
    Helper::spawn("saver", move |queue| {
        while let Ok(mission) = queue.recv() {
            if let Err(error) = file.save(queue.try_iter().last().unwrap_or(mission)) {
                log::error!("the mission cannot be saved in {name}: {error}");
            }
        }
    })
}
